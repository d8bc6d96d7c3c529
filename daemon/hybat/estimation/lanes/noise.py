"""The adaptive measurement noise, and the likelihoods that weigh the hypotheses.

The numbers are tuned on simulated packs and measured cells.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.scalars import clip

_BLOCKS = 11  # the memory of the innovations' mean and variance
# The noise has a floor, and includes this share of the model's error.
_LEAST_V, _PER_MODEL_ERROR = 0.0185, 0.37
_PER_STEP = 0.5  # of a change of the drop, since the two channels may be out of step
_WHITE_BLOCKS = 2  # noise is not quite white: so many blocks count as one reading
# A misfit lasts for so many blocks, which therefore count as one. A hard load carries the pack on
# to another misfit sooner: in half the time at this rate.
_MISFIT_BLOCKS, _MISFIT_HALVED_AT_C = 27, 1.0
MOST_MISFIT_V = 0.023  # more is no misfit of the model, but a fault for some hypothesis to explain

# The weights use a smaller noise than the correction does. They use Student's t, so that one glitch
# cannot decide between hypotheses.
_FINE_V, _FINE_PER_MODEL_ERROR, _FINE_PER_WHITE = 0.0035, 0.23, 2
_DEGREES_OF_FREEDOM = 2  # of Student's t
# Neighbouring blocks are correlated, so each likelihood is raised to a power: the first under a
# hard load, and the second at rest.
_TEMPER, _TEMPER_AT_REST = 0.15, 0.03
# A hypothesis's predicted variance is an upper bound, so only this share of the likelihood's usual
# penalty for a wide variance is applied.
_OCCAM = 0.17


class Noise(NamedTuple):
    """The running mean and variance of the leading hypothesis's innovations (Sage and Husa).

    All hypotheses share them. With a noise of its own, each would take its misfit for noise.
    """

    bias_v: float = 0.0
    white_v2: float = 0.0

    def after(self, innovation_v: float, blocks: int) -> "Noise":
        apart_v, share = innovation_v - self.bias_v, min(blocks / _BLOCKS, 1.0)
        white_v2 = self.white_v2 + share * (apart_v**2 - self.white_v2)
        return Noise(self.bias_v + share * apart_v, white_v2)

    @property
    def sure_misfit_v(self) -> float:
        """The innovations' mean, as far as it stands out from their scatter, and is no fault."""
        share = self.bias_v**2 / (self.bias_v**2 + _WHITE_BLOCKS * self.white_v2 or 1.0)
        return share * clip(self.bias_v, -MOST_MISFIT_V, MOST_MISFIT_V)

    def variance(self, error_v: float, step_v: float, rate_c: float) -> float:
        """The measurement variance for the Kalman correction.

        `error_v` is the model's error, and `step_v` the change of the fast drop since the last
        step.
        """
        base_v = math.hypot(_LEAST_V, _PER_MODEL_ERROR * error_v, _PER_STEP * step_v)
        misfit_blocks = _MISFIT_BLOCKS / (1 + rate_c / _MISFIT_HALVED_AT_C)
        misfit_v = min(abs(self.bias_v), MOST_MISFIT_V)
        return base_v**2 + _WHITE_BLOCKS * self.white_v2 + misfit_blocks * misfit_v**2

    def likelihoods(
        self, innovation_v: Array, spread_v2: Array, error_v: float, step_v: float, rate_c: float
    ) -> Any:
        """Each hypothesis's tempered likelihood. `spread_v2` is the variance of its prediction."""
        base_v = math.hypot(_FINE_V, _FINE_PER_MODEL_ERROR * error_v, _PER_STEP * step_v)
        noise_v2 = base_v**2 + _FINE_PER_WHITE * self.white_v2
        misfit = np.log1p(innovation_v**2 / (_DEGREES_OF_FREEDOM * (spread_v2 + noise_v2)))
        deviance = (_DEGREES_OF_FREEDOM + 1) * misfit + _OCCAM * np.log1p(spread_v2 / noise_v2)
        temper = _TEMPER + (_TEMPER_AT_REST - _TEMPER) / (1 + rate_c / _MISFIT_HALVED_AT_C)
        return np.exp(-temper / 2 * deviance)
