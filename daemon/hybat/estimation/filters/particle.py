"""Xie et al.'s (2021) particle filters, on the profile's two fast RC pairs and the R0 of LMRLS.

The state is SOC and the voltages of the two pairs.
"""

import math

import numpy as np

from hybat.arrays import Array
from hybat.battery.model import LinearCircuit
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Observation
from hybat.estimation.filters.cloud import Cloud, Proposal, StateSpace
from hybat.estimation.filters.driven_cell import DrivenCell, Interval
from hybat.estimation.filters.tuning import NOMINAL, Tuning
from hybat.sensing.block import Block
from hybat.sensing.lmrls import step_resistance_ohm

_PARTICLES = 50
_TEMPERING = 0.9
_SOCS = np.linspace(0.0, 1.0, 501)


class ParticleFilter:
    """The `pf`, `epf` and `upf` filters, which differ only in their `proposal`."""

    def __init__(
        self,
        profile: Profile,
        initial_soc: float,
        tuning: Tuning = NOMINAL,
        *,
        proposal: Proposal | None,
        seed: int = 0,
    ) -> None:
        self._cell = DrivenCell(profile, initial_soc)
        self._tuning, self._proposal = tuning, proposal
        self._random = np.random.default_rng(seed)
        self._cloud: Cloud | None = None
        self._last_current_a = self._extra_ohm = 0.0

    def step(self, observation: Observation) -> Estimate:
        block, interval = observation.block, self._cell.advance(observation)
        if found := observation.identification:
            seen = self._cell.profile.cell.linearised(
                interval.counted_soc, interval.elements, found.current_a, found.swing_a
            )
            self._extra_ohm = found.step_ohm - step_resistance_ohm(seen)
        circuit = interval.circuit_with(self._extra_ohm)
        if self._cloud is None:
            self._last_current_a = block.current_a
            states = self._first_states(block, interval, circuit)
            self._cloud = Cloud(states, self._proposal, _TEMPERING, self._random)
        expected_v = self._cloud.update(self._step(block, interval, circuit))
        self._last_current_a = block.current_a

        mean, variance = self._cloud.moments()
        # When one particle takes all the weight, the cloud has no spread to show.
        sigma = math.sqrt(variance[0] + self._tuning.process_soc**2)
        return self._cell.settle(interval, float(mean[0]), sigma, expected_v, circuit)

    def _step(self, block: Block, interval: Interval, circuit: LinearCircuit) -> StateSpace:
        ohms, taus_s = np.array(circuit.branches).T
        kept, tuning = np.exp(-block.duration_s / taus_s), self._tuning

        def model_v(states: Array) -> Array:
            drop_v: Array = circuit.r0_ohm * block.current_a + states[1] + states[2]
            return interval.voltage_v(states[0], fast_scale=0.0) - drop_v

        return StateSpace(
            kept=np.array([1.0, *kept]),
            driven=np.array([-interval.drawn_soc, *(ohms * (1 - kept) * self._last_current_a)]),
            process_variance=np.square([tuning.process_soc, *[tuning.process_branch_v] * 2]),
            model_v=model_v,
            noise_v2=tuning.measurement_v**2,
            measured_v=block.voltage_v,
        )

    def _first_states(self, block: Block, interval: Interval, circuit: LinearCircuit) -> Array:
        """Draws the first particles where the first voltage allows.

        Too few of the prior's would lie there.
        """
        misfit = ((_SOCS - interval.counted_soc) / self._tuning.initial_soc) ** 2
        misfit += ((interval.voltage_v(_SOCS) - block.voltage_v) / self._tuning.measurement_v) ** 2
        weights = np.exp((misfit.min() - misfit) / 2)
        shares = (np.cumsum(weights) - weights / 2) / weights.sum()
        socs = np.interp((np.arange(_PARTICLES) + 0.5) / _PARTICLES, shares, _SOCS)
        branches_v = [
            self._random.normal(ohm * block.current_a, self._tuning.initial_branch_v, _PARTICLES)
            for ohm, _ in circuit.branches
        ]
        return np.array([socs + interval.drawn_soc, *branches_v])
