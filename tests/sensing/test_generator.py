"""The generator's state, above all where it reports nothing, on the ground, and over a restart."""

import random
from dataclasses import replace

import pytest

from hybat import Engine
from hybat.mission.requirements import Mission
from support.patrol import HOVER_A, LABEL, Patrol

HYBRID = Mission(hybrid=True, hover_a=HOVER_A)


def one_way(sample):
    """A cheap power module, which reads a charge as nothing."""
    return sample._replace(current_a=max(sample.current_a, 0.0))


def silent(most_a):
    """A generator that reports nothing. It takes most of each gust, up to its limit."""
    return lambda load_a: (load_a - min(load_a - 0.2 * (load_a - HOVER_A) + 1.0, most_a), None)


def reporting(most_a):
    return lambda load_a: ((battery_a := silent(most_a)(load_a)[0]), load_a - battery_a)


def flying(mission=HYBRID, supply=silent(70), seed=0, soc=0.8):  # noqa: B008
    patrol = Patrol(LABEL, seed, soc=soc, engine={"mission": mission})
    patrol.fly(120, supply=supply)
    return patrol


def restart(patrol, mission, missed_s=3.0, keeps_memory=True):
    memory = replace(patrol.engine.memory(), missed_s=missed_s) if keeps_memory else None
    patrol.engine = Engine(LABEL, mission=mission, memory=memory)


@pytest.mark.parametrize("seed", range(6))
def test_a_silent_one_behind_a_one_way_module_is_lost_within_10_s_whenever_it_stops(seed):
    patrol = Patrol(LABEL, seed, soc=0.8, engine={"mission": HYBRID})
    patrol.sensor = one_way
    patrol.fly(100 + 10 * seed, supply=silent(70))
    assert (patrol.alarms_seen(), patrol.now.generator_state) == (set(), "running")
    assert patrol.fly(9, supply=silent(0))[-1].alarms == ("generator_lost",)
    assert {s.alarms for s in patrol.fly(60, supply=silent(0))} == {("generator_lost",)}
    assert patrol.fly(20, supply=silent(100))[-1].alarms == ()


def test_a_silent_one_that_cannot_carry_the_load_is_weak():
    patrol = flying()
    patrol.run(65, 18.0, state="cruise")
    assert patrol.alarms_seen() == {"generator_weak"}
    assert "generator_lost" in patrol.run(10, 36.0, state="cruise")[-1].alarms  # in a climb
    assert patrol.run(70, 18.0, state="cruise")[-1].alarms == ("generator_weak",)


def test_one_reading_after_a_gap_is_no_lasting_evidence():
    patrol = flying()
    patrol.time_s += 30
    patrol.run(2, HOVER_A, state="cruise")
    patrol.fly(10, supply=silent(70))
    assert patrol.alarms_seen() == set()


def test_a_lost_one_stays_lost_when_the_load_is_light():
    patrol = flying()
    patrol.fly(20, supply=silent(0))
    assert {s.alarms for s in patrol.run(40, 9.0, state="cruise")} == {("generator_lost",)}


def test_one_that_is_lost_in_a_descent_is_called_with_a_hovers_time():
    patrol = flying()
    now = patrol.run(10, 0.6 * HOVER_A, state="cruise")[-1]
    assert (now.alarms, now.time_to_empty_low_s) == (("generator_lost",), now.hover_time_low_s)


@pytest.mark.parametrize("mission", [Mission(hover_a=HOVER_A), Mission()])
def test_a_charge_alone_shows_no_generator(mission):
    patrol = Patrol(LABEL, soc=0.8, engine={"mission": mission})
    patrol.run(60, -5.0, state="cruise")
    patrol.run(90, HOVER_A, state="cruise")
    assert (patrol.alarms_seen(), patrol.now.generator_state) == (set(), "absent")


def test_with_no_hover_given_the_time_is_unknown_until_the_battery_shows_the_load():
    patrol = flying(Mission(hybrid=True))
    assert patrol.now.time_to_empty_low_s is None
    patrol.run(8, HOVER_A, state="cruise")
    assert patrol.now.alarms == ("generator_lost",)
    assert patrol.now.load_w == pytest.approx(HOVER_A * patrol.now.voltage_v, rel=0.05)


