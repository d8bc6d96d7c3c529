"""One filter's trial on a log: its error, its voltage residual and its cost."""

import math
import time
from array import array
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hybat.analysis.moment import Moment
from hybat.analysis.replay import SETTLE_S, ReplaySummary, replay
from hybat.arrays import Array
from hybat.battery.profile import Profile
from hybat.engine import Engine
from hybat.estimation.filters import FilterName
from hybat.logs.log import Log
from hybat.sample import Sample
from hybat.snapshot import Snapshot


class Track(NamedTuple):
    """A filter's results, with an entry for each update. NaN means unknown."""

    elapsed_s: Array
    soc_mean: Array
    soc_ref: Array
    residual_v: Array  # One cell's measured voltage, less the one that the filter predicted.


@dataclass(frozen=True)
class FilterTrial:
    """One filter's run on a log. `step_s` is the median time of a whole update of the engine."""

    filter_name: FilterName
    summary: ReplaySummary
    track: Track
    step_s: float

    @property
    def residual_v(self) -> float:
        """The RMS from `SETTLE_S` after the first estimate, or over all of a shorter log."""
        known = np.isfinite(self.track.residual_v)
        settled = known & (self.track.elapsed_s >= self.summary.first.elapsed_s + SETTLE_S)
        return math.sqrt(np.mean(self.track.residual_v[settled if settled.any() else known] ** 2))


def run_trial(log: Log, profile: Profile, filter_name: FilterName, **options: Any) -> FilterTrial:
    """Runs one filter on the log. `options` are passed to the engine."""
    engine = _TimedEngine(profile, filter_name=filter_name, **options)
    values = array("d")

    def note(moment: Moment) -> None:
        snapshot, soc_ref = moment.snapshot, moment.row.soc_ref
        residual_v = math.nan
        if snapshot.voltage_v is not None and snapshot.model_voltage_v is not None:
            residual_v = (snapshot.voltage_v - snapshot.model_voltage_v) / profile.cells
        soc = math.nan if snapshot.soc_mean is None else snapshot.soc_mean
        reference = soc_ref if soc_ref is not None and -0.5 < soc_ref < 1.5 else math.nan
        values.extend([moment.elapsed_s, soc, reference, residual_v])

    summary = replay(log, profile, engine, note)
    track = Track(*np.array(values).reshape(-1, len(Track._fields)).T)
    return FilterTrial(filter_name, summary, track, float(np.median(engine.steps_s)))


class _TimedEngine(Engine):
    """Times only the calls that estimate, so that the log's sample rate hardly counts."""

    def __init__(self, profile: Profile, **options: Any) -> None:
        super().__init__(profile, **options)
        self.steps_s = array("d")

    def feed(self, sample: Sample) -> list[Snapshot]:
        return self._timed(time.perf_counter(), super().feed(sample))

    def flush(self) -> list[Snapshot]:
        return self._timed(time.perf_counter(), super().flush())

    def _timed(self, started_s: float, snapshots: list[Snapshot]) -> list[Snapshot]:
        if any(snapshot.soc is not None for snapshot in snapshots):
            self.steps_s.append((time.perf_counter() - started_s) / len(snapshots))
        return snapshots
