"""Shapes of current for fast OCV. Each is a function of time, from -1 to 1 with a mean of 0."""

import math
import random
from collections.abc import Callable
from typing import Literal, TypeAlias

WaveformName: TypeAlias = Literal["random", "rectangular", "sine"]
Waveform: TypeAlias = Callable[[float], float]

_PERIOD_S = 60.0


class _Steps:
    """Random levels that alternate in sign, held for log-uniform times. Time must not go back."""

    def __init__(self, seed: int, shortest_s: float, longest_s: float) -> None:
        self._random = random.Random(seed)
        self._log_holds = math.log(shortest_s), math.log(longest_s)
        self._level, self._until_s = -1.0, 0.0

    def __call__(self, time_s: float) -> float:
        while time_s >= self._until_s:
            self._level = -math.copysign(self._random.uniform(0.2, 1.0), self._level)
            self._until_s += math.exp(self._random.uniform(*self._log_holds))
        return self._level


def _random() -> Waveform:
    """Short holds show the resistance, and long ones separate the slow RC branch from the OCV.

    Still longer holds would span more SOC than lies between two knots of the OCV curve, and would
    distort the curve.
    """
    short, long = _Steps(1, 2.0, 15.0), _Steps(2, 25.0, 100.0)
    return lambda time_s: min(max(0.6 * short(time_s) + 1.2 * long(time_s), -1.0), 1.0)


def _sine() -> Waveform:
    return lambda time_s: math.sin(math.tau * time_s / _PERIOD_S)


def _rectangular() -> Waveform:
    return lambda time_s: 1.0 if time_s % _PERIOD_S < _PERIOD_S / 2 else -1.0


WAVEFORMS: dict[WaveformName, Callable[[], Waveform]] = {
    "random": _random,
    "rectangular": _rectangular,
    "sine": _sine,
}
