"""Everything that hybat knows of a pack before it sees a sample."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from hybat.battery.curve import Curve
from hybat.battery.heat import Heat
from hybat.battery.model import CellModel

ChemistryName: TypeAlias = Literal["lipo", "lihv", "liion", "lfp"]
FitMethod: TypeAlias = Literal["rc", "published", "hppc"]

_LEAST_SEEN_C = 0.5  # lighter loads are all alike


@dataclass(frozen=True)
class Fit:
    """What a profile was fitted on, and how well. The residual is the RMS for one cell.

    `knee_current_a` is the hardest lasting load that the data showed towards empty, and
    `mean_current_a` the load under which it showed the curve. `capacity_log_sigma` is the standard
    deviation of the capacity's logarithm, where that was learned from flights. It is also the
    uncertainty of the SOC axis.
    """

    method: FitMethod
    residual_v: float
    soc_range: tuple[float, float]
    temperature_range_c: tuple[float, float] | None
    knee_current_a: float | None = None
    mean_current_a: float | None = None
    capacity_log_sigma: float | None = None


@dataclass(frozen=True)
class Profile:
    """A pack of `cells` equal cells in series.

    `error_v` is how far off the cell model may be at each SOC, as one standard deviation.
    `fit` is None for a built-in chemistry. `rated_capacity_ah` is the label's, once the capacity
    has been measured. The shares are each cell's figure over the mean cell's. `heat` is None
    until a thermometer has seen the pack warm. `rated_full_v` is a cell's full voltage where the
    config gives one, and is not saved in a profile's file.
    """

    chemistry: ChemistryName
    cells: int
    capacity_ah: float
    cell: CellModel
    error_v: Curve
    fit: Fit | None
    rated_capacity_ah: float | None = None
    resistance_shares: tuple[float, ...] | None = None
    capacity_shares: tuple[float, ...] | None = None
    heat: Heat | None = None
    rated_full_v: float | None = None

    @property
    def label_ah(self) -> float:
        return self.rated_capacity_ah or self.capacity_ah

    @property
    def heat_balance(self) -> Heat:
        return self.heat or Heat.typical(self.chemistry, self.label_ah)

    def e_folds_beyond(self, load_a: float, seen_a: float) -> float:
        """The natural logarithm of a load over the one that was fitted, or 0 if it is lighter."""
        return math.log(max(load_a / max(seen_a, _LEAST_SEEN_C * self.capacity_ah), 1.0))

    @cached_property
    def resistance_ohm(self) -> float:
        """The pack's resistance to a pulse of half a minute, at half charge and 25 °C."""
        return self.cells * self.cell.resistance_ohm(0.5)
