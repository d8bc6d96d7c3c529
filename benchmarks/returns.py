"""The forecast time of returns and missions against the real one: docs/guide/home.md.

    .venv/bin/python benchmarks/returns.py FOLDER...

Each folder holds the telemetry log (.tlog) of one flight, from before arming to after touchdown.
It must include the parameters, the mission and the rally points, which a ground station reads when
it connects. A flight in which a return was ordered scores that return, and any other its mission.
A mission is planned in still air, unless the folder has a wind.txt: "6 270" is 6 m/s from the west.

Logs of the same autopilot and kind of airframe count as one aircraft's. They are dealt into two
halves, and each half is scored with what the other one taught of the airframe.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from pymavlink import mavutil

from hybat import InputError, Sample, Snapshot, builtin_profile
from hybat.logs.log import open_log
from hybat.navigation import Chart, Fix, ItemKind
from hybat.route.airframe import AirframeModel, AirframeRecord, Declared
from hybat.route.check import planning_air
from hybat.route.geometry import wind_from
from hybat.route.itinerary import finish, itinerary_of
from hybat.route.journey import Journey
from hybat.route.legs import FlightStart, duration_s
from hybat.route.returns import Returns
from hybat.route.whereabouts import planned_item

TARGETS = {"return": (1.0, 1.2), "mission": (0.92, 1.08)}  # of the forecast over the real time
ALOFT_M, DOWN_M = 3.0, 0.2  # above the height at which the aircraft comes to rest
SAME_FIELD_M = 50.0
UPDATE_S = 1.0
ANY_PACK = builtin_profile("lipo", 6, 10.0)  # the times do not depend on the battery


class Flight(NamedTuple):
    """Its times are by the autopilot's clock."""

    name: str
    samples: list[Sample]  # while armed, and only those with a new fix
    chart: Chart
    wind_m_s: complex
    return_s: float | None
    touchdown: Fix


class Score(NamedTuple):
    kind: str
    real_s: float
    forecast_s: float | None
    has_right_refuge: bool
    remark: str

    @property
    def ratio(self) -> float:
        return (self.forecast_s or math.nan) / self.real_s

    @property
    def is_met(self) -> bool:
        least, most = TARGETS[self.kind]
        return self.has_right_refuge and least <= self.ratio <= most


def read_flight(folder: Path) -> Flight:
    if len(paths := list(folder.glob("*.tlog"))) != 1:
        raise InputError(f"it should hold one .tlog, and has {len(paths)}")
    samples, chart = list[Sample](), None
    for sample in open_log(paths[0]).samples():
        chart = sample.chart or chart
        if sample.flight_state == "disarmed":
            if any(earlier.fix.height_m > ALOFT_M for earlier in samples):
                break
            samples.clear()
        elif sample.fix and not (samples and sample.fix == samples[-1].fix):
            samples.append(sample)
    else:
        raise InputError("the log has no flight with positions that ends in a disarming")
    if chart is None or not samples[0].fix.home:
        raise InputError("the log does not say which autopilot it is of, or where home is")
    fixes = [sample.fix for sample in samples]
    touchdown = touchdown_of(fixes)
    starts_s = [*orders_to_return_s(paths[0]), *returning_s(fixes, chart)]
    return_s = min((s for s in starts_s if fixes[0].clock_s < s < touchdown.clock_s), default=None)
    return Flight(folder.name, samples, chart, stated_wind_m_s(folder), return_s, touchdown)


def touchdown_of(fixes: list[Fix]) -> Fix:
    """The first fix of the last descent that is as low as the aircraft gets."""
    rest_m = fixes[-1].height_m
    aloft = [index for index, fix in enumerate(fixes) if fix.height_m > rest_m + ALOFT_M]
    if not aloft:
        raise InputError("the flight does not end with a descent")
    return next(fix for fix in fixes[aloft[-1] :] if fix.height_m <= rest_m + DOWN_M)


def returning_s(fixes: list[Fix], chart: Chart) -> Iterator[float]:
    """A return that is the mission's own last item belongs to the mission."""
    items = enumerate(chart.mission or (), 1)
    own = {number for number, item in items if item.command == ItemKind.RETURN}
    return (fix.clock_s for fix in fixes if fix.doing == "return" and fix.item not in own)


def orders_to_return_s(path: Path) -> Iterator[float]:
    """These come up to a second before the mode shows, and a plane that goes straight to its
    landing sequence may never show the mode."""
    kinds, clock_s = ["GLOBAL_POSITION_INT", "COMMAND_ACK", "STATUSTEXT"], 0.0
    with closing(mavutil.mavlink_connection(str(path))) as log:
        while message := log.recv_match(type=kinds):
            match message.get_type():
                case "GLOBAL_POSITION_INT":
                    clock_s = message.time_boot_ms / 1000
                case "COMMAND_ACK" if message.command == ItemKind.RETURN and not message.result:
                    yield clock_s
                case "STATUSTEXT" if message.text.startswith("Landing sequence start"):
                    yield clock_s


