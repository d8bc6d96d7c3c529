"""What the tasks that keep a connection to the broker have in common."""

import asyncio
import os
from collections.abc import Awaitable
from typing import TypeVar

TIMEOUT_S = 3.0

T = TypeVar("T")


def new_identifier() -> str:
    """A client identifier to reconnect with, so that the broker drops the connection before."""
    return f"hybat{os.urandom(8).hex()}"


async def until_one_ends(*jobs: Awaitable[T]) -> T:
    """Runs the jobs until one ends, cancels the others, and returns or raises as that one did.

    If several end at once, the earliest argument counts.
    """
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(task for task in tasks if task.done()).result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
