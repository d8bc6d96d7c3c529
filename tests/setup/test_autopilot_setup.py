"""The parameters that are handed out, and what `doctor` says of an autopilot and its actions."""

from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import convert
from msgspec.structs import replace
from pymavlink.dialects.v20 import common as dialect

from hybat import Snapshot
from hybat.links.mavlink.power_module import PowerModule
from hybat.mission.autopilot_parameters import wanted_parameters
from hybat.mission.autopilot_setup import pack_too_small
from hybat.mission.failsafe_levels import failsafe_levels
from hybat.mission.installation import Installation
from hybat.mission.requirements import Mission
from hybat.mission.wanted import unmet
from hybat.service.settings import Config, SourceSettings
from hybat.setup.autopilot_files import autopilot_files
from hybat.setup.checkup_actions import examine_actions
from hybat.setup.checkup_host import examine_host
from support.autopilots import CONFIG, MockAutopilot, Wire, shipped_parameters

FITTED = {
    "px4": {"MAV_0_CONFIG": 101, "MAV_1_CONFIG": 102, "MAV_2_CONFIG": 0, "MAV_2_FORWARD": 0},
    "ardupilot": {"BATT_MONITOR": 4, "SERIAL1_PROTOCOL": 2, "SERIAL3_PROTOCOL": 5},
}


# 10 % of this pack is 45 s of its hover, at 3.75 V a cell.
HYBRID = Mission(hover_w=1800.0, hybrid=True)


def findings(
    firmware, changes=(), sensors=(), airframe="copter", runs_script=True, version=None, **aircraft
):
    parameters = shipped_parameters(firmware, airframe, sensors=sensors, **aircraft)
    parameters |= FITTED[firmware] | {"Q_ENABLE": int(airframe == "vtol")} | dict(changes)
    autopilot = MockAutopilot(
        firmware,
        {name: value for name, value in parameters.items() if value is not None},
        runs_script=runs_script,
        version=version,
        vehicle_type=dialect.MAV_TYPE_QUADROTOR if airframe == "copter" else 1,
    )
    module = PowerModule(sensors[0] - 1, 6, print) if sensors else None
    wire = Wire(autopilot, mission=aircraft.get("mission"), power_module=module)
    with wire.session.vehicle.reading_parameters("setup"):
        wire.run(9)
        return wire.session.setup.findings(wire.now_s)


@pytest.mark.parametrize("firmware", ["px4", "ardupilot"])
@pytest.mark.parametrize("airframe", ["copter", "plane", "vtol"])
@pytest.mark.parametrize("sensors", [(), (1,)])
def test_what_is_handed_out_passes_the_check(firmware, airframe, sensors):
    assert [f.level for f in findings(firmware, sensors=sensors, airframe=airframe)] == ["ok"]


@pytest.mark.parametrize(
    ("airframe", "actions"), [("copter", (2, 1)), ("plane", (1, 2)), ("vtol", (1, 4))]
)
def test_ardupilots_parameters_follow_the_airframe_the_slots_and_the_pack(airframe, actions):
    given = shipped_parameters("ardupilot", airframe, cells=12, sensors=(2,), slot=3)
    assert (given["BATT3_MONITOR"], given["BATT3_LOW_MAH"]) == (29, 2500)
    assert (given["BATT2_LOW_VOLT"], given["BATT2_CRT_VOLT"]) == (39.6, 37.2)
    for monitor in "BATT2", "BATT3":
        assert (given[f"{monitor}_FS_LOW_ACT"], given[f"{monitor}_FS_CRT_ACT"]) == actions
    halves = shipped_parameters("ardupilot", cells=12, sensors=(1, 2), in_series=True, slot=3)
    assert halves["BATT_LOW_VOLT"] == halves["BATT2_LOW_VOLT"] == 19.8


