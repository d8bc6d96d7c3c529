"""The simulated aircraft in real time: its board on a pseudo-terminal, its autopilot on UDP."""

import asyncio
import fcntl
import math
import os
import socket
import sys
import termios
import time
import tty
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import NoReturn, Self

from hybat.errors import InputError
from hybat.links.board.protocol import LineDecoder, Message, SetpointCommand, encode
from hybat.sim.aircraft import SimulatedAircraft
from hybat.sim.arducopter import ArduCopter
from hybat.sim.autopilot import SimulatedAutopilot

LOOPBACK = "127.0.0.1"
_HEARTBEAT_PERIOD_S = 0.25
_LOOP_PERIOD_S = 0.25
_MAX_LAG_S = 0.2  # a machine that cannot keep up runs slower, and does not rush afterwards
_MAX_UNREAD_LINES = 4
_HOST_GONE_S = 3.0
_POLL_S = 0.001


class SimServer:
    """A context manager. `port` and `mavlink_url` are what a daemon's config needs.

    `speed` is the simulated time for each second of real time, and may change while it runs.
    """

    def __init__(self, aircraft: SimulatedAircraft, speed: float, udp_port: int = 0) -> None:
        self.aircraft = aircraft
        copter = aircraft.copter
        self.autopilot = ArduCopter(aircraft, copter) if copter else SimulatedAutopilot()
        self.speed = speed
        self._decoder = LineDecoder()
        self._line_bytes = self._unread_bytes = 0
        self._host_read_s = -math.inf
        self._peer: tuple[str, int] | None = None
        with ExitStack() as stack:
            self._udp = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            self._udp.setblocking(False)
            try:
                self._udp.bind((LOOPBACK, udp_port))
            except OSError as error:
                raise InputError(
                    f"cannot listen on UDP port {udp_port}: {error.strerror}"
                ) from error
            # The host's end is held open too, so that the terminal outlives each daemon.
            self._board_end, self._host_end = os.openpty()
            stack.callback(os.close, self._board_end)
            stack.callback(os.close, self._host_end)
            tty.setraw(self._host_end)
            os.set_blocking(self._board_end, False)
            self._resources = stack.pop_all()
        self.port = os.ttyname(self._host_end)
        self.mavlink_url = f"udpout:{LOOPBACK}:{self._udp.getsockname()[1]}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    async def run(self) -> NoReturn:
        loop = asyncio.get_running_loop()
        loop.add_reader(self._board_end, self._hear_commands)
        loop.add_reader(self._udp, self._hear_mavlink)
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._run_autopilot())
                await self._run_board()
        finally:
            loop.remove_reader(self._board_end)
            loop.remove_reader(self._udp)

    async def _run_board(self) -> NoReturn:
        period_s, due_s = self.aircraft.spec.board.period_s, time.monotonic()
        while True:
            readings = self.aircraft.step()
            if isinstance(self.autopilot, ArduCopter):
                self._send_mavlink(self.autopilot.due())
            self._send(readings)
            due_s = max(due_s + period_s / self.speed, time.monotonic() - _MAX_LAG_S)
            await asyncio.sleep(max(due_s - time.monotonic(), 0.0))
            # Running ahead of a busy host would add dead time to its control loop. So the
            # simulation waits for a late host, for at most one sample period of real time.
            patient_until_s = time.monotonic() + period_s
            while self.speed > 1 and self._host_is_late() and time.monotonic() < patient_until_s:  # noqa: ASYNC110
                await asyncio.sleep(_POLL_S)

    def _host_is_late(self) -> bool:
        count = fcntl.ioctl(self._host_end, termios.FIONREAD, bytes(4))
        unread_bytes, before = int.from_bytes(count, sys.byteorder), self._unread_bytes
        self._unread_bytes = unread_bytes
        if unread_bytes < before:
            self._host_read_s = time.monotonic()
        is_there = time.monotonic() - self._host_read_s < _HOST_GONE_S
        board = self.aircraft.board
        return (is_there and unread_bytes > _MAX_UNREAD_LINES * self._line_bytes) or (
            board.is_commanded and board.command_age_s > _LOOP_PERIOD_S
        )

    async def _run_autopilot(self) -> NoReturn:
        while True:
            if isinstance(self.autopilot, ArduCopter):
                self._send_mavlink(self.autopilot.heartbeat())
            else:
                self._send_mavlink(self.autopilot.frames(self.aircraft.airframe.is_flying))
            await asyncio.sleep(_HEARTBEAT_PERIOD_S)

    def _send(self, messages: Iterable[Message]) -> None:
        data = b"".join(map(encode, messages))
        self._line_bytes = max(self._line_bytes, len(data))
        with suppress(BlockingIOError):  # like a UART, it drops what nobody reads
            os.write(self._board_end, data)

    def _send_mavlink(self, frames: bytes | None) -> None:
        if frames and self._peer:
            with suppress(BlockingIOError):
                self._udp.sendto(frames, self._peer)

    def _hear_commands(self) -> None:
        with suppress(BlockingIOError):
            for message in self._decoder.feed(os.read(self._board_end, 4096)):
                if isinstance(message, SetpointCommand):
                    self._send([self.aircraft.board.obey(message)])

    def _hear_mavlink(self) -> None:
        with suppress(BlockingIOError):
            while True:
                data, self._peer = self._udp.recvfrom(4096)
                self._send_mavlink(self.autopilot.receive(data))