def stated_wind_m_s(folder: Path) -> complex:
    if not (path := folder / "wind.txt").exists():
        return 0j
    try:
        speed_m_s, from_deg = map(float, path.read_text(encoding="utf-8-sig").split())
    except ValueError:
        raise InputError('wind.txt should hold a speed and a direction, as in "6 270"') from None
    return wind_from(speed_m_s, from_deg)


def fly(flight: Flight, record: AirframeRecord, until_s: float) -> tuple[Journey, Snapshot]:
    """The engine's stage for routes, and what it had last published."""
    journey = Journey(ANY_PACK, 3.0, Declared(), record, flight.chart)
    published = Snapshot(time_s=-math.inf)
    for sample in flight.samples:
        if sample.fix.clock_s > until_s or (sample.fix.doing and until_s < math.inf):
            break
        journey.hear(sample, None)
        if sample.time_s >= published.time_s + UPDATE_S:
            now = Snapshot(time_s=sample.time_s, airborne=True)
            published = journey.add_to(now, None, UPDATE_S)
    return journey, published


def learned_from(flights: list[Flight]) -> AirframeRecord:
    record = AirframeRecord()
    for flight in flights:
        record = fly(flight, record, math.inf)[0].airframe.record()
    return record


def score_return(flight: Flight, start_s: float, record: AirframeRecord) -> Score:
    journey, published = fly(flight, record, start_s)
    returns, touchdown = journey.whereabouts.returns, flight.touchdown
    if not (returns and journey.way):
        raise InputError(f"there was no forecast: {published.margin_unknown}")
    at_m = returns.frame.point_m(touchdown.latitude_deg, touchdown.longitude_deg)
    reached = min(returns.refuges, key=lambda refuge: abs(refuge.at_m - at_m))
    is_right = abs(journey.way.refuge.at_m - reached.at_m) < SAME_FIELD_M
    remark = f"to {reached.name}" + ("" if is_right else f", not {journey.way.refuge.name}")
    if published.time_to_home_s is None:
        remark += f"; {published.margin_unknown}"
    return Score("return", touchdown.clock_s - start_s, published.time_to_home_s, is_right, remark)


def score_mission(flight: Flight, record: AirframeRecord) -> Score:
    fixes = [sample.fix for sample in flight.samples]
    if (start := next((fix for fix in fixes if fix.is_on_mission), None)) is None:
        raise InputError("it flew neither a mission nor a return")
    aloft = (fix for fix in fixes if fix.clock_s > start.clock_s and fix.height_m > ALOFT_M)
    if any(planned_item(fix, flight.chart) is None for fix in aloft):
        raise InputError("it broke off its mission, and not for a return")
    returns, airframe = Returns(flight.chart, start.home), AirframeModel(Declared(), record)
    airframe.fit_to(returns.settings)
    air = planning_air(returns, airframe, flight.wind_m_s)
    itinerary = finish(itinerary_of(returns, air))
    legs, remark = itinerary.legs, f"in {abs(flight.wind_m_s):.0f} m/s of wind"
    if refuge := itinerary.ends_early_at:  # a plan's figures are then for the whole way home
        legs, remark = legs[: itinerary.closes_at], f"{remark}, as far as {refuge.name}"
        there = FlightStart(legs[-1].end_m, legs[-1].end_height_m, mode=legs[-1].mode)
        legs += returns.as_flown(there, air).legs
    real_s = flight.touchdown.clock_s - start.clock_s
    return Score("mission", real_s, duration_s(legs), True, remark)


def score(flight: Flight, record: AirframeRecord) -> Score:
    if flight.return_s is None:
        return score_mission(flight, record)
    return score_return(flight, flight.return_s, record)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    fleet, scores, left_out = defaultdict(list), [], []
    for folder in parser.parse_args().folders:
        try:
            flight = read_flight(folder)
            fleet[flight.chart.firmware, flight.chart.airframe].append(flight)
        except InputError as error:
            left_out.append(f"{folder} is left out: {error}")

    print(f"{'':28}{'':8}  real, s  forecast / real")
    for flights in fleet.values():
        records = learned_from(flights[1::2]), learned_from(flights[::2])
        for index, flight in enumerate(flights):
            try:
                scores.append(one := score(flight, records[index % 2]))
            except InputError as error:
                left_out.append(f"{flight.name} is left out: {error}")
                continue
            figures = f"{one.real_s:9.0f}{one.ratio:8.3f} {'' if one.is_met else 'MISSED':8}"
            print(f"{flight.name:28}{one.kind:8}{figures}{one.remark}", flush=True)
    for kind, (least, most) in TARGETS.items():
        if are_met := [one.is_met for one in scores if one.kind == kind]:
            print(f"{kind}s within {least} to {most}: {sum(are_met)} of {len(are_met)}")
    for line in left_out:
        print(line, file=sys.stderr)
    sys.exit(bool(left_out) or not all(one.is_met for one in scores))


if __name__ == "__main__":
    main()
