"""LFP: a plateau that says little, between two ends that say much."""

import numpy as np
import pytest

from support.rigs import errors, estimate
from support.twins import REST, calibrated, flown, gusts, steep_lfp


@pytest.mark.parametrize("soc", [1.0, 0.998, 0.996, 0.994, 0.992])
def test_a_full_pack_is_not_taken_for_an_empty_one(soc):
    profile = steep_lfp()
    record = flown(profile.cell, REST + [1.0] * 200, soc)
    error, sigma = errors(record, estimate(profile, record.samples), settle_s=0.0)
    assert abs(error).max() < 0.01
    assert sigma.max() < 0.02


def test_the_filters_own_first_swings_are_not_taken_for_noise():
    profile = steep_lfp()
    record = flown(profile.cell, REST, soc=0.99)
    error, _ = errors(record, estimate(profile, record.samples), settle_s=0.0)
    assert abs(error).max() < 0.06


@pytest.mark.parametrize("profile", [calibrated("lfp"), steep_lfp()], ids=["typical", "steep"])
def test_a_charge_to_full_mends_an_estimate_that_was_far_too_low(profile):
    record = flown(profile.cell, REST + [-0.5] * 1430 + 2 * REST, soc=0.8, offset_v=-0.01)
    error, _ = errors(record, estimate(profile, record.samples, initial_soc=0.55))
    assert error[0] < -0.15
    assert abs(error[-1]) < 0.02


def test_the_knee_mends_an_estimate_that_was_far_too_high_in_time_to_warn():
    profile = calibrated("lfp")
    record = flown(profile.cell, REST + gusts(1.0, 0.2), 0.45, offset_v=0.012, until_soc=0.1)
    snapshots = estimate(profile, record.samples, initial_soc=0.75)
    error, _ = errors(record, snapshots)
    assert error[0] > 0.2
    assert abs(error[-1]) < 0.07
    assert "soc_low" in snapshots[-1].alarms


def test_a_rest_at_the_knee_mends_an_estimate_that_was_far_too_high():
    profile = calibrated("lfp")
    record = flown(profile.cell, REST + gusts(1.0, 0.2, 1220) + 9 * REST, 0.45, offset_v=0.012)
    error, _ = errors(record, estimate(profile, record.samples, initial_soc=0.75))
    assert error[0] > 0.2
    assert abs(error[-1]) < 0.07


@pytest.mark.parametrize("rate_c", [1.0, 4.0])
def test_a_resistance_that_doubles_is_not_taken_for_the_knee(rate_c):
    profile = calibrated("lfp", load_c=rate_c)
    record = flown(profile.cell, REST + [rate_c] * 300, soc=0.9)
    ocv_v = profile.cell.ocv_v(record.soc[:, 0])
    sagging = [
        sample._replace(voltage_v=2 * sample.voltage_v - rest_v) if sample.time_s > 200 else sample
        for sample, rest_v in zip(record.samples, ocv_v.tolist(), strict=True)
    ]
    socs = [now.soc for now in estimate(profile, sagging, initial_soc=0.9)]
    assert np.abs(np.diff(socs[30:])).max() < 0.05


def test_glitches_start_no_new_search():
    profile = calibrated("lfp")
    record = flown(profile.cell, REST + gusts(1.0, 0.2, 1200), soc=0.9)
    glitchy = [
        sample._replace(voltage_v=sample.voltage_v - 0.15 * (sample.time_s % 40 > 36))
        for sample in record.samples
    ]
    socs = [now.soc for now in estimate(profile, glitchy, initial_soc=0.9)]
    assert np.abs(np.diff(socs[30:])).max() < 0.02
