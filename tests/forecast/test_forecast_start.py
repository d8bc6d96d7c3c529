"""The state that a forecast starts from, against the one that is reported."""

from dataclasses import replace

import pytest

from hybat import Engine, builtin_profile
from hybat.estimation.lanes.cell import AT
from hybat.estimation.lanes.noise import MOST_MISFIT_V, Noise
from support.rigs import estimate
from support.twins import REST, calibrated, flown

PROFILE = calibrated("lipo", load_c=3.0)


def start_after(profile, samples):
    engine = Engine(profile)
    for sample in samples:
        engine.feed(sample)
    return engine._lookahead.state


@pytest.mark.parametrize("sign", [1, -1])
def test_a_voltage_that_drifts_from_the_model_moves_the_forecasts_charge_ahead_of_the_filters(sign):
    samples = flown(PROFILE.cell, REST + [3.0] * 300, soc=0.9).samples
    drifting = [
        sample._replace(voltage_v=sample.voltage_v + sign * 0.0005 * max(sample.time_s - 270, 0))
        for sample in samples
    ]
    sound, drifted = (start_after(PROFILE, each) for each in (samples, drifting))
    assert sound.belief.state.soc == pytest.approx(sound.mean.soc, abs=0.001)
    assert 0.005 < sign * (drifted.belief.state.soc - drifted.mean.soc) < 0.033


def test_a_misfit_counts_as_far_as_it_is_no_noise_and_no_fault():
    assert Noise().sure_misfit_v == 0
    assert Noise(bias_v=-0.01).sure_misfit_v == pytest.approx(-0.01)
    assert Noise(bias_v=0.5).sure_misfit_v == pytest.approx(MOST_MISFIT_V)
    assert 0 < Noise(bias_v=0.01, white_v2=0.03**2).sure_misfit_v < 0.001


def test_an_unsure_axis_widens_the_band_more_than_the_forecast():
    samples = flown(PROFILE.cell, REST + [3.0] * 600, soc=0.9).samples
    learned = replace(PROFILE, fit=replace(PROFILE.fit, capacity_log_sigma=0.05))
    sure, unsure = (start_after(profile, samples) for profile in (PROFILE, learned))
    assert 1.5 * sure.belief.sigma(AT.soc) < unsure.belief.sigma(AT.soc)
    assert unsure.belief.sigma(AT.soc) < 0.8 * unsure.mean.soc_sigma


@pytest.mark.parametrize(("chemistry", "share"), [("lipo", 0.965), ("lihv", 0.965), ("liion", 1.0)])
def test_a_pouch_pack_is_expected_to_hold_less_than_its_label_until_it_is_fitted(chemistry, share):
    fitted, label = calibrated(chemistry), builtin_profile(chemistry, 1, 10.0)
    samples = flown(fitted.cell, REST, soc=0.8).samples
    fitted_ah, label_ah = (estimate(each, samples)[-1].capacity_ah for each in (fitted, label))
    assert label_ah / fitted_ah == pytest.approx(share, abs=0.005)
