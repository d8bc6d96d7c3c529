"""Hides two harmless errors that aiomqtt can leave to the event loop when a broker hangs up.

The client reports that loss itself, so the tracebacks would only alarm whoever reads the log.
"""

import asyncio
import errno
from typing import Any

import aiomqtt


class StrayErrorFilter:
    """An exception handler for the event loop, in front of the one that the loop had."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._next_handler = loop.get_exception_handler()

    @classmethod
    def install(cls) -> None:
        loop = asyncio.get_running_loop()
        if not isinstance(loop.get_exception_handler(), cls):
            loop.set_exception_handler(cls(loop))

    def __call__(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        error = context.get("exception")
        is_unread_loss = isinstance(error, aiomqtt.MqttError) and "future" in context
        is_write_after_close = (
            isinstance(error, OSError)
            and error.errno == errno.EBADF
            and "add_writer" in context["message"]
        )
        if is_unread_loss or is_write_after_close:
            return
        if self._next_handler:
            self._next_handler(loop, context)
        else:
            loop.default_exception_handler(context)
