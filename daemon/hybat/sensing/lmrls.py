"""Live identification of the circuit by limited-memory recursive least squares (He et al. 2023).

The regression is  U(t) = w0 + w1 I(t) + w2 I(t-T) + w3 I(t-2T) + w4 U(t-T) + w5 U(t-2T),
on rows h = T / 20 apart. It is kept as sums of products, which is the paper's recursion without
its 20 x 20 inverse, starts as plain least squares by itself, and holds the Thevenin regression
as a sub-matrix.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from hybat.arrays import Array
from hybat.battery.model import Branch, LinearCircuit, Thevenin
from hybat.sensing.block import BLOCK_PERIOD_S, Block

Mode: TypeAlias = Literal["batch", "single"]

FORGETTING = 0.99
_ROWS_PER_PERIOD = 20
_ROW_PERIOD_S = BLOCK_PERIOD_S / _ROWS_PER_PERIOD
_HISTORY_ROWS, _HISTORY_BLOCKS = 2 * _ROWS_PER_PERIOD, 3
_NOW = slice(_HISTORY_ROWS, None)
_ONCE, _TWICE = slice(_ROWS_PER_PERIOD, -_ROWS_PER_PERIOD), slice(-_HISTORY_ROWS)  # T earlier

# Columns of the regression. The voltage to be explained rides along as the last.
_ONE, _I0, _I1, _I2, _U1, _U2, _U0 = range(7)
_THEVENIN = np.array([_ONE, _I0, _I1, _U1])
_TWO_RC = np.array([_ONE, _I0, _I1, _I2, _U1, _U2])
_CHANGES = np.eye(7)[[_I0, _U0]] - np.eye(7)[[_I1, _U1]]  # of current and voltage over T

_MIN_CHANGE_C = 0.08  # RMS change of current over T below which a block teaches nothing
_MIN_BLOCKS = 8
_MIN_STEP_FIT = 0.9
_MAX_RELATIVE_ERROR = 0.2
_MAX_TAU_S = 600.0


@dataclass(frozen=True)
class Identification:
    """One cell's circuit, for currents of about `current_a` ± `swing_a`.

    `step_ohm` is the voltage's answer to a change of current within T. It is the best
    determined of the figures, and is known even when no physical circuit fits.
    """

    step_ohm: float
    current_a: float
    swing_a: float
    thevenin: Thevenin | None
    products: Array | None = None  # the regression's sums, from which `circuit` comes
    blocks: float = 1.0  # that it rests on. The next identification repeats all but one of them

    @property
    def circuit(self) -> LinearCircuit | None:
        """Two RC pairs where their roots are real, or else the Thevenin circuit."""
        two_rc = None if self.products is None else _two_rc(self.products)
        if two_rc or not self.thevenin:
            return two_rc
        r0_ohm, r1_ohm, tau1_s = self.thevenin
        return LinearCircuit(r0_ohm, (Branch(r1_ohm, tau1_s),))


def step_resistance_ohm(circuit: LinearCircuit) -> float:
    """What `Identification.step_ohm` would be for this circuit."""
    return circuit.r0_ohm + sum(ohm * (1 - _lag_share(tau_s)) for ohm, tau_s in circuit.branches)


@dataclass(slots=True)
class _Stretch:
    """A block's rows, made only if a change of current calls for them."""

    block: Block
    count: int
    level_v: float
    ocv_change_v: float
    _series: Array | None = None

    def series(self) -> Array:
        if self._series is None:
            self._series = _resample(self.block, self.count)
            self._series[0] -= (
                self.level_v + self.ocv_change_v * np.arange(0.5, self.count) / self.count
            )
        return self._series


