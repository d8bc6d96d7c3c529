"""Commands to the real daemon through mosquitto, signed as docs/reference/mqtt.md says."""

import hashlib
import hmac
import itertools
import json
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import get_args

import msgspec
import pytest

from hybat import load_profile
from hybat.links.mqtt.commands import CommandName, Gate, SignedCommand, Signer
from support.autopilots import MockAutopilot, on_udp, shipped_parameters
from support.live import (
    broker,
    daemon,
    free_port,
    hybat_process,
    publisher,
    relay,
    subscriber,
    wait_for,
    wait_for_status,
)
from support.mqtt_schema import SCHEMA, checked
from support.rack import config_for, simulator
from support.rigs import hybat
from support.secure_broker import needs_mosquitto

DOC = (Path(__file__).parents[2] / "docs/reference/mqtt.md").read_text()
SECRET = "an example, not a secret"
STAGE = '[[mission.stage]]\nname = "climb"\nload_c = 0.5\nduration_s = {}\n'
IDS = map(str, itertools.count(100))


def signature_of(*lines, secret=SECRET):
    return hmac.digest(secret.encode(), "\n".join(lines).encode(), hashlib.sha256).hex()


def signed(name, challenge, vehicle="uav1", secret=SECRET):
    number = next(IDS)
    signature = signature_of("hybat-command-1", vehicle, challenge, number, name, secret=secret)
    return {"id": number, "command": name, "challenge": challenge, "signature": signature}


def admitted(gate, command, now_s):
    """True, or the reason."""
    data = command if isinstance(command, bytes) else json.dumps(command).encode()
    result = gate.admit(data, now_s)
    return (
        isinstance(result, SignedCommand) or checked("reply", msgspec.json.encode(result))["text"]
    )


def test_the_worked_example_of_the_doc_is_what_hybat_signs():
    command, reply = map(checked, ["command", "reply"], re.findall(r"(?s)```json(.*?)```", DOC))
    signer = Signer(SECRET, "uav1")
    ours = signer.command("42", "preflight", command["challenge"])
    assert msgspec.to_builtins([ours, signer.reply(ours, "done", "GO")]) == [command, reply]
    names = SCHEMA["$defs"]["command"]["properties"]["command"]["enum"]
    assert [name for name in names if name != "sender-lost"] == [*get_args(CommandName)]


def test_a_challenge_lasts_30_s_and_any_command_uses_up_all_of_them():
    gate = Gate(Signer(SECRET, "uav1"))
    first, none, second, third = map(gate.due_challenge, (0.0, 9.9, 10.0, 20.0))
    assert none is None
    assert "too old" in admitted(gate, signed("abort", first), 30.1)
    held_back = signed("calibrate-quick", third)
    assert admitted(gate, signed("abort", second), 30.1) is True
    assert "used up" in admitted(gate, held_back, 30.1)
    assert gate.due_challenge(30.1) not in (None, first, second, third)


def test_no_forgery_passes_or_uses_up_the_challenge():
    gate = Gate(Signer(SECRET, "uav1"))
    good = signed("preflight", challenge := gate.due_challenge(0.0))
    for wrong in (
        signed("preflight", challenge, vehicle="uav2"),
        signed("preflight", challenge, secret="another secret"),
        good | {"command": "calibrate-quick"},
        good | {"id": "7"},
    ):
        assert "signature is wrong" in admitted(gate, wrong, 1.0)
    for malformed in (
        good | {"tethered": True},
        good | {"id": "a\nb"},
        good | {"signature": "é" * 64},
        [good],
        b'{"id": "\xff"}',
        b"[" * 1000,
    ):
        assert "a JSON object" in admitted(gate, malformed, 1.0)
    assert "1024 bytes" in admitted(gate, json.dumps(good).encode() + b" " * 1024, 1.0)
    assert admitted(gate, good, 1.0) is True


