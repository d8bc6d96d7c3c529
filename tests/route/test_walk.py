"""A mission's length and time, where geometry gives the answer."""

import math

import pytest

from hybat import InputError
from hybat.navigation import ItemKind
from hybat.route.geometry import wind_from
from hybat.route.itinerary import finish, itinerary_of
from hybat.route.legs import Air, duration_s
from hybat.route.returns import Returns
from support.routes import HOME, RETURN, TAKE_OFF, at, chart_of, order

CALM = Air()
QUADPLANE = {"aircraft": ("ardupilot", "vtol"), "AIRSPEED_CRUISE": 20.0, "Q_RTL_MODE": 3}


def walked(*items, air=CALM, **options):
    return finish(itinerary_of(Returns(chart_of(*items, **options), HOME), air))


def test_out_and_back_takes_its_climb_its_cruise_and_its_descent():
    flight = walked(TAKE_OFF, at(3000), RETURN)
    least_s = 40 / 2.5 + 6000 / 10 + 5 + 30 / 1.5 + 10 / 0.5
    assert flight.distance_m == pytest.approx(6000, rel=0.015)
    assert least_s < flight.duration_s < least_s + 30
    assert flight.notes == ()


def test_points_along_a_line_cost_no_time_and_corners_do():
    straight = walked(TAKE_OFF, at(2000), RETURN).duration_s
    dotted = walked(TAKE_OFF, *(at(metres) for metres in range(100, 2001, 100)), RETURN).duration_s
    folded = walked(TAKE_OFF, at(500), at(0), at(500), at(0), at(1000), RETURN).duration_s
    assert dotted == pytest.approx(straight, abs=0.1)
    assert folded - straight == pytest.approx(4 * (10 / 2.5 + 2.5 / 2), abs=0.1)


@pytest.mark.parametrize(
    ("extra", "longer_s"),
    [
        (order(ItemKind.CHANGE_SPEED, 1, 5), 95),  # it starts and stops sooner
        (order(ItemKind.CHANGE_SPEED, 1, -1), 0),
        (order(ItemKind.DELAY, 30), 30),
        (order(ItemKind.LOITER_TIME, 45), 45),
        (order(ItemKind.LOITER_TURNS, 2, 0, 10), 36),  # at 20° a second
        (order(206, 25), 0),  # a camera's
    ],
)
def test_each_kind_of_item_adds_its_time(extra, longer_s):
    plain, changed = (walked(TAKE_OFF, *items, at(1000), RETURN) for items in ([], [extra]))
    assert changed.duration_s - plain.duration_s == pytest.approx(longer_s, abs=1.1)


def test_jumps_are_counted_and_one_without_an_end_is_named():
    lap, land = (at(1000), at(2000)), at(0, ItemKind.LAND)
    assert walked(TAKE_OFF, *lap, order(ItemKind.JUMP, 2, 3), land).distance_m == pytest.approx(
        10_000
    )
    tagged = TAKE_OFF, order(ItemKind.TAG, 7), *lap, order(ItemKind.JUMP_TO_TAG, 7, 1), land
    assert walked(*tagged).distance_m == pytest.approx(6000)
    skipping = walked(TAKE_OFF, at(500), order(ItemKind.JUMP, 5, -1), at(9000), land)
    assert (skipping.distance_m, skipping.notes) == (pytest.approx(1000), ())
    endless = walked(TAKE_OFF, *lap, order(ItemKind.JUMP, 2, -1), land)
    assert endless.distance_m == pytest.approx(4000, rel=0.02)
    assert endless.notes == ("The jump at item 4 repeats for ever. The figures are for one round.",)


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ([at(100), order(ItemKind.JUMP, 9, 1)], "item 3 jumps to item 9"),
        ([at(100), order(ItemKind.JUMP_TO_TAG, 9, 1)], "tag 9"),
        ([at(100), at(101), order(ItemKind.JUMP, 2, 30_000)], "more than 5000 items"),
        ([at(600_000), at(0)], "over 1000 km"),
        ([at(600_000), RETURN], "over 1000 km"),
    ],
)
def test_a_mission_beyond_the_limits_is_refused(items, words):
    with pytest.raises(InputError, match=words):
        walked(TAKE_OFF, *items)


def test_heights_are_taken_from_their_own_frames():
    def top_m(height_m, above):
        flight = walked(TAKE_OFF, at(1000, height_m=height_m, above=above), RETURN)
        return max(leg.end_height_m for leg in flight.legs), len(flight.notes)

    assert [top_m(90, "home"), top_m(490, "sea"), top_m(90, "terrain")] == [
        (90, 0),
        (90, 0),
        (90, 1),
    ]


def test_a_landing_ends_the_mission_unless_a_take_off_follows():
    there = TAKE_OFF, at(1000, ItemKind.LAND)
    assert walked(*there, at(5000)).distance_m == pytest.approx(1000)
    assert walked(*there, TAKE_OFF, at(0, ItemKind.LAND)).distance_m == pytest.approx(2000)
    assert "ends in the air" in walked(TAKE_OFF, at(1000)).notes[0]


def test_a_last_return_that_would_stop_at_a_rally_point_is_planned_home_and_says_so():
    short = walked(TAKE_OFF, at(3000), RETURN, rally=[2500])
    assert short.distance_m == pytest.approx(6000, rel=0.015)
    assert "at rally 1, not at home" in short.notes[0]
    assert "4:10 longer" in short.notes[0]
    far = walked(TAKE_OFF, at(300), RETURN, rally=[2500], RALLY_INCL_HOME=0)
    assert far.distance_m == pytest.approx(2500, rel=0.015)


def test_a_wind_slows_a_wing_there_and_back_and_one_too_strong_holds_it():
    def flight(wind_m_s):
        items = order(ItemKind.VTOL_TAKE_OFF, height_m=40), at(10_000), at(0)
        air = Air(wind_from(wind_m_s, 0))
        return walked(*items, at(0, ItemKind.VTOL_LAND), air=air, **QUADPLANE)

    calm, windy = flight(0), flight(10)
    assert windy.duration_s - calm.duration_s == pytest.approx(1000 + 1000 / 3 - 1000, rel=0.02)
    assert (windy.is_held_by_wind, flight(21).is_held_by_wind) == (False, True)


def test_a_vtol_hovers_between_its_transitions():
    hover, wing = (order(ItemKind.TRANSITION, state) for state in (3, 4))
    items = order(ItemKind.VTOL_TAKE_OFF, height_m=40), at(1000), hover, at(1500), wing, at(3000)
    legs = walked(*items, at(4000, ItemKind.VTOL_LAND), **QUADPLANE).legs
    assert [leg.item for leg in legs if leg.mode == "transition"] == [2, 6]
    assert duration_s(leg for leg in legs if leg.item == 4) == pytest.approx(500 / 5, abs=4)
    assert {leg.mode for leg in legs if leg.item == 4} == {"rotors"}


def test_a_wings_turns_take_the_time_of_their_circles():
    def seconds(turns):
        loiter = at(2000, ItemKind.LOITER_TURNS, parameters=(turns, 0, 150, 0))
        return walked(
            order(ItemKind.VTOL_TAKE_OFF, height_m=40), loiter, RETURN, **QUADPLANE
        ).duration_s

    assert seconds(5) - seconds(2) == pytest.approx(3 * math.tau * 150 / 20)
