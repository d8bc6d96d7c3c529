"""The units that a column may have, and how they are spelled."""

import unicodedata
from typing import NamedTuple


class ColumnUnit(NamedTuple):
    symbol: str
    scale: float
    offset: float = 0.0


def _spelled(*units: tuple[ColumnUnit, str]) -> dict[str, ColumnUnit]:
    return {spelling: unit for unit, spellings in units for spelling in spellings.split()}


_VOLTS = _spelled(
    (ColumnUnit("V", 1.0), "v volt volts vdc"),
    (ColumnUnit("dV", 0.1), "dv"),
    (ColumnUnit("cV", 0.01), "cv"),
    (ColumnUnit("mV", 1e-3), "mv mvolts millivolt millivolts"),
    (ColumnUnit("µV", 1e-6), "uv"),
)
_AMPERES = _spelled(
    (ColumnUnit("A", 1.0), "a amp amps ampere amperes"),
    (ColumnUnit("dA", 0.1), "da"),
    (ColumnUnit("cA", 0.01), "ca"),
    (ColumnUnit("mA", 1e-3), "ma mamps milliamp milliamps"),
    (ColumnUnit("µA", 1e-6), "ua"),
)
UNITS: dict[str, dict[str, ColumnUnit]] = {
    "time": _spelled(
        (ColumnUnit("s", 1.0), "s sec secs second seconds"),
        (ColumnUnit("ms", 1e-3), "ms msec millis millisecond milliseconds"),
        (ColumnUnit("µs", 1e-6), "us usec micros microsecond microseconds"),
        (ColumnUnit("ns", 1e-9), "ns nanoseconds"),
        (ColumnUnit("min", 60.0), "m min mins minute minutes"),
        (ColumnUnit("h", 3600.0), "h hr hrs hour hours"),
        (ColumnUnit("days", 86_400.0), "d day days"),
    ),
    "voltage": _VOLTS,
    "cell": _VOLTS,
    "current": _AMPERES,
    "load": _AMPERES,
    "generator": _AMPERES,
    "setpoint": _AMPERES,
    "temperature": _spelled(
        (ColumnUnit("°C", 1.0), "c degc oc celsius"),
        (ColumnUnit("°F", 5 / 9, -160 / 9), "f degf fahrenheit"),
        (ColumnUnit("K", 1.0, -273.15), "k kelvin"),
        (ColumnUnit("dK", 0.1, -273.15), "dk decikelvin 01k"),
        (ColumnUnit("ddegC", 0.1), "ddegc decicelsius 01c"),
        (ColumnUnit("cdegC", 0.01), "cdegc centicelsius 001c"),
    ),
}


def squashed(text: str) -> str:
    """Letters and digits alone, so that `Time (µs)`, `TIME-US` and `time_us` are one name."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("\u03bc", "u")
    return "".join(c for c in plain.replace("%", "percent") if c.isascii() and c.isalnum())


def is_unit(text: str) -> bool:
    return any(squashed(text) in units for units in UNITS.values())
