"""QGroundControl's .plan: JSON with a mission, rally points and a geofence."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from msgspec import Struct, field

from hybat.errors import InputError
from hybat.logs.route_files.content import (
    MAV_FRAMES,
    NO_FRAME,
    MissionFile,
    checked_item,
    checked_place,
    checked_rally_point,
    flies_somewhere,
    require_few_enough,
    with_jump_target,
)
from hybat.logs.route_files.qgc_patterns import PATTERNS
from hybat.logs.route_files.text import converted, parsed_json
from hybat.navigation import Airframe, Firmware, ItemKind, MissionItem, Place

# By MAV_AUTOPILOT and MAV_TYPE. The first number of each airframe is the one that is written.
_FIRMWARES: dict[int, Firmware] = {3: "ardupilot", 12: "px4"}
_VEHICLE_TYPES: dict[Airframe, tuple[int, ...]] = {
    "copter": (2, 3, 4, 13, 14, 15, 29, 35, 43),
    "plane": (1,),
    "vtol": (22, 19, 20, 21, 23, 24, 25),
}
_TRANSECTS = {"survey": "survey", "CorridorScan": "corridor scan"}
_MAY_NAME_A_PLACE = {179, 195, 201, ItemKind.RETURN_PATH_START, ItemKind.LANDING_START}
_FIGURES = 7

_Coordinate = tuple[float | None, float | None, float | None]


class _MissionSection(Struct, rename="camel"):
    items: list[Any]
    planned_home_position: _Coordinate | None = None
    firmware_type: int = 0
    vehicle_type: int = 0


class _RallyPoints(Struct):
    points: list[Any] = []


class _Fence(Struct):
    circles: list[Any] = []
    polygons: list[Any] = []


class _PlanFile(Struct, rename="camel"):
    mission: _MissionSection
    rally_points: _RallyPoints = field(default_factory=_RallyPoints)
    geo_fence: _Fence = field(default_factory=_Fence)


class _SimpleItem(Struct, rename="camel"):
    command: int
    frame: int
    params: list[float | None]
    coordinate: list[float | None] = []  # the last three parameters, before QGroundControl 3.3
    do_jump_id: int | None = None


class _Transects(Struct, rename="pascal"):
    items: list[Any] = []


class _AnyItem(Struct, rename="camel"):
    complex_item_type: str | None = None
    transects: _Transects = field(default_factory=_Transects, name="TransectStyleComplexItem")


class _RallyPoint(Struct):
    coordinate: _Coordinate
    frame: int = MAV_FRAMES["home"]


class _Entry(NamedTuple):
    where: str
    item: MissionItem
    jump_id: int | None = None  # what a jump calls this item


def parse_plan(name: str, text: str) -> MissionFile:
    document = parsed_json(name, text)
    if "mission" not in document:
        raise InputError(f"{name} is JSON, but not a plan of QGroundControl's: it has no mission")
    plan = converted(name, document, _PlanFile)
    mission, fence = plan.mission, plan.geo_fence
    entries: list[_Entry] = []
    for value in mission.items:
        for entry in _entries(name, len(entries) + 1, value):
            entries.append(entry)
            require_few_enough(name, len(entries))
    return MissionFile(
        _with_jumps_resolved(entries),
        _home(name, mission.planned_home_position),
        _rally_points(name, plan.rally_points.points),
        _FIRMWARES.get(mission.firmware_type),
        next((key for key, types in _VEHICLE_TYPES.items() if mission.vehicle_type in types), None),
        ("The geofence is not taken into account.",) if fence.circles or fence.polygons else (),
    )


def _entries(name: str, number: int, value: Any) -> Iterator[_Entry]:
    """What QGroundControl uploads for one item of the file. `number` is that of the first."""
    where = f"{name}: item {number}"
    header = converted(where, value, _AnyItem)
    kind = header.complex_item_type
    if kind is None:
        yield _simple_entry(where, value)
    elif kind in _TRANSECTS:
        if not header.transects.items:
            raise InputError(
                f"{where}: the {_TRANSECTS[kind]} was saved without its waypoints (Items); "
                "open the plan in QGroundControl and save it again"
            )
        for offset, part in enumerate(header.transects.items):
            yield _simple_entry(f"{name}: item {number + offset}", part)
    elif kind in PATTERNS:
        yield from (_Entry(where, item) for item in PATTERNS[kind](where, value))
    else:
        raise InputError(
            f"{where}: the pattern {kind[:40]!r} is not known; "
            "upload the plan, and read the mission from the aircraft instead"
        )


def _simple_entry(where: str, value: Any) -> _Entry:
    simple = converted(where, value, _SimpleItem)
    figures = [*simple.params, *simple.coordinate][:_FIGURES]
    if len(figures) < _FIGURES:
        raise InputError(f"{where}: an item needs {_FIGURES} params, and has {len(figures)}")
    item = checked_item(where, simple.command, simple.frame, figures)
    return _Entry(where, item, simple.do_jump_id)


def _with_jumps_resolved(entries: Sequence[_Entry]) -> tuple[MissionItem, ...]:
    numbers: dict[int | None, int] = {}
    for number, entry in enumerate(entries, 1):
        numbers.setdefault(entry.jump_id, number)
    items = []
    for where, item, _ in entries:
        if item.command != ItemKind.JUMP:
            items.append(item)
        elif (target := round(item.parameters[0])) in numbers:
            items.append(with_jump_target(item, numbers[target]))
        else:
            raise InputError(f"{where}: the jump is to doJumpId {target}, which no item has")
    return tuple(items)


def _home(name: str, coordinate: _Coordinate | None) -> Place | None:
    latitude_deg, longitude_deg, altitude_m = coordinate or (None, None, None)
    if not (latitude_deg or longitude_deg):
        return None
    return checked_place(f"{name}: home", latitude_deg or 0.0, longitude_deg or 0.0, altitude_m)


def _rally_points(name: str, values: Sequence[Any]) -> tuple[MissionItem, ...]:
    """A point is a bare coordinate in version 2, and an object with its frame in version 3."""
    require_few_enough(name, len(values), "rally points")
    points = []
    for number, value in enumerate(values, 1):
        where = f"{name}: rally point {number}"
        as_object = value if isinstance(value, dict) else {"coordinate": value}
        point = converted(where, as_object, _RallyPoint)
        points.append(checked_rally_point(where, point.coordinate, point.frame))
    return tuple(points)


def new_plan(
    items: Sequence[MissionItem], home: Place, firmware: Firmware | None, airframe: Airframe | None
) -> dict[str, Any]:
    mission = {
        "version": 2,
        "firmwareType": next((key for key, each in _FIRMWARES.items() if each == firmware), 0),
        "vehicleType": _VEHICLE_TYPES[airframe or "copter"][0],
        "plannedHomePosition": [home.latitude_deg, home.longitude_deg, home.altitude_m or 0.0],
        "items": [_as_json(item, number, firmware) for number, item in enumerate(items, 1)],
    }
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "hybat",
        "mission": mission,
        "geoFence": {"version": 2, "circles": [], "polygons": []},
    }


def plan_with_rally(plan: dict[str, Any], points: Sequence[MissionItem], home: Place) -> str:
    """The plan's text with these rally points, as version 2 if possible, which every
    release loads.
    """
    bases_m = {"home": 0.0, "sea": home.altitude_m, "terrain": None}
    bare, framed = [], []
    for point in points:
        position = round(point.latitude_deg, 8), round(point.longitude_deg, 8)
        framed.append(
            {"coordinate": [*position, point.altitude_m], "frame": MAV_FRAMES[point.above]}
        )
        if (base_m := bases_m[point.above]) is not None:
            bare.append([*position, point.altitude_m - base_m])
    version, listed = (2, bare) if len(bare) == len(points) else (3, framed)
    rally = {"version": version, "points": listed}
    return json.dumps(plan | {"rallyPoints": rally}, indent=4) + "\n"


def _as_json(item: MissionItem, number: int, firmware: Firmware | None) -> dict[str, Any]:
    flies = flies_somewhere(item.command)
    is_placed = flies or (item.has_place and item.command in _MAY_NAME_A_PLACE)
    figures: list[float | None] = [*item.parameters]
    if flies and firmware != "ardupilot" and not figures[3]:
        figures[3] = None  # PX4 would take 0 as an order to face north
    return {
        "type": "SimpleItem",
        "doJumpId": number,
        "command": int(item.command),
        "frame": MAV_FRAMES[item.above] if is_placed else NO_FRAME,
        "params": [*figures, item.latitude_deg, item.longitude_deg, item.altitude_m],
        "autoContinue": True,
    }
