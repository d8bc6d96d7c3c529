"""`hybat calibrate` and the daemon as processes, through the real serial path."""

import csv
import math
import re
import signal
import stat
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from hybat import Engine, load_profile
from hybat.sim.aircraft import AircraftSpec, SimulatedAircraft
from hybat.sim.bench import Bench
from hybat.sim.pack import open_circuit_v
from hybat.storage.trim_file import load_trim
from support.autopilots import ON_GROUND, MockAutopilot, on_udp
from support.bench import RATINGS, change
from support.live import daemon, hybat_process, wait_for
from support.rack import (
    BOARD_GENERATOR,
    BOARD_LOAD,
    config_for,
    instrument,
    set_outputs,
    simulator,
    vesc,
)
from support.rigs import hybat, rms

OLD_PROFILE = "the old profile"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "pack.toml").write_text(OLD_PROFILE)
    return tmp_path


def calibrate(folder, *options, typed="", config="hybat.toml", out=("--out", "pack.toml")):
    command = [sys.executable, "-m", "hybat", "calibrate", "--config", config, *out, *options]
    result = subprocess.run(
        command, cwd=folder, input=typed, capture_output=True, text=True, timeout=240, check=False
    )
    assert "Traceback" not in result.stderr
    return result


@contextmanager
def running_daemon(folder, config):
    with daemon(folder, config) as running:
        wait_for((folder / "control.sock").exists)
        yield running


@contextmanager
def routine_under_way(folder, server, *options):
    """Yields the client, and a function that waits for it to stop and gives its output."""
    arguments = ["--config", folder / "hybat.toml", "--out", folder / "pack.toml", "--yes"]
    with hybat_process("calibrate", *arguments, *options, log=folder / "client.log") as client:
        wait_for(lambda: server.aircraft.generator.current_a > 5 and list(folder.glob("*.csv")))

        def stopped():
            assert client.wait(20) == 1
            wait_for(lambda: not server.aircraft.board.is_commanded)
            assert (folder / "pack.toml").read_text() == OLD_PROFILE
            output = (folder / "client.log").read_text()
            assert "Traceback" not in output
            assert "The samples are in" in output
            return output

        yield client, stopped


@pytest.mark.long
def test_fast_ocv_against_hybat_sim(folder):
    sim = "sim", "--bench", "--period-ms", 200, "--speed", 150
    with hybat_process(*sim, "--write-config", folder / "hybat.toml", log=folder / "sim.log"):
        wait_for((folder / "hybat.toml").exists)
        result = calibrate(folder, "--recharge-to", "0.1", typed="y\n")
    assert result.returncode == 0, result.stderr
    assert "No daemon is running" in result.stdout
    assert (folder / "pack.toml.1.bak").read_text() == OLD_PROFILE

    profile, soc = load_profile(folder / "pack.toml"), np.linspace(0.1, 0.95, 86)
    assert rms(profile.cell.ocv_v(soc) - open_circuit_v(soc)) < 0.008
    assert profile.capacity_ah == pytest.approx(6.0, rel=0.02)
    (log,) = folder.glob("pack-fast-ocv-*.csv")
    with log.open() as file:
        time_s, current_a = np.array([row[0:3:2] for row in list(csv.reader(file))[1:]], float).T
    assert time_s[np.argmax(np.cumsum(current_a))] - time_s[0] < 3600 - 60

    flight = Bench(SimulatedAircraft(AircraftSpec.hybrid()), profile, RATINGS)
    engine, errors = Engine(profile), []
    while not flight.aircraft.airframe.has_landed:
        errors += [s.soc - flight.aircraft.pack.usable_soc for s in engine.feed(flight.sample())]
    assert rms(errors) < 0.01

    label = "--chemistry", "lipo", "--cells", 12, "--capacity-ah", 6
    assert "generator_lost" not in hybat("replay", log, *label).stdout
    assert hybat("fit", log, *label, "--out", folder / "again.toml").exit_code == 0


