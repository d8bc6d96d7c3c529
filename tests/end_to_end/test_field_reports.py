"""The faults that pilots report of other battery gauges, as scenarios on a large hybrid."""

import pytest

from hybat import Engine, builtin_profile
from hybat.links.mavlink import telemetry
from hybat.mission.requirements import Mission
from support.aircraft import Sortie

LABEL = builtin_profile("lipo", 12, 16.0)
LOW_ALARMS = {"soc_low", "soc_critical", "voltage_low"}


def on_mavlink(snapshot, slots_read=10):
    return telemetry.battery_status(snapshot, "lipo", 0, slots_read)


def test_a_drained_pack_does_not_boot_as_full(big_profile):
    options = {"mission": Mission(min_soc=0.8), "initial_soc": 1.0}
    sortie = Sortie(big_profile, soc=0.45, engine=options)
    assert sortie.run(10)[-1].soc == pytest.approx(0.45, abs=0.05)
    assert sortie.engine.verdict().reasons[0].endswith("% < 80 %")


def test_a_worn_pack_is_warned_of_before_it_is_under_15_percent(big_profile):
    sortie = Sortie(big_profile, capacity_ah=11.0)
    sortie.run(10)
    sortie.run(9.35 * 60, 60.0)
    assert "soc_low" in sortie.now.alarms


def test_sag_is_not_taken_for_lost_charge(big_profile):
    sortie = Sortie(big_profile, soc=0.6, resistance_scale=1.4)
    sortie.run(10)
    before = sortie.run(96, 60.0)[-1]
    after = sortie.run(15, 150.0)[-1]
    assert before.voltage_v - after.voltage_v > 2.2
    assert before.soc - after.soc == pytest.approx(0.04, abs=0.01)
    sortie.run(20, 60.0)
    assert not sortie.alarms_seen() & LOW_ALARMS


def test_slow_recovery_after_cutting_the_throttle_moves_nothing(big_profile):
    sortie = Sortie(big_profile, soc=0.55)
    sortie.run(10)
    before = sortie.run(144, 100.0)[-1]
    after = sortie.run(90, 2.0)
    assert after[-1].voltage_v - after[1].voltage_v > 0.8
    assert max(abs(snapshot.soc - before.soc) for snapshot in after) < 0.02


@pytest.mark.parametrize("has_profile", [True, False])
@pytest.mark.parametrize(("resistance_scale", "go"), [(1.0, True), (6.0, False)])
def test_one_pulse_gives_a_weak_pack_away(big_profile, has_profile, resistance_scale, go):
    sortie = Sortie(
        big_profile if has_profile else LABEL, soc=0.96, resistance_scale=resistance_scale
    )
    rested_v = sortie.run(10)[-1].voltage_v
    sortie.run(3, 20.0)
    assert go or rested_v - sortie.pack.voltages_v.sum() == pytest.approx(2.4, abs=0.2)
    sortie.run(5)
    verdict = sortie.engine.verdict()
    assert verdict.go == go
    assert go or verdict.reasons[0].startswith("resistance")


def test_a_generators_surplus_charges_the_pack(big_profile):
    sortie = Sortie(big_profile, soc=0.6)
    sortie.run(10)
    last = sortie.run(720, -10.0, 50.0)[-1]
    assert on_mavlink(last).current_battery == pytest.approx(-1000, abs=10)
    assert last.soc == pytest.approx(0.725, abs=0.01)
    assert all(0 < on_mavlink(s).time_remaining < 3600 for s in sortie.snapshots[10:])


@pytest.mark.parametrize("soc", [1.0, 0.6])
def test_an_idle_offset_is_flagged_and_fills_nothing(big_profile, soc):
    sortie = Sortie(big_profile, soc=soc, period_s=2.0)
    sortie.sensor = lambda sample: sample._replace(current_a=sample.current_a - 2.0)
    sortie.run(3 * 3600, generator_a=0.0)
    assert max(on_mavlink(s).battery_remaining for s in sortie.snapshots) <= 100
    assert sortie.now.alarms == ("current_offset",)
    assert sortie.now.current_offset_a == pytest.approx(-2.0, abs=0.2)
    assert sortie.now.soc == pytest.approx(soc, abs=0.02)


def test_400_amperes_are_clamped_on_the_wire_and_counted_in_full(big_profile):
    sortie = Sortie(big_profile, soc=0.9)
    sortie.run(5)
    assert on_mavlink(sortie.run(5, 400.0)[-1]).current_battery == 32767
    sortie.run(5)
    assert sortie.engine.net_ah == pytest.approx(0.556, abs=0.001)


@pytest.mark.parametrize(
    ("taps", "reason"),
    [(False, "is it a full 12S, not 14S?"), (True, "12 cells seen, 14 configured")],
)
def test_a_full_pack_of_fewer_cells_is_refused(taps, reason):
    sortie = Sortie(builtin_profile("lipo", 14, 16.0), taps=taps)
    sortie.run(10)
    assert reason in sortie.engine.verdict().reasons


def test_a_restart_under_load_moves_under_three_points(big_profile):
    sortie = Sortie(big_profile, soc=0.9)
    sortie.run(10)
    before = sortie.run(240, 60.0)[-1]
    sortie.engine = Engine(big_profile, memory=sortie.engine.memory())
    after = sortie.run(10, 60.0)
    assert max(abs(snapshot.soc - before.soc) for snapshot in after) < 0.03
