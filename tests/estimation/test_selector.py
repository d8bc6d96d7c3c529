"""Which lane is published."""

import numpy as np
import pytest

from hybat.estimation.lanes.selector import BY_COUNT, BY_VOLTAGE, ROWS, published, standby
from hybat.sensing import trust


@pytest.mark.parametrize(
    ("doubts", "lane"),
    [
        ((), None),
        ((trust.CURRENT_MISSING, trust.VOLTAGE_JUMPED, trust.COUNT_TOO_LOW), None),
        ((trust.CURRENT_REVERSED,), BY_VOLTAGE),
        ((trust.CURRENT_STUCK,), BY_VOLTAGE),
        ((trust.TEMPERATURE_JUMPED, trust.CURRENT_UNANSWERED), BY_VOLTAGE),
        ((trust.VOLTAGE_STUCK,), BY_COUNT),
        ((trust.OFF_THE_BUS,), BY_COUNT),
    ],
)
def test_it_is_the_one_that_has_not_used_the_failed_sensor(doubts, lane):
    assert standby(doubts) == lane


@pytest.fixture
def weights():
    weights = np.zeros(ROWS)
    weights[[0, 1, 2, BY_VOLTAGE, BY_COUNT]] = 0.625, 0.225, 0.02, 1.0, 1.0
    return weights


def test_the_fused_lane_is_its_hypotheses_less_what_the_band_leaves_out(weights):
    assert published(weights, None) == pytest.approx([0.75, 0.25] + [0.0] * (ROWS - 2))


@pytest.mark.parametrize("lane", [BY_VOLTAGE, BY_COUNT])
def test_a_standby_lane_is_published_alone(weights, lane):
    assert published(weights, lane).tolist() == [float(row == lane) for row in range(ROWS)]