@pytest.mark.parametrize("supply", [silent, reporting])
@pytest.mark.parametrize(("spool_up_s", "alarms"), [(7, set()), (20, {"generator_lost"})])
def test_a_take_off_may_begin_on_the_battery(supply, spool_up_s, alarms):
    patrol = Patrol(LABEL, soc=0.8, engine={"mission": HYBRID})
    patrol.run(spool_up_s, *supply(0)(HOVER_A), state="take_off")
    patrol.fly(30, supply=supply(100))
    assert patrol.alarms_seen() == alarms


def test_a_pack_fuller_than_any_regulator_may_carry_the_take_off():
    patrol = Patrol(LABEL, soc=1.0, engine={"mission": Mission(hybrid=True, hover_a=16.0)})
    patrol.run(60, 16.0, 0.0, "cruise")
    assert patrol.alarms_seen() == set()
    assert patrol.run(500, 16.0, 0.0, "cruise")[-1].alarms == ("generator_lost",)


@pytest.mark.parametrize("cruise_w", [None, 700.0])
def test_a_vtol_hovers_and_climbs_on_its_battery_but_does_not_cruise_on_it(cruise_w):
    mission = Mission(hybrid=True, hover_a=HOVER_A, cruise_w=cruise_w)
    patrol = Patrol(LABEL, soc=0.85, engine={"mission": mission})
    for regime, battery_a in ("vtol_hover", 45.0), ("wing_climb", 12.0), ("vtol_cruise", -2.0):
        patrol.misread(regime=regime)
        patrol.run(70, battery_a, state="cruise")
    assert patrol.alarms_seen() == set()
    assert patrol.now.load_w == pytest.approx(cruise_w or HOVER_A * 45.8, rel=0.02)
    assert patrol.run(8, 15.0, state="cruise")[-1].alarms == ("generator_lost",)
    assert patrol.now.load_w == pytest.approx(cruise_w or 0.4 * HOVER_A * 45.8, rel=0.03)
    patrol.run(42, 15.0, state="cruise")
    assert patrol.now.load_w == pytest.approx(15 * patrol.now.voltage_v, rel=0.05)
    patrol.misread(regime="wing_descent")
    assert patrol.run(40, 0.3, state="cruise")[-1].alarms == ("generator_lost",)


def test_a_vtol_that_goes_onto_its_rotors_has_a_hovers_time_at_once():
    patrol = Patrol(LABEL, engine={"mission": Mission(hover_a=HOVER_A)})
    patrol.misread(regime="vtol_cruise")
    cruise = patrol.run(200, 20.0, 0.0, "cruise")[-1]
    assert cruise.time_to_empty_low_s > 2 * cruise.hover_time_low_s
    patrol.misread(regime="vtol_hover")
    hover = patrol.run(2, HOVER_A, 0.0, "cruise")[-1]
    assert hover.time_to_empty_low_s == hover.hover_time_low_s


@pytest.mark.parametrize("mission", [HYBRID, Mission(hover_a=HOVER_A), Mission()])
@pytest.mark.parametrize("state", ["disarmed", "take_off", None])
@pytest.mark.parametrize("afterwards_a", [0.0, None])
def test_one_that_is_switched_off_on_the_ground_denies_nothing(mission, state, afterwards_a):
    patrol = flying(mission, reporting(100), soc=0.9)
    patrol.run(20, -3.0, 5.4, state)
    for _ in range(12):
        patrol.run(10, 2.4, afterwards_a, state)
        assert (patrol.now.alarms, patrol.now.airborne) == ((), False)
    assert patrol.alarms_seen() == set()


def test_an_engine_that_coughs_stays_lost():
    patrol = flying(supply=reporting(100))
    patrol.fly(5, supply=reporting(0))
    for _ in range(5):
        coughing = patrol.fly(2.5, supply=reporting(100)) + patrol.fly(6, supply=reporting(0))
        assert {snapshot.alarms for snapshot in coughing} == {("generator_lost",)}


def test_the_alarm_ends_with_the_landing():
    patrol = flying(soc=0.9)
    patrol.fly(20, supply=silent(0))
    assert patrol.run(3, 2.4, state="disarmed")[-1].alarms == ()
    assert patrol.engine.verdict().go


