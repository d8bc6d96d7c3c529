"""No routine runs on a vehicle that may fly."""

import math

import pytest

from hybat.mission.vehicle import FAILSAFE_NAMES, Vehicle, interlock

NOW_S = 100.0
ARDUPILOT = {"BATT_FS_LOW_ACT": 0.0, "BATT_FS_CRT_ACT": 0.0}


def on_a_tether(**changes):
    state = {"heartbeat_s": NOW_S, "is_armed": True, "phase": "on_ground", "phase_s": NOW_S}
    return Vehicle(**state | {"firmware": "ardupilot", "parameters": ARDUPILOT} | changes)


@pytest.mark.parametrize("tethered", [False, True])
def test_a_bench_or_a_disarmed_vehicle_is_free(tethered):
    assert interlock(Vehicle(listening_since_s=NOW_S - 4), NOW_S, tethered) is None
    assert interlock(Vehicle(heartbeat_s=NOW_S), NOW_S, tethered) is None


@pytest.mark.parametrize("tethered", [False, True])
@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ({"listening_since_s": math.inf}, "cannot tell whether the vehicle is armed"),
        ({"listening_since_s": NOW_S - 2}, "cannot tell whether the vehicle is armed"),
        ({"heartbeat_s": NOW_S - 4}, "gone silent"),
        ({"heartbeat_s": NOW_S, "system_id": 1, "rival_id": 2}, "systems 1 and 2"),
    ],
)
def test_a_vehicle_that_may_be_armed_is_not(state, reason, tethered):
    assert reason in interlock(Vehicle(**state), NOW_S, tethered)


@pytest.mark.parametrize("changes", [{}, {"firmware": "px4", "parameters": {"COM_LOW_BAT_ACT": 0}}])
def test_an_armed_vehicle_needs_a_tether(changes):
    assert interlock(on_a_tether(**changes), NOW_S, True) is None
    assert interlock(on_a_tether(**changes), NOW_S, False) == "the vehicle is armed"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"phase": "cruise"}, "does not report that it is on the ground"),
        ({"phase_s": NOW_S - 4}, "does not report that it is on the ground"),
        ({"firmware": "other"}, "cannot read this autopilot's battery failsafe"),
        ({"firmware": "px4"}, "has not reported COM_LOW_BAT_ACT"),
        ({"parameters": {"BATT_FS_LOW_ACT": 0.0}}, "has not reported BATT_FS_CRT_ACT"),
    ],
)
def test_a_tether_needs_the_autopilots_word(changes, reason):
    assert reason in interlock(on_a_tether(**changes), NOW_S, True)


def test_a_tether_needs_the_failsafe_of_every_monitor_off():
    for name in FAILSAFE_NAMES["ardupilot"]:
        vehicle = on_a_tether(parameters=ARDUPILOT | {name: 2.0})
        assert f"set {name} to 0" in interlock(vehicle, NOW_S, True)
