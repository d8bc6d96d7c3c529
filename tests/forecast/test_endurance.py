"""Time and power left, held against what the simulated pack then really does."""

import copy

import pytest

from hybat import builtin_profile
from hybat.links.mavlink import telemetry
from hybat.mission.requirements import AlarmLimits, Mission
from support.aircraft import Sortie

CUT_OFF_V = 3.0


def lasts_s(pack, power_w):
    """The truth, from a copy of the pack."""
    pack, seconds = copy.deepcopy(pack), 0
    while pack.voltages_v.min() > CUT_OFF_V and pack.usable_soc > 0:
        pack.step(power_w / pack.voltages_v.sum(), 1.0)
        seconds += 1
    return seconds


def hybrid(profile, soc=0.6, **options):
    sortie = Sortie(profile, soc=soc, period_s=0.5, **options)
    sortie.run(10, generator_a=0.0)
    sortie.run(120, 10.0, 50.0)
    return sortie


@pytest.mark.parametrize("weak_by", [0.0, 0.15])
def test_time_to_empty_is_what_the_pack_then_lasts(big_profile, weak_by):
    sortie = Sortie(big_profile, taps=True, soc=0.8, period_s=0.5)
    sortie.pack.soc[3] -= weak_by
    sortie.run(10, generator_a=0.0)
    now = sortie.run(120, 10.0, 50.0)[-1]
    assert now.load_w == pytest.approx(60 * now.voltage_v, rel=0.02)
    truth_s = lasts_s(sortie.pack, now.load_w)
    assert 0.93 * truth_s < now.time_to_empty_s < 1.04 * truth_s
    assert 0.7 * truth_s < now.time_to_empty_low_s < truth_s
    assert now.time_to_reserve_low_s < now.time_to_reserve_s < now.time_to_empty_s


def test_the_cautious_time_allows_for_a_knee_that_comes_early(big_profile, monkeypatch):
    monkeypatch.setattr("hybat.sim.pack._DIFFUSION_S", 2700.0)  # half again the calibration's
    sortie = hybrid(big_profile, soc=0.8)
    for _ in range(5):
        now = sortie.run(80, 60.0, 0.0)[-1]
        assert now.time_to_empty_low_s < lasts_s(sortie.pack, now.load_w)


def test_losing_the_generator_and_its_link_leaves_the_battery_only_time(big_profile):
    sortie = hybrid(big_profile, soc=0.62)
    before = sortie.now
    assert before.sustained is False
    assert before.time_with_generator_s == pytest.approx(0.6 * 16 / 10 * 3600, rel=0.1)
    after = sortie.run(3, 60.0)[-1]
    assert after.alarms == ("generator_lost",)
    assert after.time_with_generator_s is None
    # 40 points at 60 A would be 6.4 min. But the current rises as the voltage falls, and the
    # last points are out of reach at this load.
    empty_s = lasts_s(sortie.pack, before.load_w)
    assert 0.93 * empty_s < after.time_to_reserve_s + 0.2 * 16 * 3600 / 66 < 1.04 * empty_s
    assert after.time_to_reserve_s == pytest.approx(before.time_to_reserve_s, abs=6)


@pytest.mark.parametrize("ground_a", [(0.5,), (0.5, 3.0), (2.0, 6.0), (60.0, 0.5)])
@pytest.mark.parametrize("seconds", [8, 130])
def test_the_load_on_the_ground_is_forgotten_at_take_off(big_profile, ground_a, seconds):
    sortie = Sortie(big_profile, period_s=0.64)
    for current_a in ground_a:
        sortie.run(seconds if current_a > 1 else 130, current_a, 0.0)
    now = sortie.run(10, 10.0, 50.0)[-1]
    assert now.load_w == pytest.approx(60 * now.voltage_v, rel=0.15)


def test_a_load_of_bursts_is_not_taken_for_its_quiet_spells(big_profile):
    sortie = Sortie(big_profile, period_s=1.0)
    for _ in range(4):
        sortie.run(20, 80.0, 0.0)
        sortie.run(60, 16.0, 0.0)
    assert sortie.now.load_w > 0.7 * 32 * sortie.now.voltage_v


def test_the_avionics_do_not_stand_in_for_the_hover_load(big_profile):
    sortie = Sortie(big_profile, engine={"mission": Mission(hover_w=2700)})
    assert sortie.run(30, 1.5, 0.0)[-1].load_w == pytest.approx(2700)


def test_a_generator_that_covers_the_load_sustains_it(big_profile):
    now = hybrid(big_profile).run(300, -5.0, 50.0)[-1]
    assert (now.sustained, now.time_with_generator_s) == (True, None)
    assert 300 < now.time_to_empty_s < 900


