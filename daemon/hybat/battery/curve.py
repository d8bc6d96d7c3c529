"""A quantity tabulated over state of charge."""

from bisect import bisect
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from hybat.arrays import Array, Values


class Curve:
    """A piecewise linear function of SOC, which is constant beyond its first and last knots."""

    def __init__(self, soc: Iterable[float], values: Iterable[float]) -> None:
        self.soc: Array = np.fromiter(soc, float)
        self.values: Array = np.fromiter(values, float)
        self._knots: list[float] = self.soc.tolist()

    @cached_property
    def _lines(self) -> list[tuple[float, float, float]]:
        """A point and a slope for the stretch before each knot, and for that after the last."""
        points = list(zip(self._knots, self.values.tolist(), strict=True))
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]
        return [(*p, s) for p, s in zip([points[0], *points], [0.0, *slopes, 0.0], strict=True)]

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls([0.0, 1.0], [value, value])

    def __call__(self, soc: Values) -> Any:
        """The value at `soc`: a float for a float, an array for an array."""
        return self.at(soc) if isinstance(soc, float) else np.interp(soc, self.soc, self.values)

    def at(self, soc: float) -> float:
        """The value at one SOC. It takes half the time of a call."""
        from_soc, value, slope = self._lines[bisect(self._knots, soc)]
        return value + slope * (soc - from_soc)

    def scaled(self, factor: float) -> Self:
        return type(self)(self.soc, self.values * factor)

    def extrapolated(self) -> Self:
        """The same curve with its end segments continued, for states beyond empty and full."""
        slopes = np.diff(self.values) / np.diff(self.soc)
        return type(self)(
            [self.soc[0] - 1, *self.soc, self.soc[-1] + 1],
            [self.values[0] - slopes[0], *self.values, self.values[-1] + slopes[-1]],
        )


class CurveTable:
    """Several curves that are read together, with one search for all."""

    def __init__(self, *curves: Curve) -> None:
        self._curves = curves
        self._knots = sorted({soc for curve in curves for soc in curve.soc.tolist()})
        lines = [Curve(self._knots, curve(np.array(self._knots)))._lines for curve in curves]
        self._rows = [
            [(value - slope * from_soc, slope) for from_soc, value, slope in row]
            for row in zip(*lines, strict=True)
        ]

    def at(self, soc: Values) -> list[Any]:
        if not isinstance(soc, float):
            return [curve(soc) for curve in self._curves]
        return [at_0 + slope * soc for at_0, slope in self._rows[bisect(self._knots, soc)]]
