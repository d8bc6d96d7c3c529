"""What the estimator hands to the forecast."""

from typing import NamedTuple

import numpy as np

from hybat.arrays import Array, Values
from hybat.battery.model import Currents
from hybat.battery.profile import Profile
from hybat.estimation.balance import Cells
from hybat.estimation.filters.base import Estimate


class PackState(NamedTuple):
    """All that is known of the pack now. Without cell voltages, `cells` has one for all."""

    profile: Profile
    mean: Estimate
    cells: Cells
    temperature_c: float
    drop_scale: float = 1.0

    @property
    def weakest(self) -> int:
        """The index of the first cell to run out."""
        if len(self.cells.soc) == 1:
            return 0
        return int((self.cells.soc * self.cells.capacity_ah).argmin())

    def voltage_v(self, soc: Values, currents: Currents, resistance_scale: Values) -> Array:
        """Of a cell whose resistance is so many times the mean cell's."""
        cell, mean = self.profile.cell, self.mean
        slow_a = resistance_scale * mean.lasting_scale * currents.branch3_a
        model_v = cell.voltage_v(
            soc,
            Currents(*currents[:3], slow_a),
            self.temperature_c,
            resistance_scale * mean.fast_scale,
        )
        voltage_v: Array = model_v + (1 - self.drop_scale) * (cell.open_circuit_v(soc) - model_v)
        return voltage_v

    def cell_voltages_v(self, soc: Values, currents: Currents) -> Array:
        """A row a cell, and a column for each entry of the currents."""
        return self.voltage_v(soc, currents, np.maximum(self.cells.resistance_scale, 0.0)[:, None])
