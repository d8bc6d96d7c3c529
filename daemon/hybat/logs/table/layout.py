"""Finds which of a table's columns hold which readings, in what units, and reads its rows."""

import re
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

from hybat.errors import InputError
from hybat.logs.row import Monitor, Row
from hybat.logs.table.marks import Marks
from hybat.logs.table.names import meanings
from hybat.logs.table.numbers import numbers_among
from hybat.logs.table.position import position_reader
from hybat.logs.table.preview import Column, Preview, Reader
from hybat.logs.table.timing import Timing
from hybat.logs.table.units import UNITS, ColumnUnit, squashed
from hybat.logs.thinned import quantile
from hybat.sample import MAX_CELLS, Sample

# Above these, a column with no unit is not in volts or amperes.
_LARGEST_BARE = {"voltage": 120.0, "cell": 10.0, "current": 400.0, "generator": 400.0}
_SMALLEST_BARE_MV = 12_000.0  # Under this, the unit might as well be hundredths of a volt.
_HOTTEST_BARE_C, _PACK_RANGE_C = 150.0, (-30.0, 85.0)
_NAMED_FOR_THE_PACK = 1  # The rank of a temperature that is named as the pack's.
_PRESSURE = re.compile(r"baro|press")
_CHARGING = re.compile(r"(?:cc|cv|cp|cccv)?(?:c|chg|chrg|charge|charging)")
_DISCHARGING = re.compile(r"(?:cc|cv|cp|cr|cccv)?(?:d|dchg|dis|dischg|discharge|discharging)")
_SIDE_ROLES = "temperature", "generator", "setpoint", "soc_ref", "gauge", "fuel"
_FULL_SHARE = 1.5  # A tank's sensor may read a little over 1.
_AS_IT_IS = ColumnUnit("", 1.0)


class _Field(NamedTuple):
    column: Column
    unit: ColumnUnit


