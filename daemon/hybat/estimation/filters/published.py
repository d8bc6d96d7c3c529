"""The UKF and the Sage-Husa AUKF of He et al. (2023), on a Thevenin circuit from LMRLS.

The state is SOC and the RC branch's voltage. Until LMRLS has a circuit, the profile's stands in.
"""

import math

import numpy as np

from hybat.arrays import Array
from hybat.battery.model import Branch, LinearCircuit, Thevenin
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Observation
from hybat.estimation.filters.driven_cell import DrivenCell
from hybat.estimation.filters.tuning import NOMINAL, Tuning
from hybat.estimation.unscented import unscented
from hybat.sensing.block import Block

_FORGETTING = 0.95
# Adapted, the process noise has rank one, and the covariance would collapse along the other axis.
_NOISE_FLOOR = 1e-14 * np.eye(2)


class PublishedUkf:
    """The `ukf` filter, or `aukf` if `adaptive` is set."""

    def __init__(
        self, profile: Profile, initial_soc: float, tuning: Tuning = NOMINAL, *, adaptive: bool
    ) -> None:
        self._cell, self._adaptive, self._steps = DrivenCell(profile, initial_soc), adaptive, 0
        self._state = np.array([initial_soc, 0.0])
        self._covariance = np.diag([tuning.initial_soc**2, tuning.initial_branch_v**2])
        self._process_noise = np.diag([tuning.process_soc**2, tuning.process_branch_v**2])
        self._measurement_noise_v2 = tuning.measurement_v**2
        self._identified: Thevenin | None = None

    def step(self, observation: Observation) -> Estimate:
        if observation.identification and observation.identification.thevenin:
            self._identified = observation.identification.thevenin
        interval = self._cell.advance(observation)
        circuit = r0_ohm, r1_ohm, tau1_s = self._identified or interval.circuit.as_thevenin()
        self._predict(observation.block, circuit)
        model_v = self._correct(observation, circuit)
        soc, sigma = float(self._state[0]), math.sqrt(self._covariance[0, 0])
        found = LinearCircuit(r0_ohm, (Branch(r1_ohm, tau1_s),))
        return self._cell.settle(interval, soc, sigma, model_v, found)

    def _predict(self, block: Block, circuit: Thevenin) -> None:
        """The step is linear, so its unscented transform has this closed form."""
        kept = np.array([1.0, math.exp(-block.duration_s / circuit.tau1_s)])
        soc_per_a = -block.duration_s / (3600 * self._cell.profile.capacity_ah)
        per_a = np.array([soc_per_a, (1 - kept[1]) * circuit.r1_ohm])
        self._state = kept * self._state + per_a * block.current_a
        self._covariance = np.outer(kept, kept) * self._covariance + self._process_noise

    def _correct(self, observation: Observation, circuit: Thevenin) -> float:
        """Corrects the state, adapts the noises if asked to, and returns the predicted voltage."""
        ohmic_v = circuit.r0_ohm * observation.block.current_a

        def model_v(states: Array) -> Array:
            ocv_v = self._cell.profile.cell.open_circuit_v(states[0])
            uneven_v = observation.imbalance.drop_v(ocv_v, ohmic_v)
            return np.asarray(ocv_v - ohmic_v - states[1] - uneven_v)

        (mean_v,), (spread_v2,), (cross,) = unscented(
            model_v, self._state[:, None], self._covariance
        )
        innovation_v = observation.block.voltage_v - mean_v
        gain = cross / (spread_v2 + self._measurement_noise_v2)
        self._state = self._state + gain * innovation_v
        self._covariance = self._covariance - np.outer(gain, cross)
        if self._adaptive:
            self._steps += 1
            weight = (1 - _FORGETTING) / (1 - _FORGETTING ** (self._steps + 1))
            seen = innovation_v**2 * np.outer(gain, gain) + _NOISE_FLOOR
            self._process_noise = self._process_noise + weight * (seen - self._process_noise)
            seen_v2 = spread_v2 + innovation_v**2
            self._measurement_noise_v2 += weight * (seen_v2 - self._measurement_noise_v2)
        return float(mean_v)
