"""Which records from another computer a logbook may take in."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path

from hybat.battery.profile import Profile
from hybat.errors import InputError
from hybat.packs.logbook import Logbook
from hybat.packs.names import normal_name
from hybat.packs.records import FlightEntry, Nameplate, PackRecord, ProfileRecord, Record
from hybat.storage import profile_file
from hybat.storage.schema import parse_toml, require_version

_YEARS = range(1970, 2200)
_MOST_CAPACITY_SHARE = 4.0  # as a multiple of the label's capacity
_MOST_CYCLES = 10_000.0
_CELL_OHM_AH = 1e-4, 10.0  # resistance × capacity, which in real cells is from 0.005 to 1
_MAX_CODES, _MAX_CODE_CHARACTERS = 200, 64
_MAX_REVISION = 10**9  # which leaves room for every later change


@lru_cache(maxsize=32)
def profile_in(toml: str, origin: str) -> Profile:
    """Parses a profile's text. Raises InputError, naming `origin`, if it is not usable."""
    path = Path(origin)
    table = require_version(parse_toml(toml, path), profile_file.VERSION, path)
    return profile_file.profile_from_table(table, path)


def faults_among(records: Sequence[Record], book: Logbook) -> Iterator[tuple[Record, str]]:
    """Each record that must be refused, with the reason."""
    labels = {record.name: record.label for record in records if isinstance(record, PackRecord)}
    labels |= {name: pack.label for name, pack in book.packs.items()}
    for record in records:
        if fault := _fault_of(record, labels):
            yield record, fault


def _fault_of(record: Record, labels: Mapping[str, Nameplate]) -> str | None:
    if record.revision > _MAX_REVISION:
        return f"{record.key!r} has an impossible revision"
    match record:
        case PackRecord(name=name) if name != normal_name(name):
            return f"the name {name!r} is not in its normal form"
        case PackRecord(name=name, label=label) if label != labels[name]:
            return f"two packs are named {name!r}: a {labels[name]} and a {label}"
        case ProfileRecord(pack=name):
            return _profile_fault(record, labels.get(name))
        case FlightEntry() if fault := _flight_fault(record, labels.get(record.pack or "")):
            return f"flight {record.id} {fault}"
    return None


def _profile_fault(record: ProfileRecord, label: Nameplate | None) -> str | None:
    origin = f"the profile of {record.pack!r}"
    try:
        own = Nameplate.of(profile_in(record.toml, origin))
    except InputError as error:
        return str(error)
    return f"{origin} is of a {own}, not a {label}" if label and own != label else None


def _flight_fault(flight: FlightEntry, pack: Nameplate | None) -> str | None:
    evidence, label = flight.evidence, pack or flight.label
    ending, step = evidence.exhaustion, evidence.step_resistance
    charges_ah = evidence.capacity_ah, evidence.deepest_draw_ah, ending and ending.capacity_ah
    codes = evidence.alarms + evidence.doubts
    if flight.started.year not in _YEARS:
        return f"is dated {flight.started.year}"
    if label.cells != flight.label.cells:
        return f"is of a {flight.label}, but {flight.pack!r} is a {label}"
    if (most_ah := max(ah or 0.0 for ah in charges_ah)) > _MOST_CAPACITY_SHARE * label.capacity_ah:
        return f"has {most_ah:g} Ah, which no pack of {label.capacity_ah:g} Ah holds"
    for ohm in filter(None, (evidence.resistance_ohm, step.ohm if step else None)):
        if not _CELL_OHM_AH[0] < ohm * label.capacity_ah / label.cells < _CELL_OHM_AH[1]:
            return f"has {ohm:g} ohm, which no {label} has"
    if evidence.cycles > _MOST_CYCLES:
        return f"has {evidence.cycles:g} cycles"
    if len(codes) > _MAX_CODES or not all(map(_is_a_code, codes)):
        return "has alarms that are no codes: they are too many, too long or not printable"
    return None


def _is_a_code(text: str) -> bool:
    return len(text) <= _MAX_CODE_CHARACTERS and text.isprintable()
