from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from hybat import InputError, Sample, builtin_profile
from hybat.calibration.fits.checks import doubts, require_identifiable
from hybat.calibration.fits.run import MeasuredRun
from hybat.sim.pack import open_circuit_v
from support.rigs import PACK, drive, excitation, fit_samples, new_pack, random_steps, rms

# He et al. (2023), table 4: a 4S LiPo.
HE_OCV_V = Polynomial([13.951, 8.3961, -18.459, -4.6272, 69.866, -82.283, 29.877])
HE_R0_OHM = Polynomial([0.18178, -0.92811, 3.6568, -6.8357, 5.9269, -1.7057, -0.22173])
MIDDLE = np.linspace(0.1, 0.95, 50)


@pytest.fixture(scope="module")
def he_samples():
    current_a = random_steps(1, 6600, mean_a=5.0, swing_a=9.0, hold_s=(1, 10))
    soc = 1 - np.cumsum(current_a) * 0.5 / 3600 / 5.0
    voltage_v = HE_OCV_V(soc) - current_a * HE_R0_OHM(soc)
    voltage_v += np.random.default_rng(0).normal(0, 0.01, len(soc))
    rows = zip(np.arange(len(soc)) * 0.5, voltage_v, current_a, strict=True)
    return [
        Sample(*map(float, row), 25.0) for row, left in zip(rows, soc, strict=True) if left > 0.03
    ]


# This cell has no dynamics at all. Pulses of 10 s cannot show that of the slowest branch, so the
# RC fit keeps some of a typical cell's, and its curve stands that much higher.
@pytest.mark.parametrize(("method", "limit_v"), [("published", 0.001), ("rc", 0.008)])
def test_fast_ocv_recovers_the_curve_of_he_table_4(he_samples, method, limit_v):
    cell = fit_samples([he_samples], replace(PACK, cells=4, capacity_ah=5.0), method).cell
    assert rms(cell.ocv_v(MIDDLE) - HE_OCV_V(MIDDLE) / 4) < limit_v
    assert cell.r0_ohm(0.5) == pytest.approx(HE_R0_OHM(0.5) / 4, rel=0.1)


def test_rc_fit_recovers_a_pack_of_other_physics(profile):
    assert rms(profile.cell.ocv_v(MIDDLE) - open_circuit_v(MIDDLE)) < 0.004
    assert np.diff(profile.cell.ocv_v.values).min() >= 0
    assert profile.fit.soc_range == pytest.approx((0.02, 1.0), abs=0.01)


def test_rc_branches_halve_the_published_residual(calibration, profile):
    published = fit_samples([calibration.samples], method="published")
    assert profile.fit.residual_v < published.fit.residual_v / 2
    assert published.cell.r1_ohm(0.5) > 0, "LMRLS supplies the Thevenin table"


def test_logs_at_two_temperatures_give_the_activation(calibration):
    cold = excitation(seed=7, ambient_c=0.0)
    fitted = fit_samples([calibration.samples, cold.samples])
    assert fitted.fit.temperature_range_c[0] == pytest.approx(0.0, abs=0.5)
    # The simulated pack has 1750 K on its ohmic part and 3500 K on the rest.
    assert 1750 < fitted.cell.ohmic_activation_k < 3500
    assert fitted.cell.diffusion_activation_k == pytest.approx(3500, rel=0.25)


