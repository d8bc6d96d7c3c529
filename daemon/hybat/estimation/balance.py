"""How each cell differs from the mean cell: one small Kalman filter a cell, stepped together.

Differences cancel what the cells share (the current sensor's error, most of the model's), so
they are known far better than the mean itself.
"""

import math
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Imbalance
from hybat.estimation.lanes.cell import Gaussian
from hybat.estimation.lanes.unscented_bank import LEAST_SPAN_SOC, corrected
from hybat.sensing.block import Block
from hybat.sensing.trust import KNEE_SOC, RESISTANCE_SPAN

# The states: SOC, relative rate of SOC, relative resistance, and an error of the curve or the
# tap, in units of its own standard deviation.
_SOC, _RATE, _RESISTANCE, _ERROR = range(4)
# The filter's numbers, from here on, are tuned on simulated packs and measured cells.
_INITIAL_SIGMA = np.array([0.06, 0.07, 0.15, 1.0])
_MEASURED_RESISTANCE_SIGMA, _MEASURED_RATE_SIGMA = 0.05, 0.015
_DRIFT_PER_CYCLE = np.array([0.01, 0.01, 0.15, 0.0])  # random walks over a whole discharge
_MAX_DIFFERENCE = np.array([1.0, 0.9, 5.0, math.inf])  # the bounds of the states

_TAP_ERROR_V = 0.002  # a balancer reads to a few millivolts
_SLOPE_ERROR_V = 0.08  # for each unit of SOC between the cell and the mean
_RELATIVE_ERROR = 0.1  # of the difference between a cell's OCV and the mean
_ERROR_MEMORY_SOC = 0.04  # the change of SOC over which that error decorrelates
# The noise also stands for errors that last some blocks, so it is above the taps' own.
_NOISE_V = 0.008
_RELATIVE_NOISE = 0.7  # of the measured difference from the mean cell
_OUTLIER_V, _OUTLIER_PER_DROP = 0.04, 2.0  # an outlier is beyond this, plus so many times the drop
_RESISTIVE = 2  # times the others' resistance. The cells of a sound pack differ by tens of percent


class Cells(NamedTuple):
    """Each cell's state, as arrays with one entry for each cell."""

    soc: Array
    soc_sigma: Array  # of the difference from the mean cell
    capacity_ah: Array
    resistance_scale: Array


def state_of_balance(cell_voltages_v: Array) -> float:
    """The published imbalance, epsilon (Cao et al. 2019)."""
    return fmean((cell_voltages_v / fmean(cell_voltages_v) - 1) ** 2)


