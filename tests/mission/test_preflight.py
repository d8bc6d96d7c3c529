"""The staged check, predicted and measured."""

import math
from collections import deque
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybat import Engine, InputError, Verdict, builtin_profile
from hybat.calibration.routines.plans import Planner, RoutineRequest
from hybat.calibration.routines.runner import Runner
from hybat.errors import AbortedError
from hybat.mission.measured import MeasuredCheck
from hybat.mission.requirements import Mission, Stage
from hybat.service.config import load_config
from support.aircraft import Sortie
from support.autopilots import CONFIG
from support.bench import bench

LABEL = builtin_profile("lipo", 12, 16.0)
CONFIG_HEAD = (
    '[battery]\nchemistry = "lipo"\ncells = 12\ncapacity_ah = 16\n'
    '[source]\nkind = "replay"\npath = "log.csv"\n'
)


def verdict_on(profile, soc, taps=True, **mission):
    sortie = Sortie(profile, taps, soc=soc, engine={"mission": Mission(**mission)})
    sortie.run(8)
    return sortie.engine.verdict()


def measure(rig, profile, recharge=False, **mission):
    """The verdict before the stages are driven, and what they measure."""
    engine = Engine(profile, mission=Mission(**mission))
    deque((engine.feed(rig.sample()) for _ in range(50)), maxlen=0)
    rig.sense()
    now, check = rig.sense(), MeasuredCheck(engine.preflight, rig.limiter)
    planner = Planner(RoutineRequest(), 10.0, rig.limiter, now, rig.aircraft.pack.usable_soc)
    runner = Runner(check.plan(planner, now.voltage_v, recharge), 10.0, rig.limiter, now)
    while setpoint := runner.step(rig.sense()):
        rig.send(setpoint)
    return engine.verdict(), check.results


@pytest.mark.parametrize(("soc", "bus_a", "load_a"), [(0.95, 0.0, 20.0), (0.45, 15.0, 0.0)])
def test_predicted_and_measured_agree_within_30_mv(profile, soc, bus_a, load_a):
    rig = bench(soc, bus_a, load_a, pack={"cells": 4})
    predicted, measured = measure(rig, replace(profile, cells=4))
    assert [stage.name for stage in measured] == [f"S{n}" for n in range(1, 8)]
    assert soc - rig.aircraft.pack.soc.mean() == pytest.approx(0.22, abs=0.01)
    for expected, found in zip(predicted.stages, measured, strict=True):
        assert found.failure is None
        assert found.cell_v == pytest.approx(expected.cell_v, abs=0.03)
        assert found.pack_v == pytest.approx(expected.pack_v, abs=4 * 0.03)


def test_one_weak_cell_fails_s6_while_the_total_passes(profile):
    rig = bench(0.7, load_a=20.0)
    rig.aircraft.pack.soc[2] = 0.18
    predicted, measured = measure(rig, replace(profile, cells=4), min_soc=0.0)
    for stages in predicted.stages[:6], measured:
        *passed, failed = stages
        assert [stage.failure for stage in passed] == [None] * 5
        assert (failed.name, failed.cell) == ("S6", 3)
        assert failed.failure.startswith("S6: cell 3")
        assert failed.cell_margin_v < 0 < failed.pack_margin_v
    assert not predicted.go


def test_a_pack_that_runs_out_fails_without_cell_voltages_too(profile):
    rig = bench(0.15, load_a=20.0, board={"has_cell_taps": False})
    assert measure(rig, replace(profile, cells=4))[1][-1].failure.startswith("S6")


def test_recharging_puts_back_what_was_drawn(profile):
    rig = bench(0.7, load_a=30.0)
    measure(rig, replace(profile, cells=4), recharge=True, preset="short")
    assert rig.aircraft.pack.soc.mean() == pytest.approx(0.7, abs=0.002)


def test_a_stage_that_cannot_be_driven_is_named_beforehand(profile):
    with pytest.raises(AbortedError, match=r"too little load for stage S6.*needs 3\.3 A more"):
        measure(bench(0.9, load_a=7.0), replace(profile, cells=4))


def test_a_built_in_chemistry_gives_a_verdict_with_wider_margins(big_profile):
    fitted, built_in = (verdict_on(p, 0.95, hover_a=60.0) for p in (big_profile, LABEL))
    assert fitted.go
    assert built_in.go
    for narrow, wide in zip(fitted.stages, built_in.stages, strict=True):
        assert 0 < narrow.cell_v - narrow.cell_margin_v - 3 < wide.cell_v - wide.cell_margin_v - 3


