"""What the charge policy asks of the generator, and when it lets go."""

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


@pytest.mark.parametrize(("gap_s", "starts_afresh"), [(1.75, False), (2.0, True), (-2.0, True)])
def test_it_starts_afresh_after_a_gap(gap_s, starts_afresh):
    policy = ChargePolicy(TARGET, limiter())
    policy.step(flying(100.0), TARGET)
    setpoint = policy.step(flying(100.0 + gap_s, generator_a=5.0), TARGET)
    assert (setpoint == (5, 0)) == starts_afresh
