"""Serial ports and sockets behind one interface, with addresses in pymavlink's form."""

import asyncio
import ipaddress
import re
import socket
import termios
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

import serial
import serial_asyncio_fast

from hybat.errors import InputError
from hybat.links.stray_errors import ErrorContext, hide_stray_errors

DEFAULT_BAUD = 115_200
_CONNECT_TIMEOUT_S = 5.0
_CLOSE_TIMEOUT_S = 0.5
_MAX_UDP_PEERS = 8

_NETWORK = re.compile(
    r"(udpout|udpin|udp|tcp):(?://)?\[?([^\[\]/\s]+?)\]?:(\d{1,5})", re.IGNORECASE
)
_SERIAL = re.compile(r"(?:serial:(?://)?)?(/[^\0]+?)(?:[:,](\d{3,8}))?", re.IGNORECASE)
_FORMS = "udpout:HOST:PORT, udpin:HOST:PORT, tcp:HOST:PORT or serial:/dev/DEVICE:BAUD"


@dataclass(frozen=True)
class Endpoint:
    """A parsed address of a serial port or a socket."""

    scheme: str
    place: str  # a host, or a device's path
    number: int  # its port, or its baud rate

    @classmethod
    def parse(cls, url: str) -> Self:
        if (match := _NETWORK.fullmatch(url.strip())) and 0 < int(match[3]) < 2**16:
            scheme = match[1].lower()
            return cls("udpin" if scheme == "udp" else scheme, match[2], int(match[3]))
        if match := _SERIAL.fullmatch(url.strip()):
            return cls("serial", match[1], int(match[2] or DEFAULT_BAUD))
        raise InputError(f"{url!r} is not one of {_FORMS}")

    def __str__(self) -> str:
        return f"{self.scheme}:{self.place}:{self.number}"


class Connection(asyncio.Protocol, asyncio.DatagramProtocol):
    """An open port or socket. It hands what arrives to a callback.

    Writes are dropped while earlier ones are still waiting to be sent, because old telemetry and
    old setpoints are worse than none.
    """

    def __init__(self, on_bytes: Callable[[bytes], None], answers_peers: bool = False) -> None:
        self._on_bytes = on_bytes
        self._answers_peers = answers_peers
        self._peers: dict[Any, None] = {}  # an ordered set, with the latest heard at its end
        self._transport: Any = None
        self._made = asyncio.Event()
        self._lost: asyncio.Future[Exception | None] = asyncio.get_running_loop().create_future()

    def write(self, data: bytes, always: bool = False) -> bool:
        """Returns False if the data was dropped. With `always`, it waits behind any backlog."""
        transport = self._transport
        if transport.is_closing() or (transport.get_write_buffer_size() and not always):
            return False
        if self._answers_peers:
            for peer in self._peers:
                transport.sendto(data, peer)
        elif hasattr(transport, "sendto"):
            transport.sendto(data)
        else:
            transport.write(data)
        return True

    def write_all(self, frames: list[bytes]) -> None:
        """Writes all the frames or none, each as a datagram of its own on UDP.

        A serial port buffers even the first frame, so only that one is tested against the backlog.
        """
        if frames and self.write(frames[0]):
            for frame in frames[1:]:
                self.write(frame, always=True)

    def rest(self, duration_s: float) -> None:
        """Stops reading for a while, so that what arrives gathers in the kernel's buffer."""

        def resume() -> None:
            if not self._transport.is_closing():
                self._transport.resume_reading()

        self._transport.pause_reading()
        asyncio.get_running_loop().call_later(duration_s, resume)

    async def wait_closed(self, timeout_s: float | None = None) -> bool:
        """Waits for the connection to close, and raises the error that closed it, if any.

        Returns False if it is still open after `timeout_s`.
        """
        await asyncio.wait([self._lost], timeout=timeout_s)
        if self._lost.done() and (error := self._lost.result()):
            raise error
        return self._lost.done()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport
        self._made.set()

    def connection_lost(self, exc: Exception | None) -> None:
        if not self._lost.done():
            self._lost.set_result(exc)

    def data_received(self, data: bytes) -> None:
        self._on_bytes(data)

    def datagram_received(self, data: bytes, addr: Any) -> None:
        self._peers.pop(addr, None)
        self._peers[addr] = None
        if len(self._peers) > _MAX_UDP_PEERS:
            del self._peers[next(iter(self._peers))]
        self._on_bytes(data)

    def error_received(self, exc: Exception) -> None:
        if not isinstance(exc, ConnectionRefusedError):  # which only says nobody listens yet
            self.connection_lost(exc)


@asynccontextmanager
async def connect(
    endpoint: Endpoint, on_bytes: Callable[[bytes], None]
) -> AsyncIterator[Connection]:
    """Opens the endpoint for the length of the context. Raises OSError if it cannot."""
    hide_stray_errors(_is_lost_port)
    connection = Connection(on_bytes, answers_peers=endpoint.scheme == "udpin")
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT_S):
            transport = await _open(endpoint, connection)
    except (ValueError, termios.error) as error:  # a malformed host, or a rate the port lacks
        raise OSError(str(error)) from error
    try:
        await connection._made.wait()
        yield connection
    finally:
        with suppress(OSError):
            if transport.get_write_buffer_size():  # closing would wait for a peer that is stuck
                transport.abort()
            else:
                transport.close()
        # A serial port is closed in the background, and stays locked if the loop ends first.
        await asyncio.wait([connection._lost], timeout=_CLOSE_TIMEOUT_S)


def _is_lost_port(context: ErrorContext) -> bool:
    """Whether this is a failed write to a port that was unplugged.

    The serial library tells the event loop of it, as well as the connection.
    """
    is_ours = isinstance(context.get("protocol"), Connection)
    return is_ours and isinstance(context.get("exception"), serial.SerialException)


async def _open(endpoint: Endpoint, connection: Connection) -> Any:
    loop, address = asyncio.get_running_loop(), (endpoint.place, endpoint.number)
    transport: Any
    match endpoint.scheme:
        case "serial":
            transport, _ = await serial_asyncio_fast.create_serial_connection(
                loop, lambda: connection, endpoint.place, baudrate=endpoint.number, exclusive=True
            )
        case "tcp":
            transport, _ = await loop.create_connection(lambda: connection, *address)
            # Notice a peer that vanished without a word in seconds, not a quarter of an hour.
            transport.get_extra_info("socket").setsockopt(
                socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(1000 * _CONNECT_TIMEOUT_S)
            )
        case "udpin":
            transport, _ = await loop.create_datagram_endpoint(lambda: connection, address)
        case _:
            transport, _ = await loop.create_datagram_endpoint(
                lambda: connection, remote_addr=address, allow_broadcast=True
            )
    return transport


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
