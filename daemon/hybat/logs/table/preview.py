"""A table's first rows and a spread of the rest, by which its columns are judged."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import TypeAlias

from hybat.errors import InputError
from hybat.logs.choices import Choices
from hybat.logs.table.header import MEASURED, Line, TableHeader, columns_named, is_empty, split
from hybat.logs.table.names import OWN_RANK, Meaning, meanings, unit_in, unknown_unit
from hybat.logs.table.numbers import grouping_mark, is_blank, number, numbers_among
from hybat.logs.table.units import UNITS, ColumnUnit, is_unit, squashed
from hybat.logs.thinned import Thinned

Reader: TypeAlias = Callable[[list[str]], float | None]

_ROWS = 256
_SUFFIXED = re.compile(r"[-+\u2212]?[\d.,]+\s*([^\d\s.,]+)")
# Tools that write no units, each known by a column of its own.
_CONVENTIONS = {
    "loopiteration": {"time": "us", "voltage": "cv", "current": "ca"},  # blackbox
    "dischargedmah": {"time": "us"},  # PX4
    "voltagebattery": {"voltage": "mv", "current": "ca"},  # MAVLink's SYS_STATUS
    "currentconsumed": {"temperature": "cdegc"},  # and its BATTERY_STATUS
    "currentcurrent": {"current": "ma"},  # Litchi
}


@dataclass
class Column:
    index: int
    name: str
    meaning: Meaning
    first_texts: list[str]  # From consecutive rows.
    texts: list[str]  # From all over the table, without blanks.
    grouping: str | None

    @cached_property
    def values(self) -> list[float]:
        return self.numbers_among(self.texts)

    @cached_property
    def suffix(self) -> str:
        """A unit that is written after each number."""
        endings = Counter(found[1] for text in self.texts if (found := _SUFFIXED.fullmatch(text)))
        ending, count = endings.most_common(1)[0] if endings else ("", 0)
        return ending if 2 * count > len(self.texts) and (ending == "%" or is_unit(ending)) else ""

    def number(self, text: str) -> float | None:
        return number(text.strip().removesuffix(self.suffix), self.grouping)

    def reader(self, unit: ColumnUnit, skips_text: bool = False) -> Reader:
        """A function that gives this column's value in a row, or None for a blank.

        It raises ValueError for text that is no number, or gives None if `skips_text`.
        """
        index, (_, scale, offset) = self.index, unit
        parse = self.number if self.grouping == "." else float

        def read(fields: list[str]) -> float | None:
            value: float | None
            try:
                value = parse(fields[index])
            except ValueError:
                try:
                    value = self.number(fields[index])
                except ValueError:
                    if not skips_text:
                        raise
                    value = None
            return value * scale + offset if value is not None and isfinite(value) else None

        return read

    def numbers_among(self, texts: list[str]) -> list[float]:
        return numbers_among((text.removesuffix(self.suffix) for text in texts), self.grouping)

    @property
    def is_own(self) -> bool:
        return self.meaning.rank == OWN_RANK


class Preview:
    def __init__(
        self, name: str, header: TableHeader, lines: Iterator[Line], choices: Choices
    ) -> None:
        self.name, self.header, self.choices = name, header, choices
        first: list[str] = []
        spread: Thinned[str] = Thinned(_ROWS)
        for line_number, line in lines:
            if line_number > header.last_line and not is_empty(line):
                spread.add(line)
                if len(first) < _ROWS:
                    first.append(line)
        self._first, self._spread = self._rows(first), self._rows(spread.items)
        self.rows = len(self._spread)
        self.warnings: list[str] = []
        measured = {n for n, text in enumerate(header.names) if meanings(text).keys() & MEASURED}
        measured.update(*(columns_named(header.names, name) for name in choices.columns.values()))
        self.grouping = grouping_mark([row[n] for row in self._spread] for n in measured)

    def columns(self, role: str) -> list[Column]:
        """The one that the user chose, or else all that may hold `role`, best first."""
        names = self.header.names
        wanted = self.choices.column_of(role)
        if wanted is None:
            found = {n: meanings(name).get(role) for n, name in enumerate(names)}
        elif indices := columns_named(names, wanted):
            found = {n: _chosen_meaning(names[n], role) for n in indices}
        else:
            raise InputError(f"{self.name} has no column {wanted!r}, which --column names")
        columns = [self.column(n, meaning) for n, meaning in found.items() if meaning]
        return sorted(columns, key=lambda column: column.meaning.rank)

    def column(self, index: int, meaning: Meaning) -> Column:
        first_texts = [row[index].strip() for row in self._first]
        texts = [row[index].strip() for row in self._spread if not is_blank(row[index])]
        return Column(index, self.header.names[index], meaning, first_texts, texts, self.grouping)

    def pairs(self, one: Column, other: Column) -> list[tuple[str, str]]:
        return [(row[one.index], row[other.index]) for row in self._spread]

    def stated_unit(self, column: Column, role: str) -> ColumnUnit | None:
        """The unit, as stated by the user, the values, the column's name or the tool's
        convention.
        """
        if chosen := self.choices.unit_of(role):
            return UNITS[role][squashed(chosen)]
        if column.suffix:
            return UNITS[role].get(squashed(column.suffix))
        has_fractions = any(value % 1 for value in column.values)
        for name in [] if column.meaning.unit or has_fractions else self.header.names:
            if spelling := _CONVENTIONS.get(squashed(name), {}).get(role):
                return UNITS[role][spelling]
        if not column.meaning.unit and (unknown := unknown_unit(column.name, role)):
            self.warnings.append(
                f"{unknown!r} in {column.name!r} is no unit that hybat knows; "
                f"if the {role} was misread, give --unit {role}=UNIT"
            )
        return column.meaning.unit

    def _rows(self, lines: list[str]) -> list[list[str]]:
        width, rows = len(self.header.names), []
        for line in lines:
            with suppress(ValueError):
                rows.append((split(line, self.header.separator) + [""] * width)[:width])
        return rows


def _chosen_meaning(name: str, role: str) -> Meaning:
    return meanings(name).get(role) or Meaning(OWN_RANK + 1, unit_in(name, role), 0)
