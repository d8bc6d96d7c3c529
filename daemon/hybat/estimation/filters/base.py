"""What every SOC filter takes and gives."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from msgspec import Struct

from hybat.arrays import Values
from hybat.battery.model import Currents, Thevenin
from hybat.sensing.block import Block
from hybat.sensing.lmrls import Identification
from hybat.sensing.trust import Trust

_LOAD_SIGMA = 0.3  # the standard deviation of the load during a gap, as a share of that load


class Imbalance(NamedTuple):
    """What uneven cells add to the measurement equation of the mean cell."""

    sob: float = 0.0
    curvature_v: float = 0.0  # the mean cell's voltage less the mean of the cells' voltages

    def drop_v(self, ocv_v: Values, ohmic_drop_v: Values) -> Any:
        """Cao et al.'s U_delta and R_delta, and the bend of the curve between the cells."""
        return self.sob * (ocv_v + ohmic_drop_v) + self.curvature_v


def missed_load(before_a: float, after_a: float) -> tuple[float, float]:
    """The mean current over a gap, and its standard deviation.

    The load went from what it was to what it is at some unknown moment of the gap.
    """
    mean_a = (before_a + after_a) / 2
    return mean_a, math.hypot(_LOAD_SIGMA * mean_a, (before_a - after_a) / math.sqrt(12))


@dataclass(frozen=True, kw_only=True)
class Prior:
    """One prior for the pack's state before the first sample. None leaves a figure to the profile.

    `odds` are that it is right, against a pack that may be at any SOC.
    """

    soc: float | None = None
    soc_sigma: float = 0.05
    odds: float = 1.0
    capacity_ah: float | None = None
    capacity_log_sigma: float | None = None
    resistance_ohm: float | None = None
    current_offset_a: float = 0.0
    past_load: Currents | None = None  # as the load before the first sample has left them


class Observation(Struct, frozen=True):
    """One step's input. `temperature_c` is the measured one, or else the assumed one."""

    block: Block
    temperature_c: float
    identification: Identification | None
    imbalance: Imbalance
    trust: Trust = ()
    is_beyond_suspicion: bool = True
    handover_gain: float | None = None
    blocks: int = 1  # that have been taken together in `block`


class Estimate(Struct, frozen=True):
    """The estimate of the mean cell at the end of a block.

    `fast_scale` multiplies the profile's fast resistances. `model_voltage_v` is the voltage that
    the filter predicted for this block. A filter that does not estimate resistance or capacity
    keeps the default standard deviations.
    """

    soc: float
    soc_sigma: float
    capacity_ah: float
    circuit: Thevenin
    surface_soc: float
    currents: Currents
    model_voltage_v: float
    current_offset_a: float | None = None
    fast_scale: float = 1.0
    resistance_log_sigma: float = 0.3
    capacity_log_sigma: float = 0.1


class SocFilter(Protocol):
    def step(self, observation: Observation) -> Estimate: ...
