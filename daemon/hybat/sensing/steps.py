"""Believed samples, averaged into the steps of the control loop."""

from typing import NamedTuple

from hybat.sample import Sample
from hybat.sensing.block import Block, BlockBuilder
from hybat.sensing.trust import STALE_AFTER_S, Trust

_PERIOD_S = 0.19  # so that a step closes about five times a second

# Without cell voltages, how far the lowest and highest cell may be from the mean near the ends.
_UNSEEN_BELOW_V = 0.25
_UNSEEN_ABOVE_V = 0.02


class Sensed(NamedTuple):
    """The means over one step of the control loop, and the state of the sensors."""

    time_s: float
    duration_s: float
    current_a: float
    generator_a: float | None
    lowest_cell_v: float
    highest_cell_v: float
    temperature_c: float | None
    voltage_v: float
    lowest_cell: int | None = None  # its index, where the cells are measured
    is_clear: bool = True  # false while a sensor is suspect, even before it has failed
    trust: Trust = ()
    resistance_scale: float = 1.0  # as the readings show it, over the profile's
    odd_gain: float | None = None  # the current may be this many times what is read
    step_ohm: float | None = None  # the whole pack's resistance to a step of current


class Belief(NamedTuple):
    """The last sample without its impossible values, and the state of the sensors."""

    sample: Sample | None
    is_clear: bool
    trust: Trust
    resistance_scale: float
    step_ohm: float | None = None  # of one cell
    odd_gain: float | None = None


class StepBuilder:
    """Averages samples into steps, which are short blocks."""

    def __init__(self, cells: int) -> None:
        self._cells, self._blocks = cells, BlockBuilder(cells, _PERIOD_S)

    def add(self, belief: Belief) -> Sensed | None:
        """A step's means, once this sample completes one. A silence makes no step."""
        sample = belief.sample
        if sample is None or sample.current_a is None or not (blocks := self._blocks.add(sample)):
            return None
        block = blocks[-1]
        if block.time_s != sample.time_s or block.duration_s >= STALE_AFTER_S:
            return None
        return Sensed(
            block.time_s,
            block.duration_s,
            block.current_a,
            block.generator_current_a,
            *self._extremes_v(block),
            block.temperature_c,
            block.voltage_v * self._cells,
            None if block.cell_voltages_v is None else int(block.cell_voltages_v.argmin()),
            belief.is_clear,
            belief.trust,
            belief.resistance_scale,
            belief.odd_gain,
            belief.step_ohm and belief.step_ohm * self._cells,
        )

    def _extremes_v(self, block: Block) -> tuple[float, float]:
        """The lowest and the highest cell voltage.

        Without taps, they are margins around the mean.
        """
        mean_v, cells_v = block.voltage_v, block.cell_voltages_v
        if cells_v is not None:
            return min(mean_v, *cells_v.tolist()), max(mean_v, *cells_v.tolist())
        are_several = self._cells > 1
        return mean_v - _UNSEEN_BELOW_V * are_several, mean_v + _UNSEEN_ABOVE_V * are_several
