"""Reading the daemon's own recordings."""

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from hybat.errors import InputError
from hybat.sample import Sample
from hybat.storage.recording_format import (
    OPENING,
    SUFFIX,
    VERSION,
    Entry,
    Header,
    entry_decoder,
    header_decoder,
)

_GZIP_MARK = b"\x1f\x8b\x08"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_READ_BYTES = 16_384
_MAX_MEMBER_BYTES = 8_000_000  # several times what the recorder lets wait
_VERSION = re.compile(re.escape(OPENING) + rb',"version":(\d{1,9})')


def is_recording(head: bytes) -> bool:
    """From a file's first kilobyte or more, packed or unpacked."""
    if head.startswith(_GZIP_MARK):
        with suppress(zlib.error):
            head = zlib.decompressobj(_GZIP_WINDOW).decompress(head, len(OPENING))
    return head.startswith(OPENING)


def run_of(path: Path) -> str | None:
    """What the files of one run share. None for any other file."""
    with suppress(InputError):
        return _read_header(path, str(path)).run
    return None


class Recording:
    """One run of the daemon: the file named, and the run's other files that lie beside it.

    Raises InputError if the file is no usable recording. `warnings` is complete once its entries
    have been read.
    """

    def __init__(self, path: Path, name: str | None = None) -> None:
        self.name = name or str(path)
        own = _read_header(path, self.name)
        files = {own.steps_before: (path, own)}
        for other in path.parent.glob(f"*{SUFFIX}"):
            with suppress(InputError):
                if other.is_file() and (header := _read_header(other, str(other))).run == own.run:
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
        damaged = 0
        for number, line in enumerate(_lines(path)):
            if number == 0:  # the header
                continue
            try:
                yield entry_decoder.decode(line)
            except (ValueError, RecursionError):
                damaged += 1
        if damaged:
            self.warnings.append(
                f"skipped {damaged} damaged piece(s) of {path.name}; a power cut leaves one"
            )


def _read_header(path: Path, name: str) -> Header:
    line = next(_lines(path), b"")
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


def _lines(path: Path) -> Iterator[bytes]:
    """An empty one stands for a damaged stretch."""
    try:
        with path.open("rb") as file:
            if file.peek(len(_GZIP_MARK)).startswith(_GZIP_MARK):
                yield from _unpacked_lines(file)
            else:
                yield from iter(lambda: file.readline(_MAX_MEMBER_BYTES), b"")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _unpacked_lines(file: BinaryIO) -> Iterator[bytes]:
    """A member counts only once its checksum holds. After a bad one, the next is looked for."""
    is_in_damage = False
    while True:
        start = file.tell()
        if not file.read(1):
            return
        file.seek(start)
        member = _read_member(file)
        if len(member or b"") >= _MAX_MEMBER_BYTES:
            raise InputError(f"{file.name} was not packed by the recorder; unpack it first")
        if member is not None:
            is_in_damage = False
            yield from member.splitlines()
            continue
        if not is_in_damage:
            is_in_damage = True
            yield b""
        file.seek(start + 1)
        _seek_mark(file)


def _read_member(file: BinaryIO) -> bytes | None:
    """None if it is cut or damaged. One that is too large comes as far as the limit."""
    unpacker, member = zlib.decompressobj(_GZIP_WINDOW), b""
    with suppress(zlib.error):
        while data := file.read(_READ_BYTES):
            member += unpacker.decompress(data, _MAX_MEMBER_BYTES - len(member))
            if unpacker.eof or len(member) >= _MAX_MEMBER_BYTES:
                file.seek(file.tell() - len(unpacker.unused_data))
                return member
    return None


def _seek_mark(file: BinaryIO) -> None:
    """To the next start of a member, or else to the end."""
    tail = b""
    while data := file.read(_READ_BYTES):
        window = tail + data
        if (at := window.find(_GZIP_MARK)) >= 0:
            file.seek(file.tell() - len(window) + at)
            return
        tail = window[1 - len(_GZIP_MARK) :]
