"""As few rally points as will close a mission's exposed stretches.

The fewest is a set cover, which no quick method finds for certain. This one sweeps along the
route, and for each station that is still exposed takes the place that mends most. On a route that
does not cross itself, that is the fewest. The result is checked by walking the mission again.
"""

import cmath
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from hybat.navigation import ItemKind, MissionItem, Place
from hybat.route.budget import Spent
from hybat.route.check import MissionCheck
from hybat.route.exposure import Station, exposed_stretches, stations_of
from hybat.route.itinerary import finish
from hybat.route.legs import Air, Mode, Situation
from hybat.route.reach import BatteryReach
from hybat.route.refuges import HOME, Refuge
from hybat.route.returns import Returns

_BEARINGS = 12
_HEIGHT_STEP_M, _CHARGE_STEP_AH_PER_AH = 20.0, 0.03  # stations this alike share one table of reach
_SURE_SHARE = 0.95  # of the reach in those tables, for what they round off
_MOST_STATIONS, _MOST_PLACES, _MOST_POINTS = 4000, 800, 200
_ROUNDS = 3  # a new point may draw the return away from a refuge that was in reach


class Site(NamedTuple):
    """A place where a rally point may be put, and the name of the field that it lies in."""

    at_m: complex
    field: str | None = None


class Suggestion(NamedTuple):
    refuge: Refuge
    place: Place
    field: str | None

    @property
    def item(self) -> MissionItem:
        where = self.place.latitude_deg, self.place.longitude_deg, self.refuge.height_m
        return MissionItem(ItemKind.RALLY_POINT, (0.0, 0.0, 0.0, 0.0), *where)


class Remedy(NamedTuple):
    """`parameters` must be set for the autopilot to use the points. `exposed_m` is then left."""

    points: tuple[Suggestion, ...]
    parameters: dict[str, float]
    exposed_m: float


def suggest(
    check: MissionCheck, reach: BatteryReach, air: Air, sites: Sequence[Site] | None
) -> Remedy:
    """With no `sites`, any point under the route will do."""
    best = Remedy((), {}, check.exposed_m)
    if not check.exposed or not reach.returns.lands_at_rally_points:
        return best
    chart, settings = reach.returns.chart, reach.returns.settings
    parameters = {"RALLY_LIMIT_KM": 0.0} if settings.rally_limit_m < math.inf else {}
    if settings.firmware == "ardupilot" and not settings.home_competes:
        parameters["RALLY_INCL_HOME"] = 1.0
    chart = replace(chart, parameters=chart.parameters | parameters, rally=chart.rally or ())
    if sites is None:
        sites = _spread([Site(station.at_m) for station in check.stations])

    def walked(points: tuple[Suggestion, ...]) -> tuple[BatteryReach, list[Station]]:
        rally = (*(chart.rally or ()), *(point.item for point in points))
        trial = reach._replace(
            returns=Returns(replace(chart, rally=rally), reach.returns.frame.origin)
        )
        return trial, finish(stations_of(check.itinerary, trial, air, check.has_generator)) or []

    points: tuple[Suggestion, ...] = ()
    trial, stations = walked(()) if parameters and chart.rally else (reach, check.stations)
    for round_number in range(_ROUNDS + 1):
        exposed_m = sum(stretch.to_m - stretch.from_m for stretch in exposed_stretches(stations))
        if exposed_m < best.exposed_m:
            best = Remedy(points, parameters, exposed_m)
        if not exposed_m or round_number == _ROUNDS:
            break
        if not (more := _sweep(stations, trial, air, sites)[: _MOST_POINTS - len(points)]):
            break
        for site in more:
            name = f"rally {len(reach.returns.rally) + len(points) + 1}"
            refuge = _rally_point(reach.returns)._replace(name=name, at_m=site.at_m)
            points += (Suggestion(refuge, reach.returns.frame.place(site.at_m), site.field),)
        trial, stations = walked(points)
    return best


def _rally_point(returns: Returns) -> Refuge:
    """At the height that costs a return nothing: on PX4 the ground's, and on ArduPilot its own."""
    firmware, _, _, rotors, wing = returns.settings
    height_m = wing.hover_height_m if wing else rotors.height_m if rotors else 0.0
    return Refuge("", "rally", 0j, 0.0 if firmware == "px4" else height_m)


