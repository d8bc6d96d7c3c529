import pytest

from hybat import builtin_profile
from hybat.mission.alarms import ALARMS
from hybat.mission.requirements import AlarmLimits, Mission, Stage
from support.aircraft import Sortie

LABEL = builtin_profile("lipo", 12, 16.0)


def manoeuvre(sortie, seconds):
    for _ in range(round(seconds / 8)):
        sortie.run(4, 80.0)
        sortie.run(4, 20.0)


def cells(change):
    return lambda s: s._replace(cell_voltages_v=change(s.cell_voltages_v))


def first_cell_at(cell_v):
    """The total has it too, or else it would be a loose tap."""

    def change(sample):
        cells_v = (cell_v, *sample.cell_voltages_v[1:])
        return sample._replace(voltage_v=sum(cells_v), cell_voltages_v=cells_v)

    return change


FAULTS = [
    ("voltage_high", first_cell_at(4.3)),
    ("voltage_low", first_cell_at(2.9)),
    ("discharge_high", lambda s: s._replace(current_a=s.current_a + 250)),
    ("charge_high", lambda s: s._replace(current_a=s.current_a - 150)),
    ("temperature_high", lambda s: s._replace(temperature_c=65.0)),
    ("temperature_low", lambda s: s._replace(temperature_c=-5.0)),
    ("cell_count", lambda s: s._replace(voltage_v=s.voltage_v * 1.5, cell_voltages_v=())),
    ("sensor_implausible", lambda s: s._replace(temperature_c=-273.0)),
    ("sensor_implausible", cells(lambda volts: (None, *volts[1:]))),
    ("sensor_implausible", lambda s: s._replace(voltage_v=s.voltage_v * 0.93)),
    ("sensor_reversed", lambda s: s._replace(current_a=-s.current_a)),
    ("sensor_stuck", lambda s: s._replace(current_a=41.5)),
    ("sensor_stuck", lambda s: s._replace(voltage_v=46.0, cell_voltages_v=())),
    ("sensor_stuck", lambda s: s._replace(voltage_v=46.0, current_a=80.0, cell_voltages_v=())),
    ("sensor_clipped", lambda s: s._replace(current_a=s.current_a if s.current_a < 50 else None)),
    ("sensor_stale", lambda s: s._replace(voltage_v=None)),
]


@pytest.mark.parametrize(("code", "sensor"), FAULTS, ids=[code for code, _ in FAULTS])
def test_a_fault_raises_its_alarm_which_clears_with_it(code, sensor):
    sortie = Sortie(LABEL, taps=True, soc=0.9)
    manoeuvre(sortie, 16)
    assert sortie.alarms_seen() == set()
    sound, sortie.sensor = sortie.sensor, sensor
    manoeuvre(sortie, 40)
    assert code in sortie.alarms_seen()
    sortie.sensor = sound
    manoeuvre(sortie, 40)
    assert code not in sortie.now.alarms


def test_one_bad_sample_raises_nothing():
    sortie = Sortie(LABEL, taps=True, soc=0.8)
    sortie.sensor = lambda s: s._replace(current_a=9e9) if 5 < s.time_s < 5.3 else s
    sortie.run(20, 30.0)
    assert sortie.alarms_seen() == set()


def test_a_weak_cell_is_an_imbalance(big_profile):
    sortie = Sortie(big_profile, taps=True, soc=0.85)
    sortie.pack.soc[4] = 0.65
    sortie.run(30)
    assert (sortie.now.alarms, sortie.now.weakest_cell) == (("imbalance",), 5)


def test_thresholds_come_from_the_config(big_profile):
    limits = AlarmLimits(soc_low=0.7, soc_critical=0.5)
    assert Sortie(big_profile, soc=0.6, engine={"alarm_limits": limits}).run(10)[-1].alarms == (
        "soc_low",
    )


@pytest.mark.parametrize(
    ("soc_low", "soc_sigma", "limit"),
    [(0.2, None, 0.2), (0.2, 0.02, 0.22), (0.2, 0.3, 0.25), (0.0, 0.3, 0.0)],
)
def test_an_unsure_estimate_is_low_sooner_but_not_much(soc_low, soc_sigma, limit):
    limits = AlarmLimits(soc_low=soc_low, soc_critical=0.0)
    assert limits.low_soc_at(soc_sigma) == pytest.approx(limit)


def test_with_only_a_label_the_warning_comes_above_the_limit():
    sortie = Sortie(builtin_profile("lipo", 12, 16.0), soc=0.45, period_s=1.0)
    first = next(now for now in sortie.run(5) + sortie.run(300, 60.0) if "soc_low" in now.alarms)
    assert 0.22 < first.soc_available < 0.25


def test_texts_fit_an_autopilots_arming_message():
    assert max(len(f"hybat: {alarm.text}") for alarm in ALARMS.values()) <= 41


