"""The real daemon's forecast of a return, against what the simulated copter then flies."""

import math
from contextlib import contextmanager
from dataclasses import replace

import pytest

from hybat.sim.aircraft import AircraftSpec, SimulatedAircraft
from hybat.sim.airframe import EMPTY_CELL_V
from hybat.sim.config_file import config_text
from hybat.sim.job import PARAMETERS, SurveyJob, wind_from
from hybat.sim.server import SimServer
from support.live import daemon, running, wait_for, wait_for_status

PERIOD_S, FAST, SLOW = 0.25, 80.0, 3.0
# Only the board's port waits for a busy daemon. Any faster, and the autopilot's datagrams lag
# behind it by seconds of flight, and with them the lean that shows the wind.
OUTBOUND = 12.0
PAST_A_RALLY_POINT = SurveyJob(waypoints=(4000j,), rally=(500 + 2200j,))
# Out with the wind, so that the way home takes more power than any leg so far.
DOWNWIND = SurveyJob(
    waypoints=(3000j,),
    rally=(3000j,),
    wind_m_s=wind_from(270, 5.0),
    parameters=PARAMETERS | {"RTL_ALT": 7000, "RTL_SPEED": 900},
)


@contextmanager
def on_the_ground(folder, job):
    """Yields the simulator, once the daemon has read its mission."""
    spec = AircraftSpec.hybrid(generator_quits_s=math.inf, job=job)
    flight, board = (
        replace(spec.flight, take_off_s=math.inf),
        replace(spec.board, period_s=PERIOD_S),
    )
    with SimServer(SimulatedAircraft(replace(spec, flight=flight, board=board)), SLOW) as server:
        config = config_text(server).replace("hybat-sim", ".")
        config = config.replace("[battery]\n", f"[battery]\nmin_cell_v = {EMPTY_CELL_V}\n")
        with daemon(folder, config), running(server):
            wait_for(lambda: server.autopilot.has_been_read)
            yield server


def hover_time_s(aircraft):
    """How long the pack would still carry a hover."""
    pack, steps = aircraft.pack, 0
    while pack.voltages_v.min() > EMPTY_CELL_V:
        pack.step(aircraft.spec.flight.current_a(1.0, pack.voltages_v.mean()), PERIOD_S)
        steps += 1
    return steps * PERIOD_S


@pytest.mark.long
@pytest.mark.parametrize(
    ("job", "quits_after_s", "refuge"),
    [(PAST_A_RALLY_POINT, 220, "rally 1"), (DOWNWIND, 110, "home")],
)
def test_the_forecast_of_a_return_holds(tmp_path, job, quits_after_s, refuge):
    with on_the_ground(tmp_path, job) as server:
        aircraft, copter = server.aircraft, server.aircraft.copter
        wait_for_status(tmp_path, lambda status: status.verdict.go)
        copter.take_off_s, server.speed = aircraft.time_s, OUTBOUND
        wait_for(lambda: aircraft.time_s > copter.take_off_s + quits_after_s, 60)
        server.speed = SLOW
        aircraft.fail_generator(aircraft.time_s)
        wait_for(lambda: copter.refuge)
        forecast, asked_s = wait_for_status(tmp_path).snapshot, aircraft.time_s
        server.speed = FAST
        wait_for(lambda: copter.has_landed, 60)

    assert forecast.refuge == copter.refuge == refuge
    assert not copter.has_run_empty
    assert 1.0 <= forecast.time_to_home_s / (copter.landed_s - asked_s) <= 1.2
    assert 0.4 < forecast.home_margin_s / hover_time_s(aircraft) < 1.0
    assert wind_from(forecast.wind_from_deg, forecast.wind_m_s) == pytest.approx(
        job.wind_m_s, abs=2.5
    )
    assert any("Generator lost" in text for text in server.autopilot.texts)
