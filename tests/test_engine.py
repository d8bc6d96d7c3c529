import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hybat
from hybat import Engine, InputError, Sample, builtin_profile
from hybat.battery.chemistry import CHEMISTRIES
from hybat.estimation.filters import FILTER_NAMES
from hybat.estimation.warmth import Thermal
from support.rigs import drive, estimate, new_pack

LIPO = builtin_profile("lipo", 6, 10.0)


def steady(start_s, end_s, cell_v=3.9, current_a=0.0, period_s=0.1, **rest):
    count = round((end_s - start_s) / period_s)
    return [Sample(start_s + n * period_s, 6 * cell_v, current_a, **rest) for n in range(count)]


def first_alarm_s(snapshots, code):
    return next((s.time_s for s in snapshots if code in s.alarms), None)


@pytest.mark.parametrize("sound_s", [0, 10])
def test_a_breakdown_blanks_the_estimate_until_it_is_over(monkeypatch, sound_s):
    engine = Engine(LIPO)

    def socs(start_s, end_s):
        return [now.soc for sample in steady(start_s, end_s) for now in engine.feed(sample)]

    socs(0, sound_s)
    with monkeypatch.context() as broken:
        broken.setattr(Thermal, "step", lambda *_: np.log(np.zeros(1)))
        assert set(socs(sound_s, 20)) == {None}
        assert not engine.verdict().go
        assert any("numerical breakdown" in text for text in engine.warnings)
    assert socs(20, 30)[-1] == pytest.approx(LIPO.cell.soc_at(3.9), abs=0.03)


def test_the_public_api_is_what_the_docs_say():
    names = "Engine InputError Profile Sample Snapshot builtin_profile load_profile"
    assert set(names.split()) <= set(hybat.__all__)


@pytest.mark.parametrize("chemistry", ["lipo", "lihv", "liion"])
def test_a_resting_pack_is_placed_by_its_voltage_not_by_the_hint(chemistry):
    samples = steady(0, 10, cell_v=float(CHEMISTRIES[chemistry].ocv_v(0.45)))
    last = estimate(builtin_profile(chemistry, 6, 10.0), samples, initial_soc=1.0)[-1]
    assert last.soc == pytest.approx(0.45, abs=0.05)


@pytest.mark.parametrize("period_s", [0.001, 0.064, 0.3, 1.0])
def test_charge_is_counted_on_every_sample(period_s):
    engine, samples = Engine(LIPO), steady(0, 20, current_a=36.0, period_s=period_s)
    samples[7] = samples[7]._replace(voltage_v=19.0, current_a=436.0)
    times_s = [s.time_s for sample in samples for s in engine.feed(sample)]
    engine.flush()
    assert 3600 * engine.net_ah == pytest.approx(36 * samples[-1].time_s + 400 * period_s)
    assert 1.0 <= (times_s[-1] - times_s[0]) / (len(times_s) - 1) < 1.6


def test_silence_makes_the_estimate_unknown_and_samples_bring_it_back():
    engine = Engine(LIPO)
    for sample in steady(0, 5):
        engine.feed(sample)
    assert engine.tick(1.0) == []
    blind = engine.tick(2.5)[-1]
    assert (blind.soc, blind.voltage_v, blind.alarms) == (None, None, ("sensor_stale",))
    assert engine.tick(2.6) == []
    (back,) = engine.feed(Sample(9.0, 23.4, 0.0))
    assert back.soc is not None
    assert back.alarms == ()


def test_a_low_voltage_alarms_within_three_seconds_even_with_no_current():
    for current_a in (20.0, None):
        snapshots = estimate(LIPO, steady(0, 10) + steady(10, 20, 2.9, current_a))
        assert 10 < first_alarm_s(snapshots, "voltage_low") <= 13


def test_one_low_cell_alarms_while_the_total_looks_fine():
    samples = steady(0, 3, 3.65, cell_voltages_v=(3.8,) * 5 + (2.9,))
    assert "voltage_low" in estimate(LIPO, samples)[0].alarms


def test_an_alarm_has_hysteresis_and_rearms():
    levels_v = [2.9, 3.05, 3.3, 2.9]
    samples = [s for n, v in enumerate(levels_v) for s in steady(20 * n, 20 * n + 20, v)]
    snapshots = estimate(LIPO, samples)
    at_ends = [[s for s in snapshots if s.time_s < 20 * n][-1] for n in (1, 2, 3, 4)]
    assert ["voltage_low" in s.alarms for s in at_ends] == [True, True, False, True]


@pytest.mark.parametrize("afterwards_a", [0.0, None])
def test_a_lost_generator_alarms_within_two_seconds(afterwards_a):
    samples = steady(0, 10, current_a=10.0, generator_current_a=50.0)
    samples += steady(10, 20, current_a=60.0, generator_current_a=afterwards_a)
    assert 10 < first_alarm_s(estimate(LIPO, samples), "generator_lost") <= 12


@pytest.mark.parametrize(("period_s", "stale_after_s"), [(0.1, 2.0), (2.5, 5.5), (60.0, 2.0)])
def test_a_slow_source_may_miss_one_report_but_a_gap_is_no_pace(period_s, stale_after_s):
    engine = Engine(LIPO)
    for sample in steady(0, 10 * period_s, period_s=period_s):
        engine.feed(sample)
    assert all(s.soc is not None for s in engine.tick(stale_after_s - 0.1))
    assert engine.tick(stale_after_s + 0.1)[-1].alarms == ("sensor_stale",)


