"""What is known of the aircraft itself, whichever pack it carries, as a JSON file."""

from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct

from hybat.errors import InputError
from hybat.route.airframe import AirframeRecord
from hybat.storage.files import is_stored, read_up_to, remove_drafts, write_atomically
from hybat.storage.state_file import checksum

FILE_NAME = "airframe.json"

_VERSION: Literal[1] = 1
_MAX_CHARACTERS = 100_000


class _AirframeFile(Struct):
    version: Literal[1]
    crc32: int
    record: dict[str, Any]
    filling: dict[str, Any] | None  # a `Filling` of links/filling.py


def load_airframe(directory: Path) -> tuple[AirframeRecord, dict[str, Any] | None] | None:
    """Returns the learned airframe and the fuel filling's fields, or None if there is no file.

    Raises InputError if the file is unusable.
    """
    if not is_stored(path := directory / FILE_NAME):
        return None
    try:
        file = msgspec.json.decode(read_up_to(path, _MAX_CHARACTERS), type=_AirframeFile)
        if file.crc32 != checksum({"record": file.record, "filling": file.filling}):
            raise InputError(f"{path} is damaged: its checksum is wrong")
        return msgspec.convert(file.record, AirframeRecord), file.filling
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise InputError(f"{path} is damaged, or of a newer version: {error}") from error


def save_airframe(record: AirframeRecord, filling: Struct | None, directory: Path) -> None:
    """Saves the file. The caller must be its only writer."""
    remove_drafts(directory / FILE_NAME)
    text = msgspec.json.encode({"record": record, "filling": filling}, enc_hook=float)
    values = msgspec.json.decode(text)
    with write_atomically(directory / FILE_NAME) as file:
        saved = _AirframeFile(_VERSION, checksum(values), **values)
        file.write(msgspec.json.format(msgspec.json.encode(saved)).decode() + "\n")
