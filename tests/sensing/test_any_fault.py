"""Any one channel, corrupted in any way."""

import math
import random
from dataclasses import replace

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from hybat import Engine
from hybat.mission.charge_policy import ChargePolicy
from hybat.sensing.steps import StepBuilder
from support.bench import LABEL, RATINGS, bench
from support.patrol import Patrol
from support.rigs import PACK, excitation, fit_samples

# Each takes the true value, the channel's usual size, and the value at the onset.
CORRUPTIONS = {
    "missing": lambda *_: None,
    "not a number": lambda *_: math.nan,
    "zero": lambda *_: 0.0,
    "frozen": lambda _, __, first: first,
    "noise": lambda _, size, __: random.gauss(0.0, size / 50),
    "wild": lambda true, size, _: true + random.gauss(0.0, size / 2),
    "reversed": lambda true, *_: -true,
    "halved": lambda true, *_: true / 2,
    "doubled": lambda true, *_: 2 * true,
    "raised": lambda true, size, _: true + size / 2,
    "lowered": lambda true, size, _: true - size / 2,
    "flickering": lambda true, *_: random.choice([true, true, 0.0]),
}
faults = given(
    channel=st.sampled_from(
        ["voltage_v", "current_a", "temperature_c", "generator_current_a", "tap"]
    ),
    corruption=st.sampled_from(list(CORRUPTIONS)),
    onset_s=st.integers(10, 60),
    seed=st.integers(0, 9),
)


@pytest.fixture(scope="module")
def bench_profile():
    """With only a label, a sensor that reads half is the twin of a lighter load."""
    return fit_samples([excitation(cells=4).samples], replace(PACK, cells=4))


def corrupting(channel, corruption, onset_s, hover_a, seed):
    random.seed(seed)
    firsts = []

    def sensor(sample):
        if sample.time_s < onset_s:
            return sample
        true = sample.cell_voltages_v[1] if channel == "tap" else getattr(sample, channel)
        firsts.append(true)
        value = CORRUPTIONS[corruption](true, hover_a if "current" in channel else true, firsts[0])
        if channel != "tap":
            return sample._replace(**{channel: value})
        first, _, *rest = sample.cell_voltages_v
        return sample._replace(cell_voltages_v=(first, value, *rest))

    return sensor


@settings(max_examples=15, phases=[Phase.generate])  # to shrink a flight takes minutes
@faults
def test_hybat_stays_near_the_truth_or_says_that_it_does_not_know(
    big_profile, channel, corruption, onset_s, seed
):
    patrol = Patrol(big_profile, seed, taps=True)
    patrol.sensor = corrupting(channel, corruption, onset_s, 60.0, seed)
    patrol.fly(420, supply=lambda load_a: (load_a, 10.0))
    for now, truth in zip(patrol.snapshots, patrol.truths, strict=True):
        is_unsure = now.soc is None or 2 * now.soc_sigma > abs(now.soc - truth)
        assert is_unsure or abs(now.soc - truth) < 0.12, now.time_s


@settings(max_examples=15, phases=[Phase.explicit, Phase.generate])
@faults
@example(channel="current_a", corruption="raised", onset_s=40, seed=0)
@example(channel="current_a", corruption="halved", onset_s=40, seed=0)
@example(channel="current_a", corruption="halved", onset_s=25, seed=5)  # as the current passes 0
def test_the_charge_policy_keeps_its_limits(bench_profile, channel, corruption, onset_s, seed):
    rig = bench(0.6, bus_a=20.0, rotors=True, seed=seed)
    sensor, engine = corrupting(channel, corruption, onset_s, 20.0, seed), Engine(bench_profile)
    policy, steps, pack = ChargePolicy(1.0, rig.limiter), StepBuilder(4), rig.aircraft.pack
    soc, charged = None, []
    while rig.aircraft.time_s < 150:
        for snapshot in engine.feed(sensor(rig.sample())):
            soc = snapshot.soc
        if (now := steps.add(engine.belief)) and (setpoint := policy.step(now, soc)):
            rig.send(setpoint)
        charged.append(pack.soc.mean())
        assert pack.voltages_v.max() < RATINGS.max_cell_v + 0.05
    # The last 30 s, which begin a minute or more after the onset.
    charge_a = (charged[-1] - charged[-150]) * 3600 * LABEL.capacity_ah / 30
    assert charge_a < 1.25 * RATINGS.charge_a
