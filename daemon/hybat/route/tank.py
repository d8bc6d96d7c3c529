"""The tank's level and how long it lasts, from readings that slosh."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

_BIN_S = 10.0  # Slosh is quicker than this, so the bins' errors are nearly independent.
_WINDOWS = (9, 13, 18, 25, 36, 50, 72, 100, 144, 200, 288)  # In bins.
_LEVEL_BINS = 3
_STALE_AFTER_S = 30.0
_LEAST_NOISE = 0.002  # A gauge that counts whole percents looks exact between two steps.
# The rate's relative standard error: the target, the limit for first reporting a rate, and the
# limit for going on reporting it.
_PRECISE, _USABLE, _STILL_USABLE = 0.025, 0.04, 0.12
_AGREES_WITHIN_SIGMAS = 4.5


class _LevelTrend(NamedTuple):
    level: float  # The level at the last bin.
    use_per_s: float
    sigma_per_s: float


class Tank:
    """Fits a line to the shortest history that shows the rate, so that it follows a change
    of load.
    """

    def __init__(self) -> None:
        # Each bin's mean time and level.
        self._bins: deque[tuple[float, float]] = deque(maxlen=_WINDOWS[-1])
        self._line: _LevelTrend | None = None
        self._heard_s = self._opened_s = -math.inf
        self._count, self._sum_s, self._sum = 0, 0.0, 0.0

    def add(self, time_s: float, fraction: float) -> None:
        if not 0 <= time_s - self._heard_s <= _STALE_AFTER_S:
            self.forget()
        if self._count and time_s - self._opened_s >= _BIN_S:
            self._bins.append((self._sum_s / self._count, self._sum / self._count))
            self._line, self._count = self._fit(), 0
        if not self._count:
            self._opened_s, self._sum_s, self._sum = time_s, 0.0, 0.0
        self._heard_s, self._count = time_s, self._count + 1
        self._sum_s += time_s
        self._sum += fraction

    def forget(self) -> None:
        self._bins.clear()
        self._line, self._count = None, 0

    def fraction(self, now_s: float) -> float | None:
        if not self._count or abs(now_s - self._heard_s) > _STALE_AFTER_S:
            return None
        if line := self._line:
            level = line.level - line.use_per_s * (now_s - self._bins[-1][0])
        else:
            levels = [level for _, level in list(self._bins)[-_LEVEL_BINS:]]
            share = min(max((self._heard_s - self._opened_s) / _BIN_S, 1e-3), 1.0)
            level = (sum(levels) + share * self._sum / self._count) / (len(levels) + share)
        return min(max(level, 0.0), 1.0)

    def time_left_s(self, now_s: float) -> float | None:
        """The time until empty. None until the rate stands out from the slosh, or if no fuel is
        used.
        """
        fraction = self.fraction(now_s)
        return fraction / self._line.use_per_s if self._line and fraction is not None else None

    def _fit(self) -> _LevelTrend | None:
        """Fits ever longer windows, for as long as the rate agrees with that of every
        shorter one.
        """
        if len(self._bins) < _WINDOWS[0]:
            return None
        bins, lines = np.array(self._bins), list[_LevelTrend]()
        # A few bins can lie on a line by chance, so the noise is taken from all of them.
        noise = max(float(np.diff(bins[:, 1], 2).std()) / math.sqrt(6), _LEAST_NOISE)
        for window in _WINDOWS:
            line = _line_through(bins[-window:], noise)
            if any(
                abs(line.use_per_s - shorter.use_per_s)
                > _AGREES_WITHIN_SIGMAS * shorter.sigma_per_s
                for shorter in lines
            ):
                break
            lines.append(line)
            if line.sigma_per_s < _PRECISE * line.use_per_s or window >= len(bins):
                break
        line, usable = lines[-1], _STILL_USABLE if self._line else _USABLE
        return line if line.sigma_per_s < usable * line.use_per_s else None


def _line_through(bins: np.ndarray, least_noise: float) -> _LevelTrend:
    times_s, levels = bins.T
    centred_s, mean = times_s - times_s.mean(), levels.mean()
    spread = centred_s @ centred_s
    slope = centred_s @ levels / spread
    misfit = levels - mean - slope * centred_s
    noise = max(math.sqrt(misfit @ misfit / (len(levels) - 2)), least_noise)
    return _LevelTrend(
        float(mean + slope * centred_s[-1]), float(-slope), noise / math.sqrt(spread)
    )
