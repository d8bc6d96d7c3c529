"""An autopilot that answers as PX4's and ArduPilot's sources say, on UDP or a made-up clock."""

import re
import socket
import struct
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from pymavlink.dialects.v20 import common as dialect

from hybat import Engine, builtin_profile
from hybat.links.mavlink.session import Session
from hybat.mission.installation import Installation
from hybat.mission.preflight import Verdict
from hybat.mission.vehicle import SCRIPT_VERSION
from hybat.setup.autopilot_files import autopilot_files
from support.live import in_thread

CONFIG = Path(__file__).parents[2] / "config"
ON_GROUND, IN_AIR = dialect.MAV_LANDED_STATE_ON_GROUND, dialect.MAV_LANDED_STATE_IN_AIR
FIRMWARES = {"px4": dialect.MAV_AUTOPILOT_PX4, "ardupilot": dialect.MAV_AUTOPILOT_ARDUPILOTMEGA}
MODES = {"px4": {20: 0x05040000, 21: 0x06040000}, "ardupilot": {20: 6, 21: 9}}
ACTION_COMMANDS = 20, 21, 176, 189  # return, land, set the mode, start the landing sequence


def shipped_parameters(firmware, airframe="copter", **changes):
    """Read back from the file that is handed out, for the pack that a `Wire` has."""
    aircraft = Installation(firmware, airframe, 6, 10.0, 3.0)._replace(**changes)
    text = next(iter(autopilot_files(aircraft).values()))
    pairs = re.findall(r"^(?:1\t1\t)?(\w+)[\t,](-?[\d.]+)", text, re.MULTILINE)
    return {name: float(value) if "." in value else int(value) for name, value in pairs}


@dataclass
class MockAutopilot:
    firmware: str
    parameters: dict = field(default_factory=dict)
    is_armed: bool = False
    landed_state: int = ON_GROUND
    vtol_state: int = 0
    mode: int = 5
    vehicle_type: int = dialect.MAV_TYPE_QUADROTOR
    system_id: int = 1
    result: int | None = dialect.MAV_RESULT_ACCEPTED  # of a return or landing; None: unheard
    runs_script: bool = False
    script_version: int = SCRIPT_VERSION
    version: tuple | None = None  # major and minor; None: it does not tell
    serial_number: int = 0
    heard: list = field(default_factory=list)
    outbox: list = field(default_factory=list)

    def __post_init__(self):
        self.link = dialect.MAVLink(None, self.system_id, 1)
        self.link.robust_parsing = True

    def of_type(self, name):
        return [message for message in self.heard if message.get_type() == name]

    def commands(self, *numbers):
        return [message for message in self.of_type("COMMAND_LONG") if message.command in numbers]

    def texts(self):
        return [message.text for message in self.of_type("STATUSTEXT")]

    def ask_to_arm(self):
        self.outbox.append(self.link.command_long_encode(self.system_id, 0, 3001, *[0] * 8))

    def beat(self):
        link, kind = self.link, FIRMWARES[self.firmware]
        self.outbox.append(
            link.heartbeat_encode(self.vehicle_type, kind, 128 * self.is_armed, self.mode, 4)
        )
        if self.firmware == "px4":
            self.outbox.append(link.extended_sys_state_encode(self.vtol_state, self.landed_state))
        if self.runs_script:
            self.outbox.append(link.named_value_float_encode(0, b"HB_SCRIPT", self.script_version))

    def take(self):
        messages, self.outbox = self.outbox, []
        return b"".join(message.pack(self.link) for message in messages)

    def receive(self, data):
        for message in self.link.parse_buffer(data) or []:
            self.heard.append(message)
            if message.get_type() == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
                self._send_parameter(message.param_id)
            elif message.get_type() == "COMMAND_LONG":
                self._obey(message)

    def _send_parameter(self, name):
        value = self.parameters[name]
        kind = 9 if isinstance(value, float) else 6
        if self.firmware == "px4" and kind == 6:
            (value,) = struct.unpack("<f", struct.pack("<i", value))
        self.outbox.append(self.link.param_value_encode(name.encode(), value, kind, 1000, 65535))

    def _obey(self, command):
        if (command.command, command.param1) == (512, 245):
            self.outbox.append(
                self.link.extended_sys_state_encode(self.vtol_state, self.landed_state)
            )
        elif (command.command, command.param1) == (512, 148) and self.version:
            number = self.version[0] << 24 | self.version[1] << 16
            told = 0, number, 0, 0, 0, *[[0] * 8] * 3, 0, 0, self.serial_number
            self.outbox.append(self.link.autopilot_version_encode(*told))
        elif command.command in ACTION_COMMANDS and self.result is not None:
            answer = command.command, self.result, 0, 0, self.system_id, 191
            self.outbox.append(self.link.command_ack_encode(*answer))
            if self.result == dialect.MAV_RESULT_ACCEPTED:
                self.mode = self._mode_after(command)

    def _mode_after(self, command):
        if self.firmware == "ardupilot" and self.vehicle_type == dialect.MAV_TYPE_FIXED_WING:
            return {20: 11, 176: round(command.param2), 189: 10}[command.command]
        return MODES[self.firmware][command.command]


@contextmanager
def on_udp(autopilot, each_step=lambda: None):
    """Yields the URL for a daemon's config."""
    peers, beat_s = [], 0.0

    def step():
        nonlocal beat_s
        with suppress(BlockingIOError):
            while True:
                data, peer = port.recvfrom(999, socket.MSG_DONTWAIT)
                peers[:] = [peer]
                autopilot.receive(data)
        if time.monotonic() - beat_s > 0.2:
            beat_s = time.monotonic()
            autopilot.beat()
        each_step()
        if (data := autopilot.take()) and peers:
            port.sendto(data, peers[0])

    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.bind(("127.0.0.1", 0))
        with in_thread(step):
            yield f"udpout:127.0.0.1:{port.getsockname()[1]}"


class Wire:
    """A session and an autopilot, on a made-up clock. `sent` has each frame with its time."""

    def __init__(self, autopilot, profile=None, mission=None, **options):
        preflight = Engine(profile or builtin_profile("lipo", 6, 10.0), mission=mission).preflight
        self.autopilot, self.verdict, self.now_s, self.sent = autopilot, Verdict(0.0, ()), 0.0, []
        self.session = Session(preflight, lambda: self.verdict, **options)
        self._steps = 0

    def exchange(self):
        self._deliver(self.session.receive(self.autopilot.take(), self.now_s))

    def run(self, seconds, each_step=lambda: None):
        for _ in range(round(5 * seconds)):
            if self._steps % 5 == 0:
                self.autopilot.beat()
            each_step()
            self.exchange()
            self._deliver(self.session.due(self.now_s))
            self._steps += 1
            self.now_s = self._steps * 0.2001

    def _deliver(self, frames):
        self.sent += [(self.now_s, frame) for frame in frames]
        self.autopilot.receive(b"".join(frames))
