"""hybat's script on ArduPilot's SD card, by MAVLink's file transfer protocol."""

import itertools
import struct
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common as dialect

from hybat.errors import AbortedError
from hybat.setup.autopilot_files import SCRIPT
from hybat.setup.conversation import Conversation

MAX_SCRIPT_BYTES = 200_000

# Sequence, session, operation, size, the operation answered, two unused bytes, and offset.
_HEADER = struct.Struct("<HBBBBxxI")
_PAYLOAD_BYTES = 251
_DATA_BYTES = _PAYLOAD_BYTES - _HEADER.size
_END_SESSION, _OPEN, _READ, _CREATE, _WRITE, _REMOVE, _CREATE_FOLDER = 1, 4, 5, 6, 7, 8, 9
_ACK = 128
_END_OF_FILE, _NOT_FOUND = b"\x06", b"\x0a"
# The first is a flight controller's. A simulator has no APM folder.
_FOLDERS = "APM/scripts", "scripts"
_PATHS = [f"{folder}/{SCRIPT}".encode() for folder in _FOLDERS]


class CardError(AbortedError):
    """The autopilot refuses a file operation, or does not answer it."""


class _FtpReply(NamedTuple):
    is_done: bool
    data: bytes  # In a refusal, this is the error's number.


class ScriptCard:
    """Reads, writes and removes the script. Each raises CardError unless all is acknowledged."""

    def __init__(self, talk: Conversation) -> None:
        self._talk = talk
        self._sequence = itertools.count(0, 2)  # Each answer takes the number after its request's.

    async def read(self) -> bytes | None:
        """The script on the card, or None if there is none."""
        await self._require(_END_SESSION)  # End any transfer that was cut short.
        for path in _PATHS:
            if (await self._require(_OPEN, path, unless=_NOT_FOUND)).is_done:
                break
        else:
            return None
        script = b""
        while (piece := await self._read_from(len(script))) and len(script) < MAX_SCRIPT_BYTES:
            script += piece
        await self._require(_END_SESSION)
        if piece:
            raise CardError(f"the autopilot's {SCRIPT} is too large to keep a copy of")
        return script

    async def write(self, script: bytes) -> None:
        await self._require(_END_SESSION)
        for folder, path in zip(_FOLDERS, _PATHS, strict=True):
            # This is refused if the folder exists.
            await self._ask(_CREATE_FOLDER, folder.encode())
            if (await self._ask(_CREATE, path)).is_done:
                break
        else:
            raise CardError(f"the autopilot did not take {SCRIPT}")
        for offset in range(0, len(script), _DATA_BYTES):
            await self._require(_WRITE, script[offset : offset + _DATA_BYTES], offset)
        await self._require(_END_SESSION)

    async def remove(self) -> None:
        await self._require(_END_SESSION)
        for path in _PATHS:
            await self._require(_REMOVE, path, unless=_NOT_FOUND)

    async def _read_from(self, offset: int) -> bytes:
        answer = await self._require(_READ, bytes(_DATA_BYTES), offset, unless=_END_OF_FILE)
        return answer.data if answer.is_done else b""

    async def _require(
        self, operation: int, data: bytes = b"", offset: int = 0, unless: bytes | None = None
    ) -> _FtpReply:
        answer = await self._ask(operation, data, offset)
        if not answer.is_done and answer.data[:1] != unless:
            raise CardError(f"the autopilot's SD card refused the transfer of {SCRIPT}")
        return answer

    async def _ask(self, operation: int, data: bytes = b"", offset: int = 0) -> _FtpReply:
        number, talk = next(self._sequence), self._talk
        payload = _HEADER.pack(number, 0, operation, len(data), 0, offset) + data
        request = dialect.MAVLink_file_transfer_protocol_message(
            0, *talk.address, list(payload.ljust(_PAYLOAD_BYTES, b"\0"))
        )
        answer = await talk.ask(request, request.get_type(), lambda m: _header(m)[0] == number + 1)
        if answer is None:
            raise CardError(f"the autopilot does not answer the transfer of {SCRIPT}")
        _, _, outcome, size, *_ = _header(answer)
        return _FtpReply(outcome == _ACK, bytes(answer.payload)[_HEADER.size :][:size])


def _header(message: Any) -> tuple[int, ...]:
    return _HEADER.unpack_from(bytes(message.payload))
