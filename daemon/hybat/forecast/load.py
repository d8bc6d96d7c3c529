"""The load that the battery would have to carry: its level since it last changed for good.

Page's CUSUM finds such a change. A gust or a glitch adds too little to it, and a manoeuvre that
comes again and again becomes part of the level's own swing.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hybat.scalars import clip, lagged
from hybat.sensing.block import BLOCK_PERIOD_S, Block
from hybat.sensing.trust import LOAD_CHANGE_SHARE
from hybat.snapshot import GeneratorState

_MEMORY_S = 300.0  # the longest time that a level's figures rest on
_REFRESH_SHARE = 0.1  # of a level's age: its figures cost much, and move little in that time

# A load has changed once it has lain outside the level's band for this long. With the block that
# it began in and the one that reports it, the times follow within 15 s.
_LASTING_S = 11.0
_BAND_SIGMAS = 2.0  # of its swing, where that is more than `LOAD_CHANGE_SHARE`
_MANOEUVRE_S = 90.0  # a level that is left again within this time was a climb or a descent
_LULL_SHARE = 2 * LOAD_CHANGE_SHARE  # the usual depth of a lull

_USUAL_PEAK, _HIGHEST_PEAK = 0.8, 0.985  # quantiles of the blocks
_GLITCH_BLOCKS = 2  # the highest so many are never a peak
_GUST_S = 20.0  # the means over so long are about independent
_TYPICAL_SCATTER = 0.06  # of those means, in a multirotor's hover
# The standard deviation of a load that is read indirectly, against what the battery's sensor would
# read of it. Each of two sensors has its own error of scale, which no averaging removes.
_INDIRECT_SIGMA = 0.03

_SURGE_S, _SETTLED_S, _TAKE_OFF_S = 20.0, 60.0, 120.0  # from the moment of lifting off
_GENERATOR_TAU_S = 15.0  # smooths the generator's power
_GENERATOR_RIPPLE = 1.25  # the smoothed power is at most so many times the present one
IDLE_C = 0.02  # below which a time would only reflect the sensor's offset
# A take-off is a rise by this ratio, from a load that was under this rate.
GROUND_C, _TAKE_OFF_RATIO = 0.5, 5.0
_LANDED_S = 35.0  # a shorter lull is a glide or a descent


class Draw(NamedTuple):
    """A load on one cell. The peaks and the swings are shares of the mean."""

    mean_w: float
    peak: float = 1.0  # that comes again and again
    highest: float = 1.0  # that has come now and then
    swing: float = 0.0  # the standard deviation from block to block
    scatter: float = _TYPICAL_SCATTER  # and from gust to gust
    mean_sigma: float = _TYPICAL_SCATTER  # the standard deviation of the mean itself
    plain: float = 1.0  # how many times higher the mean would be if all readings counted alike
    lasted_s: float = 0.0  # the time that the mean rests on
    relapse: float = 0.0  # by how much a load that has just fallen may rise again

    def log_sigma(self, ahead_s: float) -> float:
        """The standard deviation of the log of the mean load over the next `ahead_s`."""
        ahead = self.scatter * math.sqrt(_GUST_S / (_GUST_S + ahead_s))
        return math.hypot(self.mean_sigma, ahead, math.log1p(self.relapse) / 2)


class Demand(NamedTuple):
    """The load that a forecast is for, for one cell: the battery's share plus the generator's."""

    load: Draw
    generator_w: float | None
    take_off_w: float  # the hardest stretch of a take-off so far
    flown_s: float
    hover_is_next: bool = False  # on the ground, in a take-off, or on a VTOL's rotors
    is_on_wing: bool = False  # a VTOL in cruise
    generator: GeneratorState = "absent"

    @property
    def is_whole(self) -> bool:
        """Whether the whole load is known, with no unmeasured generator carrying a part.

        The first seconds after such a one is lost do not count, since they may be a lull.
        """
        return self.generator_w is not None or (self.generator == "lost" and self.has_lasted)

    @property
    def has_lasted(self) -> bool:
        return self.load.lasted_s >= _LASTING_S

    @property
    def is_surging(self) -> bool:
        """The load is still that of the take-off's first seconds."""
        return self.flown_s < 2 * _SURGE_S

    @property
    def is_settled(self) -> bool:
        return self.flown_s >= _SETTLED_S


class _LoadReading(NamedTuple):
    start_s: float
    duration_s: float
    power_w: float
    is_indirect: bool = False  # it is mostly the generator's report, or inferred from the voltage


class _Level(NamedTuple):
    since_s: float
    mean_w: float


