"""A pack reaches its cut-off in a peak of the load, not at its mean."""

import numpy as np
import pytest

from hybat import Sample, builtin_profile
from hybat.forecast import load
from hybat.sensing.block import BlockBuilder
from support.aircraft import Sortie


def draw_of(currents_a, helped_blocks=0):
    """One reading a block. For the first so many, a generator carries the load."""
    blocks, recent = BlockBuilder(cells=1), load.RecentLoad(capacity_ah=10.0)
    for step, current_a in enumerate(currents_a):
        given_a = current_a * (is_helped := step < helped_blocks)
        sample = Sample(1.25 * step, 4.0, current_a - given_a, generator_current_a=given_a)
        for block in blocks.add(sample):
            recent.add(block, is_helped=is_helped)
    return recent.demand().load


@pytest.mark.parametrize(("blocks", "highest_a"), [(1, 40), (2, 40), (5, 80)])
def test_a_burst_that_recurs_is_the_peak_a_rare_one_the_highest_and_a_glitch_neither(
    blocks, highest_a
):
    bursts_a = [20.0, 20.0, 20.0, 40.0] * 20
    draw = draw_of([*bursts_a, *[80.0] * blocks, *bursts_a])
    assert draw.mean_w * draw.peak == pytest.approx(4.0 * 40)
    assert draw.mean_w * draw.highest == pytest.approx(4.0 * highest_a)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("share", [0.2, 0.6, 1.35, 1.6, 5.0])
def test_a_lasting_change_is_followed_within_15_s(seed, share):
    gusts = 1 + 0.05 * np.random.default_rng(seed).normal(size=212)
    currents_a = 30.0 * gusts * np.r_[np.ones(200), np.full(12, share)]
    assert draw_of(currents_a.tolist()).mean_w == pytest.approx(4.0 * 30 * share, rel=0.06)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("glitch_a", [[0.0] * 4, [300.0], [300.0, 30.0, -100.0]])
def test_a_glitch_moves_the_load_little(seed, glitch_a):
    currents_a = (30.0 + 1.5 * np.random.default_rng(seed).normal(size=150)).tolist()
    for after in 1, 5, 50:
        draw = draw_of([*currents_a, *glitch_a, *currents_a[:after]])
        assert draw.mean_w == pytest.approx(4.0 * 30, rel=0.04)
        assert draw.highest < 1.2


def test_a_load_that_has_just_fallen_may_rise_again_as_far_as_the_bound_knows():
    fresh, proven = (draw_of([30.0] * 200 + [15.0] * blocks) for blocks in (12, 90))
    assert [fresh.mean_w, proven.mean_w] == pytest.approx([4.0 * 15] * 2, rel=1e-4)
    assert fresh.log_sigma(300) > 0.25 > 0.05 > proven.log_sigma(300)


def test_a_load_that_only_a_generator_has_reported_is_less_sure():
    own, reported = (draw_of([30.0] * 230, helped_blocks) for helped_blocks in (0, 230))
    assert reported.mean_w == pytest.approx(own.mean_w)
    assert reported.log_sigma(300) > 0.03 > 2 * own.log_sigma(300)


def test_the_bursts_that_a_generator_carried_are_remembered_after_it_quits():
    bursts_a = [30.0] * 18 + [45.0] * 2
    draw = draw_of(bursts_a * 9 + [30.0] * 30, helped_blocks=180)
    assert draw.mean_w * draw.highest == pytest.approx(4.0 * 45, rel=0.04)


def test_a_peak_shortens_the_time_and_a_single_burst_only_its_bound(monkeypatch):
    def forecast(**shares):
        monkeypatch.setattr(load, "_draw_of", lambda _: load.Draw(220.0, lasted_s=300, **shares))
        sortie = Sortie(builtin_profile("lipo", 12, 16.0), soc=0.7, period_s=1.0)
        return (sortie.run(5) + sortie.run(60, 60.0))[-1]

    steady, burst = forecast(), forecast(highest=6.0)
    assert burst.time_to_empty_s == steady.time_to_empty_s
    assert burst.time_to_empty_low_s < 0.5 * steady.time_to_empty_low_s
    assert forecast(peak=6.0, highest=6.0).time_to_empty_s < 0.95 * steady.time_to_empty_s
