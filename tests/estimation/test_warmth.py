"""A temperature against the pack's heat balance."""

import math

import pytest

from hybat import builtin_profile
from hybat.mission.alarms import ALARMS
from support.aircraft import Sortie

LABEL = builtin_profile("lipo", 12, 16.0)


def flown(reading_c, load_a=60.0, seconds=330, **pack):
    """`reading_c` takes the time and the pack's true temperature."""
    sortie = Sortie(LABEL, period_s=1.28, **pack)
    sortie.sensor = lambda s: s._replace(temperature_c=reading_c(s.time_s, s.temperature_c))
    sortie.run(seconds, load_a)
    return sortie


@pytest.mark.parametrize(
    ("final_c", "lag_s", "load_a"),
    [(75, 120, 60.0), (70, 170, 40.0), (85, 170, 80.0), pytest.param(68, 150, 1.0, id="barometer")],
)
def test_a_chips_temperature_warns_and_is_set_aside(final_c, lag_s, load_a):
    sortie = flown(lambda time_s, _: final_c + (25 - final_c) * math.exp(-time_s / lag_s), load_a)
    assert "temperature_untrusted" in sortie.now.alarms
    assert {ALARMS[code].level for code in sortie.alarms_seen()} == {"warning"}
    assert sortie.now.temperature_c is None
    assert "source.ignore_temperature" in sortie.engine.warnings[0]
    assert sortie.now.soc == pytest.approx(sortie.pack.usable_soc, abs=2 * sortie.now.soc_sigma)


@pytest.mark.parametrize("k_per_s", [0.12, 0.2])
def test_a_pack_that_keeps_heating_alarms_even_through_a_coarse_thermometer(k_per_s):
    sortie = flown(lambda time_s, _: float(round(25 + k_per_s * time_s)), load_a=1.0)
    assert sortie.alarms_seen() == {"temperature_high"}


def test_a_pack_that_its_load_makes_hot_is_believed_as_it_levels_off():
    sortie = flown(lambda _, true_c: true_c, 130.0, 280, resistance_scale=2.0, ambient_c=38.0)
    sortie.run(120, 10.0)
    assert "temperature_high" in sortie.alarms_seen()
    assert "temperature_untrusted" not in sortie.alarms_seen()


def test_a_pack_that_is_warmed_before_the_flight_is_believed():
    sortie = flown(lambda time_s, _: 32 - 27 * math.exp(-time_s / 150), load_a=0.3)
    assert sortie.alarms_seen() == set()
