"""The daemon as a process, read by clients that we did not write."""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import pytest
from mavsdk import ComponentType, Configuration, Mavsdk
from mavsdk.plugins.telemetry import Telemetry
from pymavlink.dialects.v20 import common as dialect

from hybat import builtin_profile
from hybat.logs.log_csv import LogCsv
from hybat.sim.autopilot import SimulatedAutopilot
from support.live import (
    broker,
    daemon,
    free_port,
    hybat_process,
    pseudo_terminal,
    resting_board,
    subscriber,
    wait_for,
    wait_for_status,
)
from support.rigs import drive, estimate, new_pack, random_steps, write_log

BATTERY = '[battery]\nchemistry = "lipo"\ncells = 6\ncapacity_ah = 10.0\n'
AT_80_PERCENT_MV = 6 * 3980


def on_board(folder, links):
    return daemon(folder, f'{BATTERY}[source]\nkind = "board"\nport = "{folder}/board"\n{links}')


def next_battery_status(read):
    parser, found = dialect.MAVLink(None), []
    parser.robust_parsing = True

    def has_arrived():
        with suppress(BlockingIOError):
            messages = parser.parse_buffer(read()) or []
            found.extend(m for m in messages if m.get_type() == "BATTERY_STATUS")
        return found

    return wait_for(has_arrived)[0]


def test_from_the_simulated_board_to_mavsdk_and_a_broker(tmp_path):
    mqtt_port, ground_port = free_port(), free_port(socket.SOCK_DGRAM)
    written = tmp_path / "sim.toml"
    sim = [
        "sim",
        "--speed",
        10,
        "--soc",
        0.7,
        "--generator-quits-s",
        100,
        "--write-config",
        written,
    ]
    with (
        broker(tmp_path, mqtt_port),
        subscriber(mqtt_port) as receive,
        Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as ground,
        socket.socket(type=socket.SOCK_DGRAM) as autopilot,
        hybat_process(*sim, log=tmp_path / "sim.log"),
    ):
        ground.add_any_connection(f"udpin://127.0.0.1:{ground_port}")
        wait_for(written.exists)
        config = re.sub(r"udpout:[\d.:]+", f"udpout:127.0.0.1:{ground_port}", written.read_text())

        def hears_autopilot():
            autopilot.sendto(
                SimulatedAutopilot().frames(is_flying=False), ("127.0.0.1", ground_port)
            )
            return ground.first_autopilot(0.3)

        with daemon(tmp_path, f"{config}[mqtt]\nport = {mqtt_port}\n") as running:
            batteries, telemetry = [], Telemetry(wait_for(hears_autopilot))
            telemetry.subscribe_battery(lambda battery, _: batteries.append(battery))
            assert receive("online") is True
            state = receive("state", lambda state: state["soc"] is not None)
            assert state["soc"] == pytest.approx(0.7, abs=2 * state["soc_sigma"])
            assert len(state["cell_voltages_v"]) == 12

            wait_for(lambda: hears_autopilot() and batteries)
            assert batteries[0].voltage_v == pytest.approx(state["voltage_v"], abs=2.0)
            assert batteries[0].temperature_degc == pytest.approx(20, abs=3)

            assert receive("event", lambda event: event["code"] == "generator_lost")["active"]
            wait_for(lambda: hears_autopilot() and batteries[-1].current_battery_a > 35)
            lost = receive("state", lambda state: "generator_lost" in state["alarms"])
            assert batteries[-1].remaining_percent == pytest.approx(
                100 * lost["soc_available"], abs=6
            )
            running.send_signal(signal.SIGTERM)
            assert running.wait(10) == 0
            assert receive("online") is False


def test_board_and_broker_may_come_late_go_and_return(tmp_path):
    port = free_port()
    with on_board(tmp_path, f"[mqtt]\nport = {port}\n") as running:
        wait_for(lambda: (tmp_path / "daemon.log").read_text().count("link down") == 2)
        with broker(tmp_path, port), subscriber(port) as receive:
            # Up for long, or the next board's hurried counters could pass for its continuation.
            with resting_board(tmp_path / "board", AT_80_PERCENT_MV, first_sequence=30_000):
                first = receive("state", lambda state: state["soc"])
                assert first["soc"] == pytest.approx(0.8, abs=0.03)
            blind = receive("state", lambda state: state["soc"] is None)
            assert (blind["voltage_v"], blind["alarms"]) == (None, ["sensor_stale"])

        with (
            resting_board(tmp_path / "board", AT_80_PERCENT_MV),
            broker(tmp_path, port),
            subscriber(port) as receive,
        ):
            again = receive("state", lambda state: state["soc"])
            assert again["soc"] == pytest.approx(0.8, abs=0.03)
            assert again["time_s"] > blind["time_s"]
            assert receive("online") is True
            running.kill()
            assert receive("online") is False, "the will"


