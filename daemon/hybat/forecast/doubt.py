"""The uncertainty of the voltage at one moment of a forecast, and the state that gives its low end.

The filter's covariance is carried to that moment, with its correlations. For example, a pack that
is emptier than estimated must sag less to show the same voltage now, so the two errors partly
cancel.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.estimation.lanes.cell import AT, CellState, Gaussian, slopes
from hybat.estimation.lanes.model_error import Past
from hybat.estimation.state import PackState
from hybat.forecast.run import SIGMAS, ForecastStep

# The share of the curve's stated error that counts. That error is largest at the knee, where the
# uncertainties of SOC and of the slow branch already cover the rest.
_SHAPE_SHARE = 0.17
_SPAN_SOC = 0.02  # a fitted curve's wiggles are finer than this, and are not slope
_LEAST_SLOPE_V = 0.1  # of a curve, for each unit of SOC
# An unknown pack may be far better than a typical one, but not far worse, or its aircraft could not
# hover. So the worse state's log resistance is limited. The limit is the first of these over a
# typical pack's, as far as the pack is unknown, and at least the second over the estimate.
_MOST_E_FOLDS, _LEAST_E_FOLDS = 0.6, 0.2
# For the same reason, the likely state's log resistance has this prior standard deviation above the
# profile's.
_LIKELY_E_FOLDS = 0.4
_RISK = 1 / 40  # that a cautious figure is too hopeful
_BISECTIONS = 12


def likely_state(belief: Gaussian) -> CellState:
    """The state that a likely run starts from.

    A light load cannot tell a high resistance from slow kinetics, which a hard load outgrows. So
    as far as a high resistance is still uncertain, it is put down to the other states.
    """
    mean, covariance = belief
    gain = covariance[AT.fast] / (covariance[AT.fast, AT.fast] + _LIKELY_E_FOLDS**2)
    return CellState._make((mean - gain * max(mean[AT.fast], 0.0)).tolist())


def low_end(mixture: list[tuple[float, NormalDist]]) -> float:
    """The value under which a mixture of Gaussians lies in one case of forty.

    Each part has its share. The value lies between the parts' own, and is found by bisection.
    """
    ends = [part.inv_cdf(_RISK) for _, part in mixture]
    under, over = min(ends), max(ends)
    for _ in range(_BISECTIONS):
        middle = (under + over) / 2
        is_under = sum(share * part.cdf(middle) for share, part in mixture) < _RISK
        under, over = (middle, over) if is_under else (under, middle)
    return (under + over) / 2


class Uncertainty(NamedTuple):
    """The present state, and in `slopes` the Jacobian of a future voltage with respect to it."""

    belief: Gaussian
    slopes: Array
    hypotheses: tuple[Array, Gaussian]

    def worse(self) -> CellState:
        """The likeliest state whose voltage then is at the low end of what is to be expected.

        Where that has too high a resistance, the other states come back with it, as far as they
        are correlated. A pack on charge seems emptier only if its resistance is higher.
        """
        mean, covariance = self.belief
        step = -self._low_end_v * covariance.dot(self.slopes) / (self._sigma_v**2 or 1.0)
        for scale in AT.fast, AT.slow:
            guessed = max(mean[scale], 0.0) * min(covariance[scale, scale], 1.0)
            beyond = step[scale] - max(_MOST_E_FOLDS - guessed, _LEAST_E_FOLDS)
            step -= max(beyond, 0.0) * covariance[scale] / covariance[scale, scale]
        return CellState._make((mean + step).tolist())

    @property
    def either_v(self) -> float:
        """How far the voltage may be off, to the better side too."""
        return SIGMAS * self._sigma_v

    @property
    def _low_end_v(self) -> float:
        """How far under its mean the voltage lies in one case of forty, by the hypotheses.

        One Gaussian will not do. A fault that has a chance of one in ten widens it little, and
        yet must be allowed for in full.
        """
        shares, (means, covariances) = self.hypotheses
        apart_v = means.dot(self.slopes)
        apart_v -= shares.dot(apart_v)
        own_v2 = abs(covariances.dot(self.slopes).dot(self.slopes))
        common_v2 = max(self._sigma_v**2 - shares.dot(own_v2 + apart_v**2), math.ulp(1.0))
        parts = zip(shares.tolist(), apart_v.tolist(), (own_v2 + common_v2).tolist(), strict=True)
        return -low_end([(share, NormalDist(v, v2**0.5)) for share, v, v2 in parts if share])

    @property
    def _sigma_v(self) -> float:
        return math.sqrt(abs(self.belief.covariance.dot(self.slopes).dot(self.slopes)))


def doubt_at(
    state: PackState, then: ForecastStep, load_log_sigma: float = 0.0, peak_sigma_v: float = 0.0
) -> Uncertainty:
    """The uncertainty of the voltage at the step `then`.

    The last two arguments are the standard deviations of the load's log mean, and of the drop in
    its peaks.
    """
    cell, error = state.profile.cell, state.error
    moved = then.drawn_ah / state.mean.capacity_ah
    ocv_v, surface_soc = cell.open_circuit_v.at, then.mean.surface_soc
    per_soc_v = (ocv_v(surface_soc + _SPAN_SOC) - ocv_v(surface_soc - _SPAN_SOC)) / (2 * _SPAN_SOC)
    by, kept = slopes(cell, then.state, then.mean, per_soc_v), error.kept(abs(moved))
    error_v = error.sigma_v(
        then.state, CellState(*by.tolist()), then.temperature_c, Past(unturned=0.0)
    )
    # The voltage error that the present state does not determine is converted to an error of SOC.
    unfixed_v2 = (_SHAPE_SHARE * error_v) ** 2 * (1 - kept**2)
    ahead = error.drift(abs(moved), 0.0, then.current_a)
    ahead[AT.soc] += unfixed_v2 / max(by[AT.soc], _LEAST_SLOPE_V) ** 2
    # A burst may end the flight well above the knee, so its drop is converted along the curve.
    end_v = ocv_v(surface_soc)
    ahead[AT.soc] += (cell.soc_at(end_v + peak_sigma_v) - cell.soc_at(end_v)) ** 2
    ahead[AT.soc] += state.cells.soc_sigma.item(then.worst.number) ** 2
    ahead[AT.gain] = load_log_sigma**2

    branches = slice(AT.branch1_a, AT.offset_a)
    remaining = np.array(cell.kept(then.state.soc, then.time_s))
    per_a = by[AT.current_a] + by[branches].dot(1 - remaining)
    by[AT.current_a], by[branches], by[AT.error_v] = 0.0, by[branches] * remaining, kept
    by[AT.rate] = -by[AT.soc] * moved
    by[AT.gain] = by[AT.rate] + per_a * then.state.current_a
    by[AT.offset_a] = -by[AT.gain] / math.hypot(then.current_a, state.profile.capacity_ah / 10)
    belief = Gaussian(state.belief.mean, state.belief.covariance + np.diag(ahead))
    return Uncertainty(belief, by, state.hypotheses)
