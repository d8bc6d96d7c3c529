"""The charge that is counted, against what the voltage alone says.

A Bayes filter on a grid, over the SOC and the gain: how far the SOC really moves for each point
that is counted. A sensor that reads half and a pack of half the size both have a gain of 2, and
both show twice the resistance. Unlike the estimator, this adapts no noise and has no state that
could absorb a lasting misfit.
"""

import math
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from hybat.arrays import Array
from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.model import Currents, coldness_per_k
from hybat.battery.profile import Profile
from hybat.scalars import clip
from hybat.sensing.block import Block
from hybat.sensing.drop import Drop

_SOCS = np.linspace(-0.05, 1.05, 111)
_LOG_GAINS = np.linspace(-1.26, 1.4, 39)
_STEP_SOC, _STEP_S = 0.01, 60.0  # between two looks

# The logarithm of the gain, with its sigma: of a sound pack and sensor, and of any other.
_SOUND, _ANY = (0.03, 0.08), (0.3, 0.5)
_FAULT_CHANCE = 0.1
_IS_UNSOUND = (_LOG_GAINS > 0.2) | (_LOG_GAINS < -0.4)
_SURE = 0.9

_DIVIDER_ERROR = 0.003
_SPENT_SOC = 0.05
_NOISE_V = 0.004
_STEP_ERROR = 0.3  # of a change of sag, since the channels may be out of step
_OUTLIER = 0.003  # so that no one look is a verdict
_LEAST_SOC = 0.05  # of counted charge, before any verdict
_ERROR_PER_E_FOLD = 0.5  # of the sag and the resistance, beyond the temperatures that were fitted
_ROOM_TEMPERATURES_C = (15.0, 45.0)
_BAD_JOINT_CHANCE = 0.03  # of more resistance than the gain explains


class _Errors(NamedTuple):
    sag: float  # as a share of it
    log_resistance: float
    memory_soc: float  # over which the model stays wrong in one way


_FITTED, _TYPICAL = _Errors(0.1, 0.15, 1.0), _Errors(0.25, 0.4, 2.0)


class Opinion(Struct, frozen=True):
    """What the voltage says. `gain` is against the capacity that the audit was given."""

    soc: float
    soc_sigma: float
    gain: float
    gain_log_sigma: float
    fault_chance: float


class _Look(NamedTuple):
    """An entry for each SOC of the grid."""

    misfit: Array  # in standard deviations
    sigma_v: Array
    sag_error_v: float
    bend: Array  # of the curve between the grid's points, in standard deviations


