"""A routine's samples, written to a log as they come."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from hybat.battery.profile import Profile
from hybat.calibration.routines.plans import PhaseKey
from hybat.errors import AbortedError
from hybat.logs.log_csv import LogCsv
from hybat.logs.log_writer import LogWriter
from hybat.sample import Sample
from hybat.service.messages import Update


class RoutineLog:
    def __init__(self, path: Path, profile: Profile) -> None:
        self.path, self._cells = path, profile.cells
        self._top_up_path = path.with_stem(f"{path.stem}-top-up")
        self.written: list[Path] = []
        self.phase_ends_s: dict[PhaseKey, float] = {}

    def follow(self, updates: Iterable[Update], show: Callable[[Update], None]) -> None:
        """Writes and shows each update.

        The charge to full has a log of its own, so that the main log starts from a full pack.
        """
        writers: dict[Path, LogWriter] = {}
        with ExitStack() as files:
            for update in updates:
                path = self._top_up_path if update.progress.phase == "top-up" else self.path
                try:
                    if path not in writers:
                        # It is noted first, since an interrupt may come just as the file appears.
                        self.written += [] if path.exists() else [path]
                        file = files.enter_context(path.open("x", newline=""))
                        writers[path] = LogWriter(file, self._cells)
                    writers[path].write(update.samples)
                except OSError as error:
                    raise AbortedError(f"cannot write {path}: {error.strerror}") from error
                if update.samples:
                    self.phase_ends_s[update.progress.phase] = update.samples[-1].time_s
                show(update)

    def samples(self) -> Iterator[Sample]:
        return (row.sample for row in LogCsv(self.path))
