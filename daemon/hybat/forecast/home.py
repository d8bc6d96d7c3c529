"""How long an autopilot's return takes, to touchdown, and what it leaves of the battery.

A horizontal vector is a complex number: north, and east as its imaginary part.
"""

import cmath
import math
from typing import Literal, NamedTuple, TypeAlias

from hybat.forecast.lean import GRAVITY_M_S2
from hybat.scalars import clip

Descent: TypeAlias = Literal["on the way", "in circles", "on rotors"]

_ALLOWANCE = 1.05  # for what a plan leaves out: corners, and gusts
_SETTLING_S = 2.0  # between one leg on rotors and the next
_TOUCHDOWN_S = 4.0  # the motors run on until the autopilot is sure of the ground
_AT_HOME_M = 5.0
_LEAST_PROGRESS_M_S = 1.0
_USUAL_BANK = 0.7  # of the limit, over a whole turn
_STARTING_M_S2 = 3.0  # from a hover onto the wing
CIRCUIT_S = 60.0  # a landing pattern, beyond reaching the field and losing the height
_FAILSAFE_PAUSE_S = 5.0  # an autopilot holds its height that long before a failsafe's landing
_CLIMB_M_PER_HOVER_S = 10.0  # a climb on the wing takes the energy of a second's hover for this
_HEIGHT_LAG = 0.1  # the share of a descent on the wing that is still to come when it arrives
_LONGEST_GLIDE_RADII = 18.0  # a QuadPlane's approach sinks from 20 loiter radii out to 2


class Rotors(NamedTuple):
    """A return on rotors. The descent eases from one speed to the other between two heights."""

    height_m: float
    speed_m_s: float
    acceleration_m_s2: float
    climb_m_s: float
    pause_s: float
    descent_m_s: float
    slows_at_m: float
    is_slow_at_m: float
    landing_m_s: float
    most_lean_deg: float
    least_climb_m: float = 0.0
    cone_slope: float = 3.0  # near home, it climbs at most this much for each metre of distance
    cone_radius_m: float = math.inf


class Wing(NamedTuple):
    """A return on the wing. A VTOL ends it by braking to a hover.

    `descends` says where it loses the height above `hover_height_m`.
    """

    airspeed_m_s: float
    sink_m_s: float
    most_bank_deg: float
    hover_height_m: float = 0.0
    braking_m_s2: float = math.inf
    height_m: float | None = None  # at which it flies home; None keeps the present height
    climb_m_s: float = 5.0
    loiter_radius_m: float = 60.0
    descends: Descent = "on the way"
    climbs_first: bool = False  # in circles where it is; it then flies level, however high
    pattern_s: float = 0.0  # for the landing pattern of a VTOL's mission


class Situation(NamedTuple):
    to_home_m: complex
    height_m: float  # over home
    velocity_m_s: complex
    wind_m_s: complex = 0j  # the way that it blows
    doing: Literal["return", "land"] | None = None
    top_airspeed_m_s: float = math.inf  # on rotors
    is_climbing: bool = False


class Legs(NamedTuple):
    wing_s: float
    hover_s: float


def on_rotors(now: Situation, rotors: Rotors) -> Legs:
    to_home_m, height_m = now.to_home_m, now.height_m
    if now.doing and abs(to_home_m) < _AT_HOME_M:
        pause_s = rotors.pause_s if now.doing == "return" else 0.0
        return _allowing(0.0, pause_s + _SETTLING_S + _descent_s(height_m, rotors))
    acceleration, stop_s = rotors.acceleration_m_s2, 0.0
    is_on_its_way = now.doing == "return" and (now.velocity_m_s * to_home_m.conjugate()).real > 0
    if not is_on_its_way:  # a return begins with a stop, whichever way the aircraft was going
        stop_s = abs(now.velocity_m_s) / acceleration + _SETTLING_S
        to_home_m -= now.velocity_m_s * stop_s / 2
    distance_m = abs(to_home_m)
    top_m = rotors.height_m
    if distance_m < rotors.cone_radius_m:
        top_m = min(top_m, height_m + rotors.cone_slope * distance_m)
    is_moving = abs(now.velocity_m_s) > _LEAST_PROGRESS_M_S
    has_climbed = is_on_its_way and is_moving and not now.is_climbing
    top_m = max(top_m, height_m + (0.0 if has_climbed else rotors.least_climb_m))
    cruise_m_s = min(rotors.speed_m_s, _progress_m_s(to_home_m, now.top_airspeed_m_s, now.wind_m_s))
    peak_m_s = min(cruise_m_s, math.sqrt(acceleration * distance_m))
    travel_s = distance_m / peak_m_s + peak_m_s / acceleration if distance_m else 0.0
    climb_s = (top_m - height_m) / rotors.climb_m_s
    pause_s = rotors.pause_s + _SETTLING_S * (2 if climb_s else 1)
    return _allowing(0.0, stop_s + climb_s + travel_s + pause_s + _descent_s(top_m, rotors))


