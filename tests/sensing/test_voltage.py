"""The pack's voltage, its taps and its thermometer."""

import math

import pytest

from hybat import Engine, Sample, builtin_profile
from hybat.links.mavlink import telemetry
from support.patrol import LABEL, Patrol


def with_taps(**changes_v):
    def change(cells_v):
        cells_v = list(cells_v)
        for name, read in changes_v.items():
            cells_v[int(name[1:])] = read(cells_v[int(name[1:])])
        return tuple(cells_v)

    return {"cell_voltages_v": change}


LOOSE = {
    "open": with_taps(n4=lambda _: 0.0),
    "left out": with_taps(n4=lambda _: None),
    "low": with_taps(n4=lambda true_v: true_v - 0.9),
    "high": with_taps(n4=lambda true_v: true_v + 0.6),
    "floating": with_taps(n4=lambda true_v: true_v - 0.5, n5=lambda true_v: true_v + 0.5),
}


@pytest.mark.parametrize("fault", LOOSE)
def test_a_loose_tap_is_named_and_the_total_carries_on(big_profile, fault):
    patrol = Patrol(big_profile, taps=True)
    patrol.fly(20)
    patrol.misread(**LOOSE[fault])
    patrol.fly(30)
    assert patrol.alarms_seen() == {"sensor_implausible"}
    assert (patrol.now.doubts[0].channel, patrol.now.doubts[0].cell) == ("tap", 5)
    assert abs(patrol.error) < 0.02
    patrol.misread()
    patrol.fly(10)
    assert (patrol.now.alarms, len(patrol.now.cell_voltages_v)) == ((), 12)


@pytest.mark.parametrize(
    "glitch",
    [*LOOSE.values(), {"temperature_c": -40.0}, {"temperature_c": 120.0}, {"current_a": 1e5}],
    ids=[*LOOSE, "cold", "hot", "current"],
)
def test_a_glitch_changes_nothing_that_lasts(big_profile, glitch):
    sound, shaken = Patrol(big_profile, taps=True), Patrol(big_profile, taps=True)
    for patrol, changes in (sound, {}), (shaken, glitch):
        patrol.fly(20)
        patrol.misread(**changes)
        patrol.fly(2.5)
        patrol.misread()
        patrol.fly(20)
    assert shaken.alarms_seen() <= {"current_missing"}
    assert shaken.now.soc == pytest.approx(sound.now.soc, abs=0.003)
    assert shaken.now.time_to_empty_s == pytest.approx(sound.now.time_to_empty_s, rel=0.03)


@pytest.mark.parametrize("cell_v", [2.7, 0.3, None])
def test_a_cell_that_the_total_lacks_too_has_collapsed_and_the_autopilot_hears_it(cell_v):
    def collapse(sample):
        cells_v = (cell_v, *sample.cell_voltages_v[1:])
        return sample._replace(voltage_v=sum(filter(None, cells_v)), cell_voltages_v=cells_v)

    patrol = Patrol(LABEL, taps=True)
    patrol.fly(20)
    patrol.sensor = collapse
    now = patrol.fly(6)[-1]
    assert "voltage_low" in set(now.alarms) - set(now.doubted_alarms)
    assert (now.soc_available, now.time_to_empty_s) == (0.0, 0.0)
    assert telemetry.battery_status(now, "lipo", 0, 14).battery_remaining == 0


def test_a_total_that_is_off_the_taps_is_doubted_and_requests_nothing():
    patrol = Patrol(LABEL, taps=True)
    patrol.fly(20)
    patrol.misread(voltage_v=lambda true_v: 0.85 * true_v)
    patrol.fly(2)
    patrol.misread(voltage_v=lambda true_v: 0.7 * true_v)
    now = patrol.fly(15)[-1]
    assert {"sensor_implausible", "voltage_low"} <= set(now.alarms)
    assert "voltage_low" in now.doubted_alarms


def test_a_total_that_leaps_away_from_the_taps_is_doubted_and_costs_no_charge():
    patrol = Patrol(LABEL, taps=True)
    patrol.fly(20)
    patrol.misread(voltage_v=lambda true_v: 0.7 * true_v)
    assert patrol.fly(30)[-1].alarms == ("sensor_implausible",)
    assert abs(patrol.error) < 0.03


@pytest.mark.parametrize(
    ("gain", "alarms"), [(1.014, set()), (1.04, {"voltage_high", "voltage_untrusted"})]
)
def test_a_divider_a_little_high_is_no_overcharge(gain, alarms):
    patrol = Patrol(LABEL, soc=1.0)
    patrol.engine = Engine(LABEL)
    patrol.misread(voltage_v=lambda true_v: gain * true_v)
    patrol.run(10, state="disarmed")
    assert patrol.alarms_seen() == alarms


@pytest.mark.parametrize("cells", [12, 16])
def test_the_marker_for_unknown_is_no_reading(cells):
    engine = Engine(builtin_profile("lipo", cells, 10.0))
    volts = [3.8 * cells] * 20 + [65.535] * 10 + [3.8 * cells] * 20
    snapshots = [s for n, v in enumerate(volts) for s in engine.feed(Sample(n / 2, v, 0.0))]
    assert {code for s in snapshots for code in s.alarms} == {"sensor_stale"}
    assert snapshots[-1].soc == pytest.approx(snapshots[5].soc, abs=0.01)