@pytest.mark.parametrize(
    ("mission", "supply"), [(HYBRID, silent), (HYBRID, reporting), (Mission(), reporting)]
)
@pytest.mark.parametrize("missed_s", [3.0, 90.0])
class TestOverARestart:
    def test_a_lost_one_is_lost_from_the_first_snapshot(self, mission, supply, missed_s):
        patrol = flying(mission, supply(100))
        load_w = patrol.fly(100, supply=supply(0))[-1].load_w
        restart(patrol, mission, missed_s)
        after = patrol.fly(30, supply=supply(0))
        assert all("generator_lost" in snapshot.alarms for snapshot in after)
        assert after[0].load_w == pytest.approx(load_w, rel=0.04)
        assert not patrol.engine.verdict().go

    def test_one_that_quits_meanwhile_is_found(self, mission, supply, missed_s):
        patrol = flying(mission, supply(100))
        restart(patrol, mission, missed_s)
        assert "generator_lost" in patrol.fly(7, supply=supply(0))[-1].alarms


@pytest.mark.parametrize("supply", [silent, reporting])
def test_a_hybrid_needs_no_memory_to_find_it_lost(supply):
    patrol = flying(supply=supply(100))
    restart(patrol, HYBRID, keeps_memory=False)
    assert "generator_lost" in patrol.fly(12, supply=supply(0))[-1].alarms


def fade(patrol):
    return reporting(30)


def kill_the_current(patrol):
    patrol.misread(current_a=lambda _: random.gauss(0, 0.1))


def reverse_the_current(patrol):
    patrol.misread(current_a=lambda current_a: -current_a)


def halve_the_current(patrol):
    patrol.misread(current_a=lambda current_a: current_a / 2)


def freeze_the_voltage(patrol):
    patrol.misread(voltage_v=patrol.now.voltage_v)


@pytest.mark.parametrize(
    ("code", "fault", "seconds"),
    [
        ("generator_weak", fade, 60),
        ("current_untrusted", kill_the_current, 60),
        ("sensor_reversed", reverse_the_current, 60),
        ("capacity_suspect", halve_the_current, 300),
        ("sensor_stuck", freeze_the_voltage, 60),
    ],
)
def test_an_alarm_that_took_long_to_find_stands_through_a_restart(code, fault, seconds):
    random.seed(0)
    patrol = Patrol(LABEL)
    patrol.fly(60 * (fault in (fade, kill_the_current)), supply=reporting(100 * (fault is fade)))
    supply = fault(patrol)
    assert code in patrol.fly(seconds, supply=supply)[-1].alarms
    restart(patrol, Mission())
    steady = supply(HOVER_A) if supply else (HOVER_A, None)
    assert all(code in snapshot.alarms for snapshot in patrol.run(70, *steady, "cruise"))


@pytest.mark.parametrize(("missed_s", "state"), [(40.0, "disarmed"), (3600.0, "cruise")])
def test_nothing_stands_once_the_pack_or_the_sensor_may_have_been_changed(missed_s, state):
    patrol = Patrol(LABEL)
    reverse_the_current(patrol)
    assert "sensor_reversed" in patrol.fly(60)[-1].alarms
    restart(patrol, Mission(), missed_s)
    patrol.misread()
    assert {snapshot.alarms for snapshot in patrol.run(5, 2.0, state=state)} == {()}


@pytest.mark.parametrize("mission", [HYBRID, Mission()])
@pytest.mark.parametrize("state", ["disarmed", "take_off"])
@pytest.mark.parametrize("idle_a", [2.0, 12.0])
def test_on_the_ground_the_time_is_at_the_hover_load(mission, state, idle_a):
    patrol = Patrol(LABEL, soc=0.9, engine={"mission": mission})
    if not mission.hover:
        assert patrol.run(60, 2.0, state=state)[-1].time_to_empty_s is None
        patrol.run(100, HOVER_A, state="cruise")
    now = patrol.run(200, idle_a, state=state)[-1]
    assert now.load_w == pytest.approx(HOVER_A * 46, rel=0.05)
    assert now.time_to_empty_low_s == now.hover_time_low_s
