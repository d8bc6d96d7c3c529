"""The battery's reach at one moment: the margins to the refuges, and the ground within it."""

import cmath
import math
from typing import NamedTuple

from hybat.route.geometry import bearing_deg, unit
from hybat.route.legs import Air, FlightStart
from hybat.route.reach import BatteryReach, Option
from hybat.route.returns import Return

_ROOMY_S = 60.0  # With this margin to the autopilot's refuge, no other is looked for.
_BEARINGS = 12
# The reach's outline is costly, so it is only rescaled until the wind or the reach changes this
# much.
_SAME_WIND_M_S, _SAME_REACH = 1.0, 0.15


class Margins(NamedTuple):
    """The snapshot's fields about reach."""

    margin_unknown: str | None
    home_margin_s: float | None = None
    reach_m: float | None = None
    reach_outline_m: tuple[float, ...] | None = None
    best_refuge: str | None = None
    best_margin_s: float | None = None
    best_bearing_deg: float | None = None
    best_distance_m: float | None = None


class _ReachOutline(NamedTuple):
    wind_m_s: complex
    reach_m: float
    outline_m: list[float]


class MarginWatch:
    def __init__(self) -> None:
        self._shape: _ReachOutline | None = None

    def margins(
        self, reach: BatteryReach, now: FlightStart, air: Air, way: Return, why: str | None
    ) -> Margins:
        """The margins now. `way` is the autopilot's return, and `why` the reason if it has
        no time.
        """
        margin_s = None if why else reach.margin_s(way)
        best = None if margin_s is None else Option(margin_s, way.refuge)
        if best is None or best.margin_s < _ROOMY_S:
            other = reach.best(now._replace(doing=None), air)
            best = other if other and (best is None or other.margin_s > best.margin_s) else best
        if margin_s is None:
            why = why or f"{'hover' if reach.returns.settings.rotors else 'cruise'} load not known"
        if best is None:
            return Margins(why)
        # The reach is taken abeam, so that it includes a 90° turn.
        through_air_m_s = now.velocity_m_s - air.wind_m_s
        still = FlightStart(0j, now.height_m, through_air_m_s, now.mode)
        reach_m = reach.distance_m(still, air._replace(wind_m_s=0j), 1j * unit(through_air_m_s))
        way_m = best.refuge.at_m - now.at_m
        return Margins(
            why,
            margin_s,
            reach_m,
            None if reach_m is None else self._outline_m(reach, still, air, reach_m),
            best.refuge.name,
            best.margin_s,
            bearing_deg(way_m),
            abs(way_m),
        )

    def _outline_m(
        self, reach: BatteryReach, still: FlightStart, air: Air, reach_m: float
    ) -> tuple[float, ...]:
        """The reach on each bearing in this wind, clockwise from north."""
        shape, speed_m_s = self._shape, abs(still.velocity_m_s)
        if (
            shape is None
            or abs(air.wind_m_s - shape.wind_m_s) > _SAME_WIND_M_S
            or abs(reach_m - shape.reach_m) > _SAME_REACH * shape.reach_m
        ):
            drift_m_s = air.wind_m_s * (still.mode == "wing")
            sides = (cmath.rect(1.0, math.tau * n / _BEARINGS) for n in range(_BEARINGS))
            passing = (
                (still._replace(velocity_m_s=1j * s * speed_m_s + drift_m_s), s) for s in sides
            )
            outline_m = [reach.distance_m(now, air, side) or 0.0 for now, side in passing]
            shape = self._shape = _ReachOutline(air.wind_m_s, reach_m, outline_m)
        scale = reach_m / shape.reach_m if shape.reach_m else 1.0
        return tuple(scale * distance_m for distance_m in shape.outline_m)
