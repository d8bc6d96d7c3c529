"""The margin along a mission, if the generator quit at each point and the autopilot returned."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from msgspec import Struct

from hybat.route.budget import Spent
from hybat.route.geometry import unit
from hybat.route.itinerary import Itinerary, Stepwise
from hybat.route.legs import Air, FlightStart, Leg, Mode
from hybat.route.reach import BatteryReach
from hybat.route.returns import Return

STEP_M = 50.0

_TIMING_SIGMA = 0.04  # The relative standard deviation of a mission's planned time.
_LONGEST_CLOSE = 60  # A landing sequence with more legs than this is no way out of an emergency.


class Station(Struct, frozen=True, gc=False):
    """One point along a mission, with its margin.

    `energy_wh` and `spent_ah` were used to get there. With a generator, `spent_ah` is 0.
    """

    along_m: float
    time_s: float
    at_m: complex
    height_m: float
    velocity_m_s: complex
    mode: Mode
    item: int
    energy_wh: float
    spent_ah: float
    spent_sigma_ah: float
    margin_s: float
    refuge: str

    @property
    def situation(self) -> FlightStart:
        return FlightStart(self.at_m, self.height_m, self.velocity_m_s, self.mode)

    @property
    def spent(self) -> Spent:
        return Spent(self.spent_ah, self.spent_sigma_ah)


class ExposedStretch(NamedTuple):
    """A stretch in which the margin is under 0, by distance along the route and by item number."""

    from_m: float
    to_m: float
    from_item: int
    to_item: int
    least_margin_s: float


def stations_of(
    itinerary: Itinerary,
    reach: BatteryReach,
    air: Air,
    has_generator: bool,
    step_m: float = STEP_M,
) -> Stepwise[list[Station] | None]:
    """The mission's stations, at most `step_m` apart, or None if some leg's power is unknown."""
    returns, airframe, budget = reach
    stations: list[Station] = []
    along_m = time_s = energy_wh = 0.0
    at_m, height_m, spent = 0j, 0.0, Spent()
    for index, leg in enumerate(itinerary.legs):
        if (power := airframe.power(leg.mode, leg.airspeed_m_s, leg.climb_m_s)) is None:
            return None
        power = power._replace(sigma_w=math.hypot(power.sigma_w, _TIMING_SIGMA * power.watts))
        count = max(math.ceil(leg.ground_m / step_m), 1)
        step_s, is_closing = leg.duration_s / count, index >= itinerary.closes_at
        for done, now in enumerate(_situations(leg, at_m, height_m, count), 1):
            along_m, time_s = along_m + leg.ground_m / count, time_s + step_s
            energy_wh += power.watts * step_s / 3600
            spent = spent if has_generator else budget.spend(spent, power, step_s)
            ways = [returns.as_flown(now, air)]
            # In its final landing, the aircraft may simply go on.
            if is_closing and len(itinerary.legs) - index < _LONGEST_CLOSE:
                rest = [leg.cut_to(step_s * (count - done)), *itinerary.legs[index + 1 :]]
                ways.append(Return(returns.refuge_at(rest[-1].end_m), rest))
            margins_s = [reach.margin_s(way, spent) for way in ways]
            known = [
                (s, w.refuge.name) for s, w in zip(margins_s, ways, strict=True) if s is not None
            ]
            if not known:
                return None
            where = now.at_m, now.height_m, now.velocity_m_s, now.mode, leg.item
            stations.append(Station(along_m, time_s, *where, energy_wh, *spent, *max(known)))
            yield
        at_m, height_m = leg.end_m, leg.end_height_m
    return stations


def exposed_stretches(stations: Sequence[Station]) -> list[ExposedStretch]:
    """The runs of exposed stations, each extended to the safe station on either side."""
    stretches = []
    for is_exposed, group in groupby(range(len(stations)), lambda n: stations[n].margin_s < 0):
        if is_exposed:
            first, *_, last = list(group) * 2
            from_m = stations[first - 1].along_m if first else 0.0
            to_m = stations[min(last + 1, len(stations) - 1)].along_m
            least_s = min(station.margin_s for station in stations[first : last + 1])
            stretches.append(
                ExposedStretch(from_m, to_m, stations[first].item, stations[last].item, least_s)
            )
    return stretches


def _situations(
    leg: Leg, from_m: complex, from_height_m: float, count: int
) -> Iterator[FlightStart]:
    """The aircraft's state after each of `count` equal parts of a leg.

    A wing that circles is assumed to face away from home, which is the worst case.
    """
    way_m, rise_m = leg.end_m - from_m, leg.end_height_m - from_height_m
    velocity_m_s = way_m / leg.duration_s
    if leg.mode == "wing" and not way_m:
        velocity_m_s = leg.airspeed_m_s * unit(leg.end_m)
    for done in range(1, count + 1):
        share = done / count
        yield FlightStart(
            from_m + share * way_m, from_height_m + share * rise_m, velocity_m_s, leg.mode
        )
