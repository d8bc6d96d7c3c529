"""The faults that no sensor monitor can see, and their prior probabilities.

A sound pack's errors are small and its faults are large, which no single Gaussian can hold. So each
fault is a hypothesis of its own, and the voltage weighs them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.battery.chemistry import CHEMISTRIES, usual_capacity_ah
from hybat.battery.model import Currents
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Prior
from hybat.estimation.lanes.cell import AT, SIZE, CellState, Gaussian
from hybat.estimation.lanes.model_error import TypicalError
from hybat.estimation.lanes.unscented_bank import normal_density, outer
from hybat.sensing.block import Block
from hybat.sensing.trust import REST_C


class Fault(NamedTuple):
    """A fault moves the states along `direction`, by about `size`. Currents are in C."""

    chance: float
    direction: CellState
    size: float
    is_signed: bool = True  # if not, `size` is a standard deviation, and the mean is 0


_SIZE_SIGMA = 0.42  # the standard deviation of a signed fault, as a share of its size
_SCALE, _OFFSET, _DIVIDER = CellState(gain=1.0), CellState(offset_a=1.0), CellState(divider=1.0)
_RESISTANCE = CellState(fast=1.0, slow=1.0)
# These odds, and the faults' sizes, are tuned on simulated packs and measured cells.
_RARE, _UNCOMMON, _DIVIDER_FAULT = 0.005, 0.025, 0.02

# A given or saved SOC may be wrong, and on a plateau that shows only much later.
_SOUND_AS_TOLD, _SOUND_BUT_NOT_AS_TOLD = (Fault(1.0, CellState(), 0.0) for _ in range(2))
_WORN = Fault(0.14, _SCALE, 0.12)  # wear takes capacity and adds resistance together
_IN_A_LULL = Fault(_UNCOMMON, CellState(branch2_a=1.0, branch3_a=1.0), 1.4)  # and not at rest
_SMALLER = Fault(_UNCOMMON, _SCALE, 0.43)  # than its label says, or a current that reads low
_NEVER_ZEROED = Fault(_UNCOMMON / 2, _OFFSET, 0.35, is_signed=False)
_OTHER_RESISTANCE = Fault(2 * _UNCOMMON, _RESISTANCE, 0.45, is_signed=False)  # age, or the cold
# The chances are against that of a sound pack with sound sensors.
AT_THE_START = (
    _SOUND_AS_TOLD,
    _SOUND_BUT_NOT_AS_TOLD,
    _WORN,
    _SMALLER,
    Fault(_RARE * 3 / 4, _SCALE, 0.8),  # by half or more
    Fault(_RARE * 3 / 2, _SCALE, -0.35),  # a current that reads high, or a larger pack
    Fault(_RARE / 2, _SCALE, -0.9),  # by twice or more
    _NEVER_ZEROED,
    Fault(_RARE, _DIVIDER, _DIVIDER_FAULT),  # a divider that reads high
    # One that reads low. To believe that wrongly is hopeful, so it needs more evidence.
    Fault(_RARE / 10, _DIVIDER, -_DIVIDER_FAULT),
    _OTHER_RESISTANCE,
    Fault(7 * _RARE, CellState(fast=1 / 3, slow=1.0), 0.7),  # diffusion that the cold has stalled
    Fault(_RARE, _RESISTANCE, 1.6),  # a ruined pack
    _IN_A_LULL,
)
SOUND = AT_THE_START.index(_WORN) + 1  # The first so many hypotheses have no fault other than wear.
# These may begin at any moment, and the chances are for an hour.
IN_FLIGHT = (
    Fault(0.08, _SCALE, 0.45, is_signed=False),  # one of two parallel packs drops out
    Fault(2 * _UNCOMMON, _OFFSET, 0.35, is_signed=False),  # the sensor's zero moves
    Fault(_UNCOMMON, CellState(fast=1.0), 0.5, is_signed=False),  # a joint works loose
    Fault(_RARE, CellState(soc=1.0), 0.25, is_signed=False),  # this is another part of the curve
)
# Each of those soon joins the hypothesis that had a fault of its kind from the start. Merged into
# the sound one, it would widen that with every hour, until a model's error passed for a fault.
SETTLES_INTO = _SMALLER, _NEVER_ZEROED, _OTHER_RESISTANCE, _SOUND_BUT_NOT_AS_TOLD

# Standard deviations of sound sensors, and of the temperature's effect by the profile.
_SOUND = CellState(offset_a=0.014, gain=0.021, cold=0.18)
# The standard deviation of log resistance that a missing thermometer adds.
_UNMEASURED_E_FOLDS = 0.18
# A pack that is built to fly has quicker diffusion than the built-in cell, and slower kinetics.
_TYPICAL = CellState(slow=-0.55, light=0.5)

_SOC_STEP = 0.01  # one Gaussian cannot span the curve's bends, so a start is tried at each point
SOCS = _SOC_STEP * np.arange(-2, 103)


def jumps(faults: tuple[Fault, ...], one_c: float) -> Gaussian:
    """The mean and the covariance that each fault adds to a hypothesis's state."""
    directions = np.array([fault.direction for fault in faults])
    directions[:, AT.current_a : AT.gain] *= one_c
    sizes, is_signed = np.array([(fault.size, fault.is_signed) for fault in faults]).T[..., None]
    moves = sizes * directions
    return Gaussian(is_signed * moves, outer(np.where(is_signed, _SIZE_SIGMA, 1.0) * moves))


