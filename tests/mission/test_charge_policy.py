"""What the charge policy asks of the generator, and when it lets go."""

import math

import pytest

from hybat.mission.charge_policy import ChargePolicy
from hybat.sensing import trust
from support.steps import limiter, sensed

TARGET = 0.8


def flying(time_s=100.0, generator_a=20.0, **changes):
    """The generator carries the whole load."""
    return sensed(time_s, generator_a=generator_a, **changes)


@pytest.mark.parametrize(
    ("soc", "resistance_scale", "charge_a"),
    [(0.3, 1, 10), (0.775, 1, 5), (0.8, 1, 0), (0.81, 1, -2), (1.0, 1, -5), (0.3, 2.4, 5)],
)
def test_the_charge_follows_the_distance_from_the_target(soc, resistance_scale, charge_a):
    setpoint = ChargePolicy(TARGET, limiter()).step(flying(resistance_scale=resistance_scale), soc)
    assert setpoint == pytest.approx((20 + charge_a, 0))


@pytest.mark.parametrize(
    ("changes", "soc"),
    [
        ({}, None),
        ({"generator_a": None}, TARGET),
        ({"is_clear": False}, TARGET),
        ({"odd_gain": 1.3}, TARGET),
        ({"trust": (trust.COUNT_TOO_LOW,)}, TARGET),
        ({"trust": (trust.loose_tap(2),)}, TARGET),
    ],
)
def test_it_lets_go_in_doubt_and_takes_over_from_what_the_generator_then_gives(changes, soc):
    policy = ChargePolicy(TARGET, limiter())
    assert policy.step(flying(100.0), TARGET) == (20, 0)
    assert policy.step(flying(100.25, **changes), soc) is None
    assert policy.step(flying(100.5, generator_a=5.0), TARGET) == (5, 0)


def stepped(read_a, true_a, steps):
    """The battery's current that the policy aims at, if any, on an empty pack of 0.01 ohm."""
    policy = ChargePolicy(TARGET, limiter())
    for n in range(steps):
        now = flying(0.25 * n, 20 - read_a(n), current_a=read_a(n), step_ohm=0.01)
        setpoint = policy.step(now._replace(voltage_v=16 - 0.01 * true_a(n)), 0.3)
    return setpoint and policy._controller.target_a


@pytest.mark.parametrize(("jump_a", "gives_up"), [(2.4, False), (2.6, True)])
def test_it_gives_up_when_the_reading_jumps_by_a_quarter_of_the_limit(jump_a, gives_up):
    assert (stepped(lambda n: jump_a * (n > 30), lambda _: 0.0, 60) is None) == gives_up


@pytest.mark.parametrize(("gain", "charge_a"), [(0.5, 10), (1.0, 10), (2.0, 2.5)])
def test_it_charges_less_while_the_voltage_shows_more_current_than_is_read(gain, charge_a):
    target_a = stepped(lambda n: math.sin(n / 4), lambda n: gain * math.sin(n / 4), 60)
    assert target_a == pytest.approx(-charge_a, abs=0.01)


@pytest.mark.parametrize(("gap_s", "starts_afresh"), [(1.75, False), (2.0, True), (-2.0, True)])
def test_it_starts_afresh_after_a_gap(gap_s, starts_afresh):
    policy = ChargePolicy(TARGET, limiter())
    policy.step(flying(100.0), TARGET)
    setpoint = policy.step(flying(100.0 + gap_s, generator_a=5.0), TARGET)
    assert (setpoint == (5, 0)) == starts_afresh
