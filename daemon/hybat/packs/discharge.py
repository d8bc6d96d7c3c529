"""One discharge, from where the pack last stood full to where it gave out, if it did."""

import itertools
import math
from statistics import fmean

from msgspec import Struct

from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.model import chill
from hybat.packs.evidence import Exhaustion, PackLabel
from hybat.sensing.trust import KNEE_SOC, REST_C
from hybat.snapshot import Snapshot

# A plunge: the lowest cell falls by this much within so much charge, and to near the cut-off.
_PLUNGE_V, _PLUNGE_SOC, _NEAR_CUT_OFF_V = 0.25, 0.04, 0.3
_MARKS_A_PLUNGE = 4
# A plunge without cell voltages: how much more the total falls within the last two marks than at
# its earlier rate, and the least share of that in each of them.
_HIDDEN_PLUNGE_V, _STEEPENING_SHARE = 0.9, 0.15
_STEADY_LOAD = 1.25  # A load that has grown by more than this factor explains a fall.
_LEAST_SNAPSHOTS = 2  # One alone may be a glitch.
_CARRIED_ON_SOC = 0.08
_UNUSED_SOC = 0.02  # A pack that has given less than this has not begun its discharge.
_CURRENT_SCALE_SIGMA = 0.04  # The relative error of an untrimmed power module.


class _DischargeMark(Struct, frozen=True, array_like=True):
    drawn_ah: float
    cell_v: float
    current_a: float


class Discharge(Struct):
    """Watches for the pack giving out.

    It counts the charge itself, since the estimator would explain an early end away.

    All of its state is in its fields, so that it can be saved.
    """

    from_soc: float | None = None
    from_soc_sigma: float = 0.0
    drawn_ah: float = 0.0
    deepest_ah: float = 0.0
    marks: list[_DischargeMark] = []  # The last few, 1 % of the charge apart.
    low_snapshots: int = 0
    exhaustion: Exhaustion | None = None
    from_c: float | None = None

    def count(self, now: Snapshot, current_a: float, step_s: float, label: PackLabel) -> None:
        self.drawn_ah += current_a * step_s / 3600
        is_idle = current_a < REST_C * label.capacity_ah
        if self.from_soc is None or (is_idle and self.drawn_ah < _UNUSED_SOC * label.capacity_ah):
            self.from_soc, self.from_soc_sigma = now.soc_mean, now.soc_sigma or 0.0
            self.drawn_ah, self.marks, self.from_c = 0.0, [], now.temperature_c
        self.deepest_ah = max(self.deepest_ah, self.drawn_ah)

    def watch(
        self, now: Snapshot, cell_v: float, cell_ohm: float, at_s: float, label: PackLabel
    ) -> None:
        """Takes each snapshot under load, with its lowest cell's voltage."""
        mark = _DischargeMark(self.drawn_ah, cell_v, now.current_a or 0.0)
        spacing_ah = _PLUNGE_SOC / _MARKS_A_PLUNGE * label.capacity_ah
        if not self.marks or abs(mark.drawn_ah - self.marks[-1].drawn_ah) >= spacing_ah:
            self.marks = [*self.marks[-_MARKS_A_PLUNGE:], mark]
        is_plunge = cell_v < label.min_cell_v + _NEAR_CUT_OFF_V and any(
            then.cell_v - cell_v > _PLUNGE_V and mark.current_a < _STEADY_LOAD * then.current_a
            for then in self.marks
        )
        # A warm pack has less resistance than its flight's mean, so the fall must hold for both.
        is_plunge |= not now.cell_voltages_v and all(
            self._hides_a_plunge(mark, ohm, label.cells) for ohm in (cell_ohm, cell_ohm / 2)
        )
        is_low = is_plunge or cell_v < label.min_cell_v
        self.low_snapshots = self.low_snapshots + 1 if is_low else 0
        self._withdraw_if_carried_on(label)
        if self.low_snapshots < _LEAST_SNAPSHOTS or self.drawn_ah <= 0:
            return
        # The pack is credited with all that it gave, so the last such moment stands.
        if self.exhaustion is None or self.drawn_ah > self.exhaustion.drawn_ah:
            has_plunged = is_plunge or bool(self.exhaustion and self.exhaustion.is_plunge)
            self.exhaustion = self._exhaustion(now, at_s, has_plunged, label)

    def _withdraw_if_carried_on(self, label: PackLabel) -> None:
        """A pack that goes on to give much more without another plunge had not given out."""
        if self.exhaustion and not self.low_snapshots:
            since_ah = self.drawn_ah - self.exhaustion.drawn_ah
            if since_ah > _CARRIED_ON_SOC * label.capacity_ah:
                self.exhaustion = None

    def _hides_a_plunge(self, now: _DischargeMark, cell_ohm: float, cells: int) -> bool:
        """Whether one cell is plunging inside a total that stays far above the cut-off.

        It shows as a fall that steepens from mark to mark at a steady load. A load's own sag
        flattens instead, and a sensor's fault is a single step.
        """
        marks = [*(mark for mark in self.marks if mark is not now), now][-_MARKS_A_PLUNGE - 1 :]
        currents_a = [mark.current_a for mark in marks]
        if len(marks) <= _MARKS_A_PLUNGE or max(currents_a) > _STEADY_LOAD**2 * min(currents_a):
            return False
        totals_v = [cells * (mark.cell_v + cell_ohm * mark.current_a) for mark in marks]
        first_v, _, before_v, last_v = (a - b for a, b in itertools.pairwise(totals_v))
        usual_v = max(first_v, 0.0)  # A recovery after a peak of load is no usual rate.
        beyond_v = before_v - usual_v, last_v - usual_v
        return (
            min(beyond_v) > _STEEPENING_SHARE * _HIDDEN_PLUNGE_V
            and sum(beyond_v) > _HIDDEN_PLUNGE_V
        )

    def _exhaustion(
        self, now: Snapshot, at_s: float, is_plunge: bool, label: PackLabel
    ) -> Exhaustion:
        rate_c = max(mark.current_a for mark in self.marks) / label.capacity_ah
        known_c = [each for each in (self.from_c, now.temperature_c) if each is not None]
        coldness = math.exp(chill(fmean(known_c))) if known_c else 1.0
        stranded_soc = CHEMISTRIES[label.chemistry].depletion_per_c * rate_c * coldness
        from_soc = self.from_soc or 0.0
        spent_soc = max(from_soc - stranded_soc / 2, _UNUSED_SOC)
        soc_sigma = math.hypot(self.from_soc_sigma, stranded_soc / 2, KNEE_SOC / 10)
        capacity_ah = self.drawn_ah / spent_soc
        cells_v = now.cell_voltages_v
        return Exhaustion(
            at_s=at_s,
            drawn_ah=self.drawn_ah,
            from_soc=from_soc,
            capacity_ah=capacity_ah,
            capacity_sigma_ah=capacity_ah * math.hypot(soc_sigma / spent_soc, _CURRENT_SCALE_SIGMA),
            is_plunge=is_plunge,
            cell=cells_v.index(min(cells_v)) + 1 if cells_v else None,
            stranded_soc=max(stranded_soc, 0.0),
        )
