"""Suggests as few rally points as will remove a mission's exposed stretches.

This is a set cover problem, which no quick method solves exactly. The sweep goes along the route,
and for each station that is still exposed takes the site that covers most. That is optimal on a
route that does not cross itself. For a survey, a greedy cover is tried too. The result is checked
by walking the mission again.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from hybat.navigation import ItemKind, MissionItem, Place
from hybat.route.budget import Spent
from hybat.route.check import MissionCheck
from hybat.route.exposure import Station, exposed_stretches, stations_of
from hybat.route.itinerary import finish
from hybat.route.legs import Air, FlightStart, Mode
from hybat.route.reach import BatteryReach
from hybat.route.refuges import HOME, Refuge
from hybat.route.returns import Returns

_BEARINGS = 12
# Stations within these steps of height and charge share one table of reach.
_HEIGHT_STEP_M, _CHARGE_STEP_AH_PER_AH = 20.0, 0.03
_SURE_SHARE = 0.95  # The share of those tables' reach that is relied on, as they are rounded.
_MOST_STATIONS, _MOST_PLACES, _MOST_POINTS = 4000, 800, 200
_MOST_GREEDY = 16  # Each greedy point costs a pass over every station and site.
_ROUNDS = 3  # A new point may draw a return away from a refuge that was in reach.


class Site(NamedTuple):
    """A place where a rally point may be put, and the name of the field that it lies in."""

    at_m: complex
    field: str | None = None


class Suggestion(NamedTuple):
    refuge: Refuge
    place: Place
    field: str | None

    @property
    def site(self) -> Site:
        return Site(self.refuge.at_m, self.field)

    @property
    def item(self) -> MissionItem:
        where = self.place.latitude_deg, self.place.longitude_deg, self.refuge.height_m
        return MissionItem(ItemKind.RALLY_POINT, (0.0, 0.0, 0.0, 0.0), *where)


class Remedy(NamedTuple):
    """The suggested points, the parameters that they need, and the length still exposed
    with them.
    """

    points: tuple[Suggestion, ...]
    parameters: dict[str, float]
    exposed_m: float


def suggest(
    check: MissionCheck, reach: BatteryReach, air: Air, sites: Sequence[Site] | None
) -> Remedy:
    """Suggests rally points among `sites`. With none given, any point under the route may
    be used.
    """
    best = Remedy((), {}, check.exposed_m)
    if not check.exposed or check.outlasts_battery or not reach.returns.lands_at_rally_points:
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
        points = _named([p.site for p in points] + more, reach.returns)
        trial, stations = walked(points)
        if spare := _spare(points, stations, trial, air):
            points = _named([p.site for p in points if p not in spare], reach.returns)
            trial, stations = walked(points)
    return best


def _named(sites: list[Site], returns: Returns) -> tuple[Suggestion, ...]:
    """Makes suggestions of sites, numbered after the existing rally points."""
    like, place_of = _rally_point(returns), returns.frame.place
    return tuple(
        Suggestion(like._replace(name=f"rally {number}", at_m=at_m), place_of(at_m), field)
        for number, (at_m, field) in enumerate(sites, len(returns.rally) + 1)
    )


def _spare(
    points: tuple[Suggestion, ...], stations: list[Station], reach: BatteryReach, air: Air
) -> list[Suggestion]:
    """The points that can be dropped, because their stations all reach the next refuge.

    The sweep's tables of reach are rounded down, and a later point may make an earlier one
    needless.
    """
    returns, spare = copy(reach.returns), []
    served = defaultdict[str, list[Station]](list)
    for station in stations:
        served[station.refuge] += [station] * (station.margin_s >= 0)
    for point in points:
        rally, name = returns.rally, point.refuge.name
        returns.rally, moved = [refuge for refuge in rally if refuge.name != name], []
        for station in served[name]:
            way = returns.as_flown(station.situation, air)
            if not (reach.margin_s(way, station.spent) or 0.0) > 0:
                returns.rally = rally
                break
            moved.append((way.refuge.name, station))
        else:
            spare.append(point)
            for other, station in moved:
                served[other].append(station)
    return spare


def _rally_point(returns: Returns) -> Refuge:
    """A rally point whose height adds nothing to a return: 0 on PX4, the return's on ArduPilot."""
    firmware, _, _, rotors, wing = returns.settings
    height_m = wing.hover_height_m if wing else rotors.height_m if rotors else 0.0
    return Refuge("", "rally", 0j, 0.0 if firmware == "px4" else height_m)


