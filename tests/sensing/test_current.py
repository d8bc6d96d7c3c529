"""A current sensor that lies, in each of the ways that pilots report."""

import itertools
import math
import random

import numpy as np
import pytest

from hybat import Engine, Sample, builtin_profile
from hybat.estimation.wear import PackUse
from hybat.mission.alarms import alarm_events, causes
from hybat.sensing.stage import Sensing
from support.patrol import HOVER_A, LABEL, NEAR_EMPTY, Patrol
from support.rigs import drive, new_pack


def noise_a():
    return random.gauss(0.0, 0.2)


LIES = {
    "dead": (lambda _: noise_a(), "current_untrusted"),
    "stuck": (41.5, "sensor_stuck"),
    "reversed": (lambda true_a: -true_a, "sensor_reversed"),
    "saturated": (lambda true_a: min(true_a, 0.5 * HOVER_A + noise_a()), "current_untrusted"),
    "rolled over": (lambda true_a: math.fmod(true_a, 0.8 * HOVER_A), "current_untrusted"),
}


@pytest.fixture(autouse=True)
def _seeded():
    random.seed(0)


@pytest.mark.parametrize("lie", LIES)
def test_a_lie_is_named_once_and_the_voltage_carries_on(big_profile, lie):
    reading, code = LIES[lie]
    patrol = Patrol(big_profile)
    patrol.fly(150)
    sound_sigma = patrol.now.soc_sigma
    patrol.misread(current_a=reading)
    patrol.fly(90)
    assert code in patrol.now.alarms
    assert (patrol.now.current_a, patrol.engine.verdict().go) == (None, False)
    patrol.fly_to(0.35)
    assert abs(patrol.error) < min(0.08, 2 * patrol.now.soc_sigma)
    assert patrol.now.soc_sigma > 2 * sound_sigma
    alarms = [(), *(snapshot.alarms for snapshot in patrol.snapshots)]
    events = [e for pair in itertools.pairwise(alarms) for e in alarm_events(0, *pair)]
    told = [e.code for e in events if e.active and e.is_news]
    # A reversed sensor reads as a hard charge, for the seconds until it is found out.
    assert [each for each in told if each not in {*NEAR_EMPTY, "charge_high"}] == [code]


def test_a_sensor_that_is_reversed_from_the_start_fills_nothing_and_denies_arming():
    patrol = Patrol(LABEL, soc=0.7)
    patrol.misread(current_a=lambda true_a: -true_a)
    patrol.run(10, 0.3, state="disarmed")
    assert patrol.engine.verdict().go
    patrol.run(20, 16.0, state="disarmed")
    assert patrol.engine.verdict().reasons[0] == "the current's sign is reversed"
    assert patrol.engine.current_is_reversed
    patrol.fly(120)
    assert patrol.error < 0.05


def test_a_sensor_that_recovers_is_believed_again_but_teaches_nothing(big_profile):
    patrol = Patrol(big_profile)
    patrol.fly(320)
    (taught,) = patrol.engine.flights()
    assert taught.resistance_ohm
    patrol.misread(current_a=lambda _: noise_a())
    patrol.fly(60)
    patrol.misread()
    patrol.fly(120)
    assert (patrol.now.doubts, patrol.now.alarms) == ((), ())
    assert patrol.now.current_a > 0
    assert abs(patrol.error) < 0.04
    (use,) = patrol.engine.flights()
    assert use == PackUse(cycles=use.cycles, depth=use.depth)
    memory = patrol.engine.memory()
    assert memory.capacity_ah == pytest.approx(16.0, rel=0.02)
    assert memory.resistance_ohm == pytest.approx(big_profile.resistance_ohm, rel=0.02)


@pytest.mark.parametrize("has_profile", [True, False])
def test_a_half_scale_sensor_is_overruled_by_the_voltage(big_profile, has_profile):
    patrol = Patrol(big_profile if has_profile else LABEL)
    patrol.misread(current_a=lambda true_a: true_a / 2)
    patrol.fly_to(0.15)
    assert "capacity_suspect" in patrol.now.alarms
    assert abs(patrol.error) < 0.12
    assert "soc_low" not in patrol.now.doubted_alarms, "the voltage's word is acted on"
    assert patrol.engine.flights()[0].capacity_ah is None
    assert any("by its voltage the pack holds" in text for text in patrol.engine.warnings)


def test_a_label_far_too_small_does_not_show_a_sound_pack_as_empty():
    patrol = Patrol(builtin_profile("lipo", 12, 6.4))
    patrol.fly_to(0.55)
    assert [doubt.cause for doubt in patrol.now.doubts] == ["overcounts"]
    assert patrol.now.soc > 0.2
    assert abs(patrol.error) < 2.5 * patrol.now.soc_sigma


