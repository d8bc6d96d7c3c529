"""A log's evidence, kept apart for each pack or charge that it holds."""

import math
from collections.abc import Callable
from typing import NamedTuple

from hybat.analysis.extremes import lowest_cell_v
from hybat.analysis.moment import Moment
from hybat.estimation.wear import PackUse
from hybat.packs.evidence import Evidence, PackLabel
from hybat.packs.tally import FlightTally
from hybat.sensing.block import BREAK_S
from hybat.sensing.trust import QUICKEST_SWAP_S

_SETTLING_S = 30.0  # The engine recognises another pack within this time.
# How far a single reading may be from its snapshot's means: in volts, and as a ratio of current.
_RIPPLE_V, _PEAK_LOAD = 0.2, 1.2


class LoggedUse(NamedTuple):
    from_s: float  # The time into the log.
    evidence: Evidence
    follows_pause: bool  # There was no voltage just before, as when a pack is unplugged.


class Uses:
    """Splits a log at each swap or charge. `learned` gives what the engine learned from
    each use.
    """

    def __init__(self, label: PackLabel, learned: Callable[[], list[PackUse]]) -> None:
        self._label, self._learned = label, learned
        self._ended: list[LoggedUse] = []
        self._lessons_taken = 0
        self._tally, self._from_s = FlightTally(label), 0.0
        self._last: Moment | None = None
        self._paused_s, self._follows_pause = -math.inf, False

    def add(self, moment: Moment) -> None:
        now = moment.snapshot
        gap_s = abs(now.time_s - self._last.snapshot.time_s) if self._last else 0.0
        if now.soc is None or gap_s > QUICKEST_SWAP_S:
            self._paused_s = moment.elapsed_s
        if self._last and self._is_another(self._last, moment):
            self._ended, self._lessons_taken = self.all(), len(self._learned())
            self._tally, self._from_s = FlightTally(self._label), moment.elapsed_s
            self._follows_pause = moment.elapsed_s - self._paused_s < _SETTLING_S
        self._last = moment
        self._tally.add(now, self._dip_v(moment))

    def all(self) -> list[LoggedUse]:
        lesson = next(iter(self._learned()[self._lessons_taken :]), None)
        return [
            *self._ended,
            LoggedUse(self._from_s, self._tally.evidence(lesson), self._follows_pause),
        ]

    def _dip_v(self, moment: Moment) -> float | None:
        """A cell's lowest single reading, unless nothing bears it out and it may be a glitch."""
        now, cells = moment.snapshot, self._label.cells
        dips_v = [lowest_cell_v(sample, cells) or math.inf for sample in moment.peaks]
        if not dips_v or now.voltage_v is None:
            return None
        dip_v = min(dips_v)
        sample = moment.peaks[dips_v.index(dip_v)]
        is_near = dip_v > min(now.cell_voltages_v or [now.voltage_v / cells]) - _RIPPLE_V
        is_at_a_peak = (sample.current_a or 0.0) > _PEAK_LOAD * (now.current_a or math.inf)
        is_real = is_near or is_at_a_peak or "voltage_low" in now.alarms
        return dip_v if is_real and math.isfinite(dip_v) else None

    @staticmethod
    def _is_another(last: Moment, moment: Moment) -> bool:
        before, now = last.snapshot, moment.snapshot
        is_swapped = "pack_changed" in now.alarms and "pack_changed" not in before.alarms
        return is_swapped or not 0 <= now.time_s - before.time_s <= BREAK_S
