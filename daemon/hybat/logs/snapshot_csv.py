"""Snapshots as a table: a row an update, and a column for each cell."""

import csv
from operator import itemgetter
from typing import TextIO

from hybat.sensing.trust import code_of
from hybat.snapshot import Snapshot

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
    values, no_cells = snapshot.as_dict(), (None,) * cells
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
        self._writer.writerow(snapshot_row(snapshot, self._cells))