def test_a_lost_parallel_pack_is_named_and_counted(big_profile):
    patrol = Patrol(big_profile)
    patrol.fly(180)
    patrol.pack.capacity_ah /= 2
    patrol.fly_to(0.3)
    assert "capacity_suspect" in patrol.now.alarms
    assert abs(patrol.error) < 0.12


def held(random_):
    """Each channel repeats its value for 2 to 4 s, by a clock of its own."""
    kept, until_s = {}, {}

    def sensor(sample):
        for name in "voltage_v", "current_a":
            if sample.time_s >= until_s.get(name, 0.0):
                kept[name] = getattr(sample, name)
                until_s[name] = sample.time_s + random_.uniform(2, 4)
        return sample._replace(**kept)

    return sensor


@pytest.mark.parametrize("seed", range(4))
def test_telemetry_that_repeats_itself_is_no_fault(big_profile, seed):
    patrol = Patrol(big_profile, seed)
    patrol.sensor = held(random.Random(seed))
    patrol.fly(300)
    assert (patrol.alarms_seen(), patrol.causes_seen()) == (set(), set())


@pytest.mark.parametrize(
    "changes",
    [
        {"voltage_v": lambda true_v: round(true_v, 1), "current_a": round},
        {"voltage_v": lambda true_v: true_v + random.gauss(0.0, 0.3)},
        {"current_a": lambda true_a: min(true_a, 1.35 * HOVER_A)},
        {"current_a": lambda true_a: 0.95 * true_a + 0.5},
    ],
    ids=["coarse", "noisy", "clipped in climbs", "a little off"],
)
def test_an_ordinary_power_module_is_no_fault(changes):
    patrol = Patrol(LABEL)
    patrol.misread(**changes)
    patrol.fly_to(0.4)
    assert (patrol.alarms_seen(), patrol.causes_seen()) == (set(), set())


def test_only_the_cause_is_told():
    codes = "sensor_reversed", "current_untrusted", "current_missing", "soc_low"
    assert causes(codes) == ["sensor_reversed", "soc_low"]


@pytest.mark.parametrize("light_scale", [2.0, 3.0])
def test_what_a_light_load_shows_convicts_no_sensor_at_a_heavy_one(light_scale):
    """Some cells' resistance falls sixfold from a float to 5 C, far more than a typical one's."""
    engine, gusts = Engine(LABEL), random.Random(0)
    ohm, soc, seen = LABEL.resistance_ohm / 2, 0.9, set()
    for second in range(500):
        mean_a, scale = (0.0, light_scale) if second < 400 else (80.0, 0.5)
        current_a = mean_a + (8.0 if second // 5 % 2 else -8.0) + gusts.gauss(0.0, 0.1)
        soc -= current_a / 3600 / 16
        drop_v = ohm * (1.5 * mean_a + scale * (current_a - mean_a))
        for snapshot in engine.feed(Sample(second, 12 * LABEL.cell.ocv_v(soc) - drop_v, current_a)):
            seen |= {doubt.cause for doubt in snapshot.doubts}
    assert "unanswered" not in seen


@pytest.mark.parametrize("soc", [0.3, 0.303, 0.306, 0.309, 0.312, 0.315, 0.318])
def test_the_knee_under_a_slow_swing_is_not_laid_to_the_sensor(soc):
    """The curve's own fall passes for resistance there, which the next step then falls short of."""
    pack, sensing = new_pack(soc=soc), Sensing(builtin_profile("lipo", 6, 10.0))
    swing_a = 12.5 + 17.5 * np.sin(np.arange(4000) * 0.25 * math.tau / 60)
    samples = drive(pack, swing_a, period_s=0.25, until_soc=0.06).samples
    steps_a = np.repeat([0.0, -5.0, 0.0, 10.0, 0.0, 10.0, 0.0], 20)
    after = drive(pack, steps_a, period_s=0.25).samples
    samples += [s._replace(time_s=s.time_s + samples[-1].time_s + 0.25) for s in after]
    findings = [finding for sample in samples for finding in sensing.add(sample)]
    assert all(finding.block.has_current for finding in findings)


@pytest.mark.parametrize("load_from_s", [10.0, 10.3, 10.6, 10.9, 11.2])
def test_a_reversed_sensor_is_found_by_a_load_in_the_first_seconds(load_from_s):
    """Wherever in a block the load begins, on the ground before arming."""
    engine, alarms = Engine(builtin_profile("lipo", 12, 10.0)), set()
    for step in range(400):
        time_s = 0.064 * step
        current_a = (8.0 if time_s > load_from_s else 0.5) + 0.05 * math.sin(11 * time_s)
        cell_v = 4.08 - 0.0036 * current_a + 0.001 * math.sin(7 * time_s)
        sample = Sample(time_s, 12 * cell_v, -current_a, flight_state="disarmed")
        alarms.update(*(snapshot.alarms for snapshot in engine.feed(sample)))
    assert "sensor_reversed" in alarms
