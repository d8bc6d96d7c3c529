"""The margins, the mission's check and the learning, through the engine."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from hybat.forecast.run import ForwardRun, Load
from hybat.mission.requirements import Mission, Stage
from hybat.navigation import ItemKind
from hybat.route.airframe import AirframeModel, AirframeRecord, Declared
from hybat.route.autopilots import parameter_names
from hybat.route.budget import ChargeBudget
from hybat.route.legs import Leg
from hybat.route.power import terms
from support.routes import HOVER_W, HYBRID, RETURN, TAKE_OFF, Flight, at, chart_of, order

FAR = TAKE_OFF, at(6000), RETURN
NEAR = TAKE_OFF, at(300), RETURN
ON_ITEM_2 = {"is_on_mission": True, "item": 2}


def test_the_margin_follows_the_refuge_and_a_better_one_is_named():
    near, limited = (
        Flight(chart_of(*FAR, rally=[5000 + 400j], RALLY_LIMIT_KM=km)).take_off() for km in (0, 0.3)
    )
    for flight in near, limited:
        flight.fly(500, 10)
    assert (near.now.refuge, near.now.best_refuge) == ("rally 1", "rally 1")
    assert near.now.home_margin_s == pytest.approx(
        near.now.time_to_empty_low_s - near.now.time_to_home_s, abs=15
    )
    now = limited.now
    assert (now.refuge, now.best_refuge) == ("home", "rally 1")
    assert now.home_margin_s < 0 < now.best_margin_s == pytest.approx(near.now.home_margin_s)
    assert (now.best_bearing_deg, now.best_distance_m) == pytest.approx((90, 400), abs=2)


def test_a_return_keeps_the_refuge_that_it_set_out_for():
    flight = Flight(chart_of(rally=[500 + 100j], RALLY_LIMIT_KM=0.3)).take_off()
    flight.fly(100, 10)
    assert {now.refuge for now in flight.fly(60, -10, doing="return")} == {"home"}
    assert flight.fly(3)[-1].refuge == "rally 1"


def test_the_reach_is_where_the_margin_runs_out_and_a_wind_shifts_it():
    flight = Flight(chart_of()).take_off()
    last = next(now for now in flight.fly(500, 10) if now.home_margin_s < 0)
    assert last.reach_m == pytest.approx(last.best_distance_m, rel=0.03)
    assert last.reach_outline_m == pytest.approx([last.reach_m] * 12, rel=0.02)
    windy = flight.fly(3, wind_m_s=(0.0, 6.0))[-1]
    assert (windy.wind_m_s, windy.wind_from_deg) == pytest.approx((6, 270))
    assert windy.reach_outline_m[9] == pytest.approx(0.4 * windy.reach_outline_m[3], rel=0.15)


@pytest.mark.parametrize("soc", [0.6, 0.9])
def test_a_return_that_begins_with_no_margin_to_spare_is_finished(soc):
    """The pack is the simulator's, and the margin is neither too hopeful nor useless."""
    flight = Flight(chart_of(), soc=soc).take_off()
    while flight.fly(2, 10)[-1].home_margin_s > 0:
        pass
    flight.has_generator, hovered_s = False, 0
    flight.fly(flight.now.time_to_home_s)
    while flight.pack.voltages_v.min() > 3.0:
        hovered_s += len(flight.fly(5)) and 5
    assert 0 < hovered_s < 0.45 * flight.snapshots[20].hover_time_s


