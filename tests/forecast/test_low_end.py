"""The cautious figures go by the mixture of the hypotheses, not by one Gaussian in its place."""

from statistics import NormalDist

import numpy as np
import pytest

from hybat.estimation.lanes.cell import AT, SIZE, CellState, Gaussian
from hybat.estimation.lanes.unscented_bank import mixed
from hybat.forecast.doubt import Uncertainty, low_end


@pytest.mark.parametrize("seed", range(8))
def test_one_draw_in_forty_lies_under_the_low_end(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 6)
    shares, means = random.dirichlet(np.ones(count) / 2), random.normal(0, 0.2, count)
    sigmas = random.uniform(0.01, 0.1, count)
    end = low_end([(s, NormalDist(m, d)) for s, m, d in zip(shares, means, sigmas, strict=True)])
    parts = random.choice(count, 100_000, p=shares)
    draws = random.normal(means[parts], sigmas[parts])
    assert np.mean(draws < end) == pytest.approx(1 / 40, abs=0.002)


def worse_soc(chance, more_sigma=0.0):
    """The pack is at 60 ± 1 %, or by this chance at 40 ± 1 %."""
    along, shares = np.eye(SIZE)[AT.soc], np.array([1 - chance, chance])
    covariance = np.diag(0.01 * along + 1e-3 * (1 - along)) ** 2
    rows = Gaussian(np.array([CellState(soc=0.6), CellState(soc=0.4)]), np.array([covariance] * 2))
    (mean,), (covariance,) = mixed(rows, shares[None])
    belief = Gaussian(mean, covariance + np.diag(more_sigma * along) ** 2)
    return Uncertainty(belief, along, (shares, rows)).worse().soc


@pytest.mark.parametrize("chance", [0.05, 0.1, 0.5, 0.9])
def test_a_fault_that_is_likelier_than_the_risk_is_allowed_for_in_full_and_no_more(chance):
    assert 0.38 < worse_soc(chance) < 0.401


def test_one_that_is_less_likely_costs_little():
    assert worse_soc(0.01) == pytest.approx(0.578, abs=0.002)


def test_the_doubts_that_a_forecast_adds_widen_every_hypothesis():
    assert worse_soc(0.0, more_sigma=0.03) == pytest.approx(0.6 - 1.96 * 0.001**0.5, abs=1e-4)
    assert worse_soc(0.5, more_sigma=0.03) == pytest.approx(0.4 - 1.645 * 0.001**0.5, abs=1e-3)
