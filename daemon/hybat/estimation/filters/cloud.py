"""Weighted particles, and the three ways in which Xie et al. (2021) move them.

A state is a column, so `states` has a row for each variable and a column for each particle.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from hybat.arrays import Array
from hybat.estimation.unscented import UnscentedTransform

_RESAMPLE_BELOW = 0.5  # of the particles, by their effective number
_DIFFERENCE = 1e-4  # of a state, for the slopes

Model: TypeAlias = Callable[[Array], Array]


class Step(NamedTuple):
    """x = kept x + driven + noise, and z = model_v(x) + noise. Vectors have an entry a variable."""

    kept: Array
    driven: Array
    process_variance: Array
    model_v: Model
    noise_v2: float
    measured_v: float


class Moments(NamedTuple):
    """Of each particle's modelled voltage. `cross` is its covariance with the state, a row each."""

    mean_v: Array
    variance_v2: Array
    cross: Array


Proposal: TypeAlias = Callable[[Model, Array, Array], Moments]


def extended(model_v: Model, states: Array, covariance: Array) -> Moments:
    """By the model's slopes, as in an EKF."""
    size = len(states)
    nudges = _DIFFERENCE * np.hstack([np.zeros((size, 1)), np.eye(size)])
    voltages_v = model_v(states[..., None] + nudges[:, None])
    slopes = (voltages_v[:, 1:] - voltages_v[:, :1]) / _DIFFERENCE
    cross = slopes @ covariance
    return Moments(voltages_v[:, 0], (cross * slopes).sum(axis=1), cross)


def unscented(model_v: Model, states: Array, covariance: Array) -> Moments:
    """By sigma points, as in a UKF."""
    transform = UnscentedTransform(len(states))
    points = transform.points(states.T, covariance)
    voltages_v = model_v(points.swapaxes(0, 1))
    mean, joint = transform.moments(np.concatenate([points, voltages_v[:, None]], axis=1))
    return Moments(mean[:, -1], joint[:, -1, -1], joint[:, -1, :-1])


class Cloud:
    """With no `proposal`, particles move by the process noise alone.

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
        self._log_weights = np.zeros(count)
        self._proposal, self._tempering, self._random = proposal, tempering, random

    def moments(self) -> tuple[Array, Array]:
        """Each variable's mean and variance."""
        mean = self.states @ self.weights
        return mean, (self.states - mean[:, None]) ** 2 @ self.weights

    def update(self, step: Step) -> float:
        """Returns the voltage that was expected."""
        if 1 / (self.weights @ self.weights) < _RESAMPLE_BELOW * len(self.weights):
            self._resample()
        predicted = step.kept[:, None] * self.states + step.driven[:, None]
        expected_v = float(step.model_v(predicted) @ self.weights)

        draws = self._random.standard_normal(predicted.shape)
        log_weights = self._tempering * self._log_weights
        if self._proposal:
            log_weights += self._propose(self._proposal, step, predicted, draws)
        else:
            self.states = predicted + np.sqrt(step.process_variance)[:, None] * draws
        log_weights -= (step.measured_v - step.model_v(self.states)) ** 2 / (2 * step.noise_v2)

        self._log_weights = log_weights - log_weights.max()
        weights = np.exp(self._log_weights)
        self.weights = weights / weights.sum()
        return expected_v

    def _propose(self, proposal: Proposal, step: Step, predicted: Array, draws: Array) -> Array:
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
        log_ratio: Array = log_transition - log_proposal
        return log_ratio

    def _resample(self) -> None:
        count = len(self.weights)
        self.states = self.states.repeat(self._random.multinomial(count, self.weights), axis=1)
        self.weights, self._log_weights = np.full(count, 1 / count), np.zeros(count)
