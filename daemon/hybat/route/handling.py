"""The speeds, heights and pauses with which an autopilot flies, on rotors and on the wing."""

import math
from typing import Literal, NamedTuple, TypeAlias

from hybat.route.geometry import GRAVITY_M_S2, progress_m_s

Descent: TypeAlias = Literal["on the way", "in circles", "on rotors"]

_USUAL_BANK = 0.7  # The mean bank over a turn, as a share of the limit.
_STARTING_M_S2 = 3.0  # A VTOL's acceleration from a hover onto the wing.
# A QuadPlane slows from 60 s before it brakes, and has its approach speed from 20 s before.
_APPROACH_S = 40.0


class Rotors(NamedTuple):
    """How the aircraft flies on rotors. The first two fields are those of a return.

    A landing slows from `descent_m_s` at `slows_at_m` to `landing_m_s` at `is_slow_at_m`.
    """

    height_m: float
    speed_m_s: float
    acceleration_m_s2: float
    climb_m_s: float
    pause_s: float  # The wait above the refuge.
    descent_m_s: float
    slows_at_m: float
    is_slow_at_m: float
    landing_m_s: float
    most_lean_deg: float
    least_climb_m: float = 0.0
    cone_slope: float = 3.0  # Near its refuge, a return climbs at most this much per metre of way.
    cone_radius_m: float = math.inf
    mission_speed_m_s: float = 10.0
    mission_descent_m_s: float = 1.5
    take_off_m_s: float = 2.5
    jerk_m_s3: float = 1.0
    circle_radius_m: float = 10.0
    circle_deg_s: float = 20.0

    @property
    def easing_s(self) -> float:
        """How long the acceleration takes to build up."""
        return self.acceleration_m_s2 / self.jerk_m_s3

    def descent_s(self, height_m: float) -> float:
        """The time to land from that height."""
        low_m, high_m = self.is_slow_at_m, max(self.slows_at_m, self.is_slow_at_m)
        slow_m_s, fast_m_s = self.landing_m_s, max(self.descent_m_s, self.landing_m_s)
        easing_m = min(max(height_m, low_m), high_m) - low_m
        return (
            max(height_m - high_m, 0.0) / fast_m_s
            + easing_m / math.sqrt(slow_m_s * fast_m_s)
            + min(max(height_m, 0.0), low_m) / slow_m_s
        )


class Wing(NamedTuple):
    """How the aircraft flies on the wing. A VTOL ends a return by braking to a hover.

    `descends` says where it loses the height above `hover_height_m`.
    """

    airspeed_m_s: float
    sink_m_s: float
    most_bank_deg: float
    hover_height_m: float = 0.0
    braking_m_s2: float = math.inf
    height_m: float | None = None  # A return's height. None keeps the present one.
    climb_m_s: float = 5.0
    loiter_radius_m: float = 60.0  # The radius of a return's circles.
    descends: Descent = "on the way"
    climbs_first: bool = False  # It climbs in circles first, and then flies level, however high.
    mission_radius_m: float = 60.0  # The radius of a mission's loiters.
    turns_early_m: float = 90.0  # How far before a waypoint it may start to turn.
    slowest_m_s: float = 9.0
    fastest_m_s: float = 22.0
    height_tolerance_m: float = math.inf  # Further off a waypoint's height, it circles to reach it.
    loiter_exit_turns: float = 0.5  # Extra turns until a loiter faces the next waypoint.
    descent_exit_turns: float = 0.9  # Extra turns until a return's circles face the approach.
    # If it sinks faster in circles than on a straight approach.
    circling_sink_m_s: float | None = None
    approach_m_s: float | None = None  # The speed to which a QuadPlane slows before it brakes.

    @property
    def turn_m_s2(self) -> float:
        return GRAVITY_M_S2 * math.tan(math.radians(_USUAL_BANK * min(self.most_bank_deg, 90)))

    def circle_s(self, radius_m: float, wind_m_s: complex) -> float:
        """The time for one circle over the ground, which any wind lengthens.

        The power of 0.75 approximates an elliptic integral to 2 %, up to 0.7 of the airspeed.
        """
        airspeed_m_s = self.airspeed_m_s
        radius_m = max(radius_m, airspeed_m_s**2 / self.turn_m_s2)
        kept = max(1 - (abs(wind_m_s) / airspeed_m_s) ** 2, 0.1)
        return math.tau * radius_m / airspeed_m_s / math.pow(kept, 0.75)

    def corner_s(self, turn_rad: float, next_leg_m: float) -> float:
        """The time that a turn at a waypoint adds. A gentle one cuts the corner, and saves some."""
        early_m = min(self.turns_early_m * min(turn_rad / (math.pi / 2), 1.0), next_leg_m / 2)
        radius_m = self.airspeed_m_s**2 / self.turn_m_s2
        if turn_rad:  # It flies the arc that touches both legs, if it can turn so tightly.
            radius_m = max(radius_m, early_m / math.tan(turn_rad / 2))
        return (radius_m * turn_rad - 2 * early_m) / self.airspeed_m_s

    def slowing_s(self, way_m: complex, wind_m_s: complex) -> float:
        """The time that a QuadPlane loses by slowing down for its approach."""
        if (slow_m_s := self.approach_m_s) is None or slow_m_s >= self.airspeed_m_s:
            return 0.0
        slow_m = min(abs(way_m), _APPROACH_S * slow_m_s)
        slow, usual = (
            progress_m_s(way_m, each, wind_m_s) for each in (slow_m_s, self.airspeed_m_s)
        )
        return slow_m / slow - slow_m / usual

    def starting_s(self, from_airspeed_m_s: float) -> float:
        """The time left in a VTOL's transition onto the wing."""
        return max(self.airspeed_m_s - from_airspeed_m_s, 0.0) / _STARTING_M_S2
