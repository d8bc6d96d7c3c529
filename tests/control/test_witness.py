"""The voltage as a witness of the current's reading, on made-up steps of the control loop."""

import math
import random

import pytest

from hybat.control.witness import Witness
from support.steps import sensed

STEP_OHM, PERIOD_S, ONSET_S = 0.01, 0.2, 10.0


def watched(read_a, true_a, duration_s=20.0, ohm=STEP_OHM, step_ohm=STEP_OHM):
    """Both currents are functions of the time."""
    witness = Witness(most_a=2.5)
    for step in range(round(duration_s / PERIOD_S)):
        time_s = step * PERIOD_S
        now = sensed(time_s, duration_s=PERIOD_S, current_a=read_a(time_s), step_ohm=step_ohm)
        witness.step(now._replace(voltage_v=16 - ohm * true_a(time_s)))
    return witness


def stepping(by_a, at_s=ONSET_S, until_s=math.inf, from_a=-8.0):
    return lambda time_s: from_a + by_a * (at_s <= time_s < until_s)


def gusts(time_s):
    return -8 + 3 * math.sin(time_s)


@pytest.mark.parametrize(("jump_a", "is_shift"), [(2.6, True), (-2.6, True), (2.4, False)])
def test_a_jump_that_the_voltage_does_not_share_is_a_shift(jump_a, is_shift):
    assert watched(stepping(jump_a), stepping(0)).has_shifted == is_shift


@pytest.mark.parametrize(("read_a", "true_a"), [(4, -6), (0, -10)])
def test_a_change_of_load_the_other_way_does_not_hide_it(read_a, true_a):
    assert watched(stepping(read_a), stepping(true_a)).has_shifted


@pytest.mark.parametrize("ohm", [0.35 * STEP_OHM, STEP_OHM, 2.9 * STEP_OHM])
def test_a_true_step_is_none_though_the_resistance_has_changed(ohm):
    assert not watched(stepping(60), stepping(60), ohm=ohm).has_shifted


@pytest.mark.parametrize("lag_s", [0.4, 0.9, -0.9])
def test_nor_is_one_that_the_two_channels_show_at_different_times(lag_s):
    assert not watched(stepping(60), stepping(60, ONSET_S + lag_s)).has_shifted


def test_nor_is_a_glitch():
    assert not watched(stepping(200, 10.1, until_s=10.5), stepping(0)).has_shifted


@pytest.mark.parametrize(("jump_a", "is_shift"), [(21, True), (14, False)])
def test_under_a_hard_load_a_shift_must_be_larger(jump_a, is_shift):
    assert watched(stepping(jump_a, from_a=60), stepping(0, from_a=60)).has_shifted == is_shift


def test_noise_is_no_shift():
    noise = random.Random(0)
    assert not watched(lambda _: noise.gauss(-8, 4), stepping(0), duration_s=300).has_shifted


def test_nothing_is_judged_until_the_resistance_is_identified():
    witness = watched(stepping(9), stepping(0), step_ohm=None)
    assert (witness.has_shifted, witness.gain(None)) == (False, 1.0)


@pytest.mark.parametrize(("pause_s", "is_kept"), [(9.0, True), (11.0, False)])
def test_a_shift_is_kept_until_a_pause(pause_s, is_kept):
    witness = watched(stepping(9), stepping(0))
    witness.step(sensed(19.8 + pause_s, step_ohm=STEP_OHM))
    assert witness.has_shifted == is_kept


@pytest.mark.parametrize("gain", [1.0, 2.0])
def test_the_gain_follows_within_a_minute(gain):
    def read_a(time_s):
        return gusts(time_s) / (gain if time_s > ONSET_S else 1)

    assert watched(read_a, gusts, duration_s=70).gain(STEP_OHM) == pytest.approx(gain, rel=0.05)
