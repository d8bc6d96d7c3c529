"""HPPC identification (Shi et al. 2020): OCV from rests, R0 from edges, RC from relaxation."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from hybat.arrays import Array
from hybat.battery.curve import Curve
from hybat.battery.model import CellModel, coldness_per_k
from hybat.battery.profile import Profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.errors import InputError

# These limits pick the rests and the pulses out of a log.
_REST_BELOW_C, _PULSE_ABOVE_C = 0.05, 0.15
_LONGEST_PULSE_S = 35.0
_SHORTEST_PAUSE_S, _RELAXATION_S = 8.0, 120.0
_SHORTEST_REST_S = 100.0
_MIN_LEVELS = 4  # the fewest levels of SOC that make a test
_SAME_LEVEL_SOC = 0.04  # points within this much SOC are of one level
# The pairs that are tried.
_TAUS_S = list(itertools.product((1.0, 2.0, 4.0, 8.0), (15.0, 25.0, 40.0, 70.0)))
_OCV_KNOTS = np.unique([*np.linspace(0, 1, 21).round(2), 0.01, 0.03, 0.98])
_TABLE_KNOTS = np.linspace(0, 1, 11)


class Pulse(NamedTuple):
    """One cell's circuit as one pulse shows it. The current is negative for a charge pulse."""

    soc: float
    current_a: float
    temperature_c: float
    r0_ohm: float
    r1_ohm: float
    r2_ohm: float


class _Window(NamedTuple):
    """Blocks of a run: the pulse is from `start` to `end`, and its relaxation goes on to `stop`."""

    run: MeasuredRun
    start: int
    end: int
    stop: int


def fit_hppc(runs: list[MeasuredRun], typical: Profile) -> CellModel:
    """Fits a cell to an HPPC test. It uses the discharge pulses, on which a flight depends."""
    pulses, (tau1_s, tau2_s) = identify_pulses(runs, typical.capacity_ah)
    discharges = [pulse for pulse in pulses if pulse.current_a > 0]
    rests = np.array([point for run in runs for point in _rests(run, typical.capacity_ah)])
    if min(len({round(p.soc, 1) for p in discharges}), len(rests)) < _MIN_LEVELS:
        raise InputError(
            f"this is no HPPC test: it needs rests, and discharge pulses of up to "
            f"{_LONGEST_PULSE_S:.0f} s between pauses, at {_MIN_LEVELS} or more levels of SOC"
        )

    # Between rests, the curve takes its shape from the typical one.
    cell = typical.cell
    levels, offsets_v = _by_level(rests[:, 0], rests[:, 1] - cell.open_circuit_v(rests[:, 0]))
    ocv_v = cell.ocv_v(_OCV_KNOTS) + np.interp(_OCV_KNOTS, levels, offsets_v)
    soc, _, temperature_c, *resistances_ohm = np.array(discharges).T
    activations_k = cell.ohmic_activation_k, cell.kinetic_activation_k, cell.diffusion_activation_k
    r0_ohm, r1_ohm, r2_ohm = (
        Curve(
            _TABLE_KNOTS,
            np.interp(
                _TABLE_KNOTS, *_by_level(soc, ohm / np.exp(k * coldness_per_k(temperature_c)))
            ),
        )
        for ohm, k in zip(resistances_ohm, activations_k, strict=True)
    )
    return replace(
        cell,
        ocv_v=Curve(_OCV_KNOTS, np.maximum.accumulate(ocv_v)),
        r0_ohm=r0_ohm,
        r1_ohm=r1_ohm,
        r2_ohm=r2_ohm,
        r3_ohm=Curve.constant(0.0),
        transfer_v=Curve.constant(0.0),
        tau1_s=Curve.constant(tau1_s),
        tau2_s=tau2_s,
        depletion_per_a=0.0,
    )


def identify_pulses(
    runs: list[MeasuredRun], capacity_ah: float
) -> tuple[list[Pulse], tuple[float, float]]:
    """Every pulse in both directions, and the two time constants that suit them all best."""
    windows = [window for run in runs for window in _windows(run, capacity_ah)]
    fits = {taus_s: [_identify(window, taus_s) for window in windows] for taus_s in _TAUS_S}
    best_s = min(fits, key=lambda taus_s: sum(misfit for _, misfit in fits[taus_s]))
    return [pulse for pulse, _ in fits[best_s] if pulse.r0_ohm > 0], best_s


