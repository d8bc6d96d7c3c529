"""Believed samples, averaged into the steps of the control loop."""

from statistics import fmean
from typing import NamedTuple

from hybat.sample import Sample
from hybat.sensing.trust import Trust

_PERIOD_S = 0.19
BLIND_AFTER_S = 2.0

# Without cell voltages, how far the lowest and highest cell may be from the mean near the ends.
_UNSEEN_BELOW_V = 0.25
_UNSEEN_ABOVE_V = 0.02


class Sensed(NamedTuple):
    time_s: float
    duration_s: float
    current_a: float
    generator_a: float | None
    lowest_cell_v: float
    highest_cell_v: float
    temperature_c: float | None
    voltage_v: float
    lowest_cell: int | None = None  # its index, where the cells are measured
    is_clear: bool = True  # if not, something looks wrong, and no verdict is in yet
    trust: Trust = ()
    resistance_scale: float = 1.0  # as the readings show it, over the profile's
    odd_gain: float | None = None  # the current may be this many times what is read


class Belief(NamedTuple):
    """The last sample, less what cannot be true, and how things stand with the sensors."""

    sample: Sample | None
    is_clear: bool
    trust: Trust
    resistance_scale: float
    odd_gain: float | None = None


class StepBuilder:
    def __init__(self, cells: int) -> None:
        self._cells = cells
        self._pending: list[Sample] = []
        self._last_s: float | None = None

    def add(self, belief: Belief) -> Sensed | None:
        """A step's means, once this sample completes one."""
        sample, is_clear, trust, resistance_scale, odd_gain = belief
        if sample is None or sample.current_a is None:
            return None
        if self._last_s is None or not 0 < sample.time_s - self._last_s < BLIND_AFTER_S:
            self._last_s, self._pending = sample.time_s, []
            return None
        self._pending.append(sample)
        if sample.time_s - self._last_s < _PERIOD_S:
            return None

        samples, self._pending = self._pending, []
        duration_s, self._last_s = sample.time_s - self._last_s, sample.time_s
        lowest_v, highest_v = zip(*map(self._extremes_v, samples), strict=True)
        generator_a = [s.generator_current_a for s in samples if s.generator_current_a is not None]
        cells_v = sample.cell_voltages_v
        return Sensed(
            sample.time_s,
            duration_s,
            fmean(s.current_a or 0.0 for s in samples),
            fmean(generator_a) if generator_a else None,
            fmean(lowest_v),
            fmean(highest_v),
            sample.temperature_c,
            fmean(s.voltage_v or 0.0 for s in samples),
            min(range(len(cells_v)), key=lambda index: cells_v[index] or 0.0, default=None),
            is_clear,
            trust,
            resistance_scale,
            odd_gain,
        )

    def _extremes_v(self, sample: Sample) -> tuple[float, float]:
        mean_v = (sample.voltage_v or 0.0) / self._cells
        cells_v = [cell_v for cell_v in sample.cell_voltages_v if cell_v is not None]
        if cells_v or self._cells == 1:
            return min([mean_v, *cells_v]), max([mean_v, *cells_v])
        return mean_v - _UNSEEN_BELOW_V, mean_v + _UNSEEN_ABOVE_V
