"""The profile's cell as the published filters share it: driven by the measured current.

Its branches follow the current unaided, which leaves the voltage a function of SOC alone.
"""

from dataclasses import dataclass

import numpy as np

from hybat.arrays import Array, Values
from hybat.battery.model import Currents, Elements, LinearCircuit, hysteresis_after
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Observation

SOC_GRID = np.linspace(0.0, 1.0, 501)
_MIN_SWING_C = 0.01


@dataclass(frozen=True, slots=True)
class Interval:
    """The cell over one block. Every `soc` that its methods take is at the block's end."""

    profile: Profile
    observation: Observation
    elements: Elements  # at the estimate alone: the tables' slopes say nothing of SOC
    at_reading: Currents
    at_end: Currents
    counted_soc: float  # the last estimate, less `drawn_soc`
    drawn_soc: float
    drawn_since_reading: float
    hysteresis: float

    def voltage_v(self, soc: Values, fast_scale: float = 1.0) -> Array:
        """With a `fast_scale` of 0, the voltage behind R0 and the two fast RC pairs."""
        block, imbalance = self.observation.block, self.observation.imbalance
        cell = self.profile.cell
        response = cell.respond(
            soc + self.drawn_since_reading, self.at_reading, self.elements, fast_scale
        )
        ohmic_v = self.elements.r0_ohm * block.current_a
        shift_v = cell.hysteresis_v * self.hysteresis - imbalance.drop_v(block.voltage_v, ohmic_v)
        voltage_v: Array = response.voltage_v + shift_v
        return voltage_v

    def circuit(self) -> LinearCircuit:
        """R0 and the two fast RC pairs, between no current and this one."""
        half_a = self.observation.block.current_a / 2
        swing_a = max(abs(half_a), _MIN_SWING_C * self.profile.capacity_ah)
        return self.profile.cell.linearised(self.counted_soc, self.elements, half_a, swing_a)


class DrivenCell:
    """Each step, a filter has it `advance`, corrects the SOC, and has it `settle` there."""

    def __init__(self, profile: Profile, initial_soc: float | None) -> None:
        self._profile = profile
        self._soc = initial_soc
        self._currents: Currents | None = None
        self._hysteresis = 0.0

    def advance(self, observation: Observation) -> Interval:
        """Run the block's current through the cell."""
        if self._soc is None:
            self._soc = self._soc_from_voltage(observation)
        return self._interval(observation, self._soc)

    def settle(
        self,
        interval: Interval,
        soc: float,
        sigma: float,
        model_voltage_v: float,
        circuit: LinearCircuit | None = None,
    ) -> Estimate:
        """`circuit` is what the filter has identified, if anything."""
        self._soc, self._currents, self._hysteresis = soc, interval.at_end, interval.hysteresis
        expected = interval.circuit().as_thevenin()
        found = circuit.as_thevenin() if circuit else expected
        return Estimate(
            soc=soc,
            soc_sigma=sigma,
            capacity_ah=self._profile.capacity_ah,
            circuit=found,
            surface_soc=float(soc - interval.elements.depletion_per_a * interval.at_end.branch3_a),
            currents=interval.at_end,
            model_voltage_v=model_voltage_v,
            fast_scale=(found.r0_ohm + found.r1_ohm) / (expected.r0_ohm + expected.r1_ohm),
        )

    def _soc_from_voltage(self, observation: Observation) -> float:
        soc = 0.5
        cell = self._profile.cell
        for _ in range(3):  # each time with the drop at a better SOC
            drop_v = cell.open_circuit_v.at(soc) - self._interval(observation, soc).voltage_v(soc)
            soc = float(cell.soc_at(float(observation.block.voltage_v + drop_v)))
        return soc

    def _interval(self, observation: Observation, soc: float) -> Interval:
        cell, block = self._profile.cell, observation.block
        current_a, temperature_c = block.current_a, observation.temperature_c
        start = (self._currents or Currents.begun(current_a)).stepped_to(current_a)
        at_reading = cell.relax(start, soc, block.duration_s - block.voltage_age_s)
        one_c = self._profile.capacity_ah
        soc_per_s = (current_a + cell.loss_a(current_a, one_c)) / (3600 * one_c)
        drawn_soc = soc_per_s * block.duration_s
        return Interval(
            self._profile,
            observation,
            cell.elements(soc, at_reading.branch3_a, temperature_c),
            at_reading,
            at_end=cell.relax(start, soc, block.duration_s),
            counted_soc=soc - drawn_soc,
            drawn_soc=drawn_soc,
            drawn_since_reading=soc_per_s * block.voltage_age_s,
            hysteresis=hysteresis_after(self._hysteresis, drawn_soc),
        )
