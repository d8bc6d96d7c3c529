"""Snapshots as a table: a row an update, and a column for each cell."""

import csv
from typing import TextIO

from hybat.sensing.trust import code_of
from hybat.snapshot import Snapshot

_LISTS = (
    "cell_voltages_v",
    "cell_socs",
    "alarms",
    "doubted_alarms",
    "doubts",
    "planned_alarms",
    "reach_outline_m",
)
_FIELDS = Snapshot.__struct_fields__
_SCALARS = tuple(name for name in _FIELDS[: _FIELDS.index("doubts")] if name not in _LISTS)
# Newer fields go last, so that a program which counts the columns keeps working.
_NEWER = tuple(name for name in _FIELDS[_FIELDS.index("doubts") + 1 :] if name not in _LISTS)


class SnapshotCsv:
    def __init__(self, file: TextIO, cells: int) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._no_cells = (None,) * cells
        per_cell = [f"cell_{n}_{unit}" for unit in ("v", "soc") for n in range(1, cells + 1)]
        self._writer.writerow([*_SCALARS, "alarms", *per_cell, "doubts", *_NEWER])

    def write(self, snapshot: Snapshot) -> None:
        values = snapshot.as_dict()
        self._writer.writerow(
            [
                *(values[name] for name in _SCALARS),
                " ".join(snapshot.alarms),
                *(values["cell_voltages_v"] or self._no_cells),
                *(values["cell_socs"] or self._no_cells),
                " ".join(map(code_of, snapshot.doubts)),
                *(values[name] for name in _NEWER),
            ]
        )
