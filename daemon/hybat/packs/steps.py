"""Resistance from a flight's own changes of load, by least squares through the origin."""

import math
from statistics import median
from typing import NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from hybat.packs.evidence import StepResistance

# A step spans two snapshots, so that a voltage which is logged later than its current has caught
# up. Each change of load is then seen twice, which the standard deviation allows for.
_SNAPSHOTS_A_STEP = 2
_LONGEST_STEP_S = 10.0
_LEAST_STEP_C = 0.3  # Smaller changes are mostly the sensors' noise.
_LEAST_STEPS = 3
_MOST_RELATIVE_SIGMA = 0.3


class SnapshotReadings(Struct, frozen=True, array_like=True):
    """The readings of one snapshot."""

    time_s: float
    voltage_v: float
    current_a: float
    cell_voltages_v: tuple[float, ...] = ()


class ResistiveCell(NamedTuple):
    number: int  # From 1.
    ratio: float  # Its resistance over the median cell's.
    ratio_sigma: float


class _Regression(Struct):
    """The sums for a straight line through the origin, of voltage drop against current."""

    count: int = 0
    current_squares: float = 0.0
    products: float = 0.0
    drop_squares: float = 0.0

    def add(self, step_a: float, drop_v: float) -> None:
        self.count += 1
        self.current_squares += step_a**2
        self.products += step_a * drop_v
        self.drop_squares += drop_v**2

    @property
    def ohm(self) -> float:
        return self.products / self.current_squares

    @property
    def sigma_ohm(self) -> float:
        residual = max(self.drop_squares - self.ohm * self.products, 0.0) / (self.count - 1)
        return math.sqrt(_SNAPSHOTS_A_STEP * residual / self.current_squares)


class _WeightedMean(Struct):
    weights: float = 0.0
    total: float = 0.0

    def add(self, value: float, weight: float) -> None:
        self.weights += weight
        self.total += weight * value

    @property
    def value(self) -> float | None:
        return self.total / self.weights if self.weights else None


class StepSums(Struct):
    """The regression sums of a flight's load steps. All state is in fields, so it can be saved."""

    recent: list[SnapshotReadings] = []
    pack: _Regression = field(default_factory=_Regression)
    # The median cell's drop, and what each cell's has beyond that.
    median_cell: _Regression = field(default_factory=_Regression)
    excesses: list[_Regression] = []
    soc: _WeightedMean = field(default_factory=_WeightedMean)
    temperature_c: _WeightedMean = field(default_factory=_WeightedMean)

    def add(
        self, now: SnapshotReadings, soc: float, temperature_c: float | None, one_c_a: float
    ) -> None:
        self.recent.append(now)
        if len(self.recent) <= _SNAPSHOTS_A_STEP:
            return
        then = self.recent.pop(0)
        step_a = now.current_a - then.current_a
        if abs(step_a) < _LEAST_STEP_C * one_c_a:
            return
        if not 0 < now.time_s - then.time_s <= _LONGEST_STEP_S:
            return
        self.pack.add(step_a, then.voltage_v - now.voltage_v)
        self.soc.add(soc, step_a**2)
        if temperature_c is not None:
            self.temperature_c.add(temperature_c, step_a**2)
        if len(then.cell_voltages_v) == len(now.cell_voltages_v) > 1:
            pairs_v = zip(then.cell_voltages_v, now.cell_voltages_v, strict=True)
            self._add_cells(step_a, [then_v - now_v for then_v, now_v in pairs_v])

    def interrupt(self) -> None:
        """Marks a gap in the readings, so that no step is taken across it."""
        self.recent.clear()

    def interrupted_copy(self) -> "StepSums":
        """An independent copy of the sums, without the readings that a next step would use."""
        return StepSums(
            pack=replace(self.pack),
            median_cell=replace(self.median_cell),
            excesses=list(map(replace, self.excesses)),
            soc=replace(self.soc),
            temperature_c=replace(self.temperature_c),
        )

    def resistance(self) -> StepResistance | None:
        if not _is_measured(self.pack):
            return None
        return StepResistance(
            ohm=self.pack.ohm,
            sigma_ohm=self.pack.sigma_ohm,
            soc=self.soc.value or 0.0,
            temperature_c=self.temperature_c.value,
        )

    def most_resistive_cell(self) -> ResistiveCell | None:
        if not _is_measured(self.median_cell):
            return None
        number, excess = max(enumerate(self.excesses, 1), key=lambda each: each[1].ohm)
        usual_ohm, share = self.median_cell.ohm, max(excess.ohm, 0.0) / self.median_cell.ohm
        sigma_ohm = math.hypot(excess.sigma_ohm, share * self.median_cell.sigma_ohm)
        return ResistiveCell(number, 1 + share, sigma_ohm / usual_ohm)

    def _add_cells(self, step_a: float, drops_v: list[float]) -> None:
        self.excesses = self.excesses or [_Regression() for _ in drops_v]
        self.median_cell.add(step_a, median_v := median(drops_v))
        for excess, drop_v in zip(self.excesses, drops_v, strict=False):
            excess.add(step_a, drop_v - median_v)


def _is_measured(sums: _Regression) -> bool:
    return sums.count >= _LEAST_STEPS and sums.sigma_ohm < _MOST_RELATIVE_SIGMA * sums.ohm
