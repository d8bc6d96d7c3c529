"""Reading the daemon's own recordings."""

import io
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from hybat.errors import InputError
from hybat.logs.gzip_members import MAX_MEMBER_BYTES, Members, is_packed, unpacked_start
from hybat.plurals import counted
from hybat.sample import Sample
from hybat.storage.recording_format import (
    OPENING,
    SUFFIX,
    VERSION,
    Entry,
    RecordingHeader,
    entry_decoder,
    header_decoder,
)

_SETTLED_S = 3.0  # A FAT file system keeps times only to 2 s.
_VERSION = re.compile(re.escape(OPENING) + rb',"version":(\d{1,9})')


def is_recording(head: bytes) -> bool:
    """Whether a file is a recording, by its first kilobyte or more, packed or unpacked.

    If a bit of its opening words is flipped, `head` must hold the whole first gzip member.
    """
    if not is_packed(head):
        return head.startswith(OPENING)
    if unpacked_start(head, len(OPENING)) == OPENING:
        return True
    with suppress(InputError):
        return (next(iter(Members(io.BytesIO(head)))) or b"").startswith(OPENING)
    return False


def run_of(path: Path) -> str | None:
    """The id that the files of one run share, or None for a file that is no recording."""
    with suppress(InputError):
        return read_header(path, str(path)).run
    return None


def runs_in(folder: Path) -> dict[str, list[Path]]:
    """The files of each run. The answer is cached until the folder changes."""
    try:
        found = folder.stat()
    except OSError:
        return {}
    # A file that has just been made may have no header yet, and another may come in the same tick.
    is_settled = abs(time.time() - found.st_mtime) > _SETTLED_S
    version = found.st_ino, found.st_mtime_ns, None if is_settled else time.monotonic_ns()
    return _runs_in(folder, version)


@lru_cache(maxsize=8)
def _runs_in(folder: Path, _version: object) -> dict[str, list[Path]]:
    runs = defaultdict(list)
    for path in folder.glob(f"*{SUFFIX}"):
        if path.is_file() and (run := run_of(path)):
            runs[run].append(path)
    return dict(runs)


class Recording:
    """One run of the daemon: the file named, and the run's other files that lie beside it.

    Raises InputError if the file is no usable recording. `warnings` is complete once its entries
    have been read.
    """

    def __init__(self, path: Path, name: str | None = None) -> None:
        self.name = name or str(path)
        own = read_header(path, self.name)
        files = {own.steps_before: (path, own)}
        for other in runs_in(path.parent).get(own.run, ()):
            with suppress(InputError):
                if (header := read_header(other, str(other))).run == own.run:
                    files.setdefault(header.steps_before, (other, header))
        self.files = [files[steps_before] for steps_before in sorted(files)]
        self.paths = [path for path, _ in self.files]
        self.header = self.files[0][1]
        self.warnings: list[str] = []

    def entries(self) -> Iterator[Entry]:
        """All that was recorded, in order, the snapshots published in flight included."""
        self.warnings = []
        for path in self.paths:
            yield from self.entries_of(path)

    def samples(self) -> Iterator[Sample]:
        return (entry for entry in self.entries() if isinstance(entry, Sample))

    def entries_of(self, path: Path) -> Iterator[Entry]:
        damaged, lines = 0, _Lines(path)
        for number, line in enumerate(lines):
            if number == 0:  # This is the header.
                continue
            try:
                yield entry_decoder.decode(line)
            except (ValueError, RecursionError):
                damaged += 1
        if damaged:
            self.warnings.append(
                f"skipped {counted(damaged, 'damaged piece')} of {path.name}; a power "
                "cut leaves one"
            )
        if lines.repaired:
            self.warnings.append(
                f"corrected a flipped bit in {counted(lines.repaired, 'piece')} of {path.name}; "
                "the card that held it may be failing"
            )


def read_header(path: Path, name: str) -> RecordingHeader:
    line = next(iter(_Lines(path)), b"")
    if not line.startswith(OPENING):
        raise InputError(f"{name} is not a hybat recording, or its start is damaged")
    if (match := _VERSION.match(line)) and (version := int(match[1])) > VERSION:
        raise InputError(
            f"{name} is of version {version}, and this hybat reads up to {VERSION}; upgrade hybat"
        )
    try:
        return header_decoder.decode(line)
    except (InputError, ValueError, RecursionError) as error:
        raise InputError(f"{name} has a damaged first line: {error}") from error


class _Lines:
    """A recording's lines, with an empty one for damage. `repaired` is final once all are read."""

    def __init__(self, path: Path) -> None:
        self._path, self.repaired = path, 0

    def __iter__(self) -> Iterator[bytes]:
        try:
            with self._path.open("rb") as file:
                if not is_packed(file.peek()):
                    yield from iter(lambda: file.readline(MAX_MEMBER_BYTES), b"")
                    return
                for member in (members := Members(file)):
                    yield from [b""] if member is None else member.splitlines()
                self.repaired = members.repaired
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from error
        except InputError as error:
            raise InputError(f"{self._path} {error}") from error