class Layout:
    def __init__(self, preview: Preview) -> None:
        self._preview = preview
        self.timing = Timing(preview)
        self._monitor = Monitor()
        self._notes: list[str] = []
        self._cells = self._find_cells()
        self._voltage, self._current = self._find_pack()
        self._fields = {
            role: self._field(columns[0], role)
            for role in _SIDE_ROLES
            if (columns := self._best(role)) and _holds_readings(columns[0], role)
        }
        self._leave_out_a_barometer()
        self._marks = Marks(preview)
        self._direction = self._find_direction()

    @property
    def has_current(self) -> bool:
        return self._current is not None

    @property
    def has_own_current(self) -> bool:
        return self._current is not None and self._current.column.is_own

    @property
    def _current_is_load(self) -> bool:
        """Whether the current is the whole load's. That matters only if a generator is
        logged too.
        """
        is_load = self._current is not None and "load" in meanings(self._current.column.name)
        return is_load and "generator" in self._fields

    @property
    def has_unknown_columns(self) -> bool:
        return any(name and not meanings(name) for name in self._preview.header.names)

    @property
    def defines_sign(self) -> bool:
        return self.has_own_current or self._current_is_load or self._direction is not None

    @property
    def measured(self) -> list[Column]:
        fields = [self._voltage, self._current, *self._fields.values(), *self._cells]
        return [field.column for field in fields if field]

    @property
    def essential(self) -> list[int]:
        """The indices of the columns without which a row is useless."""
        fields = [self._current, *([self._voltage] if self._voltage else self._cells)]
        columns = [self.timing.column, *(field.column for field in fields if field)]
        return [column.index for column in columns if column]

    @property
    def assumptions(self) -> list[str]:
        """How the columns were read. hybat's own names need no remark."""
        has_own_time = self.timing.column and self.timing.column.is_own
        parts = [] if has_own_time else [f"time is {self.timing.description}"]
        named = {"voltage": self._voltage, "current": self._current, **self._fields}
        parts += [
            f"{role} is {field.column.name!r} in {field.unit.symbol}"
            for role, field in named.items()
            if field and field.unit.symbol and not field.column.is_own
        ]
        if self._voltage is None:
            parts.append("voltage is the sum of the cells")
        if self._direction:
            parts.append(f"the current has no sign, so {self._direction.name!r} gives it")
        if self._current_is_load:
            parts.append("that is the load's, so the battery's is the load's less the generator's")
        return ["; ".join(parts)] * bool(parts) + self._notes + self._marks.notes

    def reader(self) -> Callable[[list[str]], Row]:
        """A function that makes a row of its fields, or raises ValueError with the reason."""
        time_s, monitor, marks = self.timing.read, self._monitor, self._marks or None
        cells = [field.column.reader(field.unit) for field in self._cells]
        voltage_v = self._voltage.column.reader(self._voltage.unit) if self._voltage else None
        current_a = self._current_reader()
        sides = {role: _side_reader(field) for role, field in self._fields.items()}
        temperature_c, generator_a, setpoint_a, soc_ref, gauge_soc, fuel_fraction = map(
            sides.get, _SIDE_ROLES
        )
        position_deg = position_reader(self._preview)

        def read(fields: list[str]) -> Row:
            at_s = time_s(fields)
            cells_v = tuple([cell_v(fields) for cell_v in cells]) if cells else ()
            sample = Sample(
                at_s,
                voltage_v(fields) if voltage_v else sum(filter(None, cells_v)),
                current_a(fields) if current_a else None,
                temperature_c(fields) if temperature_c else None,
                generator_a(fields) if generator_a else None,
                cells_v,
                setpoint_a(fields) if setpoint_a else None,
                None,
                fuel_fraction(fields) if fuel_fraction else None,
            )
            row = Row(
                sample,
                soc_ref(fields) if soc_ref else None,
                gauge_soc(fields) if gauge_soc else None,
                None,
                None,
                monitor,
                position_deg(fields) if position_deg else None,
            )
            return marks.put_on(row, fields) if marks else row

        return read

    def _current_reader(self) -> Reader | None:
        if self._current is None:
            return None
        read, direction = self._current.column.reader(self._current.unit), self._direction
        if self._current_is_load:
            return _less(read, _side_reader(self._fields["generator"]))
        if direction is None:
            return read

        def signed(fields: list[str]) -> float | None:
            sign = -1 if _CHARGING.fullmatch(squashed(fields[direction.index])) else 1
            return (size_a := read(fields)) and sign * abs(size_a)

        return signed

    def _best(self, role: str) -> list[Column]:
        """The columns of the best rank, where one that holds readings beats one of zeros."""
        columns = self._preview.columns(role)
        live = [column for column in columns if _holds_readings(column, role)] or columns
        best = [column for column in live if column.meaning.rank == live[0].meaning.rank]
        if len(best) > 1 and best[0].is_own and role in (*UNITS, "soc_ref"):
            raise InputError(f"{self._preview.name} has the column {best[0].name} twice")
        return best

    def _find_pack(self) -> tuple[_Field | None, _Field | None]:
        name, choices = self._preview.name, self._preview.choices
        voltages, currents = self._best("voltage"), self._best("current")
        currents = [c for c in currents if "load" not in meanings(c.name)] or currents
        currents = currents or self._best("load")
        cell_indices = {field.column.index for field in self._cells}
        voltages = [column for column in voltages if column.index not in cell_indices]
        if len(voltages) == len(currents) > 1:
            packs = dict(enumerate(zip(voltages, currents, strict=True), 1))
            if choices.battery not in packs:
                listing = "; ".join(f"{n}: {v.name!r}, {i.name!r}" for n, (v, i) in packs.items())
                raise InputError(
                    f"{name} has {len(packs)} batteries ({listing}); choose one with --battery"
                )
            self._monitor = Monitor(choices.battery)
            voltages, currents = ([column] for column in packs[choices.battery])
        for role, columns in ("voltage", voltages), ("current", currents):
            if len(columns) > 1:
                raise InputError(
                    f"{name}: the {role} may be {' or '.join(repr(c.name) for c in columns)}; "
                    f"choose with --column {role}=NAME"
                )
        voltage = self._field(voltages[0], "voltage") if voltages else None
        return voltage, self._field(currents[0], "current") if currents else None

    def _find_cells(self) -> list[_Field]:
        columns = self._preview.columns("cell")
        own = [column for column in columns if column.is_own]
        taken = {column.meaning.number for column in own}
        others = [column for column in columns if column.meaning.number not in taken]
        columns = sorted(own + others, key=lambda column: column.meaning.number)
        numbers = [column.meaning.number for column in columns]
        first = 1 if own or not numbers else min(numbers[0], 1)
        if numbers == list(range(first, first + len(numbers))) and len(own) <= MAX_CELLS:
            return [self._field(column, "cell") for column in columns]
        if own:
            raise InputError(
                f"{self._preview.name}: cell columns must run from cell_1_v without a gap or a "
                f"repeat, up to cell_{MAX_CELLS}_v at most"
            )
        self._notes.append(f"cells numbered {', '.join(map(str, numbers))} were left out")
        return []

    def _leave_out_a_barometer(self) -> None:
        """A temperature that is not named as the pack's, next to a pressure, is that sensor's."""
        field = self._fields.get("temperature")
        if not field or field.column.meaning.rank <= _NAMED_FOR_THE_PACK:
            return
        column, names = field.column, self._preview.header.names
        beside = names[max(column.index - 1, 0) : column.index + 2]
        is_chosen = self._preview.choices.column_of("temperature")
        if not is_chosen and any(_PRESSURE.search(squashed(name)) for name in beside):
            del self._fields["temperature"]
            self._notes.append(
                f"{column.name!r} seems to be a barometer's, and was left out; if it is the "
                "pack's, name it with --column temperature=NAME"
            )

    def _find_direction(self) -> Column | None:
        """The column that gives the direction, for cyclers that log the current without a sign."""
        if self._current is None:
            return None
        for column in self._preview.columns("direction"):
            signs: dict[re.Pattern[str], set[bool]] = {_CHARGING: set(), _DISCHARGING: set()}
            for text, amps in self._preview.pairs(column, self._current.column):
                for pattern, seen in signs.items():
                    if pattern.fullmatch(squashed(text)):
                        seen |= {value > 0 for value in numbers_among([amps]) if value}
            if signs[_CHARGING] == signs[_DISCHARGING] == {True}:
                return column
        return None

    def _field(self, column: Column, role: str) -> _Field:
        if role not in UNITS:
            is_large = role in ("gauge", "fuel") and quantile(column.values, 0.9) > _FULL_SHARE
            is_percent = is_large or (role == "fuel" and not column.is_own)
            return _Field(column, ColumnUnit("", 0.01) if is_percent else _AS_IT_IS)
        return _Field(column, self._preview.stated_unit(column, role) or self._bare(column, role))

    def _bare(self, column: Column, role: str) -> ColumnUnit:
        size = median([abs(value) for value in column.values if value] or [0.0])
        if role == "temperature":
            return _temperature_unit(column, size)
        if size <= _LARGEST_BARE.get(role, float("inf")):
            return next(iter(UNITS[role].values()))
        if role == "cell" or (role == "voltage" and size > _SMALLEST_BARE_MV):
            return UNITS[role]["mv"]
        milli, centi = ("mV", "cV") if role == "voltage" else ("mA", "cA")
        raise InputError(
            f"{self._preview.name}: {column.name!r} has no unit, and values near {size:g}; "
            f"give --unit {role}={milli}, or {role}={centi} for hundredths"
        )


