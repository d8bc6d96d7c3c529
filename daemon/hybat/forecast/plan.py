"""What the operator tells the forecast."""

from typing import NamedTuple

from hybat.forecast.run import Load


class Plan(NamedTuple):
    """What the pack is to keep in hand, and the limits that it works within."""

    min_cell_v: float
    max_cell_v: float
    max_discharge_a: float
    max_charge_a: float
    reserve_soc: float
    landing_s: float | None
    hover: Load | None
    cruise_w: float | None = None  # the whole load on the wing