@pytest.mark.parametrize("firmware", ["px4", "ardupilot"])
def test_the_examples_are_what_is_handed_out(firmware):
    for name, text in autopilot_files(Installation(firmware, "copter", 6, 10.0, 3.0)).items():
        assert (CONFIG / name).read_text() == text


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
        ("px4", "BAT_CRIT_THR", 0.07, "warning", "0.25"),
        ("px4", "BAT_EMERGEN_THR", 0.2, "warning", "0.1"),
        ("px4", "MAV_1_FORWARD", 0, "problem", "1"),
        ("ardupilot", "SCR_ENABLE", None, "problem", "1"),
        ("ardupilot", "ARMING_CHECK", 0, "problem", "131072."),
        ("ardupilot", "ARMING_CHECK", 254, "problem", "131326."),
        ("ardupilot", "ARMING_SKIPCHK", -1, "problem", "-131073."),
        ("ardupilot", "BATT_LOW_VOLT", 18.6, "problem", "19.8"),
        ("ardupilot", "BATT_LOW_VOLT", 42, "warning", "19.8"),
        ("ardupilot", "BATT2_LOW_MAH", 900, "problem", "2500"),
        ("ardupilot", "BATT2_LOW_MAH", 12000, "problem", "2500"),
        ("px4", "BAT_LOW_THR", 0.22, "warning", "0.3"),
        ("ardupilot", "BATT_LOW_VOLT", 0, "warning", "19.8"),
        ("ardupilot", "BATT_LOW_VOLT", 10.5, "warning", "19.8"),
        ("ardupilot", "BATT_LOW_TIMER", 0, "warning", "10"),
        ("ardupilot", "BATT_FS_LOW_ACT", 0, "warning", "2 (return)"),
        ("ardupilot", "BATT2_MONITOR", 0, "problem", "29"),
        ("ardupilot", "BATT2_CAPACITY", 3300, "problem", "10000"),
        ("ardupilot", "BATT2_LOW_MAH", 0, "problem", "2500"),
        ("ardupilot", "BATT2_FS_CRT_ACT", 0, "warning", "1 (land)"),
        ("ardupilot", "SERIAL1_OPTIONS", 1025, "warning", "1,"),
        ("ardupilot", "MAV2_OPTIONS", 2, "warning", "0,"),
    ],
)
def test_a_parameter_that_would_defeat_hybat_is_named_with_its_remedy(
    firmware, name, value, level, wanted
):
    (finding,) = findings(firmware, {name: value})
    assert (finding.level, finding.topic) == (level, name)
    assert finding.text.startswith(f"is {'missing' if value is None else value}:")
    assert finding.remedy.startswith(f"Set {name} to {wanted}")


@pytest.mark.parametrize(
    ("options", "topic"),
    [
        ({"runs_script": False}, "script"),
        ({"changes": {"BATT_MONITOR": 0}}, "backup"),
        ({"changes": {"BATT_MONITOR": 24}, "sensors": (1,)}, "source"),
        ({"changes": {"BATT2_MONITOR": 18, "GEN_TYPE": 4}}, "BATT3_MONITOR"),
        ({"changes": {"BATT2_FS_CRT_ACT": 1}, "airframe": "vtol"}, "BATT2_FS_CRT_ACT"),
    ],
)
def test_ardupilots_other_faults_are_named(options, topic):
    assert [finding.topic for finding in findings("ardupilot", **options)] == [topic]


def remedies(*arguments, **options):
    return {f.topic: (f.level, f.remedy) for f in findings(*arguments, **options) if f.remedy}


@pytest.mark.parametrize(("options", "cleared"), [(64, 0), (256, 0), (64 + 256 + 129, 129)])
def test_options_that_blind_the_gauge_are_a_problem_on_the_sensor_alone(options, cleared):
    assert remedies("ardupilot", {"BATT_OPTIONS": options}, sensors=(1,)) == {
        "BATT_OPTIONS": ("problem", f"Set BATT_OPTIONS to {cleared}.")
    }
    assert remedies("ardupilot", {"BATT_OPTIONS": cleared}, sensors=(1,)) == {}
    assert remedies("ardupilot", {"BATT_OPTIONS": options}) == {}


def test_a_file_changes_options_only_where_their_other_bits_are_known():
    assert "BATT_OPTIONS" not in shipped_parameters("ardupilot", sensors=(1,))
    known = shipped_parameters("ardupilot", sensors=(1,), parameters={"BATT_OPTIONS": 65.0})
    assert known["BATT_OPTIONS"] == 1


@pytest.mark.parametrize(
    ("sensors", "version", "is_named"),
    [((), (1, 17), True), ((), (1, 18), False), ((1,), (1, 15), False), ((1,), None, False)],
)
def test_px4s_return_in_time_stays_on_unless_it_misreads_hybat(sensors, version, is_named):
    named = remedies("px4", {"COM_FLTT_LOW_ACT": 3}, sensors, version=version)
    assert list(named) == ["COM_FLTT_LOW_ACT"] * is_named


