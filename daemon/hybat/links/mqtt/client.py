"""One connection to a broker: paho's client, driven by the event loop through its public API."""

import asyncio
import logging
import socket
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn, Self

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from hybat.links.mqtt import faults
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.faults import MqttError

_KEEPING_ALIVE_EVERY_S = 1.0
_UNACKNOWLEDGED_MS = 5000


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class _Witness(logging.Logger):
    """paho only logs a socket's error, and under TLS 1.3 that is how a certificate is refused."""

    def __init__(self) -> None:
        super().__init__("mqtt", logging.ERROR)
        self.fault: BaseException | None = None

    def handle(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, OSError):
                self.fault = argument


class Client:
    """Every failure is an `MqttError`. Leaving its context cancels the `will`.

    `max_packet_bytes` makes it speak MQTT 5, under which a broker holds back longer messages.
    Messages go to `on_message`, or else wait for `messages`; beyond `max_waiting` they are dropped.
    """

    def __init__(
        self,
        broker: Broker,
        *,
        identifier: str = "",
        keepalive_s: int = 10,
        timeout_s: float = 10.0,
        will: Message | None = None,
        max_packet_bytes: int | None = None,
        on_message: Callable[[Message], None] | None = None,
        max_waiting: int = 1000,
    ) -> None:
        self._broker, self._keepalive_s, self._timeout_s = broker, keepalive_s, timeout_s
        self._on_message, self._max_waiting = on_message or self._keep, max_waiting
        self._waiting: deque[Message] = deque()
        self._answers: dict[int, list[ReasonCode]] = {}  # by the packet's number
        self._fault: MqttError | None = None
        self._is_logged_in = False
        self._changed, self._witness = asyncio.Event(), _Witness()
        self._socket: Any = None
        self._timer: asyncio.TimerHandle | None = None

        self._limits: Properties | None = None
        if max_packet_bytes:
            self._limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            self._limits.MaximumPacketSize = max_packet_bytes
        self._paho = client = paho.Client(
            CallbackAPIVersion.VERSION2,
            identifier,
            protocol=paho.MQTTv5 if self._limits else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        client.enable_logger(self._witness)
        if broker.username is not None:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)

    async def __aenter__(self) -> Self:
        opening = asyncio.get_running_loop().run_in_executor(None, self._open)
        try:
            if fault := await asyncio.shield(opening):
                raise fault
            self._watch()
            await self._until(lambda: self._is_logged_in, self._timeout_s)
        except BaseException:
            opening.add_done_callback(lambda _: self._close())  # a thread cannot be cancelled
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._close()

    async def publish(self, topic: str, payload: bytes, qos: int = 0, retain: bool = False) -> None:
        """Returns once it is sent, or with a `qos` of 1 acknowledged."""
        await self._answer_to(self._paho.publish(topic, payload, qos, retain).mid)

    async def subscribe(self, *filters: tuple[str, int | SubscribeOptions]) -> bool:
        """Whether the broker allows them all. Each comes with its QoS, or with MQTT 5's options."""
        _, number = self._paho.subscribe(list(filters))  # type: ignore[arg-type]
        return not any(code.is_failure for code in await self._answer_to(number))

    async def messages(self) -> AsyncIterator[Message]:
        while True:
            await self._until(lambda: bool(self._waiting))
            yield self._waiting.popleft()

    async def until_lost(self) -> NoReturn:
        while True:
            await self._until(lambda: False)

    def _open(self) -> MqttError | None:
        """Looks the name up and shakes hands, which blocks."""
        host, port = self._broker.host, self._broker.port
        try:
            self._paho.connect(host, port, self._keepalive_s, properties=self._limits)
        except (OSError, UnicodeError) as error:
            return faults.of_opening(error)
        self._socket = self._paho.socket()
        return None if self._socket else self._loss()

    def _watch(self) -> None:
        if option := getattr(socket, "TCP_USER_TIMEOUT", None):
            # Or the kernel would keep old messages through a radio's silence, and deliver them.
            self._socket.setsockopt(socket.IPPROTO_TCP, option, _UNACKNOWLEDGED_MS)
        client, self._loop = self._paho, asyncio.get_running_loop()
        client.on_connect = lambda _c, _u, _f, code, _p: self._on_login(code)
        client.on_publish = lambda _c, _u, number, _r, _p: self._on_answer(number, [])
        client.on_subscribe = lambda _c, _u, number, codes, _p: self._on_answer(number, codes)
        client.on_message = lambda _c, _u, message: self._on_delivery(message)
        client.on_socket_close = lambda *_: self._stop_watching()
        self._loop.add_reader(self._socket, self._read)
        self._keep_alive()

    def _read(self) -> None:
        self._turn(self._paho.loop_read)
        # What TLS has already decrypted would never make the socket readable.
        while isinstance(self._socket, ssl.SSLSocket) and self._timer and self._socket.pending():
            self._turn(self._paho.loop_read)

    def _keep_alive(self) -> None:
        self._timer = self._loop.call_later(_KEEPING_ALIVE_EVERY_S, self._keep_alive)
        self._turn(self._paho.loop_misc)

    def _turn(self, step: Callable[[], object] = lambda: None) -> None:
        try:
            step()
        except Exception as error:  # noqa: BLE001  a packet that paho cannot parse may raise anything
            self._witness.fault = error
            self._close()
        if self._timer and self._paho.want_write():
            self._loop.add_writer(self._socket, self._write)

    def _write(self) -> None:
        self._loop.remove_writer(self._socket)
        self._turn(self._paho.loop_write)

    def _on_login(self, code: ReasonCode) -> None:
        if code.is_failure:
            self._fault = faults.of_login(code)
        self._is_logged_in = not code.is_failure
        self._changed.set()

    def _on_answer(self, number: int, codes: list[ReasonCode]) -> None:
        self._answers[number] = codes
        self._changed.set()

    def _on_delivery(self, message: paho.MQTTMessage) -> None:
        self._on_message(Message(message.topic, bytes(message.payload), message.retain))

    def _keep(self, message: Message) -> None:
        if len(self._waiting) < self._max_waiting:
            self._waiting.append(message)
            self._changed.set()

    async def _answer_to(self, number: int | None) -> list[ReasonCode]:
        self._turn()
        await self._until(lambda: number in self._answers, self._timeout_s)
        return self._answers.pop(number or 0)

    async def _until(self, is_done: Callable[[], bool], timeout_s: float | None = None) -> None:
        try:
            async with asyncio.timeout(timeout_s):
                while not is_done():
                    if self._fault:
                        raise self._fault
                    self._changed.clear()
                    await self._changed.wait()
        except TimeoutError:
            raise MqttError(faults.NO_ANSWER) from None

    def _loss(self) -> MqttError:
        return faults.of_loss(self._witness.fault, self._is_logged_in, bool(self._broker.tls))

    def _stop_watching(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
        self._timer, self._fault = None, self._fault or self._loss()
        self._changed.set()

    def _close(self) -> None:
        self._stop_watching()
        if self._socket:
            with suppress(OSError):
                self._paho.disconnect()
            self._socket.close()  # even if a stalled broker has left no room for the goodbye
