"""An autopilot on the bench, which `hybat init` can change."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field

import click
from pymavlink.dialects.v20 import common as dialect

from hybat.cli import doctor, init
from hybat.links.mavlink import parameters
from hybat.setup import changes, conversation, discovery
from support.autopilots import MockAutopilot, on_udp, shipped_parameters
from support.rigs import hybat

VERSIONS = {"ardupilot": (4, 6), "px4": (1, 16)}
PACKS = {
    "ardupilot": {"BATT_MONITOR": 4, "BATT_CAPACITY": 10_000, "MOT_BAT_VOLT_MAX": 25.2},
    "px4": {"BAT1_N_CELLS": 6, "BAT1_CAPACITY": 10_000.0, "MAV_0_CONFIG": 101, "MAV_1_CONFIG": 102},
}


@dataclass
class Pixhawk(MockAutopilot):
    """With a power module, parameters that can be set, and an SD card."""

    volts: tuple = (24.6,)
    card: dict | None = field(default_factory=dict)
    arms_after: int | None = None  # so many parameters have been set
    refuses: tuple = ()  # parameters' names, "restart", "script" (to run) or "write" (to finish)
    hidden: dict = field(default_factory=dict)  # the second monitor's, until it has started
    on_set: Callable = lambda name: None
    open_path: str | None = None

    def beat(self):
        super().beat()
        for number, voltage_v in enumerate(self.volts):
            millivolts = [round(1000 * voltage_v) + len(self.heard) % 3, *[65_535] * 9]
            status = self.link.battery_status_encode(number, 0, 0, 32_767, millivolts, 40, 0, 0, 99)
            self.outbox.append(status)

    def receive(self, data):
        count = len(self.heard)
        super().receive(data)
        for message in self.heard[count:]:
            if message.get_type() == "PARAM_SET" and message.param_id in self.parameters:
                self._set(message.param_id, message.param_value, message.param_type)
            elif message.get_type() == "FILE_TRANSFER_PROTOCOL" and self.card is not None:
                self._transfer(bytes(message.payload))
            elif getattr(message, "command", None) == dialect.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN:
                self._restart()

    def changed(self):
        return (
            self.of_type("PARAM_SET") + self.of_type("FILE_TRANSFER_PROTOCOL") + self.commands(246)
        )

    def _restart(self):
        if "restart" in self.refuses:
            self.outbox.append(self.link.command_ack_encode(246, dialect.MAV_RESULT_DENIED))
            return
        self.parameters = self.hidden | self.parameters
        can_run = self.card and self.parameters.get("SCR_ENABLE") and "script" not in self.refuses
        self.runs_script = bool(can_run)

    def _set(self, name, value, kind):
        self.on_set(name)
        if name in self.refuses:
            self._send_parameter(name)
            return
        is_integer = isinstance(self.parameters[name], int)
        if self.firmware == "px4":
            assert kind == (6 if is_integer else 9)
            value = struct.unpack("<i", struct.pack("<f", value))[0] if is_integer else value
        self.parameters[name] = int(value) if is_integer else round(value, 5)
        self._send_parameter(name)
        if name == "BATT2_MONITOR" and not value:
            self.hidden = {key: self.parameters.pop(key, old) for key, old in self.hidden.items()}
        if len(self.of_type("PARAM_SET")) == self.arms_after:
            self.is_armed = True
            self.beat()

    def _transfer(self, payload):
        number, _, operation, size, _, _, offset = struct.unpack_from("<HBBBBHI", payload)
        is_done, data = self._operate(operation, payload[12 : 12 + size], offset)
        header = struct.pack(
            "<HBBBB6x", number + 1, 0, 128 if is_done else 129, len(data), operation
        )
        answer = (header + data).ljust(251, b"\0")
        self.outbox.append(self.link.file_transfer_protocol_encode(0, 1, 191, list(answer)))

    def _operate(self, operation, data, offset):
        """Opens to read, reads, creates, writes or removes. A refusal has the error's number."""
        card, path = self.card, self.open_path
        if operation in (4, 8) and data.decode() not in card:
            return False, bytes([10])
        if operation in (4, 6):
            self.open_path = data.decode()
        if operation == 5:
            piece = card[path][offset : offset + len(data)]
            return bool(piece), piece or bytes([6])
        if operation == 6:
            card[self.open_path] = b""
        elif operation == 7 and offset and "write" in self.refuses:
            return False, bytes([1])
        elif operation == 7:
            card[path] = card[path][:offset] + data
        elif operation == 8:
            del card[data.decode()]
        return True, b""


def fresh(firmware, **changed):
    """As it comes: every parameter that hybat wants is there, and 0."""
    zeros = {name: 0 * x for name, x in shipped_parameters(firmware, sensors=(1,)).items()}
    values = zeros | {"BATT_OPTIONS": 0} | PACKS[firmware] | changed.pop("parameters", {})
    present = {name: value for name, value in values.items() if value is not None}
    return Pixhawk(firmware, present, **{"version": VERSIONS[firmware]} | changed)


def hurry(monkeypatch):
    """No device or port of this machine is tried, and nothing waits as long as for a real one."""
    monkeypatch.setattr(init, "usual_places", list)
    monkeypatch.setattr(doctor, "command", click.Command("doctor", callback=lambda **_: None))
    monkeypatch.setattr(parameters, "_RETRY_S", 0.15)
    monkeypatch.setattr(discovery, "_WATCH_S", 0.5)
    monkeypatch.setattr(changes, "_SCRIPT_STARTS_S", 1.5)
    monkeypatch.setattr(conversation, "_STEP_S", 0.001)
    monkeypatch.setattr(conversation, "_SAVING_S", 0.0)
    monkeypatch.setattr(conversation, "_GOING_DOWN_S", 0.1)


def run_init(autopilot, *flags, **options):
    with on_udp(autopilot) as url:
        return hybat("init", "--mavlink", url, "--out", "hybat.toml", *flags, **options)
