"""The changes that an operator can make to a logbook, as records. Each may raise InputError."""

from msgspec.structs import replace

from hybat.errors import InputError
from hybat.packs.logbook import BookedPack, Logbook
from hybat.packs.names import checked_name, number_for
from hybat.packs.records import (
    MAX_PROFILE_CHARACTERS,
    MAX_TEXT_CHARACTERS,
    Assignment,
    FlightEntry,
    Nameplate,
    PackRecord,
    ProfileRecord,
    Retirement,
)


def new_pack(
    book: Logbook, text: str, label: Nameplate, number: int | None = None, serial: str | None = None
) -> PackRecord:
    """The record of a new pack. One that so far only a config has named keeps its flights."""
    name = checked_name(text)
    known = book.packs.get(name)
    if known and (known.record.is_added or known.label != label):
        raise InputError(f"there is a pack named {name!r} already, a {known.label}")
    usual = number_for(name, {pack.record.number for pack in book.packs.values()})
    record = known.record if known else PackRecord(name=name, label=label, number=usual)
    return renumbered(book, replace(record, is_added=True), number, serial)


def renumbered(
    book: Logbook, record: PackRecord, number: int | None, serial: str | None
) -> PackRecord:
    """The pack with a new number or serial number. None keeps one, and "" removes the serial."""
    serial = serial and _one_line(serial, "a serial number")
    for other in (pack.record for pack in book.packs.values() if pack.name != record.name):
        if number == other.number:
            raise InputError(f"{other.name!r} has the number {number}")
        if serial and serial == other.serial:
            raise InputError(f"{other.name!r} has the serial number {serial}")
    serial = record.serial if serial is None else serial or None
    return book.revised(replace(record, number=number or record.number, serial=serial))


def own_profile(book: Logbook, record: PackRecord, toml: str, label: Nameplate) -> ProfileRecord:
    """The record of a pack's own profile, whose `label` must be the pack's."""
    if label != record.label:
        raise InputError(f"that profile is of a {label}, and {record.name!r} is a {record.label}")
    if len(toml) > MAX_PROFILE_CHARACTERS:
        raise InputError(f"a pack's profile may have {MAX_PROFILE_CHARACTERS:,} characters at most")
    return book.revised(ProfileRecord(pack=record.name, toml=toml))


def retirement(book: Logbook, pack: BookedPack, is_retired: bool, reason: str = "") -> Retirement:
    reason = _one_line(reason, "a reason")
    return book.revised(Retirement(pack=pack.name, is_retired=is_retired, reason=reason))


def assignment(book: Logbook, flight: FlightEntry, pack: BookedPack | None) -> Assignment:
    if pack and pack.label.cells != flight.label.cells:
        raise InputError(f"flight {flight.id} is of a {flight.label}, not a {pack.label}")
    return book.revised(Assignment(flight=flight.id, pack=pack.name if pack else None))


def _one_line(text: str, what: str) -> str:
    text = " ".join(text.split())
    is_text = all(" " <= c != "\x7f" and not "\ud800" <= c <= "\udfff" for c in text)
    if len(text) > MAX_TEXT_CHARACTERS or not is_text:
        raise InputError(f"{what} must be text of up to {MAX_TEXT_CHARACTERS} characters")
    return text
