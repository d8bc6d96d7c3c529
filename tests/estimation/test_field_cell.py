"""The default filter's slopes, against the plain unscented transform of the same model."""

import numpy as np
import pytest

from hybat.estimation.filters.base import Imbalance, Observation, Prior
from hybat.estimation.filters.field_cell import SIZE, SOC, FieldCell
from hybat.estimation.filters.first_reading import prior_of
from hybat.estimation.filters.model_error import ModelError
from hybat.estimation.unscented import UnscentedTransform
from support.rigs import blocks_of, drive, new_pack

TRANSFORM = UnscentedTransform(SIZE)


@pytest.fixture(params=range(12))
def case(request, profile):
    """A cell, a belief about it, and a block: on charge or discharge, cold or warm."""
    random = np.random.default_rng(request.param)
    current_a = random.uniform(-15, 50)
    block = blocks_of(drive(new_pack(soc=0.7), [current_a] * 3, period_s=1.28).samples, 6)[-1]
    mean, covariance = prior_of(profile, Prior(), current_a, 0.05)
    mean += np.sqrt(covariance.diagonal()) * random.normal(size=SIZE)
    mean[SOC], covariance[SOC, SOC] = random.uniform(0.3, 0.9), 0.02**2
    cell = FieldCell(profile, ModelError(profile))
    cell.lasting_a = 0.4 * current_a
    return cell, mean, covariance, Observation(block, random.uniform(15, 40), None, Imbalance())


def test_the_state_moves_as_its_sigma_points_do(case):
    cell, mean, covariance, observation = case
    block = observation.block
    points = TRANSFORM.points(mean, covariance).T.tolist()
    moved = np.array([cell.after(point, block.current_a, 5.0) for point in points])
    plain_mean, plain = TRANSFORM.moments(moved.T)
    state, slopes = cell.advance(mean.tolist(), block.current_a, 5.0, error_kept=1.0)
    sigmas = np.sqrt(plain.diagonal())
    assert abs((state - plain_mean) / sigmas).max() < 0.01
    assert abs((slopes @ covariance @ slopes.T - plain) / np.outer(sigmas, sigmas)).max() < 0.001


def test_the_voltage_has_the_moments_of_all_seventeen_sigma_points(case, profile, monkeypatch):
    cell, mean, covariance, observation = case
    branch1_a = observation.block.current_a
    reading = cell.read(mean.tolist(), branch1_a, covariance, observation)
    monkeypatch.setattr(type(profile.cell), "elements", lambda *_: reading.elements)
    monkeypatch.setattr(ModelError, "sigma_v", lambda *_: reading.error_v)

    points, certain = TRANSFORM.points(mean, covariance), 1e-12 * covariance
    voltages_v = [
        cell.read(p, branch1_a, certain, observation).voltage_v for p in points.T.tolist()
    ]
    plain_mean, plain = TRANSFORM.moments(np.vstack([points, voltages_v]))
    sigmas, cross = np.sqrt(plain.diagonal()), covariance @ reading.slopes
    assert reading.voltage_v == pytest.approx(plain_mean[-1], abs=0.05 * sigmas[-1])
    assert np.sqrt(cross @ reading.slopes + reading.bend_v2) == pytest.approx(sigmas[-1], rel=0.05)
    assert abs((cross - plain[-1, :-1]) / sigmas[:-1] / sigmas[-1]).max() < 0.05