@pytest.mark.parametrize("state", ["disarmed", "cruise", None])
@pytest.mark.parametrize("decay_s", [0.1, 5.0, 30.0])
def test_switching_off_leaves_the_last_estimate_and_no_empty_pack(big_profile, decay_s, state):
    patrol = Patrol(big_profile)
    patrol.fly(60)
    landed = patrol.run(20, 0.3, state=state)[-1]
    off_s = patrol.time_s
    patrol.misread(voltage_v=lambda true_v: true_v * math.exp((off_s - patrol.time_s) / decay_s))
    patrol.run(40, state=state)
    assert patrol.alarms_seen() == {"pack_disconnected", "sensor_stale"}
    assert patrol.engine.memory().soc == pytest.approx(landed.soc, abs=0.02)


@pytest.mark.parametrize("usb_v", [0.0, 0.4, 4.8])
def test_a_board_on_usb_power_has_no_pack_rather_than_an_empty_one(usb_v):
    engine = Engine(builtin_profile("lipo", 3, 2.2))
    now = [s for n in range(20) for s in engine.feed(Sample(n / 2, usb_v, 0.0))][-1]
    assert (now.soc, now.alarms) == (None, ("pack_disconnected", "sensor_stale"))
    assert engine.verdict().reasons == ("the pack is not connected",)
    now = [s for n in range(20, 30) for s in engine.feed(Sample(n / 2, 12.5, 0.0))][-1]
    assert (now.soc > 0.9, now.alarms) == (True, ())


def test_a_stuck_voltage_is_left_to_the_count(big_profile):
    patrol = Patrol(big_profile)
    before = patrol.fly(60)[-1]
    patrol.misread(voltage_v=before.voltage_v)
    patrol.fly_to(0.4)
    assert "sensor_stuck" in patrol.now.alarms
    assert abs(patrol.error) < 0.03
    assert patrol.now.soc_sigma > 2 * before.soc_sigma


@pytest.mark.parametrize("avionics_a", [0.3, 3.0, 8.0])
@pytest.mark.parametrize(("state", "is_swap"), [("disarmed", True), ("cruise", False)])
def test_a_pack_swapped_under_load_is_seen_but_never_in_the_air(
    big_profile, avionics_a, state, is_swap
):
    patrol = Patrol(big_profile)
    patrol.run(30, avionics_a, state=state)
    patrol.time_s += 20
    patrol.swap(soc=0.15)
    patrol.run(15, avionics_a, state=state)
    assert ("pack_changed" in patrol.alarms_seen()) == is_swap
    assert not is_swap or abs(patrol.error) < 0.08


def test_a_gap_widens_the_band_by_the_charge_that_it_may_hide(big_profile):
    steady, broken = Patrol(big_profile), Patrol(big_profile)
    for patrol, gap_s in (steady, 0), (broken, 200):
        patrol.fly(60)
        patrol.time_s += gap_s
        patrol.run(0.64, 5.0)
        patrol.snapshots += patrol.engine.flush()
    assert broken.now.soc_sigma > 1.5 * steady.now.soc_sigma


def test_a_heat_that_jumps_and_stays_alarms_but_requests_nothing():
    patrol = Patrol(LABEL)
    patrol.fly(20)
    patrol.misread(temperature_c=140.0)
    now = patrol.fly(15)[-1]
    assert (now.temperature_c, now.doubted_alarms) == (None, ("temperature_high",))


def test_a_pack_that_really_heats_is_believed():
    patrol = Patrol(LABEL)
    patrol.misread(temperature_c=lambda _: 25 + 0.25 * (patrol.time_s - 10))
    now = patrol.fly(160)[-1]
    assert (now.alarms, now.doubted_alarms, now.doubts) == (("temperature_high",), (), ())


@pytest.mark.parametrize("state", ["disarmed", "cruise"])
def test_a_total_that_falls_and_stays_alarms_at_once_and_is_acted_on_soon(state):
    patrol = Patrol(LABEL, period_s=0.1)
    patrol.misread(voltage_v=30.0)
    now = patrol.run(2.6, 0.3, state=state)[-1]
    assert "voltage_low" in now.doubted_alarms
    now = patrol.run(8, 0.3, state=state)[-1]
    assert "voltage_low" in set(now.alarms) - set(now.doubted_alarms)


def test_cells_that_part_at_their_knee_are_not_loose_taps():
    patrol = Patrol(LABEL, taps=True, soc=0.25, unevenness=2.0)
    patrol.fly_to(0.01)
    assert patrol.engine.warnings == []
    assert "voltage_low" in patrol.now.alarms


@pytest.mark.parametrize(("cells", "load_a"), [(2, 8.0), (3, 3.0), (3, 30.0), (12, 0.0)])
def test_a_voltage_in_steps_of_a_tenth_is_not_stuck(cells, load_a):
    patrol = Patrol(builtin_profile("lipo", cells, 16.0), cells=cells, soc=0.6, period_s=1.28)
    patrol.engine = Engine(builtin_profile("lipo", cells, 16.0))
    patrol.misread(voltage_v=lambda true_v: round(true_v, 1))
    patrol.fly(400, hover_a=load_a)
    assert patrol.causes_seen() == set()
