"""Talking to an autopilot on the bench: what it is, and reading and setting its parameters."""

import asyncio
import struct
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import Any, TypeAlias, TypeVar

from pymavlink.dialects.v20 import common as dialect

from hybat.errors import AbortedError
from hybat.links.mavlink import telemetry
from hybat.links.mavlink.autopilot import Autopilot
from hybat.links.mavlink.frames import COMPONENT_ID, Framer, Signing, command
from hybat.links.mavlink.parameters import ParameterReader
from hybat.links.transport import Connection, Endpoint, connect

HEARD_WITHIN_S = 3.0
_STEP_S = 0.01
_ANSWER_S = 1.0
_GOING_DOWN_S = 2.0
_ATTEMPTS = 4
_SAME_VALUE = 2e-7
_SAVING_S = 1.0  # Both autopilots store a parameter a moment after they answer.
_RESTART_S = 60.0

T = TypeVar("T")


class SilentError(AbortedError):
    """No autopilot is there, or it has stopped answering."""


class Conversation:
    """A MAVLink exchange with one autopilot.

    `latest` holds its last message of each type, and `batteries` that of each battery monitor.
    """

    def __init__(self, system_id: int | None, signing: Signing | None) -> None:
        self._autopilot = Autopilot(system_id)
        self.vehicle = self._autopilot.vehicle
        self._framer = Framer(system_id or 1, COMPONENT_ID, signing)
        self._parameters = ParameterReader(self.vehicle)
        self.connection: Connection | None = None
        self.latest: dict[str, Any] = {}
        self.batteries: dict[int, Any] = {}
        self._answers: defaultdict[str, list[Any]] = defaultdict(list)
        self._integers: set[str] = set()  # The parameters that are known to be integers.
        self._beat_s = 0.0

    @property
    def address(self) -> tuple[int, int]:
        assert self._autopilot.address
        return self._autopilot.address

    @property
    def hardware_id(self) -> str:
        """The board's serial number, which comes with the version. It is empty if none was sent."""
        if not (told := self.latest.get("AUTOPILOT_VERSION")):
            return ""
        serial = bytes(told.uid2).rstrip(b"\0") or told.uid.to_bytes(8).lstrip(b"\0")
        return str(serial.hex())

    def receive(self, data: bytes) -> None:
        now_s = time.monotonic()
        for message in self._framer.messages(data):
            self._autopilot.hear(message, now_s)
            self._framer.srcSystem = self.vehicle.system_id or self._framer.srcSystem
            if not self._autopilot.has_sent(message):
                continue
            self.latest[kind := message.get_type()] = message
            if kind in self._answers:
                self._answers[kind].append(message)
            if kind == "BATTERY_STATUS":
                self.batteries[message.id + 1] = message
            elif kind == "PARAM_VALUE":
                self._parameters.hear(message, now_s)
                if message.param_type != dialect.MAV_PARAM_TYPE_REAL32:
                    self._integers.add(message.param_id)

    def send(self, message: dialect.MAVLink_message) -> None:
        assert self.connection
        self.connection.write(self._framer.frame(message), always=True)

    async def wait_for(self, holds: Callable[[], object], timeout_s: float) -> bool:
        """Waits until `holds` is true, and sends heartbeats meanwhile, since some links
        need them.
        """
        assert self.connection
        end_s = time.monotonic() + timeout_s
        while not holds():
            if (now_s := time.monotonic()) > end_s:
                return False
            if now_s - self._beat_s > _ANSWER_S / 2:
                self._beat_s = now_s
                self.send(telemetry.heartbeat(has_estimate=False))
            if await self.connection.wait_closed(_STEP_S):
                raise SilentError("the link has closed")
        return True

    async def read(self, names: Iterable[str]) -> dict[str, float | None]:
        """Reads parameters, with None for one that is missing. Raises SilentError if the
        link dies.
        """
        wanted, values = list(names), self.vehicle.parameters

        def ask_for_next() -> bool:
            if request := self._parameters.next_read(wanted, self.address, time.monotonic()):
                self._parameters.on_sent(request, time.monotonic())
                self.send(request)
            return all(name in values for name in wanted)

        await self.wait_for(ask_for_next, float("inf"))
        if not self.vehicle.is_heard(time.monotonic()):
            raise SilentError("the autopilot has gone silent")
        return {name: values[name] for name in wanted}

    async def read_version(self) -> None:
        """Reads `vehicle.version`, which stays None if the autopilot does not answer."""
        wanted = dialect.MAVLINK_MSG_ID_AUTOPILOT_VERSION
        for _ in range(_ATTEMPTS):
            self.send(command(self.address, dialect.MAV_CMD_REQUEST_MESSAGE, wanted))
            if await self.wait_for(lambda: "AUTOPILOT_VERSION" in self.latest, _ANSWER_S):
                return

    async def hears_script(self, timeout_s: float) -> bool:
        return await self.wait_for(lambda: self.vehicle.script_s > 0, timeout_s)

    async def let_it_save(self) -> None:
        await self.wait_for(lambda: False, _SAVING_S)

    async def ask(self, request: Any, kind: str, answers: Callable[[Any], object]) -> Any:
        """Repeats a request that changes the aircraft until it is answered, or gives None."""
        for _ in range(_ATTEMPTS):
            self.require_disarmed()
            heard = self._answers[kind] = []
            self.send(request)
            if await self.wait_for(lambda: any(map(answers, self._answers[kind])), _ANSWER_S):
                return next(filter(answers, heard))
        return None

    async def set(self, name: str, value: float) -> bool:
        """Sets a parameter that has been read. Returns whether the autopilot echoed the
        new value.
        """
        kind, sent = dialect.MAV_PARAM_TYPE_REAL32, float(value)
        # PX4 takes an integer's bytes in place of the float's.
        if name in self._integers and self.vehicle.firmware == "px4":
            kind = dialect.MAV_PARAM_TYPE_INT32
            (sent,) = struct.unpack("<f", struct.pack("<i", round(value)))

        def is_echo(echo: Any) -> bool:
            heard = self.vehicle.parameters.get(name)
            return echo.param_id == name and heard is not None and is_same(heard, value)

        request = dialect.MAVLink_param_set_message(*self.address, name.encode(), sent, kind)
        return await self.ask(request, "PARAM_VALUE", is_echo) is not None

    async def restart(self) -> bool:
        """Restarts it, or returns False. It asks only once, as a repeat might restart it again."""
        self.require_disarmed()
        number, answers = dialect.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, self._answers["COMMAND_ACK"]
        self.send(command(self.address, number, 1))
        with suppress(SilentError, OSError):
            await self.wait_for(lambda: False, _GOING_DOWN_S)
        return not any(answer.command == number and answer.result for answer in answers)

    def require_disarmed(self) -> None:
        vehicle = self.vehicle
        if not vehicle.is_heard(time.monotonic()):
            raise SilentError("the autopilot has gone silent, so it may be armed")
        if vehicle.is_armed:
            raise AbortedError("the vehicle is armed, and must be disarmed")