def _stretches(run: MeasuredRun, capacity_ah: float) -> list[tuple[bool, int, int, float]]:
    """Alternating rest and load: whether at rest, first block, end block, duration."""
    at_rest = abs(run.current_a) < _REST_BELOW_C * capacity_ah
    edges = [0, *(np.flatnonzero(np.diff(at_rest)) + 1).tolist(), len(at_rest)]
    return [
        (bool(at_rest[start]), start, end, sum(block.duration_s for block in run.blocks[start:end]))
        for start, end in itertools.pairwise(edges)
    ]


def _rests(run: MeasuredRun, capacity_ah: float) -> list[tuple[float, float]]:
    """SOC and voltage at the end of the longest kind of rest."""
    rests = [
        (end, length_s) for at_rest, _, end, length_s in _stretches(run, capacity_ah) if at_rest
    ]
    long_s = max(_SHORTEST_REST_S, max((length_s for _, length_s in rests), default=0) / 4)
    ends = [end for index, (end, length_s) in enumerate(rests) if length_s >= long_s or index == 0]
    # The very last block may already hold the start of the next pulse.
    return [(run.soc[max(end - 2, 0)], run.voltage_v[max(end - 2, 0)]) for end in ends]


def _windows(run: MeasuredRun, capacity_ah: float) -> list[_Window]:
    """The pulses that are short and strong enough, and have a pause before and after."""
    stretches, windows = _stretches(run, capacity_ah), []
    for before, load, after in zip(stretches, stretches[1:], stretches[2:], strict=False):
        (at_rest, start, end, length_s), (_, _, stop, pause_s) = load, after
        is_pulse = not at_rest and length_s <= _LONGEST_PULSE_S and end - start >= 4
        is_strong = abs(run.current_a[start:end]).max() > _PULSE_ABOVE_C * capacity_ah
        if is_pulse and is_strong and min(before[3], pause_s) >= _SHORTEST_PAUSE_S and start > 1:
            until_s = run.blocks[end].time_s + _RELAXATION_S
            stop = next((n for n in range(end, stop) if run.blocks[n].time_s > until_s), stop - 1)
            if stop - end > 4:
                windows.append(_Window(run, start, end, stop))
    return windows


def _identify(window: _Window, taus_s: tuple[float, float]) -> tuple[Pulse, float]:
    """Identifies one pulse's circuit, and gives the residual of its relaxation for each ampere."""
    run, start, end, stop = window
    part = run.part(start - 2, stop)
    end -= start - 2
    branches_a = np.array([part.branch_current_a(tau_s) for tau_s in taus_s]).T
    relaxing_a, relaxing_v = branches_a[end:], part.voltage_v[end:]
    branch_ohm, misfit_v = nnls(
        relaxing_a.mean(axis=0) - relaxing_a, relaxing_v - relaxing_v.mean()
    )

    # An edge spans a few blocks, as a generator lags; the branches' part in it is taken out.
    ohmic_v = part.voltage_v + branches_a @ branch_ohm
    size_a = abs(part.current_a[:end])
    peak, fall = np.flatnonzero(size_a > 0.9 * size_a.max())[[0, -1]]
    first, second = [0, fall], [peak, end]
    steps_a = part.current_a[second] - part.current_a[first]
    r0_ohm = -steps_a @ (ohmic_v[second] - ohmic_v[first]) / (steps_a @ steps_a)
    values = part.soc[0], part.current_a[peak], part.temperature_c[0], r0_ohm, *branch_ohm
    return Pulse(*map(float, values)), float(misfit_v / abs(part.current_a[peak]))


def _by_level(soc: Array, values: Array) -> tuple[Array, Array]:
    """Medians over the points that lie at about the same SOC, in rising order."""
    order = np.argsort(soc)
    groups, first_soc = [], -np.inf
    for index in order.tolist():
        if soc[index] - first_soc > _SAME_LEVEL_SOC:
            groups.append([index])
            first_soc = soc[index]
        else:
            groups[-1].append(index)
    levels, medians = np.array([np.median([soc[g], values[g]], axis=1) for g in groups]).T
    return levels, medians