def _spread(sites: list[Site]) -> list[Site]:
    return sites[:: math.ceil(len(sites) / _MOST_PLACES)]


def _sweep(
    stations: list[Station], reach: BatteryReach, air: Air, sites: Sequence[Site]
) -> list[Site]:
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
    # The lesser of two neighbouring bearings.
    least_m = np.minimum(radii_m, np.roll(radii_m, -1, axis=1))
    is_in_reach = distances_m < _SURE_SHARE * np.take_along_axis(least_m, sectors % _BEARINGS, 1)

    returns = reach.returns
    refuges = {refuge.name: refuge.at_m for refuge in (HOME, *returns.rally, *returns.landings)}
    chosen_m = abs(at_m - np.array([refuges.get(station.refuge, 0j) for station in stations]))
    cover = _Cover(distances_m, is_in_reach, chosen_m, is_sound)
    return [sites[number] for number in cover.fewest()]


class _Cover(NamedTuple):
    """The set cover's state.

    The first two fields have a row for each station and a column for each site. The others give the
    distance to each station's present refuge, and whether that is in reach.
    """

    distances_m: np.ndarray
    is_in_reach: np.ndarray
    chosen_m: np.ndarray
    is_sound: np.ndarray

    def fewest(self) -> list[int]:
        """The sweep's sites, unless a greedy choice covers as many stations with fewer."""
        swept, cover = list[int](), self
        for index in range(len(self.is_sound)):
            if not cover.is_sound[index] and (site := cover._best_for(index)) is not None:
                swept, cover = [*swept, site], cover._with(site)
        greedy, rival = list[int](), self
        while len(greedy) + 1 < min(len(swept), _MOST_GREEDY):
            site = int(rival._soundness(slice(None)).sum(axis=0).argmax())
            greedy, rival = [*greedy, site], rival._with(site)
            if rival.is_sound.sum() >= cover.is_sound.sum():
                return sorted(greedy, key=lambda site: self.distances_m[:, site].argmin())
        return swept

    def _best_for(self, index: int) -> int | None:
        """The site that covers this station, exposes fewest before it, and then covers most."""
        distances_m, is_in_reach, chosen_m, is_sound = self
        options = np.flatnonzero(is_in_reach[index] & (distances_m[index] < chosen_m[index]))
        if not len(options):
            return None
        would_be, are = self._soundness(options), is_sound[:, None]
        mends, spoilt = would_be & ~are, (are & ~would_be)[:index].sum(axis=0)
        # A tie goes to the site whose furthest station is nearest.
        furthest_m = np.where(mends, distances_m[:, options], 0).max(axis=0)
        best = np.lexsort((furthest_m, -mends.sum(axis=0), spoilt))[0]
        return int(options[best]) if mends[:, best].sum() > spoilt[best] else None

    def _soundness(self, sites: np.ndarray | slice) -> np.ndarray:
        """Whether each station is safe, with each of these sites added in turn.

        An autopilot takes the nearest point, so a new one can also expose a station that was safe.
        """
        draws = self.distances_m[:, sites] < self.chosen_m[:, None]
        return np.where(draws, self.is_in_reach[:, sites], self.is_sound[:, None])

    def _with(self, site: int) -> "_Cover":
        chosen_m = np.minimum(self.chosen_m, self.distances_m[:, site])
        return self._replace(chosen_m=chosen_m, is_sound=self._soundness(np.array([site]))[:, 0])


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
            now = FlightStart(0j, height_m, velocity_m_s, mode)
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