def test_the_script_that_checks_no_crc_is_a_problem():
    wire = Wire(MockAutopilot("ardupilot", {"SCR_ENABLE": 1}, runs_script=True, script_version=1))
    with wire.session.vehicle.reading_parameters("setup"):
        wire.run(15)
        found = {f.topic: f for f in wire.session.setup.findings(wire.now_s)}
    assert (found["script"].level, "an old one" in found["script"].text) == ("problem", True)


def test_an_ardupilot_that_cannot_run_the_script_is_told_to_update_and_nothing_else():
    named = remedies("ardupilot", {"BATT2_MONITOR": 0}, version=(4, 4), runs_script=False)
    assert named == {"version": ("problem", "Update it to 4.5 or newer.")}
    assert remedies("ardupilot", version=(4, 5)) == {}


@pytest.mark.parametrize(
    ("firmware", "counts", "off"),
    [
        ("ardupilot", {"BATT_LOW_MAH": 2000, "BATT_CRT_MAH": 900}, 0),
        ("px4", {"BAT1_CAPACITY": 1e4}, -1),
    ],
)
def test_on_a_hybrid_the_autopilots_own_count_of_charge_triggers_nothing(firmware, counts, off):
    assert remedies(firmware, counts, (1,)) == {}
    named = remedies(firmware, counts, (1,), mission=Mission(hybrid=True))
    assert named.keys() == counts.keys()
    assert all(named[name][1].startswith(f"Set {name} to {off}") for name in counts)


def test_px4s_battery_on_can_keeps_its_source_and_may_have_any_id():
    assert list(remedies("px4", {"BAT1_SOURCE": 1}, (1,))) == ["BAT1_SOURCE"]
    assert remedies("px4", {"BAT1_SOURCE": 1, "UAVCAN_SUB_BAT": 1}, (1,)) == {}
    assert convert({"kind": "mavlink", "battery_id": 255}, SourceSettings).battery_id == 255
    assert remedies("px4", sensors=(256,)) == {}


@pytest.mark.parametrize(("cells", "is_named"), [(2, True), (3, True), (4, False)])
def test_copters_default_low_voltage_is_cleared_from_a_small_packs_scripted_monitor(
    cells, is_named
):
    wanted = wanted_parameters(Installation("ardupilot", "copter", cells, 5.0, 3.0))
    values = {each.name: each.value for each in wanted} | {"BATT2_LOW_VOLT": 10.5}
    assert [(w.name, w.value) for w in unmet(wanted, values)] == [("BATT2_LOW_VOLT", 0)] * is_named


@pytest.mark.parametrize(
    ("low_v", "critical_v", "after"),
    [(16.8, 0.0, (18.6, 17.4)), (0.0, 20.0, (20.6, 20.0)), (0.0, 22.6, (18.6, 17.4))],
)
def test_the_low_voltage_ends_above_the_critical_one(low_v, critical_v, after):
    wanted = wanted_parameters(Installation("ardupilot", "plane", 6, 10.0, 2.8))
    values = {"BATT_LOW_VOLT": low_v, "BATT_CRT_VOLT": critical_v}
    values |= {each.name: each.value for each in unmet(wanted, values)}
    assert (values["BATT_LOW_VOLT"], values["BATT_CRT_VOLT"]) == after


def thresholds(highest):
    return st.one_of(st.sampled_from([0, 10.5]), st.floats(0, highest, width=32))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.data(), st.integers(2, 14), st.floats(0.5, 60), st.floats(0, 30), st.booleans())
