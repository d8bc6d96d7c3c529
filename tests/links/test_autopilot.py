"""Arming and actions, against a mock autopilot."""

import pytest
from msgspec.structs import replace
from pymavlink.dialects.v20 import common as dialect

from hybat import Snapshot
from hybat.mission.failsafe import Actions
from hybat.mission.preflight import Verdict
from hybat.mission.vehicle import interlock
from support.autopilots import ACTION_COMMANDS, IN_AIR, MODES, ON_GROUND, MockAutopilot, Wire

FLYING = Snapshot(
    time_s=0.0, voltage_v=23.1, current_a=20.0, soc=0.6, soc_available=0.5, capacity_ah=10.0
)
RETURN, LAND, SET_MODE, LAND_START = ACTION_COMMANDS
LANDING, PLANE = dialect.MAV_LANDED_STATE_LANDING, dialect.MAV_TYPE_FIXED_WING
both_firmwares = pytest.mark.parametrize("firmware", ["px4", "ardupilot"])


def test_px4_is_answered_at_once_and_once_in_the_fields_that_it_reads():
    wire = Wire(MockAutopilot("px4", system_id=7))
    wire.run(1)
    for reasons in (), ("charge 3 % < 50 %",):
        wire.verdict = Verdict(0.0, reasons)
        wire.autopilot.ask_to_arm()
        wire.exchange()
    allowed, denied = wire.autopilot.of_type("COMMAND_ACK")
    assert (allowed.command, allowed.result, allowed.result_param2) == (3001, 0, 2)
    assert (denied.result, denied.progress, denied.result_param2) == (2, 1, 0)
    assert (denied.target_system, denied.target_component) == (7, 1)
    wire.run(3)
    assert len(wire.autopilot.of_type("COMMAND_ACK")) == 2
    assert "hybat: denied: charge 3 % < 50 %" in wire.autopilot.texts()


def test_another_aircrafts_request_is_not_answered():
    wire, other = Wire(MockAutopilot("px4", system_id=10)), dialect.MAVLink(None, 2, 1)
    wire.run(1)
    frame = other.command_long_encode(10, 0, 3001, *[0] * 8).pack(other)
    assert wire.session.receive(frame, 1.0) == []


def airborne(firmware, actions=None, disarmed_first=True, **autopilot):
    actions = actions or Actions(return_on=("soc_low",), land_on=("soc_critical",))
    wire = Wire(MockAutopilot(firmware, **autopilot), actions=actions)
    wire.session.publish(FLYING)
    wire.run(2 * disarmed_first)
    wire.autopilot.is_armed, wire.autopilot.landed_state = True, IN_AIR
    wire.run(3)
    return wire


def alarm(wire, *codes, seconds=10, **fields):
    wire.session.publish(replace(FLYING, alarms=codes, **fields))
    wire.run(seconds)
    return [command.command for command in wire.autopilot.commands(*ACTION_COMMANDS)]


@both_firmwares
def test_nothing_is_requested_unless_configured(firmware):
    assert alarm(airborne(firmware, Actions()), "soc_low", "soc_critical", "voltage_low") == []


@both_firmwares
def test_return_and_then_landing_are_each_requested_once_a_flight(firmware):
    wire = airborne(firmware)
    assert alarm(wire, "soc_low") == [RETURN]
    assert "hybat: return request accepted" in wire.autopilot.texts()
    assert alarm(wire) == alarm(wire, "soc_low") == [RETURN]
    assert alarm(wire, "soc_low", "soc_critical") == [RETURN, LAND]
    for is_armed in False, True:
        wire.autopilot.is_armed, wire.autopilot.mode = is_armed, 5
        alarm(wire, seconds=2)
    assert alarm(wire, "soc_low") == [RETURN, LAND, RETURN]


@both_firmwares
@pytest.mark.parametrize("pilots_mode", [5, 2])
@pytest.mark.parametrize("reaction_s", [0.2, 5])
def test_a_pilots_later_choice_of_mode_stands(firmware, pilots_mode, reaction_s):
    wire = airborne(firmware)
    alarm(wire, "soc_low", seconds=reaction_s)
    wire.autopilot.mode = pilots_mode
    wire.run(1.2)
    assert alarm(wire, "soc_low", "soc_critical") == [RETURN]


