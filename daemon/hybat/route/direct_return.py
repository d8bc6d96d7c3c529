"""The legs of a straight return to one place, as the autopilots fly it, and of the landing there.

The ground there is taken to be level with home.
"""

import math

from hybat.route.geometry import LEAST_PROGRESS_M_S, progress_m_s, turn_rad
from hybat.route.handling import Rotors, Wing
from hybat.route.legs import Air, FlightPath, FlightStart, Leg
from hybat.scalars import clip

ALLOWANCE = 1.05  # The factor on a return's time for what its legs leave out: corners and gusts.
TOUCHDOWN_S = 4.0  # The motors run on until the autopilot has detected the landing.
SETTLING_S = 2.0  # The pause between one leg on rotors and the next.
CIRCUIT_S = 60.0  # The time allowed for an unknown landing pattern, on top of the descent.

_ARRIVED_M = 5.0
# The wind grows as a power of the height: 0.14 over open ground by day, and 0.4 on a still night.
# The larger is taken, since near a multirotor's top airspeed a little more wind costs much time.
_SHEAR, _LOWEST_WIND_M = 0.4, 10.0
_FAILSAFE_PAUSE_S = 5.0  # An autopilot holds its height this long before a failsafe's landing.
_HEIGHT_LAG = 0.1  # The share of a descent on the wing that is still to come on arrival.
_LONGEST_GLIDE_RADII = 18.0  # A QuadPlane's approach descends from 20 loiter radii out to 2.


def on_rotors(now: FlightStart, air: Air, to_m: complex, rotors: Rotors) -> list[Leg]:
    """The legs of a return on rotors: stop, climb, fly there and land."""
    path = FlightPath(now, air.wind_m_s)
    if now.doing and abs(to_m - now.at_m) < _ARRIVED_M:
        land(path, rotors, SETTLING_S + rotors.pause_s * (now.doing == "return"))
        return path.legs
    acceleration, speed_m_s = rotors.acceleration_m_s2, abs(now.velocity_m_s)
    is_closing = (now.velocity_m_s * (to_m - now.at_m).conjugate()).real > 0
    is_on_its_way = now.doing == "return" and is_closing
    if not is_on_its_way:  # A return begins with a stop, whichever way the aircraft was going.
        stop_s = speed_m_s / acceleration + SETTLING_S
        path.add("rotors", stop_s, to_m=now.at_m + now.velocity_m_s * stop_s / 2)
    way_m, top_m = to_m - path.at_m, rotors.height_m
    if (distance_m := abs(way_m)) < rotors.cone_radius_m:
        top_m = min(top_m, now.height_m + rotors.cone_slope * distance_m)
    has_climbed = is_on_its_way and speed_m_s > LEAST_PROGRESS_M_S and not now.is_climbing
    top_m = max(top_m, now.height_m + (0.0 if has_climbed else rotors.least_climb_m))
    if climb_m := top_m - now.height_m:
        path.add("rotors", climb_m / rotors.climb_m_s + SETTLING_S, height_m=top_m)
    if distance_m:
        aloft_m_s = air.wind_m_s * max(top_m / max(now.height_m, _LOWEST_WIND_M), 1.0) ** _SHEAR
        # The stronger wind aloft counts only if it slows the return.
        winds_m_s = air.wind_m_s, aloft_m_s
        fastest_m_s = min(progress_m_s(way_m, air.top_airspeed_m_s, each) for each in winds_m_s)
        cruise_m_s = min(rotors.speed_m_s, fastest_m_s)
        peak_m_s = min(cruise_m_s, math.sqrt(acceleration * distance_m))
        path.add("rotors", distance_m / peak_m_s + peak_m_s / acceleration, to_m=to_m)
    land(path, rotors, rotors.pause_s + SETTLING_S)
    return path.legs


