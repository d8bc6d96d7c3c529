"""The logbook: a set of records, of which two copies merge to the same in any order."""

import difflib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from hybat.errors import InputError
from hybat.packs.names import normal_name
from hybat.packs.records import (
    Assignment,
    FlightEntry,
    Nameplate,
    PackRecord,
    ProfileRecord,
    Record,
    Retirement,
    encode_record,
)

R = TypeVar("R", bound=Record)

_LEAST_ID_DIGITS = 4


class BookedPack(NamedTuple):
    """All that the logbook holds of one pack. The flights are oldest first."""

    record: PackRecord
    flights: list[FlightEntry]
    profile_toml: str | None = None
    retirement: Retirement | None = None  # None while it is in service

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def label(self) -> Nameplate:
        return self.record.label


class Logbook:
    """Under each key it keeps the highest revision, and of equal revisions the greatest text.

    That is a maximum over a total order, so neither the order of merging nor repeats matter.
    `changes` counts the records that have been taken in.
    """

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self._records: dict[str, Record] = {}
        self._index: tuple[dict[str, BookedPack], list[FlightEntry]] | None = None
        self.changes = 0
        self.merge(records)

    def __iter__(self) -> Iterator[Record]:
        return iter(self._records.values())

    def news_among(self, records: Iterable[Record]) -> list[Record]:
        """The records that a merge would take in."""
        news: dict[str, Record] = {}
        for record in records:
            key = record.key
            if _replaces(record, news.get(key) or self._records.get(key)):
                news[key] = record
        return list(news.values())

    def merge(self, records: Iterable[Record]) -> list[Record]:
        """Takes records in, and returns those that were new."""
        if news := self.news_among(records):
            self._records |= {record.key: record for record in news}
            self._index, self.changes = None, self.changes + len(news)
        return news

    def under(self, key: str) -> Record | None:
        return self._records.get(key)

    def revised(self, record: R) -> R:
        """The record, with a revision that replaces what the book has under its key."""
        old = self._records.get(record.key)
        return replace(record, revision=old.revision + 1 if old else 1)

    @property
    def packs(self) -> dict[str, BookedPack]:
        """The packs by name, in the order of their numbers."""
        return self._indexed()[0]

    @property
    def unassigned(self) -> list[FlightEntry]:
        """The flights for which no pack was chosen, and none has been named since."""
        return self._indexed()[1]

    def records_of(self, pack: BookedPack) -> list[Record]:
        """All that another logbook needs in order to know this pack as well."""
        keys = [f"{kind}/{pack.name}" for kind in ("pack", "profile", "retirement")]
        keys += [f"{kind}/{each.id}" for each in pack.flights for kind in ("flight", "assignment")]
        # A flight that was taken from this pack must not stay with it there.
        taken = (r for r in self if isinstance(r, FlightEntry) and r.pack == pack.name)
        keys += [f"assignment/{flight.id}" for flight in taken]
        return [self._records[key] for key in dict.fromkeys(keys) if key in self._records]

    def owner_of(self, flight: FlightEntry) -> str | None:
        assignment = self._records.get(f"assignment/{flight.id}")
        return assignment.pack if isinstance(assignment, Assignment) else flight.pack

    def find(self, text: str) -> BookedPack:
        """The pack with that name, in any letter case, or that number. Raises InputError
        if none.
        """
        name = normal_name(text)
        if pack := self.packs.get(name):
            return pack
        alike = [pack for pack in self.packs.values() if pack.name.casefold() == name.casefold()]
        if len(alike) == 1:
            return alike[0]
        if name.isdecimal() and len(name) < 10:
            return self.numbered(int(name))
        near = difflib.get_close_matches(name, self.packs, n=1)
        hint = f"did you mean {near[0]!r}?" if near else "`hybat pack list` shows them"
        raise InputError(f"no pack is named {name!r}; {hint}")

    def numbered(self, number: int) -> BookedPack:
        """The pack with that number. Raises InputError unless there is exactly one."""
        packs = [pack for pack in self.packs.values() if pack.record.number == number]
        if len(packs) != 1:
            raise InputError(f"{'several packs have' if packs else 'no pack has'} number {number}")
        return packs[0]

    def flight(self, text: str) -> FlightEntry:
        """The flight whose id starts so. Raises InputError unless there is exactly one."""
        start = text.strip().lower()
        found = [
            each for each in self if isinstance(each, FlightEntry) and each.id.startswith(start)
        ]
        if len(start) < _LEAST_ID_DIGITS or len(found) > 1:
            raise InputError(f"{text!r} is too little of a flight's id; give more of it")
        if not found:
            raise InputError(f"no flight has the id {text!r}")
        return found[0]

    def _indexed(self) -> tuple[dict[str, BookedPack], list[FlightEntry]]:
        if self._index is None:
            flights: dict[str | None, list[FlightEntry]] = defaultdict(list)
            entries = (record for record in self if isinstance(record, FlightEntry))
            for flight in sorted(entries, key=lambda flight: (flight.started, flight.id)):
                flights[self.owner_of(flight)].append(flight)
            records = [record for record in self if isinstance(record, PackRecord)]
            records.sort(key=lambda record: (record.number, record.name))
            self._index = (
                {record.name: self._booked(record, flights[record.name]) for record in records},
                [each for each in flights[None] if f"assignment/{each.id}" not in self._records],
            )
        return self._index

    def _booked(self, record: PackRecord, flights: list[FlightEntry]) -> BookedPack:
        profile = self._records.get(f"profile/{record.name}")
        retirement = self._records.get(f"retirement/{record.name}")
        return BookedPack(
            record,
            flights,
            profile.toml if isinstance(profile, ProfileRecord) else None,
            retirement if isinstance(retirement, Retirement) and retirement.is_retired else None,
        )


def _replaces(record: Record, old: Record | None) -> bool:
    if old is None or record.revision != old.revision:
        return old is None or record.revision > old.revision
    return record != old and encode_record(record) > encode_record(old)
