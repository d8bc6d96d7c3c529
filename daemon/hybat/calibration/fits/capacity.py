"""The capacity that a run from full to cut-off shows."""

from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.profile import ChemistryName
from hybat.sensing.block import Block


class Capacity(NamedTuple):
    """The measured capacity. `shares` has each cell's over the mean cell's, if there are taps."""

    drawn_ah: float  # from the first cell full to the first cell empty
    mean_cell_ah: float  # what a profile holds
    initial_soc: float  # of the mean cell
    shares: tuple[float, ...] | None


def measure_capacity(blocks: list[Block], chemistry: ChemistryName) -> Capacity:
    """Counts the charge in `blocks`, from the end of a rest at full to the end of one at cut-off.

    Uneven cells are not all full at the start, nor empty at the end. The typical curve is steep
    enough at both to tell by how much.
    """
    ocv_v = CHEMISTRIES[chemistry].ocv_v
    full_v, empty_v = _cells_v(blocks[0]), _cells_v(blocks[-1])
    full = np.interp(full_v - full_v.max() + ocv_v(1.0), ocv_v.values, ocv_v.soc)
    used = np.maximum(full - np.interp(empty_v, ocv_v.values, ocv_v.soc), 0.01)
    drawn_ah = sum(block.current_a * block.duration_s for block in blocks[1:]) / 3600
    shares = tuple((used.mean() / used).tolist()) if len(full_v) == len(empty_v) > 1 else None
    return Capacity(drawn_ah, float(drawn_ah / used.mean()), float(full.mean()), shares)


def _cells_v(block: Block) -> Array:
    return np.array([block.voltage_v]) if block.cell_voltages_v is None else block.cell_voltages_v
