"""A mission's check: its length, time, energy and fuel, and its exposed stretches."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hybat.route.airframe import AirframeModel
from hybat.route.exposure import STEP_M, ExposedStretch, Station, exposed_stretches, stations_of
from hybat.route.fuel_use import FuelRate
from hybat.route.itinerary import Itinerary, Stepwise, itinerary_of
from hybat.route.legs import Air, Leg
from hybat.route.reach import BatteryReach
from hybat.route.refuges import HOME
from hybat.route.returns import Returns

_MOST_PHASES = 8


class MissionPhase(NamedTuple):
    """Successive legs of one kind, such as the take-off, with their mean and highest power."""

    name: str
    duration_s: float
    mean_w: float
    highest_w: float


class MissionCheck(NamedTuple):
    """The result of a mission's check. It has no phases or stations if the power is unknown."""

    itinerary: Itinerary
    has_generator: bool
    phases: tuple[MissionPhase, ...]
    stations: list[Station]
    exposed: list[ExposedStretch]
    fuel_rate: FuelRate | None
    tank_l: float | None
    # Whether a stretch is exposed while ArduPilot ignores a nearer rally point as too far away.
    passes_rally_points_by: bool = False

    @property
    def energy_wh(self) -> float | None:
        return sum(p.duration_s * p.mean_w for p in self.phases) / 3600 if self.phases else None

    @property
    def exposed_m(self) -> float:
        return sum(stretch.to_m - stretch.from_m for stretch in self.exposed)

    @property
    def fuel(self) -> tuple[float, float] | None:
        """The likely fuel needed and its upper bound, in the unit of `fuel_rate`."""
        rate = self.fuel_rate
        return rate and rate.needed(self.itinerary.duration_s, self.energy_wh)

    @property
    def last_margin_s(self) -> float | None:
        """The margin at touchdown. Without a generator, it says whether the battery can finish."""
        return self.stations[-1].margin_s if self.stations else None

    @property
    def outlasts_battery(self) -> bool:
        return not self.has_generator and (self.last_margin_s or 0.0) < 0

    @property
    def point_of_no_return_m(self) -> float | None:
        """Without a generator: how far along the route the aircraft can still turn back."""
        return self.exposed[0].from_m if self.exposed and not self.has_generator else None


def planning_air(returns: Returns, airframe: AirframeModel, wind_m_s: complex) -> Air:
    """The air to plan in. Until its drag is learned, a multirotor is assumed to reach its set
    speeds.
    """
    if (rotors := returns.settings.rotors) is None:
        return Air(wind_m_s)
    top_m_s = airframe.drag.top_airspeed_m_s(rotors.most_lean_deg)
    if not airframe.knows_its_drag:
        top_m_s = max(top_m_s, rotors.speed_m_s, rotors.mission_speed_m_s)
    return Air(wind_m_s, top_m_s)


def check_mission(
    reach: BatteryReach, air: Air, has_generator: bool, most_stations: int | None = None
) -> Stepwise[MissionCheck]:
    """Checks the loaded mission, a step at a time. Raises InputError if it cannot be flown."""
    returns, airframe, _ = reach
    itinerary = yield from itinerary_of(returns, air)
    phases = yield from _phases(itinerary, returns, airframe)
    step_m = max(STEP_M, itinerary.distance_m / most_stations) if most_stations else STEP_M
    stations = (yield from stations_of(itinerary, reach, air, has_generator, step_m)) or []
    rate = fuel_rate(returns, airframe) if has_generator else None
    exposed, tank_l = exposed_stretches(stations), returns.chart.tank_l
    at_m = np.array([s.at_m for s in stations if s.margin_s < 0 and s.refuge == HOME.name])
    passes_by = returns.settings.rally_limit_m < math.inf and any(
        (abs(at_m - point.at_m) < abs(at_m)).any() for point in returns.rally
    )
    return MissionCheck(
        itinerary, has_generator, phases, stations, exposed, rate, tank_l, passes_by
    )


def fuel_rate(returns: Returns, airframe: AirframeModel) -> FuelRate | None:
    curve = airframe.curve(returns.settings.cruise_mode)
    stated_l_per_h, usual_w = airframe.declared.fuel_l_per_h, curve.usual_w if curve else None
    return FuelRate.of(airframe.fuel, stated_l_per_h, returns.chart.tank_l, usual_w)


def _phases(
    itinerary: Itinerary, returns: Returns, airframe: AirframeModel
) -> Stepwise[tuple[MissionPhase, ...]]:
    legs, cruise_mode = itinerary.legs, returns.settings.cruise_mode
    lands_from = 1 + max((n for n, leg in enumerate(legs) if leg.ground_m), default=0)
    lands_from = max(min(lands_from, len(legs) - 1), 1)

    def name_of(index: int, leg: Leg) -> str:
        if index == 0 or index >= lands_from:
            return "landing" if index else "take-off"
        if leg.mode == cruise_mode:
            return "cruise"
        return "transition" if leg.mode == "transition" else "hover"

    phases = []
    for index, leg in enumerate(legs):
        if (power := airframe.power(leg.mode, leg.airspeed_m_s, leg.climb_m_s)) is None:
            return ()
        phases.append(MissionPhase(name_of(index, leg), leg.duration_s, power.watts, power.watts))
        yield
    phases = [_joined(name, list(run)) for name, run in groupby(phases, lambda phase: phase.name)]
    if len(phases) > _MOST_PHASES:
        phases[2:-2] = [_joined("cruise", phases[2:-2])]
    return tuple(phases)


def _joined(name: str, phases: list[MissionPhase]) -> MissionPhase:
    seconds = sum(phase.duration_s for phase in phases)
    mean_w = sum(phase.duration_s * phase.mean_w for phase in phases) / seconds
    return MissionPhase(name, seconds, mean_w, max(phase.highest_w for phase in phases))
