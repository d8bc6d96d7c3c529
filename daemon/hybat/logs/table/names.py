"""What a column's name says that it holds. The patterns match names as `squashed` leaves them."""

import re
from functools import lru_cache
from typing import NamedTuple

from hybat.logs.table.units import UNITS, ColumnUnit, squashed

OWN_RANK = 0  # hybat's own name, whose unit and sign are defined.
_LOOSE_RANK = 3  # The word is somewhere in the name.
_MAX_NAME_CHARACTERS = 100

_PACK = r"(?:batt?|battery|akku|pack|lipo|main|total|status|sys|terminal|measured|bms|aircraft)"
_OF_PACK = rf"(?:{_PACK}\d?){{0,3}}"
_NOW = rf"(?:{_PACK}|latest|now|actual|meas|in)?"
_VOLTAGE = r"(?:voltage|volts?|potential|spannung|tension|voltaje)"
_CURRENT = r"(?:current|curr?|amperage|amps?|strom|stromstrke|courant|corriente)"
_TIME = r"(?:time|timestamp|zeit|temps|tiempo)"
_WHOLE_TEST = r"(?:total|test|run|elapsed|cumulative|log|relative)"
_CELL = rf"{_OF_PACK}(?:cell?|zelle|vcell|cell{_VOLTAGE}|{_VOLTAGE}cell|cellv|[vuc])[av]?"
# Other sensors, and figures derived from the one that is wanted.
_OTHER = (
    r"(?!.*(?:tx|max|min|av[eg]|filt|limit|set|target|control|ctrl|nominal|cutoff|open|ocv|delta"
    r"|dev|aux|cell|gen|hour|range|rest|servo|bec|vcc|esc|motor|voltr|currtot|consum|used))"
)
_WHETHER = r"(?:aircraft|vehicle|drone|osd)?(?:is)?"
_NOT_A_CLOCK = r"(?!.*(?:step|remain|left|empty|full|cycle|start|zone|loop|loadon))"
# The electronics and the air have thermometers too, some of them inside a smart pack.
_NOT_A_CHIP = r"(?!.*(?:chip|die|board|pcb|fet|mos|ina\d|shunt|circuit|cpu|mcu|baro|ambient))"
_NOT_THE_PACK = (
    rf"{_NOT_A_CHIP}(?!.*(?:chamber|imu|gyro|accel|vario|press|esc|motor|engine|gen|vtx|core"
    r"|module|charger|outside|air|max|min|set))"
)

