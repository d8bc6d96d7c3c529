"""The heat balance, by linear least squares on its integrated form."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import lsq_linear

from hybat.arrays import Array
from hybat.battery.heat import COOLING_LOG_SIGMA, HEATING_LOG_SIGMA, Heat
from hybat.battery.model import CellModel
from hybat.calibration.fits.run import MeasuredRun

_STEP_S = 60.0  # longer than a thermometer on the pack's skin lags
# The standard deviation of one step's rise: a floor, and a share of the typical heating.
_RISE_SIGMA_K, _RISE_SIGMA_SHARE = 0.2, 0.1
_AMBIENT_SIGMA_K = 2.0  # from the temperature at which a run starts
_MIN_RISE_K = 2.5  # a smaller rise may be the room's
_RANGE = (0.1, 5.0)  # of the typical pack's heating and cooling


def fit_heat(runs: list[MeasuredRun], cell: CellModel, typical: Heat) -> Heat | None:
    """Fits the heat capacity and the cooling time, or returns None if no run shows them.

    The unknowns are the heating and the cooling, each over the typical, and each run's ambient.
    """
    steps = [_steps(run, cell, typical) for run in runs if _is_telling(run, cell, typical)]
    if not steps:
        return None
    rise_k, heating_k, cooling_k, _ = np.hstack(steps)
    design = np.column_stack([heating_k, -cooling_k, block_diag(*(s[3] for s in steps)).T])
    sigma_k = np.hypot(_RISE_SIGMA_K, _RISE_SIGMA_SHARE * heating_k)
    prior = np.array([1.0, 1.0, *[0.0] * len(steps)])
    prior_sigma = np.array([HEATING_LOG_SIGMA, COOLING_LOG_SIGMA, *[_AMBIENT_SIGMA_K] * len(steps)])
    found = lsq_linear(
        np.vstack([design / sigma_k[:, None], np.diag(1 / prior_sigma)]),
        np.concatenate([rise_k / sigma_k, prior / prior_sigma]),
        (np.where(prior, _RANGE[0], -np.inf), np.where(prior, _RANGE[1], np.inf)),
    )
    heating, cooling = found.x[:2].tolist()
    return Heat(typical.capacity_j_per_k / heating, typical.cooling_s / cooling)


def _is_telling(run: MeasuredRun, cell: CellModel, typical: Heat) -> bool:
    """Whether the run shows the heat balance: by a clear rise, or by none where one was due."""
    if not run.has_temperature:
        return False
    rise_k, due_k = np.ptp(run.temperature_c), np.ptp(run.self_heated_c(cell, typical))
    return bool(rise_k >= _MIN_RISE_K or rise_k < _RANGE[0] * due_k)


def _steps(run: MeasuredRun, cell: CellModel, typical: Heat) -> Array:
    """For each step: the rise, a typical pack's heating and cooling, and its cooling a kelvin."""
    duration_s = np.array([block.duration_s for block in run.blocks])
    loss_w = run.current_a * (cell.open_circuit_v(run.soc) - run.voltage_v)
    excess_k = run.temperature_c - run.temperature_c[0]
    totals = np.array(
        [
            excess_k,
            np.cumsum(loss_w * duration_s) / typical.capacity_j_per_k,
            np.cumsum(excess_k * duration_s) / typical.cooling_s,
            np.cumsum(duration_s) / typical.cooling_s,
        ]
    )
    _, edges = np.unique(np.cumsum(duration_s) // _STEP_S, return_index=True)
    is_whole = np.diff(np.cumsum([block.follows_break for block in run.blocks])[edges]) == 0
    return np.diff(totals[:, edges])[:, is_whole]
