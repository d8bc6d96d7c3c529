"""The power that the pack could give or take now, and hold, with no cell beyond its limit."""

from typing import NamedTuple

import numpy as np

from hybat.battery.model import Currents
from hybat.estimation.state import PackState
from hybat.forecast.endurance import Plan

# The trials are the rows: each duration, for discharge and then for charge.
_DURATIONS_S = np.array([[10.0], [60.0], [10.0], [60.0]])
_SIGNS = np.array([[1.0], [1.0], [-1.0], [-1.0]])
_SHARES = np.linspace(0, 1, 12) ** 1.5  # of the highest current allowed


class PowerLimits(NamedTuple):
    """The fields are those of the snapshot."""

    discharge_10s_w: float
    discharge_60s_w: float
    charge_10s_w: float
    charge_60s_w: float


def power_limits(state: PackState, plan: Plan) -> PowerLimits:
    """Each is the power at the end of the strongest steady current that every cell can bear."""
    profile, mean, cells, *_ = state
    cell = profile.cell
    current_a = np.where(_SIGNS > 0, plan.max_discharge_a, -plan.max_charge_a) * _SHARES
    taus_s = cell.tau1_s(mean.soc), cell.tau2_s, cell.tau3_s
    arrived = [-np.expm1(-_DURATIONS_S / tau_s) for tau_s in taus_s]
    arrived[2] **= 0.5  # diffusion sets in with the root of time, sooner than one branch does
    branches_a = (
        now_a + (current_a - now_a) * share
        for now_a, share in zip(mean.currents[1:], arrived, strict=True)
    )
    drawn_ah = (current_a * _DURATIONS_S / 3600).ravel()
    soc = cells.soc[:, None] - drawn_ah / cells.capacity_ah[:, None]
    currents = Currents(current_a.ravel(), *(branch_a.ravel() for branch_a in branches_a))
    voltage_v = state.cell_voltages_v(soc, currents)

    lowest = np.minimum(voltage_v - plan.min_cell_v, soc).min(axis=0).reshape(current_a.shape)
    highest = (plan.max_cell_v - voltage_v.max(axis=0)).reshape(current_a.shape)
    margin = np.minimum.accumulate(np.where(_SIGNS > 0, lowest, highest), axis=1)
    pack_v = profile.cells * voltage_v.mean(axis=0).reshape(current_a.shape)
    rows = zip(margin, abs(current_a), pack_v, strict=True)
    return PowerLimits(
        *(
            float(np.interp(0.0, -margins, amperes) * np.interp(0.0, -margins, volts))
            for margins, amperes, volts in rows
        )
    )
