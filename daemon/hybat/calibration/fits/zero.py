"""The current sensor's zero, from a log's rests.

A pulse test rests for most of a day, in which a thousandth of a C counts as points of charge.
"""

from itertools import groupby

import numpy as np

from hybat.sensing.block import Block
from hybat.sensing.trust import REST_C

_LIGHTEST_LOAD_C = 0.005  # 200 hours to empty: less than avionics take, or the slowest test
_WINDOW_S, _LEAST_WINDOWS = 300.0, 6  # the zero needs so many windows of rest, each this long


def sensor_zero_a(blocks: list[Block], capacity_ah: float) -> float:
    """The current that all rests read alike, if it is too small to be a load; otherwise 0.

    A charger's or a generator's float is as small, but tapers.
    """
    readings_a = []
    for _, window in groupby(blocks, key=lambda block: block.time_s // _WINDOW_S):
        current_c = np.array([block.current_a for block in window]) / capacity_ah
        if abs(current_c).max() < REST_C and abs(current_c.mean()) < _LIGHTEST_LOAD_C:
            readings_a.append(current_c.mean() * capacity_ah)
    if len(readings_a) < _LEAST_WINDOWS:
        return 0.0
    low_a, zero_a, high_a = np.percentile(readings_a, [10, 50, 90]).tolist()
    return float(zero_a) if high_a - low_a < abs(zero_a) / 2 else 0.0
