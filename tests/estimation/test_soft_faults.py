"""The count against the voltage, where the curve is at its steepest or its flattest."""

from dataclasses import replace

import pytest

from hybat import Engine, Sample
from support.rigs import estimate
from support.twins import REST, calibrated, flown, gusts, steep_lfp


def is_ever_odd(profile, samples):
    """Whether the scale was at any moment in enough doubt to stop charging."""
    engine = Engine(profile)
    return any(engine.feed(sample) and engine.belief.odd_gain for sample in samples)


@pytest.mark.parametrize("soc", [1.0, 0.997, 0.994])
@pytest.mark.parametrize("rate_c", [0.5, 2.0])
def test_the_steep_top_of_lfp_casts_no_doubt_on_a_sound_pack(soc, rate_c):
    profile = steep_lfp()
    record = flown(profile.cell, REST + [rate_c] * 600, soc)
    assert not is_ever_odd(profile, record.samples)


@pytest.mark.parametrize("soc", [0.99, 0.9])
def test_nor_does_a_cold_one_that_rests_below_its_curve(soc):
    profile, rates_c = calibrated("lfp"), ([0.0] * 200 + gusts(0.7, 1.0, 400)) * 7
    record = flown(profile.cell, rates_c, soc, temperature_c=5.0, offset_v=-0.05)
    assert not is_ever_odd(profile, record.samples)


def test_a_half_scale_sensor_on_lfp_is_still_found():
    profile = calibrated("lfp")
    record = flown(profile.cell, REST + gusts(1.5, 1.0), until_soc=0.12)
    halved = [sample._replace(current_a=sample.current_a / 2) for sample in record.samples]
    assert "capacity_suspect" in estimate(profile, halved)[-1].alarms


@pytest.mark.parametrize("rate_c", [0.5, 1.0, 2.0])
def test_a_load_that_begins_with_the_log_at_the_steep_top_casts_none_either(rate_c):
    profile = steep_lfp()
    profile = replace(profile, cell=replace(profile.cell, quick_depletion=0.5))
    assert not is_ever_odd(profile, flown(profile.cell, [rate_c] * 600).samples)


def test_the_profiles_hysteresis_is_not_taken_for_missing_charge():
    profile = calibrated("lfp", hysteresis_v=0.025)
    record = flown(profile.cell, gusts(0.1, 0.1), soc=0.6, hysteresis_v=0.025)
    assert estimate(profile, record.samples)[-1].soc == pytest.approx(record.soc[-1, 0], abs=0.04)


def test_an_hour_on_the_generator_does_not_blur_the_capacity(profile):
    floating = [Sample(2.0 * n, 6 * profile.cell.ocv_v(0.8), 0.0) for n in range(1800)]
    first, *_, last = estimate(profile, floating)
    assert last.capacity_sigma_ah < 1.3 * first.capacity_sigma_ah


def test_health_is_unknown_until_a_discharge_has_measured_it():
    profile = calibrated("lipo")
    snapshots = estimate(
        profile, flown(profile.cell, REST + gusts(3.0, 1.0), until_soc=0.1).samples
    )
    assert {snapshot.health for snapshot in snapshots if snapshot.soc > 0.8} == {None}
    assert snapshots[-1].health == pytest.approx(1.0, abs=0.04)
