"""Hides the errors that a link's library also leaves to the event loop when the far end goes.

The link reports that loss itself, so the tracebacks would only alarm whoever reads the log.
"""

import asyncio
from collections.abc import Callable
from typing import Any

ErrorContext = dict[str, Any]  # what asyncio hands to an exception handler
IsStray = Callable[[ErrorContext], bool]


class _StrayErrorFilter:
    """An exception handler for the event loop, in front of the one that the loop had."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._next_handler = loop.get_exception_handler()
        self.rules: set[IsStray] = set()

    def __call__(self, loop: asyncio.AbstractEventLoop, context: ErrorContext) -> None:
        if any(is_stray(context) for is_stray in self.rules):
            return
        if self._next_handler:
            self._next_handler(loop, context)
        else:
            loop.default_exception_handler(context)


def hide_stray_errors(is_stray: IsStray) -> None:
    """From now on, the running loop does not report the errors that `is_stray` picks."""
    loop = asyncio.get_running_loop()
    handler = loop.get_exception_handler()
    if not isinstance(handler, _StrayErrorFilter):
        loop.set_exception_handler(handler := _StrayErrorFilter(loop))
    handler.rules.add(is_stray)
