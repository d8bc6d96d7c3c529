"""The small, hard-driven pack of a bought hybrid, which warms as it is spent."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybat import builtin_profile
from hybat.battery.curve import Curve
from hybat.estimation.lanes.cell import AT
from hybat.mission.requirements import AlarmLimits, Mission
from support import twins
from support.aircraft import Sortie
from support.rigs import estimate

HOVER_A, HOVER_W, CUT_OFF_V = 100.0, 4400.0, 3.0  # 6 C of the 12S 16 Ah
LABEL = builtin_profile("lipo", 12, 16.0)


def hover_to_cut_off(pack, power_w=HOVER_W):
    """The truth, from a copy: the seconds that it lasts, and how warm it gets."""
    pack, seconds = copy.deepcopy(pack), 0
    while pack.voltages_v.min() > CUT_OFF_V:
        pack.step(power_w / pack.voltages_v.sum(), 1.0)
        seconds += 1
    return seconds, pack.temperature_c


def fly(sortie, seconds, power_w):
    """On the battery alone, to cut-off at the latest. Returns the snapshots of this stretch."""
    before, end_s = len(sortie.snapshots), sortie.time_s + seconds
    while sortie.time_s < end_s and sortie.pack.voltages_v.min() > CUT_OFF_V:
        sortie.run(1, power_w / sortie.pack.voltages_v.sum(), 0.0)
    return sortie.snapshots[before:]


def cruising(profile, has_thermometer=True, **options):
    """After a take-off on which the pack helped, with the generator carrying the hover."""
    sortie = Sortie(profile, soc=0.88, period_s=1.0, **options)
    if not has_thermometer:
        sortie.sensor = lambda sample: sample._replace(temperature_c=None)
    sortie.run(10, 0.0, 0.0)
    sortie.run(15, 20.0, 75.0)
    sortie.run(120, 0.0, HOVER_W / sortie.pack.voltages_v.sum())
    return sortie


@pytest.mark.parametrize("has_thermometer", [True, False])
@pytest.mark.parametrize("ambient_c", [25.0, 8.0])
def test_the_time_is_right_before_and_after_the_failure(big_profile, ambient_c, has_thermometer):
    sortie = cruising(big_profile, has_thermometer, ambient_c=ambient_c)
    whole_s, _ = hover_to_cut_off(sortie.pack)
    for _ in range(4):
        left_s, _ = hover_to_cut_off(sortie.pack)
        assert sortie.now.time_to_empty_s == pytest.approx(left_s, abs=0.1 * whole_s)
        assert left_s - 0.4 * whole_s < sortie.now.time_to_empty_low_s < left_s
        fly(sortie, 0.2 * whole_s, HOVER_W)
    assert "soc_critical" not in sortie.alarms_seen()


@pytest.mark.parametrize("has_profile", [True, False])
def test_available_charge_does_not_cave_in_and_climb_back(big_profile, has_profile):
    sortie = cruising(big_profile if has_profile else LABEL, ambient_c=5.0)
    available = np.array([now.soc_available for now in fly(sortie, 999, HOVER_W)])
    assert (available - np.minimum.accumulate(available)).max() < 0.04
    assert available[0] == pytest.approx(
        0.87 - sortie.pack.usable_soc, abs=0.1 if has_profile else 0.15
    )


def test_a_long_light_load_says_less_of_the_hover_than_a_short_hard_one(big_profile):
    def doubt_after(profile, seconds, high_a):
        sortie = Sortie(profile, soc=0.8, period_s=1.0, resistance_scale=1.25)
        while sortie.time_s < seconds:
            for current_a in 0.0, high_a, 0.0, -min(high_a, 16.0):
                sortie.run(8, current_a)
        return sortie.engine._lookahead.state.belief.sigma(AT.gain, AT.fast)

    label = builtin_profile("lipo", 12, 16.0)
    assert doubt_after(label, 60, 96.0) < 0.3 * doubt_after(label, 1200, 4.0)
    assert doubt_after(big_profile, 60, 96.0) < 0.85 * doubt_after(big_profile, 1200, 4.0)


def test_a_pack_that_carries_its_load_is_not_empty_whatever_the_profile_says():
    sortie = Sortie(builtin_profile("lipo", 12, 16.0), soc=0.9, period_s=1.0, ambient_c=-5.0)
    sortie.pack._resistance *= 0.2
    sortie.run(5)
    snapshots = fly(sortie, 60, 1.5 * HOVER_W)
    assert min(now.voltage_v for now in snapshots) > 12 * 3.5
    assert min(now.soc_available for now in snapshots[4:]) > 0.3


def test_the_bound_holds_on_a_worn_pack(big_profile):
    sortie = cruising(big_profile, capacity_ah=12.8)
    for _ in range(4):
        fly(sortie, 60, HOVER_W)
        assert sortie.now.time_to_empty_low_s < hover_to_cut_off(sortie.pack)[0]


def test_bursts_end_the_flight_sooner_than_their_mean_would(big_profile):
    def flown(low, high):
        sortie = Sortie(big_profile, soc=0.8, period_s=1.0, resistance_scale=1.5)
        sortie.run(5)
        while sortie.pack.voltages_v.min() > CUT_OFF_V:
            fly(sortie, 12, low * HOVER_W)
            fly(sortie, 4, high * HOVER_W)
        return sortie.snapshots[100], sortie.time_s - sortie.snapshots[100].time_s

    (steady, steady_s), (bursty, bursty_s) = flown(0.75, 0.75), flown(0.1, 2.7)
    assert bursty_s < steady_s
    assert bursty.time_to_empty_s < steady.time_to_empty_s
    assert bursty.time_to_empty_s == pytest.approx(bursty_s, rel=0.15)
    assert bursty.time_to_empty_low_s < bursty_s


def test_a_vtol_in_cruise_is_told_what_its_hover_would_last(big_profile):
    sortie = Sortie(big_profile, soc=0.7, period_s=1.0, engine={"mission": Mission(landing_s=400)})
    assert sortie.run(10)[-1].hover_time_s is None
    hovering = fly(sortie, 60, HOVER_W)[-1]
    assert hovering.hover_time_s == hovering.time_to_empty_s
    now = fly(sortie, 400, HOVER_W / 8)[-1]
    hover_s, _ = hover_to_cut_off(sortie.pack)
    assert now.hover_time_low_s < hover_s == pytest.approx(now.hover_time_s, rel=0.1)
    assert now.time_to_empty_low_s > 5 * hover_s
    assert "landing_reserve" in now.alarms


@pytest.mark.parametrize(("ambient_c", "warns"), [(20.0, False), (45.0, True)])
def test_the_heat_of_a_hover_is_forecast_before_the_flight(big_profile, ambient_c, warns):
    options = {
        "mission": Mission(hover_w=HOVER_W),
        "alarm_limits": AlarmLimits(max_temperature_c=50),
    }
    sortie = Sortie(big_profile, soc=0.95, period_s=1.0, ambient_c=ambient_c, engine=options)
    now = sortie.run(20, state="disarmed")[-1]
    _, peak_c = hover_to_cut_off(sortie.pack)
    assert now.peak_temperature_c - ambient_c == pytest.approx(peak_c - ambient_c, rel=0.35)
    assert ("hover_hot" in now.alarms) == warns


def test_a_buffer_pack_known_only_by_its_label_may_take_off():
    mission = Mission(hover_a=7 * 16.0, landing_s=60)
    sortie = Sortie(LABEL, soc=0.89, period_s=1.0, engine={"mission": mission})
    assert sortie.run(10, state="disarmed")[-1].hover_time_low_s > 150
    assert sortie.engine.verdict().reasons == ()


@settings(max_examples=25)
@given(st.floats(0.02, 1), st.floats(-25, 55), st.floats(10, 1e5))
def test_any_hover_gives_times_in_order(soc, ambient_c, hover_w):
    mission = Mission(hover_w=hover_w)
    sortie = Sortie(LABEL, soc=soc, period_s=1.0, ambient_c=ambient_c, engine={"mission": mission})
    now = sortie.run(4)[-1]
    assert 0 <= now.soc_available <= now.soc
    if now.hover_time_s is not None:
        assert 0 <= now.hover_time_low_s <= now.hover_time_s < 3600 * 12 * 16 * 4.3 / hover_w
        assert now.peak_temperature_c > ambient_c - 0.1


def test_sluggish_kinetics_in_a_cold_float_do_not_show_an_unknown_pack_as_empty():
    """Their drop is large under a light load, and grows little under a hard one."""
    label = builtin_profile("lipo", 1, 10.0)
    cell = replace(
        label.cell,
        r0_ohm=label.cell.r0_ohm.scaled(0.3),
        transfer_v=Curve.constant(0.05),
        transfer_current_a=2.0,
    )
    rates_c = twins.gusts(0.0, 0.2, 600) + [5.0] * 200
    record = twins.flown(cell, rates_c, soc=0.9, temperature_c=8.0)
    assert min(sample.voltage_v for sample in record.samples) > CUT_OFF_V
    floating = [sample._replace(generator_current_a=45.0) for sample in record.samples[:600]]
    assert min(now.soc_available for now in estimate(label, floating)) > 0.5


@pytest.mark.parametrize(("soc", "charge_c"), [(0.7, 0.5), (0.7, 1.0), (0.9, 1.0), (0.9, 2.0)])
def test_a_label_and_a_start_on_charge_leave_a_cautious_hover(soc, charge_c):
    label, mission = builtin_profile("lipo", 12, 16.0), Mission(hover_w=HOVER_W, landing_s=60)
    charged, resting = (Sortie(label, soc=soc, engine={"mission": mission}) for _ in range(2))
    charged.run(8, -16 * charge_c)
    resting.run(8)
    assert 0.4 < charged.now.hover_time_low_s / resting.now.hover_time_low_s < 1.1
    assert "landing_reserve" not in charged.alarms_seen()