def on_the_wing(now: Situation, wing: Wing, rotors: Rotors | None) -> Legs:
    """With `rotors`, it lands on them."""
    airspeed_m_s = wing.airspeed_m_s
    braking_s = airspeed_m_s / wing.braking_m_s2 if rotors else 0.0
    wing_s = max(_travel_s(now, wing) - braking_s / 2, 0.0)
    radius_m = max(wing.loiter_radius_m, airspeed_m_s**2 / _turn_m_s2(wing))
    circle_s = math.tau * radius_m / airspeed_m_s
    is_near = abs(now.to_home_m) < max(2 * radius_m, airspeed_m_s * braking_s)
    has_arrived = now.doing is not None and is_near and not now.is_climbing
    overshoot_m = _overshoot_m(now, wing) if rotors else 0.0
    brakes_at_once = overshoot_m > 0 and wing.descends != "in circles"
    level_m = (
        now.height_m if has_arrived or brakes_at_once else _level_m(now.height_m, wing, wing_s)
    )
    climb_m = max(level_m - now.height_m, 0.0)
    if wing.climbs_first and climb_m:  # it may end the climb facing away from home
        wing_s += climb_m / wing.climb_m_s + circle_s / 2
    if rotors is None:
        return _allowing(wing_s + max(level_m, 0.0) / wing.sink_m_s + CIRCUIT_S, None)

    hover_m = level_m + _HEIGHT_LAG * max(now.height_m - level_m, 0.0)
    if wing.descends == "in circles":  # it leaves the last circle only on the approach's heading
        wing_s += max(level_m - wing.hover_height_m, 0.0) / wing.sink_m_s + 1.5 * circle_s
        hover_m = wing.hover_height_m
    elif wing.descends == "on the way":
        glide_s = min(wing_s, _LONGEST_GLIDE_RADII * wing.loiter_radius_m / airspeed_m_s)
        hover_m = max(level_m - wing.sink_m_s * glide_s, now.height_m - wing.sink_m_s * wing_s)
    starting_s = max(airspeed_m_s - abs(now.velocity_m_s - now.wind_m_s), 0.0) / _STARTING_M_S2
    descent_s = rotors.pause_s + _descent_s(max(hover_m, wing.hover_height_m), rotors)
    back_s = overshoot_m / rotors.speed_m_s
    hover_s = starting_s + climb_m / _CLIMB_M_PER_HOVER_S + braking_s + back_s + descent_s
    return _allowing(wing_s + (0.0 if has_arrived else wing.pattern_s), hover_s)


def landing_s(height_m: float, rotors: Rotors | None, wing: Wing | None) -> float:
    """How long a failsafe's landing takes from this height, to touchdown."""
    if rotors is None:
        assert wing
        return sum(_allowing(height_m / wing.sink_m_s + CIRCUIT_S, None))
    braking_s = wing.airspeed_m_s / wing.braking_m_s2 if wing else _SETTLING_S
    return sum(_allowing(0.0, _FAILSAFE_PAUSE_S + braking_s + _descent_s(height_m, rotors)))


def margin_s(legs: Legs, at_this_load_s: float | None, in_hover_s: float | None) -> float | None:
    """What is left at touchdown, as time at the landing's power. Each leg spends its own share."""
    if not legs.hover_s:
        return None if at_this_load_s is None else at_this_load_s - legs.wing_s
    known_s = [time_s for time_s in (at_this_load_s, in_hover_s) if time_s is not None]
    if not known_s or (legs.wing_s and in_hover_s is None):
        return None
    landing_s = min(known_s)
    cost = landing_s / at_this_load_s if at_this_load_s else 1.0
    return landing_s - legs.hover_s - cost * legs.wing_s


