"""The engine, with what outlives the daemon: saved state, the logbook and the recording."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import structlog
from msgspec.structs import replace

from hybat.errors import InputError
from hybat.estimation.memory import Memory
from hybat.service.airframe_store import AirframeStore
from hybat.service.clerk import Clerk
from hybat.service.config import Loaded
from hybat.service.disk import Disk
from hybat.service.save_schedule import SaveSchedule
from hybat.storage import state_file
from hybat.storage.recorder import Recorder
from hybat.storage.recording_folder import FOLDER_NAME, RecordingFolder
from hybat.storage.recording_format import Setup

_PERIOD_S = 1.0  # a power cut may cost 2 s, which leaves a slow card 1 s to write
_STOP_WITHIN_S = 3.0

log = structlog.get_logger()


class Keeper:
    """Starts the engine from the stored files, and keeps those up to date.

    No trouble with a file stops the engine; `faults` reports it. A replayed log is not a flight, so
    it neither loads nor saves a state, and is not recorded.
    """

    def __init__(self, loaded: Loaded, may_write: bool, before: "Keeper | None") -> None:
        config, aboard = loaded.config, loaded.aboard
        directory, is_live = Path(config.storage.directory), config.source.kind != "replay"
        self.faults: dict[str, str | None] = {}
        self._pack_name: str | None = aboard.name
        self._state_path = directory / state_file.FILE_NAME
        self._state_is_unusable, self._is_stopping = False, False
        self._is_live: bool = is_live
        self._setup = loaded.setup
        self.airframe: AirframeStore | None = None
        if is_live:
            self.airframe = AirframeStore(directory, before.airframe if before else None)
            record = self.airframe.at_start.record
            self._setup = replace(self._setup, memory=self._recall(before), airframe=record)
        self.engine = self._setup.new_engine()
        if self.airframe:
            self.airframe.record = self.engine.journey.airframe.record

        self._disk = Disk(directory)
        self._schedule = SaveSchedule()
        self._folder = RecordingFolder(directory / FOLDER_NAME, config.storage.recordings_bytes)
        records = may_write and is_live and config.storage.recordings_bytes > 0
        self.recorder = Recorder(self.present_setup, self._pack_name) if records else None
        run = self.recorder.run if self.recorder else None
        self.clerk: Clerk = Clerk(
            loaded, self.engine, self._disk, run, before.clerk if before else None
        )
        keeps_book = may_write and (is_live or aboard.name is not None)
        chores = [
            ("pack history", self._write_logbook, keeps_book),
            ("recorder", self._record, records),
            ("saved state", self._save_state, may_write and is_live),
            ("airframe", self._save_airframe, may_write and is_live),
        ]
        self._chores = {name: chore for name, chore, is_wanted in chores if is_wanted}
        self.faults |= dict.fromkeys(self._chores)

    def present_setup(self) -> Setup:
        """A setup from which a new engine would carry on from this moment."""
        journey = self.engine.journey
        setup = replace(self._setup, chart=journey.whereabouts.chart)
        if (memory := self._memory()) is setup.memory:  # nothing is estimated yet
            return setup
        return replace(setup, initial_soc=None, memory=memory, airframe=journey.airframe.record())

    @asynccontextmanager
    async def keeping(self) -> AsyncIterator[None]:
        """Writes the files for the length of the context, and once more at its end."""
        stop = asyncio.Event()
        task = asyncio.create_task(self._keep(stop), name="keeper")
        try:
            yield
        finally:
            stop.set()
            try:
                await asyncio.wait_for(task, _STOP_WITHIN_S)
            except TimeoutError:
                log.warning("the disk does not respond, so the latest state may not be saved")
            self._disk.close()

    def _recall(self, before: "Keeper | None") -> Memory | None:
        """The state to start from.

        The one that a reload hands over outranks the file, which is out of date if the disk is
        failing.
        """
        saved = None
        try:
            saved = state_file.load_state(self._state_path, self._pack_name)
        except InputError as error:
            log.warning("the saved state is not used", reason=str(error))
            self._state_is_unusable = True
        if before and before._is_live and before._pack_name == self._pack_name:
            memory = before._memory()
            return memory.just_now() if memory else saved
        return saved

    def _memory(self) -> Memory | None:
        memory = self.engine.memory()
        return memory if memory and state_file.is_sound(memory) else None

    async def _keep(self, stop: asyncio.Event) -> None:
        due_s = time.monotonic()
        while not self._is_stopping:
            due_s = max(due_s + _PERIOD_S, time.monotonic())
            with suppress(TimeoutError):
                async with asyncio.timeout(due_s - time.monotonic()):
                    await stop.wait()
            self._is_stopping = stop.is_set()
            for name, chore in self._chores.items():
                await self._attempt(name, chore)

    async def _attempt(self, name: str, chore: Callable[[], Awaitable[None]]) -> None:
        fault = None
        try:
            await chore()
        except (OSError, InputError) as error:
            fault = getattr(error, "strerror", None) or str(error)
        if fault and fault != self.faults[name]:
            log.warning("cannot write, retrying", code=name, reason=fault)
        elif self.faults[name] and not fault:
            log.info("writing again", code=name)
        self.faults[name] = fault

    async def _record(self) -> None:
        recorder = self.recorder
        assert recorder is not None
        recorder.seal(ends_file=self._folder.file_is_full and not self._is_stopping)
        while batch := recorder.oldest():
            try:
                await self._disk.run(self._folder.append, batch.lines, batch.begins_file)
            except FileNotFoundError:
                recorder.start_afresh()
                raise
            recorder.mark_written(batch)

    async def _save_state(self) -> None:
        path = self._state_path
        if self._state_is_unusable:
            with suppress(FileNotFoundError):
                aside = await self._disk.run(state_file.set_aside, path)
                log.warning("the old state is set aside", path=str(aside))
            self._state_is_unusable = False
        memory = self.engine.memory()
        is_due = memory and self._schedule.is_due(memory, time.monotonic(), self._is_stopping)
        if memory and is_due and state_file.is_sound(memory):
            await self._disk.run(state_file.save_state, memory, path, self._pack_name)
            self._schedule.mark_saved(memory, time.monotonic())

    async def _save_airframe(self) -> None:
        assert self.airframe is not None
        await self.airframe.save(self._disk, self._is_stopping)

    async def _write_logbook(self) -> None:
        await self.clerk.write(self._is_stopping)
