"""A sample of a stream of any length, in fixed memory."""

from typing import Generic, TypeVar

T = TypeVar("T")


class Thinned(Generic[T]):
    """`items` are evenly spaced over all that was added, and fewer than `limit`."""

    def __init__(self, limit: int = 2048) -> None:
        self.items: list[T] = []
        self.count = 0
        self._limit, self._stride = limit, 1

    def add(self, item: T) -> None:
        if self.count % self._stride == 0:
            self.items.append(item)
            if len(self.items) == self._limit:
                del self.items[1::2]
                self._stride *= 2
        self.count += 1


def quantile(values: list[float], share: float) -> float:
    """The value that this share of the values lie under, or 0 if there are none."""
    return sorted(values)[round(share * (len(values) - 1))] if values else 0.0