def test_a_cruise_spends_the_charge_that_the_landing_could_have_used():
    """A cold pack cruises on long after it has become too weak to hover."""
    flight = Flight(chart_of(), soc=0.9)
    flight.pack.temperature_c = -5.0
    flight.rest()
    state, hover_w, cruise_w = flight.engine.journey.state, 1000.0, 200.0
    airframe = AirframeModel(Declared(hover_w, cruise_w), flight.engine.journey.airframe.record())
    budget = ChargeBudget(state, 3.0)

    def legs(cruise_s):
        return Leg("wing", cruise_s, 20.0, 0.0, 0j, 40.0, 0.0), Leg(
            "rotors", 30.0, 0.0, 0.0, 0j, 0.0, 0.0
        )

    cruise_s = next(s for s in range(0, 3000, 20) if budget.margin_s(legs(s + 20), airframe) < 0)
    run = ForwardRun(state)
    moments = [*run.hold(Load(power_w=cruise_w), cruise_s), *run.hold(Load(power_w=hover_w), 30)]
    assert cruise_s > 100
    assert min(moment.worst.voltage_v for moment in moments) > 3.0
    likely_ah, after_cruise_ah = (budget.usable_at(hover_w, ah).likely_ah for ah in (0.0, 6.0))
    assert after_cruise_ah < 0.95 * likely_ah  # the cruise has not warmed it


def test_the_power_at_each_speed_and_climb_is_learned_and_kept():
    def power_w(speed_m_s, climb_m_s):
        return 2000 * (1 - speed_m_s / 60 + 0.45 * (speed_m_s / 12) ** 3 + 0.09 * max(climb_m_s, 0))

    flight = Flight(chart_of(), power_w=power_w).take_off()
    untaught = Flight(chart_of()).engine.journey.airframe.power("rotors", 12.0, 0.0)
    for _ in range(3):
        for motion in (0, 0), (12, 0), (0, 2.5), (-6, 0), (0, -1.5):
            flight.fly(25, *motion)
    flight.rest()
    record = flight.engine.journey.airframe.record()
    later = Flight(chart_of(), airframe=record).engine.journey.airframe
    for motion in (0.0, 0.0), (9.0, 0.0), (12.0, 0.0), (0.0, 2.0):
        assert later.power("rotors", *motion).watts == pytest.approx(power_w(*motion), rel=0.04)
    taught, beyond = (later.power("rotors", speed_m_s, 0.0) for speed_m_s in (12.0, 24.0))
    assert taught.sigma_w / taught.watts < untaught.sigma_w / untaught.watts
    assert beyond.sigma_w / beyond.watts > taught.sigma_w / taught.watts
    heavier = Flight(chart_of(), replace(HYBRID, hover_w=2600.0), airframe=record)
    scale = 2600 / later.power("rotors", 0.0, 0.0).watts  # a new hover load keeps the shape
    fast_w = heavier.engine.journey.airframe.power("rotors", 12.0, 0.0).watts
    assert fast_w == pytest.approx(scale * taught.watts)


def test_a_generator_that_reports_nothing_teaches_no_power():
    flight = Flight(chart_of(), replace(HYBRID, hover_w=None))
    flight.reports = False
    flight.take_off().fly(60, 10)
    assert flight.engine.journey.airframe.record().rotors is None
    assert (flight.now.home_margin_s, flight.now.margin_unknown) == (None, "hover load not known")
    flight.has_generator = False
    lost = next(now for now in flight.fly(40, 10) if "generator_lost" in now.alarms)
    assert lost.home_margin_s == pytest.approx(
        lost.time_to_empty_low_s - lost.time_to_home_s, abs=25
    )


def test_the_margin_does_not_dip_when_a_silent_generator_is_lost_in_a_cheap_cruise():
    """The load is then still the config's hover, which is no measured surplus over the cruise."""
    flight = Flight(chart_of(), power_w=lambda speed_m_s, _: HOVER_W * (1 - 0.014 * speed_m_s))
    flight.reports = False
    flight.take_off().fly(250, 10)
    flight.has_generator = False
    after = flight.fly(8, 10)
    assert "generator_lost" in after[-1].alarms
    flown_on_s = 2 * 8  # Each second outwards also adds one to the return.
    assert min(now.home_margin_s for now in after) > after[0].home_margin_s - flown_on_s


