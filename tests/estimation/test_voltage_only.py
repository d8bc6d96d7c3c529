import numpy as np
import pytest

from hybat.links.mavlink import telemetry
from hybat.mission.requirements import Mission
from support.aircraft import Sortie
from support.rigs import errors, estimate, flight, rms

FAILURES = {
    "lost": lambda s: s._replace(current_a=None, temperature_c=None),
    "stuck": lambda s: s._replace(current_a=5.0),
    "absurd": lambda s: s._replace(current_a=1e6),
}


def test_a_flight_with_no_current_sensor_is_followed_within_a_wider_band(profile):
    record = flight()
    snapshots = estimate(profile, [sample._replace(current_a=None) for sample in record.samples])
    error, sigma = errors(record, snapshots)
    assert rms(error) < 0.04
    assert np.mean(abs(error) > 2 * sigma) < 0.1
    assert sigma.min() > 0.03
    assert all("current_missing" in snapshot.alarms for snapshot in snapshots[2:])


@pytest.mark.parametrize("failure", FAILURES)
def test_the_estimate_outlives_the_sensor_and_tightens_when_it_returns(big_profile, failure):
    sortie = Sortie(big_profile, soc=0.95, period_s=0.5)

    def manoeuvre(times):
        for _ in range(times):
            sortie.run(5, 70.0)
            sortie.run(5, 30.0)
        assert sortie.now.soc == pytest.approx(sortie.pack.usable_soc, abs=0.04)
        return sortie.now

    sortie.run(10)
    sound, counted = sortie.sensor, manoeuvre(6)
    sortie.sensor = FAILURES[failure]
    blind = manoeuvre(30)
    assert (blind.current_a, "current_missing" in blind.alarms) == (None, True)
    assert blind.soc_sigma > 2 * counted.soc_sigma
    assert blind.load_w == pytest.approx(counted.load_w, rel=0.25)
    sortie.sensor = sound
    back = manoeuvre(18)
    assert (back.alarms, back.soc_sigma < blind.soc_sigma) == ((), True)


def test_lost_current_and_temperature_go_out_as_unknown(big_profile):
    sortie = Sortie(big_profile, soc=0.8)
    sortie.run(5, 60.0)
    sortie.sensor = FAILURES["lost"]
    now = sortie.run(5, 60.0)[-1]
    status = telemetry.battery_status(now, "lipo", 0, 10)
    assert (status.current_battery, status.temperature) == (-1, 32767)
    assert now.as_dict()["current_a"] is now.as_dict()["temperature_c"] is None


@pytest.mark.parametrize("needs_current", [True, False])
def test_arming_without_current_takes_a_setting(big_profile, needs_current):
    sortie = Sortie(big_profile, soc=0.9, engine={"mission": Mission(needs_current=needs_current)})
    sortie.sensor = FAILURES["lost"]
    sortie.run(10)
    assert sortie.engine.verdict().go != needs_current
