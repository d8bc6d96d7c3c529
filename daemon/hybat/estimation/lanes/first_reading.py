"""What each hypothesis believes after the first voltage."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from hybat.arrays import Array
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Observation, Prior
from hybat.estimation.lanes import hypotheses
from hybat.estimation.lanes.cell import AT, SIZE, CellState, Gaussian, elements_of, terminal
from hybat.estimation.lanes.model_error import ModelError, Past
from hybat.estimation.lanes.unscented_bank import (
    BankStep,
    advanced,
    corrected,
    mixed,
    voltage_reading,
)

_NOISE_V = 0.008  # of a single reading, whose noise is not yet known
_FAR_SIGMAS = 20  # beyond which no start is better than another


def first_reading(
    profile: Profile, error: ModelError, priors: Sequence[Prior], seen: Observation
) -> tuple[Gaussian, Array]:
    """Initialises the filter from the first voltage: a Gaussian and a weight for each hypothesis.

    Each hypothesis tries every prior at every SOC of a grid, and merges the results by likelihood.

    So a saved state or a given SOC counts for as much as the voltage bears it out.
    """
    each = (hypotheses.starts(profile, error.misfit, prior, seen.block) for prior in priors)
    grids, densities = zip(*each, strict=True)
    sound = Gaussian(*map(np.concatenate, zip(*grids, strict=True)))
    chances = hypotheses.chances(profile, priors, seen.block)
    jumps = hypotheses.jumps(hypotheses.AT_THE_START, profile.capacity_ah)
    rows, weights = [], []
    for chance, mean, covariance in zip(chances, *jumps, strict=True):
        faulty = Gaussian(sound.mean + mean, sound.covariance + covariance)
        belief, likelihoods = _read(profile, error, faulty, seen, len(priors))
        shares = (chance[:, None] * densities * likelihoods).ravel() + np.finfo(float).tiny
        rows.append(mixed(belief, shares[None] / shares.sum()))
        weights.append(shares.sum())
    return Gaussian(*map(np.concatenate, zip(*rows, strict=True))), np.array(weights) / sum(weights)


def _read(
    profile: Profile, error: ModelError, before: Gaussian, seen: Observation, grids: int
) -> tuple[Gaussian, Array]:
    """Corrects each point of the SOC grids by the first voltage, and gives its likelihood."""
    cell, temperature_c = profile.cell, seen.temperature_c
    # A step of no time gives each hypothesis the current that its own scale and offset imply.
    instant = replace(seen.block, duration_s=0.0, voltage_age_s=0.0)
    step = BankStep(instant, np.ones(len(before.mean)), 0.0, 1.0, np.zeros(SIZE))
    before, read = advanced(profile, before, step)
    at = terminal(cell, read, elements_of(cell, read, temperature_c), error.cold(temperature_c))
    reading = voltage_reading(cell, read, at, before.covariance, seen)
    errors_v = error.sigma_v(read, CellState._make(reading.slopes), temperature_c, Past())
    before.covariance[:, AT.error_v, AT.error_v] = errors_v**2
    innovation_v = seen.block.voltage_v - reading.expected
    belief, spread_v2 = corrected(before, reading.slopes, innovation_v, _NOISE_V**2, reading.bend)
    sigma_v = np.sqrt(spread_v2 + _NOISE_V**2).reshape(grids, -1)
    # The curve only rises, so an SOC fits no better than those between it and the best. By its
    # tangent alone, a steep end of the curve would reach any voltage.
    above = (innovation_v.reshape(grids, -1) / sigma_v).clip(-_FAR_SIGMAS, _FAR_SIGMAS)
    too_low = np.maximum.accumulate(above[:, ::-1], axis=1)[:, ::-1].clip(min=0.0)
    too_high = np.minimum.accumulate(above, axis=1).clip(max=0.0)
    return belief, np.exp(-(too_low**2 + too_high**2) / 2) / sigma_v
