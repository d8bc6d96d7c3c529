"""Each rule of the generator's state, on made-up blocks. test_generator.py has whole flights."""

from types import SimpleNamespace

import pytest

from hybat import Sample, builtin_profile
from hybat.sensing.bus import SUNK_V
from hybat.sensing.generator import Design, GeneratorWatch

PROFILE = builtin_profile("lipo", 6, 10.0)
CELL_OHM = PROFILE.resistance_ohm / 6
HYBRID = Design(is_hybrid=True, hover_a=40.0)
BUS_V = 3.75

# What the bus makes of the generator's own reading.
SILENT = {
    "is_supplying": False,
    "is_reported": False,
    "has_stopped": True,
    "has_handed_over": False,
    "is_draining": False,
    "is_short": False,
    "is_called": False,
}
SUPPLYING = {"is_supplying": True, "is_reported": True, "has_stopped": False}
FADING = SUPPLYING | {"is_draining": True, "is_short": True}
IDLE = {"is_reported": True}


class Aircraft:
    """Its blocks last a second. A `battery_a` of None is a current that is not believed."""

    def __init__(self, state="running", design=HYBRID, profile=PROFILE):
        self._bus = bus = SimpleNamespace(
            follow=lambda block: block and bus.is_supplying,
            falls_short=lambda block: block and bus.is_short,
            is_called_for=lambda block: block and bus.is_called,
        )
        self.watch = GeneratorWatch(profile, design, bus)
        self.watch.resume(state)

    def after(self, seconds, battery_a, bus=(), cell_v=BUS_V, unseen_s=0.0, given_a=None, **read):
        vars(self._bus).update(SILENT | dict(bus))
        block = SimpleNamespace(
            duration_s=1.0,
            unseen_s=unseen_s,
            voltage_v=cell_v,
            current_a=battery_a or 0.0,
            has_current=battery_a is not None,
            generator_current_a=given_a,
        )
        sample = Sample(0.0, 6 * cell_v, battery_a, **{"flight_state": "cruise"} | read)
        for _ in range(seconds):
            self.watch.check(block, sample)
        return self.watch.state

    def change(self, *evidence, **options):
        """The next state under this evidence and the seconds that it takes, or None if it stays."""
        before = self.watch.state
        for seconds in range(1, 70):
            if (state := self.after(1, *evidence, **options)) != before:
                return state, seconds
        return None


def test_a_generator_exists_once_it_is_declared_remembered_or_seen_to_supply():
    assert Aircraft("absent").watch.state == "stopped"
    assert Aircraft("absent", Design()).change(40.0) is None
    assert Aircraft("absent", Design()).change(0.0, SUPPLYING) == ("running", 1)
    assert Aircraft("weak", Design()).watch.state == "weak"


@pytest.mark.parametrize(("bus", "state"), [(SUPPLYING, "running"), (IDLE, "stopped")])
def test_on_the_ground_it_runs_or_is_stopped(bus, state):
    assert Aircraft("lost").after(1, 40.0, bus, flight_state="disarmed") == state


@pytest.mark.parametrize(
    ("state", "bus", "change"),
    [
        ("stopped", SUPPLYING, ("running", 1)),
        ("lost", SUPPLYING, ("running", 5)),
        ("weak", SUPPLYING, ("running", 1)),
        ("running", FADING, ("weak", 20)),
        ("stopped", FADING, ("running", 1)),
        ("running", FADING | {"is_short": False}, None),
        ("running", FADING | {"is_draining": False}, None),
        ("weak", FADING | {"is_short": False}, None),
    ],
)
def test_one_that_supplies_is_weak_if_it_falls_short_while_the_pack_drains(state, bus, change):
    assert Aircraft(state).change(10.0, bus) == change


@pytest.mark.parametrize(
    ("battery_a", "bus", "is_lost"),
    [
        (20.5, IDLE, True),
        (20.0, IDLE, False),
        (40.0, IDLE | {"has_stopped": False}, False),
        (1.5, IDLE | {"has_handed_over": True}, True),
        (1.5, IDLE | {"is_called": True}, True),
        (1.0, IDLE | {"is_called": True}, False),
        (None, IDLE | {"is_called": True}, True),
        (None, IDLE | {"has_handed_over": True}, False),
        (1.5, {"has_handed_over": True}, True),
        (None, {"has_handed_over": True}, False),
    ],
)
def test_one_that_stops_or_falls_silent_is_lost_at_once_if_it_is_missed(battery_a, bus, is_lost):
    assert Aircraft().change(battery_a, bus) == (("lost", 1) if is_lost else None)


def test_one_that_idles_beside_a_small_pack_at_rest_is_not_missed():
    aircraft = Aircraft(profile=builtin_profile("lipo", 6, 2.0))
    assert aircraft.change(0.0, IDLE | {"is_called": True}) is None


@pytest.mark.parametrize(("battery_a", "bus"), [(5.0, IDLE), (40.0, SILENT)])
def test_a_take_off_has_10_s_to_spool_up_and_no_limit_above_any_regulator(battery_a, bus):
    assert Aircraft("stopped").change(battery_a, bus) == ("lost", 10)
    full_v = PROFILE.cell.ocv_v(0.85)
    assert Aircraft("stopped").change(battery_a, bus, full_v) is None
    assert Aircraft("stopped").change(0.0, SUPPLYING, full_v) == ("running", 1)