def test_a_gust_does_not_collapse_the_time_and_a_lasting_load_does_within_15_s(big_profile):
    sortie = Sortie(big_profile, soc=0.88, period_s=0.5)
    sortie.run(10)
    cruise_s = sortie.run(300, 15.0)[-1].time_to_empty_s
    gust = sortie.run(6, 60.0) + sortie.run(60, 15.0)
    assert min(now.time_to_empty_s for now in gust) > 0.85 * cruise_s
    now = sortie.run(15, 60.0)[-1]
    assert now.time_to_empty_s == pytest.approx(lasts_s(sortie.pack, 60 * now.voltage_v), rel=0.1)


def test_an_unmeasured_generator_counts_by_its_setpoint_or_else_the_hover_load(big_profile):
    asked = Sortie(big_profile, soc=0.7, period_s=0.5)
    asked.sensor = lambda sample: sample._replace(generator_setpoint_a=50.0)
    now = asked.run(40, 10.0)[-1]
    assert now.load_w == pytest.approx(60 * now.voltage_v, rel=0.02)
    hovering = Sortie(big_profile, soc=0.7, engine={"mission": Mission(hover_w=2700.0)})
    assert hovering.run(5)[-1].load_w == hovering.run(40, 10.0)[-1].load_w == pytest.approx(2700)


def test_on_the_ground_there_is_no_time_without_a_hover_load(big_profile):
    sortie = hybrid(big_profile)
    now = sortie.run(45, 0.0, 0.0)[-1]
    assert (now.load_w, now.time_to_empty_s, now.sustained) == (None, None, False)
    assert telemetry.battery_status(now, "lipo", 0, 10).time_remaining == 0


def test_the_alarm_comes_while_a_landing_is_still_possible(big_profile):
    mission = Mission(hover_w=2700.0, landing_s=240.0)
    sortie = hybrid(big_profile, soc=0.5, engine={"mission": mission})
    while "landing_reserve" not in sortie.now.alarms:
        sortie.run(2, 30.0, 30.0)
    assert 240 < lasts_s(sortie.pack, 2700.0) < 320


def test_available_charge_nears_zero_at_a_cold_packs_cut_off(big_profile):
    sortie = Sortie(big_profile, soc=0.7, ambient_c=-10.0, period_s=0.5)
    sortie.run(10)
    while sortie.pack.voltages_v.min() > CUT_OFF_V:
        sortie.run(2, 40.0)
    assert sortie.now.soc_available < 0.04 < 0.1 < sortie.now.soc
    assert sortie.first_s("soc_low") < sortie.time_s - 60


@pytest.mark.parametrize("seconds", [10, 60])
def test_the_power_on_offer_takes_the_worst_cell_to_its_limit(big_profile, seconds):
    limits = AlarmLimits(max_discharge_c=60.0, max_charge_c=30.0)
    sortie = Sortie(big_profile, taps=True, soc=0.4, engine={"alarm_limits": limits})
    sortie.pack.soc[3] = 0.25
    for _ in range(5):
        sortie.run(3, 50.0)
        now = sortie.run(5)[-1]

    def end_v(current_a):
        pack = copy.deepcopy(sortie.pack)
        for _ in range(seconds):
            pack.step(current_a, 1.0)
        return pack.voltages_v

    amperes = range(0, 900, 10)
    out_a = next(a for a in amperes if end_v(a + 10).min() < CUT_OFF_V)
    in_a = next(a for a in amperes if end_v(-a - 10).max() > 4.2)
    offered = now.as_dict()
    assert offered[f"discharge_{seconds}s_w"] == pytest.approx(out_a * end_v(out_a).sum(), rel=0.25)
    assert offered[f"charge_{seconds}s_w"] == pytest.approx(in_a * end_v(-in_a).sum(), rel=0.25)


def test_a_pack_too_weak_for_the_whole_load_says_so_while_the_generator_runs(big_profile):
    assert "power_low" not in hybrid(big_profile).alarms_seen()
    weak = hybrid(big_profile, resistance_scale=10.0)
    for _ in range(4):
        weak.run(3, 25.0, 35.0)
        weak.run(3, 5.0, 55.0)
    assert "power_low" in weak.now.alarms
    assert "voltage_low" not in weak.alarms_seen()


def test_a_current_that_is_only_inferred_does_not_undercut_the_measured_load():
    sortie = Sortie(builtin_profile("lipo", 12, 16.0), period_s=1.0, resistance_scale=0.4)
    sortie.run(10)
    measured_w = sortie.run(100, 60.0)[-1].load_w
    sortie.sensor = lambda sample: sample._replace(current_a=None)
    assert sortie.run(300, 20.0)[-1].load_w >= 0.99 * measured_w
