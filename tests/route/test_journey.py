"""The time on fuel under slosh, and the way home."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybat import Engine, Sample, builtin_profile
from hybat.mission.requirements import Mission
from hybat.route.direct_return import on_rotors, on_the_wing
from hybat.route.handling import Rotors, Wing
from hybat.route.journey import given_margin_s
from hybat.route.legs import Air, FlightStart, duration_s
from support.tanks import SLOSHES, drained

ROTORS = Rotors(15.0, 10.0, 2.5, 2.5, 5.0, 1.5, 10.0, 10.0, 0.5, 30.0)
WING = Wing(25.0, 3.0, 45.0, 15.0, 2.0)


@pytest.mark.parametrize("slosh", SLOSHES)
@pytest.mark.parametrize("step", [1e-9, 0.01])
@pytest.mark.parametrize("lasts_s", [1800, 7200])
def test_an_evenly_drained_tanks_time_is_within_15_percent_under_slosh(slosh, step, lasts_s):
    rows = drained(
        lambda time_s: 0.95 * (1 - time_s / lasts_s), round(0.85 * lasts_s), slosh, 1, step
    )
    for time_s, level, fraction, left_s in rows:
        assert fraction == pytest.approx(level, abs=0.02 if time_s > 30 else 0.04)
        if left_s is not None or time_s > lasts_s / 3:
            assert left_s == pytest.approx(lasts_s - time_s, rel=0.15)


def test_a_doubled_use_is_followed_and_none_gives_no_time():
    def level_at(time_s):
        return 1 - min(time_s, 2400) / 7200 - min(max(time_s - 2400, 0), 1200) / 3600

    rows = {round(row[0], -1): row for row in drained(level_at, 4800)}
    assert rows[2800][3] == pytest.approx(3600 * level_at(2800), rel=0.15)
    assert rows[4800][2:] == (pytest.approx(1 / 3, abs=0.01), None)


def flown(seconds, **fields):
    engine = Engine(builtin_profile("lipo", 6, 10.0), mission=Mission(hover_a=30.0))
    chance, snapshots = random.Random(0), []
    for count in range(5 * seconds):
        time_s = count / 5
        given_now = {name: field(time_s) for name, field in fields.items()}
        readings = (
            24.0 + chance.gauss(0, 0.005),
            chance.gauss(0, 0.05),
            25.0,
            chance.gauss(30, 0.05),
        )
        snapshots += engine.feed(Sample(time_s, *readings, flight_state="cruise", **given_now))
    return snapshots


def test_fuel_low_is_raised_once_and_a_silent_gauge_turns_unknown():
    def gauge(time_s):
        return 0.2 - time_s / 2000 + 0.03 * math.sin(time_s) if time_s < 200 else None

    snapshots = flown(240, fuel_fraction=gauge)
    raised = ["fuel_low" in snapshot.alarms for snapshot in snapshots]
    assert raised == sorted(raised)
    assert snapshots[raised.index(True)].time_s == pytest.approx(105, abs=20)
    assert (snapshots[-1].fuel_fraction, snapshots[-1].time_on_fuel_s) == (None, None)


def test_the_margin_shrinks_to_home_reserve_and_is_unknown_without_a_position():
    def hover_s(time_s):
        return 20 * time_s if time_s < 80 else None

    snapshots = flown(90, home_wing_s=lambda _: 0.0, home_hover_s=hover_s)
    first = next(snapshot for snapshot in snapshots if "home_reserve" in snapshot.alarms)
    assert -80 < first.home_margin_s < 30
    cautious_s = min(first.time_to_empty_low_s, first.hover_time_low_s)
    assert first.home_margin_s == pytest.approx(cautious_s - first.time_to_home_s)
    assert (snapshots[-1].home_margin_s, snapshots[-1].time_to_home_s) == (None, None)


def test_each_leg_of_a_given_return_spends_its_own_share_of_the_battery():
    assert given_margin_s(400.0, 50.0, 800.0, 200.0) == 50.0  # half to cruise, a quarter to land
    assert given_margin_s(400.0, 0.0, 800.0, 200.0) == 400.0
    assert given_margin_s(400.0, 50.0, 800.0, None) is None


def test_a_head_wind_slows_a_wing_and_rotors_only_at_their_limit():
    now = FlightStart(-5000 + 0j, 15.0, 25 + 0j)
    calm_s, windy_s = (
        duration_s(
            leg for leg in on_the_wing(now, Air(wind), 0j, WING, ROTORS) if leg.mode == "wing"
        )
        for wind in (0j, -12.5)
    )
    assert windy_s == pytest.approx(2 * calm_s, rel=0.03)
    calm_s, breeze_s, gale_s = (
        duration_s(on_rotors(now, Air(wind, 16.0), 0j, ROTORS)) for wind in (0j, -5, -11)
    )
    assert breeze_s == calm_s
    assert gale_s == pytest.approx(2 * calm_s, rel=0.1)


def vectors(size):
    return st.complex_numbers(max_magnitude=size, allow_nan=False)


@given(
    vectors(2e4), st.floats(-500, 3000), vectors(40), vectors(40), st.sampled_from([None, "return"])
)
def test_no_way_home_beats_a_straight_line_at_full_speed(at_m, height_m, velocity, wind, doing):
    now, air = FlightStart(at_m, height_m, velocity, doing=doing), Air(wind)
    hover_s = duration_s(on_rotors(now, air, 0j, ROTORS))
    assert max(abs(at_m) / max(10, abs(velocity)), height_m / 1.5) < hover_s < math.inf
    for rotors in ROTORS, None:
        legs = on_the_wing(now, air, 0j, WING, rotors)
        assert abs(at_m) / (25 + abs(wind)) < duration_s(legs) < math.inf
