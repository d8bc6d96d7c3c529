"""What follows a request: its answer, its repeats, and a pilot who overrules it."""

import pytest

from hybat.mission.failsafe import Actions, Failsafe
from hybat.mission.vehicle import Vehicle
from hybat.snapshot import Snapshot

RETURN, LAND, EITHER = "soc_low", "soc_critical", "generator_lost"
AUTO, LOITER, RTL, LANDING = 3, 5, 6, 9
MODES = {AUTO: None, LOITER: None, RTL: "return", LANDING: "land"}


class Flight:
    """A vehicle on its mission, which answers a request only where the test says so."""

    def __init__(self, airframe="copter", is_restart=False):
        self.vehicle, self.now_s = Vehicle(airframe=airframe, mode=AUTO), 100.0
        self.sent, self.told = [], []
        actions = Actions(return_on=(RETURN,), land_on=(LAND,), home_or_land_on=(EITHER,))
        self.failsafe = Failsafe(
            actions, self.vehicle, lambda *request: self.sent.append(request), self.told.append
        )
        if not is_restart:
            self.step()
        self.vehicle.is_armed = True

    def step(self, *alarms, after_s=0.5, mode=None, is_heard=True, soc=0.2, **fields):
        """Returns the requests of this step, each with the number of its attempt."""
        self.now_s += after_s
        if is_heard:
            self.vehicle.heartbeat_s = self.now_s
        if mode:
            self.vehicle.mode, self.vehicle.doing = mode, MODES[mode]
        self.sent.clear()
        self.failsafe.step(Snapshot(time_s=0.0, soc=soc, alarms=alarms, **fields), self.now_s)
        return self.sent

    def would_ask(self, code, **fields):
        return self.failsafe.would_ask(code, Snapshot(time_s=0.0, **fields), self.now_s)

    def has_said(self, *words):
        """Whether the texts so far are one for each of `words`, and have them."""
        return len(words) == len(self.told) and all(map(str.__contains__, self.told, words))


def returning(**options):
    flight = Flight(**options)
    assert flight.step(RETURN) == [("return", 0)]
    assert flight.step(RETURN, mode=RTL) == []
    assert flight.has_said("return request accepted")
    return flight


def test_a_return_that_is_left_alone_is_followed_by_a_landing():
    flight = returning()
    assert flight.step(RETURN, after_s=60) == []
    assert flight.step(RETURN, LAND) == [("land", 0)]


@pytest.mark.parametrize("mode", [LOITER, AUTO])
def test_a_pilot_who_leaves_the_return_ends_all_requests_of_the_flight(mode):
    flight = returning()
    assert flight.step(LAND, mode=mode, after_s=2) == []
    assert flight.has_said("accepted", "no more requests")
    assert [flight.would_ask(code) for code in (RETURN, LAND)] == [None, None]
    for alarm in RETURN, LAND, EITHER:
        assert flight.step(alarm, after_s=2) == []
    assert len(flight.told) == 2


def test_the_next_flight_is_not_overruled():
    flight = returning()
    flight.step(EITHER, mode=LOITER, home_margin_s=60.0)
    flight.vehicle.is_armed = False
    assert flight.step(EITHER, LAND) == []
    flight.vehicle.is_armed = True
    assert flight.step(EITHER, home_margin_s=-1.0) == [("land", 0)]


def test_a_pilot_who_changes_the_mode_before_the_answer_has_overruled_it_too():
    flight = Flight()
    flight.step(RETURN)
    assert flight.step(LAND, mode=LOITER) == flight.step(LAND, after_s=2) == []
    assert flight.has_said("no more requests")


def test_an_accepted_return_that_no_heartbeat_shows_was_overruled_at_once():
    flight = Flight()
    flight.step(RETURN)
    flight.failsafe.on_answer("return", True)
    assert flight.step(LAND, after_s=1.25) == []
    assert flight.has_said("accepted")
    assert flight.step(LAND, after_s=0.25) == []
    assert flight.has_said("accepted", "no more requests")


def test_a_pilot_who_lands_in_place_of_the_return_has_not_overruled_it():
    flight = Flight()
    flight.step(RETURN)
    flight.step(RETURN, mode=LANDING)
    assert flight.has_said("return request accepted")


def test_a_request_is_sent_three_times_and_the_landing_waits_for_that():
    flight = Flight()
    flight.step(RETURN)
    for attempt in 1, 2:
        assert flight.step(LAND, after_s=1.25) == []
        assert flight.step(LAND, after_s=0.25) == [("return", attempt)]
    assert flight.step(LAND, after_s=1.5) == [("land", 0)]
    assert flight.has_said("return request NOT ANSWERED")


