"""Live identification of the circuit by limited-memory recursive least squares (He et al. 2023).

The regression is  U(t) = w0 + w1 I(t) + w2 I(t-T) + w3 U(t-T),  on rows h = T / 20 apart. That is
the paper's for a Thevenin circuit, which is the one that its filters use. It is kept as sums of
products, which is the paper's recursion without its 20 x 20 inverse, and starts as plain least
squares by itself.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from hybat.arrays import Array
from hybat.battery.model import LinearCircuit, Thevenin
from hybat.sensing.block import BLOCK_PERIOD_S, Block

Mode: TypeAlias = Literal["batch", "single"]

FORGETTING = 0.99  # the weight that the past keeps with each block
_ROWS_PER_PERIOD = 20
_ROW_PERIOD_S = BLOCK_PERIOD_S / _ROWS_PER_PERIOD
# Voltage and current are one complex series, so that each call of numpy serves both.
_AS_COMPLEX = np.array([0, 1, 1j])

# Columns of the regression. The voltage to be explained rides along as the last.
_ONE, _I0, _I1, _U1, _U0 = range(5)
_CHANGES = np.eye(5)[[_I0, _U0]] - np.eye(5)[[_I1, _U1]]  # of current and voltage over T

_MIN_CHANGE_C = 0.08  # RMS change of current over T below which a block teaches nothing
_MIN_BLOCKS = 8  # before so many blocks, only the resistance to a step is identified
# The share of the voltage's changes that the current's must explain: at first, and with a circuit.
_MIN_STEP_FIT, _MIN_FIT = 0.9, 0.75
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
    # The effective number behind it; the next identification shares all but one.
    blocks: float = 1.0


def step_resistance_ohm(circuit: LinearCircuit) -> float:
    """What `Identification.step_ohm` would be for this circuit."""
    return circuit.r0_ohm + sum(ohm * (1 - _lag_share(tau_s)) for ohm, tau_s in circuit.branches)


class Lmrls:
    """The estimator. Batch mode regresses on all 20 rows of a block, single mode on its last."""

    def __init__(self, capacity_ah: float, mode: Mode = "batch") -> None:
        self._mode = mode
        self._min_change_a = _MIN_CHANGE_C * capacity_ah
        self._products = np.zeros((5, 5))
        self._series = np.zeros(0, complex)  # over the last block, and T before it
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
        rows = rows[:, -1:] if self._mode == "single" else rows
        self._products = FORGETTING * self._products + rows.dot(rows.T) / rows.shape[1]
        self._blocks += 1
        try:
            return self._identify() if self._blocks >= _MIN_BLOCKS else self._identify_step()
        except np.linalg.LinAlgError:  # the rows so far do not span the regression
            return None

    def _remember(self, block: Block, ocv_change_v: float) -> None:
        """Adds the block to the series, as means over equal parts, at any sample rate."""
        level_v = block.voltage_v if self._level_v is None else self._level_v
        self._level_v = level_v + ocv_change_v
        count, intervals_s = round(block.duration_s / _ROW_PERIOD_S), block.trace[0]
        is_continuous = count and block.has_current and not block.follows_break
        if not is_continuous or max(intervals_s.tolist()) > BLOCK_PERIOD_S:
            self._series = self._series[:0]  # too sparse to form lags of T
            return
        ends, readings = np.arange(count + 1) / count, _AS_COMPLEX.dot(block.trace)
        totals = np.zeros((2, len(readings) + 1), complex)
        np.add.accumulate([intervals_s, intervals_s * readings], axis=1, out=totals[:, 1:])
        areas = np.interp(ends, totals[0].real / block.duration_s, totals[1] / block.duration_s)
        areas -= (level_v + ocv_change_v / 2 * ends) * ends
        means = count * (areas[1:] - areas[:-1])
        self._series = np.concatenate([self._series[-_ROWS_PER_PERIOD:], means])

    def _excited_rows(self) -> Array | None:
        """The last block's regression rows, or None if its current changes too little."""
        now, earlier = self._series[_ROWS_PER_PERIOD:], self._series[:-_ROWS_PER_PERIOD]
        change_a = (now - earlier).imag
        if change_a.dot(change_a) <= self._min_change_a**2 * len(change_a):
            return None
        return np.array([np.ones(len(now)), now.imag, earlier.imag, earlier.real, now.real])

    def _identify(self) -> Identification | None:
        """Solves the regression.

        The result is None if the current explains too little of the voltage.
        """
        inverse, moments = np.linalg.inv(self._products[:_U0, :_U0]), self._products[:_U0, _U0]
        weights = inverse.dot(moments)
        _, w1, w2, pole = weights.tolist()
        # Noise in the current does not average out, but shrinks the resistance by as much as the
        # fit falls short. On a floating pack it is most of what changes.
        unexplained_v2 = self._products.item(_U0, _U0) - weights.dot(moments)
        explained_v2 = w1**2 / inverse.item(_I0, _I0)
        if not (w1 < 0 and explained_v2 > _MIN_FIT * (explained_v2 + unexplained_v2)):
            return None
        thevenin = _thevenin(-w1, pole, -w2 - w1 * pole)
        return Identification(-w1, *self._excitation_a(), thevenin, self._products.item(_ONE, _ONE))

    def _identify_step(self) -> Identification | None:
        """Identifies only the resistance to a step, while there are too few blocks for a circuit.

        One clean pulse is enough to show a bad pack. It must excite as much as all those blocks
        would, since the noise of a few samples can fit by chance.
        """
        (current_a2, power_w), (_, voltage_v2) = (_CHANGES @ self._products @ _CHANGES.T).tolist()
        if (
            power_w >= 0
            or current_a2 < _MIN_BLOCKS * self._min_change_a**2
            or power_w**2 < _MIN_STEP_FIT * current_a2 * voltage_v2
        ):
            return None
        return Identification(-power_w / current_a2, *self._excitation_a(), None, self._blocks)

    def _excitation_a(self) -> tuple[float, float]:
        """The current's mean and swing."""
        sum_of, blocks = self._products.item, self._products.item(_ONE, _ONE)
        mean_a, mean_a2 = sum_of(_ONE, _I0) / blocks, sum_of(_I0, _I0) / blocks
        return mean_a, math.sqrt(max(mean_a2 - mean_a**2, self._min_change_a**2))


def _lag_share(tau_s: float) -> float:
    """How much of a ramp of current over T has yet to reach a branch's resistor at its end."""
    return -math.expm1(-BLOCK_PERIOD_S / tau_s) * tau_s / BLOCK_PERIOD_S


def _thevenin(step_ohm: float, pole: float, residue_ohm: float) -> Thevenin | None:
    """The circuit behind a discrete transfer function, or None if no passive one is.

    The pole is mapped by the exponential; backward differences would add T/2 to tau.
    """
    if not (0 < pole < math.exp(-BLOCK_PERIOD_S / _MAX_TAU_S) and residue_ohm > 0):
        return None
    tau_s = -BLOCK_PERIOD_S / math.log(pole)
    r1_ohm = residue_ohm / (_lag_share(tau_s) * (1 - pole))
    r0_ohm = step_ohm - r1_ohm * (1 - _lag_share(tau_s))
    return Thevenin(r0_ohm, r1_ohm, tau_s) if r0_ohm > 0 else None
