"""The one thread that writes to the storage directory, so that a slow card delays nothing."""

import asyncio
import fcntl
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from hybat.errors import InputError

T = TypeVar("T")


class Disk:
    """Runs writes in one thread.

    It locks the directory, so that two daemons never overwrite each other's files.
    """

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="disk")
        self._lock: int | None = None

    async def run(self, write: Callable[..., T], *arguments: object) -> T:
        """Calls `write` in the disk's thread. Raises OSError or InputError."""

        def work() -> T:
            self._lock_directory()
            return write(*arguments)

        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    def close(self) -> None:
        self._thread.submit(self._unlock)
        self._thread.shutdown(wait=False)

    def _lock_directory(self) -> None:
        # A directory with no links has been deleted, and its lock is of no use.
        if self._lock is not None and os.fstat(self._lock).st_nlink:
            return
        self._unlock()
        self._directory.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(self._directory, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._unlock()
            raise InputError("another daemon uses this directory") from None
        except OSError:  # a file system without locks is still worth writing to
            pass

    def _unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
        self._lock = None
