"""`status`, `preflight` and `doctor`, and arming, against the daemon as a process."""

import json
import random
import signal
import time

import pytest

from support.autopilots import MockAutopilot, on_udp, shipped_parameters
from support.live import broker, daemon, free_port, resting_board, subscriber, wait_for
from support.rack import BOARD_GENERATOR, BOARD_LOAD, config_for, simulator
from support.rigs import hybat

BATTERY = '[battery]\nchemistry = "lipo"\ncells = 6\ncapacity_ah = 10.0\n'


def on_board(folder, url):
    return f'{BATTERY}[source]\nkind = "board"\nport = "{folder}/board"\n[mavlink]\nurl = "{url}"\n'


def run(folder, command, *options, **rest):
    return hybat(command, "--config", folder / "hybat.toml", *options, **rest)


def answer_to_arming(autopilot):
    before = len(autopilot.of_type("COMMAND_ACK"))
    autopilot.ask_to_arm()
    return wait_for(lambda: autopilot.of_type("COMMAND_ACK")[before:])[0].result


def test_px4_may_arm_on_a_full_pack_but_not_on_stale_data_or_an_empty_one(tmp_path):
    autopilot, port = MockAutopilot("px4"), free_port()
    with (
        broker(tmp_path, port),
        subscriber(port) as receive,
        on_udp(autopilot) as url,
        daemon(tmp_path, f"{on_board(tmp_path, url)}[mqtt]\nport = {port}\n") as running,
    ):
        wait_for(lambda: autopilot.heard)
        assert answer_to_arming(autopilot) == 2
        with resting_board(tmp_path / "board", 6 * 4150):
            assert len(receive("preflight", lambda verdict: verdict["go"])["stages"]) == 7
            assert answer_to_arming(autopilot) == 0
            running.send_signal(signal.SIGSTOP)  # so that no tick sees the board go
        time.sleep(3)
        autopilot.ask_to_arm()
        running.send_signal(signal.SIGCONT)
        assert wait_for(lambda: autopilot.of_type("COMMAND_ACK")[2:])[0].result == 2
        wait_for(lambda: "hybat: denied: no usable voltage" in autopilot.texts())

        with resting_board(tmp_path / "board", 6 * 3500):
            receive(
                "preflight", lambda verdict: "available charge is critical" in verdict["reasons"]
            )
            assert answer_to_arming(autopilot) == 2
            wait_for(lambda: any("denied: " in t and "charge" in t for t in autopilot.texts()))
            status = json.loads(run(tmp_path, "status", "--json").stdout)
            assert (status["voltage_v"], status["preflight"]["go"]) == (21.0, False)
            assert status["links"]["mqtt"]["up"]
            assert "px4, system 1, disarmed, stage S1" in run(tmp_path, "status").stdout
        running.terminate()
        receive("preflight", lambda verdict: verdict["reasons"] == ["hybat is not running"])
    gone = run(tmp_path, "status")
    assert (gone.exit_code, "no daemon is running" in gone.stderr) == (1, True)


def test_a_pixhawk_alone_is_enough_and_doctor_flags_its_parameters(tmp_path):
    autopilot = MockAutopilot("px4", shipped_parameters("px4", sensors=(1,)))
    noise, sent_s = random.Random(0), 0.0

    def power_module():
        nonlocal sent_s
        if autopilot.commands(511) and time.monotonic() - sent_s > 0.05:
            sent_s, voltages = time.monotonic(), [6 * 3980 + noise.randrange(9), *[65535] * 9]
            autopilot.outbox.append(
                autopilot.link.battery_status_encode(0, 0, 0, 32767, voltages, 30, 0, -1, 100)
            )

    with on_udp(autopilot, power_module) as url:
        config = f'{BATTERY}[source]\nkind = "mavlink"\n[mavlink]\nurl = "{url}"\n'
        with daemon(tmp_path, config):
            values = autopilot.of_type
            wait_for(
                lambda: any(
                    m.name == "HB_CHARGE" and 76 < m.value < 84 for m in values("NAMED_VALUE_FLOAT")
                )
            )
            sound = run(tmp_path, "doctor", "--seconds", 0)
            assert sound.exit_code == 0, sound.stdout
            assert "Set mission.hover_a" in sound.stdout
            autopilot.parameters["COM_ARM_AUTH_REQ"] = 0
            unsound = run(tmp_path, "doctor", "--seconds", 0)
    assert unsound.exit_code == 1
    assert "Set COM_ARM_AUTH_REQ to 1." in unsound.stdout


def test_doctor_alone_names_a_missing_port_broker_and_autopilot(tmp_path):
    config = on_board(tmp_path, f"tcp:127.0.0.1:{free_port()}")
    (tmp_path / "hybat.toml").write_text(
        f'{config}[mqtt]\nport = {free_port()}\n[storage]\ndirectory = "."\n'
    )
    result = run(tmp_path, "doctor", "--seconds", 1, "--json")
    problems = [f for f in json.loads(result.stdout)["findings"] if f["level"] == "problem"]
    assert result.exit_code == 1
    assert [finding["topic"] for finding in problems] == ["port", "autopilot", "broker"]
    assert all(finding["remedy"] for finding in problems)


def test_preflight_predicts_and_measures_and_a_failure_stands(tmp_path):
    with simulator(speed=30, soc=0.9) as server:
        config = config_for(server, BOARD_GENERATOR + BOARD_LOAD) + (
            '[[mission.stage]]\nname = "climb"\nload_c = 3\nduration_s = 30\nmin_cell_v = 3.5\n'
        )
        (tmp_path / "hybat.toml").write_text(config)
        alone = run(tmp_path, "preflight")
        assert (alone.exit_code, alone.stdout.splitlines()[-1]) == (0, "GO")

        with daemon(tmp_path, config):
            wait_for((tmp_path / "control.sock").exists)
            passed = run(tmp_path, "preflight", "--measure", "--recharge", "--json", input="y\n")
            assert passed.exit_code == 0, passed.output
            verdict = json.loads(passed.stdout.removeprefix(" y\n"))  # which click 8.2 echoes
            assert [s["is_measured"] for s in verdict["stages"]] == [True, False]
            assert server.aircraft.pack.soc.mean() == pytest.approx(0.9, abs=0.004)

            server.aircraft.pack._resistance[1] *= 7
            failed = run(tmp_path, "preflight", "--measure", "--yes")
            assert failed.exit_code == 1
            assert "FAIL, cell 2" in failed.stdout
            assert "NO-GO: measured climb: cell 2" in run(tmp_path, "status").stdout
