import math
from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from hybat import Sample, builtin_profile
from hybat.battery.chemistry import CHEMISTRIES
from hybat.estimation.filters import PUBLISHED, reduced_point
from hybat.estimation.filters.base import Imbalance, Observation
from hybat.estimation.filters.cloud import Cloud, StateSpace, extended
from hybat.estimation.filters.dynamic_gain import ALPHA_PER_S, GAMMA, DynamicGain
from hybat.estimation.filters.three_point import AdaptedNoise, Innovation, ThreePointUkf
from hybat.estimation.filters.tuning import Tuning
from hybat.estimation.unscented import unscented
from support.rigs import blocks_of, drive, estimate, new_pack, random_steps, rms

PARTICLE = ["pf", "epf", "upf"]
CORRECTING = ["dg-ukf", "rp-ukf", *PARTICLE]


@pytest.fixture(scope="module")
def record():
    currents_a = [0.0] * 10 + [*random_steps(5, 1200, 18.0, 14.0, hold_s=(2, 20))]
    return drive(new_pack(soc=0.9), currents_a)


@pytest.fixture(scope="module")
def blocks(record):
    return blocks_of(record.samples, cells=6)


def run(soc_filter, blocks, sob=0.0):
    return [soc_filter.step(Observation(block, 25.0, None, Imbalance(sob))) for block in blocks]


def socs(estimates):
    return np.array([estimate.soc for estimate in estimates])


def steady(current_a, count, voltage_v=3.8):
    return blocks_of([Sample(2.0 * index, voltage_v, current_a) for index in range(count + 1)])


# Every filter


@pytest.mark.parametrize("name", CORRECTING)
def test_a_wrong_start_is_overruled(profile, record, blocks, name):
    error = socs(run(PUBLISHED[name](profile, 0.2), blocks)) - record.truth(blocks)
    assert rms(error[100:]) < 0.02


@pytest.mark.parametrize("name", CORRECTING)
def test_the_voltage_at_least_halves_the_drift_of_a_sensor(profile, name):
    """At rest, an offset of 0.2 C takes a counter 6.7 points down in 20 minutes."""
    drifting = steady(2.0, 600, float(profile.cell.ocv_v(0.8)))
    assert abs(run(PUBLISHED[name](profile, 0.8), drifting)[-1].soc - 0.8) < 0.067 / 2


@pytest.mark.parametrize("name", ["coulomb", *CORRECTING])
def test_with_no_soc_given_the_start_is_the_voltages(profile, record, blocks, name):
    at_rest = estimate(profile, record.samples[:8], filter_name=name)[-1]
    assert at_rest.soc == pytest.approx(0.9, abs=0.01)
    flown = [s for s in record.samples if blocks[297].time_s < s.time_s <= blocks[300].time_s]
    under_load = estimate(profile, flown, filter_name=name)[-1]
    assert under_load.soc == pytest.approx(record.truth(blocks)[300], abs=0.05)


@pytest.mark.parametrize("name", ["coulomb", "dg-ukf", "rp-ukf"])
def test_the_state_of_balance_lowers_the_expected_voltage(profile, blocks, name):
    even, uneven = (run(PUBLISHED[name](profile, 0.9), blocks[:1], sob)[0] for sob in (0.0, 0.005))
    lowered_v = even.model_voltage_v - uneven.model_voltage_v
    assert lowered_v == pytest.approx(0.02, abs=0.008)


@settings(max_examples=40)
@given(
    st.sampled_from(["coulomb", *CORRECTING]),
    st.sampled_from(list(CHEMISTRIES)),
    st.floats(0, 1),
    st.lists(st.tuples(st.floats(1.3, 500), st.floats(2, 4.5), st.floats(-50, 150)), max_size=50),
)
def test_no_reading_breaks_a_filter(name, chemistry, initial_soc, rows):
    """The engine would hide a breakdown by starting again, so this goes around it."""
    samples = [Sample(0.0, 3.5, 0.0)]
    for step_s, voltage_v, current_a in rows:
        samples.append(Sample(samples[-1].time_s + step_s, voltage_v, current_a))
    soc_filter = PUBLISHED[name](builtin_profile(chemistry, 1, 5.0), initial_soc)
    with np.errstate(all="raise", under="ignore"):
        for found in run(soc_filter, blocks_of(samples)):
            assert math.isfinite(found.soc + found.model_voltage_v + found.surface_soc)
            assert min(found.soc_sigma, found.fast_scale, found.circuit.r0_ohm) > 0


@pytest.mark.parametrize("name", ["ukf", "aukf", *CORRECTING])
def test_a_filter_told_of_more_noise_is_less_sure(profile, blocks, name):
    quiet, noisy = (
        run(PUBLISHED[name](profile, 0.9, Tuning(measurement_v=sigma_v)), blocks[:1])[0].soc_sigma
        for sigma_v in (0.02, 0.3)
    )
    assert noisy > 2 * quiet


