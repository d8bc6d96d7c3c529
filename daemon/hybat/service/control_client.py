"""A command's end of the daemon's control socket."""

import asyncio
import select
import socket
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec

from hybat.calibration.routines.plans import RoutineRequest
from hybat.errors import AbortedError, InputError
from hybat.service.config import identify, with_files
from hybat.service.control_address import (
    connect_for_config,
    connect_in_directory,
    may_be_the_daemon,
    peer_of,
)
from hybat.service.messages import (
    NOT_ADMITTED,
    PING_PERIOD_S,
    Ask,
    AskForBrief,
    Brief,
    End,
    FromClient,
    FromDaemon,
    Go,
    Offer,
    Query,
    Update,
    Use,
    encode,
)
from hybat.service.secret_files import access_of
from hybat.service.settings import Config, Mqtt
from hybat.service.status import Status

_DAEMON_SILENT_S = 15.0
_SETTLES_WITHIN_S, _POLL_S = 12.0, 0.1


class ControlClient:
    """A connection to a daemon.

    Every method raises AbortedError with the daemon's reason. `is_alone` says that none was
    running, so this process has started its own.
    """

    def __init__(self, connection: socket.socket, is_alone: bool) -> None:
        self.is_alone = is_alone
        self._connection = connection
        self._buffer = b""
        self._pinged_s = 0.0

    def status(self, setup: bool = False) -> Status:
        self._send(Query(setup))
        status = self._receive(ping=False)
        assert isinstance(status, Status)
        return status

    def is_admitted(self) -> bool:
        try:
            self.status()
        except AbortedError as error:
            if str(error) != NOT_ADMITTED:
                raise
            return False
        return True

    def settled_status(self, is_settled: Callable[[Status], bool], setup: bool = False) -> Status:
        """Polls until `is_settled` accepts a status, for 12 s at most, and returns the last."""
        deadline_s = time.monotonic() + _SETTLES_WITHIN_S
        while not is_settled(status := self.status(setup)) and time.monotonic() < deadline_s:
            time.sleep(_POLL_S)
        return status

    def brief(self) -> Brief:
        self._send(AskForBrief())
        brief = self._receive(ping=False)
        assert isinstance(brief, Brief)
        return brief

    def use(self, pack: str) -> None:
        self._send(Use(pack))
        self._receive(ping=False)

    def ask(self, request: RoutineRequest) -> Offer:
        self._send(Ask(request))
        offer = self._receive(ping=False)
        assert isinstance(offer, Offer)
        return offer

    def run(self) -> Iterator[Update]:
        while isinstance(message := self._receive(ping=True), Update):
            yield message

    def _send(self, message: FromClient) -> None:
        with suppress(OSError):  # if the daemon has closed, its last message says why
            self._connection.sendall(encode(message))

    def _receive(self, ping: bool) -> FromDaemon:
        deadline_s = time.monotonic() + _DAEMON_SILENT_S
        while True:
            if ping and time.monotonic() - self._pinged_s >= PING_PERIOD_S:
                self._pinged_s = time.monotonic()
                self._send(Go())
            if b"\n" in self._buffer:
                break
            if select.select([self._connection], [], [], PING_PERIOD_S)[0]:
                self._buffer += self._read()
            elif time.monotonic() > deadline_s:
                raise AbortedError("the daemon does not answer")
        line, _, self._buffer = self._buffer.partition(b"\n")
        try:
            message: FromDaemon = msgspec.json.decode(line, type=FromDaemon)
        except msgspec.DecodeError as error:
            raise AbortedError("the running daemon is of another version; restart it") from error
        if isinstance(message, End) and message.reason:
            raise AbortedError(message.reason)
        return message

    def _read(self) -> bytes:
        with suppress(ConnectionError):
            if data := self._connection.recv(65_536):
                return data
        raise AbortedError("the daemon has gone")


@contextmanager
def running_daemon(config: Config, config_path: Path) -> Iterator[ControlClient | None]:
    """Yields a client of the daemon that runs with this config, or None if there is none."""
    with ExitStack() as connections:
        yield _reach_daemon(config, config_path, connections)


@contextmanager
def open_control(
    config: Config, config_path: Path, may_run_alone: bool = True
) -> Iterator[ControlClient]:
    """Yields a client of this config's daemon. If none runs, one runs in this process meanwhile.

    Raises AbortedError if the daemon in the storage directory has another config.
    """
    with running_daemon(config, config_path) as client:
        if client:
            yield client
            return

    if not may_run_alone:
        raise AbortedError(
            f"no daemon is running with {config_path}, "
            f"or with its control socket in {config.storage.directory}"
        )

    from hybat.service.daemon import Daemon  # slow to import

    mqtt = _without_commands(config.mqtt) if config.mqtt else None
    passive = msgspec.structs.replace(config, charge_policy=None, actions=None, mqtt=mqtt)
    daemon = Daemon(with_files(passive), keeps_files=False)
    connection, daemon_end = socket.socketpair()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(asyncio.run, daemon.run(only_client=daemon_end))
        running.add_done_callback(lambda _: daemon_end.close())
        try:
            with connection:
                yield ControlClient(connection, is_alone=True)
        finally:
            running.result()  # its own failure says more than "the daemon has gone"


def _reach_daemon(
    config: Config, config_path: Path, connections: ExitStack
) -> ControlClient | None:
    """Connects by the config's own socket, or else by the directory's. None if no daemon runs."""
    directory, refusal = Path(config.storage.directory), None
    not_a_member = InputError(
        f"cannot open the control socket in {directory}; join the daemon's group, hybat"
    )
    if connection := connect_for_config(config_path):
        client = ControlClient(connections.enter_context(connection), is_alone=False)
        if not may_be_the_daemon(server := peer_of(connection), config_path, directory):
            refusal = InputError(
                f"the control socket of {config_path} is held by user {server.uid}, who owns "
                f"neither that file nor {directory}; run this as that user, or stop its process"
            )
        elif client.is_admitted():
            return client
        else:
            refusal = not_a_member
    try:
        connection = connect_in_directory(directory)
    except PermissionError as error:
        raise not_a_member from error
    if connection:
        client = ControlClient(connections.enter_context(connection), is_alone=False)
        theirs, ours = client.status().config, identify(config, config_path)
        if theirs is None or theirs.path == ours.path or theirs.digest == ours.digest:
            return client
        raise refusal or AbortedError(
            f"no daemon is running with {config_path}: the one in {directory} has {theirs.path}. "
            "Give that as --config, or give each config a storage.directory of its own"
        )
    if refusal:
        raise refusal
    return None


def _without_commands(mqtt: Mqtt) -> Mqtt | None:
    """The MQTT settings for a daemon inside a command, or None if their files are unusable.

    Those may be readable only by the service. `hybat doctor` reports a real fault.
    """
    mqtt = msgspec.structs.replace(mqtt, command_secret_file=None)
    try:
        access_of(mqtt)
    except InputError:
        return None
    return mqtt


def announce_trim(config: Config, config_path: Path) -> None:
    """Makes a running daemon read the trim again, which it does whenever a client connects."""
    with suppress(AbortedError, InputError), open_control(config, config_path, may_run_alone=False):
        pass
