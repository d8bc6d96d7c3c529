"""One log, replayed: all that is shown of it, small enough to send between processes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from msgspec.structs import replace

from hybat.analysis.as_flown import AsFlown
from hybat.analysis.labelling import open_labelled
from hybat.analysis.replay import Listener, Summary, replay, replay_as_flown
from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.profile import Profile
from hybat.logs.choices import Choices
from hybat.logs.log import as_regular_file
from hybat.logs.recorded_rows import RecordedRows
from hybat.logs.recording import run_of
from hybat.logs.snapshot_csv import SnapshotCsv
from hybat.storage.battery_table import Battery, setup_of
from hybat.storage.recording_format import Setup


class Thresholds(NamedTuple):
    min_cell_v: float
    soc_low: float
    soc_critical: float

    @classmethod
    def of(cls, setup: Setup) -> "Thresholds":
        min_cell_v = setup.min_cell_v or CHEMISTRIES[setup.profile.chemistry].min_cell_v
        return cls(min_cell_v, setup.alarms.soc_low, setup.alarms.soc_critical)


@dataclass(frozen=True)
class Flight:
    name: str
    format_name: str
    started_at: datetime | None
    profile: Profile
    limits: Thresholds
    summary: Summary
    assumptions: list[str]

    @property
    def file_name(self) -> str:
        return Path(self.name).name

    @property
    def label(self) -> dict[str, Any]:
        return {key: getattr(self.profile, key) for key in ("chemistry", "cells", "capacity_ah")}

    def as_json(self) -> dict[str, Any]:
        summary, error = self.summary, self.summary.error
        last, tightest = summary.last.snapshot.as_dict(), summary.least_time
        return {
            "format": self.format_name,
            "started_at": self.started_at and f"{self.started_at:%Y-%m-%dT%H:%M:%S}",
            "pack": self.label,
            "samples": summary.samples,
            "duration_s": round(summary.duration_s, 3),
            "net_ah": summary.net_ah and round(summary.net_ah, 6),
            "soc_start": summary.first.snapshot.as_dict()["soc"],
            "soc_end": last["soc"],
            "soc_landing": summary.landing and summary.landing.snapshot.as_dict()["soc"],
            "smallest_reserve": summary.smallest_reserve.snapshot.as_dict()["soc_available"],
            "least_time_left_s": tightest and tightest.snapshot.as_dict()["time_to_empty_low_s"],
            "extremes": _rounded(summary.extremes._asdict()),
            "health": _rounded(summary.health._asdict()),
            "soc_error": error and {name: round(x, 3) for name, x in error._asdict().items()},
            "events": [timed.event._asdict() for timed in summary.events],
            "doubts": list(summary.doubts),
            "last": last,
            "assumptions": self.assumptions,
            "warnings": summary.warnings,
        }


def _rounded(values: dict[str, float | None]) -> dict[str, float | None]:
    return {name: value and round(value, 6) for name, value in values.items()}


def replay_file(
    path: Path,
    choices: Choices,
    battery: Battery,
    *listeners: Listener,
    table: TextIO | None = None,
    is_one_of_many: bool = False,
) -> Flight:
    """With no option given, a recording is replayed as flown. `table` gets a row an update."""

    def hearing(profile: Profile) -> Sequence[Listener]:
        if table is None:
            return listeners
        rows = SnapshotCsv(table, profile.cells)
        return [*listeners, lambda moment: rows.write(moment.snapshot)]

    name = str(path)
    with as_regular_file(path) as file:
        if battery == Battery() and choices == Choices() and run_of(file):
            recording = AsFlown(file, name)
            setup = recording.header.setup
            summary = replay_as_flown(recording, *hearing(setup.profile))
            assumptions = ["the flight's own settings and saved state"]
            kind, limits = RecordedRows.format_name, Thresholds.of(setup)
            return Flight(name, kind, None, setup.profile, limits, summary, assumptions)
        log, battery, profile = open_labelled(file, choices, battery, name, is_one_of_many)

    flown = log.recording.header.setup if log.recording else Setup(profile=profile)
    battery = replace(battery, min_cell_v=battery.min_cell_v or flown.min_cell_v)
    setup = setup_of(battery, profile, flown.mission, flown.alarms)
    summary = replay(log, profile, setup.new_engine(), *hearing(profile))
    limits = Thresholds.of(setup)
    return Flight(name, log.format_name, log.started_at, profile, limits, summary, log.assumptions)
