"""A table of text: the log CSV, or what a radio, a cycler or a spreadsheet saves.

docs/guide/logs.md describes both.
"""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import TextIO

from hybat.errors import InputError
from hybat.logs.row import Monitor, Row
from hybat.logs.source import Damage, Label, LogSource
from hybat.logs.table.header import (
    ESSENTIAL,
    Line,
    TableHeader,
    find_header,
    is_empty,
    listed,
    missing_roles,
    split,
)
from hybat.logs.table.layout import Layout
from hybat.logs.table.numbers import numbers_among
from hybat.logs.table.preview import Preview
from hybat.logs.table.repeats import Columns
from hybat.logs.table.titles import label_in
from hybat.plurals import counted
from hybat.storage.files import read_text

_UNREADABLE = "unreadable row(s)"
_FRACTION = re.compile(r"[.,](\d+)")
_ROWS_TO_KNOW_DIGITS = 10
_REMARK = re.compile(r'[\s"]*[^\W\d]{3}\D*')  # A first field that has only words.


class LogCsv(LogSource):
    format_name = "table"
    _label = Label()
    _doubts: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[Row]:
        self.damage, good = Damage(), 0
        with self._open() as file:
            header = find_header(self.name, self.lines(file), self.choices)
            preview = Preview(self.name, header, self._from_start(file), self.choices)
            layout, self._label = Layout(preview), label_in(header.titles)
            self._assume(*layout.assumptions)
            self.time_unit = layout.timing.unit
            self.defines_sign = layout.defines_sign
            self.may_be_at_rest = self.current_is_mean = layout.has_own_current
            if not layout.has_current:
                self.current_hint = (
                    f" (if it is among {listed(header.names)}, give --column current=NAME)"
                ) * layout.has_unknown_columns
            for row in self._rows(self._from_start(file), header, layout):
                good += 1
                yield row
        self.started_at = layout.timing.started_at
        self._doubts = (*preview.warnings, *layout.timing.warnings)
        if not good:
            raise InputError("; ".join([f"{self.name} has no samples", *self.warnings]))
        if self.damage.counts[_UNREADABLE] > good:
            raise InputError(f"{self.name} is mostly unreadable: {self.warnings[0]}")

    @property
    def warnings(self) -> list[str]:
        return [*self.damage.warnings, *self._doubts]

    def label(self, monitor: Monitor) -> Label:
        return self._label

    def _assume(self, *assumptions: str) -> None:
        self.assumptions += [new for new in assumptions if new not in self.assumptions]

    def _open(self) -> AbstractContextManager[TextIO]:
        return read_text(self.path)

    def _from_start(self, file: TextIO) -> Iterator[Line]:
        file.seek(0)
        return self.lines(file)

    def _rows(self, lines: Iterator[Line], header: TableHeader, layout: Layout) -> Iterator[Row]:
        """The table's rows. A radio appends each flight under a new header, whose columns may
        differ.
        """
        row_of, columns = layout.reader(), Columns(header, layout.essential)
        titles = {title.strip() for title in header.titles}
        remarks = 0  # The lines of text since the last row. They may be a footer.
        for number, line in lines:
            if number <= header.last_line or is_empty(line):
                continue
            fields: list[str] = []
            try:
                fields = split(line, header.separator)
                if not (problem := columns.problem):
                    is_plain = len(fields) == columns.width and line[-1] == "\n"
                    whole = fields if is_plain else _whole(fields, line, columns.width, layout)
                    yield row_of(columns.in_first_order(whole))
                    remarks = 0
                    continue
            except ValueError as error:
                problem = str(error)
            if line.strip() in titles or columns.follow_units(fields):
                continue
            is_words = not numbers_among(fields)
            if columns.is_header(fields) or (
                is_words and not missing_roles(fields, self.choices, ESSENTIAL)
            ):
                columns.follow_names(fields)
            else:
                self.damage.add(_UNREADABLE, f"at line {number}: {problem}")
                remarks += bool(fields and _REMARK.fullmatch(fields[0]))
        if remarks:
            self.damage.forgive(_UNREADABLE, remarks)
            self._assume(f"left out {counted(remarks, 'line')} of text under the table")


def _whole(fields: list[str], line: str, width: int, layout: Layout) -> list[str]:
    """The fields, padded to the header's width. Raises ValueError if too many, or cut off."""
    is_last = not line.endswith("\n")
    is_short = len(fields) < width and (
        is_last or all(c.index >= len(fields) for c in layout.measured)
    )
    if is_short or any(map(str.strip, fields[width:])):
        raise ValueError(f"{len(fields)} fields under a header of {width}")
    for column in layout.measured if is_last else []:
        if column.index == len(fields) - 1 and _has_lost_digits(fields[-1], column.texts[:-1]):
            raise ValueError("the last number is cut off")
    return fields + [""] * (width - len(fields))


def _has_lost_digits(text: str, usual: list[str]) -> bool:
    return len(usual) >= _ROWS_TO_KNOW_DIGITS and _decimals(text) < min(map(_decimals, usual))


def _decimals(text: str) -> int:
    found = _FRACTION.search(text)
    return len(found[1]) if found else 0
