"""A plot as the data that the page's script draws."""

import html
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybat.arrays import Array
from hybat.report.content import Plot, Series

MAX_POINTS = 6000


def figure_of(plot: Plot) -> dict[str, Any] | None:
    """None if there is nothing to draw. Labels are escaped, as Plotly reads tags in them."""
    series = [drawn for drawn in map(_series, plot.series) if drawn]
    if not series:
        return None
    return {
        "xLabel": html.escape(plot.x_label, quote=False),
        "yLabel": html.escape(plot.y_label, quote=False),
        "series": series,
        "limits": [{"name": html.escape(name, quote=False), "y": y} for name, y in plot.limits],
        "shaded": [stretch._asdict() for stretch in plot.shaded],
        "marks": [m._asdict() | {"text": html.escape(m.text, quote=False)} for m in plot.marks],
    }


def _series(series: Series) -> dict[str, Any] | None:
    x, y = np.array(series.x, float), np.array(series.y, float)
    if not np.isfinite(y).any():
        return None
    kept = _extremes(y)
    return {
        "name": html.escape(series.name, quote=False),
        "style": series.style,
        "x": _listed(x[kept], digits=8),
        "y": _listed(y[kept]),
        "band": series.band and [_listed(np.array(edge, float)[kept]) for edge in series.band],
    }


def _extremes(y: Array) -> NDArray[np.intp]:
    """The lowest and highest point of each stretch, so that thinning never hides a dip."""
    if len(y) <= MAX_POINTS:
        return np.arange(len(y))
    kept = {0, len(y) - 1}
    for stretch in np.array_split(np.arange(len(y)), MAX_POINTS // 2 - 1):
        known = stretch[np.isfinite(y[stretch])]
        kept.update(known[[y[known].argmin(), y[known].argmax()]] if known.size else stretch[:1])
    return np.array(sorted(kept))


def _listed(values: Array, digits: int = 5) -> list[float | None]:
    finite = np.isfinite(values)
    return [float(f"{x:.{digits}g}") if ok else None for x, ok in zip(values, finite, strict=True)]