def test_quick_through_the_daemon_and_its_private_socket(folder):
    with simulator(speed=30) as server, running_daemon(folder, config_for(server)):
        assert stat.S_IMODE((folder / "control.sock").stat().st_mode) == 0o660
        declined = calibrate(folder, "--routine", "quick", typed="n\n")
        assert declined.returncode == 1
        never_commanded_s = pytest.approx(server.aircraft.time_s, abs=1)
        assert server.aircraft.board.command_age_s == never_commanded_s
        assert "Pulses between" in declined.stdout
        assert (folder / "pack.toml").read_text() == OLD_PROFILE

        result = calibrate(folder, "--routine", "quick", "--yes")
        assert result.returncode == 0, result.stderr
        assert "Through the running daemon" in result.stdout
        assert "generator_lost" not in (folder / "daemon.log").read_text()
        assert not server.aircraft.board.is_commanded
        true_shares = server.aircraft.pack._resistance
    assert load_profile(folder / "pack.toml").resistance_shares == pytest.approx(
        true_shares, abs=0.04
    )


def test_killing_the_daemon_leaves_the_generator_in_its_fallback_within_2_s(folder):
    with (
        simulator(speed=1) as server,
        running_daemon(folder, config_for(server)) as running,
        routine_under_way(folder, server) as (_, stopped),
    ):
        running.kill()
        killed_s = server.aircraft.time_s
        wait_for(lambda: not server.aircraft.board.is_commanded)
        assert server.aircraft.time_s - killed_s < 2.0
        assert "the daemon has gone" in stopped()


def stall(running):
    running.send_signal(signal.SIGSTOP)
    time.sleep(2.2)
    running.send_signal(signal.SIGCONT)


STOPS = {
    "stale|silent|lost": lambda server, _, running: stall(running),
    "interrupted": lambda server, client, _: client.send_signal(signal.SIGINT),
    "the daemon is stopping": lambda server, _, running: running.terminate(),
    "is armed": lambda server, *_: change(server, "flight", take_off_s=0.0),
    "temperature jumped": lambda server, *_: setattr(server.aircraft.pack, "temperature_c", 90.0),
    "does not respond": lambda server, *_: change(server, "flight", generator_quits_s=0.0),
    "samples are stale": lambda server, *_: server.aircraft.board._offset.put(1, 999.0),
}


@pytest.mark.parametrize("reason", STOPS)
def test_a_routine_stops_safely(folder, reason):
    with (
        simulator(speed=10) as server,
        running_daemon(folder, config_for(server)) as running,
        routine_under_way(folder, server) as (client, stopped),
    ):
        STOPS[reason](server, client, running)
        assert re.search(f"Stopped: .*({reason})", stopped())


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_a_lost_client_stops_the_routine_and_a_second_one_is_refused(folder, how):
    with (
        simulator(speed=10) as server,
        running_daemon(folder, config_for(server)),
        routine_under_way(folder, server) as (client, _),
    ):
        assert "another routine is running" in calibrate(folder, "--yes").stderr
        assert server.aircraft.board.is_commanded
        client.send_signal(how)
        wait_for(lambda: "the client was lost" in (folder / "daemon.log").read_text())
        wait_for(lambda: not server.aircraft.board.is_commanded)


def test_tethered_needs_a_vehicle_on_the_ground_whose_failsafe_only_warns(folder):
    state = {"BATT_FS_LOW_ACT": 0, "BATT_FS_CRT_ACT": 0}
    autopilot = MockAutopilot("ardupilot", state, is_armed=True, landed_state=ON_GROUND)
    with simulator(speed=10) as server, on_udp(autopilot) as url:
        (folder / "hybat.toml").write_text(config_for(server, mavlink_url=url))
        assert "Stopped: the vehicle is armed\n" in calibrate(folder, "--yes").stderr
        state["BATT_FS_CRT_ACT"] = 1
        assert "set BATT_FS_CRT_ACT to 0" in calibrate(folder, "--yes", "--tethered").stderr
        state["BATT_FS_CRT_ACT"] = 0
        with routine_under_way(folder, server, "--tethered") as (_, stopped):
            autopilot.landed_state = 2
            assert "on the ground" in stopped()


