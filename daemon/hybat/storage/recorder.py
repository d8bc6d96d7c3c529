"""What is to be recorded, waiting in bounded memory for the disk. No I/O happens here."""

import os
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from hybat.sample import Sample
from hybat.storage.instant import wall_clock
from hybat.storage.recording_format import (
    VERSION,
    Entry,
    Note,
    RecordingHeader,
    Setup,
    Tick,
    encoder,
)

MAX_WAITING_BYTES = 2_000_000


@dataclass(eq=False)
class Batch:
    """Lines that are written to the disk together."""

    begins_file: bool
    lines: bytearray = field(default_factory=bytearray)


class Recorder:
    """Encodes entries, and holds them in batches until they are written.

    `setup` gives each new file's header a setup from which an engine could start at that moment.
    """

    def __init__(self, setup: Callable[[], Setup], pack_name: str | None = None) -> None:
        self._setup, self._pack_name = setup, pack_name
        self.run = os.urandom(8).hex()
        self._steps = self._sealed_bytes = 0
        self._sealed: deque[Batch] = deque()
        self._states: dict[str, Note] = {}
        self._open = self._first_batch()

    def add_step(self, step: Sample | Tick) -> None:
        """Records a sample or a tick. Call this before the engine gets it."""
        if self._sealed_bytes + len(self._open.lines) > MAX_WAITING_BYTES:
            self.start_afresh()
        self._steps += 1
        self.add(step)

    def add(self, entry: Entry) -> None:
        _append(self._open, entry)

    def note(self, time_s: float, topic: str, state: object) -> None:
        """Records a topic's state, if it has changed."""
        if topic not in self._states or self._states[topic].state != state:
            self._states[topic] = Note(time_s, topic, state)
            self.add(self._states[topic])

    def seal(self, ends_file: bool = False) -> None:
        """Makes all that has been added so far available to `oldest`."""
        if self._open.lines:
            self._sealed.append(self._open)
            self._sealed_bytes += len(self._open.lines)
        # The file has ended already if the start of a new one is waiting.
        ends_file &= not any(batch.begins_file for batch in self._sealed)
        self._open = self._first_batch() if ends_file else Batch(begins_file=False)

    def oldest(self) -> Batch | None:
        return self._sealed[0] if self._sealed else None

    def mark_written(self, batch: Batch) -> None:
        if batch is self.oldest():  # unless it was dropped while the disk hung
            self._sealed_bytes -= len(self._sealed.popleft().lines)

    def start_afresh(self) -> None:
        """Drops all that is waiting, and begins a new file, whose count of steps shows the gap."""
        self._sealed.clear()
        self._sealed_bytes, self._open = 0, self._first_batch()

    def _first_batch(self) -> Batch:
        batch = Batch(begins_file=True)
        header = RecordingHeader(
            VERSION, self.run, self._steps, wall_clock(), self._setup(), self._pack_name
        )
        _append(batch, header)
        for note in self._states.values():
            _append(batch, note)
        return batch


def _append(batch: Batch, entry: Entry | RecordingHeader) -> None:
    encoder.encode_into(entry, batch.lines, -1)
    batch.lines += b"\n"
