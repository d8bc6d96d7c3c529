"""A profile from runs, by any of the methods."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hybat.arrays import Array
from hybat.battery.curve import Curve
from hybat.battery.model import CellModel
from hybat.battery.profile import Fit, FitMethod, Profile
from hybat.calibration.fits.checks import require_identifiable
from hybat.calibration.fits.heat import fit_heat
from hybat.calibration.fits.hppc import fit_hppc
from hybat.calibration.fits.published import fit_published
from hybat.calibration.fits.rc import fit_rc
from hybat.calibration.fits.run import MeasuredRun
from hybat.errors import InputError

METHODS: dict[FitMethod, Callable[[list[MeasuredRun], Profile], CellModel]] = {
    "rc": fit_rc,
    "published": fit_published,
    "hppc": fit_hppc,
}

_ERROR_WINDOW_SOC = 0.1  # the scale of the window over which the residual is averaged
_LARGE_DROP_V = 0.1  # a row with this drop has half the weight
# The load at the knee is the largest under this SOC, after a lag with this time constant.
_KNEE_SOC, _LASTING_S = 0.3, 100.0
_FADE_SOC = 0.05  # how far beyond the data the error grows to that of a typical curve


def fit_profile(runs: list[MeasuredRun], typical: Profile, method: FitMethod = "rc") -> Profile:
    """Fits a profile. Raises InputError, with the reason, if the runs cannot identify the model."""
    require_identifiable(runs, typical.capacity_ah)
    return profile_of(METHODS[method](runs, typical), runs, typical, method)


def profile_of(
    cell: CellModel, runs: list[MeasuredRun], typical: Profile, method: FitMethod
) -> Profile:
    """The fitted cell, with what the runs say of its errors and its heat."""
    if not 1 <= cell.ocv_v.values.min() <= cell.ocv_v.values.max() <= 5:
        raise InputError(
            "no cell fits these logs; check chemistry, cells, capacity and initial SOC"
        )

    soc = np.concatenate([run.soc for run in runs])
    voltage_v = np.concatenate([run.voltage_v for run in runs])
    residual_v = voltage_v - np.concatenate([run.modelled_v(cell) for run in runs])
    measured_c = [run.temperature_c for run in runs if run.has_temperature]
    fit = Fit(
        method,
        residual_v=float(np.sqrt(np.mean(residual_v**2))),
        soc_range=_span(soc.clip(0, 1)),
        temperature_range_c=_span(np.concatenate(measured_c)) if measured_c else None,
        knee_current_a=max(_knee_current_a(run) for run in runs),
        mean_current_a=max(float(np.concatenate([run.current_a for run in runs]).mean()), 0.0),
    )
    drop_v = cell.open_circuit_v(soc) - voltage_v
    error_v = _error_curve(soc, residual_v, drop_v, cell.ocv_v.soc, typical.error_v)
    heat = fit_heat(runs, cell, typical.heat_balance)
    return replace(typical, cell=cell, error_v=error_v, fit=fit, heat=heat)


def _knee_current_a(run: MeasuredRun) -> float:
    return float(run.branch_current_a(_LASTING_S)[run.soc < _KNEE_SOC].max(initial=0.0))


def _span(values: Array) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _error_curve(
    soc: Array, residual_v: Array, drop_v: Array, knots: Array, typical_v: Curve
) -> Curve:
    """The model's error over SOC: the local RMS residual, and the typical error beyond the data.

    Rows under a hard load count less, since the filter adds a share of the drop by itself.
    """
    seen = knots.clip(soc.min(), soc.max())
    window = np.clip(_ERROR_WINDOW_SOC * (0.5 + 2 * seen), None, 1.5 * _ERROR_WINDOW_SOC)
    nearness = np.maximum(1 - abs(soc - seen[:, None]) / window[:, None], 1e-9)
    weights = nearness / (1 + (drop_v / _LARGE_DROP_V) ** 2)
    local_v = np.sqrt(weights @ residual_v**2 / weights.sum(axis=1))
    unseen = np.minimum(abs(knots - seen) / _FADE_SOC, 1.0)
    return Curve(knots, np.hypot(local_v, unseen * typical_v(knots)))
