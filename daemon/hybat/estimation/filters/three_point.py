"""An adaptive UKF with SOC as its only state, and so three sigma points.

Shi et al. (2020) and Cao et al. (2019) both build on it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.estimation.unscented import unscented
from hybat.scalars import clip

# Sage-Husa's estimates are differences, which turn negative unless they are bounded.
_MIN_SIGMA_RATIO, _MAX_SIGMA_RATIO = 0.25, 50.0


class AdaptedNoise:
    """A noise whose mean and variance Sage-Husa follows, from a nominal standard deviation."""

    def __init__(self, nominal: float, max_mean: float = 0.0) -> None:
        self._nominal, self._max_mean = nominal, max_mean
        self.mean, self.variance = 0.0, nominal**2

    def adapt(self, weight: float, residual: float, excess_variance: float) -> None:
        """Moves the mean and the variance towards what was observed.

        Both arguments after `weight` are an observed value less the expected one.
        """
        lowest, highest = _MIN_SIGMA_RATIO * self._nominal, _MAX_SIGMA_RATIO * self._nominal
        self.mean = clip(self.mean + weight * residual, -self._max_mean, self._max_mean)
        self.variance = clip(self.variance + weight * excess_variance, lowest**2, highest**2)


class Innovation(NamedTuple):
    """The predicted voltage, the measured one less that, and the variance of the difference."""

    expected_v: float
    error_v: float
    variance_v2: float


class ThreePointUkf:
    """A UKF of SOC with Sage-Husa noises. A `forgetting` of 1 turns the adaptation off."""

    def __init__(
        self, sigma: float, process: AdaptedNoise, measurement: AdaptedNoise, forgetting: float
    ) -> None:
        self.soc, self.variance = math.nan, sigma**2
        self._process, self._measurement = process, measurement
        self._weight = 1 - forgetting

    def predict(self, counted_soc: float) -> None:
        """The first transform. Counting only shifts the points, so it has this closed form."""
        self.soc = counted_soc + self._process.mean
        self.variance += self._process.variance

    def correct(
        self, model_v: Callable[[Array], Array], measured_v: float, boost: float = 1.0
    ) -> Innovation:
        """The second transform, on points drawn anew. `boost` multiplies Kalman's gain."""
        state, covariance = np.array([[self.soc]]), np.array([[self.variance]])
        moments = unscented(lambda states: model_v(states[0]), state, covariance)
        mean_v, spread_v2, cross = (moment.item() for moment in moments)
        expected_v = mean_v + self._measurement.mean
        error_v = measured_v - expected_v
        variance_v2 = spread_v2 + self._measurement.variance

        # A gain beyond 1 / slope would overshoot the very voltage that it corrects towards.
        gain = boost * cross / max(variance_v2, boost * spread_v2)
        self.soc += gain * error_v
        self.variance += gain**2 * variance_v2 - 2 * gain * cross  # holds for any gain

        excess_v2 = error_v**2 - variance_v2
        self._process.adapt(self._weight, gain * error_v, gain**2 * excess_v2)
        self._measurement.adapt(self._weight, error_v, excess_v2)
        return Innovation(expected_v, error_v, variance_v2)