def _allowing(wing_s: float, hover_s: float | None) -> Legs:
    return Legs(
        _ALLOWANCE * wing_s, 0.0 if hover_s is None else _ALLOWANCE * hover_s + _TOUCHDOWN_S
    )


def _turn_m_s2(wing: Wing) -> float:
    return GRAVITY_M_S2 * math.tan(math.radians(_USUAL_BANK * min(wing.most_bank_deg, 90)))


def _travel_s(now: Situation, wing: Wing) -> float:
    """The turn for home, and the straight flight there."""
    airspeed_m_s, heading = wing.airspeed_m_s, now.velocity_m_s - now.wind_m_s
    progress_m_s = _progress_m_s(now.to_home_m, airspeed_m_s, now.wind_m_s)
    turn_rad, turn_m_s2 = abs(cmath.phase(now.to_home_m * heading.conjugate())), _turn_m_s2(wing)
    turn_s = turn_rad * airspeed_m_s / turn_m_s2
    # The turn itself makes good a part of the way, and the wind carries the aircraft meanwhile.
    gained_m = airspeed_m_s**2 / turn_m_s2 * math.sin(turn_rad)
    distance_m = abs(now.to_home_m - now.wind_m_s * turn_s) - gained_m
    return max(turn_s + distance_m / progress_m_s, abs(now.to_home_m) / progress_m_s)


def _overshoot_m(now: Situation, wing: Wing) -> float:
    """How far from home a VTOL comes to a hover, where it has too little room to brake."""
    stop_m = wing.airspeed_m_s**2 / (2 * wing.braking_m_s2)
    if wing.descends == "in circles":  # it brakes from the circle, and not facing home
        return stop_m if wing.loiter_radius_m < stop_m else 0.0
    # A QuadPlane brakes at once within so many stopping distances of home.
    stops = 1.5 if wing.descends == "on the way" else 1.0
    is_braking = now.doing == "land"  # and may by now be up to one more stop away
    if abs(now.to_home_m) > (stops + is_braking) * stop_m:
        return 0.0
    velocity_m_s = now.velocity_m_s
    left_m = now.to_home_m - velocity_m_s * abs(velocity_m_s) / (2 * wing.braking_m_s2)
    is_fast = abs(velocity_m_s) > wing.airspeed_m_s / 2
    is_on_approach = now.doing and is_fast and (left_m * velocity_m_s.conjugate()).real > 0
    return 0.0 if is_on_approach else abs(left_m)


def _level_m(height_m: float, wing: Wing, travel_s: float) -> float:
    """The height that a wing reaches on its way home, before its last descent."""
    wanted_m = height_m if wing.height_m is None else wing.height_m
    if wing.climbs_first:
        return max(height_m, wanted_m)
    if wing.descends == "on the way":  # it does not climb above its glide slope
        wanted_m = min(wanted_m, wing.hover_height_m + wing.sink_m_s * travel_s)
    return clip(wanted_m, height_m - wing.sink_m_s * travel_s, height_m + wing.climb_m_s * travel_s)


def _progress_m_s(way: complex, airspeed_m_s: float, wind_m_s: complex) -> float:
    """The speed over the ground, once the aircraft has turned into the cross wind."""
    wind = wind_m_s * cmath.rect(1.0, -cmath.phase(way))
    along_m_s = math.sqrt(max(airspeed_m_s**2 - wind.imag**2, 0.0)) + wind.real
    return max(along_m_s, _LEAST_PROGRESS_M_S)


def _descent_s(height_m: float, rotors: Rotors) -> float:
    low_m, high_m = rotors.is_slow_at_m, max(rotors.slows_at_m, rotors.is_slow_at_m)
    slow_m_s, fast_m_s = rotors.landing_m_s, max(rotors.descent_m_s, rotors.landing_m_s)
    easing_m = min(max(height_m, low_m), high_m) - low_m
    return (
        max(height_m - high_m, 0.0) / fast_m_s
        + easing_m / math.sqrt(slow_m_s * fast_m_s)
        + min(max(height_m, 0.0), low_m) / slow_m_s
    )
