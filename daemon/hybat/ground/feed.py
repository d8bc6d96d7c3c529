"""The task that subscribes to the broker. It never publishes."""

import asyncio
import time
from typing import Any, NoReturn

import aiomqtt

from hybat.ground.fleet import TOPICS, Fleet
from hybat.ground.payloads import MAX_PAYLOAD_BYTES
from hybat.links.mqtt.broker import Broker, explain
from hybat.links.mqtt.connection import new_identifier
from hybat.links.reconnect import Reconnector

_KEEPALIVE_S = 5
_TIMEOUT_S = 3.0
_REFUSED = 0x80
# With room for the longest topic, so that a payload that was cut is still too long to be used.
_MAX_PACKET_BYTES = 2**16 + 2 * MAX_PAYLOAD_BYTES


async def follow(broker: Broker, fleet: Fleet) -> NoReturn:
    reconnector = Reconnector("mqtt", broker.address)

    class Direct(asyncio.Queue[aiomqtt.Message]):
        """Holds nothing: a queue would either grow in a burst, or drop a no-go."""

        def put_nowait(self, item: aiomqtt.Message) -> None:
            fleet.hear(item.topic.value, item.payload, item.retain, time.monotonic())

    options = {
        "identifier": new_identifier(),
        "keepalive": _KEEPALIVE_S,
        "timeout": _TIMEOUT_S,
        "queue_type": Direct,
    }

    async def listen() -> None:
        client = broker.client(**options)
        _cut_long_packets(client)
        try:
            async with client:
                fleet.set_broker_fault(None)
                filters = [(f"hybat/+/{kind}", int(kind != "state")) for kind in TOPICS]
                if any(code == _REFUSED for code in await client.subscribe(filters)):
                    raise PermissionError("the broker does not let this user read hybat/#")
                reconnector.mark_up()
                await anext(client.messages)  # ends only with the connection
        except (aiomqtt.MqttError, OSError, UnicodeError) as error:
            fleet.set_broker_fault(f"{broker.address}: {explain(error)}")
            raise ConnectionError(explain(error)) from error

    await reconnector.run(listen)


def _cut_long_packets(client: aiomqtt.Client) -> None:
    """paho would gather all of a 256 MiB message, and MQTT 3.1.1 has no way to decline one."""
    paho: Any = client._client
    receive = paho._sock_recv

    def receive_and_cut(count: int) -> Any:
        del paho._in_packet["packet"][_MAX_PACKET_BYTES:]
        return receive(min(count, _MAX_PACKET_BYTES))

    paho._sock_recv = receive_and_cut
