"""Who carries the aircraft: the generator, the pack, or only one of them for good."""

import random

import pytest

from support.patrol import HOVER_A, LABEL, Patrol


def generator(most_a, reports=True):
    """It takes most of each gust, up to its limit."""

    def supply(load_a):
        given_a = min(load_a - 0.3 * (load_a - HOVER_A) + 1.0, most_a)
        return load_a - given_a, given_a if reports else None

    return supply


@pytest.fixture
def hybrid():
    patrol = Patrol(LABEL, soc=0.85)
    patrol.fly(90, supply=generator(100))
    assert patrol.alarms_seen() == set()
    return patrol


def test_a_generator_that_stops_is_lost_and_nothing_else(hybrid):
    hybrid.fly(3, supply=generator(0))
    assert hybrid.now.alarms == ("generator_lost",)
    hybrid.fly(60, supply=generator(0))
    assert hybrid.alarms_seen() == {"generator_lost"}
    hybrid.fly(30, supply=generator(100))
    assert hybrid.now.alarms == ()


def test_one_that_fades_is_weak_until_it_recovers(hybrid):
    hybrid.fly(60, supply=generator(30))
    assert hybrid.alarms_seen() == {"generator_weak"}
    hybrid.fly(90, supply=lambda load_a: (-5.0, load_a + 5))
    assert hybrid.now.alarms == ()


def test_one_that_idles_in_a_descent_is_not_lost():
    patrol = Patrol(LABEL)
    patrol.run(40, 30.0, 30.0, "cruise")
    patrol.run(25, 9.0, 0.0, "cruise")
    assert patrol.alarms_seen() == set()
    patrol.run(3, 60.0, 0.0, "cruise")
    assert patrol.now.alarms == ("generator_lost",)


def test_one_that_falls_silent_is_lost_only_if_the_battery_takes_over(hybrid):
    now = hybrid.fly(30, supply=generator(100, reports=False))[-1]
    assert (now.alarms, [doubt.channel for doubt in now.doubts]) == ((), ["generator"])
    assert hybrid.fly(3, supply=generator(0, reports=False))[-1].alarms == ("generator_lost",)


def charging_through_gusts(load_a):
    """The pack takes a charge that follows each gust, and is never discharged."""
    battery_a = min(0.3 * (load_a - HOVER_A) - 10.0, -0.5)
    return battery_a, load_a - battery_a


def test_a_module_that_cannot_read_a_charge_has_not_failed():
    patrol = Patrol(LABEL, soc=0.7)
    patrol.misread(current_a=lambda current_a: max(current_a, 0.0))
    patrol.fly(300, supply=charging_through_gusts)
    assert patrol.alarms_seen() == set()
    assert patrol.now.time_to_empty_s > 300


def test_one_that_still_reads_0_when_the_battery_takes_over_has():
    patrol = Patrol(LABEL, soc=0.7)
    patrol.misread(current_a=0.0)
    patrol.fly(120, supply=charging_through_gusts)
    assert "current_untrusted" in patrol.fly(45, supply=generator(0))[-1].alarms


def off_the_bus(sample):
    """The generator has it all, and the bus droops with its current."""
    load_a = sample.current_a + sample.generator_current_a
    return sample._replace(
        voltage_v=49.5 - 0.03 * load_a, current_a=random.gauss(0, 0.1), generator_current_a=load_a
    )


def test_a_pack_that_leaves_the_bus_is_no_reserve(hybrid):
    random.seed(0)
    hybrid.sensor = off_the_bus
    now = hybrid.fly(60, supply=generator(100))[-1]
    assert "pack_disconnected" in now.alarms
    assert (now.time_to_empty_s, now.hover_time_s, now.soc_available) == (0.0, 0.0, 0.0)
    assert "soc_critical" in now.doubted_alarms
    assert abs(hybrid.error) < 0.05
    descent = hybrid.fly(40, supply=generator(100), hover_a=25.0)
    assert {snapshot.time_to_empty_s for snapshot in descent} == {0.0}


def test_a_dead_sensor_beside_a_small_generator_is_not_taken_for_that():
    random.seed(0)
    patrol = Patrol(LABEL)
    patrol.fly(60, supply=generator(20))
    patrol.misread(current_a=lambda _: random.gauss(0, 0.1))
    now = patrol.fly(40, supply=generator(20))[-1]
    assert now.alarms == ("current_untrusted", "current_missing")
    assert now.time_to_empty_s > 300
