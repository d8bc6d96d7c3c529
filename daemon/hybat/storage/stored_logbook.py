"""The logbook in a storage directory: a file that is only appended to, by any number of writers."""

import fcntl
import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from hybat.errors import InputError
from hybat.packs.logbook import Logbook
from hybat.packs.records import Record
from hybat.plurals import counted
from hybat.storage import pack_history
from hybat.storage.aboard_files import load_open_entry
from hybat.storage.admission import faults_among
from hybat.storage.files import is_stored, require_writable, sync
from hybat.storage.logbook_lines import line_of, record_in
from hybat.storage.service_files import share_with_the_folder

FILE_NAME = "logbook.jsonl"

_TORN = b" torn"  # closes a line that a kill or a power cut left unfinished
_LONGEST_LINE_BYTES = 1_000_000


class LogbookFile:
    """The logbook's file. Every call blocks, may raise InputError, and may come from any thread."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage: list[str] = []  # a text for each line that cannot be read
        self._reading = threading.Lock()
        self._inode = self._read_bytes = self._read_lines = 0

    def read_on(self) -> list[Record]:
        """The records that have been appended since the last call."""
        try:
            if not is_stored(self.path):
                return []
            with self._reading, self.path.open("rb") as file:
                return self._read_on(file)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from error

    def append(self, records: Sequence[Record]) -> None:
        """Appends records, which are on the disk on return. No earlier byte is touched."""
        lines = b"".join(map(line_of, records))
        if is_new := not is_stored(self.path):
            require_writable(self.path, make_folder=True)
        try:
            with open(self.path, "a+b", opener=_without_links) as file:
                with suppress(OSError):  # a file system without locks is still worth writing to
                    fcntl.flock(file, fcntl.LOCK_EX)
                if is_new:
                    share_with_the_folder(file.fileno(), self.path.parent)
                file.write(_closing_of(file) + lines)
                file.flush()
                os.fsync(file.fileno())
            if is_new:
                sync(self.path.parent)
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from error

    def _read_on(self, file: BinaryIO) -> list[Record]:
        found = os.fstat(file.fileno())
        if found.st_ino != self._inode or found.st_size < self._read_bytes:  # it was replaced
            self._inode, self._read_bytes, self._read_lines, self.damage = found.st_ino, 0, 0, []
        file.seek(self._read_bytes)
        *lines, unfinished = file.read().split(b"\n")
        records = []
        for line in lines:
            self._read_bytes += len(line) + 1
            self._read_lines += 1
            try:
                records += [record_in(line)] if line.strip() and not line.endswith(_TORN) else []
            except InputError as error:
                self.damage.append(f"{self.path}: line {self._read_lines} {error}")
        with suppress(InputError):  # it may lack only its line's end
            records.append(record_in(unfinished))
        return records


class StoredLogbook:
    """A directory's logbook, with the pack histories of earlier releases and the open flight.

    Opening it writes nothing and never fails: `faults` says what could not be read.
    """

    def __init__(self, directory: Path) -> None:
        self.directory, self.file = directory, LogbookFile(directory / FILE_NAME)
        self.book = Logbook()
        self.unwritten: list[Record] = []  # in the book, and yet to be appended
        self._unreadable: str | None = None
        self._history_faults: list[str] = []
        with suppress(InputError):
            self.read_on()
        self._migrate()
        if entry := load_open_entry(directory):
            self.book.merge([entry])

    @property
    def faults(self) -> list[str]:
        damage = self.file.damage
        others = len(damage) - 1
        more = f", and {counted(others, 'more line')}" if others > 0 else ""
        faults = [self._unreadable, *(text + more for text in damage[:1]), *self._history_faults]
        return [fault for fault in faults if fault]

    def require_usable(self) -> None:
        if self._unreadable:
            raise InputError(self._unreadable)

    def read_on(self) -> None:
        """Takes in what others have appended."""
        try:
            self.book.merge(self.file.read_on())
        except InputError as error:
            self._unreadable = str(error)
            raise

    def include(self, records: Sequence[Record]) -> None:
        """Adds records to the book now, and to the file with the next write."""
        self.unwritten += self.book.merge(records)

    def write(self, records: Sequence[Record] = ()) -> list[Record]:
        """Stores records, and returns those that were new.

        After an InputError, the book is unchanged.
        """
        news = self.book.news_among(records)
        if self.unwritten or news:
            self.file.append([*self.unwritten, *news])
            self.unwritten = []
        return self.book.merge(news)

    def admitted(self, records: Sequence[Record]) -> tuple[list[Record], str | None]:
        """Checks records from another computer.

        Returns the new and valid ones, and the first fault.
        """
        news = self.book.news_among(records)
        faults = {record.key: fault for record, fault in faults_among(news, self.book)}
        return [each for each in news if each.key not in faults], next(iter(faults.values()), None)

    def _migrate(self) -> None:
        """Reads the histories of earlier releases.

        Their files stay, so those releases still work.
        """
        folder = self.directory / pack_history.FOLDER_NAME
        try:
            paths = sorted(path for path in folder.iterdir() if path.name.endswith(".toml"))
        except (FileNotFoundError, NotADirectoryError):
            return
        except OSError as error:
            self._history_faults.append(f"cannot read {folder}: {error.strerror}")
            return
        for path in paths:
            try:
                self._include_history(path)
            except InputError as error:
                self._history_faults.append(str(error))

    def _include_history(self, path: Path) -> None:
        packs = self.book.packs
        if not is_stored(path):
            return
        numbers = {pack.record.number for pack in packs.values()}
        record, flights = pack_history.read_history(path, numbers)
        if (known := packs.get(record.name)) and known.label != record.label:
            raise InputError(f"{path} is the history of a {record.label}, not a {known.label}")
        self.include(flights if known else [record, *flights])


def _without_links(path: str, flags: int) -> int:
    """Opens a file unless it is a symbolic link.

    Root may be writing, in a folder where another user could have pointed the name anywhere.
    """
    return os.open(path, flags | os.O_NOFOLLOW, 0o666)


def _closing_of(file: BinaryIO) -> bytes:
    """What must be written before a new line can begin."""
    file.seek(max(file.seek(0, os.SEEK_END) - _LONGEST_LINE_BYTES, 0))
    if not (unfinished := file.read().rpartition(b"\n")[2]):
        return b""
    with suppress(InputError):
        record_in(unfinished)
        return b"\n"
    return _TORN + b"\n"
