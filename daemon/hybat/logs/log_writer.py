"""Samples as a log CSV."""

import csv
from collections.abc import Iterable
from typing import TextIO

from hybat.sample import Sample

# These and the cells' columns are released, so a new column goes after the cells'.
_FIELDS = (
    "time_s",
    "voltage_v",
    "current_a",
    "temperature_c",
    "generator_current_a",
    "generator_setpoint_a",
    "flight_state",
    "fuel_fraction",
)


def log_columns(cells: int) -> list[str]:
    return [*_FIELDS, *(f"cell_{n + 1}_v" for n in range(cells))]


def log_row(sample: Sample, cells: int) -> list[object]:
    cells_v = (*sample.cell_voltages_v, *[None] * cells)[:cells]
    return [*(getattr(sample, name) for name in _FIELDS), *cells_v]


class LogWriter:
    def __init__(self, file: TextIO, cells: int) -> None:
        self._file, self._cells = file, cells
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(log_columns(cells))

    def write(self, samples: Iterable[Sample]) -> None:
        """Writes and flushes, so that nothing is lost however the program stops."""
        for sample in samples:
            row = log_row(sample, self._cells)
            self._writer.writerow([round(x, 6) if isinstance(x, float) else x for x in row])
        self._file.flush()
