"""What the pilot hears, as a ground station receives it."""

import re
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.power_module import PowerModule
from hybat.mission.advice import Advice
from hybat.mission.alarms import ALARMS
from hybat.mission.calls import call_of, spoken_time
from hybat.mission.failsafe import Actions
from support.autopilots import ACTION_COMMANDS, IN_AIR, ON_GROUND, MockAutopilot
from support.cockpit import HYBRID, Cockpit

HOME_OR_LAND = Actions(home_or_land_on=("generator_lost",))
RETURN, LAND, *_ = ACTION_COMMANDS


@pytest.mark.parametrize(
    ("actions", "margin_s", "advice", "requests"),
    [
        (None, 60.0, "Return now", []),
        (None, -60.0, "Land now", []),
        (None, None, "Return or land", []),
        (HOME_OR_LAND, 60.0, "Return now", [RETURN]),
        (HOME_OR_LAND, -60.0, "Land now", [LAND]),
        (HOME_OR_LAND, None, "Land now", [LAND]),
        (Actions(return_on=("generator_lost",)), None, "Return now", [RETURN]),
        (Actions(land_on=("generator_lost",)), 60.0, "Land now", [LAND]),
    ],
)
@pytest.mark.parametrize("firmware", ["px4", "ardupilot"])
def test_a_lost_generator_is_called_with_its_time_before_the_action(
    firmware, actions, margin_s, advice, requests
):
    cockpit = Cockpit(firmware, actions)
    cockpit.show(0.2, "imbalance")  # which takes this second's turn
    texts = cockpit.show(5, "imbalance", "generator_lost", home_margin_s=margin_s)
    assert texts[0] == f"Generator lost: 3 min 10. {advice}"
    heard, commands = cockpit.autopilot.heard, cockpit.autopilot.commands(*ACTION_COMMANDS)
    call = cockpit.autopilot.of_type("STATUSTEXT")[1]
    assert call.severity == dialect.MAV_SEVERITY_CRITICAL
    assert [command.command for command in commands] == requests
    assert all(heard.index(call) < heard.index(command) for command in commands)


def test_the_time_is_counted_down_in_warnings_on_a_px4_that_gets_no_battery():
    module = PowerModule(0, 6, lambda _: None)
    cockpit = Cockpit(power_module=module)
    for left_s in range(198, 0, -1):
        cockpit.show(1, "generator_lost", time_to_empty_low_s=left_s, home_margin_s=40.0)
    assert cockpit.autopilot.texts() == [
        "hybat: Generator lost: 3 min 10. Return now",
        "hybat: Battery: 2 min left. Return now",
        "hybat: Battery: 1 min left. Return now",
        "hybat: Battery: 30 sec left. Return now",
    ]
    assert max(text.severity for text in cockpit.autopilot.of_type("STATUSTEXT")) <= 4
    assert cockpit.autopilot.of_type("BATTERY_STATUS") == []


def test_a_time_that_was_nothing_for_a_moment_does_not_end_the_countdown():
    cockpit = Cockpit()
    for left_s in 0, 190, 100, 63:
        texts = cockpit.show(20, "generator_lost", time_to_empty_low_s=left_s)
    assert texts == ["Battery: 1 min left. Return or land"]


def test_nothing_is_counted_down_while_the_generator_carries_the_load():
    cockpit = Cockpit()
    assert cockpit.show(5, "soc_low") == ["Battery low: 3 min 10. Return now"]
    assert cockpit.show(30, "soc_low", time_to_empty_low_s=50.0) == []


def test_advice_gets_milder_only_when_its_cause_has_gone():
    cockpit = Cockpit()
    assert cockpit.show(3, "generator_lost", home_margin_s=-5.0)[0].endswith("Land now")
    assert cockpit.show(3, "generator_lost", "soc_low", "imbalance", home_margin_s=9.0) == [
        "Battery low: 3 min 10. Land now",
        "Cells out of balance. Land now",
    ]
    assert cockpit.show(3, "soc_low") == ["Generator is back. Return now"]


def test_graver_advice_is_called_at_once_but_a_return_is_not_called_off_for_a_second():
    cockpit, alarms = Cockpit(actions=HOME_OR_LAND), ("generator_lost", "home_reserve")
    assert cockpit.show(5, *alarms, home_margin_s=12.0) == [
        "Generator lost: 3 min 10. Return now",
        "Home in reach: 10 sec spare. Keep returning",
        "return request accepted",
    ]
    assert cockpit.show(5, *alarms, home_margin_s=-10.0) == []
    assert cockpit.show(5, *alarms, home_margin_s=None) == []
    assert cockpit.show(5, *alarms, home_margin_s=-31.0) == ["Home too far: 35 sec short. Land now"]


