"""The size of the cell model's error, and how long that error stays correlated.

The filter's noise, the band of the SOC and the cautious time all come from here. Each figure is one
standard deviation, tuned on simulated packs and measured cells; docs/design/constants.md lists
them. An e-fold is a factor of e, that is, one unit of a natural logarithm.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.model import HYSTERESIS_SOC, chill, hysteresis_after
from hybat.battery.profile import Profile
from hybat.estimation.lanes.cell import CellState
from hybat.scalars import clip, lagged
from hybat.sensing.trust import KNEE_SOC


class TypicalError(NamedTuple):
    """How far a real pack typically is from its profile, for one kind of profile."""

    least_v: float  # the curve's error, apart from the one that the profile states
    memory_soc: float  # the change of SOC over which the curve's error decorrelates
    resistance: float  # of all the scales together, at the start
    start: CellState  # of each state by itself, at the start


# A profile that was fitted through this divider has absorbed most of its error.
_FITTED = TypicalError(
    least_v=0.0,
    memory_soc=0.085,
    resistance=0.03,
    start=CellState(rate=0.013, slow=0.045, light=0.11, divider=0.0006),
)
_BY_LABEL = TypicalError(
    least_v=0.024,
    memory_soc=0.47,
    resistance=1.0,
    start=CellState(rate=0.047, slow=0.3, cold=0.2, light=0.67, divider=0.005),
)

_MEMORY_S = 2400.0  # at rest the error fades too, as the cell relaxes
_PER_STATED_ERROR, _PER_DROP = 0.8, 0.011  # of the profile's own figure, and of the whole drop
# A fit cannot wholly separate the OCV curve from the slow branch, but their errors cancel under the
# loads that it saw. Under other loads, and at rest, this share of the difference in the branch's
# drop is uncertain. It has a limit, or it would hide the curve's steep ends.
_PER_UNSEEN_DROP, _MOST_UNSEEN_V = 0.37, 0.035
# Shares of the hysteresis voltage: for its unknown sign at the start, and for its size.
_PER_UNTURNED, _PER_HYSTERESIS = 1.5, 0.6

# The error as a share of the slow drop, for each e-fold of resistance beyond the fitted
# temperatures.
_COLD_PER_SLOW_DROP = 0.88
_ROOM_TEMPERATURES_C = (20.0, 30.0)  # what a profile with no thermometer is taken to have seen
# The share of the temperature's uncertainty that remains within the fitted range.
_WITHIN_RANGE = 0.35

# Random walks over a whole discharge, and the slow scale's for each e-fold of unseen load.
_SOC_DRIFT, _FAST_DRIFT, _SLOW_DRIFT, _DRIFT_PER_UNSEEN_LOAD = 0.011, 0.095, 0.14, 0.57
_OFFSET_C_PER_HOUR = 0.002

# Errors of SOC that no voltage shows, and so that no filter's covariance can hold.
_AXIS_SOC = 0.005  # and so much again for each whole charge that the axis was counted over
_PER_DEPLETION = 0.18  # of the gap between surface and bulk SOC, which only the model gives
_KNEE_PER_RESIDUAL_V, _MOST_KNEE_SOC = 3, 0.02  # a cell that fits roughly has a knee that moves
_SOC_PER_HYSTERESIS_V = 1.4  # a plateau says less than its slope suggests
_SOC_PER_NOVELTY = 0.048  # for each e-fold beyond the profile's data, and for hours after
# That last error builds up over this much SOC, and fades over this many hours.
_TAKEN_ON_WITHIN_SOC, _KEPT_HOURS = 0.05, 6


class Past(NamedTuple):
    """The history that the model's error depends on, apart from the branch currents."""

    hysteresis: float = 0.0
    unturned: float = 1.0  # the share of the unknown initial hysteresis that is left
    worked_beyond: float = 0.0  # the e-folds beyond the profile's data that it has worked at

    def after(
        self, drawn_soc: float, duration_s: float, novelty: float, unseen_load: float
    ) -> "Past":
        """The history one step later.

        An e-fold of unseen load counts half as much as one of resistance.
        """
        e_folds = math.hypot(novelty, unseen_load / 2)
        kept = self.worked_beyond * math.exp(-duration_s / (3600 * _KEPT_HOURS))
        return Past(
            hysteresis_after(self.hysteresis, drawn_soc),
            self.unturned * math.exp(-abs(drawn_soc) / HYSTERESIS_SOC),
            lagged(kept, max(e_folds, kept), abs(drawn_soc) / _TAKEN_ON_WITHIN_SOC),
        )


