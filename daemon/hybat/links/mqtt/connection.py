"""What the daemon's two connections to the broker share."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt

from hybat.links.mqtt.broker import Broker, explain

TIMEOUT_S = 3.0

_KEEPALIVE_S = 10
_FAREWELL_TIMEOUT_S = 0.5
_UNACKNOWLEDGED_MS = 5000


def new_identifier() -> str:
    """Under the same name, a new connection ends those that a stalled broker still holds."""
    return f"hybat{os.urandom(8).hex()}"


@asynccontextmanager
async def connected(
    broker: Broker, farewell: Callable[[aiomqtt.Client], Awaitable[None]], **options: Any
) -> AsyncIterator[aiomqtt.Client]:
    """Raises ConnectionError in plain words. Leaving cancels the will, hence the `farewell`."""
    if option := getattr(socket, "TCP_USER_TIMEOUT", None):
        # Or the kernel would keep old messages through a radio's silence, and deliver them.
        options["socket_options"] = [(socket.IPPROTO_TCP, option, _UNACKNOWLEDGED_MS)]
    try:
        async with broker.client(keepalive=_KEEPALIVE_S, timeout=TIMEOUT_S, **options) as client:
            try:
                yield client
            finally:
                with suppress(aiomqtt.MqttError, TimeoutError):
                    async with asyncio.timeout(_FAREWELL_TIMEOUT_S):
                        await farewell(client)
    except (aiomqtt.MqttError, UnicodeError) as error:
        raise ConnectionError(explain(error)) from error


async def until_one_ends(*jobs: Awaitable[object]) -> None:
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
