"""Which advice each alarm leads to, and that advice gets milder only once its cause has gone."""

import pytest

from hybat.mission.advice import Advice, Prospects, advice_on, gravest_advice
from hybat.mission.announcer import Announcer
from hybat.mission.failsafe import Actions, Failsafe
from hybat.mission.vehicle import Vehicle
from hybat.snapshot import Snapshot

NONE, LAND_SOON, RETURN_OR_LAND, RETURN, STEER, LAND = Advice
LOST = "generator_lost"


@pytest.mark.parametrize(
    ("code", "generator", "reaches_home", "reaches_any", "advice"),
    [
        ("imbalance", "lost", False, False, NONE),
        ("sensor_stuck", "lost", False, False, LAND_SOON),
        ("fuel_low", "running", False, False, RETURN),
        ("voltage_low", "running", True, True, LAND),
        (LOST, "lost", True, True, RETURN),
        (LOST, "lost", False, True, STEER),
        (LOST, "lost", None, True, STEER),
        (LOST, "lost", False, False, LAND),
        (LOST, "lost", False, None, LAND),
        (LOST, "lost", None, False, LAND),
        (LOST, "lost", None, None, RETURN_OR_LAND),
        (LOST, "running", False, False, LAND),  # it may only be coughing
        ("soc_low", "running", False, False, RETURN),
        ("soc_low", "weak", False, False, RETURN),
        ("soc_low", "absent", False, False, LAND),
        ("soc_low", "absent", None, None, RETURN),
        ("landing_reserve", "running", False, False, RETURN),
        ("landing_reserve", "weak", False, False, LAND),
        ("landing_reserve", "absent", None, None, LAND),
        ("home_reserve", "running", False, False, NONE),
        ("home_reserve", "absent", True, True, RETURN),
    ],
)
def test_the_advice_on_one_alarm(code, generator, reaches_home, reaches_any, advice):
    assert advice_on(code, Prospects(generator, reaches_home, reaches_any)) is advice


def test_the_gravest_advice_counts():
    prospects = Prospects("lost", True, True)
    assert gravest_advice([], prospects) is NONE
    assert gravest_advice(["sensor_stuck", LOST], prospects) is RETURN


@pytest.mark.parametrize(("margin_s", "reaches"), [(0.5, True), (0.0, False), (None, None)])
def test_a_refuge_is_in_reach_with_a_margin_over_0(margin_s, reaches):
    home = Snapshot(time_s=0.0, generator_state="weak", home_margin_s=margin_s)
    assert Prospects.at(home) == ("weak", reaches, None)
    assert Prospects.at(Snapshot(time_s=0.0, best_margin_s=margin_s)) == (None, None, reaches)


class Pilot:
    """In the air, with 40 s between the likely time and the cautious one."""

    def __init__(self, is_restart=False, **actions):
        self.vehicle, self._now_s = Vehicle(heartbeat_s=0.0, is_armed=is_restart), 0.0
        failsafe = Failsafe(Actions(**actions), self.vehicle, print, print)
        failsafe.step(Snapshot(time_s=0.0, soc=0.5), 0.0)
        self.vehicle.is_armed = True
        self.announcer = Announcer(self.vehicle, failsafe)

    def advised(self, *alarms, home_s=None, best_s=None, **fields):
        self._now_s += 1
        usual = {"generator_state": "lost", "time_to_empty_s": 940.0, "time_to_empty_low_s": 900.0}
        margins = {"home_margin_s": home_s, "best_margin_s": best_s}
        now = Snapshot(time_s=0.0, alarms=alarms, airborne=True, **usual | margins | fields)
        self.announcer.step(now, self._now_s)
        return self.announcer.advice

    def hears(self):
        """The topics that were waiting."""
        topics = []
        while announcement := self.announcer.peek():
            topics.append(announcement.topic)
            self.announcer.mark_said(announcement.topic, self._now_s)
        return topics


@pytest.mark.parametrize("code", [LOST, "soc_low", "stage_voltage_low", "home_reserve"])
def test_a_margin_that_recovers_does_not_take_back_a_landing(code):
    pilot = Pilot()
    assert pilot.advised(code, home_s=10.0) is RETURN
    assert pilot.advised(code, home_s=-1.0) is LAND
    assert pilot.advised(code, home_s=100.0) is LAND
    assert pilot.advised(home_s=100.0) is NONE
    assert pilot.advised(code, home_s=100.0) is RETURN


@pytest.mark.parametrize("remaining", ["soc_low", "home_reserve"])
def test_advice_on_a_draining_battery_stands_while_any_alarm_of_it_does(remaining):
    pilot = Pilot()
    assert pilot.advised("soc_critical", home_s=100.0) is LAND
    assert pilot.advised(remaining, home_s=100.0) is LAND