def test_a_payload_that_is_picked_up_shortens_the_margin_at_once():
    flight = Flight(chart_of()).take_off()
    flight.fly(100, 10)
    flight.fly(120)
    flight.power_w = lambda *_: 1.5 * HOVER_W
    now = flight.fly(18)[-1]
    assert now.load_w == pytest.approx(1.5 * HOVER_W, rel=0.03)
    assert now.home_margin_s < now.time_to_empty_low_s - 0.95 * now.time_to_home_s


def test_a_planned_exposure_warns_before_the_flight_and_is_no_alarm_in_it():
    flight = Flight(chart_of(*FAR))
    verdict = flight.rest(20)
    assert verdict.go
    assert [stage.name for stage in verdict.stages] == ["take-off", "cruise", "landing", "hover"]
    assert "the battery alone could not finish" in verdict.warnings[0]
    exposed_m = flight.engine.journey.planner.check.exposed_m
    assert verdict.caution == f"{exposed_m / 1000:.1f} km is out of battery reach"
    flight.fly(16, climb_m_s=2.5)
    snapshots = flight.fly(500, 10, **ON_ITEM_2)
    assert not any(now.alarms for now in snapshots)
    assert flight.now.planned_alarms == ("home_reserve",)
    assert flight.now.planned_margin_s == pytest.approx(flight.now.home_margin_s, abs=45)
    assert flight.fly(3, -10, is_on_mission=True, item=3)[-1].alarms == ()
    assert flight.fly(3)[-1].alarms == ("home_reserve",)  # the pilot has left the mission
    flight.has_generator = False
    assert "home_reserve" in flight.fly(6, 10, **ON_ITEM_2)[-1].alarms


@pytest.mark.parametrize(
    ("items", "changes", "fuel", "reason"),
    [
        (FAR, {"fuel_l_per_h": 2.4}, 0.6, None),
        (FAR, {"fuel_l_per_h": 2.4}, 0.4, "fuel 1.20 L < 1.3"),
        (FAR, {}, 0.4, None),
        ((), {}, 0.04, "fuel 4 % < 15 %"),
        (FAR, {"max_exposed_m": 2000.0}, None, "exposed"),
        (NEAR, {"max_exposed_m": 0.0}, None, None),
        (FAR, {"hybrid": False}, None, "mission outlasts battery by"),
        (NEAR, {"hybrid": False}, None, None),
        (FAR, {"hybrid": False, "check_route": False}, None, None),
        ((TAKE_OFF, at(80_000), RETURN), {"hybrid": False}, None, None),  # it is of another site
    ],
)
def test_the_verdict_goes_by_the_loaded_mission(items, changes, fuel, reason):
    flight = Flight(chart_of(*items, tank_l=3.0), replace(HYBRID, **changes))
    flight.fuel = fuel
    verdict = flight.rest(20)
    assert [text[: len(reason or "")] for text in verdict.reasons[:1]] == [reason] * bool(reason)


def test_a_new_mission_denies_arming_until_it_is_checked_and_the_configs_stages_stand():
    flight = Flight(chart_of(*NEAR), replace(HYBRID, stage=(Stage("own", 10.0, load_c=1.0),)))
    assert [stage.name for stage in flight.rest().stages] == ["own", "hover"]
    assert flight.rest(2, chart_of(*FAR)).reasons == ("checking the mission",)
    assert flight.rest(8).go
    verdict = flight.rest(4, chart_of(TAKE_OFF, order(ItemKind.JUMP, 9, 1)))
    assert verdict.warnings == (
        "The loaded mission is not checked: item 2 jumps to item 9, and there is none.",
    )


@pytest.mark.parametrize(
    ("items", "names"), [(NEAR, ["take-off", "cruise", "landing", "hover"]), ((), ["own", "hover"])]
)
def test_stages_that_prefer_the_route_stand_only_without_a_mission(items, names):
    mission = replace(HYBRID, stage=(Stage("own", 10.0, load_c=1.0),), prefer_route=True)
    assert [stage.name for stage in Flight(chart_of(*items), mission).rest(20).stages] == names


