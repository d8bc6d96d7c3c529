"""The charge levels at which the autopilot's failsafe should return and land."""

import math
from typing import NamedTuple

from hybat.mission.installation import Installation
from hybat.route.autopilots import FlightSettings
from hybat.route.direct_return import failsafe_landing_s

USUAL_HEIGHT_M = 60.0
GAP = 0.05  # The least share of the capacity between one level and the next.

_LOADED_ABOVE_CUT_OFF_V = 0.3  # How far above its cut-off a nearly empty cell is in a hover.
_ROUNDED_TO_S = 5
_WEAR_ALLOWANCE = 1.1  # A pack may hold less than its label says.
_RETURN_S = 60.0  # The hover time between the return level and the landing level.
_LEAST_LAND_AT, _LEAST_FOR_RETURN = 0.10, 0.15
# Neither autopilot arms under its return level, and hybat's usual limit for arming is 50 %.
_MOST_RETURN_AT = 0.45


class Levels(NamedTuple):
    """The failsafe's levels, as shares of the capacity. They apply to the available charge."""

    land_at: float
    return_at: float
    landing_s: float
    landing_takes: float | None  # The share that a landing uses. None without a hover load.

    @property
    def warn_at(self) -> float:
        return round(self.return_at + GAP, 2)

    @property
    def least_land_at(self) -> float:
        """The lowest landing level that is accepted if the user has set their own."""
        return min(self.landing_takes or 0.0, self.land_at)

    @property
    def least_return_at(self) -> float:
        return round(self.return_at - GAP, 2)


def descent_s(aircraft: Installation, height_m: float) -> float:
    """How long a failsafe landing takes from `height_m`, or from the return height if higher."""
    *_, rotors, wing = FlightSettings.of(aircraft.firmware, aircraft.airframe, aircraft.parameters)
    top_m = max(height_m, *(plan.height_m or 0.0 for plan in (rotors, wing) if plan))
    return _ROUNDED_TO_S * math.ceil(failsafe_landing_s(top_m, rotors, wing) / _ROUNDED_TO_S)


def failsafe_levels(aircraft: Installation) -> Levels:
    """The levels for this aircraft, from its hover load and the time that a landing takes.

    No parameter gives the height that it flies at, so `mission.landing_s` stands in for that. The
    descent from the return height is used if it takes longer.
    """
    mission = aircraft.mission
    if mission.landing_s is None:
        duration_s = descent_s(aircraft, USUAL_HEIGHT_M)
    else:
        duration_s = max(descent_s(aircraft, 0.0), mission.landing_s)
    cell_w = (mission.hover_w or 0.0) / aircraft.cells
    cell_w += (mission.hover_a or 0.0) * aircraft.half_full_cell_v
    hover_a = cell_w / (aircraft.min_cell_v + _LOADED_ABOVE_CUT_OFF_V)
    share_per_s = hover_a / (3600 * aircraft.capacity_ah)
    land_at = max(_WEAR_ALLOWANCE * share_per_s * duration_s, _LEAST_LAND_AT)
    return_at = min(land_at + max(share_per_s * _RETURN_S, _LEAST_FOR_RETURN), _MOST_RETURN_AT)
    return Levels(
        _whole_percent(min(land_at, _MOST_RETURN_AT - GAP)),
        _whole_percent(return_at),
        duration_s,
        share_per_s * duration_s or None,
    )


def _whole_percent(share: float) -> float:
    return math.ceil(round(100 * share, 6)) / 100
