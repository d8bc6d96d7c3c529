"""The recent past of one reading: how it repeats itself, and how it moves."""

import math
from collections import deque

from hybat.sensing.trust import LONGEST_REPEAT_S

_WINDOW_BLOCKS = 3  # the length of each of the three windows of `bend`
_REPEAT_MEMORY_S = 120.0


class Channel:
    """The recent history of the voltage or of the current.

    `means` has the last blocks' means. `held_s` is how long the reading has kept its exact value.
    `repeat_s` is the longest recent hold that then ended, as slow telemetry's do.
    """

    def __init__(self) -> None:
        self.means: deque[float] = deque(maxlen=3 * _WINDOW_BLOCKS)
        self.held_s = self.repeat_s = 0.0
        self.finest_step = math.inf  # until it has moved
        self._last = math.nan

    def add(self, readings: list[float], duration_s: float, mean: float) -> None:
        last, self._last = self._last, readings[-1]
        # A new history starts with a whole window of its first value, so that a load which is
        # switched on in the first seconds is compared too.
        self.means.extend([mean] * (1 if self.means else _WINDOW_BLOCKS + 1))
        self.repeat_s *= math.exp(-duration_s / _REPEAT_MEMORY_S)
        if min(readings) == max(readings) == last:
            self.held_s += duration_s
            return
        if 0 < self.held_s <= LONGEST_REPEAT_S:
            self.repeat_s = max(self.repeat_s, self.held_s + duration_s)
        self.held_s = 0.0
        self.finest_step = min(self.finest_step, abs(self._last - last) or math.inf)

    @property
    def jitter(self) -> float:
        """The second difference of the last three blocks, as a measure of noise.

        It is scaled so that, for white noise, its mean size is about the standard deviation of
        `bend`.
        """
        return math.sqrt(0.5) * (self.means[-1] - 2 * self.means[-2] + self.means[-3])

    @property
    def bend(self) -> float:
        """The second difference of three windows' means, to which a steady drift adds nothing."""
        middle = list(self.means)[_WINDOW_BLOCKS:-_WINDOW_BLOCKS]
        return (sum(self.means) - 3 * sum(middle)) / _WINDOW_BLOCKS
