"""A mission's planned energy against that of real flights: docs/guide/home.md.

    .venv/bin/python benchmarks/energy.py FOLDER

It needs the DJI M100 flights of Rodrigues et al. (doi:10.1184/R1/12683453): a folder with their
parameters.csv, and with flights/N.csv. The flights go through the engine in the order in which they
were flown. Each is planned first, in still air, from its waypoints, its height and its programmed
speed, and from what the flights before it taught. The autopilot's rates come from the first day,
which is not scored. Adjust the model on the first half of the days only: the second is the test.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import csv
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hybat import Engine, Sample, builtin_profile
from hybat.arrays import Array
from hybat.navigation import Chart, Fix, ItemKind, MissionItem, Place
from hybat.route.airframe import AirframeModel, AirframeRecord, Declared
from hybat.route.check import planning_air
from hybat.route.geometry import LocalFrame
from hybat.route.itinerary import finish, itinerary_of
from hybat.route.returns import Returns

PROFILE = builtin_profile("lipo", 6, 5.7)  # DJI's TB48D
TARGET = 0.10
STEP_S = 0.5  # between samples, about as a telemetry link gives them
FLYING_W = 200.0  # half of a hover, and far more than idling motors take
CORNER_M = 20.0  # a smaller excursion of the track is no waypoint
AT_HOME_M = 5.0
SUSTAINED_S = 5.0  # a rate of descent that lasts this long is no gust's doing

# What the plan knows. The first three have learned from the earlier flights.
SAME = "payload as on the flight before"
OTHER = "payload changed, not stated"
OTHER_STATED = "payload changed, hover stated"  # as an earlier flight with that payload showed it
UNLEARNED = "unlearned, right hover"  # the data set has hovers only without a payload
UNLEARNED_LADEN = "unlearned, payload not stated"


class Flight(NamedTuple):
    """Means over each step, from lift-off to touchdown. A horizontal vector is north + j east."""

    day: str
    speed_m_s: float
    payload_g: float
    height_m: float
    frame: LocalFrame
    voltage_v: Array
    current_a: Array
    track_m: Array
    heights_m: Array
    lean: Array
    energy_wh: float

    @property
    def duration_s(self) -> float:
        return STEP_S * len(self.track_m)

    @property
    def velocity_m_s(self) -> Array:
        """From the positions, which leave no doubt about their frame."""
        return np.gradient(self.track_m, STEP_S)


class Result(NamedTuple):
    """Shares of what the flight really took."""

    energy: float
    cautious_energy: float  # with two standard deviations
    duration: float


def read_flight(folder: Path, row: dict[str, str]) -> Flight:
    with (folder / "flights" / f"{row['flight']}.csv").open() as lines:
        names = next(lines).strip().split(",")
        log = dict(zip(names, np.loadtxt(lines, delimiter=",").T, strict=True))
    time_s, power_w = log["time"], log["battery_voltage"] * log["battery_current"]
    first, last = np.flatnonzero(power_w > FLYING_W)[[0, -1]]
    edges_s = np.arange(time_s[first], time_s[last], STEP_S)

    def means(values: Array) -> Array:
        integral = np.cumsum(values * np.diff(time_s, prepend=time_s[0]))
        return np.diff(np.interp(edges_s, time_s, integral)) / STEP_S

    frame = LocalFrame(Place(log["position_y"][first], log["position_x"][first]))
    track_m = np.array(list(map(frame.point_m, log["position_y"], log["position_x"])))
    # The quaternion turns the body's upward axis into east, north and up.
    x, y, z, w = (log[f"orientation_{part}"] for part in "xyzw")
    lean = 2 * ((y * z - w * x) + 1j * (x * z + w * y)) / (1 - 2 * (x * x + y * y))
    heights_m = log["position_z"] - log["position_z"][first]
    return Flight(
        row["date"],
        *(float(row[name]) for name in ("speed", "payload", "altitude")),
        frame,
        *map(means, (log["battery_voltage"], log["battery_current"], track_m, heights_m, lean)),
        energy_wh=float(means(power_w).sum()) * STEP_S / 3600,
    )


def corners_m(track_m: Array) -> list[complex]:
    """The waypoints, which the data set does not list, by Douglas and Peucker's rule."""
    way_m, from_start_m = track_m[-1] - track_m[0], track_m - track_m[0]
    shares = np.clip((from_start_m * way_m.conjugate()).real / max(abs(way_m) ** 2, 1e-9), 0, 1)
    off_m = np.abs(from_start_m - shares * way_m)
    if off_m[furthest := int(off_m.argmax())] < CORNER_M:
        return []
    before, after = corners_m(track_m[: furthest + 1]), corners_m(track_m[furthest:])
    return [*before, complex(track_m[furthest]), *after]