def test_from_any_thresholds_a_charged_pack_arms_and_nothing_is_left_to_change(
    data, cells, capacity_ah, hover_c, is_hybrid
):
    """The conditions are those of AP_BattMonitor_Backend::arming_checks, at 3.9 V and 75 %."""
    mission = Mission(hover_a=hover_c * capacity_ah or None, hybrid=is_hybrid)
    aircraft = Installation("ardupilot", "copter", cells, capacity_ah, 3.0, mission=mission)
    values = {"BATT2_CAPACITY": round(data.draw(st.floats(0.5, 1.5)) * 1000 * capacity_ah)}
    for level in "LOW", "CRT":
        values[f"BATT2_{level}_MAH"] = round(data.draw(thresholds(round(1500 * capacity_ah))))
        for monitor in "BATT", "BATT2":
            values[f"{monitor}_{level}_VOLT"] = data.draw(thresholds(5 * cells))

    def changes():
        wanted = wanted_parameters(aircraft._replace(parameters=values))
        return {each.name: each.value for each in unmet(wanted, values)}

    values |= changes()
    assert changes() == {}
    for pair, present in [
        ("BATT_{}_VOLT", 3.9 * cells),
        ("BATT2_{}_VOLT", 3.9 * cells),
        ("BATT2_{}_MAH", 0.8 * values["BATT2_CAPACITY"]),
    ]:
        low, critical = values[pair.format("LOW")], values[pair.format("CRT")]
        assert max(low, critical) <= present
        assert low > critical or min(low, critical) < 1e-5


@pytest.mark.parametrize(
    ("firmware", "airframe", "parameters", "landing_s", "land_at", "return_at"),
    [
        ("ardupilot", "copter", {}, 70, 0.2, 0.35),
        ("ardupilot", "copter", {"RTL_ALT": 12_000}, 110, 0.31, 0.45),
        ("ardupilot", "copter", {"LAND_SPEED": 100, "LAND_SPEED_HIGH": 500}, 35, 0.1, 0.26),
        ("ardupilot", "vtol", {"AIRSPEED_CRUISE": 25}, 105, 0.3, 0.45),
        ("px4", "copter", {}, 60, 0.17, 0.32),
    ],
)
def test_the_levels_follow_the_hover_and_the_autopilots_descent(
    firmware, airframe, parameters, landing_s, land_at, return_at
):
    facts = {"mission": HYBRID, "parameters": parameters}
    levels = failsafe_levels(Installation(firmware, airframe, 6, 10.0, 3.0, **facts))
    assert levels[:3] == (land_at, return_at, landing_s)
    assert land_at * 450 > landing_s
    given = shipped_parameters(firmware, airframe, **facts)
    if firmware == "px4":
        assert (given["BAT_EMERGEN_THR"], given["BAT_CRIT_THR"]) == (land_at, return_at)
    else:
        assert (given["BATT2_CRT_MAH"], given["BATT2_LOW_MAH"]) == (1e4 * land_at, 1e4 * return_at)


def test_doctor_judges_the_levels_by_the_same_descent():
    assert remedies("ardupilot", mission=HYBRID) == remedies("px4", mission=HYBRID) == {}
    assert remedies(
        "ardupilot", {"BATT2_CRT_MAH": 1000, "BATT2_LOW_MAH": 2500}, mission=HYBRID
    ) == {
        "BATT2_CRT_MAH": ("warning", "Set BATT2_CRT_MAH to 2000."),
        "BATT2_LOW_MAH": ("warning", "Set BATT2_LOW_MAH to 3500."),
    }
    assert list(remedies("px4", {"BAT_EMERGEN_THR": 0.1}, mission=HYBRID)) == ["BAT_EMERGEN_THR"]
    landing = replace(HYBRID, landing_s=70.0)
    assert "BATT2_CRT_MAH" in remedies("ardupilot", {"RTL_ALT": 12_000}, mission=landing)


@pytest.mark.parametrize(
    ("load", "level", "words"),
    [
        ({"hover_w": 4000.0}, None, ""),
        (
            {"hover_w": 5000.0},
            "warning",
            "70 s takes 49% of it, and the failsafe lands at 40%, with 57 s",
        ),
        ({"hover_a": 400.0}, "problem", "70 s takes 90% of it"),
    ],
)
def test_a_pack_that_is_too_small_for_its_landing_is_named_and_still_arms(load, level, words):
    aircraft = Installation("ardupilot", "copter", 6, 10.0, 3.0, mission=Mission(**load))
    assert [(f.level, words in f.text) for f in pack_too_small(aircraft)] == [(level, True)] * bool(
        level
    )
    assert failsafe_levels(aircraft)[:2] == (0.4, 0.45)
    assert ("landing" in remedies("ardupilot", mission=aircraft.mission)) == bool(level)


