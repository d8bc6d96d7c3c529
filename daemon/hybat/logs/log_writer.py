"""Samples as a log CSV."""

import csv
from collections.abc import Iterable
from typing import TextIO

from hybat.sample import Sample

_UNWRITTEN = "cell_", "home_", "regime", "is_"
_COLUMNS = [name for name in Sample._fields if not name.startswith(_UNWRITTEN)]


class LogWriter:
    def __init__(self, file: TextIO, cells: int) -> None:
        self._file, self._cells = file, cells
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow([*_COLUMNS, *(f"cell_{n + 1}_v" for n in range(cells))])

    def write(self, samples: Iterable[Sample]) -> None:
        """Flushes, so that whatever stops the program keeps what it had."""
        for sample in samples:
            row = [getattr(sample, name) for name in _COLUMNS]
            row += sample.cell_voltages_v[: self._cells]
            self._writer.writerow([round(x, 6) if isinstance(x, float) else x for x in row])
        self._file.flush()
