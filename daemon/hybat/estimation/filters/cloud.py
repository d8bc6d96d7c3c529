"""Weighted particles, and the three ways in which Xie et al. (2021) move them.

A state is a column, so `states` has a row for each variable and a column for each particle.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from hybat.arrays import Array
from hybat.estimation.unscented import Model, Moments

_RESAMPLE_BELOW = 0.5  # of the particles, by their effective number
_DIFFERENCE = 1e-4  # the step of the finite differences that give the Jacobian


class StateSpace(NamedTuple):
    """x = kept x + driven + noise, and z = model_v(x) + noise. Vectors have an entry a variable."""

    kept: Array
    driven: Array
    process_variance: Array
    model_v: Model
    noise_v2: float
    measured_v: float


Proposal: TypeAlias = Callable[[Model, Array, Array], Moments]


def extended(model_v: Model, states: Array, covariance: Array) -> Moments:
    """The voltage's moments by its Jacobian, as in an EKF. The other proposal is `unscented`."""
    size = len(states)
    nudges = _DIFFERENCE * np.hstack([np.zeros((size, 1)), np.eye(size)])
    voltages_v = model_v(states[..., None] + nudges[:, None])
    jacobian = (voltages_v[:, 1:] - voltages_v[:, :1]) / _DIFFERENCE
    cross = jacobian @ covariance
    return Moments(voltages_v[:, 0], (cross * jacobian).sum(axis=1), cross)


class Cloud:
    """A set of weighted particles. With no `proposal`, they move by the process noise alone.

    Each step raises the weights to the power `tempering`, which evens them out if it is below 1.
    """

    def __init__(
        self,
        states: Array,
        proposal: Proposal | None,
        tempering: float,
        random: "np.random.Generator",  # quoted, or every start would load it
    ) -> None:
        count = states.shape[1]
        self.states, self.weights = states, np.full(count, 1 / count)
        self._proposal, self._tempering, self._random = proposal, tempering, random

    def moments(self) -> tuple[Array, Array]:
        """Each variable's mean and variance."""
        mean = self.states @ self.weights
        return mean, (self.states - mean[:, None]) ** 2 @ self.weights

    def update(self, step: StateSpace) -> float:
        """Resamples if needed, then moves and weighs the particles.

        Returns the predicted voltage.
        """
        if 1 / (self.weights @ self.weights) < _RESAMPLE_BELOW * (count := len(self.weights)):
            self.states = self.states.repeat(self._random.multinomial(count, self.weights), axis=1)
            self.weights = np.full(count, 1 / count)
        predicted = step.kept[:, None] * self.states + step.driven[:, None]
        expected_v = float(step.model_v(predicted) @ self.weights)

        draws = self._random.standard_normal(predicted.shape)
        log_weights = self._tempering * np.log(self.weights + np.finfo(float).tiny)
        if self._proposal:
            log_weights += self._propose(self._proposal, step, predicted, draws)
        else:
            self.states = predicted + np.sqrt(step.process_variance)[:, None] * draws
        log_weights -= (step.measured_v - step.model_v(self.states)) ** 2 / (2 * step.noise_v2)

        weights = np.exp(log_weights - log_weights.max())
        self.weights = weights / weights.sum()
        return expected_v

    def _propose(
        self, proposal: Proposal, step: StateSpace, predicted: Array, draws: Array
    ) -> Array:
        """Draw each particle from its own Kalman update. Returns log(transition / proposal)."""
        # The paper carries a covariance from step to step. That grows far wider than the
        # transition, so the particle that moved least takes all the weight, whatever the voltage.
        prior = np.diag(step.process_variance)
        mean_v, variance_v2, cross = proposal(step.model_v, predicted, prior)
        gains = cross / (variance_v2 + step.noise_v2)[:, None]
        roots = np.linalg.cholesky(prior - gains[:, :, None] * cross[:, None, :])
        moves = gains.T * (step.measured_v - mean_v) + np.einsum("pij,jp->ip", roots, draws)
        self.states = predicted + moves

        log_transition = -(1 / step.process_variance) @ moves**2 / 2
        log_proposal = -(draws**2).sum(axis=0) / 2 - np.log(roots.diagonal(0, 1, 2)).sum(axis=1)
        return np.asarray(log_transition - log_proposal)
