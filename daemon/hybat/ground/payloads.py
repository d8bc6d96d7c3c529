"""What the page takes from each topic. Anyone may have published it, so every field has bounds."""

from typing import Annotated, Literal, TypeAlias, TypeVar

import msgspec
from msgspec import Meta, Struct

from hybat.sample import MAX_CELLS
from hybat.snapshot import Snapshot

MAX_PAYLOAD_BYTES = 32_768

_T = TypeVar("_T")
_Number: TypeAlias = Annotated[float, Meta(ge=-1e12, le=1e12)]
_Cell: TypeAlias = Annotated[int, Meta(ge=1, le=MAX_CELLS)]
_Cells: TypeAlias = Annotated[tuple[_Number | None, ...], Meta(max_length=MAX_CELLS)]
_Text: TypeAlias = Annotated[str, Meta(max_length=200)]
_Texts: TypeAlias = Annotated[tuple[_Text, ...], Meta(max_length=100)]
_Latitude: TypeAlias = Annotated[float, Meta(ge=-90, le=90)]
_Longitude: TypeAlias = Annotated[float, Meta(ge=-360, le=360)]
_Place: TypeAlias = tuple[_Latitude, _Longitude]


class DoubtPayload(Struct, frozen=True):
    text: _Text


class StatePayload(Struct, frozen=True):
    time_s: _Number
    alarms: _Texts
    voltage_v: _Number | None = None
    current_a: _Number | None = None
    generator_current_a: _Number | None = None
    temperature_c: _Number | None = None
    soc: _Number | None = None
    soc_sigma: _Number | None = None
    soc_available: _Number | None = None
    load_w: _Number | None = None
    time_to_empty_s: _Number | None = None
    time_to_empty_low_s: _Number | None = None
    time_to_reserve_low_s: _Number | None = None
    hover_time_low_s: _Number | None = None
    fuel_fraction: _Number | None = None
    time_on_fuel_s: _Number | None = None
    home_margin_s: _Number | None = None
    flight_state: _Text | None = None
    airborne: bool | None = None
    generator_state: _Text | None = None
    doubted_alarms: _Texts = ()
    doubts: Annotated[tuple[DoubtPayload, ...], Meta(max_length=100)] = ()
    stage: _Text | None = None
    weakest_cell: _Cell | None = None
    cell_voltages_v: _Cells | None = None
    cell_socs: _Cells | None = None
    pack: _Text | None = None
    latitude_deg: _Latitude | None = None
    longitude_deg: _Longitude | None = None
    height_m: _Number | None = None
    wind_m_s: _Number | None = None
    wind_from_deg: _Number | None = None
    refuge: _Text | None = None
    time_to_home_s: _Number | None = None
    margin_unknown: _Text | None = None
    best_refuge: _Text | None = None
    best_margin_s: _Number | None = None
    best_bearing_deg: _Number | None = None
    best_distance_m: _Number | None = None
    mission_item: _Number | None = None
    fuel_margin_s: _Number | None = None
    reach_outline_m: Annotated[tuple[_Number, ...], Meta(max_length=360)] | None = None
    returning: bool | None = None
    planned_alarms: _Texts = ()
    advice: _Text | None = None

    def as_snapshot(self) -> Snapshot:
        """A snapshot for the functions that put one into words.

        Its doubts have only their texts.
        """
        return Snapshot(**msgspec.structs.asdict(self))


class StagePayload(Struct, frozen=True):
    name: _Text
    is_measured: bool
    current_a: _Number | None
    duration_s: _Number | None
    cell_v: _Number | None
    cell_margin_v: _Number | None
    passed: bool


class PreflightPayload(Struct, frozen=True):
    time_s: _Number
    go: bool
    reasons: _Texts
    stages: Annotated[tuple[StagePayload, ...], Meta(max_length=100)] = ()
    offer: _Text | None = None
    warnings: Annotated[tuple[str, ...], Meta(max_length=100)] = ()


class EventPayload(Struct, frozen=True):
    time_s: _Number
    code: _Text
    active: bool
    level: Literal["warning", "critical"]
    text: _Text
    is_news: bool = True
    run: _Text | None = None  # only from a daemon that also publishes a log


class LogEntry(EventPayload, frozen=True, kw_only=True):
    number: Annotated[int, Meta(ge=1, le=2**53)]
    age_s: Annotated[float, Meta(ge=0, le=1e9)]


class LogPayload(Struct, frozen=True):
    run: _Text
    utc_s: _Number
    entries: Annotated[tuple[LogEntry, ...], Meta(max_length=200)]


class RefugePayload(Struct, frozen=True):
    name: _Text
    latitude_deg: _Latitude
    longitude_deg: _Longitude


class Route(Struct, frozen=True):
    home: _Place | None
    mission: tuple[_Place, ...]
    refuges: tuple[RefugePayload, ...]


def decode(payload: bytes, kind: type[_T]) -> _T | None:
    """Decodes a payload, or returns None if it is unusable. Unknown fields are skipped."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        return None
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
