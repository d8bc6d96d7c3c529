"""The fuel that the engine burns for each kWh, and what a mission needs of the tank."""

import math
from typing import NamedTuple

from msgspec import Struct

from hybat.forecast.run import SIGMAS

_MEMORY_S = 5 * 3600.0  # The hours of flight that count, since an engine wears and is retuned.
# This share of the tank must be used before the rate stands out from a gauge's steps and slosh.
_LEAST_USED = 0.1
_GAUGE_SIGMA = 0.015  # As a share of the tank.
# The rate's relative standard deviation between flights, and that of a stated rate.
_RATE_SIGMA = 0.05
# An engine burns some fuel even at idle. So at an unusual power, the fuel needed is uncertain by
# this share of the difference.
_IDLE_SIGMA = 0.2


class FuelUse(Struct, frozen=True):
    """Sums over the recent hours of flight with the engine running."""

    tanks: float = 0.0  # The fuel burnt, where 1 is a full tank.
    seconds: float = 0.0
    energy_wh: float = 0.0
    energy_seconds: float = 0.0  # The part of `seconds` in which the power was known.

    def after(self, tanks: float, seconds: float, power_w: float | None) -> "FuelUse":
        kept = math.exp(-seconds / _MEMORY_S)
        return FuelUse(
            kept * self.tanks + tanks,
            kept * self.seconds + seconds,
            kept * self.energy_wh + (power_w or 0.0) * seconds / 3600,
            kept * self.energy_seconds + seconds * (power_w is not None),
        )

    @property
    def is_known(self) -> bool:
        return self.tanks >= _LEAST_USED and self.seconds > 0

    @property
    def mean_w(self) -> float | None:
        return 3600 * self.energy_wh / self.energy_seconds if self.energy_seconds > 0 else None


class FuelRate(NamedTuple):
    """The fuel burnt each second, in litres or in tanks, at the power `at_w`. It scales
    with power.
    """

    per_s: float
    is_in_litres: bool
    at_w: float | None
    sigma: float  # The relative standard deviation.

    @classmethod
    def of(
        cls, use: FuelUse, stated_l_per_h: float | None, tank_l: float | None, usual_w: float | None
    ) -> "FuelRate | None":
        """The rate that flights have shown, or else the config's, which is for the usual load."""
        if use.is_known:
            sigma = math.hypot(_RATE_SIGMA, _GAUGE_SIGMA / use.tanks)
            return cls((tank_l or 1.0) * use.tanks / use.seconds, bool(tank_l), use.mean_w, sigma)
        return cls(stated_l_per_h / 3600, True, usual_w, _RATE_SIGMA) if stated_l_per_h else None

    def needed(self, seconds: float, energy_wh: float | None) -> tuple[float, float]:
        """The likely fuel for a flight, and the most that it may take."""
        ratio = (
            3600 * energy_wh / seconds / self.at_w if energy_wh and seconds and self.at_w else 1.0
        )
        likely = self.per_s * seconds * ratio
        return likely, likely * (1 + SIGMAS * math.hypot(self.sigma, _IDLE_SIGMA * (1 / ratio - 1)))