def on_the_wing(
    now: FlightStart, air: Air, to_m: complex, wing: Wing, rotors: Rotors | None
) -> list[Leg]:
    """The legs of a return on the wing. A VTOL lands on its `rotors`, and a plane by a circuit."""
    path, airspeed_m_s = FlightPath(now, air.wind_m_s), wing.airspeed_m_s
    if rotors is None:
        fly_there(path, now, air, to_m, wing)
        down_s = max(path.height_m, 0.0) / wing.sink_m_s + CIRCUIT_S
        path.add("wing", down_s, height_m=0.0, airspeed_m_s=airspeed_m_s)
        return path.legs

    path.add("transition", wing.starting_s(abs(now.velocity_m_s - air.wind_m_s)))
    braking_s, overshoot_m = airspeed_m_s / wing.braking_m_s2, _overshoot_m(now, to_m, wing)
    keeps_height = overshoot_m > 0 and wing.descends != "in circles"  # It brakes at once.
    wing_s, level_m = _approach(path, now, air, to_m, wing, braking_s, keeps_height)
    hover_m, glide_s = level_m + _HEIGHT_LAG * max(now.height_m - level_m, 0.0), 0.0
    if wing.descends == "on the way":
        wing_s += wing.slowing_s(to_m - now.at_m, air.wind_m_s) * bool(wing_s)
        glide_s = min(wing_s, _LONGEST_GLIDE_RADII * wing.loiter_radius_m / airspeed_m_s)
        hover_m = max(level_m - wing.sink_m_s * glide_s, now.height_m - wing.sink_m_s * wing_s)
        glides_from_m = to_m + (now.at_m - to_m) * (glide_s / wing_s if wing_s else 0.0)
        level_s, wing_s = wing_s - glide_s, glide_s
        path.add("wing", level_s, to_m=glides_from_m, height_m=level_m, airspeed_m_s=airspeed_m_s)
    hover_m = max(hover_m, wing.hover_height_m)
    arrives_m = level_m if wing.descends == "in circles" else hover_m
    path.add("wing", wing_s, to_m=to_m, height_m=arrives_m, airspeed_m_s=airspeed_m_s)
    if wing.descends == "in circles":
        down_s = max(level_m - wing.hover_height_m, 0.0) / (wing.circling_sink_m_s or wing.sink_m_s)
        circles_s = down_s + wing.descent_exit_turns * wing.circle_s(
            wing.loiter_radius_m, air.wind_m_s
        )
        path.add("wing", circles_s, height_m=wing.hover_height_m, airspeed_m_s=airspeed_m_s)
    back_s = overshoot_m and overshoot_m / rotors.speed_m_s + SETTLING_S
    land(path, rotors, braking_s + back_s + rotors.pause_s)
    return path.legs


def fly_there(path: FlightPath, now: FlightStart, air: Air, to_m: complex, wing: Wing) -> None:
    """Adds a plane's flight to its refuge, where it arrives at the return's height if it can."""
    wing_s, level_m = _approach(path, now, air, to_m, wing, 0.0, False)
    path.add("wing", wing_s, to_m=to_m, height_m=level_m, airspeed_m_s=wing.airspeed_m_s)


def land(path: FlightPath, rotors: Rotors, pause_s: float) -> None:
    """Adds a hover of `pause_s`, and a vertical landing."""
    path.add("rotors", pause_s)
    path.add("rotors", rotors.descent_s(path.height_m), height_m=0.0)


def failsafe_landing_s(height_m: float, rotors: Rotors | None, wing: Wing | None) -> float:
    """How long a failsafe's landing takes from this height, to touchdown."""
    if rotors is None:
        assert wing
        return ALLOWANCE * (height_m / wing.sink_m_s + CIRCUIT_S)
    braking_s = wing.airspeed_m_s / wing.braking_m_s2 if wing else SETTLING_S
    return ALLOWANCE * (_FAILSAFE_PAUSE_S + braking_s + rotors.descent_s(height_m)) + TOUCHDOWN_S


