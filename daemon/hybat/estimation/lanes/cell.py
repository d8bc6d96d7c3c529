"""The filter's state vector, the cell voltage that it predicts, and that voltage's Jacobian.

The filter reads these functions with an array in each field, an entry for each hypothesis. The
forecast reads them with plain floats. So both go by one cell.
"""

import math
from itertools import product, starmap
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from hybat.arrays import Array, Values
from hybat.battery.model import CellModel, Currents, Elements

# A fault is reported only beyond this many standard deviations: 90 % certainty, one-sided.
SURE_SIGMAS = 1.3
_LIGHT_DROP_V = 0.05  # 2 RT/F, where Butler-Volmer kinetics bend


class CellState(NamedTuple):
    """The state of the mean cell and of its sensors.

    The currents are the true ones. The fields from `gain` to `cold` are natural logarithms of scale
    factors.

    `light` saturates at a small drop, as the electrodes' kinetics do. So a light load cannot tell
    it from `fast`, however long it lasts, and evidence counts by the drop that it was seen at.
    """

    soc: Any = 0.0
    current_a: Any = 0.0
    branch1_a: Any = 0.0
    branch2_a: Any = 0.0
    branch3_a: Any = 0.0
    offset_a: Any = 0.0  # what the sensor reads at no current
    gain: Any = 0.0  # the true current over the read one; a smaller pack is its exact twin
    rate: Any = 0.0  # the profile's capacity over this pack's, apart from that
    fast: Any = 0.0  # scales every resistance but the third branch's
    slow: Any = 0.0  # scales the third branch and the depletion
    cold: Any = 0.0  # scales both, in proportion to `ModelError.cold`
    light: Any = 0.0  # the share that is added to a small drop
    divider: Any = 0.0  # the share by which the voltage reads high
    error_v: Any = 0.0  # the model's voltage error near the present SOC

    @property
    def currents(self) -> Currents:
        return Currents(self.current_a, self.branch1_a, self.branch2_a, self.branch3_a)


SIZE = len(CellState._fields)
AT = CellState(*range(SIZE))  # where each field stands in a vector


class Gaussian(NamedTuple):
    """A mean and a covariance of `CellState`. A leading axis, if any, holds separate hypotheses."""

    mean: Array
    covariance: Array

    @property
    def state(self) -> CellState:
        return CellState._make(self.mean.tolist() if self.mean.ndim == 1 else self.mean.T)

    def sigma(self, *places: int) -> float:
        """The standard deviation of the sum of the states at these indices."""
        return math.sqrt(abs(sum(starmap(self.covariance.item, product(places, places)))))


class Terminal(Struct):
    """A cell's true voltage, and what it is made of."""

    voltage_v: Any
    fast_drop_v: Any
    surface_soc: Any
    fast_scale: Any
    slow_scale: Any
    unsaturated: Any  # the share of the fast drop that `light` acts on
    instant_ohm: Any
    cold: float
    elements: Elements


def elements_of(cell: CellModel, state: CellState, temperature_c: float) -> Elements:
    """The profile's tables, read at the particles' surface."""
    slow_a: Values = math.e**state.slow * state.branch3_a
    return cell.elements(state.soc, slow_a, temperature_c)


def terminal(
    cell: CellModel, state: CellState, elements: Elements, cold: float, share: float = 1.0
) -> Terminal:
    """The voltage of a cell whose resistance is `share` times the mean cell's.

    `cold` is the result of `ModelError.cold` at the cell's temperature.
    """
    exp: Any = math.exp if isinstance(state.soc, float) else np.exp
    chilled = state.cold * cold + math.log(share)
    fast_scale, slow_scale = exp(state.fast + chilled), exp(state.slow + chilled)
    slow_a = slow_scale * state.branch3_a
    currents = Currents(state.current_a, state.branch1_a, state.branch2_a, slow_a)
    response = cell.respond(state.soc, currents, elements, fast_scale)
    fast_v = response.fast_drop_v
    unsaturated = _LIGHT_DROP_V / (_LIGHT_DROP_V**2 + fast_v * fast_v) ** 0.5
    return Terminal(
        response.voltage_v - state.light * unsaturated * fast_v + state.error_v,
        fast_v,
        response.surface_soc,
        fast_scale,
        slow_scale,
        unsaturated,
        fast_scale * cell.instant_ohm(elements, state.current_a),
        cold,
        elements,
    )


def light_share(drop_v: float) -> float:
    """The share of `light` that adds to the resistance, where the drop is already so large."""
    return float((1 + (drop_v / _LIGHT_DROP_V) ** 2) ** -1.5)


def slopes(cell: CellModel, state: CellState, at: Terminal, per_soc_v: Values) -> Array:
    """The voltage's Jacobian, with a row for each state.

    `per_soc_v` is the slope of the OCV curve at the surface SOC.

    The tables of resistance count as level. Their slopes are mostly the fit's noise, and would
    pass for knowledge of SOC.
    """
    by, elements = np.zeros((SIZE, *np.shape(state.soc))), at.elements
    lightened = -1 - state.light * at.unsaturated**3
    per_fast_ohm, depletion_ohm = lightened * at.fast_scale, per_soc_v * elements.depletion_per_a
    by[AT.soc], by[AT.error_v] = per_soc_v, 1.0
    by[AT.current_a] = lightened * at.instant_ohm
    by[AT.branch1_a] = per_fast_ohm * elements.r1_ohm
    by[AT.branch2_a] = per_fast_ohm * elements.r2_ohm - cell.quick_depletion * depletion_ohm
    by[AT.branch3_a] = slow_ohm = at.slow_scale * (-elements.r3_ohm - depletion_ohm)
    by[AT.fast] = fast_v = lightened * at.fast_drop_v
    by[AT.slow] = slow_v = slow_ohm * state.branch3_a
    by[AT.cold], by[AT.light] = at.cold * (fast_v + slow_v), -at.unsaturated * at.fast_drop_v
    return by
