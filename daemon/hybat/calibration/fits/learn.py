"""A profile from ordinary flights, none of which starts at a known charge.

Voltages tie the flights to one another, and give the curve against ampere-hours. They cannot say
where full and empty lie on it. That comes from the typical curve and the label, and from the
knee if a flight has reached it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hybat.arrays import Array
from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.model import CellModel
from hybat.battery.profile import Profile
from hybat.calibration.fits.profile import profile_of
from hybat.calibration.fits.rc import FlightsProblem, news_of
from hybat.calibration.fits.run import Run

_ROUNDS = 3
STEPS = _ROUNDS + 1
_UNDER_LABEL, _OVER_LABEL = 0.1, 0.03  # log sigmas: packs wear, and labels flatter
_LEAST_LOG_SIGMA = 0.04  # since the fitted curve already leans on the typical one
_CURVE_POINTS = 16
_USUAL_RISE = 1.5  # of a cell's resistance, short of its knee
_MOST_SOC = 1.005


class Axis(NamedTuple):
    """SOC becomes `top` less `stretch` times the way down from the fullest moment."""

    top: float
    stretch: float
    log_sigma: float


def learn(
    runs: list[Run], label: Profile, step: Callable[[], None] = lambda: None
) -> tuple[Profile, list[Run]]:
    """The profile, and the runs on its axis. `step` is called `STEPS` times on the way."""
    capacity_ah, log_shape = label.capacity_ah, None
    for turn in range(_ROUNDS + 1):
        problem = FlightsProblem(runs, label)
        log_shape = problem.typical_log_shape if log_shape is None else log_shape
        problem.reweigh(log_shape)
        problem.size_hysteresis(log_shape)
        runs = problem.align(log_shape)
        problem.reweigh(log_shape)
        if turn:
            log_shape = problem.search(log_shape)
        cell = problem.cell(log_shape)
        step()
        if turn == _ROUNDS:
            break
        axis, top = _place(cell, runs, label, capacity_ah), max(run.soc.max() for run in runs)
        runs = [replace(run, soc=axis.top - axis.stretch * (top - run.soc)) for run in runs]
        capacity_ah /= axis.stretch
    typical = replace(label, capacity_ah=round(capacity_ah, 3), rated_capacity_ah=label.label_ah)
    profile = profile_of(cell, runs, typical, "rc")
    assert profile.fit is not None
    return replace(profile, fit=replace(profile.fit, capacity_log_sigma=axis.log_sigma)), runs


def _place(cell: CellModel, runs: list[Run], label: Profile, capacity_ah: float) -> Axis:
    """The axis on which the curve is most like a typical one, and the capacity the label's."""
    chemistry = CHEMISTRIES[label.chemistry]
    top, bottom = max(run.soc.max() for run in runs), min(run.soc.min() for run in runs)
    down = np.linspace(0.0, top - bottom, _CURVE_POINTS)
    ocv_v = cell.open_circuit_v(top - down) - _knee_v(cell, runs, top - down)
    typical_v = label.cell.open_circuit_v
    spread_v = chemistry.spread_v(top - down)

    def misfit(axis: Array) -> Array:
        apart = (ocv_v - typical_v(axis[0] - math.exp(axis[1]) * down)) / spread_v
        oversize = math.log(capacity_ah / label.capacity_ah) - axis[1]
        return np.array(
            [*news_of(apart, down), oversize / (_OVER_LABEL if oversize > 0 else _UNDER_LABEL)]
        )

    start = [min(top, _MOST_SOC - 1e-3), 0.0]
    found = least_squares(
        misfit, start, bounds=([0.0, -0.5], [_MOST_SOC, 0.5]), diff_step=[5e-3] * 2
    )
    slopes = np.asarray(found.jac)
    covariance = np.linalg.inv(slopes.T @ slopes + 1e-3 * np.eye(2))
    log_sigma = max(math.sqrt(covariance[1, 1]), _LEAST_LOG_SIGMA)
    return Axis(float(found.x[0]), math.exp(found.x[1]), log_sigma)


def _knee_v(cell: CellModel, runs: list[Run], falling_soc: Array) -> Array:
    """A pack that holds less than its label meets its knee early, which passes for resistance."""
    ohm = np.array([cell.resistance_ohm(soc) for soc in falling_soc.tolist()])
    last_a = np.concatenate([run.current_a[run.soc < falling_soc[-2]] for run in runs])
    knee_v: Array = max(np.percentile(last_a, 90), 0.0) * (ohm - _USUAL_RISE * np.median(ohm)).clip(
        0
    )
    return knee_v
