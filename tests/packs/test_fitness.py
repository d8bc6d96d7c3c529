"""The verdict on simulated packs whose faults are known."""

import json
from datetime import date

import numpy as np
import pytest
from msgspec.structs import replace

from hybat import builtin_profile
from hybat.estimation.wear import PackUse
from hybat.packs.evidence import Evidence, Exhaustion, PackLabel, StepResistance
from hybat.packs.fitness import Flown, judge
from support.packs_flown import (
    LABEL,
    evidence_of,
    resistive_cell,
    small_cells,
    sortie,
    without_thermometer,
)

SOUND = Evidence(
    duration_s=600, battery_alone_s=550, deepest_draw_ah=6.5, lowest_soc=0.3, lowest_cell_v=3.6
)


def verdict(*flights, **options):
    return judge([f if isinstance(f, Flown) else Flown(f) for f in flights], LABEL, **options)


def with_resistance(ohm, soc=0.7, temperature_c=30.0):
    step = StepResistance(ohm=ohm, sigma_ohm=0.01 * ohm, soc=soc, temperature_c=temperature_c)
    return replace(SOUND, step_resistance=step)


@pytest.mark.parametrize(
    ("flight", "grade", "colour", "words"),
    [
        ({"taps": True, "unevenness": 1.5}, "fit", "good", "no sign of a fault"),
        ({"until_soc": 0.9}, "cannot_tell", "info", "gave only 8 %"),
        ({"until_soc": -0.1}, "watch", "warning", "under its cut-off"),
        ({"until_soc": 0, "change": small_cells(0.6)}, "retire", "critical", "It collapsed"),
        ({"until_soc": 0, "change": small_cells(0.6, 2)}, "retire", "critical", "It collapsed"),
        ({"taps": True, "change": resistive_cell(2, 4)}, "retire", "critical", "Cell 3 has"),
        ({"taps": True, "change": resistive_cell(0, 2)}, "watch", "warning", "Cell 1 has"),
    ],
)
def test_one_flight(flight, grade, colour, words):
    fitness = verdict(evidence_of(sortie(**flight)))
    assert (fitness.grade, fitness.colour) == (grade, colour)
    assert words in fitness.reason
    assert fitness.advice
    assert json.loads(json.dumps(fitness.as_json()))["grade"] == grade


@pytest.mark.parametrize("cells", [6, 12, 18])
def test_one_cells_collapse_shows_in_the_total(cells):
    profile = builtin_profile("lipo", cells, 10.0)
    label = PackLabel.of(profile)
    weak = sortie(until_soc=0, cells=cells, change=small_cells(0.55, 2))
    fitness = judge([Flown(evidence_of(weak, profile))], label)
    assert (fitness.grade, fitness.health) == ("retire", pytest.approx(0.53, abs=0.06))
    sound = evidence_of(sortie(until_soc=0.05, cells=cells, unevenness=1.0), profile)
    assert judge([Flown(sound)], label).collapse is None


def test_a_rehearsal_on_the_ground_proves_the_reserve_and_may_touch_the_cut_off():
    rehearsal = replace(SOUND, battery_alone_s=0, lowest_soc=0.02, lowest_cell_v=2.98)
    assert (verdict(rehearsal).grade, verdict(rehearsal).needs_rehearsal) == ("fit", False)
    assert verdict(replace(rehearsal, battery_alone_s=500)).grade == "watch"


@pytest.mark.parametrize(("alarm", "grade"), [("pack_worn", "retire"), ("voltage_low", "watch")])
def test_no_verdict_is_milder_than_the_last_flights_alarm(alarm, grade):
    assert verdict(SOUND, replace(SOUND, alarms=(alarm,))).grade == grade


def test_what_a_hard_load_or_the_cold_leaves_in_a_sound_pack_is_no_collapse():
    figures = {"drawn_ah": 6.8, "from_soc": 1.0, "capacity_ah": 7.5, "capacity_sigma_ah": 0.8}
    gentle = Exhaustion(at_s=300, is_plunge=True, stranded_soc=0.03, **figures)
    hard = replace(SOUND, exhaustion=replace(gentle, stranded_soc=0.2))
    assert verdict(*[replace(SOUND, exhaustion=gentle)] * 2).grade == "retire"
    assert (verdict(hard, hard).grade, verdict(hard).health) == ("fit", None)
    assert verdict(replace(SOUND, alarms=("pack_worn",), highest_temperature_c=-3)).grade == "watch"


