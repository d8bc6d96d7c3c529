"""Snapshots as a table: a row an update, and a column for each cell."""

import csv
from operator import itemgetter
from typing import Any, TextIO

from msgspec.structs import asdict

from hybat.sensing.trust import code_of
from hybat.snapshot import Snapshot, in_full

# The fields that get no plain column of their own.
_NOT_PLAIN = (
    "cell_voltages_v",
    "cell_socs",
    "alarms",
    "doubted_alarms",
    "doubts",
    "planned_alarms",
    "reach_outline_m",
    "advice",  # A replay never has it.
)
_FIELDS = Snapshot.__struct_fields__
_SCALARS = tuple(name for name in _FIELDS[: _FIELDS.index("doubts")] if name not in _NOT_PLAIN)
# Newer fields go last, so that a program which counts the columns keeps working.
_NEWER = tuple(name for name in _FIELDS[_FIELDS.index("doubts") + 1 :] if name not in _NOT_PLAIN)
_scalars_of, _newer_of = itemgetter(*_SCALARS), itemgetter(*_NEWER)


def snapshot_columns(cells: int) -> list[str]:
    per_cell = [f"cell_{n}_{unit}" for unit in ("v", "soc") for n in range(1, cells + 1)]
    return [*_SCALARS, "alarms", *per_cell, "doubts", *_NEWER]


def snapshot_row(snapshot: Snapshot, cells: int) -> list[object]:
    return _laid_out(snapshot, snapshot.as_dict(), cells)


def _laid_out(snapshot: Snapshot, values: dict[str, Any], cells: int) -> list[object]:
    no_cells = (None,) * cells
    return [
        *_scalars_of(values),
        " ".join(snapshot.alarms),
        *(values["cell_voltages_v"] or no_cells),
        *(values["cell_socs"] or no_cells),
        " ".join(map(code_of, snapshot.doubts)),
        *_newer_of(values),
    ]


class SnapshotCsv:
    def __init__(self, file: TextIO, cells: int) -> None:
        self._writer, self._cells = csv.writer(file, lineterminator="\n"), cells
        self._writer.writerow(snapshot_columns(cells))

    def write(self, snapshot: Snapshot) -> None:
        """Writes `snapshot_row`. Rounding a number first would take as long again as its text."""
        values = asdict(snapshot)
        for name, value in in_full(snapshot).items():
            values[name] = None if value is None else str(value)
        row = _laid_out(snapshot, values, self._cells)
        self._writer.writerow([f"{each:.6}" if isinstance(each, float) else each for each in row])