def chances(profile: Profile, priors: Sequence[Prior], first: Block) -> Array:
    """The prior odds of each fault at the start, with a column for each prior.

    A pack's history knows its wear, a saved state its past load, and taps check the divider. On a
    plateau, a wrong divider would explain any voltage at any SOC, so it is not considered.
    """
    has_plateau = CHEMISTRIES[profile.chemistry].hysteresis_v > 0
    has_divider = first.cell_voltages_v is None and not has_plateau
    is_any_told = any(prior.soc is not None for prior in priors)

    def is_open(fault: Fault, prior: Prior) -> bool:
        if fault is _SOUND_AS_TOLD or fault is _SOUND_BUT_NOT_AS_TOLD:
            return (is_any_told and prior.soc is None) == (fault is _SOUND_BUT_NOT_AS_TOLD)
        is_known = (
            prior.capacity_log_sigma if fault is _WORN else fault is _IN_A_LULL and prior.past_load
        )
        return not is_known and (has_divider or fault.direction is not _DIVIDER)

    return np.array([[f.chance * is_open(f, prior) for prior in priors] for f in AT_THE_START])


def starts(
    profile: Profile, misfit: TypicalError, prior: Prior, first: Block
) -> tuple[Gaussian, Array]:
    """The state of a sound pack at each SOC of the grid, and the prior density of each.

    A load that is on now has probably been on for a while, unless the prior knows better.
    """
    one_c, current_a = profile.capacity_ah, first.current_a - prior.current_offset_a
    past = prior.past_load or Currents.begun(current_a)
    typical = CellState() if profile.fit else _TYPICAL
    scale = math.log((prior.resistance_ohm or profile.resistance_ohm) / profile.resistance_ohm)
    mean = CellState(
        current_a=current_a,
        branch1_a=current_a,
        branch2_a=past.branch2_a,
        branch3_a=past.branch3_a,
        offset_a=prior.current_offset_a,
        rate=math.log(one_c / (prior.capacity_ah or usual_capacity_ah(profile))),
        fast=scale,
        slow=scale + typical.slow,
        light=typical.light,
    )
    # The load before the start is unsure by half of the known one, and of what passes for rest.
    unseen_a = (REST_C * one_c + max(abs(current_a), abs(past.branch3_a))) / 2
    unmeasured = _UNMEASURED_E_FOLDS * (first.temperature_c is None)
    sigmas = CellState(*np.add(_SOUND, misfit.start))._replace(
        soc=_SOC_STEP / 2,
        branch2_a=unseen_a,
        branch3_a=unseen_a,
        offset_a=_SOUND.offset_a * one_c,
        rate=prior.capacity_log_sigma or misfit.start.rate,
        slow=math.hypot(misfit.start.slow, unmeasured / 2),  # the cold slows it in its own way
    )
    covariance = np.diag(sigmas) ** 2
    covariance[AT.fast : AT.cold, AT.fast : AT.cold] += misfit.resistance**2 + unmeasured**2
    means = np.array(mean) + np.outer(SOCS, CellState(soc=1.0))
    density = np.full(len(SOCS), prior.odds)
    if prior.soc is not None:
        # A prior that is narrower than the grid would fall between its points.
        density *= normal_density(SOCS - prior.soc, max(prior.soc_sigma, _SOC_STEP))
    return Gaussian(means, np.broadcast_to(covariance, (len(SOCS), SIZE, SIZE))), density
