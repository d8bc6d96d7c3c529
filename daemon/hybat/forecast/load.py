"""The load that the battery would have to carry, from the last minutes of flight."""

import math
from collections import deque
from statistics import fmean, median
from typing import NamedTuple

from hybat.scalars import clip, lagged
from hybat.sensing.block import Block
from hybat.snapshot import GeneratorState

_BIN_S = 20.0
_BINS = 15
_SETTLED_BINS, _CLIMB_BINS, _LASTING_BINS, _TAKE_OFF_BINS = 2, 4, 5, 6
_USUAL_SPREAD = 1.15
_TYPICAL_SCATTER = 0.06  # of a hovering multirotor's bins
_GENERATOR_TAU_S = 15.0
_GENERATOR_RIPPLE = 1.25
IDLE_C = 0.02  # below which a time would only reflect the sensor's offset
GROUND_C, _TAKE_OFF_RATIO = 0.5, 5.0
_GROUND_BINS, _LANDED_S = 5, 35.0  # a shorter lull is a glide or a descent


class Draw(NamedTuple):
    """A load on one cell. All but the mean are shares of it."""

    mean_w: float
    peak: float = 1.0  # that comes again and again
    highest: float = 1.0  # of the last minutes
    swing: float = 0.0  # the standard deviation from block to block
    scatter: float = _TYPICAL_SCATTER  # and from bin to bin
    bins: int = 1  # that the mean rests on

    def log_sigma(self, ahead_s: float) -> float:
        """How far the mean over the time ahead may be from this one."""
        return self.scatter * math.sqrt(1 / self.bins + _BIN_S / (_BIN_S + ahead_s))


class Demand(NamedTuple):
    """For one cell. The load is the battery's share and the generator's together."""

    load: Draw
    generator_w: float | None
    take_off_w: float  # the hardest stretch of a take-off so far
    bins_flown: int
    hover_is_next: bool = False  # on the ground, in a take-off, or on a VTOL's rotors
    is_on_wing: bool = False  # a VTOL in cruise
    generator: GeneratorState = "absent"

    @property
    def is_whole(self) -> bool:
        """No generator that goes unmeasured has a part in the load.

        The first seconds after such a one is lost do not count, since they may be a lull.
        """
        return self.generator_w is not None or (self.generator == "lost" and self.has_lasted)

    @property
    def has_lasted(self) -> bool:
        return self.load.bins >= _SETTLED_BINS

    @property
    def is_surging(self) -> bool:
        """The load is still that of the take-off's first seconds."""
        return self.bins_flown < 2

    @property
    def is_settled(self) -> bool:
        return self.bins_flown > _SETTLED_BINS


class _Bin(NamedTuple):
    mean_w: float
    square_w2: float
    peak_w: float


def _usual_w(means_w: list[float], swing_w: float) -> float:
    """A short climb does not collapse the time left. One that lasts does, and so do many.

    A load that swings within its bins also does so between them, and that is no climb.
    """
    middle_w = max(median(means_w), 0.0)
    lowest_w, highest_w = middle_w / _USUAL_SPREAD - swing_w, middle_w * _USUAL_SPREAD + swing_w
    tamed_w = fmean([clip(mean_w, lowest_w, highest_w) for mean_w in means_w])
    rest_w = 0.0  # the mean without the hardest stretch, which may have been a single climb
    if len(means_w) >= 2 * _CLIMB_BINS:
        climb_w = max(sum(means_w[start : start + _CLIMB_BINS]) for start in range(len(means_w)))
        rest_w = (sum(means_w) - climb_w) / (len(means_w) - _CLIMB_BINS)
    return max(tamed_w, rest_w, min(means_w[-_LASTING_BINS:]))


def _draw(bins: deque[_Bin]) -> Draw:
    means_w, _, peaks_w = map(list, zip(*bins, strict=True))
    swing_w = math.sqrt(median(max(each.square_w2 - each.mean_w**2, 0.0) for each in bins))
    if (usual_w := _usual_w(means_w, swing_w)) <= 0:
        return Draw(0.0)
    apart = sum((mean_w / usual_w - 1) ** 2 for mean_w in means_w)
    return Draw(
        usual_w,
        peak=max(median(peaks_w) / usual_w, 1.0),
        highest=max(*peaks_w, usual_w) / usual_w,
        swing=swing_w / usual_w,
        scatter=math.sqrt((_TYPICAL_SCATTER**2 + apart) / len(bins)),
        bins=len(bins),
    )


