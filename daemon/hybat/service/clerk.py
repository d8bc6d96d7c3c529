"""The daemon's writer of the logbook: each flight as it goes, and what arrives from the ground."""

import asyncio
import math
import os
import socket
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import structlog
from msgspec.structs import replace

from hybat.engine import Engine
from hybat.errors import InputError
from hybat.packs.evidence import PackLabel
from hybat.packs.flight_watch import FlightWatch, OpenFlight
from hybat.packs.names import printable
from hybat.packs.records import MAX_TEXT_CHARACTERS, FlightEntry, Nameplate, Record
from hybat.sensing.block import BREAK_S
from hybat.service.config import Loaded
from hybat.service.disk import Disk
from hybat.storage.aboard_files import (
    Choice,
    load_open_entry,
    load_open_flight,
    save_choice,
    save_open_flight,
)

_SAVE_PERIOD_S = 10.0
_SOC_STEP = 0.01

log = structlog.get_logger()


class Clerk:
    """Keeps the flight under way in `flight.json`, and appends it to the logbook once it has ended.

    `aboard` is the pack that a flight is booked to if it begins now.
    """

    def __init__(
        self, loaded: Loaded, engine: Engine, disk: Disk, run: str | None, before: "Clerk | None"
    ) -> None:
        config, self._disk, self._run = loaded.config, disk, run
        self._stored, self.book = loaded.packs.stored, loaded.packs.book
        self._directory: Path = self._stored.directory
        self._is_live = config.source.kind != "replay"
        self._label = Nameplate.of(loaded.profile)
        aircraft = config.mqtt.vehicle if config.mqtt else socket.gethostname()
        self._aircraft = printable(aircraft, MAX_TEXT_CHARACTERS)
        self.aboard = loaded.aboard
        self.unsaved_choice: Choice | None = None
        self.own_flights: set[str] = set()  # the ids of the flights that this engine has seen
        self._saved: FlightEntry | None = None
        self._saved_s = -math.inf
        self._writing = asyncio.Lock()
        label = PackLabel.of(loaded.profile, loaded.aboard.battery.min_cell_v)
        self.watch: FlightWatch = FlightWatch(label, engine.flights, self._new_entry)
        if before and before._directory == self._directory:
            self.watch.ended += before.watch.ended
            self.unsaved_choice = before.unsaved_choice
        if self._is_live:
            self._recall()

    async def write(self, is_stopping: bool) -> None:
        """Writes whatever is due. After an OSError or InputError, it may be called again."""
        if is_stopping and not self._is_live:
            self.watch.end()
        if choice := self.unsaved_choice:
            await self._disk.run(save_choice, choice, self._directory)
            self.unsaved_choice = None if self.unsaved_choice is choice else self.unsaved_choice
        if (ended := list(self.watch.ended)) or self._stored.unwritten:
            await self._append(ended)
            del self.watch.ended[: len(ended)]
            for entry in ended:
                log.info("flight booked", id=entry.id, pack=entry.pack)
        if self._is_live and not (self.watch.recalled or self.watch.ended):
            await self._save_open_flight(self.watch.saved(), is_stopping)

    async def take_in(self, records: Sequence[Record]) -> None:
        """Stores records from the ground station.

        Raises InputError if any is refused, or the disk fails.
        """
        sound, fault = self._stored.admitted(records)
        try:
            await self._append(sound)
        except OSError as error:
            raise InputError(f"cannot write the logbook: {error.strerror}") from error
        if fault:
            raise InputError(fault)

    async def read_on(self) -> None:
        """Reads what `hybat pack` has appended to the logbook. Raises InputError."""
        self.book.merge(await asyncio.to_thread(self._stored.file.read_on))

    async def _append(self, records: Sequence[Record]) -> None:
        async with self._writing:
            if unwritten := [*self._stored.unwritten, *records]:
                await self._disk.run(self._stored.file.append, unwritten)
                self._stored.unwritten = []
                self.book.merge(records)

    async def _save_open_flight(self, flight: OpenFlight | None, is_stopping: bool) -> None:
        entry, saved = flight.entry if flight else None, self._saved
        if entry is None and saved is None:
            return
        is_old = is_stopping or time.monotonic() - self._saved_s >= _SAVE_PERIOD_S
        if is_old or entry is None or saved is None or _has_news(entry, saved):
            await self._disk.run(save_open_flight, flight, self._directory)
            self._saved, self._saved_s = entry, time.monotonic()

    def _recall(self) -> None:
        """Takes up a flight that the last daemon left open.

        It goes on if the gap was short, and is closed otherwise.
        """
        self._saved = entry = load_open_entry(self._directory)
        if entry is None:
            return
        booked = self.book.under(entry.key)
        # The power may have been cut between the flight's booking and the removal of its file.
        if booked and booked.revision > entry.revision:
            return
        self.own_flights.add(entry.id)
        saved = load_open_flight(self._directory)
        if saved and entry.label == self._label and (missed_s := saved.saved.age_s()) <= BREAK_S:
            self.watch.recalled, self.watch.missed_s = saved.flight, missed_s
        else:
            self.watch.ended.append(replace(entry, revision=entry.revision + 1))

    def _new_entry(self) -> FlightEntry:
        name, chosen_by = self.aboard.name, self.aboard.chosen_by
        self.own_flights.add(flight_id := os.urandom(8).hex())
        return FlightEntry(
            id=flight_id,
            label=self._label,
            started=datetime.now(UTC).replace(microsecond=0),
            clock="computer",
            pack=name if chosen_by else None,
            chosen_by=chosen_by,
            assumed_pack=None if chosen_by else name,
            aircraft=self._aircraft,
            runs=(self._run,) if self._run else (),
        )


def _has_news(entry: FlightEntry, saved: FlightEntry) -> bool:
    """Whether the flight has changed enough to be saved before the usual period is up."""
    now, then = entry.evidence, saved.evidence
    has_moved = abs((now.soc_end or 0.0) - (then.soc_end or 0.0)) >= _SOC_STEP
    has_events = (now.alarms, now.exhaustion) != (then.alarms, then.exhaustion)
    return (
        has_moved or has_events or replace(entry, evidence=then, revision=saved.revision) != saved
    )