class Audit:
    """`disputes` says that the voltage rules out a sound pack and sensor."""

    def __init__(self, profile: Profile, capacity_ah: float) -> None:
        cell = profile.cell
        self._profile, self._capacity_ah = profile, capacity_ah
        self._errors = _FITTED if profile.fit else _TYPICAL
        self._ocv_v = cell.open_circuit_v(_SOCS)
        self._chemistry = CHEMISTRIES[profile.chemistry]
        self._curve_error_v2 = (
            profile.error_v(_SOCS) ** 2
            + (_DIVIDER_ERROR * self._ocv_v) ** 2
            + (np.gradient(self._ocv_v) / 2) ** 2  # the truth lies between the grid's points
            + self._chemistry.hysteresis_v**2
        )
        self._ohm = np.array([cell.resistance_ohm(soc) for soc in _SOCS.tolist()])
        prior = (1 - _FAULT_CHANCE) * _bell(*_SOUND) + _FAULT_CHANCE * _bell(*_ANY)
        self._chance: Array = np.outer(prior, np.ones(len(_SOCS)))
        # The resistance that the readings have shown, over what a pack of this capacity has.
        self._log_scale = self._scales = self._counted = 0.0
        self.disputes = False
        self.lose_count()

    @property
    def opinion(self) -> Opinion | None:
        if not (then := self._opinion):
            return None
        return replace(then, soc=clip(then.soc - then.gain * self._drawn, 0.0, 1.0))

    def lose_count(self) -> None:
        """The SOC is then anything, while what is known of the gain stands."""
        self._chance[:] = self._chance.mean(axis=1, keepdims=True)
        self._last: _Look | None = None
        self._opinion: Opinion | None = None
        self._sums, self._drawn = [0.0] * 5, 0.0

    def resume_dispute(self, gain: float) -> None:
        """Starts from the gain that an earlier run had found."""
        self._chance = np.outer(_bell(math.log(gain), _SOUND[1]), np.ones(len(_SOCS)))
        self.disputes = True
        self.lose_count()

    def shrink(self, times: float) -> None:
        """The resistance has suddenly risen, so the pack has most likely lost as much of itself."""
        shift = math.log(times)
        kernel = np.array([_bell(log_gain + shift, _SOUND[1]) for log_gain in _LOG_GAINS])
        self._chance = kernel.T @ self._chance
        self._log_scale += shift
        self._last = self._last and self._last._replace(sag_error_v=math.inf)

    def add(self, block: Block, drop: Drop, scale: float | None) -> None:
        """`scale` is the resistance over the profile's, or None while no step has shown it."""
        self._drawn += block.current_a * block.duration_s / (3600 * self._capacity_ah)
        weight_s = min(block.duration_s, _STEP_S) or 1.0
        values = 1.0, block.voltage_v, drop.fast_v, drop.lasting_a, self._drawn
        self._sums = [total + weight_s * x for total, x in zip(self._sums, values, strict=True)]
        span_s, *totals = self._sums
        if self._last and abs(self._drawn) < _STEP_SOC and span_s < _STEP_S:
            return
        voltage_v, fast_v, lasting_a, drawn = (total / span_s for total in totals)
        e_folds = self._unseen_e_folds(drop.temperature_c)
        look = self._look(
            voltage_v, replace(drop, fast_v=fast_v, lasting_a=lasting_a), scale, e_folds
        )
        # Past the knee no curve is of any use, and nothing is left to dispute.
        was_spent = self._opinion is not None and self._opinion.soc < _SPENT_SOC
        if not (was_spent and np.interp(_SPENT_SOC, _SOCS, look.misfit) < 0):
            self._weigh(look, drawn, span_s)
        self._counted += abs(drawn)
        if scale and drawn:
            self._scales += abs(drawn)
            log_scale = math.log(scale * self._capacity_ah / self._profile.capacity_ah)
            self._log_scale += abs(drawn) / self._scales * (log_scale - self._log_scale)
        self._conclude(_ERROR_PER_E_FOLD * e_folds)
        self._last, self._sums, self._drawn = look, [0.0] * 5, self._drawn - drawn

    def _unseen_e_folds(self, temperature_c: float) -> float:
        fit = self._profile.fit
        seen_c = clip(temperature_c, *((fit and fit.temperature_range_c) or _ROOM_TEMPERATURES_C))
        apart_per_k: float = coldness_per_k(temperature_c) - coldness_per_k(seen_c)
        return self._profile.cell.kinetic_activation_k * abs(apart_per_k)

    def _look(self, voltage_v: float, drop: Drop, scale: float | None, e_folds: float) -> _Look:
        """The sag is taken out at the resistance that the readings show, whatever their scale."""
        share = self._errors.sag + _ERROR_PER_E_FOLD * e_folds
        share += 0.0 if scale else self._errors.log_resistance
        fast_v, lasting_a = (scale or 1.0) * drop.fast_v, math.sqrt(scale or 1.0) * drop.lasting_a
        # Steps show the fast part. The slow one follows a wrong gain, but not a bad joint.
        slow = Currents(0.0, 0.0, 0.0, lasting_a)
        expected_v = self._profile.cell.voltage_v(_SOCS, slow, drop.temperature_c)
        expected_v -= fast_v * self._ohm / np.interp(drop.soc, _SOCS, self._ohm)
        rest_v2 = self._curve_error_v2 + (e_folds * self._chemistry.rest_error_v_per_e_fold) ** 2
        sigma_v = np.sqrt(rest_v2 + (share * (self._ocv_v - expected_v)) ** 2)
        misfit = (voltage_v - drop.hysteresis_v - expected_v) / sigma_v
        bend = abs(np.gradient(np.gradient(expected_v))) / sigma_v
        return _Look(misfit, sigma_v, max(share, _STEP_ERROR) * fast_v, bend)

    def _weigh(self, look: _Look, drawn: float, span_s: float) -> None:
        misfit, variance = look.misfit, np.ones(1)
        if last := self._last:
            before = _SOCS + np.exp(_LOG_GAINS)[:, None] * drawn
            rows = zip(before, self._chance, strict=True)
            moved = np.array([np.interp(socs, _SOCS, row, 0.0, 0.0) for socs, row in rows])
            onset = _FAULT_CHANCE * abs(drawn) * np.outer(_bell(*_ANY), moved.sum(axis=0))
            self._chance = moved + onset + 1e-12
            # The model's error lasts, so only its change since the last look is news.
            kept = math.exp(-abs(drawn) / self._errors.memory_soc - span_s / 3600)
            misfit = misfit - kept * np.interp(before, _SOCS, last.misfit)
            changed_v = math.hypot(_NOISE_V, look.sag_error_v - last.sag_error_v)
            # But an error on one side of a sharp bend says nothing of the other.
            bends = look.bend**2 + np.interp(before, _SOCS, last.bend) ** 2
            variance = np.minimum(1 - kept**2 + (changed_v / look.sigma_v) ** 2 + bends, 2.0)
        density = np.exp(-(misfit**2) / (2 * variance)) + _OUTLIER
        # The sigmas are bounds. At their full price, the knee's wide one would rule a knee out.
        self._chance = self._chance * density / np.sqrt(np.sqrt(variance) * look.sigma_v)
        self._chance /= self._chance.sum()

    def _conclude(self, unseen: float) -> None:
        """The resistance is one witness, however often it is heard, so it stays out of the grid."""
        chance = self._chance
        if self._scales:
            excess = (self._log_scale - _LOG_GAINS) / (self._errors.log_resistance + unseen)
            odd = _BAD_JOINT_CHANCE ** np.where((excess > 0) & (_LOG_GAINS > -0.2), 1, 3)
            chance = chance * (np.exp(-(excess**2) / 2) + odd)[:, None]
        chance = chance / chance.sum()
        by_gain = chance.sum(axis=1)
        log_gain, gain_log_sigma = _moments(_LOG_GAINS, by_gain)
        soc, soc_sigma = _moments(_SOCS, chance.sum(axis=0))
        unsound = float(by_gain[_IS_UNSOUND].sum())
        self._opinion = Opinion(soc, soc_sigma, math.exp(log_gain), gain_log_sigma, unsound)
        is_sure = unsound > _SURE and self._counted > _LEAST_SOC
        self.disputes = unsound > 1 - _SURE if self.disputes else is_sure


def _bell(log_gain: float, log_sigma: float) -> Array:
    bell: Array = np.exp(-(((_LOG_GAINS - log_gain) / log_sigma) ** 2) / 2) + 1e-12
    return bell / float(bell.sum())


def _moments(values: Array, chances: Array) -> tuple[float, float]:
    mean = float(chances @ values)
    return mean, math.sqrt(chances @ (values - mean) ** 2)
