"""Signals taken straight from the samples, so that no estimate can hide them."""

import math
from typing import NamedTuple

from hybat.sample import Sample

_GENERATOR_RUNNING_C = 0.1
_GENERATOR_STOPPED_C = 0.03
_BATTERY_LOADED_C = 0.15
_GENERATOR_LOST_S = 0.5
_SPIN_UP_S = 2.0


class RawMeans(NamedTuple):
    lowest_cell_v: float | None
    highest_cell_v: float | None
    voltage_v: float | None
    current_a: float | None


class RawWatch:
    def __init__(self, cells: int, capacity_ah: float) -> None:
        self._cells = cells
        self._capacity_ah = capacity_ah
        self._readings: tuple[list[float], ...] = ([], [], [], [])  # in the order of RawMeans
        self._generator_has_run = False
        self._stood_down_s = -math.inf
        self._stopped_since_s: float | None = None
        self.generator_is_lost = False

    def add(self, sample: Sample, current_a: float | None) -> None:
        """The voltages count even when impossible, as a dead cell's is. The current does not."""
        time_s, voltage_v, _, _, generator_a, cells_v, asked_a = sample[:7]
        lowest_v, highest_v, packs_v, currents_a = self._readings
        if voltage_v is not None:
            packs_v.append(voltage_v)
        if cells_v:
            # Taps beyond the pack's last cell read next to nothing.
            known_v = [cell_v for cell_v in cells_v[: self._cells] if cell_v is not None]
            known_v += [] if voltage_v is None else [voltage_v / self._cells]
            if known_v:
                lowest_v.append(min(known_v))
                highest_v.append(max(known_v))
        elif voltage_v is not None:
            lowest_v.append(mean_v := voltage_v / self._cells)
            highest_v.append(mean_v)
        if asked_a is not None and asked_a < _GENERATOR_RUNNING_C * self._capacity_ah:
            self._stood_down_s = time_s
        if current_a is not None:
            currents_a.append(current_a)
            self._watch_generator(time_s, generator_a, current_a)

    def take_means(self) -> RawMeans:
        """Since the last call."""
        readings, self._readings = self._readings, ([], [], [], [])
        return RawMeans(*[sum(values) / len(values) if values else None for values in readings])

    def _watch_generator(self, time_s: float, generator_a: float | None, battery_a: float) -> None:
        """A generator that idles on a full battery, is told to, or has never run, is not lost."""
        generator_c = (generator_a or 0.0) / self._capacity_ah
        self._generator_has_run |= generator_c > _GENERATOR_RUNNING_C
        if not (
            generator_c < _GENERATOR_STOPPED_C
            and self._generator_has_run
            and battery_a > _BATTERY_LOADED_C * self._capacity_ah
            and abs(time_s - self._stood_down_s) > _SPIN_UP_S
        ):
            self._stopped_since_s, self.generator_is_lost = None, False
            return
        if self._stopped_since_s is None or time_s < self._stopped_since_s:
            self._stopped_since_s = time_s
        self.generator_is_lost = time_s - self._stopped_since_s >= _GENERATOR_LOST_S
