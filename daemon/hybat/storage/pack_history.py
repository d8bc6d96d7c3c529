"""A pack's history as earlier releases kept it, `packs/NAME.toml`, read as a logbook's records."""

from collections import Counter
from collections.abc import Container
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Literal, TypeAlias
from urllib.parse import unquote

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import asdict, astuple

from hybat.battery.profile import ChemistryName
from hybat.packs.evidence import Evidence
from hybat.packs.names import MAX_NAME_CHARACTERS, normal_name, number_for
from hybat.packs.records import FlightEntry, Nameplate, PackRecord, derived_id
from hybat.storage.profile_file import CapacityAh, Cells
from hybat.storage.schema import convert, read_versioned

FOLDER_NAME = "packs"

_VERSION = 1
_Amount: TypeAlias = Annotated[float, Meta(ge=0, le=1e9)]
_Size: TypeAlias = Annotated[float, Meta(ge=1e-9, le=1e9)]
_NO_CONTROLS = dict.fromkeys([*range(32), 127, *range(0xD800, 0xE000)], "?")


class _StoredUse(Struct, forbid_unknown_fields=True):
    day: date
    cycles: _Amount
    depth: _Amount
    capacity_ah: CapacityAh | None = None
    capacity_sigma_ah: _Size | None = None
    resistance_ohm: _Size | None = None
    resistance_sigma_ohm: _Size | None = None


class _HistoryFile(Struct, forbid_unknown_fields=True):
    version: Literal[1]
    chemistry: ChemistryName
    cells: Cells
    label_ah: CapacityAh
    flight: tuple[_StoredUse, ...] = ()


def name_from_file(stem: str) -> str:
    """Makes a valid pack name of a file's name, which may be longer or hold control characters."""
    return normal_name(stem.translate(_NO_CONTROLS)[:MAX_NAME_CHARACTERS])


def read_history(path: Path, taken: Container[int] = ()) -> tuple[PackRecord, list[FlightEntry]]:
    """Reads a history as a pack and its flights. Raises InputError if it is damaged.

    `taken` are the numbers of other packs. A flight's id is derived from its figures, so a copy of
    the file gives the same flights.
    """
    table = read_versioned(path, _VERSION)
    try:
        file = msgspec.convert(table, _HistoryFile)
    except msgspec.ValidationError:  # the slower converter forgives spellings, and explains errors
        file = convert(table, _HistoryFile, path)
    name = name_from_file(unquote(path.stem))
    label = Nameplate(file.chemistry, file.cells, file.label_ah)
    on_the_day: Counter[date] = Counter()
    alike: Counter[tuple[object, ...]] = Counter()
    flights = []
    for use in file.flight:
        figures, values = asdict(use), (str(use.day), *astuple(use)[1:])
        midnight = datetime.combine(figures.pop("day"), datetime.min.time(), UTC)
        flights.append(
            FlightEntry(
                id=derived_id(name, values, alike[values]),
                label=label,
                started=midnight + timedelta(seconds=on_the_day[use.day]),  # to keep their order
                clock="day",
                pack=name,
                chosen_by="config",
                evidence=Evidence(**figures),
            )
        )
        on_the_day[use.day] += 1
        alike[values] += 1
    return PackRecord(name=name, label=label, number=number_for(name, taken)), flights
