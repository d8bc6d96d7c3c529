"""What is made of a time that nobody watched: a gap, hours switched off, or a change of pack."""

from dataclasses import replace

import pytest

from hybat import Engine
from support.aircraft import Sortie
from support.patrol import LABEL
from support.rigs import estimate
from support.twins import calibrated, flown


@pytest.mark.parametrize("gap_s", [20, 100])
@pytest.mark.parametrize("load_a", [8.0, 100.0])
def test_a_gap_is_priced_at_the_load_that_was_flown(big_profile, load_a, gap_s):
    sortie = Sortie(big_profile, soc=0.9, period_s=0.64)
    sortie.run(5, 0.3)
    before = sortie.run(60, load_a)[-1]
    sortie.pack.step(load_a, gap_s)
    sortie.time_s += gap_s
    now = sortie.run(0.64, load_a)[-1]
    drawn_soc = load_a * (now.time_s - before.time_s) / 3600 / 16
    assert before.soc - now.soc == pytest.approx(drawn_soc, rel=0.06)


@pytest.mark.parametrize(
    ("then_c", "now_c", "off_h"),
    [(0.03, 0.03, 4), (2.0, 0.03, 4), (0.15, 0.15, 4), (2.0, 2.0, 4), (2.0, 2.0, 0.25)],
)
def test_hours_switched_off_are_not_counted_as_discharge(then_c, now_c, off_h):
    """On LFP's plateau, where the voltage could not put a wrong count right."""
    profile = calibrated("lfp")
    before, engine = flown(profile.cell, [0.0] * 5 + [8.0] * 90 + [then_c] * 10), Engine(profile)
    for sample in before.samples:
        engine.feed(sample)
    memory = replace(engine.memory(), missed_s=3600.0 * off_h)
    after = flown(profile.cell, [now_c] * 5, before.soc.item(-1))
    resumed, afresh = (estimate(profile, after.samples, memory=m)[-1] for m in (memory, None))
    assert resumed.soc == pytest.approx(after.soc.item(-1), abs=0.02)
    assert resumed.soc_sigma < afresh.soc_sigma / 2


def just_landed(profile):
    """At half charge, after three minutes at over 6 C."""
    sortie = Sortie(profile, soc=0.8, period_s=1.28)
    sortie.run(5, 0.3, state="disarmed")
    sortie.run(180, 100.0, state="cruise")
    sortie.run(10, 0.3, state="disarmed")
    return sortie


@pytest.mark.parametrize("soc", [0.75, 0.15, None], ids=["fuller", "spent", "same"])
def test_a_pack_swapped_soon_after_a_hard_flight_is_recognised(big_profile, soc):
    sortie = just_landed(big_profile)
    sortie.time_s += 30
    sortie.pack.step(0.0, 30)
    if soc:
        sortie.swap(soc=soc)
    sortie.run(15, 0.3, state="disarmed")
    assert ("pack_changed" in sortie.alarms_seen()) == (soc is not None)
    assert sortie.now.soc == pytest.approx(sortie.pack.usable_soc, abs=0.02)


@pytest.mark.parametrize("soc", [1.0, 0.75])
def test_a_fuller_one_that_is_swapped_in_across_a_reboot_is_not_given_the_saved_charge(soc):
    memory = replace(just_landed(LABEL).engine.memory(), missed_s=30.0)
    sortie = Sortie(LABEL, soc=soc, period_s=1.28, engine={"memory": memory})
    assert sortie.run(5, 0.3, state="disarmed")[0].soc == pytest.approx(soc, abs=0.04)


def test_after_an_absence_at_rest_the_band_makes_room_for_another_pack():
    """With only a label, a full pack's voltage could be that of the last one, recovered."""
    sortie = just_landed(LABEL)
    sortie.time_s += 120
    sortie.swap(soc=0.9)
    now = sortie.run(60, 0.3, state="disarmed")[-1]
    assert abs(now.soc - 0.9) < 2 * now.soc_sigma


@pytest.mark.parametrize("name", ["coulomb", "ukf"])
def test_a_published_filter_takes_no_saved_charge_that_the_voltage_denies(big_profile, name):
    memory = replace(just_landed(big_profile).engine.memory(), missed_s=300.0)
    options = {"memory": memory, "filter_name": name}
    sortie = Sortie(big_profile, soc=0.95, period_s=1.28, engine=options)
    assert sortie.run(5, 0.3, state="disarmed")[0].soc == pytest.approx(0.95, abs=0.03)