def _approach(
    path: FlightPath,
    now: FlightStart,
    air: Air,
    to_m: complex,
    wing: Wing,
    braking_s: float,
    keeps_height: bool,
) -> tuple[float, float]:
    """The time on the wing to the refuge, and the height that it is flown at.

    Where the autopilot climbs before it sets off, that climb is added to `path`.
    """
    way_m, airspeed_m_s = to_m - now.at_m, wing.airspeed_m_s
    wing_s = max(_travel_s(now, air, way_m, wing) - braking_s / 2, 0.0)
    is_near = abs(way_m) < max(2 * wing.loiter_radius_m, airspeed_m_s * braking_s)
    has_arrived = now.doing is not None and is_near and not now.is_climbing
    level_m = now.height_m if has_arrived or keeps_height else _level_m(now.height_m, wing, wing_s)
    if wing.climbs_first and level_m > now.height_m:
        climb_s = (level_m - now.height_m) / wing.climb_m_s
        path.add("wing", climb_s, height_m=level_m, airspeed_m_s=airspeed_m_s)
        straight_s = abs(way_m) / progress_m_s(way_m, airspeed_m_s, air.wind_m_s) - braking_s / 2
        wing_s = max(wing_s - climb_s, straight_s, 0.0)  # It turns while it climbs.
    return wing_s, level_m


def _travel_s(now: FlightStart, air: Air, way_m: complex, wing: Wing) -> float:
    """The time to turn towards the refuge, and to fly straight there."""
    airspeed_m_s, wind_m_s = wing.airspeed_m_s, air.wind_m_s
    speed_m_s = progress_m_s(way_m, airspeed_m_s, wind_m_s)
    turn = turn_rad(now.velocity_m_s - wind_m_s, way_m)
    turn_s = turn * airspeed_m_s / wing.turn_m_s2
    # The turn itself makes good a part of the way, and the wind carries the aircraft meanwhile.
    gained_m = airspeed_m_s**2 / wing.turn_m_s2 * math.sin(turn)
    distance_m = abs(way_m - wind_m_s * turn_s) - gained_m
    return max(turn_s + distance_m / speed_m_s, abs(way_m) / speed_m_s)


def _overshoot_m(now: FlightStart, to_m: complex, wing: Wing) -> float:
    """How far from its refuge a VTOL comes to a hover, where it has too little room to brake."""
    stop_m = wing.airspeed_m_s**2 / (2 * wing.braking_m_s2)
    if wing.descends == "in circles":  # It brakes from the circle, and not facing the refuge.
        return stop_m if wing.loiter_radius_m < stop_m else 0.0
    # A QuadPlane brakes at once within so many stopping distances of its refuge.
    stops = 1.5 if wing.descends == "on the way" else 1.0
    is_braking = now.doing == "land"  # It may by now be up to one more stopping distance away.
    if abs(to_m - now.at_m) > (stops + is_braking) * stop_m:
        return 0.0
    velocity_m_s = now.velocity_m_s
    left_m = to_m - now.at_m - velocity_m_s * abs(velocity_m_s) / (2 * wing.braking_m_s2)
    is_fast = abs(velocity_m_s) > wing.airspeed_m_s / 2
    is_on_approach = now.doing and is_fast and (left_m * velocity_m_s.conjugate()).real > 0
    return 0.0 if is_on_approach else abs(left_m)


def _level_m(height_m: float, wing: Wing, travel_s: float) -> float:
    """The height that a wing reaches on its way, before its last descent."""
    wanted_m = height_m if wing.height_m is None else wing.height_m
    if wing.climbs_first:
        return max(height_m, wanted_m)
    if wing.descends == "on the way" and wing.hover_height_m:  # It stays under its glide slope.
        wanted_m = min(wanted_m, wing.hover_height_m + wing.sink_m_s * travel_s)
    return clip(wanted_m, height_m - wing.sink_m_s * travel_s, height_m + wing.climb_m_s * travel_s)