def test_the_stage_follows_the_vehicle_and_its_limits_hold(big_profile):
    stages = (
        Stage("climb", 30, load_c=4, min_cell_v=3.3, during="take_off"),
        Stage("cruise", 600, min_pack_v=45.5, during="cruise"),
        Stage("alone", 120, load_c=4, min_cell_v=3.2, during="landing"),
    )
    sortie = Sortie(big_profile, soc=0.6, engine={"mission": Mission(stage=stages)})
    assert sortie.run(5, state="disarmed")[-1].stage is None
    assert sortie.run(10, 60.0, 50.0, "take_off")[-1].stage == "climb"
    assert sortie.run(30, 0.0, 50.0, "cruise")[-1].stage == "cruise"
    assert sortie.alarms_seen() == set()
    sortie.run(5, 60.0, 50.0, "cruise")
    assert sortie.first_s("stage_voltage_low") < 45 + 3
    emergency = sortie.run(10, 60.0, 0.0, "cruise")[-1]
    assert (emergency.stage, emergency.alarms) == ("alone", ("generator_lost",))


@pytest.mark.parametrize("unplugged_s", [0, 30])
@pytest.mark.parametrize(("old", "new"), [(0.35, 1.0), (0.95, 0.3), (0.7, 0.8)])
def test_a_swapped_pack_is_estimated_within_15_s_and_checked_again(
    big_profile, old, new, unplugged_s
):
    sortie = Sortie(big_profile, taps=True, soc=old)
    sortie.run(60, 60.0)
    sortie.run(60, 0.5)
    sound, sortie.sensor = sortie.sensor, lambda s: s._replace(voltage_v=0.0, cell_voltages_v=())
    sortie.run(unplugged_s)
    sortie.sensor = sound
    sortie.swap(soc=new)
    sortie.run(2.6, 0.5)
    assert not sortie.engine.verdict().go
    sortie.run(12, 0.5)
    assert "pack_changed" in sortie.alarms_seen()
    assert sortie.now.soc == pytest.approx(new, abs=0.03)
    assert sortie.engine.verdict().go == (new > 0.5)


def test_a_pack_swapped_into_a_running_bus_is_noticed(big_profile):
    sortie = Sortie(big_profile, soc=0.9)
    sortie.run(20)
    sortie.snapshots += sortie.engine.tick(10.0)
    sortie.time_s += 20
    sortie.swap(soc=0.25)
    assert sortie.run(15, -10.0)[-1].soc == pytest.approx(0.25, abs=0.1)


@pytest.mark.parametrize("charger_a", [4.0, 16.0])
def test_a_pack_charged_past_the_sensor_is_followed(big_profile, charger_a):
    sortie = Sortie(big_profile, soc=0.3, period_s=1.0)
    sortie.run(30)
    sortie.sensor = lambda s: s._replace(current_a=s.current_a + charger_a)
    sortie.run(0.55 * 16 * 3600 / charger_a, -charger_a)
    sortie.sensor = lambda s: s
    assert sortie.run(20)[-1].soc == pytest.approx(0.85, abs=0.05)
    assert sortie.engine.verdict().go


@pytest.mark.parametrize("ambient_c", [-5.0, 25.0])
@pytest.mark.parametrize("soc", [0.3, 0.9])
def test_relaxing_after_a_flight_is_no_change_of_pack(big_profile, ambient_c, soc):
    sortie = Sortie(big_profile, soc=soc, ambient_c=ambient_c, period_s=1.0)
    sortie.run(200, 60.0)
    sortie.run(1200, 0.5)
    assert "pack_changed" not in sortie.alarms_seen()


@pytest.mark.parametrize(("others", "odd"), [(1.0, 0.18), (0.7, 0.5), (0.3, 0.8)])
def test_a_cell_far_from_the_others_is_seen_at_once(big_profile, others, odd):
    sortie = Sortie(big_profile, taps=True, soc=others)
    sortie.pack.soc[6] = odd
    assert sortie.run(5)[-1].cell_socs[5:7] == pytest.approx((others, odd), abs=0.05)


def test_a_margin_that_turns_unknown_in_the_air_does_not_clear_the_landings_alarm():
    sortie = Sortie(LABEL, soc=0.6, period_s=0.5, engine={"mission": Mission(landing_s=500.0)})
    for _ in range(10):
        sortie.run(4, 80.0, state="cruise")
        sortie.run(4, 40.0, state="cruise")
    assert "landing_reserve" in sortie.now.alarms
    sortie.engine._lookahead.load._forget()  # as a long glide makes it do
    later = sortie.run(20, 60.0, state="cruise")
    assert any(snapshot.landing_margin_s is None for snapshot in later)
    assert all("landing_reserve" in snapshot.alarms for snapshot in later)
