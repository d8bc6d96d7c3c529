"""One connection to a broker through aiomqtt, whose every failure is an `MqttError` in plain words.

docs/design/architecture.md says what this adds to aiomqtt, and why.
"""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn, Self, TypeVar

import aiomqtt
import structlog
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from hybat.links.mqtt import faults
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.connection import until_one_ends
from hybat.links.mqtt.faults import MqttError
from hybat.links.stray_errors import hide_stray_errors

_MAX_UNACKNOWLEDGED_MS = 5000
_FAREWELL_WITHIN_S = _DISCONNECT_WITHIN_S = 0.5

T = TypeVar("T")

log = structlog.get_logger()

# The event loop holds its tasks only weakly, and a connection may outlive its client's context.
_connections: set[asyncio.Task[None]] = set()


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class Client:
    """A connection that lasts for one `async with`. Leaving that cancels the `will`.

    A `farewell` can take the will's place: it has half a second to publish on leaving.

    With `max_packet_bytes` it speaks MQTT 5, and the broker does not send it longer messages.
    Messages go to `on_message`. Without one they wait for `messages`, and any beyond `max_waiting`
    are dropped.
    """

    def __init__(
        self,
        broker: Broker,
        *,
        identifier: str = "",
        keepalive_s: int = 10,
        timeout_s: float = 10.0,
        will: Message | None = None,
        farewell: Callable[["Client"], Awaitable[None]] | None = None,
        max_packet_bytes: int | None = None,
        on_message: Callable[[Message], None] | None = None,
        max_waiting: int = 1000,
    ) -> None:
        self._timeout_s, self._uses_tls = timeout_s, broker.tls is not None
        self._farewell = farewell
        self._waiting: asyncio.Queue[Message] = asyncio.Queue(max_waiting)
        self._is_logged_in, self._is_leaving = asyncio.Event(), asyncio.Event()
        self._has_failed = asyncio.Event()
        self._fault = MqttError(faults.LOST)
        self._mqtt = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            identifier=identifier,
            will=will and aiomqtt.Will(will.topic, will.payload, qos=1, retain=will.retain),
            protocol=aiomqtt.ProtocolVersion.V5 if max_packet_bytes else None,
            properties=_packet_limit(max_packet_bytes) if max_packet_bytes else None,
            keepalive=keepalive_s,
            # A login must time out before the keep-alive closes the socket, or a silent broker
            # would look like one that hung up.
            timeout=min(timeout_s, keepalive_s - 1),
            socket_options=_socket_options(),
            queue_type=_queue_that_calls(on_message or self._keep),
            logger=_SocketErrorLogger(self._on_socket_error),
        )

    async def __aenter__(self) -> Self:
        hide_stray_errors(faults.is_stray)
        self._connection = asyncio.create_task(self._stay_connected(), name="mqtt connection")
        _connections.add(self._connection)
        self._connection.add_done_callback(_connections.discard)
        try:
            await self._unless_lost(self._is_logged_in.wait())
        except BaseException:
            self._is_leaving.set()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            if self._farewell:
                with suppress(MqttError, TimeoutError):
                    async with asyncio.timeout(_FAREWELL_WITHIN_S):
                        await self._farewell(self)
        finally:
            self._is_leaving.set()
        await asyncio.wait([self._connection], timeout=_DISCONNECT_WITHIN_S)

    async def publish(self, topic: str, payload: bytes, qos: int = 0, retain: bool = False) -> None:
        """Returns once the message is sent or, with a `qos` of 1, acknowledged."""
        sending = self._mqtt.publish(topic, payload, qos, retain, timeout=self._timeout_s)
        try:
            # Without an acknowledgement to wait for, watching for a loss is not worth its cost.
            await (self._unless_lost(sending) if qos else sending)
        except aiomqtt.MqttError as error:
            raise faults.of_request(error) from error

    async def subscribe(self, *filters: tuple[str, int | SubscribeOptions]) -> bool:
        """Returns whether the broker allows all the filters. Each has a QoS or MQTT 5's options."""
        topics: Any = list(filters)  # aiomqtt's annotation allows no list that has both kinds
        try:
            codes = await self._unless_lost(self._mqtt.subscribe(topics, timeout=self._timeout_s))
        except aiomqtt.MqttError as error:
            raise faults.of_request(error) from error
        return not any(map(faults.is_refusal, codes))

    async def messages(self) -> AsyncIterator[Message]:
        """Yields each message that has arrived, also after the connection is lost."""
        while True:
            if self._waiting.empty():
                yield await self._unless_lost(self._waiting.get())
            else:
                yield self._waiting.get_nowait()

    async def until_lost(self) -> NoReturn:
        await self._has_failed.wait()
        raise self._fault

    async def _unless_lost(self, call: Awaitable[T]) -> T:
        """Awaits `call`. aiomqtt alone would wait out its timeout on a connection that is gone."""
        return await until_one_ends(call, self.until_lost())

    async def _stay_connected(self) -> None:
        """Logs in, and disconnects when the context is left.

        This is a task of its own so that it is never cancelled: aiomqtt would leave the socket of a
        cancelled login open, and could no longer close it cleanly.
        """
        try:
            await self._log_in()
            self._is_logged_in.set()
            try:
                # No message is ever queued, so this wait ends only with the connection.
                await until_one_ends(anext(self._mqtt.messages), self._is_leaving.wait())
            finally:
                await self._disconnect()
        except MqttError as error:
            self._fail(error)
        except aiomqtt.MqttError:
            self._fail(MqttError(faults.LOST))
        finally:
            self._has_failed.set()

    async def _log_in(self) -> None:
        try:
            await self._mqtt.__aenter__()
        except aiomqtt.MqttCodeError as error:
            raise faults.of_login(error) from error
        except UnicodeError as error:
            raise faults.of_opening(error) from error
        except aiomqtt.MqttError as error:
            cause = error.__context__  # aiomqtt hides it from tracebacks
            if cause and not faults.is_timeout_of_asyncio(cause):
                raise faults.of_opening(cause) from error
            # aiomqtt does not notice a hang-up before the login is answered, and times out.
            if await self._disconnect():
                raise MqttError(faults.NO_ANSWER) from error
            raise faults.of_hang_up(None, self._uses_tls) from error

    async def _disconnect(self) -> bool:
        """Returns whether the socket was still open, which is when aiomqtt has to wait."""
        was_open = asyncio.Event()
        asyncio.get_running_loop().call_soon(was_open.set)
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_DISCONNECT_WITHIN_S):
                await self._mqtt.__aexit__(None, None, None)
        return was_open.is_set()

    def _on_socket_error(self, error: OSError) -> None:
        if not self._is_logged_in.is_set():
            self._fail(faults.of_hang_up(error, self._uses_tls))

    def _fail(self, fault: MqttError) -> None:
        if not self._has_failed.is_set():
            self._fault = fault
            self._has_failed.set()

    def _keep(self, message: Message) -> None:
        with suppress(asyncio.QueueFull):
            self._waiting.put_nowait(message)


