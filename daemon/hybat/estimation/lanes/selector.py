"""Chooses the lane that is reported, and the weights with which the filters are mixed.

All are rows of one bank. The fused lane's hypotheses come first. After them come the lane that
goes by the voltage alone, and the lane that goes by the count alone.
"""

import math

import numpy as np

from hybat.arrays import Array
from hybat.estimation.filters.base import Observation
from hybat.estimation.lanes.cell import AT
from hybat.estimation.lanes.hypotheses import AT_THE_START, IN_FLIGHT, SETTLES_INTO, SOUND
from hybat.sensing import trust
from hybat.sensing.trust import QUICKEST_SWAP_S, REST_C, SAME_PACK_ODDS, Trust

FUSED = len(AT_THE_START) + len(IN_FLIGHT)
BY_VOLTAGE, BY_COUNT, ROWS = FUSED, FUSED + 1, FUSED + 2
ONSETS = slice(len(AT_THE_START), FUSED)

_HEIRS = [[each is heir for each in AT_THE_START].index(True) for heir in SETTLES_INTO]
_IS_SOUND, _IS_STANDBY = np.arange(ROWS) < SOUND, np.arange(ROWS) >= FUSED
# The band leaves out this probability on each side, so it is taken off each weight.
_ONE_IN_FORTY = 0.025
_PER_HOUR = np.array([fault.chance for fault in IN_FLIGHT])
# Plugs and shunts fail when they are hot. Under the ripple of a floating pack, the chance is less.
_LOADED_C, _UNLOADED_SHARE = 0.5, 0.1
# After an absence that ends at rest, this may be another pack, whose voltage happens to be near.
_PER_SWAP = np.array([fault.direction.soc for fault in IN_FLIGHT]) / SAME_PACK_ODDS
# A fault of the current's sensor begins with a jump of the reading that the voltage does not share.
# So most of its chance lies at such a moment: as much as in half an hour.
_PER_JUMP = 0.5 * _PER_HOUR * [any(fault.direction[AT.offset_a : AT.rate]) for fault in IN_FLIGHT]
_ONSET_S = 20.0  # the time constant with which a new fault merges into a lasting hypothesis
_FOLLOW_S = 30.0  # the standby lanes' lag: longer than a monitor takes to suspect a fault
_LOST = 1e-9  # a hypothesis with less weight gives way to the published one


def standby(doubts: Trust) -> int | None:
    """The lane that does not use the failed sensor, or None while the fused lane will do.

    A reading that is only missing or rejected has not corrupted the fused lane, which goes on
    without it.
    """
    if any(doubt in trust.CURRENT_HAS_LIED for doubt in doubts):
        return BY_VOLTAGE
    return BY_COUNT if trust.VOLTAGE_STUCK in doubts or trust.OFF_THE_BUS in doubts else None


def published(weights: Array, lane: int | None) -> Array:
    """Each row's share in the estimate."""
    likely = np.maximum(weights - _ONE_IN_FORTY, 0.0) * ~_IS_STANDBY
    return likely / float(likely.sum()) if lane is None else np.eye(1, ROWS, lane).ravel()


def flows(
    weights: Array, lane: int | None, now: Observation, one_c: float, *, is_unanswered: bool
) -> tuple[Array, Array]:
    """The mixing matrix of one step, and the probability that each row's fault has just begun.

    An entry of the matrix is the weight that its row takes from its column. A new fault starts from
    the reported estimate.

    A lane that is not reported follows the reported one with a lag, so it holds the resistance and
    charge from before a fault. It stops following while a monitor suspects a sensor. A failing
    sensor raises the fault hypotheses' weights before its monitor reacts, so only the hypotheses
    with sound sensors are followed.
    """
    duration_s, rate_c = now.block.duration_s, abs(now.block.current_a) / one_c
    may_follow = _IS_STANDBY & now.is_beyond_suspicion if lane is None else True
    following = -math.expm1(-duration_s / _FOLLOW_S) * may_follow * weights
    flow = np.diag(weights - following)
    flow[_HEIRS, ONSETS] = flow[ONSETS, ONSETS] * -math.expm1(-duration_s / _ONSET_S)
    flow[ONSETS, ONSETS] -= flow[_HEIRS, ONSETS]
    flow += following[:, None] * published(weights * _IS_SOUND / weights.dot(_IS_SOUND), lane)
    hours = duration_s / 3600 * (1.0 if rate_c > _LOADED_C else _UNLOADED_SHARE)
    may_be_swapped = rate_c < REST_C and now.block.unseen_s > QUICKEST_SWAP_S
    begun = np.full(ROWS, _LOST)
    begun[ONSETS] += _PER_HOUR * hours + may_be_swapped * _PER_SWAP + is_unanswered * _PER_JUMP
    return flow + begun[:, None] * published(weights, lane), begun
