import numpy as np
import pytest

from hybat import InputError, Sample
from hybat.calibration.fits.hppc import identify_pulses
from hybat.calibration.fits.trim import Trim, TrimPoint, retrim
from hybat.calibration.routines.plans import RoutineRequest
from hybat.mission.vehicle import Vehicle, interlock
from hybat.sim.pack import open_circuit_v
from support.bench import LABEL, bench, calibrated
from support.rigs import fit_samples, rms

MIDDLE = np.linspace(0.1, 0.95, 50)
SLOW_BOARD = {"period_s": 0.5}


@pytest.mark.parametrize("waveform", ["random", "rectangular", "sine"])
def test_fast_ocv_with_the_generator_alone_against_a_fixed_load(waveform):
    rig = bench(1.0, bus_a=25.0, board=SLOW_BOARD)
    profile = calibrated(rig, RoutineRequest(waveform=waveform, recharge_to=0.3)).profile
    assert rms(profile.cell.ocv_v(MIDDLE) - open_circuit_v(MIDDLE)) < 0.008
    assert profile.capacity_ah == pytest.approx(10.0, rel=0.02)
    assert min(s.current_a for s in rig.samples if s.time_s < 1500) < -2, "it charges too"
    assert rig.aircraft.pack.usable_soc == pytest.approx(0.3, abs=0.025)


@pytest.mark.parametrize("taps", [True, False])
def test_the_capacity_test_tops_up_first_and_gives_k_q(taps):
    board = SLOW_BOARD | {"has_cell_taps": taps}
    rig = bench(0.9, load_a=20.0, pack={"capacity_ah": 8.0, "unevenness": 0.5}, board=board)
    request = RoutineRequest("capacity", recharge_to=0.1)
    profile = calibrated(rig, request).profile
    assert "top-up" in rig.phase_ends_s
    assert profile.capacity_ah / profile.rated_capacity_ah == pytest.approx(0.8, abs=0.025)
    assert profile.cell is LABEL.cell
    assert min(min(s.cell_voltages_v or [s.voltage_v / 4]) for s in rig.samples) > 2.98


def test_a_pack_that_has_lost_three_tenths_is_measured_and_recharged():
    rig = bench(1.0, load_a=20.0, pack={"capacity_ah": 7.0}, board=SLOW_BOARD)
    profile = calibrated(rig, RoutineRequest("capacity", recharge_to=0.2)).profile
    assert profile.capacity_ah == pytest.approx(7.0, rel=0.04)
    assert rig.aircraft.pack.usable_soc > 0.15


def test_quick_finds_the_resistance_and_the_bad_cell_in_about_a_minute():
    def refreshed(scale):
        rig = bench(0.7, load_a=25.0, pack={"resistance_scale": scale, "unevenness": 0.0})
        rig.aircraft.pack._resistance[2] *= 1.4
        profile = calibrated(rig, RoutineRequest("quick")).profile
        assert 55 < rig.aircraft.time_s < 75
        return profile

    new, worn = refreshed(1.0), refreshed(2.0)
    assert worn.cell.resistance_ohm(0.5) / new.cell.resistance_ohm(0.5) == pytest.approx(
        2, rel=0.12
    )
    assert worn.resistance_shares == pytest.approx(np.array([1, 1, 1.4, 1]) / 1.1, abs=0.04)


def test_quick_needs_no_load_where_the_pack_has_room():
    assert calibrated(bench(0.6), RoutineRequest("quick")).profile.resistance_shares


def test_hppc_identifies_the_curve_and_both_directions():
    rig = bench(1.0, load_a=20.0, lag_s=0.3, board=SLOW_BOARD)
    outcome = calibrated(rig, RoutineRequest("hppc", rest_s=240.0, recharge_to=0.1))
    assert outcome.profile.fit.method == "hppc"
    assert rms(outcome.profile.cell.ocv_v(MIDDLE) - open_circuit_v(MIDDLE)) < 0.008
    pulses, _ = identify_pulses([outcome.run], 10.0)
    for sign in 1, -1:
        middle = [p.r0_ohm for p in pulses if sign * p.current_a > 0 and 0.25 < p.soc < 0.85]
        # The simulated cell's ohmic and kinetic parts at 20 C.
        assert middle == pytest.approx([0.0028] * 6, rel=0.15)


def test_hppc_refuses_a_log_without_pulses(calibration):
    with pytest.raises(InputError, match="no HPPC test"):
        fit_samples([calibration.samples], method="hppc")


@pytest.mark.parametrize("old", [Trim(), Trim(-0.3, 1.04, 0.99)])
def test_a_trim_makes_the_board_agree_with_the_meter(old):
    def board(voltage_v, current_a):
        return Sample(0.0, 1.02 * voltage_v, 0.95 * current_a + 0.4)

    idle, loaded = old.apply(board(25.0, 0.5)), old.apply(board(24.0, 10.0))
    currents = [TrimPoint(idle.current_a, 0.5), TrimPoint(loaded.current_a, 10.0)]
    new = retrim(old, TrimPoint(idle.voltage_v, 25.0), currents, 10.0)
    assert new.apply(board(22.0, -30.0))[1:3] == pytest.approx((22.0, -30.0))
    zeroed = retrim(old, None, currents[:1], 10.0)
    assert zeroed.apply(board(25.0, 0.5))[1:3] == pytest.approx((idle.voltage_v, 0.5))


@pytest.mark.parametrize(
    ("voltage", "currents"),
    [
        (TrimPoint(25.0, 4.17), []),
        (None, [TrimPoint(0.1, 0.0), TrimPoint(10.0, -10.0)]),
        (None, [TrimPoint(20, 0)]),
    ],
)
def test_a_meter_reading_that_cannot_be_right_is_refused(voltage, currents):
    with pytest.raises(InputError, match="too far"):
        retrim(Trim(), voltage, currents, 10.0)


TETHERED = {
    "heartbeat_s": 99.5,
    "is_armed": True,
    "phase": "on_ground",
    "phase_s": 99.5,
    "firmware": "px4",
    "parameters": {"COM_LOW_BAT_ACT": 0},
}
THIRD_MONITOR_ACTS = {"BATT_FS_LOW_ACT": 0, "BATT_FS_CRT_ACT": 0, "BATT3_FS_LOW_ACT": 2}


@pytest.mark.parametrize(
    ("state", "tethered", "reason"),
    [
        ({}, False, None),
        ({"listening_since_s": 99.0}, False, "cannot tell"),
        ({"heartbeat_s": 99.5}, False, None),
        ({"heartbeat_s": 90.0}, False, "gone silent"),
        (TETHERED, False, "is armed"),
        (TETHERED, True, None),
        (TETHERED | {"phase_s": 90.0}, True, "on the ground"),
        (TETHERED | {"firmware": "other"}, True, "cannot read"),
        (TETHERED | {"parameters": {}}, True, "not reported COM_LOW_BAT_ACT"),
        (TETHERED | {"parameters": {"COM_LOW_BAT_ACT": 3}}, True, "set COM_LOW_BAT_ACT to 0"),
        (TETHERED | {"firmware": "ardupilot", "parameters": THIRD_MONITOR_ACTS}, True, "BATT3"),
    ],
)
def test_the_interlock(state, tethered, reason):
    found = interlock(Vehicle(**state), 100.0, tethered)
    assert reason in found if reason else found is None
