"""The engine's memory between runs, as a JSON file.

docs/reference/storage.md describes the format.
"""

import json
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct

from hybat.errors import InputError
from hybat.estimation.memory import Memory
from hybat.storage.files import free_name, read_text, remove_drafts, write_atomically
from hybat.storage.instant import Instant

VERSION: Literal[1] = 1
FILE_NAME = "state.json"

_MAX_CHARACTERS = 100_000


class _Versioned(Struct):
    version: int


class _StateFile(Struct):
    version: Literal[1]
    wall_clock: str
    pack_name: str | None
    memory: dict[str, Any]
    crc32: int
    boot_id: str | None = None
    since_boot_s: float | None = None


def is_sound(memory: Memory) -> bool:
    """Whether the memory could be read back. One with NaN from a failing filter could not."""
    try:
        msgspec.json.decode(msgspec.json.encode(memory), type=Memory)
    except msgspec.ValidationError:
        return False
    return True


def load_state(path: Path, pack_name: str | None) -> Memory | None:
    """The saved memory, or None if there is no file or it is another pack's.

    Raises InputError if the file is unusable.
    """
    try:
        if not path.exists():
            return None
        if not path.is_file():
            raise InputError(f"{path} is not a file")
        with read_text(path) as file:
            text = file.read(_MAX_CHARACTERS)
        if (version := msgspec.json.decode(text, type=_Versioned).version) > VERSION:
            raise InputError(
                f"{path} is of version {version}, and this hybat reads up to {VERSION}"
            )
        saved = msgspec.json.decode(text, type=_StateFile)
        if saved.crc32 != checksum(saved.memory):
            raise InputError(f"{path} is damaged: its checksum is wrong")
        memory = msgspec.convert(saved.memory, Memory)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    missed_s = Instant(saved.wall_clock, saved.boot_id, saved.since_boot_s).age_s()
    memory = replace(memory, missed_s=missed_s)
    return memory if saved.pack_name == pack_name else None


def save_state(memory: Memory, path: Path, pack_name: str | None) -> None:
    """Saves the memory. The caller must be the file's only writer."""
    remove_drafts(path)
    values = msgspec.to_builtins(memory)
    label, boot_id, since_boot_s = msgspec.structs.astuple(Instant.now())
    saved = _StateFile(VERSION, label, pack_name, values, checksum(values), boot_id, since_boot_s)
    with write_atomically(path) as file:
        file.write(json.dumps(msgspec.to_builtins(saved), indent=2) + "\n")


def set_aside(path: Path) -> Path:
    """Renames an unusable file to NAME.1.bad, or the next free number."""
    return path.rename(free_name(path, "bad"))


def checksum(values: dict[str, Any]) -> int:
    """A CRC of the values, whatever their layout.

    A worn card can flip a digit and leave valid JSON.
    """
    return zlib.crc32(json.dumps(values, sort_keys=True, separators=(",", ":")).encode())