class Fleet:
    """A daemon on the simulated bench, behind a link that can be cut, and a ground station."""

    def __init__(self, folder, stack):
        self.folder, self.port, self._near_port = folder, free_port(), free_port()
        (folder / "command-secret").write_text(f"{SECRET}\n")
        stack.enter_context(broker(folder, self.port))
        self.receive = stack.enter_context(subscriber(self.port))
        self.client = stack.enter_context(publisher(self.port))
        self.server = stack.enter_context(simulator(speed=30, soc=0.9))
        self.autopilot = MockAutopilot("px4", shipped_parameters("px4") | {"COM_LOW_BAT_ACT": 0})
        self._url = stack.enter_context(on_udp(self.autopilot))
        self.link, self._slot = (stack.enter_context(ExitStack()) for _ in range(2))
        self.mend_link()
        self.restart()

    def config(self, stage_s=1500):
        mqtt = f'[mqtt]\nport = {self._near_port}\ncommand_secret_file = "command-secret"\n'
        return config_for(self.server, mavlink_url=self._url) + mqtt + STAGE.format(stage_s)

    def mend_link(self):
        self.link.enter_context(relay(self._near_port, self.port))

    def restart(self):
        self._slot.close()
        self.daemon = self._slot.enter_context(daemon(self.folder, self.config()))

    @contextmanager
    def reloaded_with(self, config):
        self._reload(config)
        try:
            yield
        finally:
            self._reload(self.config())

    def _reload(self, config):
        (self.folder / "hybat.toml").write_text(config)
        with subscriber(self.port) as receive:
            self.daemon.send_signal(signal.SIGHUP)
            receive("online", lambda is_online: not is_online)
            receive("online", lambda is_online: is_online)
        self.wait_until_ready()

    def wait_until_ready(self):
        def is_ready(status):
            return status.verdict.go and not any(status.links.values())

        wait_for_status(
            self.folder, lambda s: is_ready(s) and s.autopilot.flight_state == "disarmed"
        )

    def sign(self, name):
        with subscriber(self.port) as receive:
            offer = receive("challenge", lambda offer: offer["challenge"])
        return signed(name, offer["challenge"])

    def publish(self, command, retain=False):
        self.client.publish("hybat/uav1/command", json.dumps(command), qos=1, retain=retain)
        return self.reply_to(command)

    def reply_to(self, command):
        """Its status and text, and whether it is signed."""
        reply = self.receive("reply", lambda reply: reply["id"] == command["id"])
        status, text = reply["status"], reply["text"]
        expected = signature_of("hybat-reply-1", command["signature"], status, text)
        assert reply["signature"] in (None, expected)
        return status, text, reply["signature"] == expected

    def start_routine(self):
        command = self.sign("preflight-measure")
        assert self.publish(command)[0] == "started"
        wait_for(lambda: self.is_commanded)
        return command

    @property
    def is_commanded(self):
        return self.server.aircraft.board.is_commanded

    def arguments(self, name, secret="command-secret", vehicle="uav1", timeout_s=30):
        return (
            *("send", name, "--mqtt", f"127.0.0.1:{self.port}", "--vehicle", vehicle),
            *("--secret-file", self.folder / secret, "--timeout-s", timeout_s),
        )


@pytest.fixture(scope="module")
def shared_fleet(tmp_path_factory):
    with ExitStack() as stack:
        yield Fleet(tmp_path_factory.mktemp("fleet"), stack)


@pytest.fixture
def fleet(shared_fleet):
    shared_fleet.wait_until_ready()
    yield shared_fleet
    wait_for(lambda: not shared_fleet.is_commanded)


USED_UP = "refused", "the challenge is used up or too old: sign the newest", False


