"""The UKF and the Sage-Husa AUKF of He et al. (2023), on a Thevenin circuit from LMRLS."""

import math

import numpy as np

from hybat.arrays import Array
from hybat.battery.model import Branch, Currents, LinearCircuit, Thevenin
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Observation
from hybat.estimation.filters.tuning import NOMINAL, Tuning
from hybat.estimation.unscented import UnscentedTransform


def _noises(tuning: Tuning) -> tuple[Array, Array, float]:
    """The state is SOC and the RC branch's voltage."""
    return (
        np.diag([tuning.initial_soc**2, tuning.initial_branch_v**2]),
        np.diag([tuning.process_soc**2, tuning.process_branch_v**2]),
        tuning.measurement_v**2,
    )


_FORGETTING = 0.95
# Adapted, the process noise has rank one, and the covariance would collapse along the other axis.
_NOISE_FLOOR = 1e-14 * np.eye(2)


class PublishedUkf:
    def __init__(
        self,
        profile: Profile,
        initial_soc: float | None,
        tuning: Tuning = NOMINAL,
        *,
        adaptive: bool,
    ) -> None:
        self._profile = profile
        self._adaptive = adaptive
        self._transform = UnscentedTransform(2)
        self._state = np.array([math.nan if initial_soc is None else initial_soc, 0.0])
        self._covariance, self._process_noise, self._measurement_noise_v2 = _noises(tuning)
        self._identified: Thevenin | None = None
        self._steps = 0

    def step(self, observation: Observation) -> Estimate:
        if self._steps == 0 and math.isnan(self._state[0]):
            self._state[0] = self._soc_from_voltage(observation)
        self._steps += 1
        if observation.identification and observation.identification.thevenin:
            self._identified = observation.identification.thevenin
        circuit = self._identified or self._profile_circuit(self._state[0], observation)

        self._predict(observation, circuit)
        model_v = self._correct(observation, circuit)
        soc, sigma = float(self._state[0]), math.sqrt(self._covariance[0, 0])
        currents = Currents.settled(observation.block.current_a)
        return Estimate(soc, sigma, self._profile.capacity_ah, circuit, soc, currents, model_v)

    def _predict(self, observation: Observation, circuit: Thevenin) -> None:
        block = observation.block
        soc, branch_v = self._transform.points(self._state, self._covariance)
        settled_v = circuit.r1_ohm * block.current_a
        moved: Array = np.array(
            [
                soc - block.current_a * block.duration_s / (3600 * self._profile.capacity_ah),
                settled_v + (branch_v - settled_v) * math.exp(-block.duration_s / circuit.tau1_s),
            ]
        )
        self._state, covariance = self._transform.moments(moved)
        self._covariance = covariance + self._process_noise

    def _correct(self, observation: Observation, circuit: Thevenin) -> float:
        """Returns the voltage that was expected."""
        block = observation.block
        soc, branch_v = self._transform.points(self._state, self._covariance)
        ocv_v, ohmic_v = self._profile.cell.open_circuit_v(soc), circuit.r0_ohm * block.current_a
        voltage_v = ocv_v - ohmic_v - branch_v - observation.imbalance.drop_v(ocv_v, ohmic_v)
        mean, joint = self._transform.moments(np.array([soc, branch_v, voltage_v]))

        innovation_v, spread_v2 = block.voltage_v - mean[2], joint[2, 2]
        variance_v2 = spread_v2 + self._measurement_noise_v2
        gain = joint[:2, 2] / variance_v2
        self._state = self._state + gain * innovation_v
        self._covariance = self._covariance - variance_v2 * np.outer(gain, gain)
        if self._adaptive:
            weight = (1 - _FORGETTING) / (1 - _FORGETTING ** (self._steps + 1))
            seen = innovation_v**2 * np.outer(gain, gain) + _NOISE_FLOOR
            self._process_noise = self._process_noise + weight * (seen - self._process_noise)
            seen_v2 = spread_v2 + innovation_v**2
            self._measurement_noise_v2 += weight * (seen_v2 - self._measurement_noise_v2)
        return float(mean[2])

    def _profile_circuit(self, soc: float, observation: Observation) -> Thevenin:
        cell, current_a = self._profile.cell, observation.block.current_a
        elements = cell.elements(soc, 0.0, observation.temperature_c)
        swing_a = abs(current_a) + 0.01 * self._profile.capacity_ah
        r0_ohm, fast = cell.linearised(soc, elements, 0.0, swing_a)
        slow = Branch(float(elements.r3_ohm), cell.tau3_s)
        return LinearCircuit(r0_ohm, (*fast, slow)).as_thevenin()

    def _soc_from_voltage(self, observation: Observation) -> float:
        block = observation.block
        ohmic_v = self._profile_circuit(0.5, observation).r0_ohm * block.current_a
        return float(self._profile.cell.soc_at(block.voltage_v + ohmic_v))
