"""The logbook as JSON lines, in the storage directory and in an exported file.

docs/reference/storage.md describes the format.
"""

import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Raw, Struct

from hybat.errors import InputError
from hybat.packs.records import VERSION, Record, encode_record, record_decoder
from hybat.storage.files import read_up_to, write_atomically

_FORMAT: Literal["hybat logbook"] = "hybat logbook"
_MAX_CHARACTERS = 100_000_000


class _LogbookLine(Struct):
    version: int
    crc32: int  # of the record's text
    record: Raw


class _Heading(Struct):
    """An exported file's first line. The count shows whether any line is missing."""

    format: Literal["hybat logbook"]
    version: int
    records: int


_decode_line = msgspec.json.Decoder(_LogbookLine).decode


def line_of(record: Record) -> bytes:
    text = encode_record(record)
    return msgspec.json.encode(_LogbookLine(VERSION, zlib.crc32(text), Raw(text))) + b"\n"


def record_in(line: bytes) -> Record:
    """Decodes one line. Raises InputError, whose text is meant to follow words such as "line 7"."""
    try:
        framed = _decode_line(line)
        if framed.version != VERSION:
            raise InputError(_too_new(framed.version))
        if zlib.crc32(framed.record) != framed.crc32:
            raise InputError("is damaged: its checksum is wrong")
        return record_decoder.decode(framed.record)
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise InputError(f"is damaged: {ascii(str(error))[1:-1][:200]}") from error


def write_export(records: Iterable[Record], path: Path) -> None:
    """Writes the records in the order of their keys, so that equal logbooks give equal files."""
    lines = [line_of(record) for record in sorted(records, key=lambda record: record.key)]
    with write_atomically(path) as file:
        file.write(msgspec.json.encode(_Heading(_FORMAT, VERSION, len(lines))).decode() + "\n")
        file.writelines(line.decode() for line in lines)


def is_export(path: Path) -> bool:
    return read_up_to(path, 100).lstrip().startswith("{")


def read_export(path: Path) -> list[Record]:
    """Reads an exported logbook. Raises InputError, naming the line, if any of it is damaged."""
    text = read_up_to(path, _MAX_CHARACTERS + 1)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{path} is too large; the limit is {_MAX_CHARACTERS:,} characters")
    numbered = enumerate(text.encode(errors="replace").split(b"\n"), 1)
    lines = [(number, line) for number, line in numbered if line.strip()]
    try:
        heading = msgspec.json.decode(lines[0][1], type=_Heading)
    except (IndexError, ValueError, RecursionError, msgspec.DecodeError):
        raise InputError(
            f"{path} is not a logbook, or its first line is damaged; `hybat pack export` writes one"
        ) from None
    if heading.version != VERSION:
        raise InputError(f"{path} {_too_new(heading.version)}")
    records = []
    for number, line in lines[1:]:
        try:
            records.append(record_in(line))
        except InputError as error:
            raise InputError(f"{path}: line {number} {error}") from error
    if len(records) != heading.records:
        raise InputError(
            f"{path} has {len(records)} records, and should have {heading.records}; "
            "it was cut short or edited"
        )
    return records


def _too_new(version: int) -> str:
    return f"is of version {version}, and this hybat reads version {VERSION}; upgrade hybat"
