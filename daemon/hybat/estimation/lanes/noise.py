"""The adaptive part of the filter: how far one block's voltage is to be believed."""

import math
from typing import Any, NamedTuple

import numpy as np

from hybat.arrays import Array

_BLOCKS = 15  # the memory of the innovations' mean and variance
_LEAST_V, _PER_MODEL_ERROR = 0.014, 0.5
_PER_STEP = 0.5  # of a change of the drop, since the two channels may be out of step
_WHITE_BLOCKS = 3.5  # noise is not quite white: so many blocks count as one reading
# A misfit lasts for so many blocks, which therefore count as one. A hard load carries the pack on
# to another misfit sooner: in half the time at this rate.
_MISFIT_BLOCKS, _MISFIT_HALVED_AT_C = 40, 1.0
_MOST_MISFIT_V = 0.03  # more is no misfit of the model, but a fault for some hypothesis to explain

# The hypotheses are weighed by a finer noise, and by Student's t, so that no glitch is a verdict.
_FINE_V, _FINE_PER_MODEL_ERROR, _FINE_PER_WHITE = 0.0035, 0.23, 2
_DEGREES_OF_FREEDOM = 2
# Neighbouring blocks say much the same, so each counts as this much of a reading.
_TEMPER, _TEMPER_AT_REST = 0.15, 0.03
_OCCAM = 0.17  # the spreads are bounds, so a hypothesis pays only this share of their price


class Noise(NamedTuple):
    """Sage and Husa's estimates, from the leading hypothesis's innovations.

    All hypotheses share them. With its own, each would explain its misfit away.
    """

    bias_v: float = 0.0
    white_v2: float = 0.0

    def after(self, innovation_v: float, blocks: int) -> "Noise":
        apart_v, share = innovation_v - self.bias_v, min(blocks / _BLOCKS, 1.0)
        white_v2 = self.white_v2 + share * (apart_v**2 - self.white_v2)
        return Noise(self.bias_v + share * apart_v, white_v2)

    def variance(self, error_v: float, step_v: float, rate_c: float) -> float:
        """For the correction."""
        base_v = math.hypot(_LEAST_V, _PER_MODEL_ERROR * error_v, _PER_STEP * step_v)
        misfit_blocks = _MISFIT_BLOCKS / (1 + rate_c / _MISFIT_HALVED_AT_C)
        misfit_v = min(abs(self.bias_v), _MOST_MISFIT_V)
        return base_v**2 + _WHITE_BLOCKS * self.white_v2 + misfit_blocks * misfit_v**2

    def likelihoods(
        self, innovation_v: Array, spread_v2: Array, error_v: float, step_v: float, rate_c: float
    ) -> Any:
        base_v = math.hypot(_FINE_V, _FINE_PER_MODEL_ERROR * error_v, _PER_STEP * step_v)
        noise_v2 = base_v**2 + _FINE_PER_WHITE * self.white_v2
        misfit = np.log1p(innovation_v**2 / (_DEGREES_OF_FREEDOM * (spread_v2 + noise_v2)))
        surprise = (_DEGREES_OF_FREEDOM + 1) * misfit + _OCCAM * np.log1p(spread_v2 / noise_v2)
        temper = _TEMPER + (_TEMPER_AT_REST - _TEMPER) / (1 + rate_c / _MISFIT_HALVED_AT_C)
        return np.exp(-temper / 2 * surprise)