def test_a_collapse_is_never_forgotten_and_sets_the_health():
    collapsed = evidence_of(sortie(until_soc=0, change=small_cells(0.6)))
    fitness = verdict(Flown(collapsed, date(2026, 3, 4)), *[SOUND] * 60)
    assert (fitness.grade, fitness.collapse) == ("retire", collapsed.exhaustion)
    assert "on 2026-03-04" in fitness.reason
    assert fitness.health == pytest.approx(0.6, abs=0.05)


def test_an_incident_counts_until_three_flights_have_cleared_it():
    dip, idle = replace(SOUND, lowest_cell_v=2.7), Evidence(duration_s=60, deepest_draw_ah=0.1)
    assert verdict(dip, SOUND, SOUND, idle, idle).grade == "watch"
    assert verdict(dip, SOUND, SOUND, SOUND).grade == "fit"


@pytest.mark.parametrize("sensed", [lambda record: record, without_thermometer])
def test_a_resistance_that_rises_by_two_thirds_is_wear(sensed):
    scales = np.linspace(1, 1.68, 6)
    records = [sortie(until_soc=0.7, seed=n, resistance_scale=x) for n, x in enumerate(scales)]
    fitness = verdict(*(evidence_of(sensed(record)) for record in records))
    assert (fitness.grade, fitness.concerns[0].topic) == ("watch", "resistance")
    assert fitness.resistance.band[0] < 1.68 < fitness.resistance.band[1]


def test_a_recent_rise_shows_after_a_long_life():
    rising = [with_resistance(ohm) for ohm in np.linspace(0.02, 0.05, 8)]
    assert verdict(*[with_resistance(0.02)] * 500, *rising).grade == "retire"


def test_neither_charge_nor_cold_nor_aircraft_nor_one_odd_flight_is_wear():
    emptier = [with_resistance(0.02 + 0.0012 * n, soc=0.9 - 0.12 * n) for n in range(6)]
    colder = [with_resistance(0.02 * 1.12**n, temperature_c=30 - 4 * n) for n in range(6)]
    moved = [Flown(with_resistance(0.02 + 0.006 * (n > 3)), None, "ab"[n > 3]) for n in range(8)]
    odd = [with_resistance(0.04 if n == 6 else 0.02) for n in range(7)]
    for flights in emptier, colder, moved, odd:
        assert verdict(*flights).grade == "fit"


def test_the_band_covers_a_pack_that_does_not_wear():
    random, misses = np.random.default_rng(0), 0
    for _ in range(200):
        ohms = 0.02 * np.exp(random.normal(0, 0.04, random.integers(3, 30)))
        fitness = verdict(*map(with_resistance, ohms))
        assert fitness.grade == "fit"
        misses += not fitness.resistance.band[0] < 1 < fitness.resistance.band[1]
    assert misses <= 16


def test_health_is_unknown_until_it_is_measured():
    assert verdict().health is verdict(SOUND).health is None
    assert verdict().grade == "cannot_tell"
    use = PackUse(cycles=0.6, depth=0.6, capacity_ah=7.0, capacity_sigma_ah=0.2)
    assert Evidence.of_use(use).use == use
    worn = verdict(Evidence.of_use(use))
    assert (worn.grade, worn.health) == ("retire", 0.7)


def test_a_sensor_that_lied_clears_no_pack():
    fitness = verdict(replace(SOUND, doubts=("voltage:stuck",)))
    assert (fitness.grade, fitness.reserve_proof) == ("cannot_tell", None)
    assert "stuck" in fitness.reason


def test_a_proof_of_the_reserve_ages_by_days_and_by_flights():
    proven, floating = Flown(SOUND, date(2026, 1, 1)), Evidence(duration_s=7200, deepest_draw_ah=1)
    fresh = verdict(proven, floating, today=date(2026, 2, 1))
    assert not fresh.needs_rehearsal
    assert "1 flight ago, on 2026-01-01, down to 30 %" in fresh.reserve_text
    assert verdict(proven, today=date(2026, 6, 1)).needs_rehearsal
    stale = verdict(proven, *[floating] * 50)
    assert (stale.needs_rehearsal, stale.grade) == (True, "cannot_tell")
