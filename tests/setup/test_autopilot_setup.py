"""The parameters that are handed out, and what `doctor` says of an autopilot and its actions."""

from pathlib import Path
from types import SimpleNamespace

import pytest
from msgspec import convert
from msgspec.structs import replace
from pymavlink.dialects.v20 import common as dialect

from hybat import Snapshot
from hybat.links.mavlink.power_module import PowerModule
from hybat.mission.autopilot_parameters import Installation
from hybat.service.settings import Config
from hybat.setup.autopilot_files import autopilot_files
from hybat.setup.checkup_actions import examine_actions
from hybat.setup.checkup_host import examine_host
from support.autopilots import CONFIG, MockAutopilot, Wire, shipped_parameters

FITTED = {
    "px4": {"MAV_0_CONFIG": 101, "MAV_1_CONFIG": 102, "MAV_2_CONFIG": 0, "MAV_2_FORWARD": 0},
    "ardupilot": {"BATT_MONITOR": 4, "SERIAL1_PROTOCOL": 2, "SERIAL3_PROTOCOL": 5},
}


def findings(firmware, changes=(), sensors=(), airframe="copter", runs_script=True, **aircraft):
    parameters = shipped_parameters(firmware, airframe, sensors=sensors, **aircraft)
    parameters |= FITTED[firmware] | {"Q_ENABLE": int(airframe == "vtol")} | dict(changes)
    autopilot = MockAutopilot(
        firmware,
        {name: value for name, value in parameters.items() if value is not None},
        runs_script=runs_script,
        vehicle_type=dialect.MAV_TYPE_QUADROTOR if airframe == "copter" else 1,
    )
    wire = Wire(autopilot, power_module=PowerModule(sensors[0] - 1, 6, print) if sensors else None)
    with wire.session.vehicle.reading_parameters("setup"):
        wire.run(7)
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
        ("ardupilot", "ARMING_CHECK", 0, "problem", "1"),
        ("ardupilot", "ARMING_CHECK", 254, "problem", "1"),
        ("ardupilot", "ARMING_SKIPCHK", -1, "problem", "0"),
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
        "battery": {"chemistry": "lipo", "cells": 6, "capacity_ah": 10.0},
        "source": {"kind": "mavlink"},
        "mavlink": {"url": "udpout:127.0.0.1:14550"},
        "actions": {"return_on": [code, "soc_low"]},
    }
    config, blind = convert(tables, Config), Snapshot(time_s=0.0, soc=0.5)
    (finding,) = examine_actions(config, SimpleNamespace(snapshot=blind, autopilot=None))
    assert code in finding.text
    seeing = SimpleNamespace(snapshot=replace(blind, **{field: 0.0}), autopilot=None)
    assert list(examine_actions(config, seeing)) == []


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
