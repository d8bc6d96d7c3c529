"""Takes out the rows that cannot be true, and counts them."""

import itertools
import math
from collections.abc import Iterable, Iterator

from hybat.logs.row import Row
from hybat.logs.source import Damage
from hybat.logs.survey import Survey, is_cell_v, is_unpowered
from hybat.sample import Sample

# As shares of the log's usual voltage. The range is wide enough for a pack that collapses.
_VOLTAGE_RANGE = (0.25, 2.0)
_MAX_CURRENT_A = 5000.0
_SPIKE_RATIO = 10.0
_UNMOVED_VOLTAGE = 0.02
_COARSE_CLOCK_SHARE = 0.25
_MAX_ROWS_A_TICK = 10_000


def repaired(rows: Iterable[Row], survey: Survey, damage: Damage) -> Iterator[Row]:
    rows = itertools.dropwhile(_is_before_the_pack, rows)
    rows = _possible(rows, survey, damage)
    rows = _without_strays(rows, survey.current_a(0.99), damage)
    return _spread_over_ticks(rows) if has_coarse_clock(survey) else rows


def has_coarse_clock(survey: Survey) -> bool:
    return survey.steps[0] > _COARSE_CLOCK_SHARE * sum(survey.steps.values())


def real_cells(survey: Survey) -> int:
    are_made_up = survey.cells_are_divided or survey.cells_are_stretched
    return survey.cells if survey.cells_add_up and not are_made_up else 0


def _is_before_the_pack(row: Row) -> bool:
    """Whether it is one of the zeros that loggers write until they first hear the pack."""
    return is_unpowered(row.sample) and not row.sample.current_a


def _possible(rows: Iterable[Row], survey: Survey, damage: Damage) -> Iterator[Row]:
    lowest_v, highest_v = (share * survey.voltage_v(0.9) for share in _VOLTAGE_RANGE)
    cells = real_cells(survey)
    for row in rows:
        sample = row.sample
        if sample.cell_voltages_v:
            sample = _with_cells(sample, cells)
            row = row if sample is row.sample else row._replace(sample=sample)
        if sample.voltage_v is not None and not lowest_v < sample.voltage_v < highest_v:
            damage.add("row(s) with a zero or absurd voltage", _where(sample))
        elif abs(sample.current_a or 0.0) > _MAX_CURRENT_A:
            damage.add("row(s) with an absurd current", _where(sample))
        else:
            yield row


def _with_cells(sample: Sample, cells: int) -> Sample:
    """The sample with all of its cells or none. Their sum replaces a missing pack voltage."""
    cells_v = [volts for volts in sample.cell_voltages_v[:cells] if volts and is_cell_v(volts)]
    if not cells or len(cells_v) < cells:
        return sample._replace(cell_voltages_v=())
    if sample.voltage_v and len(sample.cell_voltages_v) == cells:
        return sample
    return sample._replace(
        voltage_v=sample.voltage_v or sum(cells_v), cell_voltages_v=tuple(cells_v)
    )


def _without_strays(rows: Iterable[Row], peak_a: float, damage: Damage) -> Iterator[Row]:
    """Drops lone wrong times and currents, which would add charge that never flowed."""
    rest, spike_a = iter(rows), _SPIKE_RATIO * peak_a or math.inf
    before, row = next(rest, None), next(rest, None)
    if before:
        yield before
    if not (before and row):
        return
    for after in rest:
        earlier, sample, later = before.sample, row.sample, after.sample
        if earlier.time_s <= later.time_s and not earlier.time_s <= sample.time_s <= later.time_s:
            damage.add("row(s) with a stray time", f"after {earlier.time_s:.1f} s")
        elif abs(sample.current_a or 0.0) > spike_a and _is_spike(earlier, sample, later):
            damage.add("spike(s) of current that the voltage does not show", _where(sample))
        else:
            yield (before := row)
        row = after
    yield row


def _is_spike(earlier: Sample, sample: Sample, later: Sample) -> bool:
    size_a = abs(sample.current_a or 0.0) / _SPIKE_RATIO
    if any(abs(s.current_a or 0.0) > size_a for s in (earlier, later)):
        return False
    volts = [s.voltage_v for s in (earlier, sample, later) if s.voltage_v]
    return len(volts) == 3 and max(volts) - min(volts) < _UNMOVED_VOLTAGE * max(volts)


def _spread_over_ticks(rows: Iterable[Row]) -> Iterator[Row]:
    """Rows that share a time are spaced evenly up to the clock's next tick."""
    waiting: list[Row] = []
    tick_s = float("inf")
    for row in itertools.chain(rows, [None]):
        if waiting:
            start_s = waiting[0].sample.time_s
            if row and row.sample.time_s > start_s:
                tick_s = min(tick_s, row.sample.time_s - start_s)
            elif row and row.sample.time_s == start_s and len(waiting) < _MAX_ROWS_A_TICK:
                waiting.append(row)
                continue
            step_s = tick_s / len(waiting) if tick_s < float("inf") else 0.0
            for n, old in enumerate(waiting):
                yield old._replace(sample=old.sample._replace(time_s=start_s + n * step_s))
        waiting = [row] if row else []


def _where(sample: Sample) -> str:
    return f"at {sample.time_s:.1f} s"
