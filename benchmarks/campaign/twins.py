"""Pairs of simulated flights that give nearly the same readings, but not the same time left.

One flight of a pair has something wrong that nothing measures. Its twin is a sound pack of the same
cell, whose start, air, wiring and bus voltage are fitted to give the same readings. Until the two
differ, any gauge shows the same for both, and so is wrong on one of them.

This prints the table of "What no gauge could know" in docs/design/accuracy.md.
"""

from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pybamm
from scipy.optimize import least_squares

from hybat.arrays import Array

from .pack_runs import size_load
from .power_bus import TAKE_OFF_S
from .random_cell import KINDS, RandomCell, UnfitPackError
from .simulation import CellSimulator
from .truth import PERIOD_S, TrueRun

HOVER_C, GENERATOR_RUNS_S = 5.0, 150.0  # a pack that cannot bear that load is given less
FAILURE_ROW = round((TAKE_OFF_S + GENERATOR_RUNS_S) / PERIOD_S)
# An error of the current is weighed as the voltage that it drops over a typical cell.
VOLTS_PER_C = 0.04


@dataclass(frozen=True)
class Flight:
    """A hybrid's flight to the cut-off. The aircraft has no thermometer."""

    size: float = 1.0  # the pack's capacity over its label's
    divider: float = 1.0  # the voltage that is read, over the true one
    air_c: float = 25.0
    wiring: float = 1.0  # the contact resistance, over a new pack's
    bus_v: float = 4.03
    above_bus_soc: float = 0.0  # how much fuller the pack starts than the bus will hold it


class Hidden(NamedTuple):
    """What is wrong, and for what share of the battery time its twin must read alike."""

    title: str
    flight: Flight
    alike_share: float
    twin_air_c: tuple[float, float] = (0.0, 38.0)  # the campaign's range


HIDDEN = (
    Hidden("The divider reads 2 % high", Flight(divider=1.02), 0.0),
    Hidden("The pack holds 70 % of its label", Flight(size=0.7), 0.2),
    Hidden("The pack has lost 12 % to wear", Flight(size=0.88, wiring=1.72), 0.4),
    Hidden("The air is at 10 °C; the twin's is over 20", Flight(air_c=10.0), 0.0, (20.0, 38.0)),
)


class Pair(NamedTuple):
    apart_mv: float  # the RMS difference of a cell's voltage, while the two should read alike
    apart_c: float  # likewise of the current
    longer_percent: float  # the twin's battery time beyond the flight's, in percent of that
    fuller_points: float  # the twin's charge beyond the flight's, when the generator fails


class Aircraft:
    """One cell on one aircraft, which meets the same gusts on every flight."""

    def __init__(self, parameter_set: str) -> None:
        random = np.random.default_rng(0)
        while True:
            with suppress(UnfitPackError, ValueError, pybamm.SolverError):
                self._cell = RandomCell(parameter_set, random)
                self._simulator = CellSimulator(self._cell, random)
                self._hover_c, _ = size_load(self._simulator, HOVER_C)
                break
        self._random, self._gusts = random, random.bit_generator.state

    def fly(self, flight: Flight) -> TrueRun:
        """The run as it is read, with currents in the label's C."""
        self._random.bit_generator.state = self._gusts
        wear = 1 - (flight.wiring - 1) / 6  # which the simulator turns into that wiring
        run = self._simulator.fly(
            wear * self._hover_c * flight.divider / flight.size,
            min(self._cell.balance.soc_at(flight.bus_v) + flight.above_bus_soc, 1.0),
            flight.air_c,
            generator_runs_s=GENERATOR_RUNS_S,
            bus_v=flight.bus_v,
            wear=wear,
        )
        return replace(run, cell_v=flight.divider * run.cell_v, c_rate=flight.size * run.c_rate)


def find_twin(aircraft: Aircraft, hidden: Hidden) -> Pair:
    run = aircraft.fly(hidden.flight)
    battery_rows = len(run.soc) - FAILURE_ROW
    rows = FAILURE_ROW + round(hidden.alike_share * battery_rows) - 4  # before the fade begins

    def twin_of(free: Array) -> TrueRun:
        air_c, wiring, bus_v, above_bus_soc = free.tolist()
        return aircraft.fly(Flight(1.0, 1.0, air_c, wiring, bus_v, above_bus_soc))

    def differences(twin: TrueRun) -> Array:
        pairs = (twin.cell_v, run.cell_v), (twin.c_rate, run.c_rate)
        # A twin that reaches its cut-off too soon keeps its last readings.
        return np.array([a.take(np.arange(rows), mode="clip") - b[:rows] for a, b in pairs])

    def misfit_v(free: Array) -> Array:
        return np.ravel(differences(twin_of(free)) * [[1.0], [VOLTS_PER_C]])

    coldest_c, warmest_c = hidden.twin_air_c
    found = least_squares(
        misfit_v,
        [22.0, 1.5, hidden.flight.bus_v * hidden.flight.divider, 0.01],
        bounds=([coldest_c, 0.1, 3.9, -0.1], [warmest_c, 6.5, 4.17, 0.1]),
        x_scale=[10.0, 1.0, 0.01, 0.01],
        diff_step=[0.02, 0.02, 2e-4, 0.2],
        ftol=0.01,
        max_nfev=12,
    )
    twin = twin_of(found.x)
    apart_v, apart_c = np.sqrt(np.mean(differences(twin) ** 2, axis=1))
    longer = (len(twin.soc) - FAILURE_ROW) / battery_rows - 1
    fuller = twin.soc[FAILURE_ROW] - run.soc[FAILURE_ROW]
    return Pair(1000 * apart_v, apart_c, 100 * longer, 100 * fuller)


def pairs_of(parameter_set: str) -> dict[Hidden, Pair]:
    """A pair on which PyBaMM's solver fails is left out."""
    aircraft, pairs = Aircraft(parameter_set), {}
    for hidden in HIDDEN:
        with suppress(pybamm.SolverError):
            pairs[hidden] = find_twin(aircraft, hidden)
    return pairs


def span(values: Array, digits: int = 0) -> str:
    least, most = np.round([values.min(), values.max()], digits) + 0.0  # which drops a sign of 0
    return f"{least:.{digits}f} to {most:.{digits}f}".replace("-", "\N{MINUS SIGN}")


def row_of(hidden: Hidden, pairs: list[Pair]) -> str:
    apart_mv, apart_c, longer, fuller = np.transpose(pairs)
    share = hidden.alike_share
    until = f"{100 * share:.0f} % of the battery time" if share else "The generator's failure"
    spans = span(apart_mv, 1), span(apart_c, 2), span(longer), span(fuller)
    return f"| {hidden.title} | {len(pairs)} | {until} | {' | '.join(spans)} |"


def main() -> None:
    with ProcessPoolExecutor() as pool:
        by_cell = list(pool.map(pairs_of, KINDS))
    print(
        "| What nothing measures | Cells | The twin reads alike until | Voltage apart, mV a cell "
        "| Current apart, C | The twin flies longer by, % | It is fuller by, points |\n"
        "|---|--:|---|--:|--:|--:|--:|"
    )
    for hidden in HIDDEN:
        print(row_of(hidden, [pairs[hidden] for pairs in by_cell if hidden in pairs]))


if __name__ == "__main__":
    main()
