"""Which refuge each autopilot picks, and how it flies there."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybat.navigation import ItemKind, Place
from hybat.route.autopilots import aircraft_of
from hybat.route.geometry import LocalFrame
from hybat.route.legs import Air, FlightStart, duration_s
from hybat.route.returns import Returns
from support.routes import HOME, TAKE_OFF, at, chart_of, order

COPTER, QUADPLANE, PLANE = (("ardupilot", each) for each in ("copter", "vtol", "plane"))
PX4_COPTER, PX4_VTOL = ("px4", "copter"), ("px4", "vtol")
SEQUENCE = order(ItemKind.LANDING_START), at(-600), at(-300), at(1000j, ItemKind.LAND, 0)


def way(at_m, *items, mode=None, height_m=40.0, item=None, **options):
    returns = Returns(chart_of(*items, **options), HOME)
    now = FlightStart(complex(at_m), height_m, 0j, mode or returns.settings.cruise_mode, item=item)
    return returns.as_flown(now, Air())


@pytest.mark.parametrize(
    ("aircraft", "parameters", "at_m", "refuge"),
    [
        (COPTER, {}, 2600, "rally 1"),
        (COPTER, {}, 4200, "rally 2"),
        (COPTER, {}, 1400, "home"),
        (COPTER, {"RALLY_LIMIT_KM": 0.3}, 2600, "home"),
        (COPTER, {"RALLY_LIMIT_KM": 0.3}, 2800, "rally 1"),
        (COPTER, {"RALLY_INCL_HOME": 0}, 300, "rally 1"),
        (QUADPLANE, {}, 300, "rally 1"),  # home does not compete by default
        (QUADPLANE, {}, -2100, "home"),  # unless every point is over 5 km away
        (QUADPLANE, {"RALLY_INCL_HOME": 1}, 300, "home"),
        (PX4_COPTER, {}, 1400, "home"),
        (PX4_COPTER, {}, 1600, "rally 1"),
        (PX4_COPTER, {"RTL_TYPE": 1}, 300, "rally 1"),
        (PX4_COPTER, {"RTL_TYPE": 5}, 0, "rally 1"),
    ],
)
def test_the_refuge_is_the_one_that_the_autopilot_picks(aircraft, parameters, at_m, refuge):
    assert way(at_m, rally=(3000, 5000), aircraft=aircraft, **parameters).refuge.name == refuge


@pytest.mark.parametrize(
    ("kind", "mode", "at_m", "refuge"),
    [
        (0, "wing", 900j, "home"),
        (1, "wing", 100j, "landing"),
        (1, "rotors", 100j, "home"),
        (1, "wing", 2500, "rally 1"),
        (3, "wing", 100j, "home"),
        (3, "wing", 900j, "landing"),
    ],
)
def test_px4s_mission_landing_competes_by_its_return_type(kind, mode, at_m, refuge):
    found = way(at_m, *SEQUENCE, mode=mode, rally=[3000], aircraft=PX4_VTOL, RTL_TYPE=kind)
    assert found.refuge.name == refuge


def test_a_plane_flies_its_landing_sequence_at_once_or_by_way_of_its_refuge():
    def length_m(autoland, **options):
        legs = way(-2000, *SEQUENCE, aircraft=PLANE, RTL_AUTOLAND=autoland, **options).legs
        assert (legs[-1].end_m, legs[-1].end_height_m) == pytest.approx((1000j, 0.0), abs=0.1)
        return sum(leg.ground_m for leg in legs)

    sequence_m = 300 + abs(300 + 1000j)
    assert length_m(2) == pytest.approx(1400 + sequence_m, abs=1)
    assert length_m(1) == pytest.approx(2000 + 600 + sequence_m, abs=1)
    assert length_m(1, item=4) == pytest.approx(abs(2000 + 1000j), abs=1)  # it is on its final


def test_of_two_landing_sequences_a_plane_takes_the_one_that_begins_nearer():
    second = order(ItemKind.LANDING_START), at(4000), at(0, ItemKind.LAND, 0)
    items, options = (TAKE_OFF, *SEQUENCE, *second), {"aircraft": PLANE, "RTL_AUTOLAND": 2}
    names = [way(at_m, *items, **options).refuge.name for at_m in (1000, 2000)]
    assert names == ["landing 1", "landing 2"]


def test_a_rally_points_height_is_flown_to_and_come_down_from():
    def seconds(height_m, aircraft, **parameters):
        point = at(3000, ItemKind.RALLY_POINT, height_m)
        legs = way(2000, rally=[point], aircraft=aircraft, **parameters).legs
        return duration_s(leg for leg in legs if leg.mode == "rotors")

    up_and_down_s = 60 / 2.5 + 2 + 60 / 1.5
    assert seconds(100, COPTER) - seconds(40, COPTER) == pytest.approx(up_and_down_s)
    assert seconds(10, COPTER) == seconds(40, COPTER)
    higher_s, lower_s = (seconds(m, QUADPLANE, Q_RTL_MODE=3) for m in (100, 40))
    assert higher_s - lower_s == pytest.approx(60 / 1.5)
    assert seconds(30, PX4_COPTER) - seconds(0, PX4_COPTER) == pytest.approx(30 / 3 + 30 / 1.5)


@pytest.mark.parametrize(
    ("aircraft", "items", "parameters", "why"),
    [
        (PLANE, SEQUENCE, {"RTL_AUTOLAND": 1}, None),
        (PLANE, [at(500)], {"RTL_AUTOLAND": 1}, "no landing sequence"),
        (PLANE, SEQUENCE, {"RTL_AUTOLAND": 0}, "return does not land"),
        (PLANE, SEQUENCE, {"RTL_AUTOLAND": 4}, "return follows mission"),
        (QUADPLANE, SEQUENCE, {"Q_RTL_MODE": 0, "RTL_AUTOLAND": 2}, None),
        (("px4", "plane"), SEQUENCE, {"RTL_TYPE": 1, "RTL_LAND_DELAY": -1}, None),
        (("px4", "plane"), SEQUENCE, {"RTL_TYPE": 0, "RTL_LAND_DELAY": -1}, "return does not land"),
    ],
)
def test_a_return_without_an_end_says_why(aircraft, items, parameters, why):
    returns = Returns(chart_of(*items, aircraft=aircraft, **parameters), HOME)
    assert returns.why_unknown(returns.choice(FlightStart(500 + 0j, 40.0, mode="wing"))) == why


@pytest.mark.parametrize(
    ("parameters", "aircraft"),
    [
        ({"WPNAV_SPEED": 500}, COPTER),
        ({"RTL_ALTITUDE": 100, "Q_ENABLE": 0}, PLANE),
        ({"RTL_ALTITUDE": 100, "Q_ENABLE": 1}, QUADPLANE),
        ({"MPC_XY_CRUISE": 5, "FW_AIRSPD_TRIM": 15, "MAV_TYPE": 2}, PX4_COPTER),
        ({"MPC_XY_CRUISE": 5, "FW_AIRSPD_TRIM": 15}, PX4_VTOL),
        ({"BATT_MONITOR": 4}, None),
    ],
)
def test_saved_parameters_tell_their_aircraft(parameters, aircraft):
    assert aircraft_of(parameters) == aircraft


def test_lengths_are_those_of_the_ellipsoid():
    """One minute of latitude, and one of longitude, at 45° on WGS 84."""
    frame = LocalFrame(Place(45.0, 10.0))
    assert frame.point_m(45 + 1 / 60, 10.0) == pytest.approx(1852.20, abs=0.02)
    assert abs(frame.point_m(45.0, 10 + 1 / 60)) == pytest.approx(1314.11, abs=0.02)


@given(st.floats(-89.9, 89.9), st.floats(-180, 180), st.complex_numbers(max_magnitude=5e5))
def test_a_point_comes_back_from_its_place(latitude_deg, longitude_deg, point_m):
    frame = LocalFrame(Place(latitude_deg, longitude_deg))
    place = frame.place(point_m)
    assert frame.point_m(place.latitude_deg, place.longitude_deg) == pytest.approx(
        point_m, abs=0.01
    )


def test_a_return_that_climbs_meets_a_stronger_head_wind_but_counts_on_no_stronger_tail_wind():
    def cruise_s(height_m, wind_m_s):
        returns = Returns(chart_of(RTL_ALT=6000), HOME)
        legs = returns.as_flown(FlightStart(3000 + 0j, height_m), Air(wind_m_s, 9.0)).legs
        return max(leg.duration_s for leg in legs)

    assert cruise_s(60, 3) == pytest.approx(3000 / 6, abs=3)
    assert cruise_s(20, 3) == pytest.approx(3000 / (9 - 3 * 3**0.4), abs=3)
    assert cruise_s(20, -0.5) == cruise_s(60, -0.5)
