"""How a figure of a pack's health moves from flight to flight."""

import itertools
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

MIN_FLIGHTS = 3
_MAX_PAIRED_FLIGHTS = 500


class Trend(NamedTuple):
    """The ends of a straight line through the flights that give the figure."""

    first: float
    last: float
    flights: int


def trend_of(values: Sequence[float | None]) -> Trend | None:
    """By Theil and Sen's median of slopes, which one odd flight cannot tilt."""
    points = [(n, value) for n, value in enumerate(values) if value is not None]
    if len(points) < MIN_FLIGHTS:
        return None
    paired = points[:: 1 + len(points) // _MAX_PAIRED_FLIGHTS]
    slope = median(
        (y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in itertools.combinations(paired, 2)
    )
    level = median(y - slope * x for x, y in points)
    return Trend(level + slope * points[0][0], level + slope * points[-1][0], len(points))
