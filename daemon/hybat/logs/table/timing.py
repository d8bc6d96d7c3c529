"""Which column of a table is its time, and in what form."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from statistics import median

from hybat.errors import InputError
from hybat.logs.table.clock import Clock, dates_of, has_date, is_clock, is_two_part
from hybat.logs.table.preview import Column, Preview
from hybat.logs.table.units import UNITS, ColumnUnit

_TIME_UNITS = UNITS["time"]
_UNIX_RANGE_S = (1e9, 4e9)
_SERIAL_DAYS = (36_526, 73_051)  # A spreadsheet's day numbers for the years 2000 to 2100.
_SERIAL_DAYS_AT_1970 = 25_569
_LONGEST_SERIAL_STEP_DAYS = 5e-4
_LONGEST_WHOLE_STEP_S = 10  # Whole numbers further apart might as well be milliseconds.
_SHORTEST_STEP_US = 100_000
_SAME_SPAN = 0.2


class Timing:
    """`read` gives a row's time in seconds, or raises ValueError.

    `unit` is that of a column of numbers, and None for a clock or a rate.
    """

    def __init__(self, preview: Preview) -> None:
        self._preview, self._clock = preview, Clock(order=preview.choices.date_order)
        self.unit: ColumnUnit | None = None
        self._counted_from: datetime | None = None
        self.read: Callable[[list[str]], float]
        self.column: Column | None = None
        columns = preview.columns("time")
        usable = [column for column in columns if column.values or _is_clock(column)]
        if rate_hz := preview.choices.rate_hz:
            counter = itertools.count()
            self.read = lambda _: next(counter) / rate_hz
            self.description = f"{rate_hz:g} rows a second"
            return
        self.column = column = min(usable or columns, key=_is_unsteady)
        if _is_clock(column):
            self._read_clock(column, columns)
        elif _runs_digits_together(column):
            self.read = lambda row: self._clock(_with_colons(column, row[column.index]))
            self.description = f"{column.name!r} as hhmmss"
        else:
            clocks = [other for other in usable if _is_clock(other)]
            self._read_number(column, clocks)
            self._counted_from = self._counted_from or _date_beside(column, usable)
            dates = [other.texts[0] for other in clocks if has_date(other.texts[0])]
            with suppress(ValueError, IndexError):
                self._clock(dates[0])  # This only sets `started_at`.

    @property
    def started_at(self) -> datetime | None:
        return self._clock.started_at or self._counted_from

    @property
    def warnings(self) -> list[str]:
        if self.started_at or not (text := self._clock.open_date):
            return []
        return [
            f"the date {text} may be either of two days, and is left open; "
            "give --date-order day-first or month-first"
        ]

    def _read_clock(self, column: Column, columns: list[Column]) -> None:
        unit = self._preview.stated_unit(column, "time")
        if unit is None and all(map(is_two_part, column.texts)):
            raise InputError(
                f"{self._preview.name}: {column.texts[-1]!r} in {column.name!r} may end in minutes "
                "or in seconds; give --unit time=min or --unit time=s"
            )
        are_hours = unit is not None and unit.scale > 1
        self._clock = clock = Clock(are_hours, self._preview.choices.date_order)
        dated = [other for other in columns if _mostly(dates_of, other.texts[:5])]
        if dated and not _mostly(has_date, column.texts):
            self.read = lambda row: clock(f"{row[dated[0].index].strip()} {row[column.index]}")
            self.description = f"{dated[0].name!r} and {column.name!r}"
        else:
            self.read = lambda row: clock(row[column.index])
            self.description = repr(column.name)

    def _read_number(self, column: Column, clocks: list[Column]) -> None:
        unit = (
            self._preview.stated_unit(column, "time")
            or self._unit_by_clock(column, clocks)
            or self._unit_by_size(column)
        )

        self.unit, seconds_in = unit, column.reader(unit)
        self._counted_from = _date_of(column.numbers_among(column.first_texts), unit)

        def read(row: list[str]) -> float:
            if (time_s := seconds_in(row)) is None:
                raise ValueError("no time")
            return time_s

        self.read, self.description = read, f"{column.name!r} in {unit.symbol}"

    def _unit_by_clock(self, column: Column, clocks: list[Column]) -> ColumnUnit | None:
        """A cycler's bare numbers may be minutes; a column of dates beside them tells."""
        for other in clocks:
            clock, readings = Clock(), []
            for text, time in self._preview.pairs(column, other):
                with suppress(ValueError):
                    readings.append((column.number(text) or 0.0, clock(time)))
            ratios = [
                (later_s - earlier_s) / (later - earlier)
                for (earlier, earlier_s), (later, later_s) in itertools.pairwise(readings)
                if later > earlier and later_s > earlier_s
            ]
            for unit in _TIME_UNITS.values() if ratios else []:
                if abs(median(ratios) / unit.scale - 1) < _SAME_SPAN:
                    return unit
        return None

    def _unit_by_size(self, column: Column) -> ColumnUnit:
        values = column.numbers_among(column.first_texts) or [0.0]
        size = median(values)
        step = median([abs(b - a) for a, b in itertools.pairwise(values) if a != b] or [0.0])
        for unit in map(_TIME_UNITS.__getitem__, ("s", "ms", "us", "ns")):
            is_unix = _UNIX_RANGE_S[0] < size * unit.scale < _UNIX_RANGE_S[1]
            if is_unix and step * unit.scale < 1000:
                return unit
        if _SERIAL_DAYS[0] < size < _SERIAL_DAYS[1] and 0 < step < _LONGEST_SERIAL_STEP_DAYS:
            return _TIME_UNITS["days"]
        if step >= _SHORTEST_STEP_US:
            return _TIME_UNITS["us"]
        if step <= _LONGEST_WHOLE_STEP_S or (step < 100 and any(value % 1 for value in values)):
            return _TIME_UNITS["s"]
        raise InputError(
            f"{self._preview.name}: {column.name!r} has no unit, and steps by {step:g}; "
            "give --unit time=s, time=ms or time=us"
        )


