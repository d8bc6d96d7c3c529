"""A mission checked on the ground: the verdict, the margins, and the rally points that it lacks."""

import cmath
import dataclasses
import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from hybat.engine import Engine
from hybat.errors import InputError
from hybat.logs.route_files import LandingField
from hybat.mission.calls import spoken_distance
from hybat.mission.preflight import Verdict
from hybat.mission.route_verdict import FuelAboard
from hybat.navigation import Chart, Place
from hybat.route.budget import ChargeBudget
from hybat.route.check import MissionCheck, check_mission, planning_air
from hybat.route.exposure import Station
from hybat.route.fields import points_inside
from hybat.route.itinerary import finish
from hybat.route.journey import has_generator
from hybat.route.legs import Air, FlightStart
from hybat.route.planner import OnboardPlanner
from hybat.route.reach import BatteryReach
from hybat.route.refuges import Refuge
from hybat.route.returns import Returns
from hybat.route.suggestions import Remedy, Site, suggest
from hybat.sample import Sample
from hybat.snapshot import Snapshot, rounded
from hybat.storage.recording_format import Setup

# The length and rate of the made-up rest from which the pack's state is estimated.
_RESTING_S, _RATE_HZ = 6.0, 5.0
_POWER_UNKNOWN = "the aircraft's power is not known"
_OUTLINE_BEARINGS, _MOST_OUTLINES = 24, 30


class PackAtRest(NamedTuple):
    """The pack before take-off. What is not measured follows from `soc`."""

    soc: float
    cell_voltages_v: tuple[float, ...] = ()
    temperature_c: float | None = None
    voltage_v: float | None = None
    current_a: float = 0.0  # What the avionics draw.


class Briefing(NamedTuple):
    """All that a plan is made from. `remarks` say what had to be assumed in gathering it."""

    name: str
    setup: Setup
    chart: Chart
    home: Place
    pack: PackAtRest
    fuel: FuelAboard = FuelAboard()
    wind_m_s: complex = 0j
    fields: tuple[LandingField, ...] | None = None
    remarks: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class PlannedMission:
    """A checked mission. `outlines` has, for each refuge, the area from which it is in reach."""

    briefing: Briefing
    returns: Returns
    check: MissionCheck
    verdict: Verdict
    remedy: Remedy
    warnings: tuple[str, ...]
    outlines: dict[str, list[complex]]
    soc: float
    capacity_ah: float

    @property
    def go(self) -> bool:
        return self.verdict.go

    @property
    def reserve_s(self) -> float:
        """A margin under this is thin."""
        return self.briefing.setup.alarms.home_reserve_s

    @property
    def fuel_aboard(self) -> FuelAboard:
        return self.briefing.fuel.given(self.check.tank_l)

    @property
    def least_margin_s(self) -> float | None:
        return min((station.margin_s for station in self.check.stations), default=None)

    def fuel_used(self, station: Station) -> float | None:
        """The fuel used up to a station, in the unit of `check.fuel_rate`: litres or tanks."""
        rate = self.check.fuel_rate
        return rate.needed(station.time_s, station.energy_wh)[0] if rate else None

    def charge_left(self, station: Station) -> float:
        return self.soc - station.spent_ah / self.capacity_ah

    def as_dict(self) -> dict[str, Any]:
        check, itinerary, rate = self.check, self.check.itinerary, self.check.fuel_rate
        used = check.fuel[0] if check.fuel else None
        is_in_litres = bool(rate and rate.is_in_litres)
        figures = {
            "distance_m": itinerary.distance_m,
            "duration_s": itinerary.duration_s,
            "energy_wh": check.energy_wh,
            "fuel_l": used if is_in_litres else None,
            "fuel_fraction": used and check.tank_l and used / check.tank_l
            if is_in_litres
            else used,
            "least_margin_s": self.least_margin_s,
            "landing_margin_s": check.last_margin_s,
            "point_of_no_return_m": check.point_of_no_return_m,
            "exposed_after_suggested_m": self.remedy.exposed_m,
        }
        verdict = self.verdict.as_dict()
        return {
            "go": self.go,
            "reasons": verdict["reasons"],
            "warnings": list(self.warnings),
            **{name: rounded(value) for name, value in figures.items()},
            "exposed": [
                {name: rounded(value) for name, value in stretch._asdict().items()}
                for stretch in check.exposed
            ],
            "suggested_rally": [
                {
                    "name": point.refuge.name,
                    "latitude_deg": round(point.place.latitude_deg, 7),
                    "longitude_deg": round(point.place.longitude_deg, 7),
                    "height_m": rounded(point.refuge.height_m),
                    "field": point.field,
                }
                for point in self.remedy.points
            ],
            "suggested_parameters": self.remedy.parameters,
            "stages": verdict["stages"],
            "checks": verdict["checks"],
        }


