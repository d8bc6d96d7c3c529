"""Version 1 of the acquisition board's line protocol. docs/reference/board.md specifies it."""

import binascii
import re
from typing import NamedTuple, TypeAlias

from hybat.sample import MAX_CELLS

VERSION = 1
MAX_LINE_BYTES = 256
SEQUENCE_WRAP = 2**16
TIME_WRAP_US = 2**32

_FRAME = re.compile(rb"([^*]*+)\*([0-9A-F]{4})\r?")
_FIELDS = re.compile(rb"HB.(?:,(?:-?\d{1,10}+)?+)*+")


class BoardReading(NamedTuple):
    """An HBS line: one sample. None means not measured, or beyond the sensor's range."""

    sequence: int
    time_us: int
    pack_mv: int | None
    battery_ma: int | None
    generator_ma: int | None
    temperature_centi_c: int | None
    cells_mv: tuple[int | None, ...] = ()


class Info(NamedTuple):
    """An HBI line: the board's versions and sample period."""

    protocol_version: int
    firmware_version: int
    period_us: int


class SetpointCommand(NamedTuple):
    """An HBC line: the host's setpoints. An output with none is left to its own regulator."""

    sequence: int
    generator_ma: int | None
    load_ma: int | None
    valid_ms: int


class Ack(NamedTuple):
    """An HBA line: the setpoints that the board has applied."""

    sequence: int
    generator_ma: int | None
    load_ma: int | None


Message: TypeAlias = BoardReading | Info | SetpointCommand | Ack

_NAMES: dict[type, bytes] = {
    BoardReading: b"HBS",
    Info: b"HBI",
    SetpointCommand: b"HBC",
    Ack: b"HBA",
}


def _crc(body: bytes) -> int:
    return binascii.crc_hqx(body, 0xFFFF)  # CRC-16/CCITT-FALSE


def encode(message: Message) -> bytes:
    values = (*message[:-1], *message.cells_mv) if isinstance(message, BoardReading) else message
    fields = (b"" if value is None else b"%d" % value for value in values)
    body = b",".join([_NAMES[type(message)], *fields])
    return b"$%s*%04X\r\n" % (body, _crc(body))


class LineDecoder:
    """Decodes lines from bytes in pieces of any size.

    It never raises, and buffers at most one line.
    """

    def __init__(self) -> None:
        self.bad_lines = 0
        self._rest = b""

    def feed(self, data: bytes) -> list[Message]:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[-MAX_LINE_BYTES:]
        messages = []
        for line in lines:
            try:
                if message := _decode(line):
                    messages.append(message)
            except ValueError:
                self.bad_lines += 1
        return messages


def _decode(line: bytes) -> Message | None:
    """Decodes one line, ignoring any noise before its last `$`.

    Returns None for a valid line of an unknown type, and raises ValueError for a damaged one.
    """
    _, dollar, tail = line[1 - MAX_LINE_BYTES :].rpartition(b"$")
    frame = _FRAME.fullmatch(tail)
    if not (dollar and frame and _crc(frame[1]) == int(frame[2], 16)):
        raise ValueError("damaged line")
    name, *fields = frame[1].split(b",")
    if name not in _NAMES.values():
        return None
    if not _FIELDS.fullmatch(frame[1]):
        raise ValueError("not an integer")
    match name, [int(field) if field else None for field in fields]:
        case b"HBS", [int(sequence), int(time_us), pack, battery, generator, heat, *cells] if (
            len(cells) <= MAX_CELLS
        ):
            return BoardReading(sequence, time_us, pack, battery, generator, heat, tuple(cells))
        case b"HBI", [int(protocol), int(firmware), int(period_us), *_]:
            return Info(protocol, firmware, period_us)
        case b"HBC", [int(sequence), generator, load, int(valid_ms)]:
            return SetpointCommand(sequence, generator, load, valid_ms)
        case b"HBA", [int(sequence), generator, load]:
            return Ack(sequence, generator, load)
    raise ValueError("wrong fields")
