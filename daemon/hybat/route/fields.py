"""Where in an operator's landing fields a rally point may be put."""

from collections.abc import Sequence

import numpy as np

_GRID = 15  # The number of points along each side of a field's bounding box.
_CLEARANCE_M = 20.0  # The distance to keep from a field's edges, if it is wide enough.
_MOST_POINTS = 12


def points_inside(rings: Sequence[Sequence[complex]]) -> list[complex]:
    """Candidate points in a polygon, given as its outline and then its holes.

    A field that is a single point gives that point.
    """
    outline = np.array(rings[0])
    if len(outline) < 3:
        return [complex(outline[0])]
    starts = np.concatenate([np.array(ring) for ring in rings])
    edges = np.concatenate([np.roll(ring, -1) for ring in rings]) - starts
    starts, edges = starts[edges != 0], edges[edges != 0]
    if not len(edges):
        return [complex(outline[0])]
    # The grid lies along the longest edge, so that it also falls inside a narrow strip.
    along = edges[abs(edges).argmax()] / abs(edges).max()
    turned, shares = outline / along, (np.arange(_GRID) + 0.5) / _GRID
    lengths, widths = (axis.min() + np.ptp(axis) * shares for axis in (turned.real, turned.imag))
    points = (lengths[:, None] + 1j * widths).ravel() * along

    offsets = starts - points[:, None]
    # A point is inside if a ray to its east crosses the edges an odd number of times.
    straddles = (offsets.real > 0) != ((offsets + edges).real > 0)
    crossing_m = offsets.imag - offsets.real * edges.imag / np.where(edges.real, edges.real, 1.0)
    is_inside = (straddles & (crossing_m > 0)).sum(axis=1) % 2 == 1
    if not is_inside.any():
        return []
    nearest = offsets + edges * np.clip(-(offsets / edges).real, 0.0, 1.0)
    clearances_m = np.where(is_inside, abs(nearest).min(axis=1), -1.0)
    clear = points[clearances_m >= min(_CLEARANCE_M, 0.9 * clearances_m.max())]
    picks = np.unique(np.linspace(0, len(clear) - 1, _MOST_POINTS).round().astype(int))
    return [complex(point) for point in clear[picks]]
