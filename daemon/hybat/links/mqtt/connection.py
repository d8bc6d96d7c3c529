"""What the daemon's two connections to the broker share."""

import asyncio
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.client import Client
from hybat.links.mqtt.faults import MqttError

TIMEOUT_S = 3.0

_FAREWELL_TIMEOUT_S = 0.5


def new_identifier() -> str:
    """Under the same name, a new connection ends those that a stalled broker still holds."""
    return f"hybat{os.urandom(8).hex()}"


@asynccontextmanager
async def connected(
    broker: Broker, farewell: Callable[[Client], Awaitable[None]], **options: Any
) -> AsyncIterator[Client]:
    """Leaving cancels the will, hence the `farewell`."""
    async with Client(broker, timeout_s=TIMEOUT_S, **options) as client:
        try:
            yield client
        finally:
            with suppress(MqttError, TimeoutError):
                async with asyncio.timeout(_FAREWELL_TIMEOUT_S):
                    await farewell(client)


async def until_one_ends(*jobs: Awaitable[object]) -> None:
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