def autopilots_rates(flights: list[Flight]) -> dict[str, float]:
    """As ArduCopter's parameters. The M100 descends ever more slowly as the ground comes near, so
    the whole descent of the day's usual flight stands for the slow part of a landing."""
    climbs_m_s, sinks_m_s, landings_m_s, accelerations_m_s2 = [], [], [], []
    for flight in flights:
        heights_m, track_m = flight.heights_m, flight.track_m
        low, high = (np.argmax(heights_m > share * flight.height_m) for share in (0.2, 0.8))
        climbs_m_s.append((heights_m[high] - heights_m[low]) / (high - low) / STEP_S)
        steps = round(SUSTAINED_S / STEP_S)
        sinks_m_s.append(np.max(heights_m[:-steps] - heights_m[steps:]) / SUSTAINED_S)
        is_back_s = STEP_S * np.flatnonzero(np.abs(track_m - track_m[-1]) > AT_HOME_M)[-1]
        landings_m_s.append(flight.height_m / (flight.duration_s - is_back_s))
        changes_m_s2 = np.abs(np.gradient(flight.velocity_m_s, STEP_S))
        accelerations_m_s2.append(np.percentile(changes_m_s2, 95))
    return {
        "WP_SPD_UP": float(np.median(climbs_m_s)),
        "WP_SPD_DN": float(max(sinks_m_s)),
        "LAND_ALT_LOW_M": float(np.median([flight.height_m for flight in flights])),
        "LAND_SPD_MS": float(np.median(landings_m_s)),
        "WP_ACC": float(np.median(accelerations_m_s2)),
    }


def chart_of(flight: Flight, rates: dict[str, float]) -> Chart:
    items = [MissionItem(ItemKind.TAKE_OFF, altitude_m=flight.height_m)]
    for place in map(flight.frame.place, corners_m(flight.track_m)):
        where = place.latitude_deg, place.longitude_deg, flight.height_m
        items.append(MissionItem(ItemKind.WAYPOINT, (0.0,) * 4, *where))
    home = flight.frame.origin
    items.append(MissionItem(ItemKind.LAND, (0.0,) * 4, home.latitude_deg, home.longitude_deg))
    return Chart("ardupilot", "copter", rates | {"WP_SPD": flight.speed_m_s}, tuple(items), ())


def samples_of(flight: Flight) -> Iterator[Sample]:
    climbs_m_s = np.gradient(flight.heights_m, STEP_S)
    motion = flight.track_m, flight.heights_m, flight.velocity_m_s, climbs_m_s, flight.lean
    columns = (column.tolist() for column in (flight.voltage_v, flight.current_a, *motion))
    for step, row in enumerate(zip(*columns, strict=True)):
        voltage_v, current_a, at_m, height_m, velocity_m_s, climb_m_s, lean = row
        time_s, place = step * STEP_S, flight.frame.place(at_m)
        fix = Fix(
            time_s,
            place.latitude_deg,
            place.longitude_deg,
            height_m,
            (velocity_m_s.real, velocity_m_s.imag),
            climb_m_s,
            flight.frame.origin,
            lean=(lean.real, lean.imag),
        )
        yield Sample(time_s, voltage_v, current_a, flight_state="cruise", fix=fix)


