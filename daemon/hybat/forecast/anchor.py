"""Tying the forecasts to the voltage that the pack shows under its present load."""

import math

from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate
from hybat.scalars import clip
from hybat.sensing.block import Block

_MEMORY_SOC = 0.08
_STEP_SOC = 0.002
_SCALE_RANGE = (0.4, 2.5)


class DropAnchor:
    """`scale` is the real drop under the open-circuit voltage over the modelled one.

    The filter puts a lasting misfit down to model error, which is right for the SOC. A forecast
    that left it out would start from another voltage than the pack has.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._weight = self._modelled_v = self._measured_v = self._drawn = 0.0
        self.scale = 1.0

    def add(self, block: Block, mean: Estimate, temperature_c: float) -> None:
        if not block.has_current or block.current_a <= 0:
            return
        self._drawn += block.current_a * block.duration_s / (3600 * mean.capacity_ah)
        if self._drawn < _STEP_SOC:
            return
        cell, soc = self._profile.cell, mean.soc
        currents = mean.currents._replace(branch3_a=mean.lasting_scale * mean.currents.branch3_a)
        model_v = float(cell.voltage_v(soc, currents, temperature_c, mean.fast_scale))
        ocv_v = cell.open_circuit_v(soc)
        share, self._drawn = -math.expm1(-self._drawn / _MEMORY_SOC), 0.0
        self._weight += share * (1 - self._weight)
        self._modelled_v += share * (ocv_v - model_v - self._modelled_v)
        self._measured_v += share * (ocv_v - block.voltage_v - self._measured_v)

        # The misfit is shared between the drop and the curve, by how doubtful each is.
        curve_v = math.hypot(
            self._profile.error_v(soc), ocv_v - cell.open_circuit_v(soc - mean.soc_sigma)
        )
        slope = mean.resistance_log_sigma**2 * self._modelled_v
        gain = slope / (slope * self._modelled_v + (self._weight * curve_v) ** 2 + 1e-12)
        self.scale = clip(1 + gain * (self._measured_v - self._modelled_v), *_SCALE_RANGE)
