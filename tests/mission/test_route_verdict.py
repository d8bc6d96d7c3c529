"""When a mission's check, or the fuel aboard, denies the take-off."""

import re
from types import SimpleNamespace

import pytest

from hybat.mission.requirements import AlarmLimits, Mission
from hybat.mission.route_verdict import FuelAboard, route_checks, route_reasons
from hybat.route.check import MissionCheck
from hybat.route.exposure import ExposedStretch
from hybat.route.itinerary import Itinerary

LIMITS = AlarmLimits(fuel_low=0.25)


def rate(most, is_in_litres):
    """One at which the mission takes `most` at most, and likely half of that."""
    return SimpleNamespace(is_in_litres=is_in_litres, needed=lambda *_: (most / 2, most))


def mission_check(
    margin_s=100.0, has_generator=True, exposed_m=0.0, fuel=None, tank_l=None, is_windy=False
):
    itinerary = Itinerary([], 0, 9000.0, 900.0, (), is_windy)
    stations = [] if margin_s is None else [SimpleNamespace(margin_s=margin_s)]
    exposed = [ExposedStretch(0.0, exposed_m, 1, 2, -1.0)]
    return MissionCheck(itinerary, has_generator, (), stations, exposed, fuel, tank_l)


def checked(check, aboard=None, **mission):
    """Each check's name, value and limit, and the figures in its failure if it has one."""
    return [
        (each.name, each.value, each.limit, each.failure and re.findall(r"\d[\d.:]*", each.failure))
        for each in route_checks(check, aboard or FuelAboard(), Mission(**mission), LIMITS)
    ]


@pytest.mark.parametrize(
    ("margin_s", "figures"), [(0.0, None), (-0.5, ["0:01"]), (-125.0, ["2:05"])]
)
def test_too_little_battery_is_a_no_go_only_without_a_generator(margin_s, figures):
    assert checked(mission_check(margin_s, False)) == [("mission_margin_s", margin_s, 0, figures)]
    assert checked(mission_check(margin_s, True)) == []


@pytest.mark.parametrize(("exposed_m", "figures"), [(8000.0, None), (8010.0, ["8.01", "8.00"])])
def test_an_exposed_length_is_a_no_go_only_over_the_operators_limit(exposed_m, figures):
    check = mission_check(exposed_m=exposed_m)
    assert checked(check, max_exposed_m=8000.0) == [("exposed_m", exposed_m, 8000.0, figures)]
    assert checked(check) == []


def test_a_limit_on_an_exposed_length_that_is_unknown_is_a_no_go():
    limited, unknown = Mission(max_exposed_m=100.0), mission_check(margin_s=None)
    (reason,) = route_reasons(unknown, limited)
    assert "exposed" in reason
    assert checked(unknown, max_exposed_m=100.0) == []
    assert not [*route_reasons(unknown, Mission()), *route_reasons(mission_check(), limited)]


def test_a_wind_that_the_aircraft_cannot_fly_against_is_a_no_go():
    (reason,) = route_reasons(mission_check(is_windy=True), Mission())
    assert "wind" in reason


@pytest.mark.parametrize(
    ("aboard", "tank_l", "litres", "least_l", "figures"),
    [
        (FuelAboard(litres=5.0), 8.0, 5.0, 5.0, None),
        (FuelAboard(litres=4.5), 8.0, 4.5, 5.0, ["4.50", "5.00"]),
        (FuelAboard(fraction=0.5), 8.0, 4.0, 5.0, ["4.00", "5.00"]),
        (FuelAboard(1.0, 4.5), 8.0, 4.5, 5.0, ["4.50", "5.00"]),  # the pilot's word counts
        (FuelAboard(litres=4.0), None, 4.0, 4.0, None),
        (FuelAboard(litres=2.0), None, 2.0, 3.5, ["2.00", "3.50"]),
    ],
)
def test_the_litres_must_cover_the_most_that_is_needed_and_the_reserve(
    aboard, tank_l, litres, least_l, figures
):
    check = mission_check(fuel=rate(3.0, is_in_litres=True), tank_l=tank_l)
    assert checked(check, aboard) == [("fuel_l", litres, least_l, figures)]


@pytest.mark.parametrize(
    ("check", "aboard", "least", "figures"),
    [
        (None, FuelAboard(0.25), 0.25, None),
        (None, FuelAboard(0.249), 0.25, ["24", "25"]),
        (mission_check(fuel=rate(0.5, False)), FuelAboard(0.75), 0.75, None),
        (mission_check(fuel=rate(0.5, False)), FuelAboard(0.7, 9.0), 0.75, ["70", "75"]),
        (mission_check(fuel=rate(3.0, True)), FuelAboard(0.25), 0.25, None),  # of an unknown tank
        (mission_check(tank_l=8.0), FuelAboard(0.125, 1.0), 0.25, ["12", "25"]),
    ],
)
def test_without_litres_the_tanks_level_is_checked(check, aboard, least, figures):
    assert checked(check, aboard) == [("fuel_fraction", aboard.fraction, least, figures)]


@pytest.mark.parametrize("tank_l", [8.0, None])
def test_fuel_that_nothing_tells_of_is_not_checked(tank_l):
    assert checked(mission_check(fuel=rate(3.0, True), tank_l=tank_l)) == []
