"""Coulomb counting: the baseline, which never looks at the voltage."""

import math

from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Observation
from hybat.estimation.filters.driven_cell import DrivenCell

# Standard deviations of what a counter cannot see.
_START_SOC = 0.025
_CAPACITY = 0.05
_OFFSET_C = 0.01


class CoulombCounter:
    """Counts charge from the initial SOC. Its band grows with the charge drawn and with time."""

    def __init__(self, profile: Profile, initial_soc: float) -> None:
        self._cell = DrivenCell(profile, initial_soc)
        self._drawn_soc = self._hours = 0.0

    def step(self, observation: Observation) -> Estimate:
        soc = (interval := self._cell.advance(observation)).counted_soc
        self._drawn_soc += interval.drawn_soc
        self._hours += observation.block.duration_s / 3600
        sigma = math.hypot(_START_SOC, _CAPACITY * self._drawn_soc, _OFFSET_C * self._hours)
        return self._cell.settle(interval, soc, sigma, float(interval.voltage_v(soc)))
