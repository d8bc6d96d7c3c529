"""The map of a mission's page: square, to scale, and with north at the top."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Literal, NamedTuple

from hybat.report.plan_drawing import distance_ticks_m, round_distance, round_step, svg_path
from hybat.report.plan_route import Band, BandedStretch
from hybat.route.check import MissionCheck
from hybat.route.geometry import bearing_deg
from hybat.route.legs import Leg

_LEAST_SPAN_M = 100.0
_BORDER = 0.09  # The share of the side that is kept for the labels, the scale bar and the arrows.
# The map zooms out at most this much to show the refuges' reach, or the route gets too small.
_MOST_ZOOM_OUT = 1.5
# A character's width and a line's height, as shares of the side of a map on a phone.
_CHARACTER, _LINE = 0.019, 0.04
_MARK_RADIUS = 0.022

MarkKind = Literal["home", "rally", "landing", "suggested", "no-return", "field", "distance"]
LabelSide = Literal["right", "left", "above", "below"]


class Landmark(NamedTuple):
    """A place to mark. `rings_m` enclose a refuge's reach, or a field and its holes."""

    kind: MarkKind
    name: str
    at_m: complex
    rings_m: Sequence[Sequence[complex]] = ()
    heading_deg: float = 0.0


class MapMark(NamedTuple):
    """A mark at `x` and `y`, as shares of the map's side. It has no label if there is no room."""

    kind: MarkKind
    name: str
    x: float
    y: float
    heading_deg: float
    label_side: LabelSide | None
    has_symbol: bool  # A field that is large enough to see needs none.


class RouteMap(NamedTuple):
    """The map's parts. `areas` and `lines` are SVG paths, in the order in which they are drawn."""

    areas: list[tuple[MarkKind, str]]
    lines: list[tuple[Band, str]]
    marks: list[MapMark]
    bar_share: float
    bar_text: str


class _View(NamedTuple):
    centre_m: complex
    side_m: float

    @classmethod
    def around(cls, points_m: Sequence[complex]) -> "_View":
        norths, easts = [p.real for p in points_m], [p.imag for p in points_m]
        low, high = complex(min(norths), min(easts)), complex(max(norths), max(easts))
        span_m = max((high - low).real, (high - low).imag, _LEAST_SPAN_M)
        return cls((low + high) / 2, span_m / (1 - 2 * _BORDER))

    def xy(self, point_m: complex) -> tuple[float, float]:
        share = (point_m - self.centre_m) / self.side_m
        return 0.5 + share.imag, 0.5 - share.real

    def path(self, points_m: Iterable[complex], is_closed: bool = False) -> str:
        return svg_path(map(self.xy, points_m), is_closed)

    def may_show(self, points_m: Iterable[complex]) -> bool:
        """Whether the box around the points overlaps the map."""
        xs, ys = zip(*map(self.xy, points_m), strict=True)
        return all(min(shares) < 1 and max(shares) > 0 for shares in (xs, ys))


def route_map(
    check: MissionCheck, stretches: Sequence[BandedStretch], landmarks: Sequence[Landmark]
) -> RouteMap:
    """Lays out the map. Where labels compete for room, the earlier landmark's is kept."""
    view = _view_of(
        check, [point for stretch in stretches for point in stretch.points_m], landmarks
    )
    areas = [
        (each.kind, "".join(view.path(ring, is_closed=True) for ring in each.rings_m))
        for each in landmarks
        if each.rings_m and view.may_show(each.rings_m[0])
    ]
    # The worst is drawn last, so that it shows where the route is flown twice.
    bands = sorted({stretch.band for stretch in stretches}, key=lambda band: -band.from_s)
    lines = [
        (band, "".join(view.path(each.points_m) for each in stretches if each.band == band))
        for band in bands
    ]
    legs = check.itinerary.legs
    distances_m = distance_ticks_m(check.itinerary.distance_m)[1:]
    milestones = [landmark_along(legs, m, "distance", round_distance(m)) for m in distances_m]
    shown = [each for each in (*landmarks, *milestones) if view.may_show([each.at_m])]
    bar_m = round_step(view.side_m / 3)
    return RouteMap(areas, lines, _marks(view, shown), bar_m / view.side_m, round_distance(bar_m))


