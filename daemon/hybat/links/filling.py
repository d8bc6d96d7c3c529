"""The fuel that is left by a flow meter's count, once the pilot has said how much was filled.

An autopilot counts down from a full tank at every power-up. This account goes on across power-ups,
until the pilot states another amount.
"""

from msgspec import Struct

from hybat.scalars import NotNegative, Positive


class Filling(Struct, frozen=True):
    """The fuel that the pilot has filled, and what is left of it.

    `counted_l` is what the flow meter read when `left_l` was left.
    """

    filled_l: Positive
    left_l: NotNegative
    counted_l: float | None = None

    @classmethod
    def stated(cls, litres: float) -> "Filling | None":
        """The filling that the pilot has entered. 0 gives None: use the autopilot's own count."""
        return cls(litres, litres) if litres > 0 else None

    def at_count(self, counted_l: float) -> "Filling":
        """The filling at a new reading of the meter. A meter that reads less has restarted at 0."""
        before_l = counted_l if self.counted_l is None else self.counted_l
        used_l = counted_l - before_l if counted_l >= before_l else counted_l
        return Filling(self.filled_l, max(self.left_l - used_l, 0.0), counted_l)
