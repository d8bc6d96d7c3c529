"""With no current sensor, the voltage's distance from rest and its change tell the current."""

import numpy as np
from msgspec.structs import replace

from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate
from hybat.sensing.block import Block

_TRIALS_C = np.sinh(np.linspace(-3.0, 4.1, 48))  # from -10 C to 30 C, and dense near rest


def inferred_current_a(
    profile: Profile, before: Estimate, block: Block, temperature_c: float
) -> float:
    """The current that takes the model from its last state to this block's voltage."""
    cell, current_a = profile.cell, _TRIALS_C * profile.capacity_ah
    elapsed_s = block.duration_s - block.voltage_age_s
    currents = cell.relax(before.currents.stepped_to(current_a), before.soc, elapsed_s)
    currents = replace(currents, branch3_a=before.lasting_scale * currents.branch3_a)
    soc = before.soc - current_a * block.duration_s / (3600 * before.capacity_ah)
    voltage_v = np.minimum.accumulate(
        cell.voltage_v(soc, currents, temperature_c, before.fast_scale)
    )
    return float(np.interp(-block.voltage_v, -voltage_v, current_a))