# Coulomb counting


@pytest.mark.parametrize(("current_a", "moved"), [(20.0, -0.2), (-20.0, 0.18)])
def test_counting_is_the_integral_of_the_current_whatever_the_voltage(profile, current_a, moved):
    cell = replace(profile.cell, charge_efficiency=0.9, self_discharge_per_month=0.0)
    estimates = run(
        PUBLISHED["coulomb"](replace(profile, cell=cell), 0.7), steady(current_a, 180, 3)
    )
    assert estimates[-1].soc == pytest.approx(0.7 + moved, abs=1e-12)
    assert np.all(np.diff([estimate.soc_sigma for estimate in estimates]) > 0)


@pytest.mark.parametrize(("current_a", "shift_v"), [(20.0, -0.015), (-20.0, 0.015)])
def test_the_shared_cell_has_the_profiles_hysteresis(profile, current_a, shift_v):
    profiles = (replace(profile, cell=replace(profile.cell, hysteresis_v=v)) for v in (0, 0.015))
    none, some = (run(PUBLISHED["coulomb"](p, 0.5), steady(current_a, 180))[-1] for p in profiles)
    assert some.model_voltage_v - none.model_voltage_v == pytest.approx(shift_v, rel=0.01)


# The three-point UKF of Shi et al. and Cao et al.


def test_three_points_agree_with_filterpy(profile):
    ocv_v, points = profile.cell.open_circuit_v, MerweScaledSigmaPoints(1, 1, 2, 0)
    theirs = UnscentedKalmanFilter(1, 1, 1.0, ocv_v, lambda soc, _: soc - 0.002, points)
    theirs.x, theirs.P, theirs.Q, theirs.R = np.array([0.4]), np.array([[0.2**2]]), 1e-6, 4e-4
    ours, soc = ThreePointUkf(0.2, AdaptedNoise(1e-3), AdaptedNoise(0.02), forgetting=1.0), 0.4
    for measured_v in ocv_v(np.linspace(0.9, 0.1, 200)):
        theirs.predict()
        theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)  # the second transform
        theirs.update(measured_v)
        ours.predict(soc - 0.002)
        ours.correct(ocv_v, measured_v)
        soc = ours.soc
        assert (soc, ours.variance) == pytest.approx((theirs.x[0], theirs.P[0, 0]), rel=1e-7)


@given(st.floats(1e-3, 0.3), st.floats(1, 4))
def test_a_raised_gain_has_josephs_variance_and_never_overshoots(sigma, boost):
    ukf = ThreePointUkf(sigma, AdaptedNoise(0.0), AdaptedNoise(0.02), forgetting=1.0)
    ukf.predict(0.5)
    ukf.correct(lambda soc: 3 + soc, 3.6, boost)
    gain = min(boost * sigma**2 / (sigma**2 + 0.02**2), 1.0)
    assert ukf.soc == pytest.approx(0.5 + 0.1 * gain)
    assert ukf.variance == pytest.approx((1 - gain) ** 2 * sigma**2 + gain**2 * 0.02**2)


def test_sage_husa_finds_the_noise_of_the_voltage():
    measurement, soc = AdaptedNoise(0.02), 0.5
    ukf = ThreePointUkf(0.2, AdaptedNoise(1e-4), measurement, forgetting=0.99)
    for measured_v in np.random.default_rng(0).normal(3.5, 0.1, 1000):
        ukf.predict(soc)
        ukf.correct(lambda soc: 3 + soc, measured_v)
        soc = ukf.soc
    assert math.sqrt(measurement.variance) == pytest.approx(0.1, rel=0.15)


def test_a_noises_mean_is_followed_as_far_as_its_bound():
    noise = AdaptedNoise(0.02, max_mean=0.005)
    for true_mean, expected in (0.003, 0.003), (-0.1, -0.005):
        for _ in range(300):
            noise.adapt(0.05, true_mean - noise.mean, 0.0)
        assert noise.mean == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("after_a", [30.0, -10.0])
def test_the_gain_rises_at_a_step_of_current_and_fades(after_a):
    samples = [Sample(2.0 * index, 3.8, 10.0 if index < 3 else after_a) for index in range(8)]
    gain = DynamicGain(10.0)
    factors = [gain.update(block) for block in blocks_of(samples)]
    assert factors[-5:] == pytest.approx([GAMMA * (1 + ALPHA_PER_S**s) for s in (0, 2, 4, 6, 8)])
    assert set(factors[:-5]) == {1.0}


def test_the_resistance_filter_agrees_with_filterpy():
    ours, theirs = reduced_point.ResistanceFilter(0.01), KalmanFilter(1, 1)
    theirs.P *= (0.01 * reduced_point.INITIAL_RESISTANCE) ** 2
    theirs.Q *= (0.01 * reduced_point.PROCESS_RESISTANCE) ** 2
    for current_a in random_steps(0, 100, 5.0, 20.0, hold_s=(1, 3)):
        measured_v, expected_v = -0.004 * current_a, -ours.extra_ohm * current_a
        ours.update(current_a, Innovation(expected_v, measured_v - expected_v, 4e-4))
        theirs.predict()
        theirs.update(measured_v, R=4e-4, H=np.array([[-current_a]]))
        assert ours.extra_ohm == pytest.approx(theirs.x.item(), rel=1e-9)


