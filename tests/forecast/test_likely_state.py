"""A resistance that was seen under a light load is not carried to a hard one at full weight."""

import numpy as np
import pytest

from hybat.estimation.lanes.cell import AT, SIZE, CellState, Gaussian
from hybat.forecast.doubt import likely_state


def belief(fast, sigma):
    """Only the sum of the fast scale and the light load's share is known."""
    along = np.eye(SIZE)[AT.fast] - np.eye(SIZE)[AT.light]
    return Gaussian(np.array(CellState(soc=0.8, fast=fast)), sigma**2 * np.outer(along, along))


@pytest.mark.parametrize(
    ("fast", "sigma", "likely"), [(1.0, 0.4, 0.5), (1.0, 0.02, 1.0), (-1.0, 0.4, -1.0)]
)
def test_only_a_high_and_uncertain_resistance_is_put_down_to_the_kinetics(fast, sigma, likely):
    state = likely_state(belief(fast, sigma))
    assert state.fast == pytest.approx(likely, abs=0.01)
    assert (state.soc, state.fast + state.light) == pytest.approx((0.8, fast))
