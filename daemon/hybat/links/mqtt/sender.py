"""The ground's end of the command topics: one command, and its replies."""

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress

import msgspec

from hybat.errors import AbortedError
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.client import Client, Message
from hybat.links.mqtt.commands import Challenge, Reply, SignedCommand, Signer
from hybat.links.mqtt.faults import MqttError

# Anyone can forge an unsigned refusal, so a signed reply is still awaited for this long after one.
_SIGNED_REPLY_WITHIN_S = 1.0


class Sender:
    """Sends one command and follows its replies.

    `on_reply` gets each signed reply, or an unsigned refusal if no signed one follows it.
    `timeout_s` limits every wait, except that for a routine to end.
    """

    def __init__(
        self,
        broker: Broker,
        vehicle: str,
        secret: str,
        timeout_s: float,
        on_reply: Callable[[Reply], None],
    ) -> None:
        self._broker, self._vehicle, self._prefix = broker, vehicle, f"hybat/{vehicle}"
        self._signer, self._timeout_s, self._on_reply = Signer(secret, vehicle), timeout_s, on_reply
        self.is_awaiting_a_reply = False

    async def send(self, name: str, pack: str | None = None) -> Reply:
        """Sends the command, and returns its last reply. Raises AbortedError if none comes."""
        command_id, topic = os.urandom(8).hex(), f"{self._prefix}/command"
        will = Message(topic, msgspec.json.encode(self._signer.will(command_id)))
        try:
            async with Client(self._broker, will=will, timeout_s=self._timeout_s) as client:
                topics = "reply", "challenge", "online"
                await client.subscribe(*((f"{self._prefix}/{each}", 1) for each in topics))
                command = self._signer.command(
                    command_id, name, await self._challenge(client), pack
                )
                self.is_awaiting_a_reply = True
                await client.publish(topic, msgspec.json.encode(command), qos=1)
                reply = await self._follow(client, command)
                self.is_awaiting_a_reply = False
                return reply
        except MqttError as error:
            raise AbortedError(f"{self._broker.address}: {error}") from error

    async def _challenge(self, client: Client) -> str:
        """Waits for the vehicle's challenge."""
        is_online = False
        with suppress(TimeoutError):
            async with asyncio.timeout(self._timeout_s):
                async for message in client.messages():
                    if message.topic.endswith("/online"):
                        is_online = message.payload == b"true"
                    elif (offer := _offer_in(message)) and offer.challenge:
                        return offer.challenge
        if not is_online:
            raise AbortedError(f"{self._vehicle} is not online at {self._broker.address}")
        raise AbortedError(f"{self._vehicle} takes no commands; see its mqtt.command_secret_file")

    async def _follow(self, client: Client, command: SignedCommand) -> Reply:
        """Waits for the command's final reply."""
        has_started, refusal, loop = False, None, asyncio.get_running_loop()
        silence = "does not reply; it may have obeyed all the same"
        with suppress(TimeoutError):
            async with asyncio.timeout(self._timeout_s) as limit:
                async for message in client.messages():
                    if has_started and _offer_in(message) == Challenge(None):
                        silence = "no longer hears commands, which stops the routine"
                        limit.reschedule(loop.time() + self._timeout_s)  # its reason may follow
                    elif not (reply := _reply_to(command, message)):
                        continue
                    elif self._signer.has_signed_reply(command, reply):
                        if reply.status != "started":
                            self._on_reply(reply)
                            return reply
                        if not has_started:
                            self._on_reply(reply)
                            has_started, refusal = True, None
                            limit.reschedule(None)
                    elif reply.status == "refused" and not (has_started or refusal):
                        refusal = reply
                        limit.reschedule(loop.time() + _SIGNED_REPLY_WITHIN_S)
        if not refusal:
            raise AbortedError(f"{self._vehicle} {silence}")
        self._on_reply(refusal := msgspec.structs.replace(refusal, signature=None))
        return refusal


def _offer_in(message: Message) -> Challenge | None:
    with suppress(ValueError, RecursionError, msgspec.DecodeError):
        if message.topic.endswith("/challenge"):
            return msgspec.json.decode(message.payload, type=Challenge)
    return None


def _reply_to(command: SignedCommand, message: Message) -> Reply | None:
    with suppress(ValueError, RecursionError, msgspec.DecodeError):
        if (reply := msgspec.json.decode(message.payload, type=Reply)).id == command.id:
            return reply
    return None