def test_samples_whose_time_hardly_moves_do_not_bring_a_stale_estimate_back():
    engine, snapshots = Engine(LIPO), []
    for n, sample in enumerate(steady(0, 0.1, period_s=0.001)):
        snapshots += engine.feed(sample) + engine.tick(3 + 0.25 * n)
    assert {snapshot.soc for snapshot in snapshots[1:]} == {None}


@pytest.mark.parametrize(
    "field", ["voltage_v", "current_a", "temperature_c", "generator_current_a"]
)
@pytest.mark.parametrize("number", [np.float32("nan"), np.float16("inf")])
def test_numpys_own_nan_is_no_reading_either(field, number):
    samples = steady(0, 10, current_a=10.0, temperature_c=20.0, generator_current_a=5.0)
    with_none = [*samples[:50], samples[50]._replace(**{field: None}), *samples[51:]]
    samples[50] = samples[50]._replace(**{field: number})
    assert estimate(LIPO, samples) == estimate(LIPO, with_none)


@pytest.mark.parametrize("placeholder_c", [-40.0, -17.8, 0.0, 85.0])
def test_a_first_temperature_that_is_a_placeholder_is_not_held_against_the_rest(placeholder_c):
    samples = steady(0, 1.5, temperature_c=placeholder_c) + steady(1.5, 20, temperature_c=22.0)
    later = [s for s in estimate(LIPO, samples) if s.time_s > 3]
    assert {(s.temperature_c, s.doubts) for s in later} == {(22.0, ())}


def test_a_generator_that_idles_or_never_ran_is_not_lost():
    idling = steady(0, 10, generator_current_a=50.0) + steady(10, 20, generator_current_a=0.0)
    never_ran = steady(0, 20, current_a=60.0, generator_current_a=0.0)
    assert first_alarm_s(estimate(LIPO, idling), "generator_lost") is None
    assert first_alarm_s(estimate(LIPO, never_ran), "generator_lost") is None


def test_a_generator_that_hybat_stands_down_is_lost_only_if_it_does_not_come_back():
    samples = steady(0, 10, generator_current_a=50.0, generator_setpoint_a=50.0)
    for start_s, asked_a in (10, 0.0), (30, 50.0):
        idle = {"current_a": 20.0, "generator_current_a": 0.0, "generator_setpoint_a": asked_a}
        samples += steady(start_s, start_s + 20, **idle)
    assert 32 < first_alarm_s(estimate(LIPO, samples), "generator_lost") < 34


@pytest.mark.parametrize("restart_s", [0.0, 5000.0])
def test_after_a_break_in_time_the_pack_is_looked_at_afresh(restart_s):
    engine = Engine(LIPO)
    samples = steady(100, 130, 3.7, 10.0) + steady(restart_s, restart_s + 10, 4.17)
    snapshots = [s for sample in samples for s in engine.feed(sample)]
    assert snapshots[-1].soc > 0.9
    assert 3600 * engine.net_ah == pytest.approx(299.0)
    assert "started again" in engine.warnings[0]


def test_impossible_samples_are_counted_and_change_nothing():
    clean = steady(0, 30, current_a=5.0)
    dirty = [*clean[:100], clean[98], Sample(9.93, 0.0, 5.0), Sample(9.96, 23.4, 1e6)]
    dirty += [Sample(math.nan, 23.4, 5.0), Sample(9.98, math.inf, 5.0), *clean[100:]]
    engine = Engine(LIPO)
    snapshots = [s for sample in dirty for s in engine.feed(sample)] + engine.flush()
    assert snapshots == estimate(LIPO, clean)
    assert sum(int(warning.split()[0]) for warning in engine.warnings) == 5


@pytest.mark.parametrize(
    "options", [{"initial_soc": 80}, {"min_cell_v": 19.8}, {"filter_name": "kalman"}]
)
def test_bad_arguments_are_named(options):
    with pytest.raises(InputError, match=str(*options.values())):
        Engine(LIPO, **options)


def reading(low, high):
    return st.one_of(st.floats(low, high), st.floats(low, high), st.floats(), st.none())


@settings(max_examples=150)
@given(
    st.sampled_from(list(FILTER_NAMES)),
    st.sampled_from(list(CHEMISTRIES)),
    st.lists(
        st.tuples(
            st.one_of(st.floats(0, 3), st.floats(-1e4, 1e4)),
            reading(2, 9),
            reading(-300, 300),
            reading(-60, 150),
            reading(-10, 300),
            st.one_of(st.just(()), st.tuples(reading(1, 4.5), reading(1, 4.5))),
        ),
        min_size=10,
        max_size=60,
    ),
)
def test_any_input_gives_ordered_finite_snapshots(name, chemistry, rows):
    time_s, samples = 0.0, []
    for step_s, *values in rows:
        time_s += step_s
        samples.append(Sample(time_s, *values))
    for s in estimate(builtin_profile(chemistry, 2, 5.0), samples, filter_name=name):
        json.dumps(s.as_dict(), allow_nan=False)
        if s.soc is not None:
            assert 0 <= s.soc_available <= s.soc <= s.soc_mean <= s.soc_max <= 1
            assert s.soc_sigma > 0


def test_the_first_estimate_comes_with_a_tick_and_no_later_one_does(profile):
    engine, ticked = Engine(profile), []
    for sample in drive(new_pack(soc=0.7), [20.0] * 15, period_s=0.064).samples:
        assert engine.feed(sample) == []
        ticked += engine.tick(0.0)
    (first,) = ticked
    assert first.time_s < 0.25
    assert first.soc == pytest.approx(0.7, abs=2 * first.soc_sigma)