def plan_mission(briefing: Briefing) -> PlannedMission:
    """Checks a mission, and suggests rally points. Raises InputError if it cannot be flown."""
    engine, now = _at_rest(briefing.setup, briefing.pack)
    state, airframe = engine.journey.state, engine.journey.airframe
    returns = Returns(briefing.chart, briefing.home)
    if state is None or now.soc is None:
        raise InputError("the pack's voltage does not fit its cells and chemistry")
    if not returns.can_fly:
        raise InputError("hybat knows how ArduPilot and PX4 fly, and this autopilot is neither")
    airframe.fit_to(returns.settings)
    reach = BatteryReach(returns, airframe, ChargeBudget(state, engine.preflight.min_cell_v))
    air = planning_air(returns, airframe, briefing.wind_m_s)
    is_hybrid = has_generator(airframe.declared, now) or briefing.fuel != FuelAboard()
    try:
        check = finish(check_mission(reach, air, is_hybrid))
    except InputError as error:
        raise InputError(f"{briefing.name}: {error}") from error
    verdict = engine.preflight.verdict(
        now, state, None, False, OnboardPlanner(check), briefing.fuel
    )
    # Without a generator, an unknown power leaves the main question open.
    if not (check.stations or is_hybrid):
        verdict = dataclasses.replace(verdict, reasons=(*verdict.reasons, _POWER_UNKNOWN))
    remedy = suggest(check, reach, air, _sites(briefing.fields, returns))
    warnings = (
        # The remedy names the same parameter, with what setting it gains.
        *(text for text in verdict.warnings if not any(name in text for name in remedy.parameters)),
        *_of_the_returns(returns, check),
        *_of_the_remedy(remedy, check, returns, briefing.fields is not None),
        *_of_the_airframe(reach, air, check),
        *briefing.remarks,
    )
    refuges = [*returns.refuges, *(point.refuge for point in remedy.points)]
    outlines = _outlines(refuges[:_MOST_OUTLINES], check, reach, air)
    soc, capacity_ah = now.soc, state.mean.capacity_ah
    return PlannedMission(
        briefing, returns, check, verdict, remedy, warnings, outlines, soc, capacity_ah
    )


def _at_rest(setup: Setup, pack: PackAtRest) -> tuple[Engine, Snapshot]:
    """An engine that has watched the pack for a few seconds, with the error bars of that."""
    profile, mission = setup.profile, replace(setup.mission, check_route=True)
    engine = replace(setup, mission=mission, initial_soc=pack.soc, chart=None).new_engine()
    voltage_v = (
        pack.voltage_v or sum(pack.cell_voltages_v) or profile.cells * profile.cell.ocv_v(pack.soc)
    )
    readings = voltage_v, pack.current_a, pack.temperature_c, None, pack.cell_voltages_v
    snapshots = [Snapshot(time_s=0.0)]
    for count in range(round(_RESTING_S * _RATE_HZ)):
        snapshots += engine.feed(Sample(count / _RATE_HZ, *readings, flight_state="disarmed"))
    return engine, snapshots[-1]


