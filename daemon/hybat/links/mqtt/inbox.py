"""The vehicle's end of the command topics: challenges out, commands in, and replies out."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NoReturn, Protocol, TypeAlias

import msgspec
import structlog
from paho.mqtt.subscribeoptions import SubscribeOptions

from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.client import Client, Message
from hybat.links.mqtt.commands import (
    SENDER_LOST,
    Challenge,
    Gate,
    Outcome,
    Reply,
    SignedCommand,
    Signer,
)
from hybat.links.mqtt.connection import TIMEOUT_S, new_identifier, until_one_ends
from hybat.links.mqtt.faults import MqttError
from hybat.links.reconnect import Reconnector, stop_if_cancelled
from hybat.links.token_bucket import TokenBucket

_MAX_PACKET_BYTES = 4096
_MAX_WAITING_REPLIES = 64
_FLOOD_BURST, _FLOOD_PER_S, _DEAF_S = 200, 20.0, 5.0
_REFUSAL_BURST, _REFUSALS_PER_S = 20, 2.0
_IDLE_S = 1.0
_FLOODED = "the command topic is flooded"
_NO_CHALLENGE = msgspec.json.encode(Challenge(None))

Answer: TypeAlias = Callable[[Outcome, str], None]

log = structlog.get_logger()


class Obeyer(Protocol):
    """Whatever carries out the commands."""

    def obey(self, name: str, answer: Answer, pack: str | None = None) -> None: ...

    def on_deaf(self, reason: str) -> None:
        """Called when an abort could no longer arrive: the broker or the sender is lost."""


class Inbox:
    """The task that receives commands and sends their replies.

    It has a connection of its own, so that a backlog of commands never holds up the telemetry. That
    speaks MQTT 5, under which the broker drops oversized messages and marks every retained one.
    Signed replies wait through a lost connection.
    """

    def __init__(self, broker: Broker, vehicle: str, secret: str, obeyer: Obeyer) -> None:
        self._broker, self._prefix, self._obeyer = broker, f"hybat/{vehicle}", obeyer
        self._identifier, self._signer = new_identifier(), Signer(secret, vehicle)
        self.reconnector = Reconnector("mqtt commands", broker.address)
        self._gate = Gate(self._signer)
        self._replies: deque[Reply] = deque(maxlen=_MAX_WAITING_REPLIES)
        self._refusals: deque[Reply] = deque(maxlen=_REFUSAL_BURST)
        self._refusable = TokenBucket(_REFUSAL_BURST, _REFUSALS_PER_S)
        self._is_flooded = False
        self._running_id: str | None = None
        self._news = asyncio.Event()

    async def run(self) -> NoReturn:
        await self.reconnector.run(self._connect)

    async def _connect(self) -> None:
        if self._is_flooded:
            await asyncio.sleep(_DEAF_S)
            self._is_flooded = False
        async with Client(
            self._broker,
            timeout_s=TIMEOUT_S,
            farewell=self._say_goodbye,
            identifier=self._identifier,
            will=Message(f"{self._prefix}/challenge", _NO_CHALLENGE, retain=True),
            max_packet_bytes=_MAX_PACKET_BYTES,
            max_waiting=_FLOOD_BURST + 1,
        ) as client:
            try:
                await self._subscribe(client)
                await until_one_ends(self._listen(client), self._keep_answering(client))
            finally:
                self._gate.revoke()
                self._refusals.clear()
                reason = _FLOODED if self._is_flooded else "the link to the broker was lost"
                self._obeyer.on_deaf(reason)

    async def _subscribe(self, client: Client) -> None:
        options = SubscribeOptions(
            retainAsPublished=True, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND
        )
        if not await client.subscribe((f"{self._prefix}/command", options)):
            raise MqttError("the broker refused the command topic")
        self.reconnector.mark_up()

    async def _listen(self, client: Client) -> None:
        allowance = TokenBucket(_FLOOD_BURST, _FLOOD_PER_S)
        async for message in client.messages():
            if not allowance.take(
                time.monotonic()
            ):  # reading a flood would take the processor from the gauge
                self._is_flooded = True
                raise ConnectionError(_FLOODED)
            self._receive(message)

    async def _keep_answering(self, client: Client) -> NoReturn:
        """Publishes challenges and replies.

        A new challenge goes first, so that whoever has a reply can send the next command at once.
        """
        while True:
            stop_if_cancelled()
            self._news.clear()
            if challenge := self._gate.due_challenge(time.monotonic()):
                await self._offer(client, msgspec.json.encode(Challenge(challenge)))
            elif waiting := self._replies or self._refusals:
                await self._send_oldest(client, waiting)
            else:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_IDLE_S):  # wakes to replace an old challenge
                        await self._news.wait()

    async def _say_goodbye(self, client: Client) -> None:
        await self._offer(client, _NO_CHALLENGE)
        while self._replies:
            await self._send_oldest(client, self._replies)

    async def _offer(self, client: Client, challenge: bytes) -> None:
        await client.publish(f"{self._prefix}/challenge", challenge, qos=1, retain=True)

    async def _send_oldest(self, client: Client, waiting: deque[Reply]) -> None:
        reply = waiting[0]
        await client.publish(f"{self._prefix}/reply", msgspec.json.encode(reply), qos=1)
        if waiting[0] is reply:  # unless newer ones have pushed it out meanwhile
            waiting.popleft()

    def _receive(self, message: Message) -> None:
        if not message.payload:  # which is how a retained message is deleted
            return
        admitted = self._gate.admit(message.payload, time.monotonic())
        if isinstance(admitted, Reply):
            if self._refusable.take(time.monotonic()):
                log.warning("command ignored", reason=admitted.text)
                self._refusals.append(admitted)
                self._news.set()
        elif admitted.command == SENDER_LOST:
            if admitted.id == self._running_id:
                self._obeyer.on_deaf("its sender was lost")
        elif message.retain:
            self._answer(admitted, "refused", "a retained command is never obeyed")
        else:
            self._obeyer.obey(admitted.command, partial(self._answer, admitted), admitted.pack)

    def _answer(self, command: SignedCommand, status: Outcome, text: str) -> None:
        log.info(f"command {status}", command=command.command, id=command.id, text=text)
        if status == "started":
            self._running_id = command.id
        self._replies.append(self._signer.reply(command, status, text))
        self._news.set()