def _temperature_unit(column: Column, size: float) -> ColumnUnit:
    """Guesses the unit. Smart packs count tenths of a kelvin, and MAVLink hundredths of a °C."""
    units, values = UNITS["temperature"], [value for value in column.values if value]
    if size <= _HOTTEST_BARE_C:
        return units["c"]
    is_fractional = any(value % 1 for value in values)
    for unit in [units["k"]] * is_fractional + [units["dk"]]:
        ends_c = (quantile(values, share) * unit.scale + unit.offset for share in (0.05, 0.95))
        if all(_PACK_RANGE_C[0] < celsius < _PACK_RANGE_C[1] for celsius in ends_c):
            return unit
    return units["ddegc" if size < 10 * _PACK_RANGE_C[1] else "cdegc"]


def _holds_readings(column: Column, role: str) -> bool:
    """Whether a column has readings. Tools fill an absent sensor's with zeros, but hybat
    does not.
    """
    return any(column.values) or (column.is_own and role != "gauge")


def _less(load: Reader, generator: Reader) -> Reader:
    def read(fields: list[str]) -> float | None:
        load_a, generator_a = load(fields), generator(fields)
        return None if load_a is None or generator_a is None else load_a - generator_a

    return read


def _side_reader(field: _Field) -> Reader:
    """Text in a side column does not cost the row its voltage and current."""
    return field.column.reader(field.unit, skips_text=True)
