"""A pack reaches its cut-off in a peak of the load, not at its mean."""

import pytest

from hybat import Sample, builtin_profile
from hybat.forecast import load
from hybat.sensing.block import BlockBuilder
from support.aircraft import Sortie


def draw_of(currents_a):
    """One reading a block."""
    blocks, recent = BlockBuilder(cells=1), load.RecentLoad(capacity_ah=10.0)
    for step, current_a in enumerate(currents_a):
        for block in blocks.add(Sample(1.25 * step, 4.0, current_a)):
            recent.add(block)
    return recent.demand().load


def test_a_burst_that_recurs_is_the_peak_and_a_single_one_only_the_highest():
    bursts_a = [20.0, 20.0, 20.0, 40.0] * 20
    draw = draw_of([*bursts_a, 80.0, *bursts_a])
    assert draw.mean_w * draw.peak == pytest.approx(4.0 * 40)
    assert draw.mean_w * draw.highest == pytest.approx(4.0 * 80)


def test_a_peak_shortens_the_time_and_a_single_burst_only_its_bound(monkeypatch):
    def forecast(**shares):
        monkeypatch.setattr(load, "_draw", lambda _: load.Draw(220.0, **shares))
        return Sortie(builtin_profile("lipo", 12, 16.0), soc=0.7, period_s=1.0).run(60, 60.0)[-1]

    steady, burst = forecast(), forecast(highest=6.0)
    assert burst.time_to_empty_s == steady.time_to_empty_s
    assert burst.time_to_empty_low_s < 0.9 * steady.time_to_empty_low_s
    assert forecast(peak=6.0, highest=6.0).time_to_empty_s < 0.95 * steady.time_to_empty_s
