"""The recent past of one reading: how it repeats itself, and how it moves."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice

from hybat.sensing.trust import LONGEST_REPEAT_S

_WINDOW_BLOCKS = 3
_REPEAT_MEMORY_S = 120.0


class Channel:
    """`drops_v` has, for each of the last blocks, the drop of voltage that the reading implies."""

    def __init__(self) -> None:
        self.drops_v: deque[float] = deque(maxlen=3 * _WINDOW_BLOCKS)
        self.held_s = 0.0  # for how long it has kept its value, to the last bit
        self.repeat_s = 0.0  # how long it has lately done that, and then moved on
        self.finest_step = math.inf
        self.has_moved = False  # since the first reading
        self._last = math.nan

    def add(self, readings: list[float], duration_s: float, drop_v: float) -> None:
        last, self._last = self._last, readings[-1]
        self.drops_v.append(drop_v)
        self.repeat_s *= math.exp(-duration_s / _REPEAT_MEMORY_S)
        if min(readings) == max(readings) == last:
            self.held_s += duration_s
            return
        if 0 < self.held_s <= LONGEST_REPEAT_S:
            self.repeat_s = max(self.repeat_s, self.held_s + duration_s)
        self.held_s = 0.0
        self.has_moved |= min(readings) < max(readings) or not math.isnan(last)
        if 0 < (step := abs(self._last - last)) < self.finest_step:
            self.finest_step = step

    @property
    def is_full(self) -> bool:
        return len(self.drops_v) == self.drops_v.maxlen

    @property
    def jitter_v(self) -> float:
        """From block to block. Were it white noise, its mean size would be a bend's sigma."""
        return 0.72 * (self.drops_v[-1] - 2 * self.drops_v[-2] + self.drops_v[-3])


def bend(values: Sequence[float]) -> float:
    """The second difference of three windows' means, to which a steady drift adds nothing."""
    middle = sum(islice(values, _WINDOW_BLOCKS, 2 * _WINDOW_BLOCKS))
    return (sum(values) - 3 * middle) / _WINDOW_BLOCKS
