"""One discharge at the hover's load, and what it adds to a profile."""

from dataclasses import replace

import pytest

from hybat import Engine
from hybat.calibration.routines.plans import RoutineRequest
from hybat.errors import AbortedError
from hybat.forecast.run import Load
from hybat.mission.requirements import Mission
from hybat.sim.pack import open_circuit_v
from support.bench import LABEL, bench, calibrated
from support.rigs import drive, new_pack, rms

HOVER = Load(power_w=900.0)  # 6 C of the bench's 4S 10 Ah
REHEARSAL = RoutineRequest("rehearsal", recharge_to=0.1, hover=HOVER)


def rig_for(discharge_a=80.0, **pack):
    board = {"period_s": 0.4, "range_a": 150.0}
    return bench(1.0, load_a=80.0, pack=pack, board=board, discharge_a=discharge_a)


def hover(profile):
    """As forecast on the ground: the errors of time and peak temperature, and the bound's share."""
    pack = new_pack(cells=4, ambient_c=20.0, resistance_scale=1.5)
    engine = Engine(profile, mission=Mission(hover_w=HOVER.power_w), min_cell_v=3.2)
    *_, now = (s for sample in drive(pack, [0.0] * 20).samples for s in engine.feed(sample))
    seconds = 0
    while pack.voltages_v.min() > 3.2:
        pack.step(HOVER.current_at(pack.voltages_v.sum()), 1.0)
        seconds += 1
    too_warm_k = now.peak_temperature_c - pack.temperature_c
    return now.hover_time_s / seconds - 1, too_warm_k, now.hover_time_low_s / seconds


def test_it_shows_the_knee_and_the_heat_and_a_second_one_keeps_the_curve():
    rig = rig_for(resistance_scale=1.5, unevenness=0.0)
    first = calibrated(rig, REHEARSAL).profile
    assert min(min(s.cell_voltages_v) for s in rig.samples) > 2.95
    assert max(s.current_a for s in rig.samples) == pytest.approx(75, abs=6)
    assert first.fit.knee_current_a > 50
    assert abs(hover(first)[0]) < 0.05
    assert max(hover(LABEL)[2], 0.7) < hover(first)[2] < 1
    assert abs(hover(first)[1]) < 3

    rig = rig_for(resistance_scale=1.5, unevenness=0.0)
    rig.profile = first
    second = calibrated(rig, REHEARSAL).profile
    soc = first.cell.ocv_v.soc[8:-4]
    assert rms(second.cell.ocv_v(soc) - first.cell.ocv_v(soc)) < 0.01
    assert abs(hover(second)[0]) < 0.05


def test_it_keeps_what_an_earlier_calibration_found(profile):
    rig = rig_for(unevenness=0.0)
    rig.profile = replace(profile, cells=4)
    cell = calibrated(rig, REHEARSAL).profile.cell
    soc = cell.ocv_v.soc[8:-4]
    assert rms(cell.ocv_v(soc) - open_circuit_v(soc)) < 0.006


def test_a_pack_that_gets_too_hot_rests_and_is_not_charged_warm():
    rig = rig_for(resistance_scale=3.0, ambient_c=35.0)
    list(rig.run(REHEARSAL))
    assert 55 < max(s.temperature_c for s in rig.samples) < 57
    assert max(s.temperature_c for s in rig.samples if s.current_a < -2) < 45.5
    assert rig.aircraft.pack.usable_soc == pytest.approx(0.1, abs=0.04)


def test_it_is_refused_where_the_limits_are_far_under_the_hover():
    with pytest.raises(AbortedError, match=r"rehearsal of the hover needs 4\d.*max_discharge_a"):
        next(rig_for(discharge_a=30.0).run(REHEARSAL))
