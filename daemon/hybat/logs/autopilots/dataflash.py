"""The messages of an ArduPilot log, binary or as text. Each log defines its own, in FMT."""

import re
import struct
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pymavlink.DFReader import FORMAT_TO_STRUCT

from hybat.logs.autopilots.frames import frames
from hybat.logs.source import Damage

_START = re.compile(rb"\xa3\x95.", re.DOTALL)
_HEADER_BYTES = 3
_FMT_TYPE = 0x80
_FMT = struct.Struct("<BB4s16s64s")
_TEXT_CODES = "anNZM"  # A text log spells a flight mode out.


class DataflashMessage(NamedTuple):
    name: str
    codes: dict[str, str]  # The code of each field's type.
    numbers: dict[str, float]
    texts: dict[str, str]


class _Format(NamedTuple):
    name: str
    codes: dict[str, str]
    layout: struct.Struct

    @classmethod
    def parse(cls, name: str, codes: str, fields: list[str]) -> "_Format | None":
        is_paired = len(fields) == len(set(fields)) == len(codes)
        if not (is_paired and set(codes) <= FORMAT_TO_STRUCT.keys()):
            return None
        layout = struct.Struct("<" + "".join(str(FORMAT_TO_STRUCT[code][0]) for code in codes))
        return cls(name, dict(zip(fields, codes, strict=True)), layout)


def binary_messages(
    path: Path, wanted: Container[str], damage: Damage
) -> Iterator[DataflashMessage]:
    sizes = {_FMT_TYPE: _HEADER_BYTES + _FMT.size}
    formats: dict[int, _Format] = {}
    for frame in frames(path, _START, lambda data, at: sizes.get(data[at + 2], 0), damage):
        if frame[2] == _FMT_TYPE:
            kind, size, *texts = _FMT.unpack_from(frame, _HEADER_BYTES)
            name, codes, fields = map(_text, texts)
            if kind != _FMT_TYPE and kind not in formats and size >= _HEADER_BYTES:
                sizes[kind] = size
                new = _Format.parse(name, codes, fields.split(",")) if name in wanted else None
                if new and new.layout.size == size - _HEADER_BYTES:
                    formats[kind] = new
        elif known := formats.get(frame[2]):
            yield _unpacked(known, frame)


def _unpacked(known: _Format, frame: bytes) -> DataflashMessage:
    message = DataflashMessage(known.name, known.codes, {}, {})
    values = known.layout.unpack_from(frame, _HEADER_BYTES)
    for (field, code), value in zip(known.codes.items(), values, strict=True):
        if isinstance(value, bytes):
            message.texts[field] = _text(value)
        else:
            message.numbers[field] = value * (FORMAT_TO_STRUCT[code][1] or 1)
    return message


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("ascii", "replace")


def text_messages(
    lines: Iterable[tuple[int, str]], wanted: Container[str], damage: Damage
) -> Iterator[DataflashMessage]:
    formats: dict[str, _Format] = {}
    for number, line in lines:
        name, _, rest = line.partition(",")
        if name != "FMT" and name not in formats:
            continue
        values = [value.strip() for value in rest.rstrip(", \n").split(",")]
        if name == "FMT":
            new = _Format.parse(values[2], values[3], values[4:]) if len(values) > 4 else None
            if new and new.name in wanted:
                formats[new.name] = new
        elif line.endswith("\n") and (message := _parsed(formats[name], values)):
            yield message
        else:
            damage.add("unreadable line(s)", f"at line {number}")


def _parsed(known: _Format, values: list[str]) -> DataflashMessage | None:
    message = DataflashMessage(known.name, known.codes, {}, {})
    try:
        for (field, code), value in zip(known.codes.items(), values, strict=True):
            if code in _TEXT_CODES:
                message.texts[field] = value
            else:
                message.numbers[field] = float(value)
    except ValueError:
        return None
    return message
