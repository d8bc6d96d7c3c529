"""Replays a recording with the flight's own settings."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hybat.engine import Engine
from hybat.errors import InputError
from hybat.logs.recording import Recording
from hybat.plurals import counted
from hybat.sample import Sample
from hybat.snapshot import Snapshot
from hybat.storage.recording_format import Published, RecordingHeader, Tick


class FlownStep(NamedTuple):
    """One step: the sample that the engine was given (None for a tick), and its snapshots."""

    sample: Sample | None
    snapshots: list[Snapshot]


class AsFlown(Recording):
    """A recording with its engines. After `replay`, `is_exact` says if it matched the flight."""

    def __init__(self, path: Path, name: str | None = None) -> None:
        super().__init__(path, name)
        self.is_exact = False
        self.engines = [self._engine_from(self.header)]

    def replay(self) -> Iterator[FlownStep]:
        """Replays the run. Where a part of it is missing, a new engine is added to `engines`."""
        self.warnings, self.is_exact = [], False
        steps, is_whole, differing = 0, True, 0
        self.engines = [self._engine_from(self.header)]
        for path, header in self.files:
            if header.steps_before != steps:
                self.warnings.append(
                    f"the run is missing before {path.name}, so the estimate resumes from the "
                    "state saved there, and may differ from the flight's"
                )
                steps, is_whole = header.steps_before, False
                self.engines.append(self._engine_from(header))
            unmatched: list[Snapshot] = []
            for entry in self.entries_of(path):
                if isinstance(entry, Sample | Tick):
                    steps += 1
                    yield (step := self._step(entry))
                    unmatched = list(step.snapshots)
                elif isinstance(entry, Published):
                    differing += not unmatched or unmatched.pop(0) != entry.snapshot
        if differing and is_whole:
            self.warnings.append(
                "the estimates differ from the flight's in "
                f"{counted(differing, 'update')}, as they may with another version of "
                "hybat, or in the last digits on another kind of computer"
            )
        self.is_exact = is_whole and not differing

    def _engine_from(self, header: RecordingHeader) -> Engine:
        try:
            return header.setup.new_engine()
        except (InputError, ArithmeticError, LookupError, ValueError) as error:
            raise InputError(f"{self.name} has settings that cannot be used: {error}") from error

    def _step(self, entry: Sample | Tick) -> FlownStep:
        if isinstance(entry, Tick):
            return FlownStep(None, self.engines[-1].tick(entry.silent_s))
        return FlownStep(entry, self.engines[-1].feed(entry))
