"""Sensors that fail where no change of load gives them away, and verdicts that must last."""

import numpy as np
import pytest

from hybat.sensing.lmrls import Lmrls
from support.aircraft import Sortie
from support.patrol import HOVER_A, LABEL, Patrol


def floating(seconds):
    """In the air, with the generator carrying the whole load."""
    sortie = Sortie(LABEL, soc=0.7, period_s=0.64)
    sortie.run(5, 0.3, state="disarmed")
    sortie.run(seconds, 0.0, HOVER_A, state="cruise")
    return sortie


@pytest.mark.parametrize(
    ("after_s", "channels"), [(10, ["voltage_v", "current_a"]), (40, ["voltage_v"])]
)
def test_a_frozen_module_on_a_floating_pack_is_noticed_within_a_minute(after_s, channels):
    sortie = floating(after_s)
    frozen = {channel: getattr(sortie.now, channel) for channel in channels}
    sortie.sensor = lambda sample: sample._replace(**frozen)
    now = sortie.run(60, 0.0, HOVER_A, state="cruise")[-1]
    assert now.alarms == ("sensor_stuck",)
    assert ("voltage", "stuck") in [(doubt.channel, doubt.cause) for doubt in now.doubts]


def test_a_live_module_on_a_floating_pack_is_not_doubted():
    assert {(now.alarms, now.doubts) for now in floating(120).snapshots} == {((), ())}


@pytest.mark.parametrize(("avionics_a", "hover_a"), [(0.3, 40.0), (1.0, 60.0), (3.0, 60.0)])
def test_a_calm_hover_whose_current_reads_only_the_avionics_is_noticed(avionics_a, hover_a):
    sortie = Sortie(LABEL, soc=0.9, period_s=0.64)
    sortie.run(10, avionics_a, state="disarmed")
    sortie.sensor = lambda s: s._replace(current_a=s.current_a - hover_a + avionics_a)
    now = sortie.run(30, hover_a, state="cruise")[-1]
    assert "current_untrusted" in now.alarms
    assert now.current_a is None
    assert abs(now.soc - sortie.pack.usable_soc) < 2 * now.soc_sigma


def test_an_armed_aircraft_that_really_draws_only_that_is_not_doubted():
    sortie = Sortie(LABEL, soc=0.9, period_s=0.64)
    sortie.run(10, 1.0, state="disarmed")
    assert {now.doubts for now in sortie.run(60, 1.0, state="take_off")} == {()}


@pytest.mark.parametrize(("dead_s", "dropout_s"), [(25, 2.5), (60, 2.5), (25, 6.0)])
def test_a_dropout_after_a_dead_current_sensor_does_not_make_the_charge_jump(
    big_profile, dead_s, dropout_s
):
    patrol = Patrol(big_profile)
    patrol.fly(30)
    patrol.misread(current_a=lambda true_a: true_a / 1000)
    before, error = patrol.fly(dead_s)[-1], patrol.error
    patrol.pack.step(HOVER_A, dropout_s)
    patrol.time_s += dropout_s
    patrol.engine.tick(dropout_s)
    after = patrol.fly(10)
    assert all("current_untrusted" in now.alarms for now in [before, *after])
    truths = patrol.truths[-len(after) :]
    assert [now.soc - error for now in after] == pytest.approx(truths, abs=0.005)


@pytest.mark.parametrize(("hover_a", "after_s"), [(60.0, 300), (30.0, 600), (90.0, 100)])
def test_a_sensor_that_dies_late_in_a_calm_hover_is_noticed(hover_a, after_s):
    sortie = Sortie(LABEL, soc=0.95, period_s=0.64)
    sortie.run(10, 0.3, state="disarmed")
    sortie.run(after_s, hover_a, state="cruise")
    sortie.sensor = lambda sample: sample._replace(current_a=sample.current_a - hover_a)
    assert "current_untrusted" in sortie.run(15, hover_a, state="cruise")[-1].alarms


def test_a_breakdown_of_the_monitors_arithmetic_costs_no_estimate(monkeypatch):
    patrol = Patrol(LABEL)
    patrol.fly(20)
    with monkeypatch.context() as broken:
        broken.setattr(Lmrls, "update", lambda *_: np.log(np.zeros(1)))
        during = patrol.fly(5)
    assert {(now.soc is None, now.doubts) for now in during + patrol.fly(20)} == {(False, ())}
    assert abs(patrol.error) < 2 * patrol.now.soc_sigma