Connect: TypeAlias = Callable[[], AbstractAsyncContextManager[Conversation]]


def is_same(heard: float, value: float) -> bool:
    """Whether the values are equal, to the precision of a message's 32-bit float."""
    return abs(heard - value) <= _SAME_VALUE * abs(value)


async def once_it_answers(connect: Connect, step: Callable[[Conversation], Awaitable[T]]) -> T:
    """Repeats the step while the autopilot is silent, for as long as a restart may take."""
    end_s = time.monotonic() + _RESTART_S
    while True:
        try:
            async with connect() as talk:
                return await step(talk)
        except SilentError as error:
            if time.monotonic() > end_s:
                raise AbortedError(f"the autopilot has not come back: {error}") from error
            await asyncio.sleep(_SAVING_S)


@asynccontextmanager
async def conversing(
    endpoint: Endpoint, system_id: int | None = None, signing: Signing | None = None
) -> AsyncIterator[Conversation]:
    """Opens a conversation. Raises SilentError, with the cause, if no autopilot is heard."""
    talk = Conversation(system_id, signing)
    try:
        async with connect(endpoint, talk.receive) as talk.connection:
            if not await talk.wait_for(lambda: talk.vehicle.firmware, HEARD_WITHIN_S):
                raise SilentError("no heartbeat")
            yield talk
    except OSError as error:
        raise SilentError(error.strerror or str(error) or "no answer") from error
