"""An aircraft with no position: it waits, takes off, cruises in gusts, and lands when empty."""

import math
from dataclasses import dataclass

import numpy as np

_CLIMB_S, _CLIMB_FACTOR = 25.0, 1.45
_MANOEUVRE_PERIOD_S, _MANOEUVRE_SHARE = 90.0, 0.15
_GUST_S, _GUST_SHARE = 4.0, 0.12
NOMINAL_CELL_V = 3.8
EMPTY_CELL_V = 3.1  # a flight ends when any cell falls to this


@dataclass(frozen=True)
class FlightSpec:
    hover_a: float = 55.0  # at the nominal voltage; the rotors take power, not current
    avionics_a: float = 0.5
    take_off_s: float = 20.0
    generator_quits_s: float = 420.0

    def current_a(self, power_share: float, cell_v: float) -> float:
        """The whole load, with the rotors at that share of their hover power."""
        return self.avionics_a + self.hover_a * power_share * NOMINAL_CELL_V / max(cell_v, 2.5)


class Airframe:
    def __init__(self, spec: FlightSpec, random: np.random.Generator) -> None:
        self.is_flying = False
        self.landed_s: float | None = None
        self._spec, self._random = spec, random
        self._gust = 0.0

    @property
    def has_landed(self) -> bool:
        return self.landed_s is not None

    def load_a(self, time_s: float, duration_s: float, cell_v: float, lowest_v: float) -> float:
        airborne_s = time_s - self._spec.take_off_s
        if self.is_flying and lowest_v < EMPTY_CELL_V:
            self.landed_s = time_s
        self.is_flying = airborne_s >= 0 and not self.has_landed
        if not self.is_flying:
            return self._spec.avionics_a
        # The gust is a first-order Gauss-Markov process, with a standard deviation of 1.
        kept = math.exp(-duration_s / _GUST_S)
        self._gust = kept * self._gust + math.sqrt(1 - kept**2) * self._random.normal()
        factor = _CLIMB_FACTOR if airborne_s < _CLIMB_S else 1.0
        factor += _MANOEUVRE_SHARE * math.sin(math.tau * airborne_s / _MANOEUVRE_PERIOD_S)
        factor += _GUST_SHARE * self._gust
        return self._spec.current_a(factor, cell_v)