class Lmrls:
    """Batch mode regresses on all 20 rows of a block, single mode on its last row alone."""

    def __init__(self, capacity_ah: float, mode: Mode = "batch") -> None:
        self._mode = mode
        self._min_change_a = _MIN_CHANGE_C * capacity_ah
        self._products = np.zeros((7, 7))
        self._history: deque[_Stretch] = deque(maxlen=_HISTORY_BLOCKS + 1)
        self._blocks = 0
        self._level_v: float | None = None

    def update(self, block: Block, ocv_change_v: float = 0.0) -> Identification | None:
        """A fresh identification, or None when this block adds nothing trustworthy.

        `ocv_change_v` is how far the block's charge moved the open-circuit voltage. Taking it
        out keeps the intercept still, which the RC branch would otherwise have to explain.
        """
        self._remember(block, ocv_change_v)
        if (rows := self._excited_rows()) is None:
            return None  # nor is anything forgotten, so the covariance cannot wind up
        if self._mode == "single":
            rows = rows[:, -1:]
        self._products = FORGETTING * self._products + rows.dot(rows.T) / rows.shape[1]
        self._blocks += 1
        try:
            return self._identify() if self._blocks >= _MIN_BLOCKS else self._identify_step()
        except np.linalg.LinAlgError:  # the rows so far do not span the regression
            return None

    def _remember(self, block: Block, ocv_change_v: float) -> None:
        level_v = block.voltage_v if self._level_v is None else self._level_v
        self._level_v = level_v + ocv_change_v
        count = round(block.duration_s / _ROW_PERIOD_S)
        is_continuous = count and block.has_current and not block.follows_break
        if is_continuous and block.longest_interval_s <= BLOCK_PERIOD_S:
            self._history.append(_Stretch(block, count, level_v, ocv_change_v))
        else:  # too sparse to form lags of T
            self._history.clear()

    def _excited_rows(self) -> Array | None:
        if len(self._history) < 2:
            return None
        last, before = self._history[-1], self._history[-2]
        spans_a = last.block.current_span_a + before.block.current_span_a
        if max(spans_a) - min(spans_a) < self._min_change_a:
            return None
        series = np.concatenate([stretch.series() for stretch in self._history], axis=1)
        series = series[:, -(last.count + _HISTORY_ROWS) :]
        voltage_v, current_a = series[0], series[1]
        if len(voltage_v) <= _HISTORY_ROWS:
            return None
        change_a = current_a[_NOW] - current_a[_ONCE]
        if change_a.dot(change_a) < self._min_change_a**2 * len(change_a):
            return None
        currents = current_a[_NOW], current_a[_ONCE], current_a[_TWICE]
        voltages = voltage_v[_ONCE], voltage_v[_TWICE], voltage_v[_NOW]
        return np.array([np.ones(len(change_a)), *currents, *voltages])

    def _identify(self) -> Identification | None:
        products = self._products
        rows = products.take(_THEVENIN, 0)
        inverse, moments = np.linalg.inv(rows.take(_THEVENIN, 1)), rows[:, _U0]
        weights = inverse.dot(moments)
        _, w1, w2, pole = weights.tolist()
        # Rows within a block are far from independent, so each block counts as one.
        unexplained_v2 = products.item(_U0, _U0) - weights.dot(moments)
        blocks = products.item(_ONE, _ONE)
        variance = unexplained_v2 / blocks * inverse.item(1, 1)
        if not (w1 < 0 and variance < (_MAX_RELATIVE_ERROR * w1) ** 2):
            return None

        one_rc = _circuit(-w1, [pole], [-w2 - w1 * pole])
        thevenin = Thevenin(one_rc.r0_ohm, *one_rc.branches[0]) if one_rc else None
        return Identification(-w1, *self._excitation_a(), thevenin, products, blocks)

    def _identify_step(self) -> Identification | None:
        """Too few blocks for a circuit. But one clean pulse already gives a bad pack away."""
        (current_a2, power_w), (_, voltage_v2) = (_CHANGES @ self._products @ _CHANGES.T).tolist()
        if power_w >= 0 or power_w**2 < _MIN_STEP_FIT * current_a2 * voltage_v2:
            return None
        return Identification(
            -power_w / current_a2, *self._excitation_a(), None, None, self._blocks
        )

    def _excitation_a(self) -> tuple[float, float]:
        """The current's mean and swing."""
        sum_of, blocks = self._products.item, self._products.item(_ONE, _ONE)
        mean_a, mean_a2 = sum_of(_ONE, _I0) / blocks, sum_of(_I0, _I0) / blocks
        return mean_a, math.sqrt(max(mean_a2 - mean_a**2, self._min_change_a**2))


def _two_rc(products: Array) -> LinearCircuit | None:
    try:
        weights = np.linalg.solve(products[_TWO_RC[:, None], _TWO_RC], products[_TWO_RC, _U0])
    except np.linalg.LinAlgError:
        return None
    _, w1, w2, w3, w4, w5 = weights.tolist()
    discriminant = w4**2 + 4 * w5  # has the sign of the paper's a² - 4b
    if discriminant <= 0:
        return None
    fast, slow = ((w4 + sign * math.sqrt(discriminant)) / 2 for sign in (-1, 1))
    first, second = -w2 - w1 * w4, -w3 - w1 * w5
    residues = [
        (first * fast + second) / (fast - slow),
        (first * slow + second) / (slow - fast),
    ]
    return _circuit(-w1, [fast, slow], residues)


def _resample(block: Block, count: int) -> Array:
    """Means of voltage and current over `count` equal parts of a block, at any sample rate."""
    areas = np.zeros((3, block.trace.shape[1] + 1))
    np.cumsum(block.trace[1:] * block.trace[0], axis=1, out=areas[1:, 1:])
    np.cumsum(block.trace[0], out=areas[0, 1:])
    part_s = block.duration_s / count
    at_edges = [np.interp(part_s * np.arange(count + 1), areas[0], area) for area in areas[1:]]
    return np.diff(at_edges) / part_s


def _lag_share(tau_s: float) -> float:
    """How much of a ramp of current over T has yet to reach a branch's resistor at its end."""
    return -math.expm1(-BLOCK_PERIOD_S / tau_s) * tau_s / BLOCK_PERIOD_S


def _circuit(
    step_ohm: float, poles: list[float], residues_ohm: list[float]
) -> LinearCircuit | None:
    """The circuit behind a discrete transfer function, or None if no passive one is.

    The poles are mapped by the exponential; backward differences would add T/2 to each tau.
    """
    r0_ohm, branches = step_ohm, []
    for pole, residue_ohm in zip(poles, residues_ohm, strict=True):
        if not (0 < pole < math.exp(-BLOCK_PERIOD_S / _MAX_TAU_S) and residue_ohm > 0):
            return None
        tau_s = -BLOCK_PERIOD_S / math.log(pole)
        resistance_ohm = residue_ohm / (_lag_share(tau_s) * (1 - pole))
        r0_ohm -= resistance_ohm * (1 - _lag_share(tau_s))
        branches.append(Branch(resistance_ohm, tau_s))
    return LinearCircuit(r0_ohm, tuple(branches)) if r0_ohm > 0 else None
