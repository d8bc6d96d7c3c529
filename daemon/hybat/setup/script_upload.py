"""Putting a script on ArduPilot's SD card, by MAVLink's file transfer protocol."""

import itertools
import struct
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.setup.conversation import Conversation

# Sequence, session, operation, size, the operation answered, two unused bytes, and offset.
_HEADER = struct.Struct("<HBBBBxxI")
_PAYLOAD_BYTES = 251
_DATA_BYTES = _PAYLOAD_BYTES - _HEADER.size
_END_SESSION, _CREATE_FILE, _WRITE_FILE, _CREATE_FOLDER, _ACK = 1, 6, 7, 9, 128
_FOLDERS = "APM/scripts", "scripts"  # a flight controller's; a simulator has no APM


async def upload_script(talk: Conversation, name: str, text: str) -> bool:
    """True once every piece has been acknowledged."""
    sequence = itertools.count(0, 2)  # each answer takes the number after its request's

    async def does(operation: int, data: bytes = b"", offset: int = 0) -> bool:
        number = next(sequence)
        payload = _HEADER.pack(number, 0, operation, len(data), 0, offset) + data
        request = dialect.MAVLink_file_transfer_protocol_message(
            0, *talk.address, list(payload.ljust(_PAYLOAD_BYTES, b"\0"))
        )
        answer = await talk.ask(request, request.get_type(), lambda m: _header(m)[0] == number + 1)
        return answer is not None and _header(answer)[2] == _ACK

    if not await does(_END_SESSION):  # of an upload that was cut short
        return False
    for folder in _FOLDERS:
        await does(_CREATE_FOLDER, folder.encode())  # refused where it exists
        if await does(_CREATE_FILE, f"{folder}/{name}".encode()):
            break
    else:
        return False
    data = text.encode()
    for offset in range(0, len(data), _DATA_BYTES):
        if not await does(_WRITE_FILE, data[offset : offset + _DATA_BYTES], offset):
            return False
    return await does(_END_SESSION)


def _header(message: Any) -> tuple[int, ...]:
    return _HEADER.unpack_from(bytes(message.payload))
