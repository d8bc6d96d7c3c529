"""The heat balance of one cell, taken as one lump.

dT/dt = I (OCV - V) / capacity - (T - ambient) / cooling time
"""

import math
from typing import NamedTuple

# A cell holds about 1 J/K for each gram, and weighs about so many grams for each ampere-hour.
_GRAMS_PER_AH = {"lipo": 25.0, "lihv": 24.0, "liion": 20.0, "lfp": 30.0}
_TYPICAL_COOLING_S = 600.0  # between a bare cell in the slipstream and a wrapped pack in a bay
# How far a pack may be from the typical one, as standard deviations of the logarithm.
HEATING_LOG_SIGMA, COOLING_LOG_SIGMA = 0.3, 0.7


class Heat(NamedTuple):
    """A cell's heat capacity, and the time constant with which it cools."""

    capacity_j_per_k: float
    cooling_s: float

    @classmethod
    def typical(cls, chemistry: str, capacity_ah: float) -> "Heat":
        return cls(_GRAMS_PER_AH[chemistry] * capacity_ah, _TYPICAL_COOLING_S)

    def warmed_c(self, from_c: float, ambient_c: float, loss_w: float, duration_s: float) -> float:
        """The temperature after `duration_s` at a constant loss."""
        settled_c = ambient_c + loss_w * self.cooling_s / self.capacity_j_per_k
        return settled_c + (from_c - settled_c) * math.exp(-duration_s / self.cooling_s)
