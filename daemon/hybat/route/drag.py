"""The wind and a multirotor's top airspeed, from how far it leans.

A multirotor holds its ground speed until it reaches its lean limit, and its autopilot seldom knows
the wind. Horizontal vectors are complex numbers, as in `geometry`.
"""

import cmath
import math

from hybat.route.geometry import GRAVITY_M_S2

# Drag grows as this power of the airspeed: the rotors' drag is linear, and the body's quadratic.
_DRAG_POWER = 1.5
_USUAL_M_S_AT_45_DEG = 20.0
# The weight of that prior, in (m/s)² s. One acceleration to 5 m/s weighs about 50.
_USUAL_WEIGHT = 5.0
# The weight of earlier flights. A flight with few changes of speed then moves the result little.
_LEARNED_WEIGHT = 200.0
_LEVEL_M_S = 1.0
_WIND_LAG_S = 8.0
_LONGEST_STEP_S = 3.0


def lean_of(roll_rad: float, pitch_rad: float, yaw_rad: float) -> complex:
    """The thrust's horizontal part over its vertical part."""
    ahead, right = -math.tan(pitch_rad), math.tan(roll_rad) / math.cos(pitch_rad)
    return complex(ahead, right) * cmath.rect(1.0, yaw_rad)


class Drag:
    """Learns from changes of speed how drag grows with airspeed. The rest of the drag is the
    wind's.
    """

    def __init__(self, m_s_at_45_deg: float | None = None) -> None:
        """`m_s_at_45_deg` is the airspeed at that lean, if an earlier flight has shown it."""
        self._last: tuple[float, complex] | None = None
        # The running means of the velocity, and of the drag scaled to be proportional to the
        # airspeed.
        self._means: tuple[complex, complex] | None = None
        self._spread = self._assumed = _LEARNED_WEIGHT if m_s_at_45_deg else _USUAL_WEIGHT
        self._response = self._spread / (m_s_at_45_deg or _USUAL_M_S_AT_45_DEG)

    def add(self, time_s: float, velocity_m_s: complex, climb_m_s: float, lean: complex) -> None:
        """Takes one fix. `lean` is the mean since the last call."""
        last, self._last = self._last, (time_s, velocity_m_s)
        if last is None or not 0 < (step_s := time_s - last[0]) <= _LONGEST_STEP_S:
            self._means = None
            return
        # In a climb or a descent, the thrust does not equal the weight.
        if abs(climb_m_s) > _LEVEL_M_S:
            return
        drag = lean - (velocity_m_s - last[1]) / step_s / GRAVITY_M_S2
        # This is proportional to the airspeed.
        push = cmath.rect(abs(drag) ** (1 / _DRAG_POWER), cmath.phase(drag))
        velocity_m_s = (velocity_m_s + last[1]) / 2
        mean_m_s, mean_push = self._means or (velocity_m_s, push)
        change_m_s, change, share = velocity_m_s - mean_m_s, push - mean_push, step_s / _WIND_LAG_S
        self._spread += step_s * abs(change_m_s) ** 2
        self._response += step_s * (change * change_m_s.conjugate()).real
        self._means = mean_m_s + share * change_m_s, mean_push + share * change

    @property
    def wind_m_s(self) -> complex | None:
        return self._means and self._means[0] - self._means[1] * self.m_s_at_45_deg

    def top_airspeed_m_s(self, most_lean_deg: float) -> float:
        lean = math.tan(math.radians(min(most_lean_deg, 80.0)))
        return self.m_s_at_45_deg * math.pow(lean, 1 / _DRAG_POWER)

    @property
    def has_learned(self) -> bool:
        """Whether this flight's changes of speed outweigh a typical aircraft's figure."""
        return self._spread - self._assumed > _USUAL_WEIGHT

    @property
    def m_s_at_45_deg(self) -> float:
        return self._spread / max(self._response, self._spread / (3 * _USUAL_M_S_AT_45_DEG))
