"""Converts a caller's arguments to Python's own numbers and tuples, or refuses them by name.

numpy's float32 would otherwise spread its precision through the estimate, and its arrays have no
truth value. Of a sample, only types are checked here. A reading such as NaN is data, which
sensing judges.
"""

import math
import reprlib
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from operator import attrgetter
from typing import Any, get_args

import numpy as np

from hybat.errors import InputError
from hybat.navigation import Chart, Fix
from hybat.sample import FlightState, Regime, Sample

_WORDS = {"flight_state": get_args(FlightState), "regime": get_args(Regime)}
_RECORDS = {"fix": Fix, "chart": Chart}
_OTHERS = "time_s", "cell_voltages_v", "is_sag_compensated", *_WORDS, *_RECORDS
_READINGS = tuple(name for name in Sample._fields if name not in _OTHERS)

_readings_of = attrgetter(*_READINGS)
_PLAIN_READING = frozenset({float, type(None)})
_FLIGHT_STATES, _REGIMES = (frozenset({*words, None}) for words in _WORDS.values())


def refusal(name: str, value: object, wanted: str) -> InputError:
    return InputError(f"{name} is {reprlib.repr(value)}; it must be {wanted}")


def as_float(name: str, value: object, wanted: str = "a number") -> float:
    """Raises InputError for text, a truth value, a date, a duration or several numbers."""
    number = value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value
    if isinstance(number, Real | Decimal) and not isinstance(number, bool | np.timedelta64):
        with suppress(OverflowError, ValueError):
            return float(number)
    raise refusal(name, value, wanted)


def within(name: str, value: object, lowest: float, highest: float, unit: str = "") -> float:
    """The number, if it lies in this range. Raises InputError otherwise."""
    if not lowest <= (number := as_float(name, value)) <= highest:
        raise refusal(name, number, f"from {lowest:g} to {highest:g}{unit}")
    return number


def plain_sample(sample: Sample) -> Sample:
    """The sample with plain values. One that is plain already is returned as it is, and quickly."""
    try:
        if (
            type(sample.time_s) is float
            and _PLAIN_READING.issuperset(map(type, _readings_of(sample)))
            and type(cells_v := sample.cell_voltages_v) is tuple
            and _PLAIN_READING.issuperset(map(type, cells_v))
            and sample.flight_state in _FLIGHT_STATES
            and sample.regime in _REGIMES
            and type(sample.is_sag_compensated) is bool
            and (sample.fix is None or type(sample.fix) is Fix)
            and (sample.chart is None or type(sample.chart) is Chart)
        ):
            return sample
    except (AttributeError, TypeError):  # It is no Sample, or holds a list where a word belongs.
        pass
    return _converted(sample)


def _converted(sample: object) -> Sample:
    if not isinstance(sample, Sample):
        raise refusal("the sample", sample, "a hybat.Sample")
    for name, kind in _RECORDS.items():
        if not isinstance(record := getattr(sample, name), kind | None):
            raise refusal(name, record, "None, or one that read_log gave")
    values: dict[str, Any] = {name: _reading(name, getattr(sample, name)) for name in _READINGS}
    values |= {name: _word(name, getattr(sample, name)) for name in _WORDS}
    return sample._replace(
        time_s=as_float("time_s", sample.time_s, "a number of seconds"),
        cell_voltages_v=_cell_voltages(sample.cell_voltages_v),
        is_sag_compensated=_flag("is_sag_compensated", sample.is_sag_compensated),
        **values,
    )


def _is_missing(value: object) -> bool:
    """Whether it is None, pandas' NA or masked. Those are told by name, to avoid importing them."""
    return value is None or type(value).__name__ in ("NAType", "MaskedConstant")


def _is_empty_cell(value: object) -> bool:
    """Whether a word or flag is missing. pandas fills a gap with NaN even in a column of text."""
    return _is_missing(value) or (isinstance(value, float) and math.isnan(value))


def _reading(name: str, value: object) -> float | None:
    return None if _is_missing(value) else as_float(name, value, "a number, or None")


def _cell_voltages(values: object) -> tuple[float | None, ...]:
    if values is None:
        return ()
    is_no_row = isinstance(values, str | bytes | Mapping | Set)
    if is_no_row or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise refusal("cell_voltages_v", values, "a list or a flat array, with a voltage a cell")
    return tuple(_reading(f"cell_voltages_v[{n}]", value) for n, value in enumerate(values))


def _word(name: str, value: object) -> str | None:
    if _is_empty_cell(value):
        return None
    if isinstance(value, str) and value in _WORDS[name]:
        return value
    raise refusal(name, value, f"None, or one of {', '.join(_WORDS[name])}")


def _flag(name: str, value: object) -> bool:
    if _is_empty_cell(value):
        return False
    if isinstance(value, int | np.integer | np.bool_):
        return bool(value)
    raise refusal(name, value, "True or False")