def _spread(sites: list[Site]) -> list[Site]:
    return sites[:: math.ceil(len(sites) / _MOST_PLACES)]


def _sweep(
    stations: list[Station], reach: BatteryReach, air: Air, sites: Sequence[Site]
) -> list[Site]:
    """An autopilot takes the nearest point, so a new one can also spoil a sound station."""
    stations = stations[:: math.ceil(len(stations) / _MOST_STATIONS)]
    at_m = np.array([station.at_m for station in stations], np.complex64)
    radii_m = _radii_m(stations, reach, air)
    is_sound = np.array([station.margin_s >= 0 for station in stations])
    sites = [s for s in sites if (abs(at_m - s.at_m) < radii_m.max(axis=1))[~is_sound].any()]
    if not (sites := _spread(sites) if sites else []):
        return []
    ways_m = np.array([site.at_m for site in sites], np.complex64) - at_m[:, None]
    distances_m, sectors = (
        abs(ways_m),
        np.floor(np.angle(ways_m) / math.tau * _BEARINGS).astype(int),
    )
    least_m = np.minimum(radii_m, np.roll(radii_m, -1, axis=1))  # between two bearings
    is_in_reach = distances_m < _SURE_SHARE * np.take_along_axis(least_m, sectors % _BEARINGS, 1)

    returns = reach.returns
    refuges = {refuge.name: refuge.at_m for refuge in (HOME, *returns.rally, *returns.landings)}
    chosen_m = abs(at_m - np.array([refuges.get(station.refuge, 0j) for station in stations]))
    taken = []
    for index in range(len(stations)):
        if is_sound[index]:
            continue
        options = np.flatnonzero(is_in_reach[index] & (distances_m[index] < chosen_m[index]))
        if not len(options):
            continue
        draws, reaches = distances_m[:, options] < chosen_m[:, None], is_in_reach[:, options]
        mends = draws & reaches & ~is_sound[:, None]
        gains = mends.sum(axis=0) - (draws & ~reaches & is_sound[:, None]).sum(axis=0)
        # Of equals, the one that leaves its furthest station the most to spare.
        best = np.lexsort((np.where(mends, distances_m[:, options], 0).max(axis=0), -gains))[0]
        if gains[best] > 0:
            taken.append(sites[options[best]])
            is_sound = np.where(draws[:, best], reaches[:, best], is_sound)
            chosen_m = np.minimum(chosen_m, distances_m[:, options[best]])
    return taken


def _radii_m(stations: list[Station], reach: BatteryReach, air: Air) -> np.ndarray:
    """For each station and bearing, how far a rally point may be, with the aircraft facing away."""
    like, step_ah = _rally_point(reach.returns), _CHARGE_STEP_AH_PER_AH * reach.budget.capacity_ah
    speeds_m_s: dict[Mode, float] = {}
    for station in stations:
        speed_m_s = abs(station.velocity_m_s - air.wind_m_s * (station.mode == "wing"))
        speeds_m_s[station.mode] = max(speeds_m_s.get(station.mode, 0.0), speed_m_s)
    last = stations[-1]
    sigma_share = last.spent_sigma_ah / last.spent_ah if last.spent_ah else 0.0

    @cache
    def table(mode: Mode, height_m: float, spent_ah: float) -> list[float]:
        radii_m, spent = [], Spent(spent_ah, sigma_share * spent_ah)
        for sector in range(_BEARINGS):
            towards = cmath.rect(1.0, math.tau * sector / _BEARINGS)
            velocity_m_s = air.wind_m_s * (mode == "wing") - speeds_m_s[mode] * towards
            now = Situation(0j, height_m, velocity_m_s, mode)
            radii_m.append(reach.distance_m(now, air, towards, like, spent) or 0.0)
        return radii_m

    def rounded_up(value: float, step: float) -> float:
        return step * math.ceil(value / step - 1e-6)

    return np.array(
        [
            table(s.mode, rounded_up(s.height_m, _HEIGHT_STEP_M), rounded_up(s.spent_ah, step_ah))
            for s in stations
        ]
    )
