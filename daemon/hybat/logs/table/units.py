"""The units that a column may have, and how they are spelled."""

import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    symbol: str
    scale: float
    offset: float = 0.0


def _spelled(*units: tuple[Unit, str]) -> dict[str, Unit]:
    return {spelling: unit for unit, spellings in units for spelling in spellings.split()}


_VOLTS = _spelled(
    (Unit("V", 1.0), "v volt volts vdc"),
    (Unit("dV", 0.1), "dv"),
    (Unit("cV", 0.01), "cv"),
    (Unit("mV", 1e-3), "mv mvolts millivolt millivolts"),
    (Unit("µV", 1e-6), "uv"),
)
_AMPERES = _spelled(
    (Unit("A", 1.0), "a amp amps ampere amperes"),
    (Unit("dA", 0.1), "da"),
    (Unit("cA", 0.01), "ca"),
    (Unit("mA", 1e-3), "ma mamps milliamp milliamps"),
    (Unit("µA", 1e-6), "ua"),
)
UNITS: dict[str, dict[str, Unit]] = {
    "time": _spelled(
        (Unit("s", 1.0), "s sec secs second seconds"),
        (Unit("ms", 1e-3), "ms msec millis millisecond milliseconds"),
        (Unit("µs", 1e-6), "us usec micros microsecond microseconds"),
        (Unit("ns", 1e-9), "ns nanoseconds"),
        (Unit("min", 60.0), "m min mins minute minutes"),
        (Unit("h", 3600.0), "h hr hrs hour hours"),
        (Unit("days", 86_400.0), "d day days"),
    ),
    "voltage": _VOLTS,
    "cell": _VOLTS,
    "current": _AMPERES,
    "load": _AMPERES,
    "generator": _AMPERES,
    "setpoint": _AMPERES,
    "temperature": _spelled(
        (Unit("°C", 1.0), "c degc oc celsius"),
        (Unit("°F", 5 / 9, -160 / 9), "f degf fahrenheit"),
        (Unit("K", 1.0, -273.15), "k kelvin"),
        (Unit("dK", 0.1, -273.15), "dk decikelvin 01k"),
        (Unit("ddegC", 0.1), "ddegc decicelsius 01c"),
        (Unit("cdegC", 0.01), "cdegc centicelsius 001c"),
    ),
}


def squashed(text: str) -> str:
    """Letters and digits alone, so that `Time (µs)`, `TIME-US` and `time_us` are one name."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("\u03bc", "u")
    return "".join(c for c in plain.replace("%", "percent") if c.isascii() and c.isalnum())


def is_unit(text: str) -> bool:
    return any(squashed(text) in units for units in UNITS.values())
