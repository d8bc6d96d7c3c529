"""What the pilot hears of refuges, and of the battery's reach."""

import pytest
from pymavlink.dialects.v20.common import MAV_SEVERITY_NOTICE, MAV_SEVERITY_WARNING

from hybat.mission.failsafe import Actions
from hybat.mission.preflight import Verdict
from support.autopilots import ACTION_COMMANDS, MockAutopilot, Wire
from support.cockpit import Cockpit

RETURN, LAND, *_ = ACTION_COMMANDS
HOME_OR_LAND = Actions(home_or_land_on=("generator_lost",))
AT_RALLY_2 = {"best_refuge": "rally 2", "best_bearing_deg": 44.6, "best_distance_m": 812.0}
BEARING = "Rally 2 in reach: bearing 045, 810 m"


def margins(home_s, best_s=None, refuge="home"):
    best = {"best_refuge": refuge} if best_s is None else {}
    best_s = home_s if best_s is None else best_s
    return AT_RALLY_2 | best | {"refuge": refuge, "home_margin_s": home_s, "best_margin_s": best_s}


def requests(cockpit):
    return [command.command for command in cockpit.autopilot.commands(*ACTION_COMMANDS)]


def test_a_return_to_a_rally_point_is_called_by_its_name():
    cockpit = Cockpit(actions=HOME_OR_LAND)
    texts = cockpit.show(5, "generator_lost", **margins(80.0, refuge="rally 2"))
    assert texts[0] == "Generator lost: 3 min 10. Return to rally 2"
    assert requests(cockpit) == [RETURN]


def test_the_time_is_that_of_the_return_where_it_drains_the_pack_faster():
    texts = Cockpit().show(2, "generator_lost", time_to_home_s=100.0, **margins(35.0))
    assert texts == ["Generator lost: 2 min 10. Return now"]


def test_a_refuge_that_the_autopilot_would_not_pick_is_given_with_its_bearing():
    cockpit = Cockpit()
    texts = cockpit.show(40, "generator_lost", **margins(-200.0, 70.0))
    assert texts == ["Generator lost: 3 min 10. Fly to rally 2", BEARING, BEARING]
    assert cockpit.show(3, "generator_lost", **margins(-260.0, -40.0)) == [
        "Generator lost: 3 min 10. Land now"
    ]


def test_an_automatic_landing_still_names_the_refuge_that_the_pilot_could_make():
    cockpit = Cockpit(actions=HOME_OR_LAND)
    texts = cockpit.show(6, "generator_lost", **margins(-200.0, 70.0))
    assert (texts[0], requests(cockpit)) == ("Generator lost: 3 min 10. Land now", [LAND])
    assert BEARING in texts


def test_a_return_that_never_lands_is_left_to_the_pilot_to_finish():
    fields = margins(70.0) | {"home_margin_s": None}
    assert Cockpit().show(2, "generator_lost", **fields)[0].endswith(". Return and land it")


def test_leaving_the_reach_and_regaining_it_are_each_said_once():
    cockpit, texts = Cockpit(), []
    for margin_s in 80, 35, 25, 33, 20, -100, -300, 20, 45, 28, 55, 45, 90:
        alarms = ["home_reserve"] * (margin_s < 30)
        texts += cockpit.show(5, *alarms, **margins(float(margin_s)))
    assert texts == ["Leaving battery reach of home", "Back in battery reach of home"]


def test_an_exposure_that_the_plan_showed_still_acts_where_the_operator_asked():
    cockpit = Cockpit(actions=Actions(return_on=("home_reserve",)))
    texts = cockpit.show(5, planned_alarms=("home_reserve",), **margins(20.0))
    assert requests(cockpit) == [RETURN]
    assert texts[0] == "Battery alone: home, 20 sec spare. Return now"


def test_an_unknown_margin_is_told_once_with_its_cause():
    cockpit = Cockpit()
    assert cockpit.show(20, margin_unknown="no position") == []
    assert cockpit.show(100, margin_unknown="no position") == ["Margin unknown: no position"]


@pytest.mark.parametrize(
    ("alarms", "severity"), [((), MAV_SEVERITY_NOTICE), (("soc_low",), MAV_SEVERITY_WARNING)]
)
def test_an_unknown_margin_is_a_warning_only_beside_an_alarm(alarms, severity):
    cockpit = Cockpit()
    cockpit.show(60, *alarms, margin_unknown="no position")
    texts = cockpit.autopilot.of_type("STATUSTEXT")
    assert [each.severity for each in texts if "Margin unknown" in each.text] == [severity]


def test_fuel_that_falls_short_is_told_with_its_shortfall():
    texts = Cockpit().show(2, "fuel_short", fuel_margin_s=-290.0, mission_item=7)
    assert texts == ["Fuel 4 min 50 short of mission. Cut it short"]


def test_a_refuge_that_the_return_would_pass_by_is_not_called_safe():
    cockpit = Cockpit()
    cockpit.show(5, **margins(-100.0))
    assert cockpit.show(5, **margins(-200.0, 90.0)) == ["Rally 2 in reach, but return picks home"]


def test_the_check_of_a_new_mission_raises_no_text():
    wire = Wire(MockAutopilot("px4"))
    wire.run(6)
    for reasons in ("checking the mission",), ():
        wire.verdict = Verdict(0.0, reasons)
        wire.run(6)
    assert wire.autopilot.texts() == ["hybat: go"]
