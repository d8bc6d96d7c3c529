"""One replayed log, with all that is shown of it. It is small enough to send between processes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from msgspec.structs import replace

from hybat.analysis.aircraft import AircraftSettings
from hybat.analysis.as_flown import AsFlown
from hybat.analysis.labelling import LabelDoubt, Labelling
from hybat.analysis.replay import Listener, ReplaySummary, replay, replay_as_flown
from hybat.analysis.uses import LoggedUse
from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.profile import Profile
from hybat.logs.autopilots.readings import date_of
from hybat.logs.choices import Choices
from hybat.logs.log import as_regular_file, open_log
from hybat.logs.recorded_rows import RecordedRows
from hybat.logs.recording import Recording, run_of
from hybat.logs.snapshot_csv import SnapshotCsv
from hybat.mission.requirements import AlarmLimits
from hybat.packs.evidence import Evidence, PackLabel
from hybat.packs.fitness import Fitness, Flown, judge
from hybat.storage.battery_table import Battery, resolve_profile, setup_of
from hybat.storage.recording_format import Setup


class Thresholds(NamedTuple):
    min_cell_v: float
    alarms: AlarmLimits

    @classmethod
    def of(cls, setup: Setup) -> "Thresholds":
        min_cell_v = setup.min_cell_v or CHEMISTRIES[setup.profile.chemistry].min_cell_v
        return cls(min_cell_v, setup.alarms)


@dataclass(frozen=True)
class Flight:
    name: str
    format_name: str
    started_at: datetime | None
    profile: Profile
    limits: Thresholds
    summary: ReplaySummary
    assumptions: list[str]
    pack: str | None = None  # The pack's name.
    aircraft: str | None = None
    guesses: Sequence[str] = ()  # The parts of the label that were guessed.
    doubt: LabelDoubt | None = None

    @cached_property
    def deciding_use(self) -> LoggedUse:
        """The use that decides the verdict, if the log has several: the worst, or else the
        deepest.
        """
        gravity = "cannot_tell", "fit", "watch", "retire"

        def weight(use: LoggedUse) -> tuple[int, float]:
            grade = self._judged(use.evidence).grade
            return gravity.index(grade), use.evidence.deepest_draw_ah or 0.0

        return max(self.summary.uses, key=weight)

    @cached_property
    def evidence(self) -> Evidence:
        """The flight's evidence. After a shallow flight, the replay's resistance fills the gap."""
        evidence = self.deciding_use.evidence
        if evidence.resistance_ohm or len(self.summary.uses) > 1 or not evidence.step_resistance:
            return evidence
        return replace(evidence, resistance_ohm=self.summary.health.resistance_ohm)

    @cached_property
    def fitness(self) -> Fitness:
        fitness = self._judged(self.evidence)
        if (doubt := self.doubt) is None:
            return fitness
        reason = "The log does not fit the pack's label."
        return fitness.doubted(reason, f"Replay it again: {doubt.text}.", doubt.is_gross)

    @property
    def is_void(self) -> bool:
        """Whether a doubt of the label leaves the log with nothing to say of its pack."""
        return self.doubt is not None and self.fitness.grade == "cannot_tell"

    @property
    def pack_label(self) -> PackLabel:
        return PackLabel.of(self.profile, self.limits.min_cell_v)

    def _judged(self, evidence: Evidence) -> Fitness:
        return judge([Flown(evidence)], self.pack_label, self.limits.alarms)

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
            "verdict": self.fitness.as_json(),
            "pack_name": self.pack,
            "aircraft": self.aircraft,
            "guessed": list(self.guesses),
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
    aircraft: AircraftSettings | None = None,
    profile: Profile | None = None,
) -> Flight:
    """Replays one log. With no option given, a recording is replayed as it was flown.

    `table` gets a CSV row for each update.

    `profile` is a profile in memory, which replaces any file that `battery` names.
    """

    def hearing(profile: Profile) -> Sequence[Listener]:
        if table is None:
            return listeners
        rows = SnapshotCsv(table, profile.cells)
        return [*listeners, lambda moment: rows.write(moment.snapshot)]

    name = str(path)
    if battery.profile:
        resolve_profile(battery)  # A bad profile should fail before a long log is read.
    with as_regular_file(path) as file:
        has_options = battery != Battery() or choices != Choices() or aircraft or profile
        if not has_options and run_of(file):
            recording = AsFlown(file, name)
            summary = replay_as_flown(recording, *hearing(recording.header.setup.profile))
            return _as_flown(recording, summary)
        log = open_log(file, aircraft.choices_for(file, choices) if aircraft else choices, name)

    labelling = Labelling(log, battery, is_one_of_many, profile)
    battery, profile, recorded = labelling.battery, labelling.profile, log.recording
    flown = recorded.header.setup if recorded else Setup(profile=profile)
    battery = replace(battery, min_cell_v=battery.min_cell_v or flown.min_cell_v)
    rules = aircraft or flown
    setup = setup_of(battery, profile, rules.mission, rules.alarms)
    summary = replay(log, profile, setup.new_engine(), *hearing(profile))
    doubt = labelling.doubt
    if (
        doubt
        and doubt.warning
        and not doubt.is_gross
        and any(u.follows_pause for u in summary.uses)
    ):
        summary.warnings.remove(doubt.warning)  # No single pack could fit a log of several.
        doubt = None
    profile_name = battery.profile and Path(battery.profile).stem
    return Flight(
        name=name,
        format_name=log.format_name,
        started_at=_start_of(recorded) if recorded else log.started_at,
        profile=profile,
        limits=Thresholds.of(setup),
        summary=summary,
        assumptions=log.assumptions,
        pack=(recorded.header.pack_name if recorded else None) or battery.name or profile_name,
        aircraft=", ".join(filter(None, [aircraft.name if aircraft else None, log.aircraft]))
        or None,
        guesses=labelling.guesses,
        doubt=doubt,
    )


def _as_flown(recording: AsFlown, summary: ReplaySummary) -> Flight:
    setup = recording.header.setup
    return Flight(
        name=recording.name,
        format_name=RecordedRows.format_name,
        started_at=_start_of(recording),
        profile=setup.profile,
        limits=Thresholds.of(setup),
        summary=summary,
        assumptions=["the flight's own settings and saved state"],
        pack=recording.header.pack_name,
    )


def _start_of(recording: Recording) -> datetime | None:
    """When the recording began, by the aircraft's computer, whose clock may never have been set."""
    with suppress(ValueError, OverflowError, OSError):
        return date_of(datetime.fromisoformat(recording.header.wall_clock).timestamp())
    return None
