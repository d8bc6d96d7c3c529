import numpy as np
import pytest

from hybat import Sample, builtin_profile
from hybat.calibration.fits.run import MeasuredRun

LABEL = builtin_profile("lipo", 1, 10.0)
REST_S = 1800


def run_of(rest_a, offset_a=0.0):
    """Eight pulses of a tenth of the charge each, with `rest_a` between them."""
    true_a = np.tile(np.concatenate([np.full(180, 10.0), np.broadcast_to(rest_a, REST_S // 2)]), 8)
    soc = 1 - np.cumsum(true_a) * 2 / 36_000
    noise = np.random.default_rng(0).normal
    voltage_v = LABEL.cell.ocv_v(soc) - 0.004 * true_a + noise(0, 0.001, len(soc))
    read_a = true_a + offset_a + noise(0, 0.02, len(soc))
    rows = zip(range(0, 2 * len(soc), 2), voltage_v.tolist(), read_a.tolist(), strict=True)
    return MeasuredRun.from_samples("pulses", [Sample(*row) for row in rows], LABEL, 1.0), soc[-1]


@pytest.mark.parametrize("offset_a", [-0.04, 0.04])
def test_hours_of_a_sensors_offset_are_not_counted_as_charge(offset_a):
    run, soc = run_of(0.0, offset_a)
    assert run.soc[-1] == pytest.approx(soc, abs=0.002)
    assert f"{offset_a} A, taken as the sensor's zero" in " ".join(run.warnings)


@pytest.mark.parametrize(
    "rest_a",
    [0.0, 0.2, -0.3, -0.1 * np.exp(-np.linspace(0, 3, REST_S // 2))],
    ids=["nothing", "avionics", "a slow charge", "a float"],
)
def test_a_light_current_that_flows_is_counted(rest_a):
    run, soc = run_of(rest_a)
    assert run.soc[-1] == pytest.approx(soc, abs=0.002)
    assert not run.warnings
