"""The power that the pack could give or take now, and hold, with no cell beyond its limit."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from hybat.estimation.state import PackState
from hybat.forecast.plan import Plan
from hybat.forecast.run import SIGMAS, ForwardRun, Load

_HALVINGS = 4  # of the range of current, before the last step interpolates


class PowerLimits(Struct, frozen=True):
    """The power that can be held for 10 s and for 60 s. The fields are those of the snapshot."""

    discharge_10s_w: float
    discharge_60s_w: float
    charge_10s_w: float
    charge_60s_w: float


class _PowerTrial(NamedTuple):
    current_a: float
    margin: float
    cell_v: float


def power_limits(state: PackState, plan: Plan) -> PowerLimits:
    """Each is the power at the end of the strongest steady current that every cell can bear."""
    powers_w = []
    for pack, most_a in (_emptier(state), plan.max_discharge_a), (state, -plan.max_charge_a):
        found = _PowerTrial(most_a, 0.0, 0.0)
        for duration_s in 10.0, 60.0:
            found = _strongest(pack, plan, found.current_a, duration_s)
            powers_w.append(abs(found.current_a) * found.cell_v * state.profile.cells)
    return PowerLimits(*powers_w)


def _emptier(state: PackState) -> PackState:
    """The state at the low end of the SOC's band. Near the knee, a few points halve the power."""
    mean, cells, belief = state.mean, state.cells, state.belief
    soc = mean.soc - SIGMAS * mean.soc_sigma
    return state._replace(
        mean=replace(mean, soc=soc),
        cells=cells._replace(soc=cells.soc - SIGMAS * np.hypot(mean.soc_sigma, cells.soc_sigma)),
        belief=belief._replace(mean=np.array(belief.state._replace(soc=soc))),
    )


def _strongest(state: PackState, plan: Plan, most_a: float, duration_s: float) -> _PowerTrial:
    """Bisects for the largest current, up to `most_a`, that keeps every cell within its limits."""

    def trial(current_a: float) -> _PowerTrial:
        *_, end = ForwardRun(state).hold(Load(current_a), duration_s, step_s=duration_s)
        margin = plan.max_cell_v - end.worst.voltage_v
        if current_a > 0:
            margin = min(end.worst.voltage_v - plan.min_cell_v, end.least_soc)
        return _PowerTrial(current_a, margin, end.mean.voltage_v)

    if (high := trial(most_a)).margin >= 0:
        return high
    if (low := trial(1e-6 * most_a)).margin <= 0:
        return _PowerTrial(0.0, 0.0, 0.0)
    for _ in range(_HALVINGS):
        middle = trial((low.current_a + high.current_a) / 2)
        low, high = (middle, high) if middle.margin > 0 else (low, middle)
    share = low.margin / (low.margin - high.margin)
    return _PowerTrial(*(near + share * (far - near) for near, far in zip(low, high, strict=True)))
