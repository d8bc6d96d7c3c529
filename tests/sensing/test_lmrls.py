import numpy as np
import pytest

from hybat import Sample
from hybat.sensing.lmrls import Lmrls
from support.rigs import blocks_of, circuit_samples, random_steps

ONE_RC = [(0.002, 10.0)]
TWO_RC = [(0.002, 3.0), (0.003, 40.0)]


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


def test_two_rc_pairs_are_recovered():
    # Smooth current: lags of T cannot tell when within T a step came.
    time_s = np.arange(20_000) * 0.064
    currents_a = sum(6 * np.sin(time_s * rate) for rate in (0.02, 0.07, 0.2, 0.5))
    circuit = identify(circuit_samples(0.004, TWO_RC, currents_a))[-1].circuit
    assert circuit.r0_ohm == pytest.approx(0.004, rel=0.05)
    assert np.array(circuit.branches) == pytest.approx(np.array(TWO_RC), rel=0.1)


def test_complex_roots_fall_back_to_thevenin():
    currents_a, ringing_v = steps(), np.zeros(12_000)
    for row in range(40, len(ringing_v)):  # poles at 0.7 ± 0.3j
        ringing_v[row] = 1.4 * ringing_v[row - 20] - 0.58 * ringing_v[row - 40]
        ringing_v[row] += 2e-4 * currents_a[row - 20]
    voltages_v = 3.8 - 0.004 * currents_a - ringing_v
    rows = enumerate(zip(voltages_v, currents_a, strict=True))
    found = identify([Sample(0.064 * index, *row) for index, row in rows])[-1]
    assert len(found.circuit.branches) == 1
    assert found.circuit.as_thevenin() == pytest.approx(found.thevenin)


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