@pytest.mark.parametrize(("lasts_s", "is_short"), [(1100, True), (1900, False)])
def test_fuel_that_will_not_last_the_mission_is_told_and_its_use_is_learned(lasts_s, is_short):
    flight = Flight(chart_of(*FAR))
    flight.fuel, flight.fuel_per_s = 0.9, 0.9 / lasts_s
    flight.rest(20)
    flight.fly(16, climb_m_s=2.5, is_on_mission=True, item=1)
    now = flight.fly(400, 10, **ON_ITEM_2)[-1]
    mission_s = flight.engine.journey.planner.check.itinerary.duration_s
    assert now.fuel_margin_s == pytest.approx(lasts_s - mission_s, abs=30)
    assert ("fuel_short" in now.alarms) == is_short
    flight.rest()
    later = Flight(chart_of(*FAR), airframe=flight.engine.journey.airframe.record())
    later.fuel = 1.0
    assert later.rest(20).go != is_short
    assert later.engine.journey.planner.check.fuel[0] == pytest.approx(
        0.9 * mission_s / lasts_s, rel=0.1
    )


def test_what_is_left_of_a_mission_counts_its_laps():
    laps = TAKE_OFF, at(1000), at(0), order(ItemKind.JUMP, 2, 2), RETURN
    flight = Flight(chart_of(*laps))
    flight.rest(20)
    planner = flight.engine.journey.planner
    left_s = [planner.remaining(item, 500 + 0j).duration_s for item in (2, 3, 2, 3, 2, 3)]
    assert [left_s[0] - each_s for each_s in left_s] == pytest.approx(range(0, 630, 105), abs=3)


AIRCRAFT = [(each, kind) for each in ("ardupilot", "px4") for kind in ("copter", "plane", "vtol")]
WILD = st.sampled_from([0.0, -1.0, 1.0, 2.0, 3.0, 1e-30, 90.0, 1e30, -1e30])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(AIRCRAFT), st.data())
def test_no_parameter_or_item_stops_the_gauge(aircraft, data):
    parameters = data.draw(st.dictionaries(st.sampled_from(parameter_names(*aircraft)), WILD))
    item = st.builds(
        at,
        st.sampled_from([0, 900, 20_000j]),
        st.sampled_from(ItemKind),
        WILD,
        st.tuples(*[WILD] * 4),
    )
    chart = chart_of(
        *data.draw(st.lists(item, max_size=6)), rally=[700], aircraft=aircraft, **parameters
    )
    flight = Flight(chart, Mission(hover_w=HOVER_W, cruise_w=400.0, hybrid=True))
    flight.rest(4)
    now = flight.fly(4, 10, 2.5, **ON_ITEM_2)[-1]
    assert now.soc == pytest.approx(0.9, abs=0.1)
    assert now.margin_unknown or math.isfinite(now.home_margin_s)


def test_a_limit_that_makes_the_return_pass_a_rally_point_by_is_told_with_the_go():
    hidden, usable = (
        Flight(chart_of(*FAR, rally=[5000], RALLY_LIMIT_KM=km)).rest(20) for km in (0.3, 0)
    )
    assert (hidden.go, hidden.caution) == (True, "RALLY_LIMIT_KM hides rally points")
    assert any("Set RALLY_LIMIT_KM to 0" in text for text in hidden.warnings)
    assert not any("RALLY_LIMIT_KM" in text for text in usable.warnings)


def test_an_aircraft_whose_payload_changes_between_flights_gets_a_wider_error_bar():
    def sigma_after(levels_w):
        airframe, hover = AirframeModel(Declared(HOVER_W), AirframeRecord()), terms("rotors", 0, 0)
        for level_w in levels_w:
            for _ in range(20):
                airframe.curve("rotors").learn(hover, level_w)
            airframe.end_flight()
        power = airframe.power("rotors", 0.0, 0.0)
        return power.sigma_w / power.watts

    assert sigma_after([1600] * 10) == pytest.approx(0.06, abs=0.005)
    assert sigma_after([1400, 1800] * 5) == pytest.approx(math.log(1800 / 1400), rel=0.15)