@pytest.mark.parametrize(
    ("firmware", "airframe", "changes", "words"),
    [
        ("ardupilot", "copter", {"RTL_ALT_FINAL": 300}, "never lands"),
        ("ardupilot", "copter", {"RTL_ALT_FINAL_M": 3.0}, "never lands"),
        ("ardupilot", "plane", {"RTL_AUTOLAND": 0}, "never lands"),
        ("ardupilot", "plane", {"RALLY_INCL_HOME": 0, "RALLY_TOTAL": 2}, "rally point"),
        ("ardupilot", "copter", {"RALLY_LIMIT_KM": 0.3, "RALLY_TOTAL": 2}, "over 300 m away"),
        ("ardupilot", "vtol", {"Q_RTL_MODE": 0}, "never lands"),
        ("ardupilot", "vtol", {"Q_RTL_MODE": 1}, "on rotors"),
        ("ardupilot", "vtol", {"Q_RTL_MODE": 1, "RTL_ALTITUDE": 25.0}, None),
        ("px4", "plane", {"RTL_LAND_DELAY": -1.0}, "never lands"),
        ("px4", "plane", {"RTL_TYPE": 1}, None),
        ("px4", "copter", {"RTL_TYPE": 2}, "time home is unknown"),
        ("px4", "copter", {"RTL_TYPE": 1}, None),
    ],
)
def test_a_return_that_is_not_straight_to_a_landing_is_named(firmware, airframe, changes, words):
    (finding,) = findings(firmware, changes, airframe=airframe)
    if words is None:
        assert finding.level == "ok"
    else:
        assert (finding.level, finding.topic) == ("warning", next(iter(changes)))
        assert words in finding.text


def examined(tables, **seen):
    tables = tables | {
        "battery": {"chemistry": "lipo", "cells": 6, "capacity_ah": 10.0},
        "source": {"kind": "mavlink"},
        "mavlink": {"url": "udpout:127.0.0.1:14550"},
    }
    status = SimpleNamespace(snapshot=Snapshot(time_s=0.0, soc=0.5, **seen), autopilot=None)
    return list(examine_actions(convert(tables, Config), status))


@pytest.mark.parametrize(
    ("tables", "seen"),
    [
        ({"actions": {"land_on": ["generator_lost"]}}, {}),
        ({}, {"generator_current_a": 0.0}),
        ({}, {"fuel_fraction": 0.5}),
    ],
)
def test_signs_of_a_generator_ask_for_mission_hybrid(tables, seen):
    (finding,) = examined(tables, **seen)
    assert (finding.level, finding.topic) == ("warning", "mission.hybrid")
    assert ("generator_lost" in finding.text) == (not seen)
    hybrid = examined(tables | {"mission": {"hybrid": True, "hover_w": 500.0}}, **seen)
    assert [f.topic for f in hybrid] == ["generator"] * (not seen)


def test_a_silent_generator_asks_for_the_hover_load():
    assert examined({}) == []
    (finding,) = examined({"mission": {"hybrid": True}})
    assert finding.remedy.startswith("Set mission.hover_w")


@pytest.mark.parametrize(
    ("code", "field"),
    [
        ("generator_lost", "generator_current_a"),
        ("fuel_low", "fuel_fraction"),
        ("home_reserve", "time_to_home_s"),
        ("temperature_high", "temperature_c"),
        ("landing_reserve", "landing_margin_s"),
    ],
)
def test_an_action_whose_alarm_cannot_be_raised_is_named(code, field):
    tables = {
        "actions": {"return_on": [code, "soc_low"]},
        "mission": {"hybrid": True, "hover_w": 500.0},
    }
    (finding,) = examined(tables)
    assert code in finding.text
    assert examined(tables, **{field: 0.0}) == []


@pytest.mark.parametrize(
    ("path", "text", "is_named"),
    [
        ("cgroup.controllers", "cpuset cpu io pids\n", True),
        ("cgroup.controllers", "cpuset cpu io memory pids\n", False),
        ("memory/tasks", "", False),
        ("cpu/tasks", "", True),
    ],
)
def test_a_memory_cgroup_that_is_off_is_named_under_systemd(tmp_path, path, text, is_named):
    (file := Path(tmp_path, "sys/fs/cgroup", path)).parent.mkdir(parents=True)
    file.write_text(text)
    assert list(examine_host(tmp_path)) == []
    (tmp_path / "run/systemd/system").mkdir(parents=True)
    assert ["cgroup_enable=memory" in f.remedy for f in examine_host(tmp_path)] == [True] * is_named