def learned_from(flight: Flight, chart: Chart, record: AirframeRecord) -> AirframeRecord:
    engine = Engine(PROFILE, airframe=record, chart=chart)
    for sample in samples_of(flight):
        engine.feed(sample)
    return engine.journey.airframe.record()


def planned(flight: Flight, chart: Chart, airframe: AirframeModel) -> Result:
    returns = Returns(chart, flight.frame.origin)
    airframe.fit_to(returns.settings)
    itinerary = finish(itinerary_of(returns, planning_air(returns, airframe, 0j)))
    likely_wh, sigma_wh = sum(
        np.array(airframe.power(leg.mode, leg.airspeed_m_s, leg.climb_m_s)) * leg.duration_s / 3600
        for leg in itinerary.legs
    )
    shares = likely_wh / flight.energy_wh, (likely_wh + 2 * sigma_wh) / flight.energy_wh
    return Result(*shares, itinerary.duration_s / flight.duration_s)


def trials(flights: list[Flight], hover_w: float) -> Iterator[tuple[Flight, str, Result]]:
    first_day = [flight for flight in flights if flight.day == flights[0].day]
    rates, record = autopilots_rates(first_day), AirframeRecord()
    print("From the first day:", ", ".join(f"{name} {rate:.2f}" for name, rate in rates.items()))
    hovers_w: dict[float, float] = {}  # by payload
    for before, flight in zip([flights[0], *flights], flights, strict=False):
        chart, payload_g = chart_of(flight, rates), flight.payload_g
        is_same = payload_g == before.payload_g
        cases = {
            SAME if is_same else OTHER: (Declared(), record),
            UNLEARNED_LADEN if payload_g else UNLEARNED: (Declared(hover_w), AirframeRecord()),
        }
        if not is_same and payload_g in hovers_w:
            cases[OTHER_STATED] = Declared(hovers_w[payload_g]), record
        if flight.day != flights[0].day:
            for case, known in cases.items():
                yield flight, case, planned(flight, chart, AirframeModel(*known))
        record = learned_from(flight, chart, record)
        hovers_w[payload_g] = AirframeModel(Declared(), record).power("rotors", 0.0, 0.0).watts


def print_row(name: str, results: list[Result]) -> None:
    energy, cautious_energy, duration = np.array(results).T
    error = np.abs(energy - 1)
    print(
        f"{name:46}{len(results):8}{np.median(energy - 1):+8.1%}{np.median(error):8.1%}"
        f"{np.percentile(error, 90):8.1%}{np.mean(error <= TARGET):13.0%}"
        f"{np.mean(cautious_energy < 1):14.0%}{np.median(np.abs(duration - 1)):14.1%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="of the DJI M100 flights of Rodrigues et al.")
    parser.add_argument("--first-half", action="store_true", help="leave the test days unseen")
    arguments = parser.parse_args()
    if not (index := arguments.folder / "parameters.csv").is_file():
        sys.exit(f"{index} is missing. This needs the flights of doi:10.1184/R1/12683453.")
    rows = list(csv.DictReader(index.read_text().splitlines()))
    hovers = [read_flight(arguments.folder, row) for row in rows if row["route"] == "H"]
    hover_w = float(np.median([3600 * hover.energy_wh / hover.duration_s for hover in hovers]))
    # Two flights list several heights, without saying where each applies.
    rows = [row for row in rows if row["route"].startswith("R") and "-" not in row["altitude"]]
    days = sorted({row["date"] for row in rows})
    first_half = days[: len(days) // 2]
    rows = [row for row in rows if row["date"] in first_half or not arguments.first_half]
    print(f"{len(rows)} flights. The hover load, without a payload, is {hover_w:.0f} W.")

    results = defaultdict(list)
    for flight, case, result in trials([read_flight(arguments.folder, r) for r in rows], hover_w):
        results["first" if flight.day in first_half else "second", case].append(result)
    print(f"{'':46} flights    bias  median    90th  within 10 %  over 2 sigma  time, median")
    for half, case in sorted(results):
        print_row(f"{half} half, {case}", results[half, case])


if __name__ == "__main__":
    main()
