"""The power that the airframe needs at each airspeed and climb, learned from its own flights.

The power is a weighted sum of a few physical terms. A Kalman filter keeps the weights and their
covariance, so that a speed which has never been flown comes with a wide error bar.
"""

import math
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from msgspec import Struct

from hybat.arrays import Array
from hybat.route.legs import Mode

Terms: TypeAlias = tuple[float, ...]

_LIFT_M_S = 6.0  # About a rotor's induced velocity. Beyond it, forward flight saves power.
_ROTOR_M_S, _WING_M_S = 12.0, 20.0  # These speeds only scale the terms.
_SLOWEST_WING_M_S = 8.0
_GLIDE_RATIO = 10.0  # A typical wing's, which sets the power that its climb takes.
_GLIDING_SHARE = 0.15  # No leg is assumed to need less than this share of the usual power.

# A typical multirotor's weights, as shares of its hover power, and their standard deviations. They
# are for hovering, translational lift, drag, each m/s of climb, and each m/s of descent. As in
# momentum theory, the power is then 0.9 of the hover's at 7 m/s, 1.0 at 12 and 1.4 at 17.
_ROTOR_SHARES = 1.0, -0.25, 0.22, 0.05, -0.01
_ROTOR_SIGMAS = 0.01, 0.08, 0.07, 0.025, 0.015

# Standard deviations, as shares of the power.
_BETWEEN_FLIGHTS = 0.06  # From the payload, the fuel and the air, before this flight's readings.
# The same in the filter, but wider: a flight's first readings must move the curve's level, and not
# its shape.
_FIRST_SIGHT = 0.2
_WINDOW_NOISE = {"rotors": 0.08, "wing": 0.2}  # Of one window's mean.
_LEVEL_DRIFT = 0.006  # The level's process noise over one window.
# The shape's process noise over one window, as a share of a typical aircraft's standard deviations.
_SHAPE_DRIFT = 0.01
_UNEXPLAINED = 0.03  # The error that no amount of flying removes.
_OUTLIER_SIGMAS = 3.0
# The last flight's weight in the variance between flights, which a changing payload widens.
_LAST_FLIGHTS_WEIGHT = 0.2


class Power(NamedTuple):
    watts: float
    sigma_w: float


class PowerFit(Struct, frozen=True):
    """What is known of one mode of flight, for keeping between flights."""

    configured_w: float | None  # The config's power at the time when this was learned.
    weights_w: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    # The variance of the power's logarithm between flights.
    level_variance: float = _BETWEEN_FLIGHTS**2


def terms(mode: Mode, airspeed_m_s: float, climb_m_s: float) -> Terms:
    """The terms whose weighted sum is the power.

    On rotors they are hover, translational lift and drag, and on a wing induced and parasitic drag.
    Both end with climb and descent.
    """
    vertical = max(climb_m_s, 0.0), max(-climb_m_s, 0.0)
    if mode == "wing":
        speed = max(airspeed_m_s, _SLOWEST_WING_M_S) / _WING_M_S
        return 1 / speed, speed**3, *vertical
    lift = airspeed_m_s**2 / (airspeed_m_s**2 + _LIFT_M_S**2)
    return 1.0, lift, (airspeed_m_s / _ROTOR_M_S) ** 3, *vertical


class PowerCurve:
    """The power in one mode of flight. `usual_m_s` is the airspeed that a configured power
    is for.
    """

    def __init__(
        self, mode: Mode, usual_m_s: float, usual_w: float, level_sigma: float = 0.0
    ) -> None:
        """Starts as a typical aircraft that needs `usual_w`, with the relative error
        `level_sigma`.
        """
        self._mode, self._usual = mode, np.array(terms(mode, usual_m_s, 0.0))
        shares, sigmas = np.array(_ROTOR_SHARES), np.array(_ROTOR_SIGMAS)
        if mode == "wing":  # In cruise, a little more of the drag is parasitic than induced.
            per_climb = _GLIDE_RATIO / max(usual_m_s, _SLOWEST_WING_M_S)
            shares = np.array(
                [0.4 / self._usual[0], 0.6 / self._usual[1], per_climb, -per_climb / 2]
            )
            sigmas = np.abs(shares) * (0.1, 0.1, 0.3, 0.4)
        self._weights_w: Array = usual_w * shares
        self._typical_covariance = np.diag((usual_w * sigmas) ** 2)
        self._covariance: Array = self._typical_covariance + self._level_covariance(level_sigma)
        self._level_variance = _BETWEEN_FLIGHTS**2
        self._last_flights_w: float | None = None  # None if the config's power has changed.
        self.has_seen_this_flight = False

    def resumed(self, fit: PowerFit, usual_w: float | None) -> Self:
        """Takes over what earlier flights taught. `usual_w`, if given, replaces their level."""
        size = len(self._weights_w)
        weights_w, covariance = np.array(fit.weights_w), np.array(fit.covariance)
        if weights_w.shape == (size,) and covariance.shape == (size, size):
            learned_w = float(weights_w @ self._usual)
            if learned_w > 0 and np.isfinite(covariance).all():
                scale = usual_w / learned_w if usual_w else 1.0
                self._weights_w, self._covariance = scale * weights_w, scale**2 * covariance
                self._level_variance = max(fit.level_variance, self._level_variance)
                self._last_flights_w = None if usual_w else learned_w
        return self

    def fit(self, configured_w: float | None) -> PowerFit:
        rows, variance = tuple(map(tuple, self._covariance.tolist())), self._level_variance
        if self._last_flights_w and self.usual_w > 0:
            change = math.log(self.usual_w / self._last_flights_w)
            variance += _LAST_FLIGHTS_WEIGHT * (change**2 - variance)
        return PowerFit(configured_w, tuple(self._weights_w.tolist()), rows, variance)

    @property
    def usual_w(self) -> float:
        return float(self._weights_w @ self._usual)

    def power(self, flown: Terms) -> Power:
        vector = np.array(flown)
        watts = max(float(self._weights_w.dot(vector)), _GLIDING_SHARE * self.usual_w)
        share = _UNEXPLAINED if self.has_seen_this_flight else math.sqrt(self._level_variance)
        variance = max(float(self._covariance.dot(vector).dot(vector)), 0.0)
        return Power(watts, math.sqrt(variance + (share * watts) ** 2))

    def learn(self, flown: Terms, watts: float) -> None:
        """One Kalman update, from the mean terms and power over a window of some seconds."""
        drift = _LEVEL_DRIFT if self.has_seen_this_flight else _FIRST_SIGHT
        covariance = self._covariance + self._level_covariance(drift)
        covariance += _SHAPE_DRIFT**2 * self._typical_covariance
        vector = np.array(flown)
        spread = covariance @ vector
        noise_w = _WINDOW_NOISE[self._mode] * max(watts, self.usual_w)
        variance = float(spread @ vector) + noise_w**2
        innovation_w = watts - float(self._weights_w @ vector)
        # Huber's rule: a manoeuvre or a glitch counts as a noisier reading.
        variance *= max(abs(innovation_w) / (_OUTLIER_SIGMAS * math.sqrt(variance)), 1.0)
        self._weights_w = self._weights_w + spread * innovation_w / variance
        self._covariance = covariance - np.outer(spread, spread) / variance
        self.has_seen_this_flight = True

    def _level_covariance(self, share: float) -> Array:
        """A change of weight or air scales every term alike."""
        return np.outer(share * self._weights_w, share * self._weights_w)
