"""The logging of a long-running command, and its clean stop on a signal."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

import structlog
from structlog.typing import EventDict

from hybat.service.log_throttle import Throttle

_PRIORITIES = {"critical": 2, "error": 3, "warning": 4, "info": 6, "debug": 7}


class _Stderr:
    """A structlog logger that ignores write errors, so that a full disk does not stop the gauge."""

    def __init__(self, is_journal: bool) -> None:
        self._file, self._is_journal = sys.stderr, is_journal

    def __getattr__(self, level: str) -> Callable[[str], None]:
        prefix = f"<{_PRIORITIES.get(level, 6)}>" if self._is_journal else ""

        def write(text: str) -> None:
            with suppress(OSError):
                self._file.write("".join(f"{prefix}{line}\n" for line in text.splitlines()))
                self._file.flush()

        return write


def configure_logging(as_json: bool = False, link_faults_only: bool = False) -> None:
    is_journal = _stderr_is_the_journal()
    processors: list[structlog.typing.Processor] = [structlog.processors.add_log_level]
    if link_faults_only:
        processors.append(_drop_all_but_link_faults)
    processors += [Throttle(), structlog.processors.format_exc_info]
    if as_json or not is_journal:  # the journal stamps lines itself
        processors.append(structlog.processors.TimeStamper(fmt="iso"))
    if as_json:
        processors.append(structlog.processors.JSONRenderer())
    else:
        plain = structlog.dev.plain_traceback
        processors.append(
            structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), exception_formatter=plain)
        )
    output = _Stderr(is_journal)
    structlog.configure(processors, logger_factory=lambda *_: output)


def _stderr_is_the_journal() -> bool:
    """Whether stderr goes to systemd's journal.

    $JOURNAL_STREAM is inherited by programs whose output goes elsewhere, so the device and inode in
    it are compared with stderr's.
    """
    with suppress(OSError):
        stream = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


def silence_logging() -> None:
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())


def _drop_all_but_link_faults(_: object, level: str, event: EventDict) -> EventDict:
    if level != "warning" or "link" not in event:
        raise structlog.DropEvent
    return event


def run_until_signalled(job: Coroutine[Any, Any, None]) -> None:
    """Runs a job. SIGINT and SIGTERM cancel it, so that its clean-up runs."""

    async def supervise() -> None:
        task = asyncio.create_task(job)
        for number in (signal.SIGINT, signal.SIGTERM):
            # Only once: a second signal would cut the clean-up short.
            asyncio.get_running_loop().add_signal_handler(
                number, lambda: task.cancelling() or task.cancel()
            )
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(supervise())
