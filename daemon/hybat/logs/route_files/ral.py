"""The .ral files of rally points that Mission Planner and older versions of MAVProxy save.

A row is the word RALLY, latitude, longitude, height above home, and three columns for a landing
that ArduPilot does not use.
"""

import re
from itertools import islice

from hybat.errors import InputError
from hybat.logs.route_files.content import checked_rally_point, require_few_enough
from hybat.logs.route_files.text import Line, lines_of
from hybat.navigation import MAX_ITEMS, MissionItem

_ROW = re.compile(r'^[ \t"]*RALLY\b', re.IGNORECASE | re.MULTILINE)
_COLUMNS = 7


def is_ral(text: str) -> bool:
    return _ROW.search(text) is not None


def parse_ral(name: str, text: str) -> tuple[MissionItem, ...]:
    points = tuple(map(_point, islice(lines_of(name, text), MAX_ITEMS + 1)))
    require_few_enough(name, len(points), "rally points")
    return points


def _point(line: Line) -> MissionItem:
    fields = line.fields
    if len(fields) != _COLUMNS or not _ROW.match(line.text):
        raise InputError(f"{line.where}: a row needs the word RALLY and {_COLUMNS - 1} numbers")
    return checked_rally_point(line.where, [line.number(field) for field in fields[1:4]])