class RecentLoad:
    def __init__(self, capacity_ah: float) -> None:
        self._idle_a, self._ground_a = IDLE_C * capacity_ah, GROUND_C * capacity_ah
        self._bins: deque[_Bin] = deque(maxlen=_BINS)
        self._bins_flown = 0
        self._energy_j = self._square_w2s = self._binned_s = self._peak_w = self._peak_a = 0.0
        self._draw = Draw(0.0)
        self._measured: deque[Draw] = deque(maxlen=_LASTING_BINS)
        self._is_inferred = False
        self._take_off_w = self._idle_s = 0.0
        self._generator_w: float | None = None

    def add(self, block: Block) -> None:
        self._is_inferred = not block.has_current
        generator_a = block.generator_current_a
        if generator_a is None:
            generator_a = block.generator_setpoint_a
        self._follow_generator(block, generator_a)
        load_a = block.current_a + (generator_a or 0.0)
        self._idle_s = self._idle_s + block.duration_s if load_a <= self._idle_a else 0.0
        if self._idle_s > _LANDED_S:  # on the ground, which says nothing of the next flight
            self.forget()
        if load_a <= self._idle_a and not (self._bins or self._binned_s):
            return
        load_w = load_a * block.voltage_v
        if self._is_take_off(load_w, block.voltage_v):
            self.forget()
        self._energy_j += load_w * block.duration_s
        self._square_w2s += load_w**2 * block.duration_s
        self._binned_s += block.duration_s
        self._peak_w = max(self._peak_w, load_w)
        self._peak_a = max(self._peak_a, load_a)
        if self._binned_s >= _BIN_S:
            self._close_bin()

    def demand(self) -> Demand:
        """A load of 0 stands for idle.

        A current that is inferred from the voltage can be far too small. So it does not undercut
        what was measured in the minutes before the sensor failed.
        """
        draw = self._draw
        if not self._bins:
            draw = Draw(max(self._energy_j, 0.0) / self._binned_s if self._binned_s else 0.0)
        if self._is_inferred:
            draw = max([draw, *self._measured])
        return Demand(draw, self._generator_w, self._take_off_w, self._bins_flown)

    def _is_take_off(self, load_w: float, cell_v: float) -> bool:
        """The avionics and idling motors say nothing of the flight that follows them."""
        if not (self._bins or self._binned_s):
            return False
        if self._bins:
            before_w = max(each.peak_w for each in list(self._bins)[-_GROUND_BINS:])
        else:
            before_w = self._energy_j / self._binned_s
        return 0 < before_w < min(self._ground_a * cell_v, load_w / _TAKE_OFF_RATIO)

    def _follow_generator(self, block: Block, generator_a: float | None) -> None:
        """Slow to believe a rise, and quick to believe a fall."""
        if generator_a is None:
            self._generator_w = None
            return
        now_w = max(generator_a, 0.0) * block.voltage_v
        before_w = now_w if self._generator_w is None else self._generator_w
        smooth_w = lagged(before_w, now_w, block.duration_s / _GENERATOR_TAU_S)
        self._generator_w = min(smooth_w, _GENERATOR_RIPPLE * now_w)

    def _close_bin(self) -> None:
        new = _Bin(self._energy_j / self._binned_s, self._square_w2s / self._binned_s, self._peak_w)
        self._bins_flown += 1
        if self._bins_flown <= _TAKE_OFF_BINS and self._peak_a > self._ground_a:
            self._take_off_w = max(self._take_off_w, new.mean_w)
        if self._bins_flown == 2:  # the surge of the take-off will not come again
            self._bins.clear()
        self._bins.append(new)
        self._draw = Draw(max(new.mean_w, 0.0)) if self._bins_flown == 1 else _draw(self._bins)
        if not self._is_inferred and self._bins_flown > 1:
            self._measured.append(self._draw)
        self._open_bin()

    def resume(self, load_w: float, take_off_w: float) -> None:
        """Goes on from an earlier run's figures, past the take-off."""
        self.start_over()
        self._take_off_w = take_off_w
        self._bins.extend([_Bin(load_w, load_w**2, load_w)] * _SETTLED_BINS)
        self._draw = _draw(self._bins)
        self._measured.append(self._draw)

    def start_over(self) -> None:
        """For a load that has changed for good in flight, so that no take-off follows."""
        self.forget()
        self._bins_flown = _TAKE_OFF_BINS

    def forget(self) -> None:
        self._bins.clear()
        self._bins_flown = 0
        self._open_bin()

    def _open_bin(self) -> None:
        self._energy_j = self._square_w2s = self._binned_s = self._peak_w = self._peak_a = 0.0
