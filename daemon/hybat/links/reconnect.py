"""Keeping a link up for as long as the daemon runs."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from typing import NoReturn

import structlog

_FIRST_DELAY_S = 0.1
_LONGEST_DELAY_S = 2.0


def stop_if_cancelled() -> None:
    """Raises CancelledError if this task has been cancelled.

    A library may swallow a cancellation, or replace it with an error from its clean-up.
    """
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


class Reconnector:
    """Runs one connection after another, and logs only when the link's state changes."""

    def __init__(self, link: str, address: str) -> None:
        self.log = structlog.get_logger().bind(link=link, address=address)
        self.is_up = False
        self._reported: str | None = None
        self._delay_s = _FIRST_DELAY_S

    @property
    def fault(self) -> str | None:
        return None if self.is_up else self._reported or "nothing heard yet"

    def mark_up(self) -> None:
        if not self.is_up:
            self.log.info("link up")
        self.is_up, self._reported, self._delay_s = True, None, _FIRST_DELAY_S

    async def run(
        self, connection: Callable[[], Awaitable[None]], *faults: type[Exception]
    ) -> NoReturn:
        """Calls `connection` again whenever it ends, or raises an OSError or one of `faults`."""
        expected: tuple[type[Exception], ...] = (OSError, *faults)
        while True:
            try:
                await connection()
                reason = "closed by the other end"
            except expected as error:
                reason = str(error) or type(error).__name__
            stop_if_cancelled()
            if reason != self._reported:
                self.log.warning("link down, retrying", reason=reason)
            self.is_up, self._reported = False, reason
            # Random, so that a fleet does not return to a restarted broker in step.
            await asyncio.sleep(self._delay_s * random.uniform(0.5, 1))
            self._delay_s = min(2 * self._delay_s, _LONGEST_DELAY_S)
