"""Blocks that are alike reach the lanes together, and nothing is lost or late for it."""

from itertools import pairwise

import numpy as np
import pytest

from hybat import Engine, Sample
from hybat.estimation.lanes.lanes import Lanes
from support.aircraft import Sortie
from support.patrol import LABEL
from support.rigs import new_pack


@pytest.fixture
def taken(monkeypatch):
    """The blocks that the lanes have been stepped on."""
    blocks, step = [], Lanes.step

    def noting(lanes, now):
        blocks.append(now.block)
        return step(lanes, now)

    monkeypatch.setattr(Lanes, "step", noting)
    return blocks


@pytest.mark.parametrize("mean_a", [-10.0, 8.0, 30.0])
def test_merging_uneven_blocks_conserves_charge_and_time(taken, mean_a):
    engine, pack = Engine(LABEL), new_pack(cells=12, capacity_ah=16.0, soc=0.7)
    random, time_s, drawn_as = np.random.default_rng(0), 0.0, 0.0
    snapshots = engine.feed(Sample(0.0, float(pack.voltages_v.sum()), 0.0))
    # The last step of load passes on whatever is still waiting.
    for current_a in [*(mean_a + random.uniform(-6, 6, 60)).tolist(), mean_a + 50]:
        interval_s = random.uniform(1.0, 2.4)
        pack.step(current_a, interval_s)
        time_s, drawn_as = time_s + interval_s, drawn_as + current_a * interval_s
        snapshots += engine.feed(Sample(time_s, float(pack.voltages_v.sum()), current_a))
    assert len(taken) < len(snapshots) / 2
    assert sum(block.duration_s for block in taken) == pytest.approx(time_s)
    assert sum(block.current_a * block.duration_s for block in taken) == pytest.approx(drawn_as)


@pytest.mark.parametrize("blocks_before", [20, 21, 22])
@pytest.mark.parametrize(("from_a", "to_a"), [(8.0, 30.0), (30.0, 8.0)])
def test_a_change_of_load_is_passed_on_at_once_and_unmixed(taken, from_a, to_a, blocks_before):
    sortie = Sortie(LABEL, soc=0.7, period_s=1.28)
    sortie.run(1.28 * blocks_before, from_a)
    (now,) = sortie.run(1.28, to_a)
    before, changed = taken[-2:]
    assert (before.time_s, changed.time_s) == pytest.approx((now.time_s - 1.28, now.time_s))
    assert (before.current_a, changed.current_a) == pytest.approx((from_a, to_a), abs=0.2)


@pytest.mark.parametrize("load_a", [-10.0, 20.0])
def test_between_steps_the_charge_goes_on_by_the_count(big_profile, taken, load_a):
    sortie = Sortie(big_profile, soc=0.7, period_s=1.28)
    sortie.run(5)
    snapshots, stepped_s = sortie.run(30, load_a), {block.time_s for block in taken}
    falls = [then.soc - now.soc for then, now in pairwise(snapshots) if now.time_s not in stepped_s]
    assert len(falls) > len(snapshots) / 2
    assert falls == pytest.approx([load_a * 1.28 / 3600 / 16] * len(falls), rel=0.03)
