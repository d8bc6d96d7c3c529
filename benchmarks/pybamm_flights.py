"""Writes the flights in tests/data/flights, on cells that PyBaMM simulates.

    .venv/bin/pip install --editable '.[campaign]'
    .venv/bin/python benchmarks/pybamm_flights.py

Each cell is a published one with thinner electrodes, as a drone's has, on the single-particle model
with electrolyte and self-heating. It gets one run on the bench, and four flights to its cut-off.
"""

import gzip
import os
from pathlib import Path
from typing import NamedTuple

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import numpy as np
import pybamm
from campaign.published_cell import (
    EMPTY_V,
    FULL_V,
    MODEL_OPTIONS,
    NOMINAL_V,
    air_at,
    sample_outputs,
    thinned_cell,
)

FOLDER = Path(__file__).parents[1] / "tests" / "data" / "flights"
CELLS, CAPACITY_AH = 12, 8.0  # of the pack that each simulated cell is scaled to
PERIOD_S, TAKE_OFF_S, GENERATOR_QUITS_S = 0.5, 20.0, 200.0
WIRING_OHM_AH = 0.004
OPTIONS = MODEL_OPTIONS | {"heat of mixing": "true", "operating mode": "power"}


class Cell(NamedTuple):
    parameter_set: str
    thickness: float  # of its electrodes, over the published
    hover_c: float


class Flight(NamedTuple):
    name: str
    start_soc: float
    ambient_c: float
    has_generator: bool


KINDS = Cell("Ai2020", 0.5, 4.5), Cell("Ecker2015", 0.75, 6.0), Cell("Chen2020", 0.35, 3.5)
FLIGHTS = (
    Flight("electric", 0.97, 25.0, has_generator=False),
    Flight("cold", 0.9, 5.0, has_generator=False),
    Flight("hybrid", 0.85, 30.0, has_generator=True),
    Flight("low_hybrid", 0.65, 15.0, has_generator=True),
)


def parameters_of(cell: Cell) -> pybamm.ParameterValues:
    values = thinned_cell(cell.parameter_set, cell.thickness)
    values["Open-circuit voltage at 0% SOC [V]"] = values["Lower voltage cut-off [V]"] = EMPTY_V
    values["Open-circuit voltage at 100% SOC [V]"] = FULL_V
    values["Upper voltage cut-off [V]"] = FULL_V + 0.2
    values["Contact resistance [Ohm]"] = WIRING_OHM_AH / values["Nominal cell capacity [A.h]"]
    return values


def solve(
    values: pybamm.ParameterValues, soc: float, ambient_c: float, power_w: np.ndarray, step_s: float
) -> pybamm.Solution:
    """To the cut-off, at one power for each step."""
    times_s, values = step_s * np.arange(len(power_w)), values.copy()
    values.update(air_at(ambient_c))
    values.update({"Power function [W]": pybamm.Interpolant(times_s, power_w, pybamm.t)})
    solver = pybamm.IDAKLUSolver(rtol=1e-5, atol=1e-7, options={"dt_max": step_s})
    simulation = pybamm.Simulation(
        pybamm.lithium_ion.SPMe(OPTIONS), parameter_values=values, solver=solver
    )
    solution = simulation.solve([0, times_s[-1]], t_interp=times_s, initial_soc=soc)
    if "Minimum voltage" not in solution.termination:
        raise RuntimeError(f"the run ended before its cut-off: {solution.termination}")
    return solution


def slow_capacity_ah(values: pybamm.ParameterValues) -> float:
    power_w = np.full(400, NOMINAL_V * values["Nominal cell capacity [A.h]"] / 50)
    return solve(values, 1.0, 25.0, power_w, 900.0)["Discharge capacity [A.h]"].entries[-1]


def patrol(times_s: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The load as a share of the hover's: legs of 30 s, with gusts on them."""
    legs = random.uniform(0.88, 1.12, len(times_s))[(times_s // 30).astype(int)]
    gusts = np.convolve(random.normal(0, 0.15, len(times_s)), np.ones(6) / 6, "same")
    return np.where(times_s < TAKE_OFF_S, 0.01, legs + gusts)


def pulses(times_s: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A bench run's load, as a share of the hover's: steps of 15 s, a third of them rests."""
    levels = random.uniform(-0.5, 1.0, len(times_s)).clip(0)
    return np.where(times_s < TAKE_OFF_S, 0.0, levels[(times_s // 15).astype(int)])


def write(path: Path, columns: dict[str, np.ndarray]) -> None:
    rows = (",".join(f"{x:.5g}" for x in row) for row in zip(*columns.values(), strict=True))
    text = "\n".join([",".join(columns), *rows, ""])
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def write_runs(cell: Cell, random: np.random.Generator) -> None:
    values = parameters_of(cell)
    capacity_ah = slow_capacity_ah(values)
    hover_w, to_pack = cell.hover_c * capacity_ah * NOMINAL_V, CAPACITY_AH / capacity_ah
    times_s = np.arange(0, 5000, PERIOD_S)
    for flight in Flight("bench", 1.0, 25.0, has_generator=False), *FLIGHTS:
        load_w = hover_w * (pulses if flight.name == "bench" else patrol)(times_s, random)
        # A generator leaves the pack a fifth of each gust.
        is_running = flight.has_generator & (times_s > TAKE_OFF_S) & (times_s < GENERATOR_QUITS_S)
        generator_w = is_running * (0.8 * load_w + 0.2 * hover_w)
        run = solve(values, flight.start_soc, flight.ambient_c, load_w - generator_w, PERIOD_S)
        cell_v, cell_a, celsius, drawn_ah = sample_outputs(run, times_s)
        count = len(cell_v)
        columns = {
            "time_s": times_s[:count],
            "voltage_v": (CELLS * cell_v + random.normal(0, 0.015, count)).round(2),
            "current_a": (to_pack * cell_a + random.normal(0, 0.15, count)).round(1),
            "temperature_c": celsius.round(1),
            "soc_ref": (flight.start_soc - drawn_ah / capacity_ah).round(3),
        }
        if flight.has_generator:
            columns["generator_current_a"] = (to_pack * generator_w[:count] / cell_v).round(1)
        write(FOLDER / f"{cell.parameter_set.lower()}_{flight.name}.csv.gz", columns)
        ending = f"{columns['soc_ref'][-1]:.0%} left, at {celsius[-1]:.0f} C"
        print(f"{cell.parameter_set} {flight.name}: {times_s[count - 1]:.0f} s, {ending}")


if __name__ == "__main__":
    for seed, kind in enumerate(KINDS):
        write_runs(kind, np.random.default_rng(seed))