class ModelError:
    """Gives a profile's voltage error, process noise and hidden SOC error."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._chemistry = profile, CHEMISTRIES[profile.chemistry]
        self.misfit = _FITTED if (fit := profile.fit) else _BY_LABEL
        self._seen_c = (fit and fit.temperature_range_c) or _ROOM_TEMPERATURES_C
        self._seen_a = -math.inf, math.inf
        if fit and fit.mean_current_a is not None:
            self._seen_a = fit.mean_current_a, max(fit.knee_current_a or 0.0, fit.mean_current_a)

    def cold(self, temperature_c: float) -> float:
        """The part of the temperature's effect on log resistance that the profile is unsure of."""
        seen = chill(clip(temperature_c, *self._seen_c))
        return chill(temperature_c) - (1 - _WITHIN_RANGE) * seen

    def novelty(self, state: CellState, temperature_c: float) -> Any:
        """How far the pack is from the one that was fitted, in e-folds of a typical resistance.

        Heat counts half, since it shrinks the drops that the errors are shares of.
        Resistance beyond a fitted profile's counts too: it may be a cold that nothing measures.
        """
        beyond = chill(temperature_c) - chill(clip(temperature_c, *self._seen_c))
        return np.maximum(max(beyond, -beyond / 2), state.fast if self._profile.fit else 0.0)

    def unseen_load(self, load_a: float) -> float:
        """By how many e-folds a load is harder than any that the profile has seen."""
        return self._profile.e_folds_beyond(load_a, self._seen_a[1])

    def kept(self, moved_soc: float, duration_s: float = 0.0) -> float:
        """The correlation between the error now and the error after such a step."""
        return math.exp(-moved_soc / self.misfit.memory_soc - duration_s / _MEMORY_S)

    def sigma_v(self, state: CellState, by: CellState, temperature_c: float, past: Past) -> Any:
        """The standard deviation of `CellState.error_v`. `by` is the voltage's Jacobian."""
        misfit, chemistry, lasting_a = self.misfit, self._chemistry, state.branch3_a
        fast_v, slow_v = abs(by.fast), abs(by.slow)
        unseen_a = lasting_a - np.minimum(np.maximum(lasting_a, self._seen_a[0]), self._seen_a[1])
        cold_v = chemistry.rest_error_v_per_e_fold + _COLD_PER_SLOW_DROP * slow_v
        errors_v = (
            _PER_STATED_ERROR * self._profile.error_v(state.soc),
            misfit.least_v,
            _PER_DROP * (fast_v + slow_v),
            np.minimum(_PER_UNSEEN_DROP * abs(by.branch3_a * unseen_a), _MOST_UNSEEN_V),
            chemistry.hysteresis_v * math.hypot(_PER_HYSTERESIS, _PER_UNTURNED * past.unturned),
            self.novelty(state, temperature_c) * cold_v,
        )
        return sum(each_v * each_v for each_v in errors_v) ** 0.5

    def drift(self, moved_soc: float, duration_s: float, load_a: float) -> Array:
        """The variance that each state gains while so much charge moves, at about this load."""
        slow_drift = math.hypot(_SLOW_DRIFT, _DRIFT_PER_UNSEEN_LOAD * self.unseen_load(load_a))
        variance = CellState(
            soc=_SOC_DRIFT**2 * moved_soc,
            offset_a=(_OFFSET_C_PER_HOUR * self._profile.capacity_ah) ** 2 * duration_s / 3600,
            fast=_FAST_DRIFT**2 * moved_soc,
            slow=slow_drift**2 * moved_soc,
        )
        return np.array(variance)

    def hidden_soc(self, soc: float, surface_soc: float, past: Past) -> float:
        """The standard deviation of the SOC errors that no voltage shows.

        It is added to the band.
        """
        fit = self._profile.fit
        knee_soc = min(_KNEE_PER_RESIDUAL_V * fit.residual_v if fit else 1.0, _MOST_KNEE_SOC)
        # Neither flights nor a label show where empty is, so their capacity's uncertainty counts.
        axis_soc = (fit.capacity_log_sigma or 0.0) if fit else _BY_LABEL.start.rate
        return math.hypot(
            _AXIS_SOC,
            math.hypot(_AXIS_SOC, axis_soc) * (1 + KNEE_SOC - soc),
            _PER_DEPLETION * (soc - surface_soc),
            knee_soc * math.exp(-max(surface_soc, 0.0) / KNEE_SOC),
            _SOC_PER_HYSTERESIS_V * self._chemistry.hysteresis_v,
            _SOC_PER_NOVELTY * past.worked_beyond,
        )
