"""How a pack's resistance or capacity moves from flight to flight, with a band.

A resistance also depends on the charge and the temperature at which it was measured, and on the
aircraft's wiring and sensors. So its logarithm is fitted as a line over the flights plus those
effects, each with a prior. Where the flights cannot tell wear from such an effect, as when each
starts emptier than the one before, the band widens and the trend does not follow it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.battery.model import coldness_per_k

MIN_FLIGHTS = 3
BAND_SIGMAS = 2.0

# The line may bend this many flights before the last, then four times as many, and so on, so
# that a long and sound past does not hide a recent rise.
_LAST_BEND_FLIGHTS, _BEND_RATIO = 8, 4
# Priors, as changes of the logarithm. Without a thermometer, the charge also stands for the
# warmth that a part-used pack has kept from its last flight.
_PER_SOC_SIGMA = 0.5
_ACTIVATION_K, _ACTIVATION_SIGMA_K = 2500.0, 1000.0
_AIRCRAFT_SIGMA = 0.15
_OUTLIER_SIGMAS = 2.0  # Beyond this, a flight's weight falls (Huber's rule).
_ROUNDS = 5


class Measurement(NamedTuple):
    """One flight's figure. `flight` is its place among all of the pack's flights, from 0."""

    flight: int
    value: float
    log_sigma: float
    soc: float | None = None
    temperature_c: float | None = None
    aircraft: str | None = None


class Trend(NamedTuple):
    """A fitted trend. Each array has an entry for each measurement, at the mean conditions.

    `log_sigma` is the standard deviation of the logarithm of `ratio`.
    """

    flights: Array
    measured: Array
    fitted: Array
    fitted_log_sigma: Array
    log_sigma: float

    @property
    def ratio(self) -> float:
        """The figure now, over the figure at first."""
        return self.fitted.item(-1) / self.fitted.item(0)

    @property
    def band(self) -> tuple[float, float]:
        """The least and the most that `ratio` may be."""
        spread = math.exp(BAND_SIGMAS * self.log_sigma)
        return self.ratio / spread, self.ratio * spread

    @property
    def change_text(self) -> str:
        return f"{_signed_percent(self.ratio)} %"

    @property
    def band_text(self) -> str:
        return "between {} and {} %".format(*map(_signed_percent, self.band))


def trend_of(measurements: Sequence[Measurement], drift_log_sigma: float = 0.0) -> Trend | None:
    """Fits the trend, or gives None for too few flights.

    `drift_log_sigma` is a slow error that more flights do not average out.
    """
    if len(measurements) < MIN_FLIGHTS:
        return None
    flights = np.array([each.flight for each in measurements], float)
    line, (effects, prior_mean, prior_sigma) = _line_basis(flights), _effects(measurements)
    logs = np.log([each.value for each in measurements]) - effects @ prior_mean
    design, knots = np.c_[line, effects], line.shape[1]
    prior_precision = np.diag(np.r_[np.zeros(knots), prior_sigma**-2.0])
    sigmas = np.array([each.log_sigma for each in measurements])
    weights = sigmas**-2.0
    for _ in range(_ROUNDS):
        covariance = np.linalg.inv(design.T @ (weights[:, None] * design) + prior_precision)
        solution = covariance @ (design.T @ (weights * logs))
        misses = np.abs(logs - design @ solution) / sigmas
        weights = sigmas**-2.0 / np.maximum(misses / _OUTLIER_SIGMAS, 1.0) ** 2
    # Flights that scatter more than their own errors allow widen the band.
    scatter = max(1.4826 * float(np.median(misses)), 1.0)
    of_line = scatter**2 * covariance[:knots, :knots]
    change = line[-1] - line[0]
    return Trend(
        flights=flights,
        measured=_exp(logs - effects @ solution[knots:]),
        fitted=_exp(line @ solution[:knots]),
        fitted_log_sigma=np.sqrt(np.einsum("fi,ij,fj->f", line, of_line, line)),
        log_sigma=min(math.sqrt(change @ of_line @ change + drift_log_sigma**2), 10.0),
    )


def describe_change(trend: Trend) -> str:
    """The change with its band, such as "+12 % (between −3 and +29 %)"."""
    return f"{trend.change_text} ({trend.band_text})"


def _signed_percent(ratio: float) -> str:
    return f"{round(100 * (ratio - 1)):+d}".replace("-", "−")


def _exp(logs: Array) -> Array:
    """The exponential, clipped so that absurd figures in a logbook cannot overflow."""
    return np.exp(np.clip(logs, -100, 100))


def _line_basis(flights: Array) -> Array:
    """The basis of a piecewise linear fit: a column for each knot, 1 there and 0 at the others."""
    places, back = [len(flights) - 1], _LAST_BEND_FLIGHTS
    while 1.5 * back < len(flights):
        places.append(len(flights) - 1 - back)
        back *= _BEND_RATIO
    knots = flights[[0, *reversed(places)]]
    return np.array([np.interp(flights, knots, unit) for unit in np.eye(len(knots))]).T


def _effects(measurements: Sequence[Measurement]) -> tuple[Array, Array, Array]:
    """A column for each effect, and each effect's prior mean and standard deviation."""
    celsius = np.array([each.temperature_c for each in measurements], float)
    aircraft = np.array([each.aircraft or "" for each in measurements])
    effects = [
        (np.array([each.soc for each in measurements], float), 0.0, _PER_SOC_SIGMA),
        (coldness_per_k(celsius), _ACTIVATION_K, _ACTIVATION_SIGMA_K),
        *((1.0 * (aircraft == name), 0.0, _AIRCRAFT_SIGMA) for name in np.unique(aircraft)),
    ]
    columns, means, sigmas = zip(*effects, strict=True)
    return np.array([_centred(column) for column in columns]).T, np.array(means), np.array(sigmas)


def _centred(values: Array) -> Array:
    """The values less their mean. An unknown value counts as the mean."""
    known = np.isfinite(values)
    return (
        np.where(known, values - values[known].mean(), 0.0) if known.any() else np.zeros(len(known))
    )
