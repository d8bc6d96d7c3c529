import math

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from hybat import builtin_profile
from hybat.battery.model import Thevenin
from hybat.estimation.filters import PUBLISHED
from hybat.estimation.filters.base import Imbalance, Observation, Prior
from hybat.estimation.filters.tuning import NOMINAL
from hybat.estimation.lanes.lanes import Lanes
from hybat.sensing.lmrls import Identification
from support.rigs import blocks_of, drive, errors, estimate, flight, new_pack, rms


def lanes(profile, soc):
    return Lanes(profile, Prior(), *([] if soc is None else [Prior(soc=soc, odds=9.0)]))


FILTERS = {"default": lanes} | PUBLISHED
FED_BY_LMRLS = "default", "ukf", "aukf", "pf"  # the others need none, or bring their own


@pytest.fixture(scope="module")
def record():
    return flight()


def reported(circuit):
    step_ohm = circuit.r0_ohm + 0.06 * circuit.r1_ohm
    return Identification(step_ohm, 18.0, 8.0, circuit)


def test_plain_ukf_agrees_with_filterpy(profile, record):
    circuit, ocv_v = Thevenin(0.003, 0.002, 20.0), profile.cell.open_circuit_v

    def advance(state, duration_s, current_a):
        kept = math.exp(-duration_s / circuit.tau1_s)
        branch_v = kept * state[1] + (1 - kept) * circuit.r1_ohm * current_a
        return np.array([state[0] - current_a * duration_s / 36_000, branch_v])

    def measure(state, current_a):
        return np.array([ocv_v(state[0]) - state[1] - circuit.r0_ohm * current_a])

    points = MerweScaledSigmaPoints(2, alpha=1, beta=2, kappa=0)
    theirs = UnscentedKalmanFilter(2, 1, 1.0, measure, advance, points)
    theirs.x, theirs.R = np.array([0.2, 0.0]), NOMINAL.measurement_v**2
    theirs.P = np.diag([NOMINAL.initial_soc, NOMINAL.initial_branch_v]) ** 2
    theirs.Q = np.diag([NOMINAL.process_soc, NOMINAL.process_branch_v]) ** 2
    ours = FILTERS["ukf"](profile, 0.2)
    for block in blocks_of(record.samples, cells=6):
        theirs.predict(block.duration_s, current_a=block.current_a)
        theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)  # older filterpy does not redraw
        theirs.update(block.voltage_v, current_a=block.current_a)
        result = ours.step(Observation(block, 25.0, reported(circuit), Imbalance()))
        assert result.soc == pytest.approx(theirs.x[0], abs=1e-9)
        assert result.soc_sigma == pytest.approx(math.sqrt(theirs.P[0, 0]), rel=1e-6)


@pytest.mark.parametrize(("name", "limit"), [("default", 0.006), ("ukf", 0.06), ("aukf", 0.06)])
def test_every_filter_recovers_from_a_wrong_start(profile, record, name, limit):
    error, _ = errors(record, estimate(profile, record.samples, filter_name=name, initial_soc=0.2))
    assert rms(error) < limit


def test_sage_husa_changes_the_published_filter(profile, record):
    plain, adaptive = (estimate(profile, record.samples, filter_name=n) for n in ("ukf", "aukf"))
    assert adaptive[-1].soc_sigma != pytest.approx(plain[-1].soc_sigma, rel=0.2)


@pytest.mark.parametrize("name", FED_BY_LMRLS)
def test_lmrls_feeds_the_filter(profile, record, name):
    """The same voltages, with another identification, give another resistance."""

    def final_ohm(r0_ohm):
        soc_filter, found = FILTERS[name](profile, 0.9), reported(Thevenin(r0_ohm, 0.001, 10.0))
        for block in blocks_of(record.samples[:300], cells=6):
            result = soc_filter.step(Observation(block, 25.0, found, Imbalance()))
        return result.circuit.r0_ohm

    assert final_ohm(0.012) > 1.05 * final_ohm(0.002)


@pytest.mark.parametrize("name", [name for name in FILTERS if name != "coulomb"])
def test_the_state_of_balance_enters_the_measurement(profile, record, name):
    def first_soc(sob):
        block = blocks_of(record.samples, cells=6)[0]
        return FILTERS[name](profile, 0.9).step(Observation(block, 25.0, None, Imbalance(sob))).soc

    # An epsilon of 0.005 takes 20 mV off the model, at about 1 V over the whole range.
    assert first_soc(0.005) - first_soc(0.0) == pytest.approx(0.02, abs=0.008)