@pytest.mark.parametrize(
    ("mode", "calls"),
    [
        (6, ["Generator lost: 3 min 10. Keep returning"]),
        (5, ["Generator lost: 3 min 10. Return or land", "Generator lost: 3 min 10. Return now"]),
    ],
)
def test_a_restart_that_has_no_position_yet_tells_nobody_to_land(mode, calls):
    autopilot = MockAutopilot("ardupilot", is_armed=True, landed_state=IN_AIR, mode=mode)
    cockpit = Cockpit(actions=HOME_OR_LAND, autopilot=autopilot)
    texts = cockpit.show(2, "generator_lost") + cockpit.show(30, "generator_lost", home_margin_s=90)
    assert texts == calls


def test_a_pilot_on_the_way_home_is_told_of_the_landing_that_is_requested():
    cockpit = Cockpit("ardupilot", HOME_OR_LAND)
    cockpit.autopilot.mode = 6
    cockpit.show(2)
    assert cockpit.show(3, "generator_lost", home_margin_s=-5.0) == [
        "Generator lost: 3 min 10. Land now",
        "land request accepted",
    ]


def test_a_running_hybrid_hears_how_far_short_of_home_its_battery_is():
    cockpit = Cockpit()
    for margin_s in 25.0, 10.0, -3.0, 2.0, -295.0:
        cockpit.show(12, "home_reserve", home_margin_s=margin_s)
    cockpit.show(5, "generator_lost", "home_reserve", home_margin_s=-295.0)
    assert cockpit.autopilot.texts() == [
        "hybat: Battery alone: home, 25 sec spare",
        "hybat: Battery alone: home 5 sec short",
        "hybat: Generator lost: 3 min 10. Land now",
        "hybat: Home too far: 5 min short. Land now",
    ]


def test_a_landing_is_not_interrupted():
    cockpit = Cockpit()
    cockpit.autopilot.landed_state = dialect.MAV_LANDED_STATE_LANDING
    cockpit.show(2)
    assert cockpit.show(3, "soc_low") == ["Battery low: 3 min 10. Keep landing"]


@pytest.mark.parametrize("is_armed", [False, True])
@pytest.mark.parametrize("code", ALARMS)
def test_an_aircraft_on_the_ground_is_never_told_to_land(code, is_armed):
    cockpit = Cockpit()
    cockpit.autopilot.is_armed, cockpit.autopilot.landed_state = is_armed, ON_GROUND
    cockpit.show(2)
    assert cockpit.show(3, code, time_to_empty_low_s=20.0) == [ALARMS[code].text]
    assert not re.search(r"(?i)\b(land|return)\b", ALARMS[code].text)


@given(
    st.lists(
        st.tuples(st.sampled_from(sorted(ALARMS)), st.floats(0, 9000), st.floats(-9000, 9000)),
        max_size=6,
    )
)
def test_as_alarms_pile_up_each_text_has_one_whole_advice_that_never_gets_milder(steps):
    cockpit, alarms = Cockpit(), {"generator_lost"}
    for code, left_s, margin_s in steps:
        alarms.add(code)
        cockpit.show(2, *sorted(alarms), time_to_empty_low_s=left_s, home_margin_s=margin_s)
    levels = {advice.words: advice for advice in Advice if advice}
    heard = [levels[text.rpartition(". ")[2]] for text in cockpit.autopilot.texts()]
    assert all(earlier <= later for earlier, later in pairwise(heard))


@pytest.mark.parametrize("code", ALARMS)
@pytest.mark.parametrize("time_s", [None, 590.0, 1e9])
def test_every_call_fits_with_the_longest_advice(code, time_s):
    times = dict.fromkeys(("time_to_empty_low_s", "hover_time_low_s", "time_on_fuel_s"), time_s)
    now = replace(HYBRID, home_margin_s=time_s and -time_s, **times)
    assert len(f"{call_of(code, now)}. Keep returning") <= 50


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(0, "0 sec"), (59.9, "55 sec"), (69, "1 min"), (199, "3 min 10"), (659, "10 min")],
)
def test_a_time_is_rounded_down(seconds, words):
    assert spoken_time(seconds) == words


class Scripted(MockAutopilot):
    """Its script repeats each text that it is given, unless the frame was damaged."""

    def receive(self, data):
        before = len(self.heard)
        super().receive(data)
        for tunnel in self.heard[before:]:
            if tunnel.get_type() == "TUNNEL" and tunnel.payload_type == 0xB848:
                self.loses -= 1
                text = bytes(tunnel.payload[1 : tunnel.payload_length])
                if self.loses < 0:
                    self.outbox.append(self.link.statustext_encode(tunnel.payload[0], text))
                    self.repeated.append(text.decode())


@pytest.mark.parametrize(
    ("version", "loses", "is_repeated"), [(2, 0, True), (2, 1, False), (1, 0, False)]
)
def test_a_text_goes_by_the_script_or_directly_but_not_both(version, loses, is_repeated):
    autopilot = Scripted("ardupilot", runs_script=True, script_version=version)
    autopilot.loses, autopilot.repeated = loses, []
    Cockpit(autopilot=autopilot).show(8, "generator_lost")
    text = "hybat: Generator lost: 3 min 10. Return or land"
    assert (autopilot.repeated, autopilot.texts()) == (
        ([text], []) if is_repeated else ([], [text])
    )
