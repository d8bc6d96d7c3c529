"""A plot as the data that the page's script draws."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybat.arrays import Array
from hybat.report.content import DURATION, MINUTES, Plot, Series

# The most points of one line, and of a whole plot. They keep a report small enough to mail.
MAX_POINTS, _MAX_POINTS_A_PLOT = 4000, 12_000
_FEWEST_POINTS = 200


def figure_of(plot: Plot) -> dict[str, Any] | None:
    """The plot's data for the page's script, or None if there is nothing to draw."""
    lines = [series for series in plot.series if np.isfinite(np.array(series.y, float)).any()]
    if not lines:
        return None
    most = max(min(MAX_POINTS, _MAX_POINTS_A_PLOT // len(lines)), _FEWEST_POINTS)
    x_axis = _axis(plot.x_label)
    x_axis["isCount"] = not plot.is_map and all(isinstance(line.x, range) for line in lines)
    return {
        "x": x_axis,
        "y": _axis(plot.y_label),
        "isMap": plot.is_map,
        "series": [_series(line, most) for line in lines],
        "limits": [limit._asdict() for limit in plot.limits],
        "shaded": [stretch._asdict() for stretch in plot.shaded],
        "marks": [mark._asdict() for mark in plot.marks],
    }


def _axis(label: str) -> dict[str, Any]:
    """An axis from its label, which is a unit or ends in one after a comma. Times show as m:ss."""
    if label in (MINUTES, DURATION):
        return {"label": "Time, m:ss" if label == MINUTES else "m:ss", "seconds": 60}
    return {"label": label, "unit": label.rpartition(", ")[2]}


def _series(series: Series, most: int) -> dict[str, Any]:
    x, y = np.array(series.x, float), np.array(series.y, float)
    y[~np.isfinite(x)] = np.nan
    kept = _extremes(y, most)
    return {
        "name": series.name,
        "style": series.style,
        "x": _listed(x[kept], digits=6),
        "y": _listed(y[kept]),
        "band": series.band and [_listed(np.array(edge, float)[kept]) for edge in series.band],
    }


def _extremes(y: Array, most: int) -> NDArray[np.intp]:
    """The lowest and highest point of each stretch, so that thinning never hides a dip."""
    if len(y) <= most:
        return np.arange(len(y))
    kept = {0, len(y) - 1}
    for stretch in np.array_split(np.arange(len(y)), most // 2 - 1):
        known = stretch[np.isfinite(y[stretch])]
        kept.update(known[[y[known].argmin(), y[known].argmax()]] if known.size else stretch[:1])
    return np.array(sorted(kept))


def _listed(values: Array, digits: int = 5) -> list[float | None]:
    finite = np.isfinite(values)
    return [float(f"{x:.{digits}g}") if ok else None for x, ok in zip(values, finite, strict=True)]