def _date_of(values: list[float], unit: ColumnUnit) -> datetime | None:
    """The date of the first value, if it is Unix time or a spreadsheet's days."""
    origin = _SERIAL_DAYS_AT_1970 if unit == _TIME_UNITS["days"] else 0
    unix_s = (values[0] - origin) * unit.scale if values else 0.0
    is_date = _UNIX_RANGE_S[0] < unix_s < _UNIX_RANGE_S[1]
    return datetime.fromtimestamp(round(unix_s, 1), UTC) if is_date else None


def _date_beside(column: Column, columns: list[Column]) -> datetime | None:
    """The date from another column, as a cycler logs one in Unix time or a spreadsheet's days."""
    others = [other for other in columns if other is not column]
    units = [_TIME_UNITS[name] for name in ("s", "ms", "days")]
    dates = (_date_of(other.values, unit) for other in others for unit in units if _is_dated(other))
    return next(filter(None, dates), None)


def _is_dated(column: Column) -> bool:
    return any(word in column.name.lower() for word in ("date", "unix", "epoch", "utc"))


def _runs_digits_together(column: Column) -> bool:
    """Whether times are written as 140559 for 14:05:59. Such numbers skip 60 to 99 of each 100."""
    values = column.numbers_among(column.first_texts)
    steps = [later - earlier for earlier, later in itertools.pairwise(values)]
    if column.meaning.unit or not steps or not 0 <= median(steps) < _LONGEST_WHOLE_STEP_S:
        return False
    times = values + column.values
    is_on_dial = all(x % 100 < 60 and x % 10_000 < 6000 and 10_000 <= x < 240_000 for x in times)
    return is_on_dial and any(x % 100 > 50 for x in times) and len({x // 100 for x in times}) > 1


def _with_colons(column: Column, text: str) -> str:
    if (value := column.number(text)) is None:
        raise ValueError("no time")
    return f"{value // 10_000:.0f}:{value // 100 % 100:.0f}:{value % 100:.3f}"


def _mostly(holds: Callable[[str], object], texts: list[str]) -> bool:
    return 2 * sum(bool(holds(text)) for text in texts) > len(texts)


def _is_clock(column: Column) -> bool:
    return _mostly(is_clock, column.texts)


def _is_unsteady(column: Column) -> bool:
    """Whether a time stands still, or starts again at each step of a test."""
    times = column.values
    if _is_clock(column):
        clock, times = Clock(), []
        for text in column.texts:
            with suppress(ValueError):
                times.append(clock(text))
    steps = [later - earlier for earlier, later in itertools.pairwise(times)]
    against = min(sum(step < 0 for step in steps), sum(step > 0 for step in steps))
    return not column.is_own and (not any(steps) or against > 2)
