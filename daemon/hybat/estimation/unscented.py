"""The unscented transform, with the weights that He et al. use: alpha 1, kappa 0, beta 2.

Every published filter moves its state by a linear step, which needs no sigma points. So the
transform is for the voltage alone.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from hybat.arrays import Array

_BETA = 2.0

# The voltage of some states. Their first axis has a row for each variable.
Model: TypeAlias = Callable[[Array], Array]


class Moments(NamedTuple):
    """The moments of each state's predicted voltage. `cross` is its covariance with the state."""

    mean_v: Array
    variance_v2: Array
    cross: Array


def unscented(model_v: Model, states: Array, covariance: Array) -> Moments:
    """Transforms Gaussians through `model_v`.

    Each column of `states` is a mean, and all share `covariance`.
    """
    root = math.sqrt(len(states)) * np.linalg.cholesky(covariance)
    offsets = np.hstack([np.zeros((len(states), 1)), root, -root])
    voltages_v = model_v(states[..., None] + offsets[:, None])
    mean_v = voltages_v[:, 1:].mean(axis=1)  # the middle point has no weight in the mean
    apart_v = voltages_v - mean_v[:, None]
    variance_v2 = _BETA * apart_v[:, 0] ** 2 + (apart_v[:, 1:] ** 2).mean(axis=1)
    return Moments(mean_v, variance_v2, apart_v @ offsets.T / (2 * len(states)))
