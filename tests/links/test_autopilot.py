"""Arming, actions, the power module and the set-up check, against a mock autopilot."""

import math

import pytest
from msgspec.structs import replace
from pymavlink.dialects.v20 import common as dialect

from hybat import Snapshot
from hybat.links.mavlink.power_module import PowerModule
from hybat.mission.autopilot_setup import findings
from hybat.mission.failsafe import Actions
from hybat.mission.preflight import Verdict
from support.autopilots import IN_AIR, MODES, ON_GROUND, MockAutopilot, Wire, shipped_parameters

FLYING = Snapshot(
    time_s=0.0, voltage_v=23.1, current_a=20.0, soc=0.6, soc_available=0.5, capacity_ah=10.0
)
RETURN, LAND = 20, 21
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


def alarm(wire, *codes, seconds=10):
    wire.session.publish(replace(FLYING, alarms=codes))
    wire.run(seconds)
    return [command.command for command in wire.autopilot.commands(RETURN, LAND)]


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


def test_arduplane_cannot_land_on_request_and_is_sent_home():
    wire = airborne("ardupilot", vehicle_type=dialect.MAV_TYPE_FIXED_WING)
    assert alarm(wire, "soc_critical") == [RETURN]


def battery(link, slots_mv, battery_id=0, current=1234, state=1):
    voltages, extra = [*slots_mv, *[65535] * 10][:10], [*slots_mv[10:], 0, 0, 0, 0][:4]
    return link.battery_status_encode(
        battery_id, 0, 0, 32767, voltages, current, 7, -1, 99, 0, state, extra
    )


def on_power_module(firmware, cells=12, parameters=None):
    samples = []
    wire = Wire(
        MockAutopilot(firmware, parameters or {}),
        power_module=PowerModule(0, cells, samples.append),
    )
    wire.session.publish(FLYING)
    wire.run(1)
    return wire, samples


@pytest.mark.parametrize(
    ("cells", "slots_mv", "pack_v", "has_cells"),
    [
        (12, [3900 + n for n in range(12)], 46.866, True),
        (12, [3900] * 12, 46.8, False),
        (12, [46_800], 46.8, False),
        (18, [65_534, 10_066], 75.6, False),
    ],
)
def test_the_power_module_is_read_in_each_form(cells, slots_mv, pack_v, has_cells):
    wire, samples = on_power_module("ardupilot", cells)
    link = wire.autopilot.link
    generator = link.generator_status_encode(4, 0, 0, 0, 2400.0, 48.0, 0, math.nan, 0, 0, 0)
    wire.autopilot.outbox += [generator, battery(link, slots_mv), battery(link, [1], battery_id=1)]
    wire.autopilot.outbox += [battery(link, slots_mv, current=count) for count in (-1, 32767)]
    wire.exchange()
    assert [sample.current_a for sample in samples] == [12.34, None, None]
    assert samples[0][1:5] == (pack_v, 12.34, None, 50.0)
    assert bool(samples[0].cell_voltages_v) == has_cells
    assert samples[0].time_s < samples[1].time_s


def test_the_rate_is_asked_for_until_it_comes_and_again_when_it_stops():
    wire, _ = on_power_module("px4")
    (ask,) = wire.autopilot.commands(511)
    assert (ask.param1, ask.param2, ask.target_component) == (147, 100_000, 1)
    wire.run(20, lambda: wire.autopilot.outbox.append(battery(wire.autopilot.link, [46_800])))
    assert len(wire.autopilot.commands(511)) == 1
    wire.run(5)
    assert len(wire.autopilot.commands(511)) > 1


@pytest.mark.parametrize("echo_id", [255, 0])
def test_px4s_echo_is_never_read(echo_id):
    wire, samples = on_power_module("px4")
    echo = wire.autopilot.of_type("BATTERY_STATUS")[-1]
    assert echo.id != 0
    echo.id = echo_id
    wire.autopilot.outbox.append(echo)
    wire.exchange()
    wire.session.receive(b"".join(frame for _, frame in wire.sent), wire.now_s)
    assert samples == []


@pytest.mark.parametrize(("monitor", "count"), [(29, 0), (4, 1)])
def test_ardupilots_power_module_is_read_though_called_unhealthy_but_not_its_echo(monitor, count):
    wire, samples = on_power_module("ardupilot", parameters={"BATT_MONITOR": monitor})
    wire.autopilot.outbox.append(battery(wire.autopilot.link, [46_800], state=6))
    wire.exchange()
    assert len(samples) == count


def setup_findings(firmware, runs_script=True, **changes):
    parameters = shipped_parameters(firmware) | {"BATT_MONITOR": 4, "BATT_LOW_VOLT": 20} | changes
    parameters = {name: value for name, value in parameters.items() if value is not None}
    wire = Wire(MockAutopilot(firmware, parameters, runs_script=runs_script))
    with wire.session.vehicle.reading_parameters("setup"):
        wire.run(6)
        return findings(wire.session.vehicle, 10.0, wire.now_s)


@both_firmwares
def test_the_shipped_parameters_pass_the_setup_check(firmware):
    assert [finding.level for finding in setup_findings(firmware)] == ["ok"]


@pytest.mark.parametrize(
    ("firmware", "name", "value", "level", "wanted"),
    [
        ("px4", "COM_FLTT_LOW_ACT", 3, "problem", "0"),
        ("px4", "COM_ARM_AUTH_REQ", 0, "problem", "1"),
        ("px4", "COM_ARM_AUTH_ID", 10, "problem", "1"),
        ("px4", "COM_ARM_AUTH_MET", 1, "warning", "0"),
        ("px4", "BAT1_SOURCE", 0, "problem", "1"),
        ("px4", "CBRK_SUPPLY_CHK", 894_281, "problem", "0"),
        ("px4", "COM_LOW_BAT_ACT", 0, "warning", "3"),
        ("ardupilot", "SCR_ENABLE", None, "problem", "1"),
        ("ardupilot", "ARMING_CHECK", 0, "problem", "1"),
        ("ardupilot", "ARMING_CHECK", 254, "problem", "1"),
        ("ardupilot", "ARMING_SKIPCHK", -1, "problem", "0"),
        ("ardupilot", "BATT_LOW_VOLT", 0, "warning", "about"),
        ("ardupilot", "BATT2_MONITOR", 0, "problem", "29"),
        ("ardupilot", "BATT2_CAPACITY", 3300, "problem", "10000"),
        ("ardupilot", "BATT2_LOW_MAH", 0, "problem", "2000"),
        ("ardupilot", "BATT2_FS_CRT_ACT", 0, "warning", "an action"),
    ],
)
def test_a_parameter_that_would_defeat_hybat_is_named_with_its_remedy(
    firmware, name, value, level, wanted
):
    (finding,) = setup_findings(firmware, **{name: value})
    assert (finding.level, finding.topic) == (level, name)
    assert finding.text.startswith(f"is {'missing' if value is None else value}:")
    assert finding.remedy.startswith(f"Set {name} to {wanted}")


def test_a_script_that_does_not_run_is_noticed():
    assert [finding.topic for finding in setup_findings("ardupilot", runs_script=False)] == [
        "script"
    ]