def test_the_band_is_wide_where_the_logs_did_not_go(calibration):
    half = [s for s, soc in zip(*calibration, strict=True) if soc[0] > 0.55]
    fitted = fit_samples([half[: len(half) * 9 // 10]])
    assert fitted.error_v(0.3) > 5 * fitted.error_v(0.8)
    assert fitted.cell.ocv_v(0.3) == pytest.approx(open_circuit_v(0.3), abs=0.03)
    assert "typical one" in " ".join(doubts(fitted, builtin_profile("lipo", 6, 10.0)))


def test_a_wrong_initial_soc_is_doubted():
    fitted = fit_samples([excitation(soc=0.65).samples])
    assert "initial SOC" in " ".join(doubts(fitted, builtin_profile("lipo", 6, 10.0)))


def test_a_sound_fit_is_not_doubted(profile):
    assert doubts(profile, builtin_profile("lipo", 6, 10.0)) == []


@pytest.mark.parametrize("method", ["rc", "published"])
@pytest.mark.parametrize(
    ("currents_a", "reason"),
    [
        ([0.0] * 200 + [10.0] * 6000 + [0.0] * 200, "current hardly changes"),
        ([0.0] * 2000, "current hardly changes"),
        (random_steps(0, 900, 10.0, 15.0), "too little range"),
    ],
)
def test_data_that_cannot_identify_the_model_is_refused(currents_a, reason, method):
    with pytest.raises(InputError, match=reason):
        fit_samples([drive(new_pack(), currents_a).samples], method=method)


def test_a_mislabelled_log_is_refused(calibration):
    samples = calibration.samples
    with pytest.raises(InputError, match="sign is reversed"):
        fit_samples([[s._replace(current_a=-s.current_a) for s in samples]])
    with pytest.raises(InputError, match="check the capacity"):
        fit_samples([samples], replace(PACK, capacity_ah=5.0))
    with pytest.raises(InputError, match="4 lipo cell"):
        fit_samples([samples], replace(PACK, cells=4))
    with pytest.raises(InputError, match="jump in time"):
        fit_samples([samples[:3000] + samples])


def slow_run(current_a, wobble_a, sign=1):
    """C/20 from one end to the other. The reading of the current drifts with the voltage."""
    soc = np.linspace(0.98, 0.05, 1100)[:: 1 if current_a > 0 else -1]
    voltages_v = 6 * (np.array([open_circuit_v(each) for each in soc]) - 0.004 * current_a)
    currents_a = sign * (current_a + wobble_a * np.round(3 * soc))
    rows = zip(np.arange(1100) * 60.0, voltages_v, currents_a, strict=True)
    samples = [Sample(*map(float, row), 25.0) for row in rows]
    return MeasuredRun.from_samples("slow", samples, builtin_profile("lipo", 6, 10.0), soc[0])


@pytest.mark.parametrize("wobble_a", [0.001, -0.001, 0.0])
@pytest.mark.parametrize("current_a", [0.5, -0.5])
def test_a_slow_run_shows_its_sign_by_the_voltages_trend(calibration, current_a, wobble_a):
    varied = MeasuredRun.from_samples(
        "log", calibration.samples, builtin_profile("lipo", 6, 10.0), 1.0
    )
    require_identifiable([slow_run(current_a, wobble_a), varied], 10.0)
    with pytest.raises(InputError, match=r"slow: .* sign is reversed"):
        require_identifiable([slow_run(current_a, wobble_a, sign=-1), varied], 10.0)


def test_noise_that_both_readings_share_is_no_step_of_load(calibration):
    slow, label = slow_run(0.5, 0.0), builtin_profile("lipo", 6, 10.0)
    noise = np.random.default_rng(0).normal(0, 1, len(slow.blocks))
    samples = [
        Sample(block.time_s, 6 * block.voltage_v + 0.05 * each, 0.5 + 0.1 * each, 25.0)
        for block, each in zip(slow.blocks, noise.tolist(), strict=True)
    ]
    logs = (samples, 0.98), (calibration.samples, 1.0)
    require_identifiable(
        [MeasuredRun.from_samples("log", log, label, soc) for log, soc in logs], 10.0
    )


def test_the_heat_balance_is_fitted_where_a_thermometer_shows_it():
    currents_a = [0.0] * 10 + [*random_steps(3, 4000, 35.0, 30.0)]
    warming = drive(new_pack(resistance_scale=2.0), currents_a, until_soc=0.2).samples
    heat = fit_samples([warming]).heat
    assert heat.capacity_j_per_k == pytest.approx(240, rel=0.3)
    assert fit_samples([[s._replace(temperature_c=None) for s in warming]]).heat is None
    held = fit_samples([[s._replace(temperature_c=25.0) for s in warming]]).heat
    assert held.capacity_j_per_k > 5 * heat.capacity_j_per_k
