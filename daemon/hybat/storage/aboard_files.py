"""Two small files of one aircraft: the pack that was chosen, and the flight that is under way.

Each is replaced in one step. docs/reference/storage.md describes them.
"""

from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeVar

import msgspec
from msgspec import Struct

from hybat.errors import InputError
from hybat.packs.flight_watch import OpenFlight
from hybat.packs.names import PackName
from hybat.packs.records import ChosenBy, FlightEntry, encode_record
from hybat.storage.files import (
    is_stored,
    read_up_to,
    remove_drafts,
    require_writable,
    write_atomically,
)
from hybat.storage.instant import Instant
from hybat.storage.service_files import share_with_the_folder

CHOICE_NAME, FLIGHT_NAME = "aboard.json", "flight.json"

_MAX_CHARACTERS = 200_000

S = TypeVar("S", bound=Struct)


class Choice(Struct, frozen=True, kw_only=True):
    """The last choice of a pack. `pack` is None once that has lapsed."""

    version: Literal[1] = 1
    pack: PackName | None
    by: ChosenBy
    configured: PackName | None = None  # `battery.name` at that time, which this choice overrules
    serials: tuple[str, ...] = ()  # the serial numbers that were heard at that time
    boot_id: str | None = None  # None until a daemon has taken it up


class SavedFlight(Struct, kw_only=True):
    version: Literal[1] = 1
    saved: Instant
    flight: OpenFlight


class _BareFlight(Struct):
    entry: FlightEntry


class _BareFile(Struct):
    flight: _BareFlight


def load_choice(directory: Path) -> Choice | None:
    """The stored choice.

    It is None if the file is absent or damaged, which leaves no pack chosen.
    """
    return _load(directory / CHOICE_NAME, Choice)


def save_choice(choice: Choice, directory: Path) -> None:
    require_writable(directory / CHOICE_NAME, make_folder=True)
    _save(directory / CHOICE_NAME, choice)


def load_open_flight(directory: Path) -> SavedFlight | None:
    return _load(directory / FLIGHT_NAME, SavedFlight)


def load_open_entry(directory: Path) -> FlightEntry | None:
    """The logbook entry of the flight under way.

    It reads only that part of the file, so it also works on another release's.
    """
    file = _load(directory / FLIGHT_NAME, _BareFile)
    return file.flight.entry if file else None


def save_open_flight(flight: OpenFlight | None, directory: Path) -> None:
    """Saves the flight under way, or with None removes its file.

    The caller must be its only writer.
    """
    path = directory / FLIGHT_NAME
    remove_drafts(path)
    if flight:
        _save(path, SavedFlight(saved=Instant.now(), flight=flight))
    else:
        path.unlink(missing_ok=True)


def _load(path: Path, schema: type[S]) -> S | None:
    with suppress(InputError, ValueError, RecursionError, msgspec.DecodeError):
        if is_stored(path):
            return msgspec.json.decode(read_up_to(path, _MAX_CHARACTERS), type=schema)
    return None


def _save(path: Path, value: Struct) -> None:
    with write_atomically(path) as file:
        share_with_the_folder(file.fileno(), path.parent)
        file.write(encode_record(value).decode() + "\n")
