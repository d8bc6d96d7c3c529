"""Detects the knee of one weak cell, which the pack's total hides until its last half minute.

The knee shows as a voltage that falls away from the model at a growing rate. The detector is
separate from the filter, since each hypothesis would take some of that fall for its own fault.
"""

import math
from typing import NamedTuple

_E_FOLD_SOC = 0.015  # over which a cell's own knee steepens by a factor of e
_NEAR_SOC, _FAR_SOC = 0.004, 0.015  # the two lags whose difference is the fall's slope
_SPAN_SOC = _FAR_SOC - _NEAR_SOC  # by which, on a steady slope, the one lag trails the other
_STEEP_V_PER_SOC = 1.25  # more than two sound cells' curves differ by, above their own knees
_GROWING_SOC = 0.025  # a step of resistance seems to steepen too, but for less than this
# Those two thresholds are for half charge. A knee is less likely in a fuller pack, so they rise by
# this share of themselves for each unit of SOC.
_STRICTER_PER_SOC = 1.4
# The lanes soon absorb the fall, so a knee is held for this much SOC after it was last seen.
_STANDS_SOC = 2 * _FAR_SOC


class Knee(NamedTuple):
    """The detector's state: two first-order lags, over SOC, of the residual and of the load's drop.

    `near_v` and `far_v` are how far the residual has fallen below each of its lags. `grown_soc` is
    the charge over which that fall has been steepening.
    """

    near_v: float = 0.0
    far_v: float = 0.0
    near_drop_v: float = 0.0
    far_drop_v: float = 0.0
    grown_soc: float = 0.0
    shown_v_per_soc: float = 0.0  # the steepest, while it stands
    standing_soc: float = 0.0

    @property
    def v_per_soc(self) -> float:
        """The slope of the unpredicted fall."""
        return (self.far_v - self.near_v) / _SPAN_SOC

    @property
    def shows(self) -> bool:
        return self.standing_soc > 0

    def after(self, drawn_soc: float, fall_v: float, drop_v: float, soc: float) -> "Knee":
        """The detector's state after drawing `drawn_soc`, which leaves `soc`. A charge resets it.

        `fall_v` is how much further the voltage fell than the model predicted. `drop_v` is the fast
        resistances' part of the voltage, which is negative under discharge.
        """
        if drawn_soc <= 0:
            return Knee(near_drop_v=drop_v, far_drop_v=drop_v)
        near, far = math.exp(-drawn_soc / _NEAR_SOC), math.exp(-drawn_soc / _FAR_SOC)
        now = Knee(
            near * (self.near_v + fall_v),
            far * (self.far_v + fall_v),
            drop_v + near * (self.near_drop_v - drop_v),
            drop_v + far * (self.far_drop_v - drop_v),
        )
        # A fall that stops growing loses its credit twice as fast as it earned it.
        is_growing = now.v_per_soc > max(self.v_per_soc, _STEEP_V_PER_SOC / 10)
        grown_soc = max(self.grown_soc + drawn_soc * (1 if is_growing else -2), 0.0)
        # The model's answer to a change of load may be off by half, so that much is not steepness.
        # It is left in the growth, or every gust would hide a true knee.
        by_load = abs(now.far_drop_v - now.near_drop_v) / 2 / _SPAN_SOC
        evidence = min(grown_soc / _GROWING_SOC, (now.v_per_soc - by_load) / _STEEP_V_PER_SOC)
        is_seen = evidence >= 1 + _STRICTER_PER_SOC * (soc - 0.5)
        return now._replace(
            grown_soc=grown_soc,
            shown_v_per_soc=max(self.shown_v_per_soc * self.shows, now.v_per_soc),
            standing_soc=_STANDS_SOC if is_seen else self.standing_soc - drawn_soc,
        )

    def soc_left(self, spare_v: float, haste: float = 1.0) -> float:
        """The SOC left until the fall has used up `spare_v`.

        The fall steepens exponentially, `haste` times as fast as usual.
        """
        if not self.shows:
            return math.inf
        e_fold_soc = _E_FOLD_SOC / haste
        return e_fold_soc * math.log1p(max(spare_v, 0.0) / (self.shown_v_per_soc * e_fold_soc))
