"""The extremes of what was measured, which a snapshot's means would hide."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from hybat.logs.survey import is_cell_v, is_unknown_v, is_unpowered
from hybat.sample import Sample


class Extremes(NamedTuple):
    """Of single readings. Without cell voltages, the lowest cell is the mean one."""

    lowest_voltage_v: float | None = None
    lowest_cell_v: float | None = None
    highest_current_a: float | None = None
    highest_temperature_c: float | None = None

    def including(self, samples: Sequence[Sample], cells: int) -> "Extremes":
        cells_v = (_lowest_tap_v(s) or (s.voltage_v and s.voltage_v / cells) for s in samples)
        return Extremes(
            _end(min, self.lowest_voltage_v, (s.voltage_v for s in samples)),
            _end(min, self.lowest_cell_v, cells_v),
            _end(max, self.highest_current_a, (s.current_a for s in samples)),
            _end(max, self.highest_temperature_c, (s.temperature_c for s in samples)),
        )


def peaks_among(samples: Sequence[Sample]) -> tuple[Sample, ...]:
    """Those with the least and the most voltage and current, and with the lowest cell, in order."""
    powered = [s for s in samples if not (is_unknown_v(s.voltage_v) or is_unpowered(s))]
    if len(powered) <= 2:
        return tuple(powered)
    volts, amps = [s.voltage_v or 0.0 for s in powered], [s.current_a or 0.0 for s in powered]
    kept = {values.index(end(values)) for values in (volts, amps) for end in (min, max)}
    if powered[0].cell_voltages_v:
        cells_v = [min(filter(None, s.cell_voltages_v), default=float("inf")) for s in powered]
        kept.add(cells_v.index(min(cells_v)))
    return tuple(powered[index] for index in sorted(kept))


def _lowest_tap_v(sample: Sample) -> float | None:
    return _end(min, None, filter(is_cell_v, sample.cell_voltages_v))


def _end(
    pick: Callable[[list[float]], float], so_far: float | None, values: Iterable[float | None]
) -> float | None:
    known = [value for value in (so_far, *values) if value is not None]
    return pick(known) if known else None