@pytest.mark.parametrize(
    ("mission", "reason"),
    [
        ({"min_soc": 0.9}, "charge"),
        ({"max_resistance_ohm": 0.005}, "resistance"),
        ({"hover_a": 60.0, "max_cell_sag_v": 0.1}, "sag"),
        ({"hover_w": 2700.0, "landing_s": 900.0, "max_cell_sag_v": 99.0}, "hover: cell"),
        ({"stage": (Stage("dash", 10.0, load_c=2.0, min_pack_v=48.0),)}, "dash: pack"),
    ],
)
def test_each_limit_refuses_a_pack_that_the_published_stages_pass(big_profile, mission, reason):
    assert verdict_on(big_profile, 0.7).go
    assert verdict_on(big_profile, 0.7, **mission).reasons[0].startswith(reason)


def test_a_load_in_watts_takes_more_current_as_the_voltage_falls(big_profile):
    (stage,) = verdict_on(big_profile, 0.9, stage=(Stage("x", 400.0, load_w=2700.0),)).stages
    assert stage.current_a * stage.pack_v == pytest.approx(2700, rel=0.005)
    truth = Sortie(big_profile, soc=0.9).pack
    for _ in range(400):
        truth.step(2700 / truth.voltages_v.sum(), 1.0)
    assert stage.cell_v == pytest.approx(truth.voltages_v.min(), abs=0.03)


def test_no_data_and_stale_data_are_no_go(big_profile):
    assert not Engine(big_profile).verdict().go
    sortie = Sortie(big_profile)
    sortie.run(5)
    sortie.engine.tick(3.0)
    assert sortie.engine.verdict().reasons == ("no usable voltage",)


@settings(max_examples=40)
@given(st.floats(0, 1), st.floats(0, 1e6), st.floats(0, 86_400), st.sampled_from("caw"))
def test_any_stage_gives_a_finite_verdict_that_more_load_never_improves(soc, load, seconds, unit):
    light, heavy = (
        verdict_on(LABEL, soc, stage=(Stage("x", seconds, **{f"load_{unit}": load / part}),))
        for part in (2, 1)
    )
    assert math.isfinite(heavy.stages[0].cell_margin_v + heavy.stages[0].pack_margin_v)
    assert light.go >= heavy.go


def test_the_example_mission_loads_and_tells_a_full_pack_from_a_half_one(tmp_path, big_profile):
    (tmp_path / "c.toml").write_text(CONFIG_HEAD + (CONFIG / "mission.toml").read_text())
    stages = load_config(tmp_path / "c.toml").mission.stages
    assert [verdict_on(big_profile, soc, stage=stages, min_soc=0).go for soc in (0.9, 0.3)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[mission.stage]]\nname = "a"', r"mission.stage\[1\].duration_s is missing"),
        ('[[mission.stage]]\nname = "=cmd()"\nduration_s = 1', "letters, digits"),
        ('[mission.stage]\nname = "a"\nduration_s = 1\nload_a = 1\nload_c = 1', "only one of"),
        ('[[mission.stage]]\nname = "a"\nduration_s = 1\nload = 1', "did you mean load_"),
        ('[[mission.stage]]\nname = "a"\nduration_s = 1\n' * 2, 'two stages have name = "a"'),
        ('[[mission.stage]]\nname = "a"\nduration_s = 1\nduring = "x"', "one of .*take_off"),
        ("[mission]\nstage = 3", "double brackets"),
        ("[mission]\nmin_soc = 80", "at most 1"),
        ('[actions]\nland_on = ["soc_low"]', r"needs a \[mavlink\]"),
        ('[actions]\nland_on = ["empty"]', "'empty' is not one of .*soc_low"),
        ("[alarms]\nsoc_critical = 0.5", "at most alarms.soc_low"),
    ],
)
def test_a_bad_mission_is_explained(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(CONFIG_HEAD + text)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "c.toml")


def test_the_stages_are_run_less_often_in_flight_and_at_once_on_the_ground():
    sortie = Sortie(LABEL, soc=0.9)

    def lowest_v(state):
        sortie.run(10, 60.0, state=state)
        return sortie.engine.verdict().stages[-1].cell_v

    assert len({lowest_v("cruise") for _ in range(8)}) == 2
    assert len({lowest_v("disarmed") for _ in range(8)}) == 8


def test_a_voltage_that_hides_the_sag_is_a_no_go(big_profile):
    sortie = Sortie(big_profile)
    sortie.sensor = lambda sample: sample._replace(is_sag_compensated=True)
    sortie.run(5)
    assert sortie.engine.verdict().reasons == ("BATT_OPTIONS hides the sag",)


@pytest.mark.parametrize(("state", "is_asked"), [("disarmed", True), ("cruise", False)])
def test_the_cell_count_is_questioned_only_on_the_ground(big_profile, state, is_asked):
    sortie = Sortie(big_profile, cells=11, engine={"mission": Mission(min_soc=0.8)})
    sortie.run(5, state=state)
    assert ("is it a full 11S, not 12S?" in sortie.engine.verdict().reasons) == is_asked


def test_a_no_go_that_is_taken_for_true_warns_and_stays_true():
    assert Verdict(0.0, ())
    with pytest.warns(RuntimeWarning, match="verdict.go"):
        assert Verdict(0.0, ("no estimate yet",))
