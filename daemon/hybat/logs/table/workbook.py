"""A spreadsheet (.xlsx), whose sheet is written out as text and then read like any table."""

import csv
import itertools
import tempfile
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from typing import Any, TextIO

import openpyxl

from hybat.errors import InputError
from hybat.logs.log_csv import LogCsv
from hybat.logs.source import NotALogError
from hybat.logs.table.header import ESSENTIAL, MAX_COLUMNS, MAX_TITLE_LINES, MEASURED, missing_roles

MAX_UNPACKED_BYTES = 1 << 30
_MAX_STRINGS_BYTES = 32 << 20  # The shared strings are the one part that is held in memory.
_MAX_ROWS = 1 << 20  # This is the format's own limit.


class Workbook(LogCsv):
    format_name = "spreadsheet"

    @contextmanager
    def _open(self) -> Iterator[TextIO]:
        with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as text:
            try:
                self._require_size()
                self._write_out(text)
            except InputError:
                raise
            except Exception as error:  # openpyxl passes on whatever zip, zlib and XML raise
                raise InputError(f"{self.name} is a damaged spreadsheet: {error}") from error
            text.seek(0)
            yield text

    def _require_size(self) -> None:
        with zipfile.ZipFile(self.path) as archive:
            sizes = {part.filename: part.file_size for part in archive.infolist()}
        if not any(name.startswith("xl/") for name in sizes):
            raise NotALogError(f"{self.name} is no .xlsx file; unpack it, or save it as one")
        strings_bytes = sizes.get("xl/sharedStrings.xml", 0)
        if sum(sizes.values()) > MAX_UNPACKED_BYTES or strings_bytes > _MAX_STRINGS_BYTES:
            raise InputError(
                f"{self.name} is too large unpacked; the limit is {MAX_UNPACKED_BYTES >> 30} GiB, "
                f"and {_MAX_STRINGS_BYTES >> 20} MiB of text; save the sheet as CSV"
            )

    def _write_out(self, text: TextIO) -> None:
        with (
            warnings.catch_warnings(action="ignore"),  # They are about styles, which are not read.
            self.path.open("rb") as file,  # Given a name, openpyxl would insist on the suffix.
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            writer.writerows(_rows(self._choose(book.worksheets), _MAX_ROWS))

    def _choose(self, sheets: list[Any]) -> Any:
        wanted = self.choices.sheet
        if wanted is None:
            found = self._naming(MEASURED, sheets) or self._naming(ESSENTIAL, sheets) or sheets[:1]
        else:
            found = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if len(found) != 1:
            titles = ", ".join(repr(sheet.title) for sheet in found or sheets)
            raise InputError(f"{self.name}: choose one of the sheets {titles} with --sheet")
        if len(sheets) > 1:
            self.assumptions.append(f"the log is the sheet {found[0].title!r}")
        return found[0]

    def _naming(self, roles: tuple[str, ...], sheets: list[Any]) -> list[Any]:
        return [
            sheet
            for sheet in sheets
            if not all(missing_roles(r, self.choices, roles) for r in _rows(sheet, MAX_TITLE_LINES))
        ]


def _rows(sheet: Any, count: int) -> Iterable[list[str]]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    for values in itertools.islice(sheet.iter_rows(values_only=True), count):
        yield [_text(value) for value in values[: MAX_COLUMNS + 1]]


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())
