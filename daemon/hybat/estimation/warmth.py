"""How warm the pack and the air around it are, and how fast a load warms it.

With a thermometer this is a Kalman filter on the heat balance, which is linear in the two
unknowns. Without one the balance runs by itself, from room temperature.

Many autopilots send the temperature of a power module's chip, or of a barometer, as the pack's.
Such a reading rises faster than the balance allows, and then levels off. A pack that is failing
outruns the balance too, but ever faster, so it is still believed.
"""

import math
from typing import NamedTuple

import numpy as np

from hybat.battery.heat import HEATING_LOG_SIGMA, Heat
from hybat.battery.model import REFERENCE_TEMPERATURE_C
from hybat.battery.profile import Profile
from hybat.estimation.lanes.cell import Gaussian
from hybat.estimation.lanes.unscented_bank import corrected
from hybat.scalars import clip

_STEP_S = 20.0  # over less, a rise is lost in a thermometer's resolution and lag
_RISE_SIGMA_K, _RISE_SIGMA_SHARE = 0.2, 0.5  # of one step, for what a single lump leaves out
_AMBIENT_SIGMA_K = 8.0  # a pack may come warm from the charger, and the air aloft is colder
_AMBIENT_MEMORY_S = 1800.0  # over which the ambient may wander by that much again
_HEATING_RANGE = (0.1, 3.0)  # the bounds of the heating, over the profile's

# A pack warms by at most so many times its profile's heat, and by air that is so much hotter.
_MOST_HEATING, _HOT_AIR_K = 2, 20.0
_FOREIGN_ABOVE_C = 45.0  # up to here, a pack may have been warmed on purpose
_LEVELLED_SHARE, _RESOLUTION_K = 0.75, 1.0  # of the steepest rise; and of a coarse thermometer


class Warmth(NamedTuple):
    """What a forecast needs in order to carry the temperature on."""

    ambient_c: float
    heat: Heat


class Thermal:
    """Tracks the pack's temperature and heat balance.

    `is_foreign` says that the thermometer is not on the pack, and its readings are then ignored.
    """

    def __init__(self, profile: Profile) -> None:
        self._heat = profile.heat_balance
        # With no thermometer, the pack is taken to start as warm as when it was fitted.
        fitted_c = profile.fit and profile.fit.temperature_range_c
        self.temperature_c = clip(REFERENCE_TEMPERATURE_C, *(fitted_c or (-math.inf, math.inf)))
        self.warmth = Warmth(self.temperature_c, self._heat)
        self._has_measured = self.is_foreign = False
        self._covariance = np.diag([_AMBIENT_SIGMA_K**2, HEATING_LOG_SIGMA**2])[None]
        self._step_from_c: float | None = None
        self._sums = np.zeros(3)  # over this step: of time, loss and temperature
        self._unexplained_k = self._steepest_k = 0.0

    def step(self, measured_c: float | None, loss_w: float, duration_s: float) -> None:
        ambient_c, heat = self.warmth
        if measured_c is None or self.is_foreign:
            self.temperature_c = heat.warmed_c(self.temperature_c, ambient_c, loss_w, duration_s)
            self._step_from_c = None
            return
        self.temperature_c = measured_c
        if not self._has_measured:
            self.warmth, self._has_measured = Warmth(measured_c, heat), True
        self._sums += (duration_s, loss_w * duration_s, measured_c * duration_s)
        if self._step_from_c is not None:
            if self._sums[0] < _STEP_S:
                return
            self._learn(measured_c - self._step_from_c, *self._sums.tolist())
        self._step_from_c, self._sums = measured_c, np.zeros(3)

    def _learn(self, rise_k: float, step_s: float, loss_j: float, degree_s: float) -> None:
        """One Kalman step of the ambient temperature and the heating, from the measured rise."""
        capacity_j_per_k, cooling_s = self._heat
        state = self.warmth.ambient_c, capacity_j_per_k / self.warmth.heat.capacity_j_per_k
        jacobian = np.array([step_s / cooling_s, loss_j / capacity_j_per_k])
        innovation_k = rise_k + degree_s / cooling_s - jacobian.dot(state)
        self._covariance[0, 0, 0] += _AMBIENT_SIGMA_K**2 * step_s / _AMBIENT_MEMORY_S
        # A large innovation adds to its own noise, so that a jump of the reading teaches little.
        # Expected warming that fails to come is exempt, since a cold pack's time must not count on
        # it.
        due_k = state[1] * jacobian.item(1)
        jump_k = max(innovation_k, -innovation_k - due_k, 0.0)
        noise_k2 = _RISE_SIGMA_K**2 + (_RISE_SIGMA_SHARE * due_k) ** 2 + jump_k**2
        before, by = Gaussian(np.array([state]), self._covariance), jacobian[:, None]
        (mean, self._covariance), _ = corrected(before, by, np.array([innovation_k]), noise_k2)
        ambient_c, heating = mean[0].tolist()
        heat = Heat(capacity_j_per_k / clip(heating, *_HEATING_RANGE), cooling_s)
        self.warmth = Warmth(ambient_c, heat)
        self._check(rise_k, most_k=float(jacobian.dot((_HOT_AIR_K, _MOST_HEATING))))

    def _check(self, rise_k: float, most_k: float) -> None:
        """Sums the rise that no heat explains.

        If the reading is not the pack's, its effect is undone.
        """
        self._unexplained_k = max(self._unexplained_k + rise_k - most_k, 0.0)
        self._steepest_k = max(self._steepest_k, rise_k) if self._unexplained_k else 0.0
        has_levelled = rise_k + _RESOLUTION_K < _LEVELLED_SHARE * self._steepest_k
        is_too_hot = (
            self._unexplained_k > _AMBIENT_SIGMA_K and self.temperature_c > _FOREIGN_ABOVE_C
        )
        if has_levelled and is_too_hot:
            self.temperature_c, self.is_foreign = self.temperature_c - self._unexplained_k, True
            self.warmth = Warmth(self.temperature_c, self._heat)