class _SocketErrorLogger(logging.Logger):
    """A logger for aiomqtt that prints nothing, and passes on the socket's errors.

    An error during the login is only ever logged, and under TLS 1.3 that is how a broker refuses a
    client certificate.
    """

    def __init__(self, on_error: Callable[[OSError], None]) -> None:
        super().__init__("mqtt", logging.ERROR)
        self._on_error = on_error

    def handle(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, OSError):
                self._on_error(argument)


def _queue_that_calls(deliver: Callable[[Message], None]) -> type[asyncio.Queue[aiomqtt.Message]]:
    """A queue class for aiomqtt that stores nothing, and delivers each message as it is read.

    aiomqtt reads messages faster than its iterator yields them, so in a burst its own queue would
    either grow or drop some.
    """

    class Delivery(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            try:
                deliver(Message(item.topic.value, bytes(item.payload), item.retain))
            except Exception:  # aiomqtt would stop reading, and leave the socket open
                log.exception("a message could not be handled", topic=item.topic.value)

    return Delivery


def _packet_limit(max_packet_bytes: int) -> Properties:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.MaximumPacketSize = max_packet_bytes
    return properties


def _socket_options() -> list[tuple[int, int, int]]:
    """Gives up a silent link. The kernel would otherwise keep old messages, and deliver them."""
    option = getattr(socket, "TCP_USER_TIMEOUT", None)  # only Linux has it
    return [(socket.IPPROTO_TCP, option, _MAX_UNACKNOWLEDGED_MS)] if option else []
