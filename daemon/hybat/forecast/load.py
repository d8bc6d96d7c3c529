"""The load that the battery would have to carry, from the last minutes of flight."""

from collections import deque
from statistics import fmean, median
from typing import NamedTuple

from hybat.scalars import clip, lagged
from hybat.sensing.block import Block

_BIN_S = 20.0
_BINS = 15
_SETTLED_BINS, _CLIMB_BINS, _LASTING_BINS = 3, 4, 5
_USUAL_SPREAD = 1.15
_GENERATOR_TAU_S = 15.0
_GENERATOR_RIPPLE = 1.25
_IDLE_C = 0.02  # below which a time would only reflect the sensor's offset
_GROUND_C, _TAKE_OFF_RATIO = 0.5, 5.0


class Demand(NamedTuple):
    """Powers for one cell. The load is the battery's share and the generator's together."""

    load_w: float
    peak_w: float
    generator_w: float | None
    is_settled: bool = False  # it is more than the surge of a take-off


def _usual_w(means_w: list[float]) -> float:
    """A short climb does not collapse the time left. One that lasts does, and so do many."""
    middle_w = max(median(means_w), 0.0)
    lowest_w, highest_w = middle_w / _USUAL_SPREAD, middle_w * _USUAL_SPREAD
    tamed_w = fmean([clip(mean_w, lowest_w, highest_w) for mean_w in means_w])
    rest_w = 0.0  # the mean without the hardest stretch, which may have been a single climb
    if len(means_w) >= 2 * _CLIMB_BINS:
        climb_w = max(sum(means_w[start : start + _CLIMB_BINS]) for start in range(len(means_w)))
        rest_w = (sum(means_w) - climb_w) / (len(means_w) - _CLIMB_BINS)
    return max(tamed_w, rest_w, min(means_w[-_LASTING_BINS:]))


class RecentLoad:
    def __init__(self, capacity_ah: float) -> None:
        self._idle_a, self._ground_a = _IDLE_C * capacity_ah, _GROUND_C * capacity_ah
        self._means_w: deque[float] = deque(maxlen=_BINS)
        self._peaks_w: deque[float] = deque(maxlen=_BINS)
        self._energy_j = self._binned_s = self._peak_w = self._peak_a = 0.0
        self._usual_w = self._usual_peak_w = 0.0
        self._generator_w: float | None = None

    def add(self, block: Block) -> None:
        generator_a = block.generator_current_a
        if generator_a is None:
            generator_a = block.generator_setpoint_a
        self._follow_generator(block, generator_a)
        load_a = block.current_a + (generator_a or 0.0)
        if load_a <= self._idle_a and not (self._means_w or self._binned_s):
            return
        if self._is_take_off(load_a * block.voltage_v, block.voltage_v):
            self._forget()
        self._energy_j += load_a * block.voltage_v * block.duration_s
        self._binned_s += block.duration_s
        self._peak_w = max(self._peak_w, load_a * block.voltage_v)
        self._peak_a = max(self._peak_a, load_a)
        if self._binned_s >= _BIN_S:
            self._close_bin()

    def demand(self) -> Demand:
        """A load of 0 stands for idle."""
        if not self._means_w:
            load_w = self._energy_j / self._binned_s if self._binned_s else 0.0
            return Demand(max(load_w, 0.0), self._peak_w, self._generator_w)
        is_settled = len(self._means_w) >= _SETTLED_BINS
        return Demand(self._usual_w, self._usual_peak_w, self._generator_w, is_settled)

    def _is_take_off(self, load_w: float, cell_v: float) -> bool:
        """The avionics and idling motors say nothing of the flight that follows them."""
        if not (self._peaks_w or self._binned_s):
            return False
        before_w = self._peaks_w[-1] if self._peaks_w else self._energy_j / self._binned_s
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
        if self._peak_a <= self._idle_a:  # on the ground, which says nothing of the next flight
            self._forget()
            return
        self._means_w.append(self._energy_j / self._binned_s)
        self._peaks_w.append(self._peak_w)
        self._usual_w = _usual_w(list(self._means_w))
        self._usual_peak_w = max(median(self._peaks_w), self._usual_w)
        self._open_bin()

    def _forget(self) -> None:
        self._means_w.clear()
        self._peaks_w.clear()
        self._open_bin()

    def _open_bin(self) -> None:
        self._energy_j = self._binned_s = self._peak_w = self._peak_a = 0.0