@both_firmwares
def test_a_restart_in_flight_does_not_repeat_an_overruled_request(firmware):
    wire = airborne(firmware, disarmed_first=False)
    assert alarm(wire, "soc_low", seconds=30) == []


@both_firmwares
def test_no_return_is_requested_on_the_ground_or_during_a_landing(firmware):
    assert alarm(airborne(firmware, mode=MODES[firmware][LAND]), "soc_low") == []
    wire = airborne(firmware)
    wire.autopilot.landed_state = ON_GROUND
    wire.run(2)
    assert alarm(wire, "soc_low") == []


@pytest.mark.parametrize(
    ("result", "count", "told"), [(None, 3, "NOT ANSWERED"), (4, 1, "REFUSED")]
)
def test_only_an_unanswered_request_is_repeated(result, count, told):
    wire = airborne("px4", result=result)
    assert alarm(wire, "soc_low", seconds=20) == [RETURN] * count
    assert [c.confirmation for c in wire.autopilot.commands(RETURN)] == list(range(count))
    assert f"hybat: return request {told}" in wire.autopilot.texts()


@both_firmwares
@pytest.mark.parametrize("then", [LANDING, IN_AIR])
def test_a_missions_landing_is_not_aborted_nor_one_that_the_pilot_takes_over(firmware, then):
    wire = airborne(firmware)
    wire.autopilot.landed_state = LANDING
    wire.run(2)
    assert alarm(wire, "soc_low") == []
    wire.autopilot.landed_state, wire.autopilot.mode = then, 2
    assert alarm(wire, "soc_low") == []


@pytest.mark.parametrize("state", [{"mode": 20}, {"mode": 26}, {"vtol_state": 2}])
def test_a_planes_qland_autoland_and_vtol_approach_are_landings(state):
    assert alarm(airborne("ardupilot", vehicle_type=PLANE, **state), "soc_low") == []


def on_mission(wire, command, climb_m_s=0.0):
    """As Plane 4.6, which says "in the air" until it has landed. Returns the items asked for."""
    autopilot, link = wire.autopilot, wire.autopilot.link
    wire.autopilot.mode = 10

    def report():
        vz = round(-100 * climb_m_s)
        autopilot.outbox += [
            link.mission_current_encode(command),  # so that each item has a number of its own
            link.global_position_int_encode(0, 1, 1, 0, 25_000, 0, 0, vz, 0),
        ]
        for request in autopilot.of_type("MISSION_REQUEST_INT")[-1:] if command else ():
            item = link.mission_item_int_encode(1, 191, request.seq, 3, request.seq, *[0] * 9)
            autopilot.outbox.append(item)

    wire.run(3, report)
    wire.session.publish(replace(FLYING, alarms=("soc_low",)))
    wire.run(6, report)
    return [command.command for command in autopilot.commands(*ACTION_COMMANDS)]


@pytest.mark.parametrize(
    ("is_quadplane", "vtol_state", "command", "climb_m_s", "requests"),
    [
        pytest.param(0, 0, 16, -2.0, [RETURN], id="a plane on its way down to a waypoint"),
        pytest.param(0, 0, 21, -2.0, [], id="a plane on final"),
        pytest.param(1, 4, 85, 0.0, [], id="a QuadPlane on its approach"),
        pytest.param(1, 3, 85, -1.5, [], id="a QuadPlane in its vertical descent"),
        pytest.param(1, 3, 0, -1.5, [], id="the same, with a mission that cannot be read"),
        pytest.param(1, 3, 84, 1.5, [RETURN], id="a QuadPlane taking off"),
    ],
)
def test_a_landing_that_plane_does_not_report_is_not_aborted(
    is_quadplane, vtol_state, command, climb_m_s, requests
):
    parameters = {"Q_ENABLE": is_quadplane}
    wire = airborne("ardupilot", vehicle_type=PLANE, parameters=parameters, vtol_state=vtol_state)
    assert on_mission(wire, command, climb_m_s) == requests


@pytest.mark.parametrize(("is_quadplane", "requests"), [(0, []), (1, [SET_MODE])])
def test_only_a_quadplane_can_land_sooner_than_by_its_landing_item(is_quadplane, requests):
    parameters, actions = {"Q_ENABLE": is_quadplane}, Actions(land_on=("soc_low",))
    wire = airborne("ardupilot", actions, vehicle_type=PLANE, parameters=parameters, vtol_state=4)
    assert on_mission(wire, 85 if is_quadplane else 21) == requests


