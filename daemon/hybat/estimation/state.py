"""What the estimator hands to the forecast."""

import math
from typing import NamedTuple

from hybat.battery.profile import Profile
from hybat.estimation.balance import Cells
from hybat.estimation.filters.base import Estimate
from hybat.estimation.knee import Knee
from hybat.estimation.lanes.cell import Gaussian
from hybat.estimation.lanes.model_error import ModelError
from hybat.estimation.warmth import Warmth


class OneCell(NamedTuple):
    number: int  # from 0
    soc: float
    capacity_ah: float
    resistance_scale: float


class PackState(NamedTuple):
    """All that is known of the pack now. Without cell voltages, `cells` has one for all.

    `belief` has the mean cell's whole state, with the SOC that `mean` has.
    """

    profile: Profile
    mean: Estimate
    cells: Cells
    temperature_c: float
    warmth: Warmth
    belief: Gaussian
    error: ModelError
    knee: Knee
    identified_scale: float  # of the profile's resistance, as LMRLS last found it

    @property
    def weakest(self) -> int:
        """The index of the first cell to run out."""
        return int((self.cells.soc * self.cells.capacity_ah).argmin())

    def limiting_cells(self, is_charging: bool) -> list[OneCell]:
        """The one with the least room, and the one that sags most. None if all are alike."""
        soc, _, capacity_ah, shares = self.cells
        if len(soc) == 1:
            return []
        first = int(soc.argmax()) if is_charging else self.weakest
        return [
            OneCell(n, soc.item(n), capacity_ah.item(n), max(shares.item(n), math.ulp(1.0)))
            for n in sorted({first, int(shares.argmax())})
        ]
