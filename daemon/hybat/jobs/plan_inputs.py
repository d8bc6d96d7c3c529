"""Gathers what `hybat plan` needs: from its files and options first, and then from the aircraft."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from hybat.analysis.planning import Briefing, PackAtRest
from hybat.errors import InputError
from hybat.logs.route_files import (
    MissionFile,
    read_fields,
    read_mission,
    read_parameters,
    read_rally,
)
from hybat.mission.route_verdict import FuelAboard
from hybat.navigation import Airframe, Chart, Firmware, Place
from hybat.route.autopilots import aircraft_of
from hybat.route.geometry import wind_from
from hybat.route.sequence import is_navigation
from hybat.service.aircraft_now import AircraftNow, ask_the_aircraft, setup_on_file
from hybat.service.config import Loaded
from hybat.snapshot import Snapshot

STRONGEST_WIND_M_S = 50.0

_NO_AIRCRAFT = "Or give a mission's file, --parameters and --soc, which need no aircraft."


class PlanArguments(NamedTuple):
    mission: Path | None
    rally: Path | None
    fields: Path | None
    parameters: Path | None
    wind_m_s: complex | None
    soc: float | None
    fuel_l: float | None

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.mission, self.rally, self.fields, self.parameters) if path]


def gather(given: PlanArguments, loaded: Loaded) -> Briefing:
    """Gathers the inputs. Files come first, so that a bad one is reported without any wait."""
    file = read_mission(given.mission) if given.mission else None
    rally = read_rally(given.rally) if given.rally else file.rally if file else None
    fields = read_fields(given.fields) if given.fields else None
    chart = _saved_chart(given.parameters, file) if given.parameters else None
    remarks = list(file.left_out if file else ())

    aircraft = AircraftNow(setup_on_file(loaded), Snapshot(time_s=0.0), None)
    if not (file and chart and given.soc is not None):
        aircraft = ask_the_aircraft(loaded, needs_mission=file is None, otherwise=_NO_AIRCRAFT)
    aboard = aircraft.setup.chart
    if (chart := chart or aboard) is None:
        raise InputError(f"the autopilot has not been heard, or has no position. {_NO_AIRCRAFT}")
    mission = file.items if file else aboard and aboard.mission
    if not mission:
        what = "has no mission" if mission == () else "has not sent its mission"
        raise InputError(f"the autopilot {what}; load one, or name a mission's file")
    rally = aboard.rally if rally is None and aboard else rally
    remarks += _mismatches(chart, file, has_rally=bool(rally))
    tank_l = loaded.config.source.tank_l or (aboard.tank_l if aboard else None)
    chart = replace(chart, mission=mission, rally=rally or (), tank_l=tank_l)

    now = aircraft.snapshot
    if (wind_m_s := given.wind_m_s) is None:
        wind_m_s = wind_from(now.wind_m_s or 0.0, now.wind_from_deg or 0.0)
        remarks += [] if now.wind_m_s else ["The figures are for still air: give --wind."]
    return Briefing(
        given.mission.name if given.mission else "the aircraft's mission",
        aircraft.setup,
        chart,
        (file and file.home) or aircraft.home or _first_place(chart, remarks),
        _pack(given.soc, now),
        FuelAboard(now.fuel_fraction) if given.fuel_l is None else FuelAboard(None, given.fuel_l),
        wind_m_s,
        fields,
        tuple(remarks),
    )


def _saved_chart(path: Path, file: MissionFile | None) -> Chart:
    parameters = read_parameters(path)
    aircraft = aircraft_of(parameters)
    if aircraft is None and file and file.firmware and file.airframe:
        aircraft = file.firmware, file.airframe
    if aircraft is None:
        raise InputError(
            f"{path} has none of the parameters that shape a flight on ArduPilot or PX4; "
            "save all of them from the ground station"
        )
    return Chart(*aircraft, parameters)


def _mismatches(chart: Chart, file: MissionFile | None, has_rally: bool) -> Iterator[str]:
    """Warns of files that do not fit together. Only a .plan states which aircraft it is for."""
    if not has_rally and (count := chart.parameters.get("RALLY_TOTAL")):
        yield f"RALLY_TOTAL is {count:g}, but no rally points are given: add --rally."
    if file and file.rally is not None:
        has_wing = (file.airframe or chart.airframe) != "copter"
        if file.firmware not in (None, chart.firmware) or has_wing != (chart.airframe != "copter"):
            yield (
                f"The plan is for {_named(file.firmware, file.airframe)}, but the figures are for "
                f"{_named(chart.firmware, chart.airframe)}, as the parameters are."
            )


def _named(firmware: Firmware | None, airframe: Airframe | None) -> str:
    autopilot = {"px4": " on PX4", "ardupilot": " on ArduPilot"}.get(firmware or "", "")
    return f"a {(airframe or 'vehicle').replace('vtol', 'VTOL')}{autopilot}"


def _first_place(chart: Chart, remarks: list[str]) -> Place:
    placed = (item for item in chart.mission or () if item.has_place and is_navigation(item))
    if (first := next(placed, None)) is None:
        raise InputError("the mission has neither a home nor a waypoint")
    remarks.append("The mission has no home, so its first waypoint is taken for it.")
    return Place(first.latitude_deg, first.longitude_deg)


def _pack(soc: float | None, now: Snapshot) -> PackAtRest:
    if soc is not None:
        return PackAtRest(soc, temperature_c=now.temperature_c)
    if now.soc_mean is None:
        raise InputError("the pack's charge is not known; connect it, or give --soc")
    if now.airborne:
        return PackAtRest(now.soc_mean, temperature_c=now.temperature_c)
    # The daemon's own readings, so that a verdict near its limit comes out as the daemon's does.
    readings = now.cell_voltages_v or (), now.temperature_c, now.voltage_v, now.current_a or 0.0
    return PackAtRest(now.soc_mean, *readings)
