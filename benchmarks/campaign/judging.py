"""Compares what a gauge showed on one flight with the truth.

The "battery time" is the whole time from the generator's failure, or from the take-off of a flight
without one, to the cut-off. Errors of time are in percent of it.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hybat.arrays import Array

from .truth import TrueRun

MOMENTS = np.array([0.0, 0.2, 0.4, 0.6, 0.8])  # shares of the battery time at which times are read
SHORTEST_S = 60.0  # a pack that gives less cannot carry the load, so percents of it mean nothing
GRACE_S = 30.0  # a gauge has so long to notice a fault, or to start up
SETTLING_S = 120.0  # the state of charge is judged from so long after the gauge starts
LAST_CALL = 0.08  # a warning must stand when this share of the battery time is left
EARLY = 0.5  # a warning is early if more than this share is left
GENERATOR_NAMED_WITHIN_S = 12.0

SENSOR_ALARMS = {
    "current_untrusted",
    "current_missing",
    "current_offset",
    "capacity_suspect",
    "cell_count",
    "pack_disconnected",
    "pack_changed",
    "sensor_reversed",
    "sensor_stuck",
    "sensor_clipped",
    "sensor_implausible",
    "sensor_stale",
    "voltage_untrusted",
}
LOW_CHARGE_ALARMS = {"soc_low", "soc_critical", "landing_reserve"}
CRITICAL_ALARMS = {"soc_critical", "landing_reserve", "voltage_low"}
GENERATOR_ALARMS = {"generator_lost", "generator_weak"}


@dataclass(frozen=True)
class Readout:
    """What a gauge showed at each of its updates. A figure that it does not offer is None."""

    time_s: Array
    soc: Array
    alarms: list[set[str]]  # by hybat's names
    soc_sigma: Array | None = None
    likely_time_s: Array | None = None
    cautious_time_s: Array | None = None
    watches_generator: bool = False  # it has a generator alarm, and a time for its failure

    def is_raised(self, codes: set[str]) -> NDArray[np.bool_]:
        return np.array([bool(codes & alarms) for alarms in self.alarms])

    def raised_while(self, rows: NDArray[np.bool_]) -> set[str]:
        return {code for row in np.flatnonzero(rows) for code in self.alarms[row]}


@dataclass
class Score:
    """One gauge on one flight, as docs/design/accuracy.md defines. None was not judged."""

    time_error: float | None = None
    slack: float | None = None
    too_long: list[bool] = field(default_factory=list)  # at each moment that was judged
    misled: bool | None = None
    unwarned: bool | None = None
    warned_early: bool | None = None
    warned_with: float | None = None  # the percent of the battery time left at the first warning
    false_alarms: list[str] | None = None
    generator_missed: bool | None = None
    soc_rmse: float | None = None
    soc_outside: float | None = None
    soc_far_off: bool | None = None


class FlightJudge:
    """`onset_s` is when the flight's fault began, and None if it had none."""

    def __init__(self, run: TrueRun, onset_s: float | None, generator_reports: bool) -> None:
        self._run, self._onset_s, self._generator_reports = run, onset_s, generator_reports
        self._failure_s, self._start_s = run.conditions.failure_s, run.conditions.on_battery_s
        self._end_s = float(run.time_s[-1])
        self._battery_time_s = self._end_s - self._start_s

    def score(self, readout: Readout) -> Score:
        score = Score()
        moments_s = self._moments_s(readout)
        self._judge_promises(readout, moments_s, score)
        if self._battery_time_s >= SHORTEST_S:
            true_soc = np.interp(readout.time_s, self._run.time_s, self._run.soc)
            self._judge_times(readout, moments_s, score)
            self._judge_soc(readout, true_soc, score)
            self._judge_warnings(readout, score)
            score.false_alarms = self._false_alarms(readout, true_soc)
        return score

    def _left_s(self, at_s: Array) -> Array:
        """The true time left. While the generator runs, that is the whole battery time."""
        return self._end_s - np.maximum(at_s, self._start_s)

    def _moments_s(self, readout: Readout) -> Array:
        """When the times are read. The first is just before the failure, or after the climb."""
        at_s = self._start_s + MOMENTS * self._battery_time_s
        at_s[0] += -5 if self._failure_s else min(60.0, 0.15 * self._battery_time_s)
        is_judged = at_s >= readout.time_s[0] + GRACE_S
        if self._failure_s:
            # While the pack floats, only the generator can tell the load, and no fault shows.
            knows_load = self._generator_reports and readout.watches_generator
            is_judged[0] &= knows_load and self._onset_s is None
        if self._onset_s is not None:
            is_judged &= (at_s < self._onset_s) | (at_s > self._onset_s + GRACE_S)
        return np.extract(is_judged, at_s)

    def _judge_promises(self, readout: Readout, at_s: Array, score: Score) -> None:
        """Whether the cautious time promised more than was left. Every flight counts for this."""
        if readout.cautious_time_s is None:
            return
        rows = np.searchsorted(readout.time_s, at_s, "right") - 1
        excess_s = readout.cautious_time_s[rows] - self._left_s(at_s)
        score.too_long = (excess_s > max(3.0, 0.01 * self._battery_time_s)).tolist()
        is_far_too_long = excess_s > max(10.0, 0.1 * self._battery_time_s)
        score.misled = bool(np.any(is_far_too_long & ~readout.is_raised(SENSOR_ALARMS)[rows]))

    def _judge_times(self, readout: Readout, at_s: Array, score: Score) -> None:
        """An update that shows no time counts as showing zero."""
        if not len(at_s):
            return
        rows, left_s = np.searchsorted(readout.time_s, at_s, "right") - 1, self._left_s(at_s)
        if readout.likely_time_s is not None:
            error_s = np.abs(np.nan_to_num(readout.likely_time_s[rows]) - left_s)
            score.time_error = float(100 * error_s.mean() / self._battery_time_s)
        if readout.cautious_time_s is not None:
            slack_s = np.maximum(left_s - np.nan_to_num(readout.cautious_time_s[rows]), 0)
            score.slack = float(100 * slack_s.mean() / self._battery_time_s)

    def _judge_soc(self, readout: Readout, true_soc: Array, score: Score) -> None:
        is_settled = readout.time_s > readout.time_s[0] + SETTLING_S
        error = np.abs(readout.soc - true_soc)[is_settled]
        if not np.isfinite(error).any():
            return
        score.soc_rmse = float(100 * np.sqrt(np.nanmean(error**2)))
        score.soc_far_off = bool(np.sum(error > 0.25) > 3)  # a single glitch does not count
        if readout.soc_sigma is not None:
            score.soc_outside = float(100 * np.mean(error > 2 * readout.soc_sigma[is_settled]))

    def _judge_warnings(self, readout: Readout, score: Score) -> None:
        time_s, is_warning = readout.time_s, readout.is_raised(LOW_CHARGE_ALARMS)
        last_call_s = self._end_s - LAST_CALL * self._battery_time_s
        score.unwarned = not is_warning[np.searchsorted(time_s, last_call_s, "right") - 1]
        warned_s = time_s[is_warning & self._is_flying(time_s)]
        share_left = float(self._left_s(warned_s).max(initial=0.0) / self._battery_time_s)
        score.warned_early, score.warned_with = share_left > EARLY, 100 * share_left
        can_name_it = readout.watches_generator and self._generator_reports
        if self._failure_s and self._onset_s is None and can_name_it:
            in_time = time_s < self._failure_s + GENERATOR_NAMED_WITHIN_S
            score.generator_missed = "generator_lost" not in readout.raised_while(in_time)

    def _false_alarms(self, readout: Readout, true_soc: Array) -> list[str]:
        time_s = readout.time_s
        is_ample = (true_soc - self._run.soc[-1] > 0.45) & (self._left_s(time_s) > 120)
        false = readout.raised_while(is_ample & self._is_flying(time_s)) & CRITICAL_ALARMS
        false |= readout.raised_while(time_s < (self._failure_s or np.inf)) & GENERATOR_ALARMS
        if self._onset_s is None:
            false |= set().union(*readout.alarms) & SENSOR_ALARMS
        return sorted(false)

    def _is_flying(self, time_s: Array) -> NDArray[np.bool_]:
        return time_s > (self._run.conditions.take_off_s or 0.0)
