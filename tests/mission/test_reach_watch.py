"""When the pilot hears of the battery's reach."""

import pytest

from hybat.mission.reach_watch import ReachWatch
from hybat.snapshot import Snapshot

STRANDED = {
    "alarms": ("generator_lost",),
    "generator_state": "lost",
    "home_margin_s": -10.0,
    "best_margin_s": 20.0,
    "best_refuge": "rally 1",
}


class Flight:
    def __init__(self):
        self._watch, self._now_s = ReachWatch(), 1000

    def calls(self, seconds, **fields):
        """Each call of that time, by the second in which it came."""
        now, calls = Snapshot(time_s=0.0, **{"generator_state": "running"} | fields), {}
        for second in range(seconds):
            self._now_s += 1
            if topics := self._watch.due(now, self._now_s):
                calls[second] = ", ".join(topics)
        return calls


def test_leaving_is_called_under_30_s_and_coming_back_from_50_s_each_after_3_s():
    flight = Flight()
    for _ in range(2):
        assert flight.calls(10, best_margin_s=30.0) == {}
        assert flight.calls(10, best_margin_s=29.0) == {3: "leaving reach"}
        assert flight.calls(10, best_margin_s=49.0) == {}
        assert flight.calls(4, best_margin_s=50.0) == {3: "back in reach"}
        assert flight.calls(3, best_margin_s=29.0) == {}


@pytest.mark.parametrize("between_s", [100.0, None])
def test_a_margin_that_only_dips_is_not_called(between_s):
    flight = Flight()
    for _ in range(3):
        assert flight.calls(3, best_margin_s=0.0) == flight.calls(1, best_margin_s=between_s) == {}


def test_on_the_battery_alone_the_alarms_say_it():
    assert Flight().calls(10, best_margin_s=0.0, generator_state="lost") == {}


@pytest.mark.parametrize("alarm", ["generator_lost", "home_reserve"])
def test_a_refuge_that_must_be_steered_for_is_called_every_30_s_and_when_it_changes(alarm):
    flight, stranded = Flight(), STRANDED | {"alarms": (alarm,)}
    assert flight.calls(40, **stranded) == {0: "other refuge", 30: "other refuge"}
    assert flight.calls(10, **stranded | {"best_refuge": "rally 2"}) == {0: "other refuge"}


def test_its_bearing_is_not_repeated_during_the_landing():
    assert Flight().calls(40, **STRANDED, flight_state="landing") == {0: "other refuge"}


@pytest.mark.parametrize(
    "change",
    [
        {"alarms": ()},
        {"alarms": ("generator_lost", "soc_critical")},
        {"home_margin_s": 10.0},
        {"best_margin_s": -5.0},
        {"generator_state": "running", "best_margin_s": 60.0},
    ],
)
def test_no_refuge_is_called_that_is_not_needed_or_cannot_help(change):
    assert Flight().calls(5, **STRANDED | change) == {}


def test_each_cause_of_an_unknown_margin_is_called_once_after_30_s():
    flight = Flight()
    assert flight.calls(30, margin_unknown="no position") == flight.calls(40) == {}
    assert flight.calls(70, margin_unknown="no position") == {30: "reach unknown"}
    assert flight.calls(5, margin_unknown="no home") == {0: "reach unknown"}
