"""The worst that happens in a run through a list of loads, and how sure that is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hybat.estimation.state import PackState
from hybat.forecast.run import COLLAPSED_CELL_V, SIGMAS, Load, Moment, Run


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
    run = Run(state)
    return [_worst(state, list(run.hold(load, seconds))) for load, seconds in loads]


def _worst(state: PackState, moments: list[Moment]) -> Forecast:
    ocv_v, count = state.profile.cell.open_circuit_v, state.profile.cells
    at = min(reversed(moments), key=lambda moment: moment.worst.voltage_v)
    mean_soc = state.mean.soc - at.drawn_ah / state.mean.capacity_ah
    mean = _lowest(state, at, min(moment.mean.voltage_v for moment in moments), mean_soc)
    return Forecast(
        current_a=max(moment.current_a for moment in moments),
        cell_index=at.worst.number if len(state.cells.soc) > 1 else None,
        cell=_lowest(state, at, at.worst.voltage_v, at.worst.soc),
        pack=Lowest(count * mean.voltage_v, count * mean.uncertainty_v),
        sag_v=max(ocv_v(moment.worst.soc) - moment.worst.voltage_v for moment in moments),
    )


def _lowest(state: PackState, at: Moment, voltage_v: float, soc: float) -> Lowest:
    profile, mean, cells, *_ = state
    moved, ocv_v = at.drawn_ah / mean.capacity_ah, profile.cell.open_circuit_v
    own_sigma = cells.soc_sigma.item(at.worst.number)
    soc_sigma = math.hypot(mean.soc_sigma, own_sigma, moved * mean.capacity_log_sigma)
    surface_soc = at.mean.surface_soc + soc - (mean.soc - moved)
    uncertainty_v = math.hypot(
        ocv_v(surface_soc) - ocv_v(surface_soc - SIGMAS * soc_sigma),
        SIGMAS * at.mean.sigma_v(state.worse_covariance),
        SIGMAS * profile.error_v(soc),
    )
    return Lowest(voltage_v, min(uncertainty_v, max(voltage_v - COLLAPSED_CELL_V, 0.0)))
