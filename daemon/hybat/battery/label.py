"""Checks on what a user copies from a pack's label."""

import math

from hybat.battery.profile import ChemistryName
from hybat.errors import InputError

# Above the largest cells in common use, 314 Ah, and under the smallest packs' mAh.
MAX_CAPACITY_AH = 400.0
_MOST_LIPO_V = 4.23  # a cell above this is taken for LiHV; a full LiPo has 4.20 V
_DIVIDER_V = 0.04  # by which a power module may read high, where cell taps would not
_USUAL_CELL_V = (3.6, 4.37)  # of a lithium cell that is charged for use


def require_amp_hours(capacity_ah: float) -> float:
    """Refuses a capacity that is probably in mAh, which labels and autopilots give.

    Taken for Ah, it would keep the gauge at full.
    """
    if capacity_ah > MAX_CAPACITY_AH:
        raise InputError(
            f"a capacity of {capacity_ah:g} Ah is over the limit of {MAX_CAPACITY_AH:g} Ah; "
            f"if that is mAh, give {capacity_ah / 1000:g}"
        )
    return capacity_ah


def likely_chemistry(highest_cell_v: float, has_taps: bool = False) -> ChemistryName:
    """Guesses the chemistry.

    Only LiHV shows in the voltage, and LiPo is the commonest of the rest.
    """
    return "lihv" if highest_cell_v > _MOST_LIPO_V + _DIVIDER_V * (not has_taps) else "lipo"


def likely_cells(pack_v: float) -> range:
    """The counts that suit a pack's voltage at rest, fullest first. LFP has more."""
    fewest = max(math.ceil(pack_v / _USUAL_CELL_V[1]), 1)
    return range(fewest, max(fewest, math.floor(pack_v / _USUAL_CELL_V[0])) + 1)
