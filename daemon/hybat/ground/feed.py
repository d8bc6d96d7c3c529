"""The task that subscribes to the broker. It never publishes."""

import asyncio
import time
from contextlib import AsyncExitStack, suppress
from typing import NoReturn

from hybat.ground.fleet import TOPICS, Fleet
from hybat.ground.payloads import MAX_PAYLOAD_BYTES
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.client import Client, Message
from hybat.links.mqtt.connection import TIMEOUT_S, new_identifier, until_one_ends
from hybat.links.mqtt.faults import MqttError
from hybat.links.reconnect import Reconnector

_KEEPALIVE_S = 5
_COMMIT_EVERY_S = 2.0
_MAX_PACKET_BYTES = 32 * MAX_PAYLOAD_BYTES  # so that one a little too long still gets its notice


async def follow(broker: Broker, fleet: Fleet, *, tries_mqtt_5: bool = True) -> None:
    """Feeds the fleet from the broker. It tries MQTT 5 first, which can decline a huge message."""
    reconnector, identifier = Reconnector("mqtt", broker.address), new_identifier()

    def hear(message: Message) -> None:
        """Handles a message at once. A queue would either grow in a burst, or drop a no-go."""
        fleet.hear(*message, time.monotonic())

    def client(max_packet_bytes: int | None) -> Client:
        return Client(
            broker,
            identifier=identifier,
            keepalive_s=_KEEPALIVE_S,
            timeout_s=TIMEOUT_S,
            max_packet_bytes=max_packet_bytes,
            on_message=hear,
        )

    async def log_in(stack: AsyncExitStack) -> Client:
        if tries_mqtt_5:
            with suppress(MqttError):  # an older broker may refuse, hang up or say nothing
                return await stack.enter_async_context(client(_MAX_PACKET_BYTES))
        return await stack.enter_async_context(client(None))

    async def listen() -> None:
        try:
            async with AsyncExitStack() as stack:
                link = await log_in(stack)
                fleet.set_broker_fault(None)
                filters = [(f"hybat/+/{kind}", int(kind != "state")) for kind in TOPICS]
                if not await link.subscribe(*filters):
                    raise MqttError("the broker does not let this user read hybat/#")
                reconnector.mark_up()
                await link.until_lost()
        except MqttError as error:
            fleet.set_broker_fault(f"{broker.address}: {error}")
            raise

    async def keep_committing() -> NoReturn:
        while True:
            await asyncio.sleep(_COMMIT_EVERY_S)
            fleet.database.commit()

    await until_one_ends(reconnector.run(listen), keep_committing())
