"""Draws a pack and its aircraft, and simulates the runs that teach a gauge and that test it."""

from contextlib import suppress
from typing import get_args

import numpy as np
import pybamm

from .random_cell import KINDS, RandomCell, UnfitPackError
from .simulation import CellSimulator
from .truth import Teaching, TruePack, TrueRun

HYBRID_FLIGHTS, SEASON_FLIGHTS = 5, 5


def draw_pack(seed: int, number: int) -> TruePack:
    """The same seed and number always give the same pack."""
    random = np.random.default_rng([seed, number])
    teachings = get_args(Teaching)
    while True:
        parameter_set = str(random.choice(list(KINDS)))
        # PyBaMM raises ValueError too for a cell that it cannot simulate.
        with suppress(UnfitPackError, ValueError, pybamm.SolverError):
            return simulate_pack(parameter_set, teachings[number % len(teachings)], random)


def simulate_pack(parameter_set: str, teaching: Teaching, random: np.random.Generator) -> TruePack:
    cell = RandomCell(parameter_set, random)
    simulator = CellSimulator(cell, random)
    hover_c, rehearsal = size_load(simulator, random.uniform(3.5, 9.0))

    runs = {}
    if teaching == "season":
        for number in range(SEASON_FLIGHTS):
            runs[f"teach_{number}"] = ordinary_flight(simulator, hover_c, random)
    else:
        runs["teach_bench"] = simulator.bench_run()
    if teaching == "rehearsed":
        runs["teach_rehearsal"] = rehearsal
    for number in range(1 + HYBRID_FLIGHTS):
        runs[f"fly_{number}"] = flight_to_cut_off(simulator, hover_c, number, random)
    return TruePack(parameter_set, cell.chemistry, cell.cut_off_v, hover_c, teaching, runs)


def size_load(simulator: CellSimulator, hover_c: float) -> tuple[float, TrueRun]:
    """Lowers the hover's C-rate until an owner would accept it. Returns it, with its rehearsal.

    Nobody flies a pack that overheats in a calm hover, or gives under 70 % of its charge.
    """
    while hover_c >= 2:
        rehearsal = simulator.fly(0.9 * hover_c, soc=1.0, ambient_c=21.0, gust_rms=0.02)
        if rehearsal.soc[-1] < 0.3 and rehearsal.temperature_c.max() < 58:
            return hover_c, rehearsal
        hover_c *= 0.8
    raise UnfitPackError("it is too weak to hover")


def ordinary_flight(
    simulator: CellSimulator, hover_c: float, random: np.random.Generator
) -> TrueRun:
    """A light flight on the battery alone, mostly from full, that lands with charge to spare."""
    soc = random.choice([0.99, 0.99, random.uniform(0.75, 0.95)])
    load_c, ambient_c = hover_c * random.uniform(0.5, 0.7), random.uniform(14, 30)
    return simulator.fly(load_c, soc, ambient_c, landing_soc=random.uniform(0.28, 0.5))


def flight_to_cut_off(
    simulator: CellSimulator, hover_c: float, number: int, random: np.random.Generator
) -> TrueRun:
    """Flight 0 has no generator. On flight 1 it quits after about an hour, and on the rest soon."""
    ambient_c = float(random.triangular(0, 20, 38))
    wear = float(random.choice([1.0, random.uniform(0.88, 1.0)]))
    load_c = hover_c * random.uniform(0.85, 1.05)
    if number == 0:
        return simulator.fly(0.6 * load_c, random.uniform(0.85, 1.0), ambient_c, wear=wear)
    bus_v = random.uniform(3.98, 4.15)
    runs_s = random.uniform(2000, 4500) if number == 1 else random.uniform(150, 700)
    soc = min(1.0, simulator.cell.balance.soc_at(bus_v) + random.uniform(-0.08, 0.08))
    return simulator.fly(load_c, soc, ambient_c, generator_runs_s=runs_s, bus_v=bus_v, wear=wear)