@pytest.mark.parametrize(
    ("state", "battery_a", "change"),
    [
        ("running", 20.5, ("lost", 5)),
        ("running", 20.0, ("weak", 60)),
        ("running", 8.5, ("weak", 60)),
        ("running", 8.0, None),
        ("weak", 4.5, None),
        ("weak", 4.0, ("running", 5)),
        ("weak", None, None),
        ("lost", 14.0, None),
        ("lost", None, None),
    ],
)
def test_a_silent_one_is_judged_by_the_batterys_share_of_the_load(state, battery_a, change):
    assert Aircraft(state).change(battery_a) == change


def test_a_silent_one_that_was_lost_is_weak_once_the_battery_has_too_little_to_carry():
    assert Aircraft("lost").change(13.5) == ("weak", 60)


@pytest.mark.parametrize(
    ("design", "regime", "half_a"),
    [
        (Design(True), None, 20.0),
        (Design(True, 60.0, 10.0), None, 30.0),
        (Design(True, 60.0, 10.0), "vtol_cruise", 5.0),
        (Design(True, 60.0), "vtol_cruise", 7.5),
    ],
)
def test_the_load_is_the_declared_one_or_a_guess(design, regime, half_a):
    assert Aircraft(design=design).after(5, half_a, regime=regime) == "running"
    assert Aircraft(design=design).after(5, half_a + 0.1, regime=regime) == "lost"


def test_the_battery_says_nothing_in_a_vtols_hover_or_just_after_a_report():
    assert Aircraft().change(40.0, regime="vtol_hover") is None
    assert Aircraft().change(40.0, {"has_stopped": False}) is None


def test_evidence_counts_up_and_down_by_the_time_that_was_seen():
    aircraft = Aircraft()
    aircraft.after(4, 40.0)
    aircraft.after(2, 0.0)
    assert aircraft.change(40.0, unseen_s=0.5) == ("lost", 6)


def test_the_time_for_which_it_seemed_lost_counts_towards_weak():
    aircraft = Aircraft()
    aircraft.after(4, 40.0)
    assert aircraft.change(10.0) == ("weak", 56)


def test_evidence_does_not_outlast_a_landing_nor_a_reading_that_contradicts_it():
    for pause in {"flight_state": "disarmed", "bus": SUPPLYING}, {"bus": IDLE}:
        aircraft = Aircraft()
        aircraft.after(4, 40.0)
        aircraft.after(1, 0.0, **pause)
        assert aircraft.change(40.0) == ("lost", 5)


@pytest.mark.parametrize(
    ("battery_a", "rise_v", "change"),
    [
        (4.0, 1.1 * SUNK_V, ("running", 10)),
        (4.0, SUNK_V, ("weak", 55)),  # a dead current sensor would read as little
        (4.5, 0.2, ("weak", 55)),
        (None, 0.2, None),
    ],
)
def test_a_silent_one_is_back_only_if_the_voltage_rises_too(battery_a, rise_v, change):
    aircraft = Aircraft()
    assert aircraft.after(5, 40.0) == "lost"
    assert aircraft.change(battery_a, cell_v=BUS_V + rise_v) == change


@pytest.mark.parametrize(("sunk_a", "change"), [(20.5, ("lost", 5)), (19.5, ("weak", 60))])
def test_without_a_current_the_fall_from_the_held_voltage_stands_for_one(sunk_a, change):
    aircraft = Aircraft()
    aircraft.after(1, 0.0, cell_v=BUS_V)
    aircraft.after(60, 0.0, cell_v=BUS_V + 0.1)  # for one time constant
    assert aircraft.change(None, cell_v=BUS_V + 0.0632 - sunk_a * CELL_OHM) == change


@pytest.mark.parametrize(
    ("flight_state", "hover_a", "least_a"),
    [("take_off", 40.0, 10.0), ("take_off", None, 5.0), (None, 40.0, 4.0), (None, None, 1.0)],
)
def test_where_the_autopilot_does_not_say_the_load_shows_a_flight(flight_state, hover_a, least_a):
    aircraft = Aircraft(design=Design(True, hover_a))
    for battery_a, given_a, is_airborne in (least_a, None, False), (0.5, least_a, True):
        aircraft.after(1, battery_a, given_a=given_a, flight_state=flight_state)
        assert aircraft.watch.is_airborne == is_airborne


def test_with_no_hover_declared_a_tenth_of_the_highest_load_shows_a_flight():
    aircraft = Aircraft(design=Design(True))
    for battery_a, is_airborne in (80.0, True), (8.5, True), (8.0, False):
        aircraft.after(1, battery_a, flight_state=None)
        assert aircraft.watch.is_airborne == is_airborne


def test_without_a_current_an_armed_aircraft_is_taken_to_fly_and_an_unheard_one_to_go_on():
    aircraft = Aircraft()
    for flight_state, is_airborne in (None, False), ("take_off", True), (None, True):
        aircraft.after(1, None, flight_state=flight_state)
        assert aircraft.watch.is_airborne == is_airborne
