"""Replays of the flights that PyBaMM made, and the figures that each is held to.

`python tests/support/stored_flights.py` prints the present figures, and stores them.
"""

import csv
import gzip
import json
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from click.testing import CliRunner

from hybat import Engine, Sample, builtin_profile, load_profile
from hybat.cli.main import main
from hybat.mission.requirements import Mission

FOLDER = Path(__file__).parents[1] / "data" / "flights"
FIGURES = FOLDER / "figures.json"
CELLS, CAPACITY_AH, CUT_OFF_V = 12, 8.0, 3.0
# Each cell's chemistry, as its owner would call it, and its hover in C.
LABELS = {"ai2020": ("lipo", 4.5), "ecker2015": ("lipo", 6.0), "chen2020": ("liion", 3.5)}
TAKE_OFF_S, GENERATOR_QUITS_S, FAULT_S = 20.0, 200.0, 100.0
SETTLES_S = 45.0  # after the take-off, before which the load is not known


def as_it_is(sample):
    return sample


def cheap_module(sample):
    return sample._replace(
        current_a=max(sample.current_a, 0.0), generator_current_a=None, temperature_c=None
    )


def half_scale(sample):
    return sample._replace(current_a=sample.current_a / 2)


def dead_current(sample):
    return sample._replace(current_a=sample.current_a % 0.3) if sample.time_s > FAULT_S else sample


def divider_high(sample):
    return sample._replace(voltage_v=1.02 * sample.voltage_v)


class Case(NamedTuple):
    cell: str
    flight: str
    has_profile: bool
    sensor: object = as_it_is

    def __str__(self):
        taught = "profile" if self.has_profile else "label"
        return f"{self.cell} {self.flight}, {taught}, {self.sensor.__name__}"


CASES = [
    *(Case(cell, "electric", True) for cell in LABELS),
    *(Case(cell, "cold", False) for cell in LABELS),
    *(Case(cell, "hybrid", True) for cell in LABELS),
    *(Case(cell, "low_hybrid", False, cheap_module) for cell in LABELS),
    Case("ai2020", "electric", True, half_scale),
    Case("ecker2015", "electric", True, dead_current),
    Case("chen2020", "electric", True, divider_high),
]


def text_of(cell, run):
    return gzip.decompress((FOLDER / f"{cell}_{run}.csv.gz").read_bytes()).decode()


@cache
def bench_profile(cell):
    label = f"--chemistry={LABELS[cell][0]}", f"--cells={CELLS}", f"--capacity-ah={CAPACITY_AH}"
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "bench.csv"), Path(folder, "pack.toml")
        log.write_text(text_of(cell, "bench"))
        result = CliRunner().invoke(main, ["fit", str(log), *label, f"--out={out}"])
        assert result.exit_code == 0, result.output
        return load_profile(out)


def replay(case):
    """The snapshots, and the true SOC at each."""
    chemistry, hover_c = LABELS[case.cell]
    profile = builtin_profile(chemistry, CELLS, CAPACITY_AH)
    mission = Mission()
    if case.sensor is cheap_module:
        mission = Mission(hybrid=True, hover_w=hover_c * CAPACITY_AH * CELLS * 3.7)
    engine = Engine(
        bench_profile(case.cell) if case.has_profile else profile,
        min_cell_v=CUT_OFF_V,
        mission=mission,
    )
    snapshots, truth = [], {}
    for row in csv.DictReader(text_of(case.cell, case.flight).splitlines()):
        readings = {name: float(text) for name, text in row.items()}
        truth[readings["time_s"]] = readings.pop("soc_ref")
        state = "cruise" if readings["time_s"] >= TAKE_OFF_S else "disarmed"
        snapshots += engine.feed(case.sensor(Sample(**readings, flight_state=state)))
    snapshots += engine.flush()
    return snapshots, np.array([truth[snapshot.time_s] for snapshot in snapshots])


def figures_of(case):
    """Errors of charge are in points, and of time in percent of the whole time on the battery."""
    snapshots, true_soc = replay(case)

    def column(name):
        return np.array([getattr(snapshot, name) for snapshot in snapshots], float)

    time_s, miss = column("time_s"), column("soc") - true_soc
    alone_s = GENERATOR_QUITS_S if "hybrid" in case.flight else TAKE_OFF_S
    end_s, is_judged = time_s[-1], time_s > max(alone_s, TAKE_OFF_S + SETTLES_S)
    likely, cautious = (
        (column(name) - (end_s - time_s))[is_judged] / (end_s - alone_s)
        for name in ("time_to_empty_s", "time_to_empty_low_s")
    )
    shares = {
        "soc_rmse": np.sqrt(np.mean(miss**2)),
        "outside_the_band": np.mean(np.abs(miss) > 2 * column("soc_sigma")),
        "band": np.mean(2 * column("soc_sigma")),
        "time_error": np.mean(np.abs(likely)),
        "cautious_too_long": np.mean(cautious > 0.01),
        "cautious_slack": np.mean(np.maximum(-cautious, 0)),
    }
    first_s = {}
    for snapshot in snapshots:
        first_s |= {code: snapshot.time_s for code in snapshot.alarms if code not in first_s}
    return {name: round(100 * float(share), 1) for name, share in shares.items()} | {
        "alarms_before_cut_off_s": {code: round(end_s - at_s) for code, at_s in first_s.items()}
    }


if __name__ == "__main__":
    lines = [f"  {json.dumps(str(case))}: {json.dumps(figures_of(case))}" for case in CASES]
    FIGURES.write_text(text := "{\n" + ",\n".join(lines) + "\n}\n")
    print(text)  # noqa: T201
