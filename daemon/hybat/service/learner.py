"""Refitting the pack's profile after a flight: in a child process, and only while disarmed."""

import asyncio
import sys
import time
from asyncio.subprocess import DEVNULL, PIPE
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import msgspec
import structlog

from hybat.mission.vehicle import Vehicle, interlock
from hybat.service.config import Loaded
from hybat.storage.learned import LearningOutcome, Order
from hybat.storage.recording_folder import FOLDER_NAME

_WATCH_S = 0.1  # how often to look for arming during a fit
_IDLE_S = 1.0
_SETTLE_S = 2.5  # lets the recorder write the landing first
_OFFER = 'A better profile has been learned from flights. To use it, set battery.learn = "adopt".'

log = structlog.get_logger()


class Learner:
    """Starts a refit after each flight.

    Most flights end with the power being unplugged, so an empty file marks that a refit is still
    due.
    """

    def __init__(self, loaded: Loaded, vehicle: Vehicle) -> None:
        config, self._vehicle = loaded.config, vehicle
        recordings = Path(config.storage.directory) / FOLDER_NAME
        aboard, out = loaded.aboard, str(loaded.learned_path)
        self._order = Order(
            aboard.battery, aboard.name, str(recordings), out, bool(aboard.own_toml)
        )
        self._due = loaded.learned_path.with_suffix(".due")
        self._has_one = loaded.has_learned
        self.fault = loaded.learned_fault
        self.note: str | None = None
        self.on_adopt: Callable[[], None] = lambda: None

    @property
    def offer(self) -> str | None:
        return _OFFER if self._has_one and self._order.battery.learn == "propose" else None

    async def run(self) -> NoReturn:
        is_due = await asyncio.to_thread(self._is_marked)
        while True:
            if self._vehicle.is_armed and not is_due:
                is_due = True
                await asyncio.to_thread(self._mark, True)
            if is_due and await self._stays_disarmed(_SETTLE_S) and (found := await self._fit()):
                is_due = False
                await asyncio.to_thread(self._mark, False)
                self._conclude(found)
            await asyncio.sleep(_IDLE_S)

    def _is_marked(self) -> bool:
        with suppress(OSError):  # `fault` names a folder that cannot be read
            return self._due.exists()
        return False

    def _mark(self, is_due: bool) -> None:
        with suppress(OSError):  # the recorder reports a disk that fails
            self._due.parent.mkdir(exist_ok=True)
            self._due.touch() if is_due else self._due.unlink()

    def _is_disarmed(self) -> bool:
        """Whether an autopilot reports that it is disarmed. With none heard, it may be flying."""
        now_s = time.monotonic()
        return self._vehicle.is_heard(now_s) and not interlock(self._vehicle, now_s, tethered=False)

    async def _stays_disarmed(self, duration_s: float) -> bool:
        until_s = time.monotonic() + duration_s
        while self._is_disarmed() and time.monotonic() < until_s:  # noqa: ASYNC110
            await asyncio.sleep(_WATCH_S)
        return self._is_disarmed()

    async def _fit(self) -> LearningOutcome | None:
        """Runs the refit in a child process. Returns None if arming stopped it."""
        command = sys.executable, "-m", "hybat.analysis.refit", msgspec.json.encode(self._order)
        try:
            child = await asyncio.create_subprocess_exec(
                *command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL
            )
        except OSError as error:
            return LearningOutcome(False, f"the fit cannot start: {error.strerror}")
        self.note = "fitting a profile to the latest flights"
        try:
            while child.returncode is None:
                if not await self._stays_disarmed(_WATCH_S):
                    self.note = "waiting until the vehicle is disarmed"
                    return None
        finally:
            with suppress(ProcessLookupError):
                child.kill()
            output, _ = await child.communicate(b"")
        try:
            return msgspec.json.decode(output, type=LearningOutcome)
        except msgspec.DecodeError:
            return LearningOutcome(
                False,
                f"the fit failed with status {child.returncode}; it may have run out of memory",
            )

    def _conclude(self, outcome: LearningOutcome) -> None:
        log.info("learned" if outcome.is_saved else "nothing learned", outcome=outcome.text)
        self.note = outcome.text
        if outcome.is_saved:
            self._has_one, self.fault = True, None
        if outcome.is_saved and self._order.battery.learn == "adopt":
            self.on_adopt()