def sagging(blocks, extra_ohm=0.002):
    return [structs.replace(b, voltage_v=b.voltage_v - extra_ohm * b.current_a) for b in blocks]


def test_an_added_resistance_is_found(profile, blocks):
    usual, found = (
        run(PUBLISHED["rp-ukf"](profile, 0.9), b)[-1] for b in (blocks, sagging(blocks))
    )
    assert found.circuit.r0_ohm - usual.circuit.r0_ohm == pytest.approx(0.002, rel=0.1)


@pytest.mark.parametrize("name", PARTICLE)
def test_the_particle_filters_have_it_from_lmrls(profile, record, name):
    worse = [s._replace(voltage_v=s.voltage_v - 6 * 0.002 * s.current_a) for s in record.samples]
    usual, found = (estimate(profile, s, filter_name=name)[-1] for s in (record.samples, worse))
    assert (found.r0_ohm - usual.r0_ohm) / 6 == pytest.approx(0.002, rel=0.1)


def test_the_resistance_filter_spares_the_soc(profile, record, blocks):
    found = run(PUBLISHED["rp-ukf"](profile, 0.9), sagging(blocks))[-1]
    assert found.soc == pytest.approx(record.soc[-1, 0], abs=0.02)


# Xie et al.


def linear_step(measured_v, process_sigma):
    kept, driven = np.array([1.0, 0.8]), np.array([-0.01, 0.002])
    return StateSpace(
        kept, driven, np.square(process_sigma), lambda x: x[0] - x[1], 0.02**2, measured_v
    )


@pytest.mark.parametrize("proposal", [None, extended, unscented])
def test_many_particles_agree_with_filterpys_kalman_filter(proposal):
    random, sigmas = np.random.default_rng(0), np.array([0.02, 0.01])
    cloud = Cloud(random.normal([0.8, 0.0], sigmas, (5000, 2)).T, proposal, 1.0, random)
    kalman = KalmanFilter(2, 1)
    kalman.x, kalman.P, kalman.H = np.array([0.8, 0.0]), np.diag(sigmas**2), np.array([[1.0, -1]])
    for measured_v in np.linspace(0.81, 0.6, 12):
        step = linear_step(measured_v, sigmas)
        kalman.predict(step.driven, np.eye(2), np.diag(step.kept), np.diag(step.process_variance))
        assert cloud.update(step) == pytest.approx((kalman.H @ kalman.x).item(), abs=0.002)
        kalman.update(measured_v, step.noise_v2)
        mean, variance = cloud.moments()
        assert mean == pytest.approx(kalman.x, abs=0.002)
        assert variance == pytest.approx(kalman.P.diagonal(), rel=0.12)


@pytest.mark.parametrize("proposal", [extended, unscented])
def test_a_proposal_wastes_no_particle_on_a_linear_model(proposal):
    """There it is the optimal one, which leaves equal particles with equal weights."""
    cloud = Cloud(np.tile([[0.8], [0.0]], 50), proposal, 1.0, np.random.default_rng(0))
    cloud.update(linear_step(0.6, [0.1, 0.01]))
    assert cloud.weights == pytest.approx(np.full(50, 0.02))


def test_only_the_unscented_proposal_sees_a_bend():
    states, covariance = np.array([[0.5, 2.0]]), np.array([[0.01]])
    by_slope, by_points = (
        p(lambda x: x[0] ** 2, states, covariance) for p in (extended, unscented)
    )
    assert by_slope.mean_v == pytest.approx([0.25, 4.0])
    assert by_points.mean_v == pytest.approx([0.26, 4.01])


def test_tempering_raises_the_weights_to_its_power():
    cloud = Cloud(np.array([[0.8, 0.81], [0.0, 0.0]]), None, 0.5, np.random.default_rng(0))
    cloud.update(linear_step(0.78, [0.0, 0.0]))
    ratio = cloud.weights[0] / cloud.weights[1]
    cloud.update(linear_step(0.78, [0.0, 0.0])._replace(noise_v2=1e12))
    assert ratio > 1.1
    assert cloud.weights[0] / cloud.weights[1] == pytest.approx(math.sqrt(ratio))


@pytest.mark.parametrize("name", PARTICLE)
def test_particles_are_seeded(profile, blocks, name):
    first, again = (run(PUBLISHED[name](profile, 0.9), blocks[:40]) for _ in range(2))
    other = run(PUBLISHED[name](profile, 0.9, seed=1), blocks[:40])
    assert first == again != other
    assert socs(other) == pytest.approx(socs(first), abs=0.02)
