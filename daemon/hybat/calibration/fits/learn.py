"""Fits a profile to ordinary flights, none of which starts at a known charge.

Voltages tie the flights to one another, and give the curve against ampere-hours. They cannot say
where empty lies on it. So each likely capacity is fitted in turn, and weighed by the label, by how
typical its curve is, and by its residual.

If the pack has collapsed in a flight, the capacity is at most what that flight shows.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from hybat.arrays import Array
from hybat.battery.chemistry import builtin_profile
from hybat.battery.profile import Profile
from hybat.calibration.fits.collapse import Collapse, with_weak_cell, within, worst_collapse
from hybat.calibration.fits.profile import profile_of
from hybat.calibration.fits.rc import FlightsProblem
from hybat.calibration.fits.run import MeasuredRun
from hybat.estimation.lanes.unscented_bank import normal_density

# The logarithms of the capacities to try, over the label's.
_LOG_SHARES = np.linspace(0.06, -0.42, 9)
STEPS = len(_LOG_SHARES) + 1
# The prior of the log capacity over the label's. Most packs hold a little under their label: this
# mean, with this standard deviation. A curve's shape is no guide within that range, since cells of
# one chemistry differ as much.
_USUAL_LOG_SHARE, _USUAL_LOG_SIGMA = -0.04, 0.035
# This share of packs are worn or mislabelled, with these standard deviations under and over it.
_UNUSUAL_CHANCE, _UNDER_LABEL, _OVER_LABEL = 0.4, 0.15, 0.04
_FINE_LOG_SHARES = np.linspace(_LOG_SHARES[-1], _LOG_SHARES[0], 241)  # between those tried
_LEAST_LOG_SIGMA = 0.04  # the model's own knee is not exact
# The most blocks in a trial fit and in the last one, to save time.
_TRIAL_ROWS, _FINAL_ROWS = 800, 3000


def learn(
    runs: list[MeasuredRun], label: Profile, step: Callable[[], None] = lambda: None
) -> tuple[Profile, list[MeasuredRun]]:
    """Returns the profile, and the runs with SOC on its axis. `step` is called `STEPS` times."""
    log_shape, costs = None, []
    for log_share in _LOG_SHARES:
        problem = _problem(runs, label, log_share, _TRIAL_ROWS)
        log_shape = problem.settle(log_shape)
        costs.append(problem.surprise(log_shape))
        step()
    log_share, log_sigma = _weighed(np.array(costs))
    collapse = worst_collapse(runs, label)
    if collapse and collapse.capacity_ah < label.capacity_ah * math.exp(log_share):
        log_share = math.log(collapse.capacity_ah / label.capacity_ah)
    else:
        collapse = None
    problem = _problem(runs, label, log_share, _FINAL_ROWS, collapse)
    cell = problem.cell(problem.settle(problem.settle()))
    step()
    typical = replace(problem.typical, rated_capacity_ah=label.label_ah)
    profile = profile_of(cell, problem.runs, typical, "rc")
    assert profile.fit is not None
    fit = replace(profile.fit, capacity_log_sigma=log_sigma)
    return replace(profile, fit=fit), problem.runs


def _problem(
    runs: list[MeasuredRun],
    label: Profile,
    log_share: float,
    rows: int,
    collapse: Collapse | None = None,
) -> FlightsProblem:
    """The fit for one trial capacity. Each run keeps its initial SOC, and its count is rescaled."""
    capacity_ah = round(label.capacity_ah * math.exp(log_share), 3)
    stretch = label.capacity_ah / capacity_ah
    runs = [replace(run, soc=run.soc[0] + stretch * (run.soc - run.soc[0])) for run in runs]
    typical = builtin_profile(label.chemistry, label.cells, capacity_ah)
    if collapse:
        runs, typical = within(collapse, runs), with_weak_cell(typical, 1 / stretch)
    return FlightsProblem(runs, typical, rows)


def _weighed(costs: Array) -> tuple[float, float]:
    """The mean and the standard deviation of the capacity's logarithm, over the label's.

    The mean leans towards a worn pack, which is the safe side. The deviation is taken from
    quantiles, so that the long tail does not set it.
    """
    shares = _FINE_LOG_SHARES
    usual = normal_density(shares - _USUAL_LOG_SHARE, _USUAL_LOG_SIGMA)
    unusual = normal_density(shares / np.where(shares > 0, _OVER_LABEL, _UNDER_LABEL), 1.0)
    prior = (1 - _UNUSUAL_CHANCE) * usual / usual.sum() + _UNUSUAL_CHANCE * unusual / unusual.sum()
    likelihood = np.exp(costs.min() - np.interp(shares, _LOG_SHARES[::-1], costs[::-1]))
    chances = prior * likelihood / prior.dot(likelihood)
    low, high = np.interp(ndtr([-1, 1]), np.cumsum(chances), shares).tolist()
    return float(chances.dot(shares)), max((high - low) / 2, _LEAST_LOG_SIGMA)
