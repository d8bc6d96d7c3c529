"""The ground page and `hybat status` give the advice that the pilot hears."""

import json
from contextlib import closing

import pytest
from pymavlink.dialects.v20 import common as dialect

from support.autopilots import IN_AIR, MockAutopilot, on_udp
from support.cockpit import Cockpit
from support.ground import Station, state
from support.live import MockBoard, broker, daemon, free_port, subscriber, wait_for
from support.rigs import hybat


@pytest.fixture
def station():
    with closing((station := Station()).fleet.database):
        yield station


def advice_on_the_page(station, payload):
    station.hear("a/state", payload)
    return station.view()["aircraft"]["advice"]


def both_ways(station, cockpit, margin_s, returning=False):
    """The page's advice after a lost generator: without the daemon's words, and with them."""
    cockpit.show(3, "generator_lost", home_margin_s=margin_s)
    advice = cockpit.wire.session.advice(cockpit.wire.now_s)
    fields = {"alarms": ["generator_lost"], "airborne": True, "generator_state": "lost"}
    fields |= {"home_margin_s": margin_s, "returning": returning}
    return tuple(advice_on_the_page(station, state(**fields, advice=a)) for a in (None, advice))


def test_a_return_is_not_called_off_while_the_margin_wavers(station):
    cockpit = Cockpit("ardupilot")
    cockpit.autopilot.mode = 6  # RTL
    cockpit.show(2)
    alone, told = zip(*(both_ways(station, cockpit, s, True) for s in (5, -5, 5, -60)), strict=True)
    assert alone == ("Keep returning", "Land now") * 2
    assert told == ("Keep returning", "Keep returning", "Keep returning", "Land now")


def test_advice_to_land_stands_when_the_margin_creeps_back(station):
    cockpit = Cockpit()
    assert both_ways(station, cockpit, -5) == ("Land now", "Land now")
    assert both_ways(station, cockpit, 5) == ("Return now", "Land now")


def test_a_quadplane_that_comes_down_in_its_return_is_told_to_keep_landing(station):
    autopilot = MockAutopilot("ardupilot", vehicle_type=dialect.MAV_TYPE_VTOL_TILTROTOR, mode=21)
    autopilot.vtol_state = dialect.MAV_VTOL_STATE_MC
    cockpit = Cockpit(autopilot=autopilot)
    sinking = 0, 470_000_000, 80_000_000, 540_000, 40_000, 0, 0, 150, 0  # at 40 m, by 1.5 m/s
    autopilot.outbox.append(autopilot.link.global_position_int_encode(*sinking))
    assert both_ways(station, cockpit, 60, True) == ("Keep returning", "Keep landing")


def test_an_autopilot_that_is_not_heard_gives_no_advice():
    cockpit = Cockpit()
    cockpit.show(3, "soc_low")
    session, now_s = cockpit.wire.session, cockpit.wire.now_s
    assert (session.advice(now_s), session.advice(now_s + 60)) == ("Return now", None)


def test_the_daemon_gives_the_same_words_to_the_pilot_the_broker_and_status(tmp_path, station):
    autopilot, port = MockAutopilot("px4", is_armed=True, landed_state=IN_AIR), free_port()
    with (
        broker(tmp_path, port),
        on_udp(autopilot) as url,
        subscriber(port) as receive,
        MockBoard(6 * 2900, battery_ma=20_000).plugged_in(tmp_path / "board"),
        daemon(
            tmp_path,
            '[battery]\nchemistry = "lipo"\ncells = 6\ncapacity_ah = 10.0\n'
            f'[source]\nkind = "board"\nport = "{tmp_path}/board"\n'
            f'[mavlink]\nurl = "{url}"\n[mqtt]\nport = {port}\n',
        ),
    ):
        published = receive("state", lambda state: state["advice"] == "Land now")
        wait_for(lambda: any(text.endswith("Land now") for text in autopilot.texts()))
        shown = hybat("status", "--config", tmp_path / "hybat.toml", "--json").stdout
    assert json.loads(shown)["advice"] == "Land now"
    assert advice_on_the_page(station, json.dumps(published).encode()) == "Land now"
