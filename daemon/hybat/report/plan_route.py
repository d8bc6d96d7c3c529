"""A mission's route, cut into stretches by its margin."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from hybat.analysis.planning import PlannedMission
from hybat.logs.route_files import MapPoint, MapStretch
from hybat.report.text import clock
from hybat.route.geometry import turn_rad
from hybat.route.refuges import HOME, Refuge

_STRAIGHT_RAD = 1e-3


class Band(NamedTuple):
    """A range of margins. Its line has a width of its own too, for a page printed in grey."""

    key: str
    name: str
    colour: str
    width_px: float
    from_s: float


_UNKNOWN = Band("unknown", "Margin unknown", "#566171", 1.6, math.inf)


class BandedStretch(NamedTuple):
    """A part of the route whose margins lie in one band. `points_m` are its ends and corners."""

    band: Band
    points_m: list[complex]
    from_m: float
    to_m: float
    least_margin_s: float | None


def _bands(reserve_s: float) -> tuple[Band, ...]:
    """The bands from best to worst, in colours that colour-blind readers can tell apart."""
    return (
        Band("ample", f"{clock(reserve_s)} or more to spare", "#0072b2", 1.6, reserve_s),
        Band("thin", f"Under {clock(reserve_s)} to spare", "#e69f00", 3.2, 0.0),
        Band("exposed", "Exposed: the return falls short", "#8f0f1e", 5.0, -math.inf),
    )


def banded_stretches(planned: PlannedMission) -> list[BandedStretch]:
    """Cuts the route by band. The way between two stations takes the worse of their margins."""
    check, bands = planned.check, _bands(planned.reserve_s)
    stations = check.stations
    if not stations:
        points_m = [0j, *(leg.end_m for leg in check.itinerary.legs)]
        return [BandedStretch(_UNKNOWN, _corners(points_m), 0.0, check.itinerary.distance_m, None)]
    margins_s = [min(s.margin_s, stations[max(n - 1, 0)].margin_s) for n, s in enumerate(stations)]
    in_band = [next(band for band in bands if margin_s >= band.from_s) for margin_s in margins_s]
    stretches, at_m, from_m = [], 0j, 0.0
    for band, group in groupby(range(len(stations)), in_band.__getitem__):
        numbers = list(group)
        points_m = _corners([at_m, *(stations[n].at_m for n in numbers)])
        to_m, least_s = stations[numbers[-1]].along_m, min(margins_s[n] for n in numbers)
        stretches.append(BandedStretch(band, points_m, from_m, to_m, least_s))
        at_m, from_m = points_m[-1], to_m
    return stretches


def stretches_and_points(planned: PlannedMission) -> tuple[list[MapStretch], list[MapPoint]]:
    """The route, its refuges and the suggested points, for `write_route`."""
    place = planned.returns.frame.place
    stretches = []
    for band, points_m, from_m, to_m, least_s in banded_stretches(planned):
        margin_s = least_s and math.floor(least_s)
        figures = {"from_m": round(from_m), "to_m": round(to_m), "least_margin_s": margin_s}
        stretches.append(MapStretch(list(map(place, points_m)), band.colour, band.name, figures))
    points = [MapPoint(place(each.at_m), each.name.capitalize()) for each in refuges_of(planned)]
    points += [
        MapPoint(point.place, f"{point.refuge.name.capitalize()} (suggested)")
        for point in planned.remedy.points
    ]
    return stretches, points


def refuges_of(planned: PlannedMission) -> list[Refuge]:
    return [HOME, *planned.returns.rally, *planned.returns.landings]


def _corners(points_m: Sequence[complex]) -> list[complex]:
    """Leaves out the points that lie on a straight leg."""
    distinct = [point_m for point_m, _ in groupby(points_m)]
    kept = [distinct[0]]
    for point_m, next_m in pairwise(distinct[1:]):
        if turn_rad(point_m - kept[-1], next_m - point_m) > _STRAIGHT_RAD:
            kept.append(point_m)
    return [*kept, distinct[-1]]
