"""The places that a return can end at, and the rules by which each autopilot picks one."""

from typing import Literal, NamedTuple

from hybat.navigation import Chart, ItemKind, MissionItem
from hybat.route.autopilots import FlightSettings
from hybat.route.geometry import LocalFrame
from hybat.route.legs import FlightStart
from hybat.route.sequence import is_navigation
from hybat.route.walk import LANDINGS

# PX4 ignores a rally point this near home, and leaves its choice only for one that is nearer by
# more than the second figure.
_PX4_SAME_AS_HOME_M, _PX4_NEARER_BY_M = 10.0, 2.0
_PX4_AVOIDS_HOME, _PX4_NEAREST_OF_ALL, _PX4_RALLY_ONLY = 1, 3, 5  # These are values of RTL_TYPE.


class Refuge(NamedTuple):
    """Home, a rally point, or the place where one of the mission's landing sequences ends.

    A rally point's `height_m` is the height to fly at on ArduPilot, and the ground's on PX4.
    """

    name: str
    kind: Literal["home", "rally", "landing"]
    at_m: complex
    height_m: float = 0.0
    first_item: int = 0  # The number of a landing sequence's first item.
    last_item: int = 0
    starts_at_m: complex = 0j  # Where a landing sequence begins.


HOME = Refuge("home", "home", 0j)


def rally_points(chart: Chart, frame: LocalFrame) -> list[Refuge]:
    """The chart's rally points, without the VTOL approach circles that PX4 keeps among them."""
    points = [item for item in chart.rally or () if item.command == ItemKind.RALLY_POINT]
    return [
        Refuge(f"rally {number}", "rally", _point_m(item, frame), _height_m(item, frame))
        for number, item in enumerate(points, 1)
        if item.has_place
    ]


def landing_sequences(chart: Chart, frame: LocalFrame) -> list[Refuge]:
    """The mission's landing sequences, each from a DO_LAND_START to the next landing."""
    items, found = chart.mission or (), list[Refuge]()
    start: tuple[int, complex | None] | None = None
    last_m = 0j
    for number, item in enumerate(items, 1):
        is_start = item.command == ItemKind.LANDING_START
        if item.has_place and (is_start or is_navigation(item)):
            last_m = _point_m(item, frame)
        if is_start:
            start = number, last_m if item.has_place else None
        elif start and is_navigation(item):
            starts_at_m = last_m if start[1] is None else start[1]
            start = start[0], starts_at_m
            if item.command in LANDINGS:
                name = f"landing {len(found) + 1}"
                found.append(Refuge(name, "landing", last_m, 0.0, start[0], number, starts_at_m))
                start = None
    return [found[0]._replace(name="landing")] if len(found) == 1 else found


def nearest_sequence(landings: list[Refuge], at_m: complex) -> Refuge | None:
    """The sequence that ArduPilot picks: the one that begins nearest."""
    return min(landings, key=lambda landing: abs(landing.starts_at_m - at_m), default=None)


def ardupilots_choice(settings: FlightSettings, rally: list[Refuge], at_m: complex) -> Refuge:
    """The nearest rally point within RALLY_LIMIT_KM. Home competes only with RALLY_INCL_HOME."""
    nearest = min(rally, key=lambda point: abs(point.at_m - at_m), default=HOME)
    distance_m = abs(nearest.at_m - at_m)
    if distance_m > settings.rally_limit_m or (settings.home_competes and abs(at_m) <= distance_m):
        return HOME
    return nearest


def px4s_choice(
    settings: FlightSettings, rally: list[Refuge], landings: list[Refuge], now: FlightStart
) -> Refuge:
    """The nearest refuge that RTL_TYPE allows. With type 1, a hovering VTOL may still go home."""
    kind = settings.parameters.get("RTL_TYPE", 0 if settings.airframe == "copter" else 1)
    is_hovering_vtol = settings.airframe == "vtol" and now.mode == "rotors"
    avoids_home = kind == _PX4_RALLY_ONLY or (kind == _PX4_AVOIDS_HOME and not is_hovering_vtol)
    others = landings[:1] if kind in (_PX4_AVOIDS_HOME, _PX4_NEAREST_OF_ALL) else []
    others += [p for p in rally if kind == _PX4_RALLY_ONLY or abs(p.at_m) > _PX4_SAME_AS_HOME_M]
    if kind == _PX4_RALLY_ONLY and not others:
        return Refuge("here", "rally", now.at_m)
    choice = others[0] if avoids_home and others else HOME
    for other in others:
        if abs(other.at_m - now.at_m) + _PX4_NEARER_BY_M < abs(choice.at_m - now.at_m):
            choice = other
    return choice


def _point_m(item: MissionItem, frame: LocalFrame) -> complex:
    return frame.point_m(item.latitude_deg, item.longitude_deg)


def _height_m(item: MissionItem, frame: LocalFrame) -> float:
    if item.above != "sea":
        return item.altitude_m
    home_m = frame.origin.altitude_m
    return 0.0 if home_m is None else item.altitude_m - home_m
