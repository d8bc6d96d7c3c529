"""The simulated copter's flight, against figures worked out by hand and ArduPilot's rules."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hybat.sim.aircraft import AircraftSpec, SimulatedAircraft
from hybat.sim.airframe import FlightSpec
from hybat.sim.copter import Copter, Mode
from hybat.sim.job import PARAMETERS, SurveyJob, wind_from
from hybat.sim.multirotor import Multirotor

STEP_S = 0.25
EAST = SurveyJob(waypoints=(2000j,), rally=(), wind_m_s=0j)


class Flight:
    """A copter on a pack that never sags."""

    def __init__(self, job, step_s=STEP_S, **parameters):
        job = replace(job, parameters=PARAMETERS | parameters)
        self.copter = Copter(job, FlightSpec(take_off_s=0.0), np.random.default_rng(0))
        self.body, self.time_s, self.step_s, self.highest_m = self.copter.body, 0.0, step_s, 0.0

    def until(self, is_over):
        while not is_over():
            self.time_s += self.step_s
            assert self.time_s < 2000
            self.copter.load_a(self.time_s, self.step_s, 3.8, 3.8)
            self.highest_m = max(self.highest_m, self.body.height_m)

    def to_the_end(self):
        self.until(lambda: self.copter.has_landed)

    def break_off(self, east_m, mode):
        self.until(lambda: self.body.position_m.imag >= east_m)
        self.copter.set_mode(mode)
        self.to_the_end()


def steady(velocity_m_s=0j, climb_m_s=0.0, wind_m_s=0j):
    """Means of the power, the roll and the pitch."""
    body, rows = Multirotor(wind_m_s, np.random.default_rng(0)), []
    for _ in range(2400):
        body.fly(velocity_m_s, climb_m_s, 2.5, 30.0, STEP_S)
        rows.append((body.power_share, *body.roll_and_pitch_rad))
    return np.mean(rows[100:], axis=0)


def test_the_power_dips_at_a_low_speed_and_rises_with_speed_and_climb():
    hover = steady()[0]
    assert hover == pytest.approx(1.0, abs=0.02)
    assert steady(8)[0] < 0.95 * hover < 1.2 * hover < steady(17)[0]
    assert steady(climb_m_s=-1.5)[0] < hover < steady(climb_m_s=2.5)[0]
    assert steady(12, wind_m_s=wind_from(0, 5))[0] == pytest.approx(steady(17)[0], rel=0.03)


def test_it_leans_into_the_wind_and_the_way_that_it_flies():
    lean_rad = math.atan(10 * (0.005 + 0.0011 * 10))
    assert steady(10j)[1:] == pytest.approx((0, -lean_rad), abs=0.002)
    assert steady(wind_m_s=wind_from(90, 10))[1:] == pytest.approx((lean_rad, 0), abs=0.015)


@pytest.mark.parametrize("step_s", [0.064, STEP_S, 1.0])
def test_a_mission_takes_the_time_that_its_parameters_give(step_s):
    flight = Flight(EAST, step_s)
    flight.to_the_end()
    without_accelerations_s = 50 / 2.5 + 4000 / 12 + 40 / 1.5 + 10 / 0.5
    assert 0 < flight.time_s - without_accelerations_s < 20
    assert abs(flight.body.position_m) < 1
    assert (flight.copter.item, flight.copter.has_run_empty) == (3, False)


@pytest.mark.parametrize(
    ("rally", "parameters", "refuge"),
    [
        ((), {"RALLY_INCL_HOME": 0}, "home"),
        ((1900j, 300 + 1000j), {}, "rally 2"),
        ((2500j,), {}, "home"),
        ((2500j,), {"RALLY_INCL_HOME": 0}, "rally 1"),
        ((1500j,), {"RALLY_LIMIT_KM": 0.3}, "home"),
        ((1500j,), {"RALLY_LIMIT_KM": 0.3, "RALLY_INCL_HOME": 0}, "home"),
        ((1200j,), {"RALLY_LIMIT_KM": 0.3}, "rally 1"),
    ],
)
def test_a_return_picks_its_refuge_by_ardupilots_rule(rally, parameters, refuge):
    flight = Flight(replace(EAST, rally=rally, wind_m_s=wind_from(200, 7)), **parameters)
    flight.break_off(1000, Mode.RTL)
    place = 0j if refuge == "home" else rally[int(refuge[-1]) - 1]
    assert flight.copter.refuge == refuge
    assert abs(flight.body.position_m - place) < 1


@pytest.mark.parametrize(
    ("job", "parameters", "height_m"),
    [
        (EAST, {"RTL_ALT": 8000}, 80),
        (EAST, {"RTL_CLIMB_MIN": 1000}, 60),
        (replace(EAST, rally=(600j,), rally_height_m=70.0), {}, 70),
        (replace(EAST, rally=(525j,), rally_height_m=120.0), {}, 75),  # under the cone
    ],
)
def test_a_return_climbs_as_its_parameters_say(job, parameters, height_m):
    flight = Flight(job, 0.064, **parameters)
    flight.break_off(500, Mode.RTL)
    assert flight.highest_m == pytest.approx(height_m, abs=3)


def test_a_landing_is_where_it_was_asked_for():
    flight = Flight(EAST)
    flight.break_off(500, Mode.LAND)
    assert flight.body.position_m == pytest.approx(530j, abs=10)


@pytest.mark.parametrize("rally", [SurveyJob().rally, ()])
def test_from_the_survey_the_battery_reaches_the_rally_point_and_not_home(rally):
    spec = AircraftSpec.hybrid(generator_quits_s=995.0, job=SurveyJob(rally=rally))
    aircraft = SimulatedAircraft(replace(spec, board=replace(spec.board, period_s=STEP_S)))
    while not aircraft.copter.has_landed:
        aircraft.step()
        if not aircraft.generator.is_running:
            aircraft.copter.set_mode(Mode.RTL)
    assert aircraft.copter.has_run_empty == (not rally)
    assert (aircraft.pack.usable_soc > 0.6) == bool(rally)
    assert aircraft.fuel_l == pytest.approx(2.4 - spec.hover_fuel_l_per_h * 975 / 3600, abs=0.04)


def test_the_generator_stops_when_the_tank_is_dry():
    aircraft = SimulatedAircraft(AircraftSpec.hybrid(job=SurveyJob(fuel_l=0.005)))
    while aircraft.time_s < 40:
        aircraft.step()
    assert (aircraft.fuel_l, aircraft.generator.is_running) == (0, False)
