"""The recording: gzipped JSON lines. docs/reference/storage.md describes it.

Numbers keep every digit, since a replay must give the engine exactly what it had in flight.
"""

import itertools
from typing import Annotated, Any, Literal, TypeAlias

import msgspec
from msgspec import Meta, Struct

from hybat.battery.curve import Curve
from hybat.battery.profile import Profile
from hybat.engine import Engine
from hybat.estimation.filters import FilterName
from hybat.estimation.memory import Memory
from hybat.estimation.wear import Wear
from hybat.mission.alarms import Event
from hybat.mission.requirements import AlarmLimits, Mission
from hybat.navigation import Chart
from hybat.route.airframe import AirframeRecord
from hybat.sample import Sample
from hybat.snapshot import Snapshot

# Each version has only added fields, so one decoder reads them all.
VERSION: Literal[2] = 2
SUFFIX = ".jsonl.gz"
OPENING = b'{"type":"hybat recording"'


class Setup(Struct, frozen=True, kw_only=True):
    """All the arguments of an engine.

    The daemon builds its own engine from this, so a recording cannot lack one.
    """

    profile: Profile
    filter: FilterName = "default"
    initial_soc: float | None = None
    min_cell_v: float | None = None
    mission: Mission = Mission()
    alarms: AlarmLimits = AlarmLimits()
    wear: Wear | None = None
    memory: Memory | None = None
    airframe: AirframeRecord | None = None
    chart: Chart | None = None

    def new_engine(self) -> Engine:
        return Engine(
            self.profile,
            filter_name=self.filter,
            initial_soc=self.initial_soc,
            min_cell_v=self.min_cell_v,
            mission=self.mission,
            alarm_limits=self.alarms,
            wear=self.wear,
            memory=self.memory,
            airframe=self.airframe,
            chart=self.chart,
        )


class RecordingHeader(Struct, tag="hybat recording"):
    """The first line of each file. A run is one engine's life, and a step a sample or a tick."""

    version: Literal[1, 2]
    run: str
    steps_before: Annotated[int, Meta(ge=0)]
    wall_clock: str  # a label, which nothing is ordered by
    setup: Setup
    pack_name: str | None = None


class Tick(Struct, tag="tick"):
    """A call of the engine's `tick`."""

    silent_s: float


class Published(Struct, tag="snapshot"):
    """A snapshot as the engine gave it, which a replay is checked against."""

    snapshot: Snapshot


class AlarmChange(Struct, tag="alarm"):
    event: Event


class Note(Struct, tag="note"):
    """A change in the vehicle, a link, the verdict or the routine."""

    time_s: float
    topic: str
    state: Any


Entry: TypeAlias = Sample | Tick | Published | AlarmChange | Note


def _encode_curve(curve: Curve) -> list[tuple[float, float]]:
    return list(zip(map(float, curve.soc), map(float, curve.values), strict=True))


def _encode_other(value: Any) -> Any:
    return _encode_curve(value) if isinstance(value, Curve) else value.item()  # a numpy scalar


def _decode_curve(_: type, knots: Any) -> Curve:
    pairs = msgspec.convert(knots, list[tuple[float, float]])
    if len(pairs) < 2 or any(b[0] <= a[0] for a, b in itertools.pairwise(pairs)):
        raise ValueError("a curve needs two or more knots, of rising SOC")
    return Curve(*zip(*pairs, strict=True))


encoder = msgspec.json.Encoder(enc_hook=_encode_other)
header_decoder = msgspec.json.Decoder(RecordingHeader, dec_hook=_decode_curve)
entry_decoder: msgspec.json.Decoder[Entry] = msgspec.json.Decoder(Entry)
