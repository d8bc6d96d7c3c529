"""A recording's gzip members, read past any damage."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import BinaryIO

import msgspec

from hybat.errors import InputError

MAX_MEMBER_BYTES = 8_000_000  # This is several times what the recorder buffers.

_MARK = b"\x1f\x8b\x08"
_RECORDERS_MARK = _MARK + bytes(5)  # The recorder sets no flag and no time.
_WINDOW = 16 + zlib.MAX_WBITS
_READ_BYTES = 16_384
_SIZE_BYTES = 4  # A member ends with its unpacked size.

# The time that a repair takes grows with the square of the packed size. The first member is worth
# more of it: without its header the whole file is lost.
_MAX_REPAIRED_FIRST_BYTES, _MAX_REPAIRED_BYTES = 65_000, 8_000
_MAX_FAILED_REPAIRS = 3  # In one file.


def is_packed(head: bytes) -> bool:
    """Whether it starts as gzip does, or as the recorder's gzip does but for one bit."""
    start = head[: len(_RECORDERS_MARK)]
    wrong_bits = (int.from_bytes(start) ^ int.from_bytes(_RECORDERS_MARK)).bit_count()
    return head.startswith(_MARK) or wrong_bits <= 1


def unpacked_start(head: bytes, size_bytes: int) -> bytes:
    """The first bytes unpacked, without any checksum. They are empty if that fails."""
    with suppress(zlib.error):
        return zlib.decompressobj(_WINDOW).decompress(head, size_bytes)
    return b""


class Members:
    """The members whose checksums hold. `repaired` counts those in which a flipped bit was
    fixed.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.repaired = self._failed_repairs = 0

    def __iter__(self) -> Iterator[bytes | None]:
        """Yields each member, or None for a damaged stretch, and then looks for the next."""
        file, is_in_damage = self._file, False
        while True:
            start = file.tell()
            if not file.read(1):
                return
            file.seek(start)
            if (member := self._read()) is None:
                member = self._repair(start)
            if member is not None:
                is_in_damage = False
                yield member
                continue
            if not is_in_damage:
                is_in_damage = True
                yield None
            file.seek(start + 1)
            self._seek_mark()

    def _read(self) -> bytes | None:
        """The next member, or None if it is cut off or damaged."""
        file, unpacker, member = self._file, zlib.decompressobj(_WINDOW), b""
        with suppress(zlib.error):
            while data := file.read(_READ_BYTES):
                member += unpacker.decompress(data, MAX_MEMBER_BYTES - len(member))
                if len(member) >= MAX_MEMBER_BYTES:
                    raise InputError("was not packed by the recorder; unpack it first")
                if unpacker.eof:
                    file.seek(file.tell() - len(unpacker.unused_data))
                    return member
        return None

    def _repair(self, start: int) -> bytes | None:
        if self._failed_repairs >= _MAX_FAILED_REPAIRS:
            return None
        limit_bytes = _MAX_REPAIRED_BYTES if start else _MAX_REPAIRED_FIRST_BYTES
        self._file.seek(start)
        data = self._file.read(limit_bytes)
        end = data.find(_RECORDERS_MARK, 1)
        packed = data[:end] if end > 0 else data
        if len(packed) == limit_bytes or not is_packed(packed):
            return None
        if (member := _with_one_bit_flipped(packed)) is None:
            self._failed_repairs += 1
            return None
        self._file.seek(start + len(packed))
        self.repaired += 1
        return member

    def _seek_mark(self) -> None:
        """Moves to the next start of a member, or else to the end."""
        file, tail = self._file, b""
        while data := file.read(_READ_BYTES):
            window = tail + data
            if (at := window.find(_MARK)) >= 0:
                file.seek(file.tell() - len(window) + at)
                return
            tail = window[1 - len(_MARK) :]


@lru_cache(maxsize=16)  # A file is read several times.
def _with_one_bit_flipped(packed: bytes) -> bytes | None:
    """Tries each bit, until the member's CRC-32 and size hold. None if they never do."""
    size_bytes = int.from_bytes(packed[-_SIZE_BYTES:], "little")
    # An impossible size is either the flipped bit's place, or the end of a member that was cut.
    first = 0 if 0 < size_bytes < MAX_MEMBER_BYTES else max(len(packed) - _SIZE_BYTES, 0)
    unpacker = zlib.decompressobj(_WINDOW)
    # Once the bytes as they are give an error, or a line that is no JSON, the damage is behind.
    with suppress(zlib.error, msgspec.DecodeError, RecursionError):
        before = unpacker.decompress(packed[:first], MAX_MEMBER_BYTES)
        for at in range(first, len(packed)):
            rest = bytearray(packed[at:])
            for bit in range(8):
                rest[0], trial = packed[at] ^ 1 << bit, unpacker.copy()
                with suppress(zlib.error):
                    after = trial.decompress(rest, MAX_MEMBER_BYTES)
                    if trial.eof:
                        return before + after
            before += (piece := unpacker.decompress(packed[at : at + 1]))
            if b"\n" in piece:
                msgspec.json.decode(before.rsplit(b"\n", 2)[-2], type=msgspec.Raw)
    return None
