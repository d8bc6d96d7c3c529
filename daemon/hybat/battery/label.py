"""Checks on what a user copies from a pack's label."""

from hybat.errors import InputError

# Above the largest cells in common use, 314 Ah, and under the smallest packs' mAh.
MAX_CAPACITY_AH = 400.0


def require_amp_hours(capacity_ah: float) -> float:
    """Labels and autopilots give mAh, and a gauge that takes them for Ah stays full for ever."""
    if capacity_ah > MAX_CAPACITY_AH:
        raise InputError(
            f"a capacity of {capacity_ah:g} Ah is over the limit of {MAX_CAPACITY_AH:g} Ah; "
            f"if that is mAh, give {capacity_ah / 1000:g}"
        )
    return capacity_ah