def _draw_of(readings: list[_LoadReading]) -> Draw:
    """The mean, peaks and scatter of these readings. Glitches are clipped first.

    The mean weighs direct and indirect readings by their precision. So once a generator has quit,
    the battery's own readings soon outweigh minutes of its reports. The peaks come from them all.
    """
    starts_s, durations_s, powers_w, is_indirect = np.array(list(zip(*readings, strict=True)))
    ranked_w, last = np.sort(powers_w).tolist(), len(readings) - 1
    highest_w = ranked_w[max(min(int(_HIGHEST_PEAK * last), last - _GLITCH_BLOCKS), last // 2)]
    peak_w = min(ranked_w[int(_USUAL_PEAK * last)], highest_w)
    powers_w = np.minimum(powers_w, highest_w * (1 + LOAD_CHANGE_SHARE))
    lasted_s, energies_j = float(durations_s.sum()), powers_w * durations_s
    if (mean_w := float(energies_j.sum()) / lasted_s) <= 0:
        return Draw(0.0, lasted_s=lasted_s)
    # The two kinds may differ in scale, which is no swing of the load.
    kinds = (is_indirect != is_indirect[0]).astype(int)
    apart = powers_w - (np.bincount(kinds, energies_j) / np.bincount(kinds, durations_s))[kinds]
    apart /= mean_w
    gusts = ((starts_s - starts_s[0]) // _GUST_S).astype(int)
    gusts_apart = np.bincount(gusts, apart * durations_s) / _GUST_S
    scatter = math.sqrt((_TYPICAL_SCATTER**2 + gusts_apart.dot(gusts_apart)) / len(gusts_apart))
    indirect_gusts = durations_s.dot(is_indirect) / _GUST_S
    worth_s = durations_s / (1 + is_indirect * indirect_gusts * (_INDIRECT_SIGMA / scatter) ** 2)
    known_s = float(worth_s.sum())
    # A few readings from a glide must not take the mean down to nothing.
    weighed_w = max(float(worth_s.dot(powers_w)) / known_s, mean_w / 2)
    return Draw(
        weighed_w,
        peak=max(peak_w / mean_w, 1.0),
        highest=max(highest_w / mean_w, 1.0),
        swing=math.sqrt((apart * apart).dot(durations_s) / lasted_s),
        scatter=scatter,
        # The mean of less than one gust is no worse than any gust's.
        mean_sigma=scatter * math.sqrt(min(lasted_s, _GUST_S) / known_s),
        plain=max(mean_w / weighed_w, 1.0),
        lasted_s=lasted_s,
    )


class _Departure:
    """One side of the CUSUM, in seconds: for how long the load has been off its level."""

    def __init__(self) -> None:
        self.seconds = self.since_s = 0.0

    def add(self, reading: _LoadReading, bands: float) -> None:
        """Adds a reading that is `bands` off the level.

        From 1.5 bands on, its time counts fully.
        """
        if not self.seconds:
            self.since_s = reading.start_s
        self.seconds = max(self.seconds + reading.duration_s * clip(2 * bands - 2, -1.0, 1.0), 0.0)


class RecentLoad:
    """Follows the load's level, the take-off's power and the generator's output."""

    def __init__(self, capacity_ah: float) -> None:
        self._idle_a, self._ground_a = IDLE_C * capacity_ah, GROUND_C * capacity_ah
        self._readings: deque[_LoadReading] = deque(maxlen=round(_MEMORY_S / BLOCK_PERIOD_S))
        self._time_s = self._idle_s = self._take_off_w = 0.0
        self._kind_since_s = -math.inf  # when the readings last turned direct or indirect
        self._generator_w: float | None = None
        self._measured = Draw(0.0)
        self._is_inferred = False
        self._forget()

    def add(self, block: Block, is_sure: bool = True, is_helped: bool = False) -> None:
        """Takes in one block.

        `is_sure` says that no monitor suspects its readings, and `is_helped` that a generator runs.
        """
        self._is_inferred = not block.has_current
        generator_a = block.generator_current_a
        if generator_a is None:
            generator_a = block.generator_setpoint_a
        self._follow_generator(block, generator_a)
        load_a = block.current_a + (generator_a or 0.0)
        self._idle_s = self._idle_s + block.duration_s if load_a <= self._idle_a else 0.0
        if self._idle_s > _LANDED_S or self._is_take_off(load_a, block.voltage_v):
            self._forget()
        if (load_a > self._idle_a or self._readings) and block.duration_s > block.unseen_s:
            is_indirect = is_helped or self._is_inferred or (generator_a or 0.0) > self._idle_a
            power_w = load_a * block.voltage_v
            self._take(_LoadReading(self._time_s, block.duration_s, power_w, is_indirect))
        if self._flown_s <= _TAKE_OFF_S and load_a > self._ground_a and self._draw.lasted_s:
            is_usual = self._draw.lasted_s >= _LASTING_S
            self._take_off_w = max(self._take_off_w, self._draw.mean_w * is_usual)
        if is_sure and block.has_current and self._flown_s > _SURGE_S:
            self._measured = self._draw

    def demand(self) -> Demand:
        """The present demand. A load of 0 stands for idle.

        A current that is inferred from the voltage can be far too small. So it does not undercut
        what was measured before the sensor failed.
        """
        draw = max(self._draw, self._measured) if self._is_inferred else self._draw
        return Demand(draw, self._generator_w, self._take_off_w, self._flown_s)

    def resume(self, load_w: float, take_off_w: float) -> None:
        """Goes on from an earlier run's figures, past the take-off."""
        self.start_over()
        self._take_off_w = take_off_w
        for _ in range(round(2 * _GUST_S / BLOCK_PERIOD_S)):
            self._take(_LoadReading(self._time_s, BLOCK_PERIOD_S, load_w))
        self._measured = self._draw

    def start_over(self) -> None:
        """Forgets the readings when their meaning has changed in flight.

        No take-off is expected.
        """
        self._forget()
        self._flown_s = _TAKE_OFF_S

    def _forget(self) -> None:
        self._readings.clear()
        self._flown_s, self._draw = 0.0, Draw(0.0)
        self._begin(self._time_s, before=None)

    def _begin(self, since_s: float, before: _Level | None) -> None:
        self._since_s, self._before = since_s, before
        self._rise, self._fall = _Departure(), _Departure()
        self._refreshed_s = -math.inf

    def _take(self, reading: _LoadReading) -> None:
        if self._readings and self._readings[-1].is_indirect != reading.is_indirect:
            self._kind_since_s = reading.start_s
        self._readings.append(reading)
        self._time_s += reading.duration_s
        flown_s, self._flown_s = self._flown_s, self._flown_s + reading.duration_s
        draw = self._draw
        if flown_s < 2 * _SURGE_S <= self._flown_s:  # the take-off's surge will not come again
            self._begin(max(self._since_s, reading.start_s - _SURGE_S), before=None)
        elif draw.lasted_s >= _LASTING_S:
            band = max(LOAD_CHANGE_SHARE, _BAND_SIGMAS * draw.swing)
            band_w = band * draw.mean_w or math.ulp(1.0)
            self._rise.add(reading, (reading.power_w - draw.mean_w) / band_w)
            self._fall.add(reading, (draw.mean_w - reading.power_w) / band_w)
            if max(self._rise.seconds, self._fall.seconds) >= _LASTING_S:
                self._change(is_rise=self._rise.seconds > self._fall.seconds)
        # Readings of a new kind may move the mean as quickly as a new level's.
        age_s = min(draw.lasted_s, self._time_s - self._kind_since_s)
        if self._time_s - self._refreshed_s >= _REFRESH_SHARE * age_s:
            self._refresh()

    def _change(self, is_rise: bool) -> None:
        """A new level begins, unless the load is only coming back from a manoeuvre."""
        since_s, before = (self._rise if is_rise else self._fall).since_s, self._before
        is_back = before is not None and (before.mean_w > self._draw.mean_w) == is_rise
        if before and is_back and since_s - self._since_s < _MANOEUVRE_S:
            self._begin(before.since_s, before=None)
        else:
            self._begin(since_s, before=_Level(self._since_s, self._draw.mean_w))

    def _refresh(self) -> None:
        """Recomputes the level's figures, without readings that may be of the next level."""
        since_s = max(self._since_s, self._time_s - _MEMORY_S)
        sides = self._rise, self._fall
        until_s = min((side.since_s for side in sides if side.seconds), default=math.inf)
        level = [each for each in self._readings if since_s <= each.start_s < until_s]
        self._draw, self._refreshed_s = _draw_of(level or [self._readings[-1]]), self._time_s
        if self._before and self._before.mean_w > self._draw.mean_w > 0:
            unproven = max(1 - (self._time_s - self._since_s) / _MANOEUVRE_S, 0.0)
            fall = self._before.mean_w / self._draw.mean_w - 1
            relapse = unproven * fall
            # The smaller a fall is, the likelier it is a lull. The mean is the load to expect.
            likely = 1 + relapse * math.exp(-((fall / _LULL_SHARE) ** 2))
            self._draw = self._draw._replace(
                mean_w=likely * self._draw.mean_w, relapse=(1 + relapse) / likely - 1
            )

    def _is_take_off(self, load_a: float, cell_v: float) -> bool:
        """Whether the load has leapt from that of avionics and idling motors."""
        before_a = self._draw.mean_w * self._draw.highest / cell_v
        has_landed = self._before is None or self._draw.lasted_s > _LANDED_S
        return has_landed and 0 < before_a < min(self._ground_a, load_a / _TAKE_OFF_RATIO)

    def _follow_generator(self, block: Block, generator_a: float | None) -> None:
        """Smooths the generator's power. A rise is followed slowly, and a fall at once."""
        if generator_a is None:
            self._generator_w = None
            return
        now_w = max(generator_a, 0.0) * block.voltage_v
        before_w = now_w if self._generator_w is None else self._generator_w
        smooth_w = lagged(before_w, now_w, block.duration_s / _GENERATOR_TAU_S)
        self._generator_w = min(smooth_w, _GENERATOR_RIPPLE * now_w)
