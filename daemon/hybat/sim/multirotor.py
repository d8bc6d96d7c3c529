"""A multirotor as a point mass in gusty air: how it moves, how it leans, and the power it takes.

It shares nothing with hybat's own model of an airframe, so that it is a fair check of that.
Forces are in units of the aircraft's weight, and horizontal vectors are north + east * 1j.
"""

import cmath
import math

import numpy as np

_G_M_S2 = 9.81
_RESPONSE_S = 0.4  # the velocity controller's time constant
_VERTICAL_M_S2 = 1.0
_YAW_RAD_S = math.radians(60)

# The rotors' drag grows with the airspeed, and the body's with its square.
_ROTOR_DRAG_S_M, _BODY_DRAG_S2_M2 = 0.005, 0.0011
_HOVER_INFLOW_M_S = 6.5  # the induced velocity in a hover, which the disc loading sets
_TIP_SPEED_M_S = 110.0
_PROFILE_SHARE = 0.3  # of the hover power; the blades' own drag takes it
_PROFILE_GROWTH = 4.65  # with the square of the advance ratio

_GUST_S, _GUST_SHARE = 6.0, 0.15  # of the mean wind
_UPDRAFT_M_S = 0.5  # the standard deviation of the vertical gusts


def limited(vector: complex, most: float) -> complex:
    return vector if abs(vector) <= most else vector * most / abs(vector)


class Multirotor:
    def __init__(self, wind_m_s: complex, random: np.random.Generator) -> None:
        self.position_m = self.velocity_m_s = 0j
        self.height_m = self.climb_m_s = self.heading_rad = 0.0
        self.lean = 0j  # the horizontal thrust over the vertical
        self.power_share = 0.0  # of the power of a hover in still air
        self._wind_m_s, self._random = wind_m_s, random
        self._gust, self._updraft = 0j, 0.0  # each in standard deviations
        self._inflow_m_s = _HOVER_INFLOW_M_S

    @property
    def roll_and_pitch_rad(self) -> tuple[float, float]:
        """Roll is positive to the right, and pitch with the nose up."""
        ahead_and_right = self.lean / cmath.rect(1, self.heading_rad)
        pitch_rad = -math.atan(ahead_and_right.real)
        return math.atan(ahead_and_right.imag * math.cos(pitch_rad)), pitch_rad

    def fly(
        self,
        wanted_m_s: complex,
        wanted_climb_m_s: float,
        most_m_s2: float,
        most_lean_deg: float,
        duration_s: float,
    ) -> None:
        """Steers towards a velocity over the ground, as fast as the two limits allow."""
        air_m_s = self.velocity_m_s - self._gusty_wind_m_s(duration_s)
        drag = air_m_s * (_ROTOR_DRAG_S_M + _BODY_DRAG_S2_M2 * abs(air_m_s))
        response_s = max(_RESPONSE_S, duration_s)
        wanted_m_s2 = limited((wanted_m_s - self.velocity_m_s) / response_s, most_m_s2)
        self.lean = limited(wanted_m_s2 / _G_M_S2 + drag, math.tan(math.radians(most_lean_deg)))
        upward_m_s2 = limited((wanted_climb_m_s - self.climb_m_s) / response_s, _VERTICAL_M_S2).real

        self.velocity_m_s += (self.lean - drag) * _G_M_S2 * duration_s
        self.position_m += self.velocity_m_s * duration_s
        self.climb_m_s += upward_m_s2 * duration_s
        self.height_m = max(self.height_m + self.climb_m_s * duration_s, 0.0)
        if abs(wanted_m_s) > 1:  # the nose follows the course, but not the corrections of a hover
            turn_rad = math.remainder(cmath.phase(wanted_m_s) - self.heading_rad, math.tau)
            turn_rad = limited(turn_rad, _YAW_RAD_S * duration_s).real
            self.heading_rad = math.remainder(self.heading_rad + turn_rad, math.tau)
        self.power_share = self._power_share(air_m_s, 1 + upward_m_s2 / _G_M_S2)

    def stop(self) -> None:
        """It stands on the ground."""
        self.velocity_m_s = self.lean = 0j
        self.height_m = self.climb_m_s = self.power_share = 0.0

    def _gusty_wind_m_s(self, duration_s: float) -> complex:
        kept = math.exp(-duration_s / _GUST_S)
        north, east, up = self._random.normal(0, math.sqrt(1 - kept**2), 3).tolist()
        self._gust = kept * self._gust + complex(north, east)
        self._updraft = kept * self._updraft + up
        return self._wind_m_s + _GUST_SHARE * abs(self._wind_m_s) * self._gust

    def _power_share(self, air_m_s: complex, lift: float) -> float:
        """By momentum theory: the thrust times the flow through the disc, and the blades' drag."""
        tilt = math.hypot(1, abs(self.lean))
        thrust, rising_m_s = lift * tilt, self.climb_m_s - _UPDRAFT_M_S * self._updraft
        axial_m_s = ((air_m_s * self.lean.conjugate()).real + rising_m_s) / tilt
        edgewise_m_s = math.sqrt(max(abs(air_m_s) ** 2 + rising_m_s**2 - axial_m_s**2, 0.0))
        # Glauert's equation is implicit. Two damped iterations from the last step's value solve it.
        for _ in range(2):
            flow_m_s = math.hypot(edgewise_m_s, axial_m_s + self._inflow_m_s)
            self._inflow_m_s = (self._inflow_m_s + thrust * _HOVER_INFLOW_M_S**2 / flow_m_s) / 2
        ideal = thrust * (axial_m_s + self._inflow_m_s) / _HOVER_INFLOW_M_S
        profile = math.pow(thrust, 1.5) * (
            1 + _PROFILE_GROWTH * (edgewise_m_s / _TIP_SPEED_M_S) ** 2
        )
        return (1 - _PROFILE_SHARE) * ideal + _PROFILE_SHARE * profile
