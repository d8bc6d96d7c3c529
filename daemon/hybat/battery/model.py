"""The equivalent circuit of one cell (or parallel group) of the series string.

    V = OCV(s) + H h - R0 I - A asinh(I / I0) - R1 i1 - R2 i2 - R3 i3
    s = SOC - D (i3 + q i2)

`i1` to `i3` are the currents through the resistors of three RC branches. `s` is the state of
charge at the particles' surface, which runs ahead of the bulk under load. The
resistances depend on `s` and on temperature, and R0 on the current's sign. `h`, the hysteresis,
goes to 1 on charge and to -1 on discharge. docs/design/methods.md explains each term.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from hybat.arrays import Array, Values
from hybat.battery.curve import Curve, CurveTable
from hybat.scalars import clip, lagged

REFERENCE_TEMPERATURE_C = 25.0
_ZERO_C_IN_K = 273.15
_PER_REFERENCE_K = 1 / (REFERENCE_TEMPERATURE_C + _ZERO_C_IN_K)
# The Arrhenius constant of the built-in cell's kinetics and diffusion.
_TYPICAL_ACTIVATION_K = 4000.0
HYSTERESIS_SOC = 0.03  # the change of SOC over which the hysteresis turns
_LEAST_RISE_V = 1e-9  # from knot to knot, so that a flat stretch of the curve has an inverse
_MONTH_S = 30 * 86_400


def coldness_per_k(temperature_c: Values) -> Any:
    """The Arrhenius variable 1/T - 1/T_ref. An activation constant turns it into a log factor."""
    return 1 / (temperature_c + _ZERO_C_IN_K) - _PER_REFERENCE_K


def chill(temperature_c: float) -> float:
    """The natural logarithm of a typical resistance at this temperature over that at 25 °C."""
    return _TYPICAL_ACTIVATION_K * (1 / (temperature_c + _ZERO_C_IN_K) - _PER_REFERENCE_K)


def hysteresis_after(state: float, drawn_soc: float) -> float:
    """The hysteresis state after `drawn_soc`. It tends to -1 on discharge, and to 1 on charge."""
    return lagged(state, -math.copysign(1.0, drawn_soc), abs(drawn_soc) / HYSTERESIS_SOC)


def hysteresis_along(soc: Array) -> Array:
    """The hysteresis state along a history of SOC.

    It starts at 0, since the true start is unknown.
    """
    return np.fromiter(accumulate((-np.diff(soc)).tolist(), hysteresis_after, initial=0.0), float)


class Currents(Struct, frozen=True):
    """The terminal current, and what flows in the resistor of each RC branch."""

    terminal_a: Any
    branch1_a: Any
    branch2_a: Any
    branch3_a: Any

    @classmethod
    def settled(cls, current_a: Values) -> "Currents":
        return cls(current_a, current_a, current_a, current_a)

    @classmethod
    def begun(cls, current_a: float) -> "Currents":
        """The currents to assume at the start: a load has probably been on for a while."""
        return cls(current_a, current_a, current_a, current_a / 2)

    def stepped_to(self, terminal_a: Values) -> "Currents":
        return Currents(terminal_a, self.branch1_a, self.branch2_a, self.branch3_a)


class Branch(NamedTuple):
    resistance_ohm: float
    tau_s: float


class Thevenin(NamedTuple):
    """A series resistance and one RC branch."""

    r0_ohm: float
    r1_ohm: float
    tau1_s: float


class LinearCircuit(NamedTuple):
    """A series resistance with its RC branches, fastest first."""

    r0_ohm: float
    branches: tuple[Branch, ...]

    def as_thevenin(self) -> Thevenin:
        """Merges the branches into one, with their total resistance and mean log time constant."""
        total_ohm = ohm_log_s = 0.0
        for ohm, tau_s in self.branches:
            total_ohm, ohm_log_s = total_ohm + ohm, ohm_log_s + ohm * math.log(tau_s)
        if total_ohm <= 0:
            return Thevenin(self.r0_ohm, 0.0, self.branches[0].tau_s)
        return Thevenin(self.r0_ohm, total_ohm, math.exp(ohm_log_s / total_ohm))


class Elements(Struct, frozen=True):
    """The circuit's values at one SOC and temperature, or at an array of them."""

    r0_ohm: Any
    r1_ohm: Any
    r2_ohm: Any
    r3_ohm: Any
    transfer_v: Any
    transfer_current_a: Any
    depletion_per_a: Any


