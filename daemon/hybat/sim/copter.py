"""A multirotor that flies a job in ArduCopter's modes AUTO, RTL and LAND."""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import Literal, TypeAlias

import numpy as np

from hybat.sim.airframe import EMPTY_CELL_V, FlightSpec
from hybat.sim.job import SurveyJob
from hybat.sim.multirotor import Multirotor, limited

Phase: TypeAlias = Literal["on_ground", "take_off", "cruise", "landing"]
# A manoeuvre gives the wanted velocity and rate of climb for each step, until it is complete.
_Manoeuvre: TypeAlias = Iterator[tuple[complex, float]]

_CM = 0.01
_POSITION_GAIN_PER_S = 1.0
_BRAKING_SHARE = 0.6  # of WPNAV_ACCEL; the rest is kept for gusts and the controller's lag
_VERTICAL_BRAKING_M_S2 = 0.7
_ARRIVED_M, _AT_HEIGHT_M, _STOPPED_M_S = 2.0, 0.5, 0.5
_LEAST_CONE_SLOPE = 0.5


class Mode(IntEnum):
    """ArduCopter's numbers."""

    AUTO = 3
    LOITER = 5
    RTL = 6
    LAND = 9


class Copter:
    """`item` is the mission's current item: 1 is the take-off, and the last is the landing."""

    def __init__(self, job: SurveyJob, spec: FlightSpec, random: np.random.Generator) -> None:
        self.job, self.body = job, Multirotor(job.wind_m_s, random)
        self.mode, self.item = Mode.LOITER, 0
        self.phase: Phase = "on_ground"
        self.take_off_s = spec.take_off_s
        self.return_began_s: float | None = None
        self.landed_s: float | None = None
        self.refuge: str | None = None  # where its return goes
        self.has_run_empty = False
        self._spec, self._parameters = spec, job.parameters
        self._time_s = 0.0
        self._manoeuvre: _Manoeuvre = iter(())

    @property
    def is_flying(self) -> bool:
        return self.phase != "on_ground"

    @property
    def has_landed(self) -> bool:
        return self.landed_s is not None

    def set_mode(self, mode: Mode) -> None:
        """Asking for the present mode changes nothing."""
        if mode != self.mode and self.is_flying:
            self._manoeuvre = self._return() if mode == Mode.RTL else self._land_here()
        self.mode = mode

    def load_a(self, time_s: float, duration_s: float, cell_v: float, lowest_v: float) -> float:
        """Flies on for one step, and gives the current that this takes."""
        self._time_s = time_s
        if time_s >= self.take_off_s and not (self.is_flying or self.has_landed):
            self.mode, self.phase, self._manoeuvre = Mode.AUTO, "take_off", self._mission()
        if self.is_flying:
            self.has_run_empty = lowest_v < EMPTY_CELL_V
            if not self.has_run_empty and (wanted := next(self._manoeuvre, None)):
                most_lean_deg = self._parameters["ANGLE_MAX"] / 100
                self.body.fly(*wanted, self._metric("WPNAV_ACCEL"), most_lean_deg, duration_s)
            else:
                self.phase, self.landed_s = "on_ground", time_s
                self.body.stop()
        return self._spec.current_a(self.body.power_share, cell_v)

    def _metric(self, *names: str) -> float:
        """The first of these parameters that is not 0, in metres where it has centimetres."""
        return _CM * next(filter(None, (self._parameters[name] for name in names)), 0.0)

    def _mission(self) -> _Manoeuvre:
        job, speed_m_s = self.job, self._metric("WPNAV_SPEED")
        self.item = 1
        yield from self._fly_to(0j, job.height_m, speed_m_s)
        self.phase = "cruise"
        # It turns for the next waypoint where it would begin to brake for this one.
        corner_m = speed_m_s**2 / (2 * self._metric("WPNAV_ACCEL"))
        for waypoint in job.waypoints:
            self.item += 1
            yield from self._fly_to(waypoint, job.height_m, speed_m_s, corner_m)
        self.item += 1
        yield from self._fly_to(0j, job.height_m, speed_m_s)
        yield from self._descend(0j)

    def _return(self) -> _Manoeuvre:
        """Stop, climb, fly to the refuge, wait above it, and land."""
        self.phase, self.return_began_s = "cruise", self._time_s
        self.refuge, place, own_height_m = self._pick_refuge()
        height_m = self._return_height_m(abs(place - self.body.position_m), own_height_m)
        speed_m_s = self._metric("RTL_SPEED", "WPNAV_SPEED")
        yield from self._brake()
        yield from self._fly_to(self.body.position_m, height_m, speed_m_s)
        yield from self._fly_to(place, height_m, speed_m_s)
        until_s = self._time_s + self._parameters["RTL_LOIT_TIME"] / 1000
        while self._time_s < until_s:
            yield self._towards(place, speed_m_s), 0.0
        yield from self._descend(place)

    def _pick_refuge(self) -> tuple[str, complex, float]:
        """The name, place and height of the nearest rally point within the limit, or of home.

        Home competes with that rally point only if RALLY_INCL_HOME says so.
        """
        here, limit_m = self.body.position_m, 1000 * self._parameters["RALLY_LIMIT_KM"] or math.inf
        distances_m = [abs(point - here) for point in self.job.rally]
        nearest_m = min(distances_m, default=math.inf)
        is_home_nearer = self._parameters["RALLY_INCL_HOME"] and abs(here) <= nearest_m
        if not distances_m or nearest_m > limit_m or is_home_nearer:
            return "home", 0j, 0.0
        index = distances_m.index(nearest_m)
        return f"rally {index + 1}", self.job.rally[index], self.job.rally_height_m

    def _return_height_m(self, distance_m: float, refuge_height_m: float) -> float:
        """It never descends on the way, and close to the refuge a cone limits its climb."""
        least_m = self.body.height_m + self._metric("RTL_CLIMB_MIN")
        height_m = max(refuge_height_m, self._metric("RTL_ALT"))
        if (slope := self._parameters["RTL_CONE_SLOPE"]) >= _LEAST_CONE_SLOPE:
            height_m = min(height_m, slope * distance_m)
        return max(height_m, least_m)

    def _land_here(self) -> _Manoeuvre:
        self.phase = "landing"
        yield from self._descend(None)

    def _brake(self) -> _Manoeuvre:
        while abs(self.body.velocity_m_s) > _STOPPED_M_S:
            yield 0j, 0.0

    def _fly_to(
        self, place: complex, height_m: float, speed_m_s: float, corner_m: float = 0.0
    ) -> _Manoeuvre:
        """Stops at the place. With `corner_m` it does not brake, and ends that far before it."""
        body, up_m_s = self.body, self._metric("WPNAV_SPEED_UP")
        while (
            abs(way_m := place - body.position_m) > max(corner_m, _ARRIVED_M)
            or height_m - body.height_m > _AT_HEIGHT_M
        ):
            wanted_m_s = limited(way_m, speed_m_s) if corner_m else self._towards(place, speed_m_s)
            climb_m_s = _closing_speed_m_s(height_m - body.height_m, _VERTICAL_BRAKING_M_S2)
            yield wanted_m_s, min(climb_m_s, up_m_s)

    def _descend(self, place: complex | None) -> _Manoeuvre:
        """Quickly down to LAND_ALT_LOW, and slowly from there. With no place, it just brakes."""
        self.phase = "landing"
        fast_m_s = self._metric("LAND_SPEED_HIGH", "WPNAV_SPEED_DN")
        slow_m_s, slow_from_m = self._metric("LAND_SPEED"), self._metric("LAND_ALT_LOW")
        while self.body.height_m > 0:
            sink_m_s = _closing_speed_m_s(self.body.height_m - slow_from_m, _VERTICAL_BRAKING_M_S2)
            wanted_m_s = 0j if place is None else self._towards(place, self._metric("WPNAV_SPEED"))
            yield wanted_m_s, -max(min(sink_m_s, fast_m_s), slow_m_s)

    def _towards(self, place: complex, speed_m_s: float) -> complex:
        way_m = place - self.body.position_m
        braking_m_s2 = _BRAKING_SHARE * self._metric("WPNAV_ACCEL")
        closing_m_s = _closing_speed_m_s(abs(way_m), braking_m_s2)
        return limited(way_m * _POSITION_GAIN_PER_S, min(closing_m_s, speed_m_s))


def _closing_speed_m_s(distance_m: float, braking_m_s2: float) -> float:
    """The signed speed from which it can stop in that distance. Close by, it is proportional."""
    stopping_m_s = math.sqrt(2 * braking_m_s2 * abs(distance_m))
    return math.copysign(min(stopping_m_s, _POSITION_GAIN_PER_S * abs(distance_m)), distance_m)
