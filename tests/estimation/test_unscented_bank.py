"""The bank's slopes, against the plain unscented transform of the same model."""

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, unscented_transform

from hybat.estimation.filters.base import Imbalance, Observation
from hybat.estimation.lanes.cell import SIZE, CellState, Gaussian, elements_of, terminal
from hybat.estimation.lanes.unscented_bank import BankStep, advanced, mixed, voltage_reading
from support.rigs import blocks_of, drive, new_pack

POINTS = MerweScaledSigmaPoints(SIZE, alpha=1, beta=2, kappa=0)
SIGMA = np.array(
    CellState(0.02, 0.5, 0.5, 1, 1, 0.2, 0.03, 0.03, 0.04, 0.04, 0.1, 0.1, 0.001, 0.003)
)


@pytest.fixture(params=range(12))
def case(request):
    """A belief about the cell, and a block: on charge or discharge, cold or warm."""
    random = np.random.default_rng(request.param)
    current_a = random.uniform(-15, 50)
    block = blocks_of(drive(new_pack(soc=0.7), [current_a] * 9, period_s=0.32).samples, 6)[-1]
    state = CellState(
        random.uniform(0.3, 0.9), current_a, current_a, 0.8 * current_a, current_a / 2
    )
    belief = Gaussian(state + SIGMA * random.normal(size=SIZE), np.diag(SIGMA**2))
    return belief, Observation(block, random.uniform(15, 40), None, Imbalance())


def moments(points):
    return unscented_transform(points, POINTS.Wm, POINTS.Wc)


def rows(means, covariance):
    return Gaussian(means.copy(), np.tile(covariance, (len(means), 1, 1)))


@pytest.mark.parametrize("uses_reading", [0.0, 1.0])
def test_the_state_moves_as_its_sigma_points_do(profile, case, uses_reading):
    (mean, covariance), now = case

    def moved(means):
        uses = np.full(len(means), uses_reading)
        step = BankStep(now.block, uses, 0.0, 0.9, np.zeros(SIZE))
        return advanced(profile, rows(means, covariance), step)[0]

    plain_mean, plain = moments(moved(POINTS.sigma_points(mean, covariance)).mean)
    (own_mean,), (own,) = moved(mean[None])
    sigmas = np.sqrt(plain.diagonal())
    assert abs((own_mean - plain_mean) / sigmas).max() < 0.02
    assert abs((own - plain) / np.outer(sigmas, sigmas)).max() < 0.01


def test_the_voltage_has_the_moments_of_all_the_sigma_points(profile, case):
    (mean, covariance), now = case
    cell, points = profile.cell, POINTS.sigma_points(mean, covariance).T
    elements = elements_of(cell, CellState(*mean.tolist()), now.temperature_c)
    one = CellState(*mean[:, None])
    reading = voltage_reading(cell, one, terminal(cell, one, elements, 0.3), covariance[None], now)

    each = CellState(*points)
    voltages_v = terminal(cell, each, elements, 0.3).voltage_v * (1 + each.divider)
    plain_mean, plain = moments(np.vstack([points, voltages_v]).T)
    sigmas, slopes = np.sqrt(plain.diagonal()), reading.slopes[:, 0]
    cross = covariance @ slopes
    assert reading.expected[0] == pytest.approx(plain_mean[-1], abs=0.05 * sigmas[-1])
    assert np.sqrt(cross @ slopes + reading.bend[0]) == pytest.approx(sigmas[-1], rel=0.05)
    assert abs((cross - plain[-1, :-1]) / sigmas[:-1] / sigmas[-1]).max() < 0.05


def test_a_mixture_has_the_moments_of_draws_from_its_parts():
    random = np.random.default_rng(0)
    parts, shares = (
        rows(3 * SIGMA * random.normal(size=(3, SIZE)), np.diag(SIGMA**2)),
        [0.6, 0.3, 0.1],
    )
    draws = parts.mean[random.choice(3, 40_000, p=shares)] + SIGMA * random.normal(
        size=(40_000, SIZE)
    )
    (mean,), (covariance,) = mixed(parts, np.array([shares]))
    assert abs((mean - draws.mean(axis=0)) / SIGMA).max() < 0.1
    assert abs((covariance - np.cov(draws.T)) / np.outer(SIGMA, SIGMA)).max() < 0.6
