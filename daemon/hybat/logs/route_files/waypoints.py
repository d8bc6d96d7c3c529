"""`QGC WPL 110`, the text format of Mission Planner and MAVProxy, for missions and rally points.

After the header, a row has 12 columns: index, current, frame, command, four parameters, latitude,
longitude, altitude and continue. ArduPilot's first row is home. Version 120 has no such row.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from hybat.errors import InputError
from hybat.logs.route_files.content import (
    MAV_FRAMES,
    MissionFile,
    checked_item,
    checked_place,
    require_few_enough,
    with_jump_target,
)
from hybat.logs.route_files.text import Line, lines_of
from hybat.navigation import MAX_ITEMS, ItemKind, MissionItem, Place

_HEADER = re.compile(r'^[ \t"]*QGC[ \t,;|"]+WPL[ \t,;|"]+(\d+)', re.IGNORECASE | re.MULTILINE)
_WITH_HOME, _WITHOUT_HOME = "110", "120"
_COLUMNS = 12
_HOME_COMMANDS = 0, ItemKind.WAYPOINT  # Mission Planner writes 0 while no home is set


class _WaypointRow(NamedTuple):
    where: str
    stated_index: int
    item: MissionItem


def is_waypoints(text: str) -> bool:
    return _HEADER.search(text) is not None


def parse_waypoints(name: str, text: str) -> MissionFile:
    version, rows = _rows(name, text)
    first = rows[0] if rows else None
    if not (
        first
        and version == _WITH_HOME
        and first.stated_index == 0
        and first.item.command in _HOME_COMMANDS
    ):
        require_few_enough(name, len(rows))
        return MissionFile(_renumbered(rows, first.stated_index if first else 0))
    require_few_enough(name, len(rows) - 1)
    left_out = []
    if first.item.above != "sea" and first.item.altitude_m:
        left_out.append(
            "The first row looks like a waypoint, but is taken as home, as ground stations take it."
        )
    items = _renumbered(rows[1:], 1)
    return MissionFile(items, _home(first), firmware="ardupilot", left_out=tuple(left_out))


def rally_as_waypoints(points: Iterable[MissionItem], home: Place | None) -> str:
    """Mission Planner drops the first row of a rally file as home, so there always is one."""
    home = home or Place(0.0, 0.0)
    place = home.latitude_deg, home.longitude_deg, home.altitude_m or 0.0
    first = MissionItem(ItemKind.WAYPOINT, (0, 0, 0, 0), *place, above="sea")
    lines = [f"QGC WPL {_WITH_HOME}"]
    for index, item in enumerate([first, *points]):
        head = f"{index}\t{index == 0:d}\t{MAV_FRAMES[item.above]}\t{item.command:d}\t0\t0\t0\t0"
        lines.append(
            f"{head}\t{item.latitude_deg:.8f}\t{item.longitude_deg:.8f}\t{item.altitude_m:.2f}\t1"
        )
    return "".join(f"{line}\r\n" for line in lines)


def _rows(name: str, text: str) -> tuple[str, list[_WaypointRow]]:
    """Reads no further than it takes to know that there are too many rows."""
    lines = lines_of(name, text)
    for line in lines:
        if header := _HEADER.match(line.text):
            if header[1] not in (_WITH_HOME, _WITHOUT_HOME):
                raise InputError(f"{line.where}: version {header[1]} is not known; 110 is")
            return header[1], [_row(line) for line in islice(lines, MAX_ITEMS + 2)]
    raise InputError(f"{name} does not begin with QGC WPL 110")


def _row(line: Line) -> _WaypointRow:
    fields = line.fields
    if len(fields) != _COLUMNS:
        raise InputError(f"{line.where}: a row needs {_COLUMNS} columns, and has {len(fields)}")
    index = line.whole_number(fields[0], "index")
    frame = line.whole_number(fields[2], "frame")
    command = line.whole_number(fields[3], "command")
    figures = [line.number(field) for field in fields[4:11]]
    return _WaypointRow(line.where, index, checked_item(line.where, command, frame, figures))


def _home(row: _WaypointRow) -> Place | None:
    item = row.item
    if not item.has_place:
        return None
    altitude_m = item.altitude_m if item.above == "sea" else None
    return checked_place(row.where, item.latitude_deg, item.longitude_deg, altitude_m)


def _renumbered(rows: Sequence[_WaypointRow], first_index: int) -> tuple[MissionItem, ...]:
    """The items, with each jump's target counted in rows, since ground stations ignore the
    indexes.
    """
    items = []
    for where, _, item in rows:
        if item.command != ItemKind.JUMP:
            items.append(item)
            continue
        target = round(item.parameters[0])
        number = target - first_index + 1
        if not 1 <= number <= len(rows):
            raise InputError(f"{where}: the jump is to item {target}, which the mission lacks")
        items.append(with_jump_target(item, number))
    return tuple(items)
