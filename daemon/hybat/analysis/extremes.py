"""The extremes of the single readings, which a snapshot's means would hide."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hybat.logs.survey import is_cell_v, is_pack_reading
from hybat.sample import Sample


class Extremes(NamedTuple):
    """The worst single readings so far. None means that there has been no such reading."""

    lowest_voltage_v: float | None = None
    lowest_cell_v: float | None = None
    highest_current_a: float | None = None
    highest_temperature_c: float | None = None

    def including(self, samples: Iterable[Sample], cells: int) -> "Extremes":
        pack_v, cell_v, current_a, celsius = self
        for sample in samples:
            if (new := sample.voltage_v) is not None and (pack_v is None or new < pack_v):
                pack_v = new
            new = lowest_cell_v(sample, cells)
            if new is not None and (cell_v is None or new < cell_v):
                cell_v = new
            if (new := sample.current_a) is not None and (current_a is None or new > current_a):
                current_a = new
            if (new := sample.temperature_c) is not None and (celsius is None or new > celsius):
                celsius = new
        return Extremes(pack_v, cell_v, current_a, celsius)


def lowest_cell_v(sample: Sample, cells: int) -> float | None:
    """The lowest measured cell voltage, or the mean one if the cells are not measured."""
    cells_v = sample.cell_voltages_v
    if cells_v and (lowest_v := min(filter(is_cell_v, cells_v), default=None)):
        return lowest_v
    return sample.voltage_v and sample.voltage_v / cells


def peaks_among(samples: Sequence[Sample]) -> tuple[Sample, ...]:
    """The samples with the extreme voltages and currents, and the lowest cell, in time order."""
    powered = list(filter(is_pack_reading, samples))
    if len(powered) <= 2:
        return tuple(powered)
    volts, amps = [s.voltage_v or 0.0 for s in powered], [s.current_a or 0.0 for s in powered]
    kept = {
        volts.index(min(volts)),
        volts.index(max(volts)),
        amps.index(min(amps)),
        amps.index(max(amps)),
    }
    if powered[0].cell_voltages_v:
        cells_v = [min(filter(None, s.cell_voltages_v), default=float("inf")) for s in powered]
        kept.add(cells_v.index(min(cells_v)))
    return tuple([powered[index] for index in sorted(kept)])
