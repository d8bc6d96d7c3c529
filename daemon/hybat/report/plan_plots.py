"""The plots of a mission's page: one figure against the distance along the route."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from hybat.report.plan_drawing import (
    distance_ticks_m,
    round_distance,
    round_step,
    svg_path,
    ticks,
)
from hybat.route.check import MissionCheck

_COLUMNS = 300
_HEADROOM = 0.08  # As a share of the range of values.


class AxisTick(NamedTuple):
    """A tick, at a `share` of the plot's width from the left, or of its height from the top."""

    share: float
    text: str


class RoutePlot(NamedTuple):
    """One plot. The line should stay above `limit`. `exposed` are ranges of the plot's width."""

    title: str
    path: str
    x_ticks: list[AxisTick]
    y_ticks: list[AxisTick]
    limit: AxisTick | None
    exposed: list[tuple[float, float]]


def route_plot(
    title: str,
    check: MissionCheck,
    values: Sequence[float],
    limit: tuple[float, str] | None = None,
) -> RoutePlot:
    """Plots one value for each station. The scale always includes 0."""
    length_m = max(check.itinerary.distance_m, 1.0)
    levels = [0.0, *values, limit[0] if limit else 0.0]
    room = _HEADROOM * ((max(levels) - min(levels)) or 1.0)
    low, high = min(levels) - room * (min(levels) < 0), max(levels) + room

    def down(value: float) -> float:
        return (high - value) / (high - low)

    points = [(s.along_m / length_m, down(v)) for s, v in zip(check.stations, values, strict=True)]
    step = round_step((high - low) / 2.5)
    return RoutePlot(
        title,
        svg_path(_extremes(points)),
        [
            AxisTick(m / length_m, round_distance(m) if m else "0")
            for m in distance_ticks_m(length_m)
        ],
        [AxisTick(down(value), f"{value:g}".replace("-", "−")) for value in ticks(low, high, step)],
        limit and AxisTick(down(limit[0]), limit[1]),
        [(stretch.from_m / length_m, stretch.to_m / length_m) for stretch in check.exposed],
    )


def _extremes(points: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Each column's ends, its highest point and its lowest, so that thinning hides no dip."""
    kept: list[tuple[float, float]] = []
    for _, group in groupby(points, lambda point: int(_COLUMNS * point[0])):
        column = list(group)
        ys = [y for _, y in column]
        kept += (column[n] for n in sorted({0, ys.index(min(ys)), ys.index(max(ys)), len(ys) - 1}))
    return kept
