"""What the map and the plots of a mission's page have in common: SVG paths, and round numbers.

Lines are drawn in a square of `SIDE` units that stretches with the page. Marks and text are placed
by percentages instead, so that they keep their size on a phone and on paper.
"""

import math
from collections.abc import Iterable
from itertools import groupby

SIDE = 2000


def svg_path(points: Iterable[tuple[float, float]], is_closed: bool = False) -> str:
    """An SVG path from x and y as shares of the square's side, from its top left corner."""
    pairs = (f"{round(SIDE * x)} {round(SIDE * y)}" for x, y in points)
    steps = [pair for pair, _ in groupby(pairs)]
    if not steps:
        return ""
    return f"M{steps[0]}L{' '.join(steps[1:] or steps)}{'Z' * is_closed}"


def round_step(at_most: float) -> float:
    """The largest step of 1, 2 or 5 times a power of ten that is within `at_most`."""
    power = 10.0 ** math.floor(math.log10(at_most))
    return max(step for step in (power / 2, power, 2 * power, 5 * power) if step <= at_most)


def ticks(low: float, high: float, step: float) -> list[float]:
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def distance_ticks_m(length_m: float) -> list[float]:
    """The distances that are marked, both on the map and under the plots."""
    return ticks(0, length_m, round_step(max(length_m, 10.0) / 3))


def round_distance(distance_m: float) -> str:
    return f"{distance_m:g} m" if distance_m < 1000 else f"{distance_m / 1000:g} km"
