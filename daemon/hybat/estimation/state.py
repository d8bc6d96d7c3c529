"""What the estimator hands to the forecast."""

from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.battery.profile import Profile
from hybat.estimation.balance import Cells
from hybat.estimation.filters.base import Estimate
from hybat.estimation.sag import Sag
from hybat.estimation.warmth import Warmth

_MOST_LOG_SIGMA = 0.3


class OneCell(NamedTuple):
    number: int  # from 0
    soc: float
    capacity_ah: float
    resistance_scale: float


class PackState(NamedTuple):
    """All that is known of the pack now. Without cell voltages, `cells` has one for all."""

    profile: Profile
    mean: Estimate
    cells: Cells
    temperature_c: float
    warmth: Warmth | None = None
    sag: Sag = Sag()
    sag_covariance: Array = np.zeros((5, 5))

    @property
    def weakest(self) -> int:
        """The index of the first cell to run out."""
        if len(self.cells.soc) == 1:
            return 0
        return int((self.cells.soc * self.cells.capacity_ah).argmin())

    @property
    def worse_covariance(self) -> Array:
        """The doubt that the pack sags more than estimated.

        An unknown pack may be far better than a typical one. It is not far worse, or the aircraft
        that was built around it could not hover.
        """
        return self.sag_covariance / max(self.sag_covariance.item(0) / _MOST_LOG_SIGMA**2, 1.0)

    def limiting_cells(self, is_charging: bool) -> list[OneCell]:
        """The one with the least room, and the one that sags most. None if all are alike."""
        soc, _, capacity_ah, shares = self.cells
        if len(soc) == 1:
            return []
        first = int(soc.argmax()) if is_charging else self.weakest
        return [
            OneCell(n, soc.item(n), capacity_ah.item(n), max(shares.item(n), 0.0))
            for n in sorted({first, int(shares.argmax())})
        ]
