"""Correcting the board's current and voltage against a meter."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from hybat.errors import InputError
from hybat.sample import Sample

MAX_GAIN_ERROR = 0.2  # a trim beyond this, or beyond the offset below, is refused
_MAX_OFFSET_C = 0.5


@dataclass(frozen=True)
class Trim:
    """True current = gain × (the board's − offset). Only the pack's voltage is trimmed."""

    current_offset_a: float = 0.0
    current_gain: float = 1.0
    voltage_gain: float = 1.0

    def apply(self, sample: Sample) -> Sample:
        voltage_v, current_a = sample.voltage_v, sample.current_a
        if voltage_v is not None:
            voltage_v *= self.voltage_gain
        if current_a is not None:
            current_a = self.current_gain * (current_a - self.current_offset_a)
        return sample._replace(voltage_v=voltage_v, current_a=current_a)


class TrimPoint(NamedTuple):
    """What hybat showed, under the trim in force, and what the meter did."""

    shown: float
    meter: float


def retrim(
    old: Trim, voltage: TrimPoint | None, currents: list[TrimPoint], capacity_ah: float
) -> Trim:
    """A new trim from a meter's readings. One current gives the zero, and two the gain as well."""
    new = old
    if voltage:
        new = replace(new, voltage_gain=old.voltage_gain * voltage.meter / voltage.shown)
        if abs(new.voltage_gain - 1) > MAX_GAIN_ERROR:
            raise InputError(_disagreement(voltage, "V"))
    if currents:
        first, last = currents[0], currents[-1]
        gain = old.current_gain
        if last.shown != first.shown:
            gain *= (last.meter - first.meter) / (last.shown - first.shown)
        if abs(gain - 1) > MAX_GAIN_ERROR:
            raise InputError(_disagreement(last, "A") + "; discharge is positive")
        offset_a = first.shown / old.current_gain + old.current_offset_a - first.meter / gain
        if abs(offset_a) > _MAX_OFFSET_C * capacity_ah:
            raise InputError(_disagreement(first, "A") + "; discharge is positive")
        new = replace(new, current_offset_a=offset_a, current_gain=gain)
    return new


def _disagreement(point: TrimPoint, unit: str) -> str:
    return (
        f"the meter's {point.meter:g} {unit} is too far from the board's {point.shown:.2f} {unit} "
        "to be trimmed"
    )
