"""An autopilot's parameters, as ground stations save them.

Mission Planner (.param) and MAVProxy (.parm) write a name and a value. QGroundControl (.params)
writes the vehicle's id, the component's id, the name, the value and its type.
"""

import re
from pathlib import Path

from hybat.errors import InputError
from hybat.logs.route_files.text import Line, lines_of, whole_text

_NAME = r"[A-Za-z_]\w*"
# The value is all that follows the name, as it may have a decimal comma. ArduPilot's own files of
# defaults may mark it @READONLY.
_NAME_AND_VALUE = re.compile(rf'"?({_NAME})"?[\s,;|=]+"?([^\s;|"]*[^\s,;|"])[\s,;|"]*(?:@\w+)?')
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,8}", re.IGNORECASE)
_QGC_COLUMNS = 5
_AUTOPILOT_COMPONENT = 1


def read_parameters(path: Path) -> dict[str, float]:
    """Reads the parameters. If a name occurs twice, the last value counts, as on the autopilot."""
    parameters = {}
    for line in lines_of(str(path), whole_text(path)):
        if entry := _entry(line):
            name, text = entry
            value = int(text, 16) if _HEXADECIMAL.fullmatch(text) else line.number(text)
            if value is not None:
                parameters[name.upper()] = float(value)
    if not parameters:
        raise InputError(f"{path} has none of an autopilot's parameters")
    return parameters


def _entry(line: Line) -> tuple[str, str] | None:
    """A line's name and value, or None if it is another component's, such as a camera's."""
    if pair := _NAME_AND_VALUE.fullmatch(line.text):
        return pair[1], pair[2]
    fields = line.fields
    if len(fields) != _QGC_COLUMNS or not re.fullmatch(_NAME, fields[2]):
        raise InputError(
            f"{line.where}: expected a parameter's name and value, not {line.text[:40]!r}"
        )
    is_autopilots = line.whole_number(fields[1], "component") == _AUTOPILOT_COMPONENT
    return (fields[2], fields[3]) if is_autopilots else None
