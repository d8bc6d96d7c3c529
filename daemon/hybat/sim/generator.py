"""A simulated generator with its own voltage regulator."""

import math
from dataclasses import dataclass

_REGULATOR_A_PER_V_S = 4.0  # integral gain, for each ampere of rating and volt of cell error


@dataclass(frozen=True)
class GeneratorSpec:
    max_current_a: float = 55.0
    lag_s: float = 0.8
    gain: float = 0.97  # the share of its setpoint that it gives
    regulated_cell_v: float = 4.05
    droop_cell_v: float = 0.0  # how far the regulated voltage falls at full current
    ceiling_cell_v: float = 4.22


class SimulatedGenerator:
    def __init__(self, spec: GeneratorSpec) -> None:
        self.current_a = 0.0
        self.is_running = True
        self._spec = spec
        self._demand_a = 0.0

    def step(self, cell_v: float, setpoint_a: float | None, duration_s: float) -> None:
        """With a setpoint it follows that, and its regulator only enforces the voltage ceiling."""
        spec = self._spec
        held_v = spec.regulated_cell_v - spec.droop_cell_v * self.current_a / spec.max_current_a
        error_v = (held_v if setpoint_a is None else spec.ceiling_cell_v) - cell_v
        self._demand_a += _REGULATOR_A_PER_V_S * spec.max_current_a * error_v * duration_s
        if setpoint_a is not None:
            wanted_a = spec.gain * setpoint_a
            self._demand_a = wanted_a if error_v > 0 else min(self._demand_a, wanted_a)
        self._demand_a = min(max(self._demand_a, 0.0), spec.max_current_a)
        target_a, lag_s = (self._demand_a, spec.lag_s) if self.is_running else (0.0, 0.1)
        self.current_a += (self.current_a - target_a) * math.expm1(-duration_s / lag_s)
