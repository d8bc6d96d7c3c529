"""Chooses the format in which a route's file is read or written."""

import zipfile
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from hybat.errors import InputError
from hybat.logs.route_files.content import (
    LandingField,
    MapPoint,
    MapStretch,
    MissionFile,
    require_few_enough,
)
from hybat.logs.route_files.geojson import fields_in_geojson, route_as_geojson
from hybat.logs.route_files.kml import fields_in_kml, fields_in_kmz, is_kml, route_as_kml
from hybat.logs.route_files.qgc_plan import new_plan, parse_plan, plan_with_rally
from hybat.logs.route_files.ral import is_ral, parse_ral
from hybat.logs.route_files.text import is_json, parsed_json, whole_text
from hybat.logs.route_files.waypoints import is_waypoints, parse_waypoints, rally_as_waypoints
from hybat.navigation import MAX_ITEMS, Airframe, Firmware, ItemKind, MissionItem, Place
from hybat.storage.files import write_atomically

_VTOL_COMMANDS = {ItemKind.VTOL_TAKE_OFF, ItemKind.VTOL_LAND, ItemKind.TRANSITION}
_FENCE_COMMANDS = set(range(5000, 5006))


def read_mission(path: Path) -> MissionFile:
    """Reads a mission from a .plan or a .waypoints file."""
    name, text = str(path), whole_text(path)
    if is_json(text):
        mission = parse_plan(name, text)
    elif is_waypoints(text):
        mission = parse_waypoints(name, text)
    else:
        raise InputError(
            f"{path} is not a mission: it is not a .plan, and it lacks the line QGC WPL 110"
        )
    commands = {item.command for item in mission.items}
    if not commands:
        raise InputError(f"{path} has no mission items")
    if commands == {ItemKind.RALLY_POINT}:
        raise InputError(f"{path} has rally points, and no mission")
    if commands <= _FENCE_COMMANDS:
        raise InputError(f"{path} has a geofence, and no mission")
    # A QuadPlane calls itself a plane, and a .waypoints file names no airframe at all.
    if commands & _VTOL_COMMANDS and mission.airframe != "copter":
        return mission._replace(airframe="vtol")
    return mission


def read_rally(path: Path) -> tuple[MissionItem, ...]:
    """Reads rally points from a .plan, a .waypoints file or a .ral file."""
    name, text = str(path), whole_text(path)
    if is_json(text):
        return parse_plan(name, text).rally or ()
    if is_waypoints(text):
        points = parse_waypoints(name, text).items
        for number, point in enumerate(points, 1):
            if point.command != ItemKind.RALLY_POINT:
                raise InputError(
                    f"{path}: item {number} has command {point.command}, "
                    f"and a rally point has {ItemKind.RALLY_POINT:d}"
                )
        return points
    if is_ral(text):
        return parse_ral(name, text)
    raise InputError(f"{path} has no rally points: it is not a .plan, .waypoints or .ral file")


def read_fields(path: Path) -> tuple[LandingField, ...]:
    """The points and polygons of a GeoJSON, KML or KMZ file."""
    if path.is_file() and zipfile.is_zipfile(path):
        found = fields_in_kmz(path)
    elif is_json(text := whole_text(path)):
        found = fields_in_geojson(str(path), text)
    elif is_kml(text):
        found = fields_in_kml(str(path), text)
    else:
        raise InputError(f"{path} is not GeoJSON, KML or KMZ")
    fields = tuple(islice(found, MAX_ITEMS + 1))
    require_few_enough(str(path), len(fields), "fields")
    if not fields:
        raise InputError(f"{path} has no points or polygons; a line cannot be a landing field")
    return fields


def write_rally(
    path: Path,
    items: Sequence[MissionItem],
    home: Place,
    firmware: Firmware | None,
    mission: Sequence[MissionItem] = (),
    airframe: Airframe | None = None,
    original: Path | None = None,
) -> None:
    """Saves rally points for QGroundControl (.plan) or Mission Planner (.waypoints or .txt).

    Loading a .plan replaces the mission too, so it keeps `mission`. If `original` is the .plan that
    the mission came from, all else is copied from that, and its surveys and its fence stay whole.
    """
    require_rally_suffix(path)
    if path.suffix.lower() == ".plan":
        if original and original.is_file() and is_json(saved := whole_text(original)):
            plan = parsed_json(str(original), saved)
        else:
            plan = new_plan(mission, home, firmware, airframe)
        _write(path, plan_with_rally(plan, items, home))
    else:
        _write(path, rally_as_waypoints(items, home))


def require_rally_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".plan", ".waypoints", ".txt"):
        raise InputError(
            f"{path} must end in .plan (for QGroundControl) or .waypoints (for Mission Planner)"
        )


def write_route(path: Path, stretches: Sequence[MapStretch], points: Sequence[MapPoint]) -> None:
    """Saves coloured lines and named points as GeoJSON (.geojson or .json) or KML (.kml)."""
    require_route_suffix(path)
    if path.suffix.lower() == ".kml":
        _write(path, route_as_kml(path.stem, stretches, points))
    else:
        _write(path, route_as_geojson(stretches, points))


def require_route_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".geojson", ".json", ".kml"):
        raise InputError(f"{path} must end in .geojson or .kml")


def _write(path: Path, text: str) -> None:
    with write_atomically(path) as file:
        file.write(text)
