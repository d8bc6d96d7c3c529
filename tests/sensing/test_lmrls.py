import numpy as np
import pytest

from hybat import Sample
from hybat.sensing.lmrls import Lmrls
from support.rigs import blocks_of, circuit_samples, random_steps

ONE_RC = [(0.002, 10.0)]


def steps(count=12_000, period_s=0.064, seed=0):
    return random_steps(seed, count, 5.0, 15.0, period_s, hold_s=(0.3, 8))


def identify(samples, mode="batch"):
    lmrls = Lmrls(capacity_ah=10.0, mode=mode)
    return [found for block in blocks_of(samples) if (found := lmrls.update(block))]


@pytest.mark.parametrize("mode", ["batch", "single"])
@pytest.mark.parametrize("period_s", [0.02, 0.064, 0.5])
def test_thevenin_circuit_is_recovered_at_any_sample_rate(mode, period_s):
    currents_a = steps(int(700 / period_s), period_s)
    found = identify(circuit_samples(0.004, ONE_RC, currents_a, period_s=period_s), mode)[-1]
    assert found.thevenin.r0_ohm == pytest.approx(0.004, rel=0.03)
    assert found.thevenin.r1_ohm == pytest.approx(0.002, rel=0.1)
    assert found.thevenin.tau1_s == pytest.approx(10.0, rel=0.1 if mode == "batch" else 0.3)


@pytest.mark.parametrize("noise_a", [0.7, 1.5, 3.0])
def test_noise_on_the_current_does_not_shrink_the_resistance(noise_a):
    """A minute of steps, and then half an hour on a generator that leaves the pack a ripple."""
    ripple_a = np.sin(0.5 * np.arange(3600) * 0.8)
    currents_a = np.concatenate([steps(120, 0.5), ripple_a])
    samples = circuit_samples(0.004, ONE_RC, currents_a, period_s=0.5)
    noises_a = np.random.default_rng(0).normal(0, noise_a, len(samples))
    noisy = [s._replace(current_a=s.current_a + a) for s, a in zip(samples, noises_a, strict=True)]
    assert min(found.step_ohm for found in identify(noisy)) > 0.7 * 0.004


def test_noise_at_rest_identifies_nothing_though_its_few_samples_may_fit():
    for seed in range(100):
        noise = np.random.default_rng(seed).normal(size=(12, 2)) * (0.001, 0.6)
        at_rest = [Sample(0.5 * n, 3.8 + v, a) for n, (v, a) in enumerate(noise.tolist())]
        assert not identify(at_rest), seed


def test_batch_mode_is_less_noisy_than_single_mode():
    samples = circuit_samples(0.004, ONE_RC, steps(30_000), noise_v=0.002)
    scatter = {
        mode: np.std([found.step_ohm for found in identify(samples, mode)[100:]])
        for mode in ("batch", "single")
    }
    assert scatter["batch"] < scatter["single"] / 2


def test_it_holds_still_under_constant_current_and_does_not_wind_up():
    currents_a = np.concatenate([steps(4000), np.full(60_000, 12.0), steps(200, seed=1)])
    lmrls = Lmrls(capacity_ah=10.0)
    blocks = blocks_of(circuit_samples(0.004, ONE_RC, currents_a, noise_v=0.002))
    found = [(block.time_s, it.step_ohm) for block in blocks if (it := lmrls.update(block))]
    before = [ohm for time_s, ohm in found if time_s < 260]
    after = [ohm for time_s, ohm in found if time_s > 260]
    assert not [time_s for time_s, _ in found if 260 < time_s < 4096]
    assert after
    assert after == pytest.approx([before[-1]] * len(after), rel=0.01)


def test_a_voltage_that_ignores_the_current_identifies_nothing():
    assert identify(circuit_samples(0.0, [], steps(4000), noise_v=0.005)) == []
