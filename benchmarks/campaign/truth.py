"""What really happened to a simulated pack, and the file that keeps it.

Voltages are those of one cell, and currents are C-rates of the present capacity, so that one
simulation serves a pack of any size. A positive current discharges the pack.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from hybat.arrays import Array

PERIOD_S = 0.5

# The file holds each column as 16-bit differences, in steps of one over these numbers.
SCALES = {"cell_v": 5000, "c_rate": 1000, "generator_c": 1000, "temperature_c": 100, "soc": 20000}

# The logs from which the pack's owner fits a profile: a run on the bench, that and a hover to the
# cut-off ("rehearsed"), or five ordinary flights ("season").
Teaching = Literal["rehearsed", "season", "bench"]


@dataclass(frozen=True)
class Conditions:
    """The circumstances of one run. A time is None if that event does not happen."""

    wear: float  # the present capacity over the new pack's
    ambient_c: float
    take_off_s: float | None = None
    landing_s: float | None = None
    failure_s: float | None = None  # of the generator; None on a flight without one

    @property
    def on_battery_s(self) -> float:
        """The time from which the battery carries the whole load."""
        return self.failure_s or self.take_off_s or 0.0


@dataclass(frozen=True)
class TrueRun:
    """One flight or bench run, with a value every `PERIOD_S`."""

    conditions: Conditions
    cell_v: Array
    c_rate: Array
    generator_c: Array
    temperature_c: Array
    soc: Array

    @property
    def time_s(self) -> Array:
        return PERIOD_S * np.arange(len(self.soc), dtype=float)


@dataclass(frozen=True)
class TruePack:
    cell: str  # the name of PyBaMM's parameter set
    chemistry: str
    cut_off_v: float
    hover_c: float
    teaching: Teaching
    runs: dict[str, TrueRun]

    @property
    def lessons(self) -> dict[str, TrueRun]:
        """The runs from which a profile is fitted."""
        return {name: run for name, run in self.runs.items() if name.startswith("teach")}

    @property
    def flights(self) -> dict[str, TrueRun]:
        """The runs on which the gauges are judged. Each ends at the cut-off."""
        return {name: run for name, run in self.runs.items() if name.startswith("fly")}


def save_pack(pack: TruePack, path: Path) -> None:
    conditions = {name: asdict(run.conditions) for name, run in pack.runs.items()}
    facts = vars(pack) | {"scales": SCALES, "runs": conditions}
    arrays = {"facts": np.array(json.dumps(facts))}
    for name, run in pack.runs.items():
        steps = [np.rint(getattr(run, column) * scale) for column, scale in SCALES.items()]
        arrays[name] = np.diff(steps, prepend=0).astype(np.int16)
    # An interrupted run must not leave half a pack in the cache.
    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
    unfinished.replace(path)


def load_pack(path: Path) -> TruePack:
    with np.load(path) as file:
        facts = json.loads(str(file["facts"]))
        runs = {}
        for name, conditions in facts["runs"].items():
            steps = np.cumsum(file[name].astype(int), axis=1)
            rows = zip(facts["scales"].items(), steps, strict=True)
            columns = {column: row / scale for (column, scale), row in rows}
            runs[name] = TrueRun(Conditions(**conditions), **columns)
    return TruePack(
        facts["cell"],
        facts["chemistry"],
        facts["cut_off_v"],
        facts["hover_c"],
        facts["teaching"],
        runs,
    )
