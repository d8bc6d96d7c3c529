"""When no return or landing is requested, whatever the alarms."""

import pytest

from hybat.mission.failsafe import Actions, Failsafe
from hybat.mission.vehicle import Vehicle
from hybat.snapshot import Snapshot

RETURN, LAND, EITHER = "soc_low", "soc_critical", "generator_lost"


class Flight:
    """One second a step, on a vehicle that does what it is asked."""

    def __init__(self, is_restart=False):
        self.vehicle, self.sent, self.told, self.now_s = Vehicle(), [], [], 100.0
        actions = Actions(return_on=(RETURN,), land_on=(LAND,), home_or_land_on=(EITHER,))
        self._failsafe = Failsafe(actions, self.vehicle, self._obey, self.told.append)
        if not is_restart:
            self.step()
        self.vehicle.is_armed = True

    def step(self, *alarms, is_told_to_land=False, **fields):
        """Returns all that has been requested so far."""
        self.vehicle.heartbeat_s = self.now_s = self.now_s + 1
        latest = Snapshot(time_s=self.now_s, soc=0.2, alarms=alarms, **fields)
        self._failsafe.step(latest, self.now_s, is_told_to_land)
        return self.sent

    def set(self, **state):
        vars(self.vehicle).update(state)

    def _obey(self, action, _attempt):
        self.sent.append(action)
        self.vehicle.doing = action


@pytest.mark.parametrize(
    ("alarm", "action"), [(RETURN, "return"), (LAND, "land"), (EITHER, "land")]
)
def test_only_a_chosen_alarm_that_is_not_doubted_is_acted_on(alarm, action):
    flight = Flight()
    assert flight.step("imbalance") == []
    assert flight.step(alarm, doubted_alarms=(alarm,)) == []
    assert flight.step(alarm) == [action]
    assert flight.step(alarm) == [action]


@pytest.mark.parametrize(("margin_s", "action"), [(0.5, "return"), (0.0, "land"), (None, "land")])
def test_home_is_chosen_only_within_reach_and_the_choice_stands(margin_s, action):
    flight = Flight()
    assert flight.step(EITHER, home_margin_s=margin_s) == [action]
    assert flight.step(EITHER, home_margin_s=-10.0) == [action]


def test_a_home_out_of_reach_outranks_an_alarm_that_would_return():
    assert Flight().step(RETURN, EITHER, home_margin_s=-10.0) == ["land"]


def test_the_choice_is_made_anew_for_a_new_alarm():
    flight = Flight()
    flight.step(EITHER, home_margin_s=60.0)
    flight.step()
    assert flight.step(EITHER, home_margin_s=-10.0) == ["return", "land"]


def test_nothing_is_requested_until_the_vehicle_has_left_the_ground():
    flight = Flight()
    flight.set(phase="on_ground", phase_s=flight.now_s)
    assert flight.step(EITHER, home_margin_s=60.0) == []
    flight.set(phase="cruise")
    assert flight.step(EITHER, home_margin_s=-10.0) == ["land"]


@pytest.mark.parametrize(("alarm", "sent"), [(RETURN, []), (LAND, ["land"])])
def test_a_pilot_who_may_be_landing_by_hand_is_not_sent_home(alarm, sent):
    flight = Flight()
    flight.set(coming_down_s=flight.now_s)
    assert flight.step(alarm) == sent


@pytest.mark.parametrize(
    ("state", "alarm"),
    [({"phase": "landing"}, LAND), ({"doing": "return"}, RETURN), ({"is_a_toss_up": True}, LAND)],
)
def test_what_is_under_way_or_may_be_anothers_is_not_requested_then_or_later(state, alarm):
    flight = Flight()
    flight.set(**state)
    assert flight.step(alarm) == []
    assert flight.told == ["two autopilots: no land request"] * ("is_a_toss_up" in state)
    flight.set(phase="cruise", doing=None, is_a_toss_up=False)
    assert flight.step(alarm) == flight.step(RETURN) == []


@pytest.mark.parametrize(("after_s", "sent"), [(0, []), (14, []), (15, ["land"])])
def test_an_alarm_soon_after_a_restart_in_flight_may_have_been_overruled(after_s, sent):
    flight = Flight(is_restart=True)
    for _ in range(after_s):
        flight.step()
    assert flight.step(LAND) == sent


@pytest.mark.parametrize("after_s", [0, 5])
def test_a_choice_that_may_be_old_does_not_use_up_the_landing(after_s):
    flight = Flight(is_restart=True)
    for _ in range(after_s):
        flight.step()
    for _ in range(20):
        assert flight.step(EITHER) == []
    assert flight.step(EITHER, LAND) == ["land"]


def test_a_pilot_who_was_told_to_land_is_not_sent_home():
    assert Flight().step(EITHER, home_margin_s=60.0, is_told_to_land=True) == ["land"]
