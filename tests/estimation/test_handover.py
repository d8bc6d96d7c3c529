"""The generator's failure, as a check of the battery's current sensor against the generator's."""

import pytest

from hybat import builtin_profile
from hybat.sensing.stage import Sensing
from support.rigs import estimate
from support.twins import calibrated, flown

PROFILE, LABEL = calibrated("lipo"), builtin_profile("lipo", 1, 10.0)
LOAD_C, FAILURE_S = 4.0, 120


def failure(reads=1.0, generator_reads=1.0, load_after_c=LOAD_C, state_after="cruise", lasts_s=30):
    """A float, and then the battery alone. The first two are the sensors' scales."""
    rates_c = [0.0] * FAILURE_S + [load_after_c] * lasts_s
    samples = flown(PROFILE.cell, rates_c, soc=0.85).samples
    given_a = 10 * LOAD_C * samples[FAILURE_S + 2].voltage_v / samples[0].voltage_v
    return [
        sample._replace(
            current_a=reads * sample.current_a,
            generator_current_a=generator_reads * given_a * (sample.time_s < FAILURE_S),
            flight_state="cruise" if sample.time_s < FAILURE_S else state_after,
        )
        for sample in samples
    ]


def gains(samples):
    sensing = Sensing(LABEL)
    findings = [finding for sample in samples for finding in sensing.add(sample)]
    return [finding.handover_gain for finding in findings if finding.handover_gain]


def time_left_s(profile, samples):
    return estimate(profile, samples)[-1].time_to_empty_s


@pytest.mark.parametrize("reads", [0.6, 1.0, 1.5])
def test_the_scale_is_measured_once(reads):
    assert gains(failure(reads)) == [pytest.approx(1 / reads, rel=0.02)]


def test_a_generator_that_stops_on_the_ground_measures_nothing():
    assert gains(failure(load_after_c=0.3, state_after="disarmed")) == []


def test_a_dead_sensor_measures_nothing():
    assert gains(failure(reads=0.0)) == []


def test_it_takes_back_most_of_the_time_that_a_low_sensor_adds_with_only_a_label():
    """With no profile, nothing else tells it from a lighter load on a pack that sags more."""
    true_s = time_left_s(LABEL, failure())
    checked_s = time_left_s(LABEL, failure(reads=0.62))
    unchecked_s = time_left_s(LABEL, failure(reads=0.62, generator_reads=0.62))
    assert unchecked_s > 1.4 * true_s
    assert 0 < checked_s - true_s < (unchecked_s - true_s) / 2


@pytest.mark.parametrize("generator_reads", [0.25, 0.65, 1.5, 4.0])
def test_a_generator_that_misreports_does_not_outvote_a_profiles_resistance(generator_reads):
    true_s = time_left_s(PROFILE, failure())
    misled_s = time_left_s(PROFILE, failure(generator_reads=generator_reads))
    assert misled_s == pytest.approx(true_s, rel=0.08)


@pytest.mark.parametrize("generator_reads", [0.88, 1.12])
def test_the_batterys_own_readings_soon_outweigh_a_generators_reports(generator_reads):
    """So small an error is no change of load, and would otherwise last for five minutes."""
    true, misled = (
        estimate(PROFILE, failure(generator_reads=reads, lasts_s=60))[-1].load_w
        for reads in (1.0, generator_reads)
    )
    assert misled == pytest.approx(true, rel=0.035)
