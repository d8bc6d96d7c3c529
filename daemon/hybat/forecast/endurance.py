"""How long the pack lasts: the identified model, run forward at constant power to its cut-off."""

import math
from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.battery.model import Currents
from hybat.estimation.state import PackState
from hybat.forecast.load import Demand
from hybat.forecast.stages import Load

_ITERATIONS = 2
_MIN_LOAD_C = 0.02  # below which a time would only reflect the sensor's offset
_GROUND_PER_HOVER = 0.15
# The cautious cases take two sigmas of SOC, and one each of capacity and resistance.
_SOC_SIGMAS = 2.0
_MAX_RESISTANCE_DOUBT = 0.3
# Or else the charge that the load strands at cut-off is larger by this share. The filter's sigmas
# know nothing of that: an early knee shows only when it has come.
_STRANDED_DOUBT = 0.5
# The share of the remaining charge at each point. They crowd towards empty, where the knee is.
_DRAWN = 1 - np.linspace(1, 0, 32) ** 1.5

# The cases, which run side by side as the rows of one array.
_USUAL, _CAUTIOUS, _PEAKS, _LANDING, _WITH_GENERATOR = range(5)
_IS_CAUTIOUS = np.array([[0.0], [1.0], [0.0], [1.0], [0.0]])


class Plan(NamedTuple):
    """What the operator asks the pack to keep in hand, and the limits that it works within."""

    min_cell_v: float
    max_cell_v: float
    max_discharge_a: float
    max_charge_a: float
    reserve_soc: float
    landing_s: float | None
    hover: Load | None


class Outlook(NamedTuple):
    """The fields are those of the snapshot."""

    soc_available: float
    load_w: float | None = None
    time_to_empty_s: float | None = None
    time_to_empty_low_s: float | None = None
    time_to_reserve_s: float | None = None
    time_to_reserve_low_s: float | None = None
    time_with_generator_s: float | None = None
    sustained: bool | None = None
    landing_margin_s: float | None = None


def outlook(state: PackState, demand: Demand, plan: Plan) -> Outlook:
    """Every RC branch is taken as settled, which errs on the short side in the last minute."""
    profile, mean, cells, *_ = state
    nominal_v = float(profile.cell.ocv_v(0.5))
    least_w = _MIN_LOAD_C * mean.capacity_ah * nominal_v
    hover_w = 0.0
    if plan.hover:
        hover_w = plan.hover.power_w / profile.cells + plan.hover.current_a * nominal_v
    load_w = demand.load_w
    is_on_ground = load_w < max(least_w, _GROUND_PER_HOVER * hover_w)
    if is_on_ground or demand.generator_w is None:  # without which it may be a share of the load
        load_w = max(load_w, hover_w)
    net_w = max(demand.load_w - (demand.generator_w or 0.0), 0.0)

    landing_w = hover_w or (load_w if demand.is_settled else 0.0)
    lasting_w = np.array([load_w, load_w, load_w, landing_w, net_w])
    drawn_ah, elapsed_s, margin_v = _run(state, lasting_w, demand.peak_w, plan.min_cell_v)
    ends_ah = [
        float(np.interp(0.0, -margins_v, path_ah))
        for margins_v, path_ah in zip(margin_v, drawn_ah, strict=True)
    ]
    capacity_ah = float(cells.capacity_ah[state.weakest])
    stranded_ah = drawn_ah[_USUAL, -1] - ends_ah[_USUAL]
    early_ah = ends_ah[_USUAL] - _STRANDED_DOUBT * stranded_ah
    for case in _CAUTIOUS, _LANDING:
        ends_ah[case] = min(ends_ah[case], early_ah)

    def time_s(case: int, kept_soc: float = 0.0) -> float | None:
        if lasting_w[case] < least_w:
            return None
        end_ah = ends_ah[case] - kept_soc * capacity_ah
        return float(np.interp(end_ah, drawn_ah[case], elapsed_s[case]))

    is_hybrid, margin_s = demand.generator_w is not None, None
    if plan.landing_s is not None and (landing_s := time_s(_LANDING)) is not None:
        margin_s = landing_s - plan.landing_s
    return Outlook(
        soc_available=min(ends_ah[_USUAL], ends_ah[_PEAKS]) / capacity_ah,
        load_w=load_w * profile.cells if load_w >= least_w else None,
        time_to_empty_s=time_s(_USUAL),
        time_to_empty_low_s=time_s(_CAUTIOUS),
        time_to_reserve_s=time_s(_USUAL, plan.reserve_soc),
        time_to_reserve_low_s=time_s(_CAUTIOUS, plan.reserve_soc),
        time_with_generator_s=time_s(_WITH_GENERATOR) if is_hybrid else None,
        sustained=(demand.generator_w or 0.0) > least_w > net_w if is_hybrid else None,
        landing_margin_s=margin_s,
    )


def _run(
    state: PackState, lasting_w: Array, peak_w: float, min_cell_v: float
) -> tuple[Array, Array, Array]:
    """The charge drawn, the time taken, and the weakest cell's least margin so far."""
    profile, mean, cells, *_ = state
    weakest, cell = state.weakest, profile.cell
    soc_sigma = math.hypot(mean.soc_sigma, cells.soc_sigma[weakest])
    lost_soc = _SOC_SIGMAS * soc_sigma * _IS_CAUTIOUS
    size = np.exp(-mean.capacity_log_sigma * _IS_CAUTIOUS)
    doubt = np.exp(min(mean.resistance_log_sigma, _MAX_RESISTANCE_DOUBT) * _IS_CAUTIOUS)
    drawn_ah = np.maximum(cells.soc[weakest] - lost_soc, 0) * cells.capacity_ah[weakest] * _DRAWN

    # The whole string sets the current, and the weakest cell the end.
    soc, power_w = mean.soc - lost_soc - drawn_ah / mean.capacity_ah, lasting_w[:, None]
    cell_v = cell.ocv_v(soc)
    for _ in range(_ITERATIONS):
        current_a = power_w / np.maximum(cell_v, min_cell_v)
        cell_v = state.voltage_v(soc, Currents.settled(current_a), doubt)
    current_a = power_w / np.maximum(cell_v, min_cell_v)
    terminal_a = current_a.copy()
    terminal_a[_PEAKS] = np.maximum(peak_w / min_cell_v, current_a[_PEAKS])
    soc = cells.soc[weakest] - lost_soc - drawn_ah / cells.capacity_ah[weakest]
    scale = max(float(cells.resistance_scale[weakest]), 0.0) * doubt
    currents = Currents(terminal_a, terminal_a, current_a, current_a)
    margin_v = state.voltage_v(soc, currents, scale) - min_cell_v

    drawn_ah = drawn_ah * size
    steps_s = 7200 * np.diff(drawn_ah) / np.maximum(current_a[:, 1:] + current_a[:, :-1], 1e-9)
    elapsed_s = np.zeros_like(drawn_ah)
    elapsed_s[:, 1:] = steps_s.cumsum(axis=1)
    return drawn_ah, elapsed_s, np.minimum.accumulate(margin_v, axis=1)
