"""Combines several of the autopilot's battery monitors into one pack, in parallel or in series."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from hybat.errors import InputError
from hybat.sample import Sample

_SILENT_AFTER_S, _SILENT_AFTER_ROUNDS = 2.0, 3
_SAME_CELLS_V = 0.0015
_OFF_THE_BUS = 0.8  # a battery under this share of the highest voltage is disconnected
_IDLE_SHARE, _LOADED_A, _IDLE_FOR_S = 0.1, 5.0, 5.0


class Wiring(NamedTuple):
    """Which monitors make up the pack.

    They are numbered from 1, as in the autopilot's parameters.
    """

    numbers: tuple[int, ...]
    in_series: bool = False

    def __str__(self) -> str:
        numbers = " and ".join(map(str, self.numbers))
        return f"batteries {numbers} in {'series' if self.in_series else 'parallel'}"


def wiring_of(parallel: Sequence[int], series: Sequence[int]) -> Wiring | None:
    if parallel and series:
        raise InputError("give either parallel or series, not both")
    numbers = tuple(parallel or series)
    if numbers and (len(set(numbers)) < max(len(numbers), 2) or min(numbers) < 1):
        key = "series" if series else "parallel"
        raise InputError(f"{key} takes two or more different batteries, numbered from 1")
    return Wiring(numbers, bool(series)) if numbers else None


def measured_cells(cells_v: Sequence[float | None]) -> tuple[float, ...]:
    """The cells' voltages, or none if they are all alike.

    An autopilot that does not measure cells reports the total, divided evenly.
    """
    known_v = tuple(volts for volts in cells_v if volts)
    return known_v if known_v and max(known_v) - min(known_v) > _SAME_CELLS_V else ()


class JoinedPack:
    """Joins the monitors' samples into the pack's.

    If a monitor falls silent, its part of the sum is unknown, not 0. `losses` says what is wrong
    with each monitor that has dropped out.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self._latest: dict[int, Sample] = {}
        self._carried_s: dict[int, float] = {}  # when each last took its share of the load
        self._first_s: float | None = None
        self.losses: dict[int, str] = {}

    def add(self, number: int, sample: Sample) -> Sample | None:
        """Takes one monitor's sample.

        Returns the pack's sample once for each round of all the monitors, and None in between.
        """
        numbers, now_s = self.wiring.numbers, sample.time_s
        round_s = abs(now_s - self._latest.get(number, sample).time_s)
        patience_s = max(_SILENT_AFTER_S, _SILENT_AFTER_ROUNDS * round_s)
        self._latest[number] = sample
        self._first_s = now_s if self._first_s is None else self._first_s
        heard = {
            n: self._latest[n]
            for n in numbers
            if n in self._latest and abs(now_s - self._latest[n].time_s) <= patience_s
        }
        is_whole = len(heard) == len(numbers)
        if number != max(heard) or not (is_whole or abs(now_s - self._first_s) > patience_s):
            return None
        self.losses = {n: "is silent" for n in numbers if n not in heard}
        temperatures_c = [s.temperature_c for s in heard.values() if s.temperature_c is not None]
        join = self._in_series if self.wiring.in_series else self._in_parallel
        return join(heard, sample._replace(temperature_c=max(temperatures_c, default=None)))

    def _in_series(self, heard: dict[int, Sample], last: Sample) -> Sample:
        """Adds the voltages, and takes the largest current.

        Often only one monitor measures the current, and the others read 0.
        """
        self.losses |= {n: "reads no voltage" for n, s in heard.items() if not s.voltage_v}
        currents_a = [s.current_a for s in heard.values() if s.current_a is not None]
        cells_v = [measured_cells(s.cell_voltages_v) for s in heard.values()]
        return last._replace(
            voltage_v=None if self.losses else sum(s.voltage_v or 0.0 for s in heard.values()),
            current_a=max(currents_a, key=abs, default=None),
            cell_voltages_v=sum(cells_v, ()) if all(cells_v) and not self.losses else (),
        )

    def _in_parallel(self, heard: dict[int, Sample], last: Sample) -> Sample:
        """Adds the currents, and averages the voltages of the batteries that share the load."""
        bus_v = max(s.voltage_v or 0.0 for s in heard.values())
        on_bus = {n: s for n, s in heard.items() if (s.voltage_v or 0.0) >= _OFF_THE_BUS * bus_v}
        currents_a = [s.current_a for s in heard.values() if s.current_a is not None]
        current_a = sum(currents_a) if len(currents_a) == len(self.wiring.numbers) else None
        for number, sample in heard.items():
            is_idle = abs(sample.current_a or 0.0) < _IDLE_SHARE * abs(current_a or 0.0) / len(
                heard
            )
            if not is_idle or abs(current_a or 0.0) < _LOADED_A:
                self._carried_s[number] = last.time_s
            if number not in on_bus:
                self.losses[number] = "has left the bus"
            elif last.time_s - self._carried_s.setdefault(number, last.time_s) > _IDLE_FOR_S:
                self.losses[number] = "carries no current"
        working = [s for n, s in on_bus.items() if n not in self.losses] or list(on_bus.values())
        cells_v = [measured_cells(s.cell_voltages_v) for s in working]
        return last._replace(
            voltage_v=fmean(s.voltage_v or 0.0 for s in working) or None,
            current_a=current_a,
            cell_voltages_v=min(cells_v, key=lambda cells: min(cells, default=math.inf)),
        )
