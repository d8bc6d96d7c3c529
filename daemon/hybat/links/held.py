"""A value that is valid for a limited time after it arrives."""

import math
from typing import Generic, TypeVar

T = TypeVar("T")


class Held(Generic[T]):
    """The latest value from a slower message, to add to the battery's samples while it is fresh."""

    def __init__(self, fresh_s: float = 5.0) -> None:
        self._fresh_s = fresh_s
        self._value: T | None = None
        self._time_s = -math.inf

    def set(self, time_s: float, value: T | None) -> None:
        self._time_s, self._value = time_s, value

    def at(self, time_s: float) -> T | None:
        return self._value if abs(time_s - self._time_s) <= self._fresh_s else None