def test_advice_ends_with_its_cause_whatever_else_is_wrong():
    pilot = Pilot()
    assert pilot.advised("temperature_high", "soc_low", home_s=100.0) is LAND
    assert pilot.advised("soc_low", "fuel_low", home_s=100.0) is RETURN
    assert pilot.advised("sensor_stuck") is LAND_SOON
    assert pilot.advised("soc_critical") is LAND
    assert pilot.advised("home_reserve", generator_state="running") is NONE


def test_of_two_alarms_of_the_battery_the_graver_counts_in_either_order():
    for alarms in ("soc_critical", "generator_weak"), ("generator_weak", "soc_critical"):
        assert Pilot().advised(*alarms, generator_state="weak") is LAND


def test_graver_advice_is_announced_at_once_and_only_once():
    pilot = Pilot()
    for home_s, topics in (10.0, [LOST]), (10.0, []), (-1.0, [LOST]), (-1.0, []):
        pilot.advised("sensor_stuck", LOST, home_s=home_s)
        assert pilot.hears() == topics


def test_of_several_reasons_for_the_same_advice_one_is_announced():
    pilot = Pilot()
    pilot.advised("soc_critical", "temperature_high", LOST, home_s=-1.0)
    assert pilot.hears() == [LOST]


def test_a_reason_that_is_waiting_already_is_not_joined_by_another():
    pilot = Pilot()
    pilot.advised("soc_low", home_s=10.0)
    pilot.advised("soc_low", "temperature_high", home_s=-1.0)
    assert pilot.hears() == ["soc_low"]


def test_the_advice_is_no_milder_than_what_hybat_is_about_to_request():
    actions = {"land_on": ("fuel_low",), "return_on": ("imbalance", "voltage_low")}
    assert Pilot(**actions).advised("fuel_low") is LAND
    assert Pilot(**actions).advised("fuel_low", doubted_alarms=("fuel_low",)) is RETURN
    assert Pilot(**actions).advised("imbalance") is RETURN
    assert Pilot(**actions).advised("voltage_low") is LAND
    assert Pilot(home_or_land_on=("imbalance",)).advised("imbalance", home_s=5.0) is RETURN


def test_an_action_counts_even_on_an_alarm_that_only_follows_from_another():
    pilot = Pilot(land_on=("power_low",))
    assert pilot.advised("pack_disconnected", "power_low") is LAND


@pytest.mark.parametrize(("home_s", "advice"), [(-19.5, RETURN), (-20.0, LAND), (None, RETURN)])
def test_a_return_under_way_may_fall_short_by_half_of_what_is_kept_in_hand(home_s, advice):
    pilot = Pilot()
    pilot.vehicle.doing = "return"
    assert pilot.advised(LOST, home_s=home_s) is advice


@pytest.mark.parametrize(("home_s", "advice"), [(0.25, RETURN), (-0.25, LAND)])
def test_nothing_is_in_hand_where_the_times_are_unknown(home_s, advice):
    pilot = Pilot()
    pilot.vehicle.doing = "return"
    times = {"time_to_empty_s": None, "time_to_empty_low_s": None}
    assert pilot.advised(LOST, home_s=home_s, **times) is advice


@pytest.mark.parametrize(("best_s", "advice"), [(-19.5, STEER), (-20.0, LAND)])
def test_so_may_a_flight_by_hand_to_another_refuge(best_s, advice):
    pilot = Pilot()
    assert pilot.advised(LOST, best_s=5.0) is STEER
    assert pilot.advised(LOST, best_s=best_s) is advice


@pytest.mark.parametrize(("home_s", "advice"), [(5.0, RETURN), (-5.0, STEER)])
def test_a_gap_in_the_position_changes_nothing(home_s, advice):
    pilot = Pilot()
    assert pilot.advised(LOST, home_s=home_s, best_s=5.0) is advice
    assert pilot.advised(LOST, "landing_reserve") is advice


def test_with_no_margin_ever_known_the_pilot_must_choose():
    assert Pilot().advised(LOST) is RETURN_OR_LAND


def test_a_gap_in_the_position_does_not_hide_a_running_generator():
    pilot = Pilot()
    pilot.vehicle.doing = "return"
    assert pilot.advised("home_reserve", generator_state="running") is NONE


def test_an_action_waits_for_the_advice_that_explains_it():
    pilot = Pilot(land_on=("fuel_low",))
    pilot.advised("fuel_low")
    assert pilot.announcer.owes_a_reason(now_s=2.0)


def test_just_after_a_restart_in_flight_no_action_is_foreseen():
    pilot = Pilot(is_restart=True, land_on=("fuel_low",))
    assert pilot.advised("fuel_low") is RETURN