@needs_mosquitto
class TestAgainstMosquitto:
    def test_the_client_of_the_doc_gets_a_verdict_and_cannot_be_replayed(self, fleet):
        code = re.search(r"(?s)```python\n(.*?)```", DOC)[1].replace("1883", str(fleet.port))
        with subscriber(fleet.port, topics=["command"]) as overhear:
            subprocess.run([sys.executable, "-c", code], cwd=fleet.folder, check=True, timeout=60)
            command = overhear("command")
        assert fleet.reply_to(command) == ("done", "GO", True)
        assert fleet.publish(command) == USED_UP
        status, text, is_signed = fleet.publish(fleet.sign("land"))
        assert (status, is_signed, "calibrate-quick" in text) == ("refused", True, True)

    def test_send_calibrates_and_the_vehicle_keeps_the_profile(self, fleet):
        result = hybat(*fleet.arguments("calibrate-quick"))
        assert result.exit_code == 0, result.output
        assert re.fullmatch(r"Started: Pulses .*\nDone: resistance .*\.toml\n", result.stdout)
        shares = load_profile(fleet.folder / "quick-profile.toml").resistance_shares
        assert shares == pytest.approx(fleet.server.aircraft.pack._resistance, abs=0.04)

    def test_send_names_a_wrong_secret_and_an_absent_vehicle(self, fleet):
        (fleet.folder / "wrong").write_text("another secret")
        result = hybat(*fleet.arguments("calibrate-quick", "wrong"), "--json")
        assert result.exit_code == 1
        assert "check the secret" in checked("reply", result.stdout)["text"]
        result = hybat(*fleet.arguments("abort", vehicle="uav9", timeout_s=1))
        assert result.exit_code == 1
        assert re.search("uav9 is not online|does not answer", result.stderr)

    def test_a_second_routine_is_refused_and_abort_stops_the_first(self, fleet):
        first = fleet.start_routine()
        assert fleet.publish(fleet.sign("calibrate-quick"))[1] == "another routine is running"
        assert fleet.publish(fleet.sign("preflight"))[:2] == (
            "failed",
            "NO-GO: a routine is running",
        )
        fleet.client.publish("hybat/uav1/command", json.dumps(abort := fleet.sign("abort")))
        assert fleet.reply_to(first) == ("failed", "aborted by a command over MQTT", True)
        assert fleet.reply_to(abort) == ("done", "the routine is stopped", True)

    def test_ctrl_c_in_send_aborts(self, fleet):
        log = fleet.folder / "send.log"
        with hybat_process(*fleet.arguments("preflight-measure"), log=log) as client:
            wait_for(lambda: "Started" in log.read_text())
            client.send_signal(signal.SIGINT)
            assert client.wait(30) == 1
        assert log.read_text().endswith("Done: the routine is stopped\nStopped: interrupted\n")

    def test_a_routine_stops_when_its_own_sender_dies_and_no_other(self, fleet):
        log = fleet.folder / "send.log"
        with hybat_process(*fleet.arguments("preflight-measure"), log=log) as client:
            wait_for(lambda: "Started" in log.read_text() and fleet.is_commanded)
            fleet.client.publish(
                "hybat/uav1/command", msgspec.json.encode(Signer(SECRET, "uav1").will("7")), qos=1
            )
            time.sleep(1)
            assert fleet.is_commanded
            client.kill()
        wait_for(lambda: not fleet.is_commanded)
        wait_for(lambda: "its sender was lost" in (fleet.folder / "daemon.log").read_text())

    def test_arming_stops_a_routine_and_refuses_one_even_on_the_ground(self, fleet):
        command = fleet.start_routine()
        fleet.autopilot.is_armed = True
        try:
            assert fleet.reply_to(command) == ("failed", "the vehicle is armed", True)
            assert fleet.publish(fleet.sign("calibrate-quick"))[:2] == (
                "refused",
                "the vehicle is armed",
            )
        finally:
            fleet.autopilot.is_armed = False

    def test_a_cut_link_stops_a_routine_and_the_reply_follows(self, fleet):
        command, held_back = fleet.start_routine(), fleet.sign("calibrate-quick")
        fleet.link.close()
        wait_for(lambda: not fleet.is_commanded)
        fleet.mend_link()
        assert fleet.reply_to(command) == ("failed", "the link to the broker was lost", True)
        assert fleet.publish(held_back) == USED_UP

    def test_a_flood_is_left_with_the_broker_while_telemetry_carries_on(self, fleet):
        log = fleet.folder / "daemon.log"
        before = len(log.read_text())
        fleet.client.publish("hybat/uav1/command", bytes(1_000_000))
        command = fleet.start_routine()
        assert "1024 bytes" not in log.read_text(), "the megabyte never came"
        with subscriber(fleet.port) as receive:
            for _ in range(2000):
                fleet.client.publish("hybat/uav1/command", b"junk")
            receive("challenge", lambda offer: offer["challenge"] is None)
            deaf_s = wait_for_status(fleet.folder).snapshot.time_s
            assert receive("state", lambda state: state["time_s"] > deaf_s)["soc"]
            after = signed("abort", receive("challenge", lambda o: o["challenge"])["challenge"])
            status, text, _ = fleet.reply_to(command)
            assert status == "failed"
            assert re.search("flooded|link to the broker", text), "or its backlog timed that out"
            assert fleet.publish(after)[0] == "done"
            replies = iter(lambda: receive("reply")["id"], after["id"])
            assert list(replies).count(None) < 100
        logged = log.read_text()[before:]
        assert logged.count("\n") < 30
        assert not re.search("link down.* link=mqtt (?!commands)", logged)

    def test_retained_and_old_commands_are_not_obeyed_nor_any_on_a_bench(self, fleet):
        retained = fleet.sign("calibrate-quick")
        refusal = "refused", "a retained command is never obeyed", True
        assert fleet.publish(retained, retain=True) == refusal
        assert fleet.publish(retained) == USED_UP
        unsent = fleet.sign("calibrate-quick")

        with subscriber(fleet.port) as receive:
            fleet.daemon.kill()
            receive("challenge", lambda offer: offer["challenge"] is None)  # the will
        fleet.autopilot.take = lambda: b""
        fleet.restart()
        try:
            wait_for_status(
                fleet.folder,
                lambda s: s.verdict.go and s.uptime_s > 3.5 and not s.links["mqtt commands"],
            )
            assert fleet.publish(unsent) == USED_UP
            status, text, _ = fleet.publish(fleet.sign("calibrate-quick"))
            assert (status, "no autopilot has been heard" in text) == ("refused", True)
        finally:
            del fleet.autopilot.take

    def test_send_measures_the_stages(self, fleet):
        with fleet.reloaded_with(fleet.config(stage_s=10)):
            result = hybat(*fleet.arguments("preflight-measure"))
        assert (result.exit_code, result.stdout.splitlines()[-1]) == (0, "Done: GO")
        fleet.receive("preflight", lambda v: any(stage["is_measured"] for stage in v["stages"]))

    def test_without_a_secret_nothing_is_obeyed(self, fleet):
        command = fleet.sign("calibrate-quick")
        with fleet.reloaded_with(re.sub("command_secret_file.*", "", fleet.config())):
            fleet.client.publish("hybat/uav1/command", json.dumps(command))
            result = hybat(*fleet.arguments("abort", timeout_s=1))
            assert wait_for_status(fleet.folder).routine is None
        assert result.exit_code == 1
        assert re.search("uav1 takes no commands|does not answer", result.stderr)
