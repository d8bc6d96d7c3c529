"""The records that a logbook is made of. docs/reference/storage.md describes each field.

A record is one statement, such as a flight or a retirement. It is never changed: a later
`revision` under the same `key` replaces it. The bounds are here because records arrive from other
computers, and reach the estimate.
"""

import hashlib
from datetime import datetime
from typing import Annotated, Literal, Self, TypeAlias

import msgspec
from msgspec import Meta, Struct

from hybat.battery.profile import ChemistryName, Profile
from hybat.packs.evidence import Evidence
from hybat.packs.names import PackName, PackNumber
from hybat.sample import MAX_CELLS

VERSION: Literal[1] = 1
MAX_TEXT_CHARACTERS = 200
MAX_PROFILE_CHARACTERS = 60_000
MAX_LISTED = 50  # The most requests, and the most recorded runs, that a flight lists.

Text: TypeAlias = Annotated[
    str, Meta(pattern=r"^[^\x00-\x1f\x7f]*\Z", max_length=MAX_TEXT_CHARACTERS)
]
FlightId: TypeAlias = Annotated[str, Meta(pattern=r"^[0-9a-f]{16}\Z")]
ChosenBy: TypeAlias = Literal[
    "config", "only pack", "command line", "parameter", "serial number", "mqtt"
]
Clock: TypeAlias = Literal["autopilot", "computer", "log", "file", "day"]

_Amount: TypeAlias = Annotated[float, Meta(ge=0, le=1e9)]
_STAMP_DIGITS = 12


class Nameplate(Struct, frozen=True):
    """What is printed on a pack."""

    chemistry: ChemistryName
    cells: Annotated[int, Meta(ge=1, le=MAX_CELLS)]
    capacity_ah: Annotated[float, Meta(ge=0.01, le=10_000)]

    @classmethod
    def of(cls, profile: Profile) -> Self:
        return cls(profile.chemistry, profile.cells, float(profile.label_ah))

    def __str__(self) -> str:
        return f"{self.cells}S {self.chemistry} {self.capacity_ah:g} Ah"


class _LogbookRecord(Struct, frozen=True, kw_only=True, omit_defaults=True):
    revision: Annotated[int, Meta(ge=0, le=2**53)] = 0


class PackRecord(_LogbookRecord, frozen=True, kw_only=True, tag="pack"):
    """A pack. `is_added` is false if only a config or an old history file has named it."""

    name: PackName
    label: Nameplate
    number: PackNumber
    serial: Text | None = None
    is_added: bool = False

    @property
    def key(self) -> str:
        return f"pack/{self.name}"


class ProfileRecord(_LogbookRecord, frozen=True, kw_only=True, tag="profile"):
    """A pack's own profile, as the text of its file."""

    pack: PackName
    toml: Annotated[str, Meta(max_length=MAX_PROFILE_CHARACTERS)]

    @property
    def key(self) -> str:
        return f"profile/{self.pack}"


class Retirement(_LogbookRecord, frozen=True, kw_only=True, tag="retirement"):
    """A pack's retirement. It is a separate record, so that merging another change cannot
    undo it.
    """

    pack: PackName
    is_retired: bool
    reason: Text = ""

    @property
    def key(self) -> str:
        return f"retirement/{self.pack}"


class Assignment(_LogbookRecord, frozen=True, kw_only=True, tag="assignment"):
    """Assigns a flight to a pack afterwards. With no pack, the flight counts for none."""

    flight: FlightId
    pack: PackName | None

    @property
    def key(self) -> str:
        return f"assignment/{self.flight}"


class AutopilotRequest(Struct, frozen=True):
    after_s: _Amount  # From the flight's start.
    text: Text


class FlightEntry(_LogbookRecord, frozen=True, kw_only=True, tag="flight"):
    """One flight. If no pack was chosen, `pack` is None, and `assumed_pack` is the one assumed.

    `label` is what the estimate was made for. `is_whole` is false until the landing has been seen.
    """

    id: FlightId
    label: Nameplate
    started: Annotated[datetime, Meta(tz=True)]
    clock: Clock
    pack: PackName | None = None
    chosen_by: ChosenBy | None = None
    assumed_pack: PackName | None = None
    aircraft: Text | None = None
    is_whole: bool = True
    is_ground_run: bool = False  # A discharge while disarmed, such as a rehearsal.
    evidence: Evidence = Evidence()
    requests: Annotated[tuple[AutopilotRequest, ...], Meta(max_length=MAX_LISTED)] = ()
    runs: Annotated[tuple[Text, ...], Meta(max_length=MAX_LISTED)] = ()
    remark: Text = ""

    @property
    def key(self) -> str:
        return f"flight/{self.id}"


Record: TypeAlias = PackRecord | ProfileRecord | Retirement | Assignment | FlightEntry

# The hook is for numpy's floats.
encode_record = msgspec.json.Encoder(enc_hook=float).encode
record_decoder: msgspec.json.Decoder[Record] = msgspec.json.Decoder(Record)


def stamp_of(record: Record) -> str:
    """A short hash, which differs between any two records."""
    return hashlib.sha256(encode_record(record)).hexdigest()[:_STAMP_DIGITS]


def derived_id(*parts: object) -> str:
    """An id for a flight from a file, which is the same on any computer and at any time."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
