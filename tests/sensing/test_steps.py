"""The lowest and the highest cell, as the limiter is told them."""

import pytest

from hybat import Sample
from hybat.sensing.steps import Belief, StepBuilder


@pytest.mark.parametrize(
    ("cells", "pack_v", "cells_v", "extremes_v"),
    [
        pytest.param(3, 11.4, (3.8, 3.7, 3.9), (3.7, 3.9), id="by the taps"),
        pytest.param(3, 11.4, (3.9, 3.9, 4.0), (3.8, 4.0), id="or the mean, if that is lower"),
        pytest.param(3, 11.4, (3.6, 3.6, 3.7), (3.6, 3.8), id="or higher"),
        pytest.param(2, 7.6, (), (3.55, 3.82), id="unseen cells get a margin"),
        pytest.param(1, 3.8, (), (3.8, 3.8), id="a single cell needs none"),
    ],
)
def test_the_extremes(cells, pack_v, cells_v, extremes_v):
    steps = StepBuilder(cells)
    for time_s in 0.0, 0.2:
        now = steps.add(Belief(Sample(time_s, pack_v, 0.0, cell_voltages_v=cells_v), True, (), 1.0))
    assert (now.lowest_cell_v, now.highest_cell_v) == pytest.approx(extremes_v)


@pytest.mark.parametrize("next_s", [2.4, 30.0, 1000.0, -50.0])
def test_a_silence_or_a_step_back_in_time_makes_no_step(next_s):
    steps = StepBuilder(1)

    def add(time_s):
        return steps.add(Belief(Sample(time_s, 3.8, 1.0), True, (), 1.0))

    assert [add(time_s) for time_s in (0.0, 0.05, next_s)] == [None] * 3
    assert add(next_s + 0.2).duration_s == pytest.approx(0.2)