class TerminalVoltage(Struct, frozen=True):
    """The terminal voltage, and what it is made of."""

    voltage_v: Any
    surface_soc: Any
    fast_drop_v: Any  # all but the third branch


@dataclass(frozen=True)
class CellModel:
    """The parameters of the module's equation at 25 °C, and how they grow in the cold."""

    ocv_v: Curve
    r0_ohm: Curve
    r1_ohm: Curve
    r2_ohm: Curve
    r3_ohm: Curve
    transfer_v: Curve
    tau1_s: Curve
    tau2_s: float
    tau3_s: float
    transfer_current_a: float
    depletion_per_a: float
    ohmic_activation_k: float  # of R0
    kinetic_activation_k: float  # of R1 and 1 / I0
    diffusion_activation_k: float  # of R2, R3 and D
    charge_resistance_ratio: float = 1.0  # of R0 on charge to R0 on discharge
    hysteresis_v: float = 0.0
    charge_efficiency: float = 0.999
    self_discharge_per_month: float = 0.02
    quick_depletion: float = 0.0  # q

    @cached_property
    def open_circuit_v(self) -> Curve:
        """`ocv_v`, continued beyond empty and full so that the voltage never stops informing."""
        return self.ocv_v.extrapolated()

    @cached_property
    def _circuit(self) -> CurveTable:
        return CurveTable(self.r0_ohm, self.r1_ohm, self.r2_ohm, self.r3_ohm, self.transfer_v)

    @cached_property
    def _soc_by_voltage(self) -> Curve:
        rising_v = np.maximum.accumulate(self.ocv_v.values)
        return Curve(rising_v + _LEAST_RISE_V * np.arange(len(rising_v)), self.ocv_v.soc)

    def soc_at(self, rest_v: Values) -> Any:
        """The SOC at which the cell rests at this voltage, from 0 to 1."""
        return self._soc_by_voltage(rest_v)

    def kept(self, soc: float, duration_s: float) -> tuple[float, float, float]:
        """The decay factor of each RC branch over `duration_s`."""
        return (
            math.exp(-duration_s / self.tau1_s.at(soc)),
            math.exp(-duration_s / self.tau2_s),
            math.exp(-duration_s / self.tau3_s),
        )

    def relax(self, currents: Currents, soc: float, duration_s: float) -> Currents:
        """The currents after `duration_s` at a constant terminal current."""
        terminal_a, (first, second, third) = currents.terminal_a, self.kept(soc, duration_s)
        return Currents(
            terminal_a,
            terminal_a + first * (currents.branch1_a - terminal_a),
            terminal_a + second * (currents.branch2_a - terminal_a),
            terminal_a + third * (currents.branch3_a - terminal_a),
        )

    def loss_a(self, current_a: float, capacity_ah: float) -> float:
        """What the stored charge loses beyond the terminal current."""
        leak_a = self.self_discharge_per_month * capacity_ah * 3600 / _MONTH_S
        return leak_a + (1 - self.charge_efficiency) * max(-current_a, 0.0)

    def elements(self, soc: Values, branch3_a: Values, temperature_c: Values) -> Elements:
        """The circuit's values at this temperature, read from the tables at the surface SOC."""
        coldness = coldness_per_k(temperature_c)
        # On a single float, numpy would cost ten times as much, and slow all that follows it.
        exp: Any = math.exp if isinstance(coldness, float) else np.exp
        kinetic = exp(self.kinetic_activation_k * coldness)
        diffusion = exp(self.diffusion_activation_k * coldness)
        depletion_per_a = self.depletion_per_a * diffusion
        surface_soc = soc - depletion_per_a * branch3_a
        r0_ohm, r1_ohm, r2_ohm, r3_ohm, transfer_v = self._circuit.at(surface_soc)
        return Elements(
            r0_ohm * exp(self.ohmic_activation_k * coldness),
            r1_ohm * kinetic,
            r2_ohm * diffusion,
            r3_ohm * diffusion,
            transfer_v,
            self.transfer_current_a / kinetic,
            depletion_per_a,
        )

    def respond(
        self, soc: Values, currents: Currents, elements: Elements, fast_scale: Values = 1.0
    ) -> TerminalVoltage:
        """The terminal voltage.

        It leaves out the hysteresis, which the caller must track and add.
        """
        terminal_a, branch3_a = currents.terminal_a, currents.branch3_a
        depleting_a = branch3_a + self.quick_depletion * currents.branch2_a
        surface_soc = soc - elements.depletion_per_a * depleting_a
        ohmic_a = terminal_a
        if extra := self.charge_resistance_ratio - 1:
            ohmic_a = terminal_a + extra * (terminal_a - abs(terminal_a)) / 2
        per_transfer = terminal_a / elements.transfer_current_a
        asinh: Any = math.asinh if isinstance(per_transfer, float) else np.arcsinh
        fast_drop_v = fast_scale * (
            elements.r0_ohm * ohmic_a
            + elements.transfer_v * asinh(per_transfer)
            + elements.r1_ohm * currents.branch1_a
            + elements.r2_ohm * currents.branch2_a
        )
        voltage_v = self.open_circuit_v(surface_soc) - fast_drop_v - elements.r3_ohm * branch3_a
        return TerminalVoltage(voltage_v, surface_soc, fast_drop_v)

    def voltage_v(
        self, soc: Values, currents: Currents, temperature_c: Values, fast_scale: Values = 1.0
    ) -> Any:
        elements = self.elements(soc, currents.branch3_a, temperature_c)
        return self.respond(soc, currents, elements, fast_scale).voltage_v

    def instant_ohm(self, elements: Elements, current_a: Values) -> Any:
        """The instantaneous resistance to a small change of current around `current_a`."""
        ratio = 1 + (self.charge_resistance_ratio - 1) * (current_a < 0)
        bent_a = (current_a**2 + elements.transfer_current_a**2) ** 0.5
        return ratio * elements.r0_ohm + elements.transfer_v / bent_a

    def resistance_ohm(self, soc: float) -> float:
        """The resistance to a pulse of half a minute at 25 °C."""
        elements = self.elements(soc, 0.0, REFERENCE_TEMPERATURE_C)
        circuit = self.linearised(soc, elements, 0.0, 2 * self.transfer_current_a).as_thevenin()
        return circuit.r0_ohm + circuit.r1_ohm

    def linearised(
        self, soc: float, elements: Elements, current_a: float, swing_a: float, scale: float = 1.0
    ) -> LinearCircuit:
        """R0 and the two fast branches, linearised over currents of `current_a` ± `swing_a`."""
        high = math.asinh((current_a + swing_a) / elements.transfer_current_a)
        low = math.asinh((current_a - swing_a) / elements.transfer_current_a)
        transfer_ohm = elements.transfer_v * (high - low) / (2 * swing_a)
        charging = clip((swing_a - current_a) / (2 * swing_a), 0.0, 1.0)
        ohmic_ohm = elements.r0_ohm * (1 + (self.charge_resistance_ratio - 1) * charging)
        return LinearCircuit(
            float(scale * (ohmic_ohm + transfer_ohm)),
            (
                Branch(float(scale * elements.r1_ohm), self.tau1_s.at(float(soc))),
                Branch(float(scale * elements.r2_ohm), self.tau2_s),
            ),
        )