class Balance:
    """Tracks how each cell's SOC, capacity and resistance differ from the mean cell's."""

    def __init__(self, profile: Profile) -> None:
        self._cell, self._ocv_v = profile.cell, profile.cell.open_circuit_v
        self._state = np.zeros((profile.cells, 4))
        self._covariance = np.tile(np.diag(_INITIAL_SIGMA**2), (profile.cells, 1, 1))
        if profile.resistance_shares:
            self._state[:, _RESISTANCE] = np.array(profile.resistance_shares) - 1
            self._covariance[:, _RESISTANCE, _RESISTANCE] = _MEASURED_RESISTANCE_SIGMA**2
        if profile.capacity_shares:
            self._state[:, _RATE] = 1 / np.array(profile.capacity_shares) - 1
            self._covariance[:, _RATE, _RATE] = _MEASURED_RATE_SIGMA**2
        self._curvature_v = 0.0
        self._last: Block | None = None  # from the first with cell voltages on
        self.resistive: tuple[int, float] | None = None  # a cell that stands out, and by how much

    def imbalance(self, block: Block) -> Imbalance:
        """What the mean cell's filter must allow for in this block."""
        if (cells_v := block.cell_voltages_v) is None:
            return Imbalance(0.0, self._curvature_v)
        if self._last is None:  # the filter starts from this voltage, so it cannot wait
            self._curvature_v = self._bend_v(
                self._cell.soc_at(cells_v + self._cell.resistance_ohm(0.5) * block.current_a)
            )
        return Imbalance(state_of_balance(cells_v), self._curvature_v)

    def update(self, block: Block, mean: Estimate) -> Cells:
        """Takes in one block.

        Until cell voltages are seen, one entry stands for all cells. If they stop, the differences
        are still predicted.
        """
        if self._last is None and (block.cell_voltages_v is None or len(self._state) == 1):
            return Cells(*map(np.array, ([mean.soc], [0.0], [mean.capacity_ah], [1.0])))
        last, self._last = self._last or block, block
        self._predict(-block.current_a * block.duration_s / (3600 * mean.capacity_ah))
        if block.cell_voltages_v is not None:
            drop_v = (mean.circuit.r0_ohm + mean.circuit.r1_ohm) * block.current_a
            if last.cell_voltages_v is not None and mean.surface_soc > KNEE_SOC:
                due_v = mean.circuit.r0_ohm * (block.current_a - last.current_a)
                self._catch_a_sagging_cell(last.cell_voltages_v - block.cell_voltages_v, due_v)
            self._catch_outliers(block.cell_voltages_v, mean.surface_soc, drop_v)
            self._correct(block.cell_voltages_v, mean, drop_v)
        soc, rate, resistance, _ = self._state.T
        self._curvature_v = self._bend_v(mean.surface_soc + soc)
        if mean.surface_soc + min(soc.tolist()) > KNEE_SOC:  # at its knee any cell sags more
            *others, most = sorted(shares := (1 + resistance).tolist())
            times = most / max(median(others), 1 / RESISTANCE_SPAN)
            self.resistive = (shares.index(most), times) if times > _RESISTIVE else None
        return Cells(
            soc=mean.soc + soc,
            soc_sigma=np.sqrt(self._covariance[:, _SOC, _SOC]),
            capacity_ah=mean.capacity_ah / (1 + rate),
            resistance_scale=1 + resistance,
        )

    def _bend_v(self, socs: Array) -> float:
        """The OCV at the cells' mean SOC, less the mean of their OCVs."""
        return float(self._ocv_v(fmean(socs)) - fmean(self._ocv_v(socs)))

    def _predict(self, soc_change: float) -> None:
        jacobian, drift = np.eye(4), abs(soc_change) * _DRIFT_PER_CYCLE**2
        jacobian[_SOC, _RATE] = soc_change
        jacobian[_ERROR, _ERROR] = kept = math.exp(-abs(soc_change) / _ERROR_MEMORY_SOC)
        drift[_ERROR] = 1 - kept**2
        self._state, self._covariance = (
            self._state @ jacobian.T,
            jacobian @ self._covariance @ jacobian.T + np.diag(drift),
        )

    def _catch_a_sagging_cell(self, falls_v: Array, due_v: float) -> None:
        """Sets the resistances directly if a step of load shows one far outside the prior."""
        fall_v = fmean(falls_v)
        apart_v = falls_v - fall_v * (1 + self._state[:, _RESISTANCE])
        is_step = fall_v * due_v > 0 and min(abs(fall_v), abs(due_v)) > _OUTLIER_V / 2
        if is_step and abs(apart_v).max() > _OUTLIER_V + abs(fall_v) / 4:
            self._state[:, _RESISTANCE] += apart_v / fall_v
            self._covariance[:, _RESISTANCE, _RESISTANCE] += _INITIAL_SIGMA[_RESISTANCE] ** 2

    def _catch_outliers(self, cell_voltages_v: Array, surface_soc: float, drop_v: float) -> None:
        """Sets a cell's SOC directly from its voltage, if that is far outside the prior.

        The filter would take minutes to get there. A low cell that is known to be deep in its knee
        is exempt, since the curve itself is that far off there.
        """
        ocv_v = self._ocv_v(soc := surface_soc + self._state[:, _SOC])
        apart_v = cell_voltages_v - ocv_v + self._state[:, _RESISTANCE] * drop_v
        apart_v -= fmean(apart_v)
        apart_v *= (soc > KNEE_SOC / 2) | (apart_v > 0)
        if abs(apart_v).max() > _OUTLIER_V + _OUTLIER_PER_DROP * abs(drop_v):
            index = abs(apart_v).argmax()
            own_v = apart_v[index] - np.delete(apart_v, index).mean()
            wanted_v = ocv_v[index] + own_v - math.copysign(drop_v, own_v)
            self._state[index, _SOC] = self._cell.soc_at(wanted_v) - surface_soc
            self._covariance[index, _SOC, _SOC] += _INITIAL_SIGMA[_SOC] ** 2

    def _correct(self, cell_voltages_v: Array, mean: Estimate, drop_v: float) -> None:
        """Corrects the differences by the cell voltages.

        A smaller cell works at a higher rate, so its surface SOC runs further ahead of its bulk.
        """
        difference, rate, resistance, error = self._state.T
        soc = mean.surface_soc + difference - rate * (mean.soc - mean.surface_soc)
        span = np.maximum(np.sqrt(self._covariance[:, _SOC, _SOC]), LEAST_SPAN_SOC)
        below_v, ocv_v, above_v = self._ocv_v(np.array([soc - span, soc, soc + span]))
        measured_v = cell_voltages_v - fmean(cell_voltages_v)
        error_v = np.sqrt(
            _TAP_ERROR_V**2
            + (_SLOPE_ERROR_V * difference) ** 2
            + (_RELATIVE_ERROR * (ocv_v - fmean(ocv_v))) ** 2
        )
        expected_v = ocv_v - resistance * drop_v + error * error_v
        innovation_v = measured_v - (expected_v - fmean(expected_v))

        per_soc_v, each = (above_v - below_v) / (2 * span), np.ones_like(soc)
        jacobian = np.array([per_soc_v, 0 * each, -drop_v * each, error_v])
        noise_v2 = _NOISE_V**2 + (_RELATIVE_NOISE * measured_v) ** 2
        before = Gaussian(self._state, self._covariance)
        (state, self._covariance), _ = corrected(before, jacobian, innovation_v, noise_v2)
        state[:, :_ERROR] -= state[:, :_ERROR].sum(axis=0) / len(state)
        self._state = np.minimum(np.maximum(state, -_MAX_DIFFERENCE), _MAX_DIFFERENCE)
