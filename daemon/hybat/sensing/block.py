"""Averaging samples into the blocks that the filters step on.

A block's means are immune to a logger whose voltage lags its current by a sample, and they make
the filter's cost independent of the sample rate. Charge is still counted on every sample.
"""

import math
import operator

import numpy as np
from msgspec import Struct

from hybat.arrays import Array
from hybat.sample import Sample

BLOCK_PERIOD_S = 1.28

# An interval is a gap when it is this long, and this many times the one before it.
_GAP_S = 2.5
_GAP_RATIO = 5.0
# Over a longer one, or a step back in time, the charge cannot be counted at all.
BREAK_S = 600.0


class Block(Struct, frozen=True):
    """The means over about `BLOCK_PERIOD_S`, ending at `time_s`. Voltages are for one cell."""

    time_s: float
    duration_s: float
    voltage_age_s: float  # how long before `time_s` the voltage was read, on average
    unseen_s: float  # the part of the duration for which the current is a guess
    follows_break: bool  # anything may have happened to the pack since the block before
    voltage_v: float
    current_a: float
    current_span_a: tuple[float, float]  # the lowest sample and the highest
    temperature_c: float | None
    generator_current_a: float | None
    cell_voltages_v: Array | None
    trace: Array  # a column a sample: its interval, voltage and current
    generator_setpoint_a: float | None = None
    has_current: bool = True  # if not, `current_a` is 0 until it is inferred from the voltage


class BlockBuilder:
    """Collects the samples that `Screen` has passed into blocks."""

    def __init__(self, cells: int, period_s: float = BLOCK_PERIOD_S) -> None:
        self._cells, self._period_s = cells, period_s
        self._pending: list[Sample] = []
        self._start_s = self._last_s = -math.inf
        self._last_interval_s, self._follows_break = 0.0, False

    def add(self, sample: Sample) -> list[Block]:
        """The blocks that `sample` completes. A gap gets a block of its own."""
        interval_s = sample.time_s - self._last_s
        blocks = [] if 0 < interval_s <= _GAP_S else self.flush()
        if not 0 < interval_s <= BREAK_S:
            self._follows_break = interval_s < math.inf  # the first sample follows nothing
            self._start_s, interval_s = sample.time_s, 0.0
        is_gap = interval_s > _GAP_S and interval_s > _GAP_RATIO * self._last_interval_s
        self._pending.append(sample)
        self._last_s, self._last_interval_s = sample.time_s, interval_s
        # Close at the sample nearest to the period, be it just before or just after.
        if self.pending_s + interval_s / 2 >= self._period_s:
            blocks.append(self._close(unseen_s=interval_s if is_gap else 0.0))
        return blocks

    @property
    def pending_s(self) -> float:
        return self._last_s - self._start_s if self._pending else 0.0

    def flush(self) -> list[Block]:
        """The unfinished block, if there is one."""
        return [self._close(unseen_s=0.0)] if self._pending else []

    def _close(self, unseen_s: float) -> Block:
        """Averages the pending samples. The block has a current if at least half of them do."""
        start_s, end_s, duration_s = self._start_s, self._last_s, self.pending_s
        samples = [sample for sample in self._pending if sample.current_a is not None]
        if not (has_current := 2 * len(samples) >= len(self._pending)):
            samples = [sample._replace(current_a=0.0) for sample in self._pending]
        times_s, voltages_v, currents_a, temperatures_c, generator_a, cells_v, asked_a, *_ = zip(
            *samples, strict=True
        )
        times_s = (*times_s[:-1], end_s)
        follows_break, self._follows_break, self._pending = self._follows_break, False, []
        self._start_s = end_s

        intervals_s = map(operator.sub, times_s, (start_s, *times_s))
        columns = np.array([*intervals_s, *voltages_v, *currents_a, *times_s], float).reshape(4, -1)
        columns[1] /= self._cells
        weights = columns[0] / duration_s if duration_s > 0 else np.ones(1)
        voltage_v, current_a, read_at_s = columns[1:].dot(weights).tolist()
        return Block(
            time_s=end_s,
            duration_s=duration_s,
            voltage_age_s=end_s - read_at_s,
            unseen_s=unseen_s,
            follows_break=follows_break,
            voltage_v=voltage_v,
            current_a=current_a,
            current_span_a=(min(currents_a), max(currents_a)),
            temperature_c=_mean_of_known(temperatures_c),
            generator_current_a=_mean_of_known(generator_a),
            cell_voltages_v=_mean_cells(cells_v, weights) if any(cells_v) else None,
            trace=columns[:3],
            generator_setpoint_a=_mean_of_known(asked_a),
            has_current=has_current,
        )


def _mean_cells(readings_v: tuple[tuple[float | None, ...], ...], weights: Array) -> Array | None:
    """Each cell's mean voltage, over the samples that have cell voltages."""
    whole = [index for index, cells_v in enumerate(readings_v) if cells_v and weights[index]]
    rows_v = np.array([readings_v[index] for index in whole])
    return weights[whole] @ rows_v / weights[whole].sum() if whole else None


def _mean_of_known(values: tuple[float | None, ...]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None