def test_a_request_is_repeated_only_after_a_heartbeat_that_could_have_shown_it():
    flight = Flight()
    flight.step(RETURN)
    assert flight.step(RETURN, after_s=2, is_heard=False) == []
    assert flight.step(RETURN) == [("return", 1)]


def test_nothing_is_requested_of_a_silent_autopilot():
    assert Flight().step(LAND, after_s=4, is_heard=False) == []


def test_a_refused_return_is_not_repeated_and_leaves_the_landing():
    flight = Flight()
    flight.step(RETURN)
    flight.failsafe.on_answer("return", False)
    assert flight.step(RETURN, after_s=2) == []
    assert flight.step(LAND) == [("land", 0)]
    assert flight.has_said("return request REFUSED")


def test_only_the_first_answer_to_the_open_request_counts():
    flight = Flight()
    flight.failsafe.on_answer("return", True)
    flight.step(RETURN)
    for answer in ("land", True), ("return", False), ("return", True):
        flight.failsafe.on_answer(*answer)
    assert flight.has_said("REFUSED")


def test_a_landing_that_begins_meanwhile_is_not_aborted_by_a_repeat():
    flight = Flight()
    flight.step(RETURN)
    flight.vehicle.phase = "landing"
    assert flight.step(RETURN, after_s=2) == []
    flight.vehicle.phase = "cruise"
    assert flight.step(RETURN, after_s=2) == []
    assert flight.step(LAND) == [("land", 0)]


def test_a_pilot_may_overrule_a_return_in_its_landing():
    flight = returning()
    flight.vehicle.phase = "landing"
    flight.step(mode=LOITER)
    flight.vehicle.phase = "cruise"
    assert flight.step(LAND) == []


@pytest.mark.parametrize("airframe", ["copter", "plane"])
def test_nothing_follows_an_accepted_landing(airframe):
    flight = Flight(airframe)
    flight.step(LAND)
    flight.failsafe.on_answer("land", True)
    assert flight.sent == [("land", 0)]
    assert flight.step(RETURN, LAND, after_s=2) == []
    assert flight.has_said("land request accepted")


@pytest.mark.parametrize(
    ("airframe", "mode", "then"),
    [("plane", AUTO, [("return", 0)]), ("plane", RTL, []), ("copter", AUTO, [])],
)
def test_a_plane_that_refuses_to_land_is_asked_to_return(airframe, mode, then):
    flight = Flight(airframe)
    flight.step(LAND, mode=mode)
    flight.failsafe.on_answer("land", False)
    assert flight.sent == [("land", 0), *then]
    assert flight.step(RETURN, LAND, after_s=1.5) == [("return", 1)] * len(then)


def test_a_plane_that_returns_instead_is_not_asked_to_land_again():
    flight = Flight("plane")
    flight.step(LAND)
    flight.failsafe.on_answer("land", False)
    assert flight.step(LAND, mode=RTL) == []


def test_a_plane_that_refuses_to_return_is_not_asked_again():
    flight = Flight("plane")
    flight.step(RETURN)
    flight.failsafe.on_answer("return", False)
    assert flight.sent == [("return", 0)]


def test_after_a_restart_in_flight_the_wait_begins_with_the_first_estimate():
    flight = Flight(is_restart=True)
    flight.step(soc=None)
    flight.step(after_s=20)
    assert flight.would_ask(LAND) is None
    flight.step(after_s=15)
    assert flight.would_ask(LAND) == "land"


@pytest.mark.parametrize(
    ("code", "margin_s", "action"),
    [
        ("imbalance", 60.0, None),
        (RETURN, -1.0, "return"),
        (LAND, 60.0, "land"),
        (EITHER, 60.0, "return"),
        (EITHER, -1.0, "land"),
        (EITHER, None, "land"),
    ],
)
def test_the_request_is_foretold(code, margin_s, action):
    flight = Flight()
    assert flight.would_ask(code, home_margin_s=margin_s) == action
    assert flight.step(code, home_margin_s=margin_s) == [(action, 0)] * bool(action)
    assert flight.would_ask(code, home_margin_s=margin_s) is None


def test_no_landing_is_foretold_once_the_return_has_been_chosen():
    flight = returning()
    assert flight.would_ask(EITHER, home_margin_s=-1.0) == "land"
    flight.step(EITHER, home_margin_s=60.0)
    assert flight.would_ask(EITHER, home_margin_s=-1.0) is None
