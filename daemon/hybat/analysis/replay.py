"""The engine on a log, and a summary of what it found."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from hybat.analysis.as_flown import AsFlown
from hybat.analysis.extremes import Extremes, peaks_among
from hybat.analysis.findings import Findings
from hybat.analysis.health import Health
from hybat.analysis.moment import Moment
from hybat.analysis.uses import LoggedUse, Uses
from hybat.battery.profile import Profile
from hybat.engine import Engine
from hybat.errors import InputError
from hybat.estimation.wear import PackUse
from hybat.logs.log import Log
from hybat.logs.row import Row
from hybat.mission.alarms import Event, alarm_events
from hybat.packs.evidence import PackLabel
from hybat.sample import Sample
from hybat.sensing.block import BREAK_S
from hybat.snapshot import Snapshot

Listener: TypeAlias = Callable[[Moment], None]

SETTLE_S = 120.0
_UNPLUGGED = frozenset({"pack_disconnected", "sensor_stale"})  # Every flight ends with these.
_MAX_UNPLACED = 4096
_OVERDRAWN = 1.3  # As a share of the capacity.


class SocError(NamedTuple):
    """The error of `soc_mean` against `soc_ref`, from `SETTLE_S` after the start."""

    rmse_points: float
    worst_points: float
    outside_band_percent: float


class TimedEvent(NamedTuple):
    elapsed_s: float
    event: Event
    is_flying: bool | None


@dataclass(frozen=True)
class ReplaySummary:
    samples: int
    duration_s: float
    net_ah: float | None  # None for a log with no current.
    first: Moment
    last: Moment
    landing: Moment | None
    smallest_reserve: Moment
    least_time: Moment | None
    extremes: Extremes  # This and the two before cover only the flight, if the log shows one.
    health: Health
    events: list[TimedEvent]
    doubts: dict[str, float]  # Each doubt's text, and when it first arose.
    error: SocError | None
    warnings: list[str]
    uses: list[LoggedUse]  # There is one, unless the pack was swapped or charged.

    @property
    def raised(self) -> list[TimedEvent]:
        """The alarms to report: causes only, and not those that every flight raises."""
        news = [timed for timed in self.events if timed.event.active and timed.event.is_news]
        return [timed for timed in news if not self._is_ordinary(timed)]

    def _is_ordinary(self, timed: TimedEvent) -> bool:
        if timed.event.code == "current_missing":
            return self.net_ah is None  # That is a fact about the log, and no event.
        return timed.event.code in _UNPLUGGED and timed.is_flying is False


def replay(log: Log, profile: Profile, engine: Engine, *listeners: Listener) -> ReplaySummary:
    """Runs a new `engine` for `profile` on the log. The listeners get every snapshot."""
    tally = _Tally(
        profile, listeners, Uses(PackLabel.of(profile, engine.preflight.min_cell_v), engine.flights)
    )
    for row in log:
        tally.add_row(row)
        for snapshot in engine.feed(row.sample):
            tally.add(snapshot)
    for snapshot in engine.flush():
        tally.add(snapshot)
    try:
        engine.require_mostly_usable(log.name)
    except InputError as error:
        raise InputError("; ".join([str(error), *log.warnings])) from error
    net_ah = None if log.why_no_current else engine.net_ah or 0.0
    return tally.summary(log.name, net_ah, log.warnings + engine.warnings)


def replay_as_flown(recording: AsFlown, *listeners: Listener) -> ReplaySummary:
    """Replays a recording without repairing it, so that the snapshots are the published ones."""
    setup = recording.header.setup

    def learned() -> list[PackUse]:
        return [use for engine in recording.engines for use in engine.flights()]

    uses = Uses(PackLabel.of(setup.profile, setup.min_cell_v), learned)
    tally = _Tally(setup.profile, listeners, uses)
    for sample, snapshots in recording.replay():
        if sample:
            tally.add_row(Row(sample))
        for snapshot in snapshots:
            tally.add(snapshot)
    engines = recording.engines
    counts_ah = [engine.net_ah for engine in engines if engine.net_ah is not None]
    net_ah = sum(counts_ah) if counts_ah else None
    warnings = recording.warnings + [text for engine in engines for text in engine.warnings]
    return tally.summary(recording.name, net_ah, warnings)


class _ErrorSums:
    def __init__(self) -> None:
        self.count = self._outside = 0
        self._squares = self._worst = 0.0

    def add(self, error: float, sigma: float) -> None:
        self.count += 1
        self._squares += error**2
        self._worst = max(self._worst, abs(error))
        self._outside += abs(error) > 2 * sigma

    def result(self) -> SocError | None:
        if not self.count:
            return None
        rmse = math.sqrt(self._squares / self.count)
        return SocError(100 * rmse, 100 * self._worst, 100 * self._outside / self.count)


class _Tally:
    def __init__(self, profile: Profile, listeners: tuple[Listener, ...], uses: Uses) -> None:
        self._profile, self._listeners, self._uses = profile, listeners, uses
        self._moment: Moment | None = None
        self._recent: deque[Row] = deque(maxlen=2)  # A snapshot ends at one of these.
        self._unplaced: list[Sample] = []
        self._samples, self._duration_s, self._last_s = 0, 0.0, math.inf
        self._findings: Findings | None = None
        self._events: list[TimedEvent] = []
        self._doubts: dict[tuple[object, ...], tuple[str, float]] = {}
        self._warnings: list[str] = []
        self._early, self._settled = _ErrorSums(), _ErrorSums()

    def summary(self, name: str, net_ah: float | None, warnings: list[str]) -> ReplaySummary:
        if (findings := self._findings) is None:
            raise InputError(f"{name} gave no estimate: {'; '.join(warnings)}")
        capacity_ah = self._profile.capacity_ah
        uses = self._uses.all()
        most_ah = max(abs(use.evidence.net_ah or 0.0) for use in uses)
        if net_ah and most_ah > _OVERDRAWN * capacity_ah:
            self._warnings.append(
                f"{most_ah:.3g} Ah is more than a pack of {capacity_ah:g} Ah holds; "
                "check the capacity, and the units of current and time"
            )
        return ReplaySummary(
            samples=self._samples,
            duration_s=self._duration_s,
            net_ah=net_ah,
            first=findings.first,
            last=findings.last,
            landing=findings.landing,
            smallest_reserve=findings.smallest_reserve,
            least_time=findings.least_time,
            extremes=findings.extremes,
            health=findings.health,
            events=self._events,
            doubts=dict(self._doubts.values()),
            error=(self._settled if self._settled.count else self._early).result(),
            warnings=warnings + self._warnings,
            uses=uses,
        )

    def add_row(self, row: Row) -> None:
        time_s = row.sample.time_s
        if 0 < (step_s := time_s - self._last_s) <= BREAK_S:
            self._duration_s += step_s
        self._samples, self._last_s = self._samples + 1, time_s
        self._recent.append(row)
        self._unplaced.append(row.sample)
        if len(self._unplaced) > _MAX_UNPLACED:
            self._unplaced = list(peaks_among(self._unplaced))

    def add(self, snapshot: Snapshot) -> None:
        before, moment = self._moment, self._placed(snapshot)
        self._moment = moment
        for listener in self._listeners:
            listener(moment)
        self._uses.add(moment)
        alarms = before.snapshot.alarms if before else ()
        for event in alarm_events(snapshot.time_s, alarms, snapshot.alarms):
            self._events.append(TimedEvent(moment.elapsed_s, event, moment.is_flying))
        is_unplugged = moment.is_flying is False and _UNPLUGGED.intersection(snapshot.alarms)
        for doubt in () if is_unplugged else snapshot.doubts:
            kind = doubt.channel, doubt.cause, doubt.cell
            self._doubts.setdefault(kind, (doubt.text, moment.elapsed_s))
        if self._findings:
            self._findings.add(moment)
        elif snapshot.soc is not None:
            self._findings = Findings(self._profile, moment)
        if not self._findings or snapshot.soc_mean is None or snapshot.soc_sigma is None:
            return

        soc_ref = moment.row.soc_ref if moment.row.sample.time_s == snapshot.time_s else None
        if soc_ref is not None and -0.5 < soc_ref < 1.5:
            is_early = moment.elapsed_s - self._findings.first.elapsed_s < SETTLE_S
            sums = self._early if is_early else self._settled
            sums.add(snapshot.soc_mean - soc_ref, snapshot.soc_sigma)
        elif soc_ref is not None:
            self._warnings = ["soc_ref must run from 0 to 1; other values were not compared"]

    def _placed(self, snapshot: Snapshot) -> Moment:
        rows = self._recent or [Row(Sample(snapshot.time_s, None, None))]  # No sample has come yet.
        if (row := rows[-1]).sample.time_s != snapshot.time_s:
            row = min(rows, key=lambda row: abs(row.sample.time_s - snapshot.time_s))
        peaks, self._unplaced = peaks_among(self._unplaced), []
        if self._moment is None:
            return Moment(0.0, snapshot, row, peaks)
        step_s = max(snapshot.time_s - self._moment.snapshot.time_s, 0.0)
        return Moment(self._moment.elapsed_s + step_s, snapshot, row, peaks)