# For each role, best first. A unit may follow any of them.
_PATTERNS = {
    "time": [
        r"time(?=s$)",
        rf"{_WHOLE_TEST}{_TIME}(?:(?:hours)?(?:in)?hh?mi?[mn]ss?\w*)?|{_TIME}{_WHOLE_TEST}"
        rf"|test(?=sec|min)|elapsed",
        rf"{_OF_PACK}{_TIME}(?:boot)?|t|(?=sec|millis|micros|minutes|hours|ms$)",
        rf"{_NOT_A_CLOCK}\w*?(?:time|date|zeit|datum|clock)\w*?",
    ],
    "voltage": [
        r"voltage(?=v$)",
        rf"{_OF_PACK}{_VOLTAGE}{_NOW}|[vue](?:bat|batt|pack|cell)(?:latest)?|vfas|{_PACK}+(?=m?v$)",
        rf"{_OF_PACK}{_VOLTAGE}\d|[vu]|ewe|cell{_VOLTAGE}|cels|(?=mv$|m(?:illi)?volts$)",
        # On some links, a receiver's supply is the pack.
        rf"rxbt|rxbat+|{_OTHER}\w*?{_VOLTAGE}\w*?",
    ],
    "current": [
        r"current(?=a$)",
        rf"{_OF_PACK}{_CURRENT}{_NOW}|i(?:bat|batt|pack|cell)|{_PACK}+(?=m?a$)",
        rf"{_OF_PACK}{_CURRENT}\d|i|(?:cell|current){_CURRENT}|(?=m?a$|m(?:illi)?amps$)",
        rf"{_OTHER}\w*?(?:current|amperage)\w*?",
    ],
    "load": [
        r"loadcurrent(?=a$)",
        rf"(?:bus|total)?load{_CURRENT}|{_CURRENT}load|iload|load(?=m?a$)",
    ],
    "temperature": [
        r"temperature(?=c$)",
        rf"{_NOT_A_CHIP}(?:aircraft)?(?:batt?|battery|pack|cell|surface)\w*?temp(?:erature?)?\d?"
        r"|btemp",
        r"temp(?:erature?)?(?:[a-z]?\d)?|t\d?(?=(?:deg)?[cf]$)",
        rf"{_NOT_THE_PACK}\w*?temperature\w*?",
    ],
    "generator": [r"generatorcurrent(?=a$)", rf"gen(?:erator)?{_CURRENT}?|igen"],
    "setpoint": [r"generatorsetpoint(?=a$)", r"gen(?:erator)?setpoint"],
    "cell": [
        r"cell(?P<n>\d+)(?=v$)",
        rf"{_CELL}(?P<n>\d\d?){_VOLTAGE}?|\w*?cell(?P<m>\d\d?){_VOLTAGE}",
    ],
    # A radio's `Fuel(%)` is often the battery's gauge, so it is not among these.
    "fuel": [r"fuelfraction", r"(?:fuel(?:level|remaining)|tank(?:level)?)(?:percent|pct)|fuelpct"],
    "soc_ref": [r"socref"],
    "gauge": [
        rf"{_OF_PACK}(?:percent|remaining|rempct|soc|chargelevel|level|powerpercent)(?:percent)?"
    ],
    "armed": [rf"{_WHETHER}(?:armed|motorson)"],
    "flight_state": [r"flightstate", r"(?:flight)?(?:state|status|phase|stage|mode)"],
    "in_air": [rf"{_WHETHER}(?:inair|inflight|flying|airborne)"],
    "landed": [rf"{_WHETHER}(?:landed|onground)"],
    "latitude": [r"(?:gps|osd|aircraft)?lat(?:itude)?(?:deg(?:rees)?)?"],
    "longitude": [r"(?:gps|osd|aircraft)?(?:lon|lng|long|longitude)(?:deg(?:rees)?)?"],
    "position": [r"gps"],  # A radio writes both in one column.
    "instance": [r"inst|instance|batteryid"],
    "direction": [r"mode|md|state|status|step(?:type|name)"],
}
_COMPILED = {
    role: [
        re.compile(rf"(?:{pattern})(?P<unit>{'|'.join(UNITS.get(role, ()))})?")
        for pattern in patterns
    ]
    for role, patterns in _PATTERNS.items()
}
# Cyclers write `Current(A)` too, and mean the other sign by it.
_OWN_SPELLING = re.compile(r"\w+_[a-zA-Z]")
_BRACKETED = re.compile(r"[(\[/]\s*([^()\[\]/]+)[)\]]?\s*$")


class Meaning(NamedTuple):
    rank: int
    unit: ColumnUnit | None
    number: int  # A cell's number.


@lru_cache(maxsize=4096)
def meanings(name: str) -> dict[str, Meaning]:
    """What a column of that name may hold, for each role that it could have."""
    found: dict[str, Meaning] = {}
    if len(name) > _MAX_NAME_CHARACTERS or not (plain := squashed(name)):
        return found
    for role, patterns in _COMPILED.items():
        for rank, pattern in enumerate(patterns):
            if rank == OWN_RANK and role in UNITS and not _OWN_SPELLING.fullmatch(name):
                continue
            if match := pattern.fullmatch(plain):
                is_loose = rank == _LOOSE_RANK  # Its last letter may not be a unit.
                unit = unit_in(name, role) if is_loose else UNITS.get(role, {}).get(match["unit"])
                groups = match.groupdict()
                found[role] = Meaning(rank, unit, int(groups.get("n") or groups.get("m") or 0))
                break
    return found


def unknown_unit(name: str, role: str) -> str | None:
    """What stands in a name's brackets, if the name as a whole does not account for it."""
    meaning, bracketed = meanings(name).get(role), _BRACKETED.search(name)
    is_loose = meaning is not None and meaning.rank == _LOOSE_RANK
    return bracketed[1] if is_loose and bracketed and name.rstrip()[-1] in ")]" else None


def unit_in(name: str, role: str) -> ColumnUnit | None:
    """The unit that ends any name: in brackets, after a slash, or as its last word."""
    bracketed = _BRACKETED.search(name)
    last_word = re.split(r"[\s_-]|(?<=[a-z])(?=[A-Z])", name.strip())[-1]
    return UNITS[role].get(squashed(bracketed[1] if bracketed else last_word))
