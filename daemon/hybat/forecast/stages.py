"""The worst that happens in a run through a list of loads, and how sure that is."""

from collections.abc import Sequence
from typing import NamedTuple

from hybat.estimation.state import PackState
from hybat.forecast.doubt import doubt_at
from hybat.forecast.run import COLLAPSED_CELL_V, ForecastStep, ForwardRun, Load


class Lowest(NamedTuple):
    """A voltage at its lowest, and how much lower still it is in one case of forty."""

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
    run = ForwardRun(state)
    return [
        _worst(state, list(run.hold(*load)), loads[: index + 1]) for index, load in enumerate(loads)
    ]


def _worst(
    state: PackState, moments: list[ForecastStep], loads: Sequence[tuple[Load, float]]
) -> Forecast:
    """The lowest voltages under the last of `loads`, whose steps are `moments`."""
    ocv_v, count = state.profile.cell.open_circuit_v, state.profile.cells
    at = min(reversed(moments), key=lambda moment: moment.worst.voltage_v)
    # The worse state is run too, since an error of SOC counts for far more past the knee.
    run = ForwardRun(state, doubt_at(state, at).worse())
    for earlier in loads[:-1]:
        run.pass_through(*earlier)
    worse = list(run.hold(*loads[-1]))
    mean = _lowest([m.mean.voltage_v for m in moments], [m.mean.voltage_v for m in worse])
    return Forecast(
        current_a=max(moment.current_a for moment in moments),
        cell_index=at.worst.number if len(state.cells.soc) > 1 else None,
        cell=_lowest([at.worst.voltage_v], [moment.worst.voltage_v for moment in worse]),
        pack=Lowest(count * mean.voltage_v, count * mean.uncertainty_v),
        sag_v=max(ocv_v(moment.worst.soc) - moment.worst.voltage_v for moment in moments),
    )


def _lowest(likely_v: list[float], worse_v: list[float]) -> Lowest:
    return Lowest(min(likely_v), max(min(likely_v) - max(min(worse_v), COLLAPSED_CELL_V), 0.0))