def test_a_vesc_gets_only_fresh_brake_currents(folder):
    generator = f'[generator]\nkind = "vesc"\nmax_current_a = 30\nurl = "{folder}/vesc"\n'
    with simulator(speed=1) as server, vesc(folder / "vesc", server) as received:
        change(server, "board", measures_generator=False)
        with (
            running_daemon(folder, config_for(server, generator + BOARD_LOAD)),
            routine_under_way(folder, server) as (client, _),
        ):
            wait_for(lambda: abs(server.aircraft.generator.current_a - 10) < 0.4)
            server.aircraft.board._offset.put(1, 999.0)  # the current sensor clips
            blind_s = time.monotonic()
            assert client.wait(20) == 1
    assert {type(message).__name__ for _, message in received} == {"SetCurrentBrake"}
    assert [message.current_brake for at_s, message in received if at_s > blind_s + 1] == [0]


def test_a_scpi_supply_and_load_run_the_pulses_and_end_switched_off(folder):
    outputs = {"generator_a": 0.0, "load_a": 0.0}

    def setter(name):
        return lambda current_a: (outputs.update({name: current_a}), set_outputs(server, **outputs))

    with (
        simulator(speed=1) as server,
        instrument(setter("generator_a")) as (supply_url, supply),
        instrument(setter("load_a")) as (load_url, load),
    ):
        devices = (
            f'[generator]\nkind = "scpi"\nmax_current_a = 30\nurl = "{supply_url}"\n'
            f'[load]\nkind = "scpi"\nmax_current_a = 10\nurl = "{load_url}"\n'
        )
        (folder / "hybat.toml").write_text(config_for(server, devices))
        assert calibrate(folder, "--yes", "--tethered").returncode == 2
        with routine_under_way(folder, server, "--routine", "quick") as (client, _):
            wait_for(lambda: outputs["load_a"] > 8)
            client.send_signal(signal.SIGINT)
            assert client.wait(20) == 1
        wait_for(lambda: (supply[-1], load[-1]) == ("OUTP 0", ":INP 0"))
    assert supply.index(":SOUR:VOLT 16.80") < supply.index("OUTP 1")


def test_the_trim_takes_typed_meter_readings_and_the_daemon_applies_it(folder):
    with simulator(speed=30, soc=0.9) as server:
        board, pack = server.aircraft.board, server.aircraft.pack
        # Before the daemon starts, which would rightly count the step against the sensor.
        board._offset[1], board._gain[:2] = 1.0, (1.01, 1.05)
        with running_daemon(folder, config_for(server)):
            meter_v = f"{pack.voltages_v.sum():.3f} V".replace(".", ",")
            typed = f"y\n{meter_v}\n0\n{(11.0 - 1.0) / 1.05:.2f}\n"
            result = calibrate(folder, "--routine", "trim", typed=typed, out=())
            assert result.returncode == 0, result.stdout + result.stderr
            trim = load_trim(folder / "trim.toml")
            assert trim.current_offset_a == pytest.approx(1.0, abs=0.03)
            assert trim.current_gain == pytest.approx(1 / 1.05, abs=0.005)
            assert trim.voltage_gain == pytest.approx(1 / 1.01, abs=0.001)

            # A trim that took effect just as the load ended would pass for a bad sensor.
            log = np.genfromtxt(next(folder.glob("trim-*.csv")), delimiter=",", names=True)
            assert log["time_s"][-1] - log["time_s"][log["current_a"] > 5][-1] > 10

            again = calibrate(folder, "--routine", "trim", "--yes", "--meter-idle-a", "0", out=())
            assert again.returncode == 0, again.stdout + again.stderr
            assert load_trim(folder / "trim.toml").current_offset_a == pytest.approx(1.0, abs=0.03)


def test_the_charge_policy_is_off_unless_configured(folder):
    with simulator(speed=10) as server:
        config = config_for(server, BOARD_GENERATOR)
        with running_daemon(folder, config):
            wait_for(lambda: server.autopilot.battery_percent)
            assert server.aircraft.board.command_age_s == pytest.approx(
                server.aircraft.time_s, abs=1
            )
        with daemon(folder, config + "[charge_policy]\ntarget_soc = 0.9\n"):
            wait_for(lambda: server.aircraft.board.is_commanded)
            wait_for(lambda: math.isclose(server.aircraft.generator.current_a, 10, abs_tol=0.5))
        wait_for(lambda: not server.aircraft.board.is_commanded)
