"""The identified model, run forward from the present state through a list of loads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.battery.model import Currents
from hybat.estimation.state import PackState

_POINTS = np.array([0.0, 0.03, 0.1, 0.3, 0.55, 0.8, 1.0])  # of each load's duration
_STEPS = np.diff(_POINTS, prepend=0.0)
_ITERATIONS = 4
_SIGMAS = 2.0
_COLLAPSED_CELL_V = 1.5  # below which the model means nothing


class Load(NamedTuple):
    """A constant current plus a constant power."""

    current_a: float = 0.0
    power_w: float = 0.0

    def current_at(self, pack_v: float) -> float:
        return self.current_a + self.power_w / pack_v


class Lowest(NamedTuple):
    """A voltage at its lowest, and how much lower still it might be: two standard deviations."""

    voltage_v: float
    uncertainty_v: float = 0.0


class Forecast(NamedTuple):
    """The worst of what happens under one load."""

    current_a: float
    cell_index: int | None  # of the lowest cell; None without cell voltages
    cell: Lowest
    pack: Lowest
    sag_v: float  # of a cell, under its open-circuit voltage


def forecast(state: PackState, loads: Sequence[tuple[Load, float]]) -> list[Forecast]:
    """Each load lasts so many seconds, and starts where the one before has ended."""
    profile, mean, cells, *_ = state
    table = np.array([(*load, seconds) for load, seconds in loads], float)
    steps_s = (table[:, 2:] * _STEPS).ravel()
    base_a, power_w, _ = table.repeat(len(_POINTS), axis=0).T
    cell_v = profile.cell.ocv_v(mean.soc)
    for _ in range(_ITERATIONS if power_w.any() else 1):
        current_a = base_a + power_w / (profile.cells * np.maximum(cell_v, _COLLAPSED_CELL_V))
        currents = _branch_currents(state, current_a, steps_s)
        drawn = np.cumsum(current_a * steps_s) / (3600 * cells.capacity_ah[:, None])
        soc = cells.soc[:, None] - drawn
        voltage_v = state.cell_voltages_v(soc, currents)
        cell_v = voltage_v.sum(axis=0) / len(voltage_v)

    sag_v = profile.cell.open_circuit_v(soc) - voltage_v
    soc_sigma = np.hypot(
        np.hypot(mean.soc_sigma, cells.soc_sigma)[:, None], drawn * mean.capacity_log_sigma
    )
    doubts_v = [
        voltage_v - state.cell_voltages_v(soc - _SIGMAS * soc_sigma, currents),
        _SIGMAS * mean.resistance_log_sigma * sag_v,
        _SIGMAS * profile.error_v(soc),
    ]
    room_v = np.maximum(voltage_v - _COLLAPSED_CELL_V, 0.0)
    uncertainty_v = np.minimum(np.sqrt(np.square(doubts_v).sum(axis=0)), room_v)
    return _worst_of_each(profile.cells, current_a, voltage_v, voltage_v - uncertainty_v, sag_v)


def _worst_of_each(
    count: int, current_a: Array, voltage_v: Array, sure_v: Array, sag_v: Array
) -> list[Forecast]:
    """The voltages have a row a cell, and a column for each point of each load."""
    rows = len(voltage_v)
    both_v = np.array([voltage_v, sure_v]).reshape(2, rows, -1, len(_POINTS))
    cells_v, sure_cells_v = both_v.min(axis=3).swapaxes(1, 2).tolist()
    packs_v, sure_packs_v = (both_v.sum(axis=1).min(axis=2) * (count / rows)).tolist()
    highest = np.array([current_a, sag_v.max(axis=0)]).reshape(2, -1, len(_POINTS)).max(axis=2)
    forecasts = []
    for load, (highest_a, deepest_v) in enumerate(highest.T.tolist()):
        index = sure_cells_v[load].index(sure_cell_v := min(sure_cells_v[load]))
        cell = Lowest(cells_v[load][index], cells_v[load][index] - sure_cell_v)
        pack = Lowest(packs_v[load], packs_v[load] - sure_packs_v[load])
        forecasts.append(Forecast(highest_a, index if rows > 1 else None, cell, pack, deepest_v))
    return forecasts


def _branch_currents(state: PackState, current_a: Array, steps_s: Array) -> Currents:
    cell, soc = state.profile.cell, state.mean.soc
    kept = np.exp(-steps_s[:, None] / (cell.tau1_s(soc), cell.tau2_s, cell.tau3_s))
    _, branch1_a, branch2_a, branch3_a = state.mean.currents
    path = []
    for now_a, (kept1, kept2, kept3) in zip(current_a.tolist(), kept.tolist(), strict=True):
        branch1_a = now_a + (branch1_a - now_a) * kept1
        branch2_a = now_a + (branch2_a - now_a) * kept2
        branch3_a = now_a + (branch3_a - now_a) * kept3
        path.append((now_a, branch1_a, branch2_a, branch3_a))
    return Currents(*np.array(path).T)