def test_an_unanswered_return_is_not_repeated_into_a_landing():
    wire = airborne("px4", result=None)
    alarm(wire, "soc_low", seconds=0.4)
    wire.autopilot.landed_state = LANDING
    assert alarm(wire, "soc_low") == [RETURN]


def test_a_return_waits_while_the_pilot_comes_down_by_hand():
    wire = airborne("ardupilot")
    wire.session.publish(replace(FLYING, alarms=("soc_low",)))
    sinking = wire.autopilot.link.global_position_int_encode(0, 1, 1, 0, 4000, 0, 0, 70, 0)
    wire.run(10, lambda: wire.autopilot.outbox.append(sinking))
    assert wire.autopilot.commands(RETURN) == []
    assert alarm(wire, "soc_low") == [RETURN]


def test_a_quadplane_lands_by_qland():
    wire = airborne("ardupilot", vehicle_type=PLANE, parameters={"Q_ENABLE": 1})
    wire.run(3)
    assert alarm(wire, "soc_critical") == [SET_MODE]
    assert wire.autopilot.mode == 20


@pytest.mark.parametrize(("result", "requests"), [(0, [LAND_START]), (4, [LAND_START, RETURN])])
def test_a_plane_lands_by_its_landing_sequence_or_is_sent_home(result, requests):
    wire = airborne("ardupilot", vehicle_type=PLANE, result=result)
    assert alarm(wire, "soc_low", "soc_critical") == requests


@pytest.mark.parametrize(("margin_s", "request_"), [(40.0, RETURN), (-1.0, LAND), (None, LAND)])
def test_a_lost_generator_means_home_only_if_the_margin_allows(margin_s, request_):
    wire = airborne("px4", Actions(home_or_land_on=("generator_lost",)))
    assert alarm(wire, home_margin_s=margin_s) == []
    assert alarm(wire, "generator_lost", home_margin_s=margin_s) == [request_]
    assert alarm(wire, "generator_lost", home_margin_s=None) == [request_]


def test_an_alarm_that_rests_on_a_doubted_sensor_requests_nothing():
    wire = airborne("px4")
    assert alarm(wire, "soc_low", "soc_critical", doubted_alarms=("soc_low", "soc_critical")) == []
    assert alarm(wire, "soc_low", "soc_critical", doubted_alarms=("soc_critical",)) == [RETURN]


def heartbeat(system, component, kind, autopilot):
    link = dialect.MAVLink(None, system, component)
    return link.heartbeat_encode(kind, autopilot, 0, 0, 3).pack(link)


@pytest.mark.parametrize("kind", [dialect.MAV_TYPE_GIMBAL, dialect.MAV_TYPE_GENERIC])
def test_another_components_heartbeat_does_not_speak_for_the_autopilot(kind):
    wire, gimbal = airborne("ardupilot"), heartbeat(1, 154, kind, dialect.MAV_AUTOPILOT_GENERIC)
    assert alarm(wire, "soc_low") == [RETURN]
    wire.autopilot.mode = 5
    wire.run(10, lambda: wire.session.receive(gimbal, wire.now_s))
    assert alarm(wire, "soc_low") == [RETURN]


@pytest.mark.parametrize(("system_id", "is_sure"), [(None, False), (1, True)])
def test_of_two_aircraft_only_a_configured_one_runs_routines_and_gets_requests(system_id, is_sure):
    wire = Wire(MockAutopilot("ardupilot"), system_id=system_id, actions=Actions(("soc_low",)))
    neighbour = heartbeat(2, 1, dialect.MAV_TYPE_QUADROTOR, dialect.MAV_AUTOPILOT_ARDUPILOTMEGA)
    wire.run(1)
    wire.run(2, lambda: wire.session.receive(neighbour, wire.now_s))
    assert (interlock(wire.session.vehicle, wire.now_s, tethered=False) is None) == is_sure
    wire.autopilot.is_armed, wire.autopilot.landed_state = True, IN_AIR
    wire.run(2)
    assert alarm(wire, "soc_low") == [RETURN] * is_sure


def test_a_neighbour_that_turns_up_later_costs_no_request():
    wire = airborne("px4")
    wire.session.receive(heartbeat(2, 1, 2, dialect.MAV_AUTOPILOT_PX4), wire.now_s)
    assert alarm(wire, "soc_low") == [RETURN]
