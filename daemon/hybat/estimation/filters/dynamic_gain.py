"""Shi et al.'s (2020) double unscented transform, whose gain rises after a step of current."""

import math

from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Observation
from hybat.estimation.filters.driven_cell import DrivenCell
from hybat.estimation.filters.three_point import AdaptedNoise, ThreePointUkf
from hybat.estimation.filters.tuning import NOMINAL, Tuning
from hybat.sensing.block import BLOCK_PERIOD_S, Block

# Within the paper's ranges: 1 to 2, 0 to 1, and 0.95 to 0.99.
GAMMA = 1.2
ALPHA_PER_S = 0.7
_FORGETTING = 0.99
_STEP_C_PER_S = 0.25  # a faster change of current is a step

# Unbounded, the noises' means would explain any error of SOC away.
_MAX_OFFSET_C = 0.05
_MAX_BIAS_V = 0.005


class DynamicGain:
    """The factor gamma (1 + alpha^(t - t0)), where t0 is the last step of current."""

    def __init__(self, capacity_ah: float) -> None:
        self._step_a_per_s = _STEP_C_PER_S * capacity_ah
        self._current_a = math.nan  # so that the first block is no step
        self._step_s: float | None = None

    def update(self, block: Block) -> float:
        if abs(block.current_a - self._current_a) > self._step_a_per_s * block.duration_s:
            self._step_s = block.time_s
        self._current_a = block.current_a
        if self._step_s is None:
            return 1.0
        return GAMMA * (1 + math.pow(ALPHA_PER_S, block.time_s - self._step_s))


class DynamicGainUkf:
    """The `dg-ukf` filter: an adaptive UKF of SOC whose gain `DynamicGain` multiplies."""

    def __init__(self, profile: Profile, initial_soc: float, tuning: Tuning = NOMINAL) -> None:
        self._cell = DrivenCell(profile, initial_soc)
        self._gain = DynamicGain(profile.capacity_ah)
        self._ukf = ThreePointUkf(
            tuning.initial_soc,
            AdaptedNoise(tuning.process_soc, max_mean=_MAX_OFFSET_C * BLOCK_PERIOD_S / 3600),
            AdaptedNoise(tuning.measurement_v, max_mean=_MAX_BIAS_V),
            _FORGETTING,
        )

    def step(self, observation: Observation) -> Estimate:
        block, interval = observation.block, self._cell.advance(observation)
        self._ukf.predict(interval.counted_soc)
        seen = self._ukf.correct(interval.voltage_v, block.voltage_v, self._gain.update(block))
        return self._cell.settle(interval, self._ukf.soc, self._ukf.variance**0.5, seen.expected_v)
