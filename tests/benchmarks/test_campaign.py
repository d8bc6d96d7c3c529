"""The campaign's judge and its models of the autopilots, on flights whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from benchmarks.campaign import autopilot_gauges as autopilots
from benchmarks.campaign.faults import FAULTS, fault_for
from benchmarks.campaign.flying import MeasuredPack, fly_pack
from benchmarks.campaign.judging import FlightJudge, Readout
from benchmarks.campaign.tables import all_tables
from benchmarks.campaign.truth import PERIOD_S, Conditions, TruePack, TrueRun, load_pack, save_pack

FAILURE_S, END_S = 100.0, 700.0
TIME_S = np.arange(0, END_S + PERIOD_S, PERIOD_S)
LEFT_S = END_S - np.maximum(TIME_S, FAILURE_S)
C_RATE = 4.8 * (TIME_S > FAILURE_S)
SOC = 0.1 + 0.8 * LEFT_S / 600
RUN = TrueRun(
    Conditions(wear=1.0, ambient_c=20.0, take_off_s=30.0, failure_s=FAILURE_S),
    cell_v=3.4 + 0.8 * SOC - 0.04 * C_RATE,
    c_rate=C_RATE,
    generator_c=4.8 * (TIME_S > 30) - C_RATE,
    temperature_c=np.full_like(TIME_S, 20.0),
    soc=SOC,
)
PACK = TruePack("linear", "lipo", 3.3, 4.8, "bench", {"fly_0": RUN})
LOG = {
    "time_s": TIME_S,
    "voltage_v": 6 * RUN.cell_v,
    "current_a": 10 * C_RATE,
    "armed": 1.0 * (TIME_S > 26),
}
OWNER = autopilots.OwnerKnowledge("lipo", 6, 10.0, 3.3, hover_a=48.0, start_soc=0.9)


def raised(code, rows):
    return [{code} if is_raised else set() for is_raised in rows]


def score(onset_s=None, **changes):
    alarms = raised("soc_low", LEFT_S < 120)
    perfect = Readout(TIME_S, SOC, alarms, 0 * SOC + 0.01, LEFT_S, LEFT_S, watches_generator=True)
    return FlightJudge(RUN, onset_s, generator_reports=True).score(replace(perfect, **changes))


def first_s(readout, code):
    return readout.time_s[readout.is_raised({code})][0]


def test_a_perfect_gauge_has_no_error():
    found = score()
    assert (found.time_error, found.slack, found.soc_rmse, found.soc_outside) == (0, 0, 0, 0)
    assert (found.too_long, found.false_alarms) == ([False] * 5, [])
    assert not any([found.misled, found.unwarned, found.warned_early, found.soc_far_off])
    assert found.warned_with == pytest.approx(20, abs=0.1)


def test_errors_of_time_are_in_percent_of_the_battery_time():
    found = score(likely_time_s=LEFT_S + 30, cautious_time_s=LEFT_S - 60)
    assert (found.time_error, found.slack) == pytest.approx((5, 10))


def test_a_long_time_misleads_unless_a_sensor_is_doubted():
    doubted = raised("sensor_stuck", TIME_S > 0)
    assert score(cautious_time_s=LEFT_S + 61).misled
    assert not score(cautious_time_s=LEFT_S + 59).misled
    assert not score(cautious_time_s=LEFT_S + 61, alarms=doubted).misled


def test_late_early_and_false_alarms_are_counted():
    assert score(alarms=raised("soc_low", LEFT_S < 45)).unwarned
    assert score(alarms=raised("soc_low", LEFT_S < 310)).warned_early
    assert score(alarms=raised("soc_critical", LEFT_S < 400)).false_alarms == ["soc_critical"]
    assert score(alarms=raised("generator_lost", TIME_S > 90)).false_alarms == ["generator_lost"]
    assert score(alarms=raised("generator_lost", TIME_S > 113)).generator_missed
    assert not score(alarms=raised("generator_lost", TIME_S > 105)).generator_missed


def test_a_figure_that_a_gauge_lacks_is_not_judged():
    found = score(likely_time_s=None, cautious_time_s=None, watches_generator=False)
    assert found.time_error is found.misled is found.generator_missed is None


def test_ardupilot_warns_on_its_count_or_ten_seconds_after_its_voltage():
    by_count = autopilots.read_ardupilot(LOG, OWNER, autopilots.ArduPilotSettings(0.0, 0.5))
    assert by_count.soc == pytest.approx(SOC)
    assert first_s(by_count, "soc_low") == pytest.approx(400, abs=1)
    by_voltage = autopilots.read_ardupilot(LOG, OWNER, autopilots.ArduPilotSettings(0.308, 0.0))
    assert first_s(by_voltage, "soc_low") == pytest.approx(410, abs=1)


def test_px4_finds_the_resistance_and_the_time_of_a_linear_pack():
    # Its fit needs some current before the step, since it skips readings of zero.
    idling = LOG | {"current_a": LOG["current_a"].clip(0.1)}
    readout = autopilots.read_px4(idling, OWNER, autopilots.Px4Settings(0.1, 4.2, 0.2))
    late = TIME_S > 400
    assert readout.soc[late] == pytest.approx(SOC[late], abs=0.03)
    assert readout.likely_time_s[late] == pytest.approx(750 * SOC[late], abs=25)


def test_the_faults_take_turns_and_a_restart_spares_the_autopilot():
    assert {fault_for(3, flight) for flight in range(len(FAULTS))} == set(FAULTS)
    _, restarted = MeasuredPack(PACK, 0, seed=len(FAULTS) - 1).trials()
    assert restarted.companion_log["time_s"][0] >= 60
    assert restarted.autopilot_log["time_s"][0] == 0


def test_a_saved_pack_is_flown_and_tabled(tmp_path):
    save_pack(PACK, tmp_path / "pack.npz")
    pack = load_pack(tmp_path / "pack.npz")
    assert pack.runs["fly_0"].soc == pytest.approx(SOC, abs=1e-4)
    results = fly_pack(pack, 0, 1, tmp_path)
    assert [result.failure for result in results] == [None, None]
    assert results[0].scores["hybat"].generator_missed is False
    assert "| Generator's failure missed | 0.0 % |  |  |" in all_tables(results)


def test_a_failed_fit_is_reported_for_the_flights_that_need_its_profile(tmp_path):
    results = fly_pack(PACK, 3, 1, tmp_path)  # this pack has no lessons
    assert all("hybat fit exited with 2" in result.failure for result in results)
