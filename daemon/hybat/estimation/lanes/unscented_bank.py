"""The steps of an unscented Kalman filter, for many hypotheses at once.

Within the states' uncertainty, only the OCV curve is notably nonlinear. So sigma points go along
the surface SOC alone, and the Jacobian carries the rest. This is the marginalised unscented
transform.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hybat.arrays import Array, Values
from hybat.battery.model import CellModel
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Observation
from hybat.estimation.lanes.cell import AT, SIZE, CellState, Gaussian, Terminal, slopes
from hybat.sensing.block import Block

_SPREAD = 3  # the sigma points' squared distance, at which they match a Gaussian's fourth moment
_POINTS = np.array([[-1.0], [0.0], [1.0]])
# The sigma points' least distance, so that a knot of the curve is not taken for curvature.
LEAST_SPAN_SOC = 0.01
_UNDRIVEN = [1.0] * (SIZE - AT.offset_a - 1)  # the states that a step leaves as they are


class BankStep(NamedTuple):
    """The inputs of one prediction step. A row that ignores the measured current keeps its own."""

    block: Block
    uses_reading: Array  # 1 or 0 for each hypothesis
    sigma_a: float  # the standard deviation of that current's change
    fade: float  # what is left of the model's error after it
    drift: Array  # the variance that each state gains in it


class Prediction(NamedTuple):
    """What each hypothesis expects of a measurement."""

    expected: Array
    slopes: Array  # the Jacobian, with a row for each state
    bend: Array  # the variance from curvature, which the Jacobian leaves out


def advanced(profile: Profile, before: Gaussian, step: BankStep) -> tuple[Gaussian, CellState]:
    """The prediction step.

    Returns the hypotheses at the block's end, and their states when its voltage was read.
    """
    cell, block, one_c, mean = profile.cell, step.block, profile.capacity_ah, before.mean
    by_current = np.zeros_like(mean)  # the true current's Jacobian
    per_read = np.exp(mean[:, AT.gain]) * step.uses_reading
    by_current[:, AT.gain] = measured_a = per_read * (block.current_a - mean[:, AT.offset_a])
    by_current[:, AT.offset_a], by_current[:, AT.current_a] = -per_read, 1 - step.uses_reading
    current_a = measured_a + by_current[:, AT.current_a] * mean[:, AT.current_a]

    # Each state keeps a share of itself, and gains so much for each ampere.
    soc, read_s = mean.item(0, AT.soc), block.duration_s - block.voltage_age_s
    branches, early = cell.kept(soc, block.duration_s), cell.kept(soc, read_s)
    kept = np.array([1.0, 0.0, *branches, *_UNDRIVEN, step.fade])
    per_a = np.empty_like(mean)
    per_a[:], per_a[:, AT.error_v] = 1 - kept, 0.0
    per_a[:, AT.soc] = soc_per_a = np.exp(mean[:, AT.rate]) * (-block.duration_s / (3600 * one_c))
    after = kept * mean + per_a * current_a[:, None]
    after[:, AT.soc] += soc_per_a * cell.loss_a(block.current_a, one_c)

    jacobian = per_a[:, :, None] * by_current[:, None, :] + np.diag(kept)
    jacobian[:, AT.soc, AT.rate] = soc_per_a * current_a
    covariance = before.covariance.copy()
    covariance[:, AT.current_a, AT.current_a] += step.sigma_a**2
    unread = [(then - end) / (1 - end or 1.0) for then, end in zip(early, branches, strict=True)]
    to_come = [block.voltage_age_s / (block.duration_s or 1.0), 0.0, *unread]
    when_read = after - (after - mean) * [*to_come, *[0.0] * (SIZE - len(to_come))]
    covariance = jacobian @ covariance @ jacobian.transpose(0, 2, 1) + np.diag(step.drift)
    return Gaussian(after, covariance), CellState._make(when_read.T)


def voltage_reading(
    cell: CellModel, state: CellState, at: Terminal, covariance: Array, seen: Observation
) -> Prediction:
    """Predicts the measured voltage.

    It allows for uneven cells, the divider's error, and the OCV's curvature over the uncertainty of
    the surface SOC.
    """
    along = np.zeros(covariance.shape[:-1])
    along[:, AT.soc] = 1.0
    along[:, AT.branch3_a] = per_a = at.slow_scale * -at.elements.depletion_per_a
    along[:, AT.slow] = per_a * state.branch3_a
    variance = (along[:, None] @ covariance @ along[..., None]).ravel()
    apart = np.sqrt(_SPREAD * abs(variance) + LEAST_SPAN_SOC**2)
    below_v, middle_v, above_v = cell.open_circuit_v(at.surface_soc + _POINTS * apart)
    bend_v = (above_v + below_v - 2 * middle_v) / (2 * _SPREAD)
    jacobian = slopes(cell, state, at, (above_v - below_v) / (2 * apart))
    jacobian[AT.divider] = true_v = at.voltage_v + bend_v
    uneven_v = seen.imbalance.drop_v(seen.block.voltage_v, at.fast_drop_v.item(0))
    return Prediction(
        true_v * (1 + state.divider) - uneven_v, jacobian, (_SPREAD + 1) * bend_v * bend_v
    )


def corrected(
    before: Gaussian, jacobian: Array, innovation: Array, noise: Values, bend: Values = 0.0
) -> tuple[Gaussian, Array]:
    """The Kalman correction. It also returns each prediction's variance, without the noise.

    `jacobian` has a row for each state, and `bend` is the variance that it leaves out. `noise` is
    the measurement's variance. An infinite one leaves a hypothesis as it is.
    """
    jacobian = jacobian.T[..., None]
    cross = before.covariance @ jacobian
    row = cross.transpose(0, 2, 1)
    spread = abs(row @ jacobian).ravel() + bend
    gain = cross / (spread + noise)[:, None, None]
    mean = before.mean + gain[..., 0] * innovation[:, None]
    return Gaussian(mean, before.covariance - gain @ row), spread


def mixed(parts: Gaussian, shares: Array) -> Gaussian:
    """A Gaussian for each row of `shares`, with the moments of that mixture of the parts."""
    mean = shares @ parts.mean
    squares = (parts.covariance + outer(parts.mean)).reshape(len(parts.mean), -1)
    return Gaussian(mean, (shares @ squares).reshape(-1, SIZE, SIZE) - outer(mean))


def outer(vectors: Array) -> Any:
    return vectors[:, :, None] @ vectors[:, None, :]


def normal_density(apart: Values, sigma: Values) -> Any:
    return np.exp(-((apart / sigma) ** 2) / 2) / (sigma * math.sqrt(math.tau))