def _sites(fields: Sequence[LandingField] | None, returns: Returns) -> list[Site] | None:
    def ring_m(places: Sequence[Place]) -> list[complex]:
        return [returns.frame.point_m(each.latitude_deg, each.longitude_deg) for each in places]

    if fields is None:
        return None
    return [
        Site(at_m, field.name)
        for field in fields
        for at_m in points_inside([ring_m(field.outline), *map(ring_m, field.holes)])
    ]


def _of_the_returns(returns: Returns, check: MissionCheck) -> list[str]:
    """Warnings about returns that would not land. Those count as straight ones that the pilot
    lands.
    """
    warnings = [
        f"With {caveat.name} at {returns.settings.parameters[caveat.name]:g}, {caveat.effect}. "
        + "The margins are for a straight return that the pilot lands. " * bool(caveat.in_short)
        + caveat.remedy
        for caveat in returns.settings.caveats()
        if caveat.in_short
        or (returns.rally and caveat.name != "RALLY_LIMIT_KM")  # The verdict names that one.
    ]
    if returns.lacks_a_sequence:
        warnings.append(
            "The mission has no landing sequence (DO_LAND_START), so a return circles and never "
            "lands. The margins are for a pilot who lands it."
        )
    return warnings


def _of_the_remedy(
    remedy: Remedy, check: MissionCheck, returns: Returns, has_fields: bool
) -> list[str]:
    warnings = []
    if remedy.parameters:
        settings = " and ".join(f"{name} to {value:g}" for name, value in remedy.parameters.items())
        warnings.append(f"Set {settings}, so that a return goes to the nearest refuge.")
    if remedy.points and not has_fields:
        warnings.append(
            "hybat does not know whether the ground at the suggested points is fit to land on. "
            "Look at each, or give --fields."
        )
    if remedy.exposed_m and check.has_generator and not returns.lands_at_rally_points:
        warnings.append(
            "This aircraft's return does not land at a rally point, so none is suggested."
        )
    elif remedy.exposed_m and (remedy.points or check.has_generator):
        where = " in the given fields" * has_fields
        exposed = spoken_distance(remedy.exposed_m)
        warnings.append(f"{exposed} stays exposed, whatever rally points are added{where}.")
    return warnings


def _of_the_airframe(reach: BatteryReach, air: Air, check: MissionCheck) -> list[str]:
    airframe = reach.airframe
    uses_wing = any(leg.mode == "wing" for leg in check.itinerary.legs)
    is_guessed = uses_wing and reach.returns.settings.rotors and not airframe.is_learned("wing")
    if check.stations and is_guessed and airframe.declared.cruise_w is None:
        return ["The power on the wing is a guess from the hover's. Set mission.cruise_w."]
    if air.wind_m_s and reach.returns.settings.wing is None and not airframe.knows_its_drag:
        return [
            f"The top airspeed is a guess, {air.top_airspeed_m_s:.0f} m/s, until hybat has seen "
            "the aircraft fly. A slower one loses more to the wind."
        ]
    return []


def _outlines(
    refuges: Sequence[Refuge], check: MissionCheck, reach: BatteryReach, air: Air
) -> dict[str, list[complex]]:
    """Each refuge's reach at the mission's usual height. Without a generator, none is drawn."""
    mode = reach.returns.settings.cruise_mode
    cruising = [station for station in check.stations if station.mode == mode]
    if not (check.has_generator and cruising):
        return {}
    height_m = statistics.median(station.height_m for station in cruising)
    speed_m_s = statistics.median(abs(station.velocity_m_s) for station in cruising)
    sides = [cmath.rect(1.0, math.tau * n / _OUTLINE_BEARINGS) for n in range(_OUTLINE_BEARINGS)]

    def edge_m(refuge: Refuge, side: complex) -> complex:
        passing = FlightStart(0j, height_m, 1j * side * speed_m_s, mode)
        return refuge.at_m + side * (reach.radius_m(refuge, passing, air, side) or 0.0)

    return {refuge.name: [edge_m(refuge, side) for side in sides] for refuge in refuges}
