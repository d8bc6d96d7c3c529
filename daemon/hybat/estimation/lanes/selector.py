"""Which lane is published, and how the lanes and the hypotheses feed one another.

All are rows of one bank. The fused lane's hypotheses come first. After them come the lane that
goes by the voltage alone, and the lane that goes by the count alone.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.estimation.lanes.hypotheses import AT_THE_START, IN_FLIGHT, SETTLES_INTO, SOUND
from hybat.sensing import trust
from hybat.sensing.trust import SAME_PACK_ODDS, Trust

FUSED = len(AT_THE_START) + len(IN_FLIGHT)
BY_VOLTAGE, BY_COUNT, ROWS = FUSED, FUSED + 1, FUSED + 2
ONSETS = slice(len(AT_THE_START), FUSED)

_HEIRS = [[each is heir for each in AT_THE_START].index(True) for heir in SETTLES_INTO]
_IS_SOUND = np.arange(ROWS) < SOUND
_ONE_IN_FORTY = 0.025  # what the band leaves out on each side, and so need not make room for
_PER_HOUR = np.array([fault.chance for fault in IN_FLIGHT])
_UNLOADED_SHARE = 0.1  # of that chance: plugs and shunts fail when they are hot
# After an absence that ends at rest, this may be another pack, whose voltage happens to be near.
_PER_SWAP = np.array([fault.direction.soc for fault in IN_FLIGHT]) / SAME_PACK_ODDS
_ONSET_S = 20.0  # after which a fault that has begun is a part of a lasting hypothesis
_FOLLOW_S = 30.0  # longer than a monitor takes to grow suspicious
_LOST = 1e-9  # a hypothesis with less weight gives way to the published one


def standby(doubts: Trust) -> int | None:
    """The lane that has not heard the sensor which lied, or None while the fused lane will do.

    A reading that is missing or set aside has misled nobody, and the fused lane does without it.
    """
    if any(doubt in trust.CURRENT_HAS_LIED for doubt in doubts):
        return BY_VOLTAGE
    return BY_COUNT if trust.VOLTAGE_STUCK in doubts or trust.OFF_THE_BUS in doubts else None


def published(weights: Array, lane: int | None) -> Array:
    """Each row's share in the estimate."""
    shares: Array = np.maximum(weights - _ONE_IN_FORTY, 0.0) if lane is None else np.eye(ROWS)[lane]
    shares[FUSED:] *= lane is not None
    return shares / float(shares.sum())


def followed(weights: Array, lane: int | None) -> Array:
    """Each row's share in what the lanes that are not published follow.

    A sensor that lies makes the faults likely before its monitor has found it out. So it is not
    the estimate that is followed, but those hypotheses that take the sensors at their word.
    """
    return published(weights * _IS_SOUND / weights.dot(_IS_SOUND), lane)


class Flows(NamedTuple):
    """Where the weights go in one block."""

    kept: Array  # the share of each column's weight that each row has after it
    following: Array  # the share of its own weight that each row takes from those it follows
    begun: Array  # the weight that it takes from the estimate: the chance that its fault has begun


@lru_cache(16)
def flows(
    duration_s: float, lane: int | None, is_calm: bool, is_loaded: bool, may_be_swapped: bool
) -> Flows:
    """A lane that is not published follows the one that is, at a distance.

    So it has that one's resistance and charge from before any doubt. It stops following while a
    monitor is suspicious and has not yet decided.
    """
    following = np.full(ROWS, -math.expm1(-duration_s / _FOLLOW_S) * (is_calm or lane is not None))
    following[:FUSED] *= lane is not None
    kept, begun = np.diag(1 - following), np.full(ROWS, _LOST)
    kept[_HEIRS, ONSETS] = kept[ONSETS, ONSETS] * -math.expm1(-duration_s / _ONSET_S)
    kept[ONSETS, ONSETS] -= kept[_HEIRS, ONSETS]
    hours = duration_s / 3600 * (1.0 if is_loaded else _UNLOADED_SHARE)
    begun[ONSETS] += _PER_HOUR * hours + may_be_swapped * _PER_SWAP
    return Flows(kept, following, begun)
