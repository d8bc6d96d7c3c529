"""How long an autopilot's return takes, to touchdown, and what it leaves of the battery.

A horizontal vector is a complex number: north, and east as its imaginary part.
"""

import cmath
import math
from typing import Literal, NamedTuple

from hybat.forecast.lean import GRAVITY_M_S2

_ALLOWANCE = 1.05  # for what a plan leaves out: corners, and gusts
_SETTLING_S = 2.0  # between one leg on rotors and the next
_TOUCHDOWN_S = 4.0  # the motors run on until the autopilot is sure of the ground
_AT_HOME_M = 5.0
_LEAST_PROGRESS_M_S = 1.0
_USUAL_BANK = 0.7  # of the limit, over a whole turn
_STARTING_M_S2 = 3.0  # from a hover onto the wing
_CIRCUIT_S = 60.0  # a plane's approach, beyond reaching the field and losing its height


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


class Wing(NamedTuple):
    """A return on the wing. A VTOL ends it by braking to a hover at `hover_height_m`."""

    airspeed_m_s: float
    sink_m_s: float
    most_bank_deg: float
    hover_height_m: float = 0.0
    braking_m_s2: float = math.inf


class Situation(NamedTuple):
    to_home_m: complex
    height_m: float  # over home
    velocity_m_s: complex
    wind_m_s: complex = 0j  # the way that it blows
    doing: Literal["return", "land"] | None = None
    top_airspeed_m_s: float = math.inf  # on rotors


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
    top_m = max(height_m, min(rotors.height_m, height_m + 3 * distance_m))
    cruise_m_s = min(rotors.speed_m_s, _progress_m_s(to_home_m, now.top_airspeed_m_s, now.wind_m_s))
    peak_m_s = min(cruise_m_s, math.sqrt(acceleration * distance_m))
    travel_s = distance_m / peak_m_s + peak_m_s / acceleration if distance_m else 0.0
    climb_s = (top_m - height_m) / rotors.climb_m_s
    pause_s = rotors.pause_s + _SETTLING_S * (2 if climb_s else 1)
    return _allowing(0.0, stop_s + climb_s + travel_s + pause_s + _descent_s(top_m, rotors))


def on_the_wing(now: Situation, wing: Wing, rotors: Rotors | None) -> Legs:
    """With `rotors`, it lands on them."""
    airspeed_m_s, heading = wing.airspeed_m_s, now.velocity_m_s - now.wind_m_s
    progress_m_s = _progress_m_s(now.to_home_m, airspeed_m_s, now.wind_m_s)
    turn_rad = abs(cmath.phase(now.to_home_m * heading.conjugate()))
    turn_m_s2 = GRAVITY_M_S2 * math.tan(math.radians(_USUAL_BANK * min(wing.most_bank_deg, 90)))
    turn_s = turn_rad * airspeed_m_s / turn_m_s2
    # The turn itself makes good a part of the way, and the wind carries the aircraft meanwhile.
    gained_m = airspeed_m_s**2 / turn_m_s2 * math.sin(turn_rad)
    distance_m = abs(now.to_home_m - now.wind_m_s * turn_s) - gained_m
    travel_s = max(turn_s + distance_m / progress_m_s, abs(now.to_home_m) / progress_m_s)
    if rotors is None:
        return _allowing(max(travel_s, now.height_m / wing.sink_m_s) + _CIRCUIT_S, None)
    braking_s = airspeed_m_s / wing.braking_m_s2
    starting_s = max(airspeed_m_s - abs(heading), 0.0) / _STARTING_M_S2
    wing_s = max(travel_s - braking_s / 2, 0.0)
    height_m = max(wing.hover_height_m, now.height_m - wing.sink_m_s * wing_s)
    hover_s = starting_s + braking_s + rotors.pause_s + _descent_s(height_m, rotors)
    return _allowing(wing_s, hover_s)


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
