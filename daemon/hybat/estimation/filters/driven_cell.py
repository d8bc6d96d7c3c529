"""The profile's cell as the published filters share it: driven by the measured current.

Its branches follow the current unaided, which leaves the voltage a function of SOC alone.
"""

from collections.abc import Callable
from typing import NamedTuple

from hybat.arrays import Array, Values
from hybat.battery.model import Currents, Elements, LinearCircuit, hysteresis_after
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Observation

_MIN_SWING_C = 0.01  # so that the circuit can be linearised at rest too


class Interval(NamedTuple):
    """The cell over one block.

    `voltage_v` takes an SOC at the block's end, and optionally a scale of the fast resistances.
    With a scale of 0 it gives the voltage behind R0 and the two fast RC pairs.
    """

    counted_soc: float  # the last estimate, less `drawn_soc`
    drawn_soc: float
    elements: Elements  # at the estimate alone: the tables' slopes say nothing of SOC
    circuit: LinearCircuit  # R0 and the two fast RC pairs, between no current and this one
    currents: Currents  # at the end
    voltage_v: Callable[..., Array]

    def circuit_with(self, extra_ohm: float) -> LinearCircuit:
        """The circuit with a filter's own correction of R0, of which a tenth is always left."""
        return self.circuit._replace(
            r0_ohm=max(self.circuit.r0_ohm + extra_ohm, self.circuit.r0_ohm / 10)
        )


class DrivenCell:
    """The cell model of a published filter.

    In each step the filter calls `advance`, corrects the SOC, and passes the result to `settle`.
    """

    def __init__(self, profile: Profile, initial_soc: float) -> None:
        self.profile, self._soc, self._hysteresis = profile, initial_soc, 0.0
        self._currents: Currents | None = None

    def advance(self, observation: Observation) -> Interval:
        """Run the block's current through the cell."""
        cell, one_c, block = self.profile.cell, self.profile.capacity_ah, observation.block
        current_a = block.current_a
        start = (self._currents or Currents.begun(current_a)).stepped_to(current_a)
        at_reading = cell.relax(start, self._soc, block.duration_s - block.voltage_age_s)
        self._currents = cell.relax(start, self._soc, block.duration_s)
        soc_per_s = (current_a + cell.loss_a(current_a, one_c)) / (3600 * one_c)
        drawn_soc = soc_per_s * block.duration_s
        self._hysteresis = hysteresis_after(self._hysteresis, drawn_soc)
        elements = cell.elements(self._soc, at_reading.branch3_a, observation.temperature_c)
        uneven_v = observation.imbalance.drop_v(block.voltage_v, elements.r0_ohm * current_a)

        def voltage_v(soc: Values, fast_scale: float = 1.0) -> Array:
            when_read = soc + soc_per_s * block.voltage_age_s
            even_v: Array = cell.respond(when_read, at_reading, elements, fast_scale).voltage_v
            return even_v + (cell.hysteresis_v * self._hysteresis - float(uneven_v))

        soc, swing_a = self._soc - drawn_soc, max(abs(current_a) / 2, _MIN_SWING_C * one_c)
        circuit = cell.linearised(soc, elements, current_a / 2, swing_a)
        return Interval(soc, drawn_soc, elements, circuit, self._currents, voltage_v)

    def settle(
        self,
        interval: Interval,
        soc: float,
        sigma: float,
        model_voltage_v: float,
        circuit: LinearCircuit | None = None,
    ) -> Estimate:
        """Stores the corrected SOC and builds the estimate.

        `circuit` is the identified one, if any.
        """
        self._soc, currents = soc, interval.currents
        found, usual = (circuit or interval.circuit).as_thevenin(), interval.circuit.as_thevenin()
        return Estimate(
            soc=soc,
            soc_sigma=sigma,
            capacity_ah=self.profile.capacity_ah,
            circuit=found,
            surface_soc=float(soc - interval.elements.depletion_per_a * currents.branch3_a),
            currents=currents,
            model_voltage_v=model_voltage_v,
            fast_scale=(found.r0_ohm + found.r1_ohm) / (usual.r0_ohm + usual.r1_ohm),
        )