def test_mavlink_over_tcp_reconnects(tmp_path):
    port = free_port()
    with (
        resting_board(tmp_path / "board", AT_80_PERCENT_MV),
        on_board(tmp_path, f'[mavlink]\nurl = "tcp:127.0.0.1:{port}"\n'),
    ):
        for _ in range(2):
            with socket.create_server(("127.0.0.1", port)) as server:
                server.settimeout(30)
                peer, _ = server.accept()
                with peer:
                    status = next_battery_status(lambda peer=peer: peer.recv(999))
            assert status.voltages[0] == AT_80_PERCENT_MV


def test_mavlink_over_serial_reconnects_and_stops_battery_status_without_an_estimate(tmp_path):
    with on_board(tmp_path, f'[mavlink]\nurl = "serial:{tmp_path}/radio:57600"\n'):
        with resting_board(tmp_path / "board", AT_80_PERCENT_MV):
            for _ in range(2):
                with pseudo_terminal(tmp_path / "radio") as radio:
                    status = next_battery_status(lambda radio=radio: os.read(radio, 999))
                assert status.battery_remaining == pytest.approx(80, abs=3)
        wait_for(lambda: (tmp_path / "daemon.log").read_text().rsplit("alarm")[-1][:7] == " raised")
        with pseudo_terminal(tmp_path / "radio") as radio:
            os.set_blocking(radio, True)
            parser, kinds = dialect.MAVLink(None), []
            while kinds.count("HEARTBEAT") < 3:
                kinds += [m.get_type() for m in parser.parse_buffer(os.read(radio, 999)) or []]
        assert "BATTERY_STATUS" not in kinds, "which would come once a second"


def test_a_listening_daemon_joins_the_autopilot_that_calls(tmp_path):
    port, caller = free_port(socket.SOCK_DGRAM), dialect.MAVLink(None, 42, 1)
    heartbeat = caller.heartbeat_encode(2, dialect.MAV_AUTOPILOT_PX4, 0, 0, 0).pack(caller)
    with (
        resting_board(tmp_path / "board", AT_80_PERCENT_MV),
        on_board(tmp_path, f'[mavlink]\nurl = "udpin:127.0.0.1:{port}"\n'),
        socket.socket(type=socket.SOCK_DGRAM) as autopilot,
    ):

        def call_and_read():
            autopilot.sendto(heartbeat, ("127.0.0.1", port))
            return autopilot.recv(999, socket.MSG_DONTWAIT)

        status = next_battery_status(call_and_read)
    assert (status.get_srcSystem(), status.get_srcComponent()) == (42, 191)


def test_a_replayed_log_publishes_what_replay_computes(tmp_path):
    record = drive(new_pack(soc=0.8), random_steps(0, 300, 15.0, 10.0))
    log, port = write_log(tmp_path / "log.csv", record), free_port()
    expected = estimate(builtin_profile("lipo", 6, 10.0), [row.sample for row in LogCsv(log)])
    source = '[source]\nkind = "replay"\npath = "log.csv"\nspeed = 40\n'
    with (
        broker(tmp_path, port),
        subscriber(port, "Drohne 7") as receive,
        daemon(tmp_path, f'{BATTERY}{source}[mqtt]\nport = {port}\nvehicle = "Drohne 7"\n') as run,
    ):
        assert receive("state", lambda state: state["time_s"] == 149.5) == expected[-1].as_dict()
        assert run.wait(10) == 0


def test_a_replayed_table_of_another_tool_takes_the_choices_of_replay(tmp_path):
    rows = "".join(f"{23_900 + n % 2};{-5000 - n % 2};0\n" for n in range(200))
    (tmp_path / "log.csv").write_text(f"Kanal A;Kanal B;Kanal C\n{rows}")
    source = (
        f'{BATTERY}[source]\nkind = "replay"\npath = "log.csv"\nspeed = 10\n'
        'columns = { voltage = "Kanal A", current = "Kanal B" }\n'
        'units = { voltage = "mV", current = "mA" }\ncurrent_sign = "discharge-negative"\n'
    )
    with daemon(tmp_path, source) as running:
        assert running.wait(30) == 2
    assert "or give source.rate_hz" in (tmp_path / "daemon.log").read_text()
    with daemon(tmp_path, f"{source}rate_hz = 0.5\n"):
        now = wait_for_status(tmp_path).snapshot
    assert (now.voltage_v, now.current_a) == pytest.approx((23.9, 5.0), abs=0.01)


def test_a_missing_log_stops_the_daemon_with_the_cause(tmp_path):
    with daemon(tmp_path, f'{BATTERY}[source]\nkind = "replay"\npath = "gone.csv"\n') as running:
        assert running.wait(30) == 2
    assert "gone.csv: No such file" in (tmp_path / "daemon.log").read_text()


def test_the_demo_corrects_a_wrong_start_and_loses_its_generator():
    command = [sys.executable, "-m", "hybat", "demo", "--seconds", "15"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=90, check=False)
    assert (result.returncode, result.stderr) == (0, "")
    assert "\x1b" not in result.stdout, "piped output is plain"
    found, truth = re.search(r"finds (\S+) %.*truth (\S+) %", result.stdout).groups()
    assert float(found) == pytest.approx(float(truth), abs=6)
    assert "Alarm generator_lost" in result.stdout
    assert re.search(r"autopilot hears \d+ %", result.stdout)
