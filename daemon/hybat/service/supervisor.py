"""The daemon as a service: it tells systemd how things stand, and reloads on SIGHUP."""

import asyncio
import math
import signal
import time
from pathlib import Path
from typing import Any

import structlog

from hybat.errors import InputError
from hybat.service.config import Loaded, load_all, with_files
from hybat.service.daemon import Daemon
from hybat.service.notify import notify, watchdog_period_s

_POLL_S = 0.25

log = structlog.get_logger()


class Supervisor:
    """Runs one daemon after another.

    Its constructor raises InputError if the config is unusable.
    """

    def __init__(self, config_path: Path) -> None:
        self._config_path = config_path
        self._loaded = load_all(config_path)
        self._daemon = Daemon(self._loaded)
        self._is_asked = asyncio.Event()
        self._is_ready = self._config_is_asked = False
        self._watchdog_period_s, self._fed_s = watchdog_period_s(), -math.inf
        self._headline = ""

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(_log_internal_error)
        loop.add_signal_handler(signal.SIGHUP, self._ask_for_the_config)
        last_good: Loaded | None = None
        while True:
            note = None
            try:
                successor = await self._run_daemon()
            except InputError as error:  # such as a log to replay that is not there
                if last_good is None:
                    raise
                successor, last_good, note = last_good, None, _refuse(error)
            else:
                last_good = self._loaded
            if successor is None:
                return
            self._loaded, self._daemon = successor, Daemon(successor, before=self._daemon)
            self._daemon.reload_note = note

    async def _run_daemon(self) -> Loaded | None:
        """Runs the daemon. Returns the config to reload with, or None if it has ended by itself."""
        self._daemon.on_turn = self._on_turn
        self._daemon.learner.on_adopt = self._daemon.desk.on_change = self._is_asked.set
        running = asyncio.create_task(self._daemon.run(), name="daemon")
        reloading = asyncio.create_task(self._next_config(), name="reload")
        try:
            await asyncio.wait([running, reloading], return_when=asyncio.FIRST_COMPLETED)
            if running.done():
                running.result()
                notify(stopping=1)
                return None
            log.info("reloading")
            notify(reloading=1, monotonic_usec=time.monotonic_ns() // 1000)
            self._is_ready = False
            running.cancel()
            await asyncio.wait([running])
            return reloading.result()
        except asyncio.CancelledError:
            notify(stopping=1)
            if not running.cancelling():
                running.cancel()
            await asyncio.wait([running])
            raise
        finally:
            reloading.cancel()

    async def _next_config(self) -> Loaded:
        """Waits for a request to reload, and returns the new config.

        A reload reopens every link, so it also waits for a flight or a routine to end.
        """
        daemon = self._daemon
        while True:
            await self._is_asked.wait()
            self._is_asked.clear()
            try:
                loaded = await asyncio.to_thread(self._load)
            except Exception as error:  # noqa: BLE001  (whatever it is, the old config flies on)
                daemon.reload_note, self._config_is_asked = _refuse(error), False
                continue
            if not (reason := daemon.busy_with):
                self._config_is_asked = self._is_asked.is_set()
                return loaded
            log.warning("the reload waits", reason=reason)
            daemon.reload_note = f"waiting, since {reason}"
            while daemon.busy_with and not self._is_asked.is_set():  # noqa: ASYNC110
                await asyncio.sleep(_POLL_S)
            self._is_asked.set()  # the files may have changed meanwhile

    def _ask_for_the_config(self) -> None:
        self._config_is_asked = True
        self._is_asked.set()

    def _load(self) -> Loaded:
        """Loads the files again.

        The config itself is read only after SIGHUP: a new pack or profile must not pull in a config
        that someone is still editing.
        """
        choice = self._daemon.desk.choice
        if self._config_is_asked:
            return load_all(self._config_path, choice)
        return with_files(self._loaded.config, path=self._config_path, choice=choice)

    def _on_turn(self) -> None:
        """Reports to systemd.

        Only the engine's tick calls this, so a stuck loop trips the watchdog.
        """
        self._is_ready = self._is_ready or notify(ready=1)
        period_s, now_s = self._watchdog_period_s, time.monotonic()
        if period_s and now_s - self._fed_s >= period_s and notify(watchdog=1):
            self._fed_s = now_s
        if (headline := self._daemon.headline) != self._headline and notify(status=headline):
            self._headline = headline


def _refuse(error: Exception) -> str:
    log.error("reload refused, keeping the old config", reason=str(error))
    return f"refused: {error}"


def _log_internal_error(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Logs the event loop's errors through the throttle, which asyncio's handler would bypass."""
    log.error("internal error", where=context["message"], exc_info=context.get("exception"))