def test_a_pack_with_twice_the_resistance_is_tracked(profile, record):
    aged = flight(new_pack(soc=0.9, resistance_scale=2.0))
    snapshots, normal = estimate(profile, aged.samples), estimate(profile, record.samples)
    error, _ = errors(aged, snapshots)
    assert rms(error) < 0.015
    assert snapshots[150].r0_ohm / normal[150].r0_ohm == pytest.approx(2.0, rel=0.15)


def reboot(samples):
    return samples[len(samples) // 3 :]


def bad_sensor(samples):
    return [s._replace(current_a=1.02 * s.current_a - 0.3) for s in samples]


def worn(samples):
    return [s._replace(current_a=0.85 * s.current_a) for s in samples]


def lost_minute(samples):
    return samples[:1000] + samples[1120:]


def no_thermometer(samples):
    return [s._replace(temperature_c=None) for s in samples]


@pytest.mark.parametrize("fault", [reboot, bad_sensor, worn, lost_minute, no_thermometer])
def test_the_band_holds_the_truth_in_the_field(profile, record, fault):
    error, sigma = errors(record, estimate(profile, fault(record.samples)))
    assert rms(error) < 0.012
    assert np.mean(abs(error) > 2 * sigma) < 0.1
    assert np.mean(2 * sigma) < 0.03


@pytest.mark.parametrize("bias_v", [-0.006, 0.008])
def test_a_bias_that_never_averages_out_stays_in_the_band(profile, record, bias_v):
    biased = [s._replace(voltage_v=s.voltage_v + 6 * bias_v) for s in record.samples]
    error, sigma = errors(record, estimate(profile, biased))
    assert np.mean(abs(error) > 2 * sigma) < 0.05


def test_lost_capacity_is_found(profile, record):
    assert estimate(profile, worn(record.samples))[-1].capacity_ah == pytest.approx(8.5, rel=0.03)


def test_a_built_in_profile_works_with_a_wider_band(profile, record):
    error, sigma = errors(record, estimate(builtin_profile("lipo", 6, 10.0), record.samples))
    _, fitted_sigma = errors(record, estimate(profile, record.samples))
    assert rms(error) < 0.04
    assert np.mean(abs(error) > 2 * sigma) < 0.1
    assert sigma.mean() > 2 * fitted_sigma.mean()


def test_a_given_soc_counts_where_the_voltage_cannot_tell():
    resting = [s._replace(voltage_v=4 * 3.285, current_a=0.0) for s in flight().samples[:10]]
    lfp = builtin_profile("lfp", 4, 10.0)
    low, high = (estimate(lfp, resting, initial_soc=soc)[-1].soc for soc in (0.3, 0.6))
    assert (low, high) == pytest.approx((0.3, 0.6), abs=0.05)


def test_a_tenth_of_a_volt_of_noise_averages_out(profile):
    record, random = (
        drive(new_pack(soc=0.8), [3.0] * 500 + [10.0] * 500, period_s=1.28),
        np.random.default_rng(0),
    )
    noisy = [s._replace(voltage_v=s.voltage_v + 6 * random.normal(0, 0.1)) for s in record.samples]
    soc_filter = FILTERS["default"](profile, 0.6)
    observations = [Observation(block, 25.0, None, Imbalance()) for block in blocks_of(noisy, 6)]
    socs = np.array([soc_filter.step(observation).soc for observation in observations])
    assert rms(socs[100:] - record.soc[-len(socs) + 100 :, 0]) < 0.025


def test_a_load_that_ramps_up_at_the_start_is_not_taken_for_noise():
    ramp_a = [2.0, 5.0, 20.0, 50.0, 80.0, 110.0, 140.0, 150.0] + [150.0] * 10
    record = drive(new_pack(soc=0.9, resistance_scale=0.3), ramp_a, period_s=1.28)
    socs = [now.soc for now in estimate(builtin_profile("lipo", 6, 10.0), record.samples)]
    assert np.abs(np.diff(socs[2:])).max() < 0.04
