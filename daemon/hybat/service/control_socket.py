"""The daemon's end of its control sockets, which only its own user and group can open."""

import asyncio
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn, TypeAlias

import msgspec
import structlog

from hybat.calibration.fits.trim import Trim
from hybat.calibration.routines.plans import RoutineRequest
from hybat.errors import AbortedError, InputError
from hybat.mission.vehicle import Vehicle
from hybat.service.commander import Commander
from hybat.service.control_address import (
    FILE_NAME,
    bind_for_config,
    bind_in_directory,
    may_command,
    peer_of,
)
from hybat.service.messages import (
    NOT_ADMITTED,
    Ask,
    AskForBrief,
    Brief,
    End,
    FromClient,
    FromDaemon,
    Go,
    Offer,
    Query,
    Use,
    encode,
)
from hybat.service.pack_desk import PackDesk
from hybat.service.status import Status

_BIND_AGAIN_S = 2.0
_READY_WITHIN_S = 6.0
_CLIENT_SILENT_S = 3.0
_MAX_BACKLOG_BYTES = 4_000_000

_Handler: TypeAlias = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]

log = structlog.get_logger()


class ControlServer:
    """Answers the messages of `messages.py`, and stops a routine whose client is lost."""

    def __init__(
        self,
        commander: Commander,
        vehicle: Vehicle,
        status: Callable[[], Status],
        reload_trim: Callable[[], Trim],
        desk: PackDesk,
        brief: Callable[[], Brief],
    ) -> None:
        self._desk, self._brief = desk, brief
        self._commander, self._vehicle = commander, vehicle
        self._status, self._reload_trim = status, reload_trim
        self._clients: set[asyncio.StreamWriter] = set()

    async def listen_in_directory(self, directory: Path) -> NoReturn:
        listener = await _bind_with_retries(bind_in_directory, directory)
        try:
            await self._listen(listener, self._serve)
        finally:
            with suppress(OSError):
                (directory / FILE_NAME).unlink()

    async def listen_for_config(self, config_path: Path, directory: Path) -> NoReturn:
        async def admit(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            if may_command(peer_of(writer.get_extra_info("socket")), directory):
                await self._serve(reader, writer)
            else:
                writer.write(encode(End(NOT_ADMITTED)))
                writer.close()

        await self._listen(await _bind_with_retries(bind_for_config, config_path), admit)

    async def _listen(self, listener: socket.socket, serve: _Handler) -> NoReturn:
        # From Python 3.13, start_unix_server looks up the name that it was bound by, which is gone.
        server = await asyncio.start_server(serve, sock=listener, start_serving=False)
        try:
            await server.start_serving()  # inside the try, since it can be cancelled
            while True:
                await asyncio.Event().wait()
        finally:
            server.close()
            # After a reload, an open client would otherwise still be talking to the old daemon.
            for client in self._clients:
                client.close()

    async def serve_one(self, client: socket.socket) -> None:
        await self._serve(*await asyncio.open_unix_connection(sock=client))

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients.add(writer)
        try:
            with ExitStack() as reading:
                trim, is_reading_setup = self._reload_trim(), False
                while isinstance(message := await _receive(reader), Query | AskForBrief):
                    is_query = isinstance(message, Query)
                    if isinstance(message, Query) and message.setup and not is_reading_setup:
                        is_reading_setup = True
                        reading.enter_context(self._vehicle.reading_parameters("setup"))
                    writer.write(encode(self._status() if is_query else self._brief()))
                    await writer.drain()
                if isinstance(message, Use):
                    await self._desk.catch_up()  # the pack may have been added a moment ago
                    self._desk.choose(message.pack, "command line")
                    writer.write(encode(End(None)))
                elif isinstance(message, Ask):
                    if message.request.tethered:
                        reading.enter_context(self._vehicle.reading_parameters("tether"))
                    writer.write(encode(await self._offer(message.request, trim)))
                    if isinstance(await _receive(reader), Go):
                        await self._run(message.request, reader, writer)
        except (AbortedError, InputError) as error:
            writer.write(encode(End(str(error))))
        except (asyncio.CancelledError, ConnectionError):
            pass  # the daemon is stopping and has told the client so, or the client has gone
        finally:
            self._clients.remove(writer)
            writer.close()

    async def _offer(self, request: RoutineRequest, trim: Trim) -> Offer:
        """Plans a routine.

        A daemon that has just started first gets a moment to hear its devices.
        """
        deadline_s = time.monotonic() + _READY_WITHIN_S
        while not self._commander.is_ready(request) and time.monotonic() < deadline_s:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        phases, soc = self._commander.plan(request)
        summary = [(phase.title, phase.expected_s) for phase in phases]
        profile = self._commander.profile
        return Offer(profile.cells, profile.capacity_ah, soc, trim, summary)

    async def _run(
        self, request: RoutineRequest, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        has_ended = False

        def tell(message: FromDaemon) -> None:
            nonlocal has_ended
            has_ended |= isinstance(message, End)
            if not writer.is_closing():
                writer.write(encode(message))

        self._commander.start(request, tell)
        try:
            with suppress(TimeoutError):
                while message := await asyncio.wait_for(_receive(reader), _CLIENT_SILENT_S):
                    if isinstance(message, Query):
                        writer.write(encode(self._status()))
                    if writer.transport.get_write_buffer_size() > _MAX_BACKLOG_BYTES:
                        break
        finally:
            if not has_ended:
                self._commander.stop("the client was lost")


async def _receive(reader: asyncio.StreamReader) -> FromClient | None:
    """The next message, or None once the client has gone or has sent something malformed."""
    try:
        message: FromClient = msgspec.json.decode(await reader.readline(), type=FromClient)
    except (OSError, ValueError, RecursionError, msgspec.DecodeError):
        return None
    return message


async def _bind_with_retries(bind: Callable[[Path], socket.socket], path: Path) -> socket.socket:
    """Binds a socket, and retries until that works.

    The gauge matters more than its commands, so a failure is only a warning. A disk that is
    read-only at boot may not stay so.
    """
    reported = None
    while True:
        binding = asyncio.get_running_loop().run_in_executor(None, bind, path)
        try:
            return await asyncio.shield(binding)
        except asyncio.CancelledError:
            # The thread binds all the same, and the next daemon would take that for a rival.
            binding.add_done_callback(_discard)
            raise
        except OSError as error:
            if error.strerror != reported:
                reported = error.strerror
                log.warning("a control socket cannot be made", path=str(path), reason=reported)
        await asyncio.sleep(_BIND_AGAIN_S)


def _discard(binding: asyncio.Future[socket.socket]) -> None:
    if not binding.exception():
        binding.result().close()