def landmark_along(legs: Sequence[Leg], along_m: float, kind: MarkKind, name: str) -> Landmark:
    """The place at a distance along the route, facing the way that it is flown."""
    ends_m = list(accumulate(leg.ground_m for leg in legs))
    index = min(bisect_left(ends_m, along_m), len(legs) - 1)
    leg = legs[index]
    way_m = leg.end_m - (legs[index - 1].end_m if index else 0j)
    share_left = (ends_m[index] - along_m) / leg.ground_m if leg.ground_m else 0.0
    return Landmark(kind, name, leg.end_m - share_left * way_m, heading_deg=bearing_deg(way_m))


def _view_of(check: MissionCheck, route_m: list[complex], landmarks: Sequence[Landmark]) -> _View:
    """The view that holds the route and the refuges that it uses.

    It leaves out rally points of other sites, which the autopilot may have kept.
    """
    used = {station.refuge for station in check.stations}
    refuges = [s for s in landmarks if s.kind in ("home", "suggested") or s.name.lower() in used]
    points_m = route_m + [each.at_m for each in refuges]
    close = _View.around(points_m)
    wide = _View.around(points_m + [p for each in refuges for ring in each.rings_m for p in ring])
    return wide if wide.side_m <= _MOST_ZOOM_OUT * close.side_m else close


class _Box(NamedTuple):
    x: float  # x and y are those of the centre.
    y: float
    width: float
    height: float

    def overlaps(self, other: "_Box") -> bool:
        is_beside = 2 * abs(self.x - other.x) >= self.width + other.width
        return not is_beside and 2 * abs(self.y - other.y) < self.height + other.height

    @property
    def is_on_the_map(self) -> bool:
        return 2 * abs(self.x - 0.5) + self.width < 1 and 2 * abs(self.y - 0.5) + self.height < 1


def _marks(view: _View, landmarks: Sequence[Landmark]) -> list[MapMark]:
    size = 1.5 * _MARK_RADIUS
    symbols = [_Box(*view.xy(each.at_m), size, size) for each in landmarks]
    is_minor = [each.kind in ("field", "distance") for each in landmarks]
    taken = [symbol for symbol, minor in zip(symbols, is_minor, strict=True) if not minor]
    marks = []
    for each, symbol, minor in zip(landmarks, symbols, is_minor, strict=True):
        is_covered = minor and any(map(symbol.overlaps, taken))
        free = (
            (side, box)
            for side, box in _label_boxes(symbol, each.name)
            if not is_covered and box.is_on_the_map and not any(map(box.overlaps, taken))
        )
        side, label = next(free, (None, None))
        if label:
            taken += [label, symbol]
        if label or each.kind != "distance":
            corners_m = each.rings_m[0] if each.kind == "field" and each.rings_m else ()
            is_seen = any(abs(at_m - each.at_m) > size * view.side_m for at_m in corners_m)
            where = symbol.x, symbol.y, each.heading_deg
            marks.append(MapMark(each.kind, each.name, *where, side, not is_seen))
    return marks[::-1]


def _label_boxes(symbol: _Box, text: str) -> Iterator[tuple[LabelSide, _Box]]:
    width = _CHARACTER * len(text)
    across, up = _MARK_RADIUS + width / 2, _MARK_RADIUS + _LINE / 2
    yield "right", _Box(symbol.x + across, symbol.y, width, _LINE)
    yield "left", _Box(symbol.x - across, symbol.y, width, _LINE)
    yield "above", _Box(symbol.x, symbol.y - up, width, _LINE)
    yield "below", _Box(symbol.x, symbol.y + up, width, _LINE)
