"""The topics of a PX4 ULog, one message at a time. pyulog reads the definitions."""

import contextlib
import io
import re
import struct
from collections.abc import Container, Iterator
from pathlib import Path
from typing import NamedTuple

from pyulog.core import ULog

from hybat.logs.autopilots.frames import frames
from hybat.logs.source import Damage

_FILE_HEADER = b"ULog\x01\x12\x35\x01" + bytes(8)
_HEADER_BYTES = 3
# A size, a type, and as much of that type's first field as tells it from noise.
_START = re.compile(
    rb"..(?:D..|[BOR]|S\x2f\x73|A...[a-z]|[LC][0-7]|F\w+:|[IP].[a-z]|[MQ]..[a-z])", re.DOTALL
)
_MAX_DEFINITION_BYTES = 8 << 20
_MAX_ARRAY_ITEMS = 256
_STRUCT_CODES = {
    **{f"int{8 << n}_t": code for n, code in enumerate("bhiq")},
    **{f"uint{8 << n}_t": code for n, code in enumerate("BHIQ")},
    "float": "f",
    "double": "d",
    "bool": "B",
    "char": "B",
}


class Topic(NamedTuple):
    name: str
    instance: int
    fields: list[str]
    layout: struct.Struct


class Topics:
    """Yields each wanted message with its topic. `parameters` and `info` come before them."""

    def __init__(self, path: Path, wanted: Container[str], damage: Damage) -> None:
        self._path, self._wanted, self._damage = path, wanted, damage
        self._subscribed: dict[bytes, Topic | None] = {}
        self.parameters: dict[str, float] = {}
        self.info: dict[str, str] = {}

    def __iter__(self) -> Iterator[tuple[Topic, dict[str, float]]]:
        definitions, header = bytearray(_FILE_HEADER), None
        for frame in frames(self._path, _START, self._size_at, self._damage, len(_FILE_HEADER)):
            kind = frame[2]
            if kind == ULog.MSG_TYPE_DATA:
                if topic := self._subscribed[frame[3:5]]:
                    values = topic.layout.unpack_from(frame, _HEADER_BYTES + 2)
                    yield topic, dict(zip(topic.fields, values, strict=True))
            elif kind == ULog.MSG_TYPE_ADD_LOGGED_MSG:
                header = header or self._parse(definitions)
                self._subscribed.setdefault(frame[4:6], self._topic(header, frame))
            elif kind in b"FIP" and not header and len(definitions) < _MAX_DEFINITION_BYTES:
                definitions += frame

    def _size_at(self, data: bytes, at: int) -> int:
        size = int.from_bytes(data[at : at + 2], "little")
        if data[at + 2] == ULog.MSG_TYPE_DATA:
            key = data[at + 3 : at + 5]
            if key not in self._subscribed or size < 2:
                return 0
            if (topic := self._subscribed[key]) and size < 2 + topic.layout.size:
                return 0
        return _HEADER_BYTES + size if size else 0

    def _parse(self, definitions: bytearray) -> ULog:
        with contextlib.redirect_stdout(io.StringIO()):  # pyulog prints what it skips.
            header = ULog(io.BytesIO(definitions), parse_header_only=True)  # type: ignore[no-untyped-call]
        self.parameters = {
            name: value
            for name, value in header.initial_parameters.items()
            if isinstance(value, int | float)
        }
        self.info = {
            key: text for key, text in header.msg_info_dict.items() if isinstance(text, str)
        }
        return header

    def _topic(self, header: ULog, subscription: bytes) -> Topic | None:
        """The topic with its fields up to the first nested one, since PX4 puts those last."""
        name = subscription[6:].decode("ascii", "replace")
        if name not in self._wanted or name not in header.message_formats:
            return None
        fields: list[str] = []
        codes: list[str] = []
        for type_name, count, field in header.message_formats[name].fields:
            if type_name not in _STRUCT_CODES or count > _MAX_ARRAY_ITEMS:
                break
            fields += [f"{field}[{n}]" for n in range(count)] or [field]
            codes += [_STRUCT_CODES[type_name]] * max(count, 1)
        while fields and fields[-1].startswith("_padding"):  # Padding at the end is not logged.
            del fields[-1], codes[-1]
        return Topic(name, subscription[3], fields, struct.Struct("<" + "".join(codes)))
