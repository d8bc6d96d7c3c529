"""The page of `hybat plan --report`: the verdict, a map, and the figures along the route."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hybat.analysis.planning import PlannedMission
from hybat.plurals import counted
from hybat.report.content import Level, Table
from hybat.report.page import write_page
from hybat.report.plan_drawing import SIDE
from hybat.report.plan_map import Landmark, MarkKind, landmark_along, route_map
from hybat.report.plan_plots import RoutePlot, route_plot
from hybat.report.plan_route import banded_stretches, refuges_of
from hybat.report.plan_text import (
    aircraft_line,
    distance,
    exposed_table,
    figure_rows,
    suggested_table,
    wind_words,
)
from hybat.report.text import sentence
from hybat.route.geometry import bearing_deg
from hybat.route.refuges import Refuge

# These keep the page to one sheet. The rest of a table is counted in its last row.
_LEADING_WARNINGS, _MOST_ROWS = 2, 6
_AREA_KEYS: dict[MarkKind, str] = {
    "home": "Reach of a refuge, in this wind",
    "suggested": "Reach of a suggested point",
    "field": "Landing field",
}
_MARK_KEYS: dict[MarkKind, str] = {
    "rally": "Rally point",
    "landing": "End of a landing sequence",
    "suggested": "Suggested rally point",
    "no-return": "Point of no return",
    "distance": "Distance and direction flown",
}


def write_plan_report(planned: PlannedMission, path: Path) -> None:
    briefing, check, wind_m_s = planned.briefing, planned.check, planned.briefing.wind_m_s
    drawn = route_map(check, banded_stretches(planned), list(_landmarks(planned)))
    marked = {mark.kind for mark in drawn.marks}
    shaded: set[MarkKind] = {
        "home" if kind in ("rally", "landing") else kind for kind, _ in drawn.areas
    }
    shaded |= marked & {"field"}
    level, verdict = _verdict(planned)
    write_page(
        path,
        "plan.html",
        title=briefing.name,
        subtitle=aircraft_line(planned),
        level=level,
        verdict=verdict,
        findings=list(_findings(planned)),
        figures=list(figure_rows(planned)),
        map=drawn,
        side=SIDE,
        wind=wind_words(wind_m_s),
        wind_to_deg=bearing_deg(wind_m_s) if wind_m_s else None,
        area_keys=[(kind, name) for kind, name in _AREA_KEYS.items() if kind in shaded],
        mark_keys=[(kind, name) for kind, name in _MARK_KEYS.items() if kind in marked],
        tables=list(map(_cut, _tables(planned))),
        plots=list(_plots(planned)),
        warnings=planned.warnings[_LEADING_WARNINGS:],
        has_generator=check.has_generator,
    )


def _verdict(planned: PlannedMission) -> tuple[Level, str]:
    if not planned.go:
        return "critical", "NO-GO"
    if count := len(planned.warnings):
        return "warning", f"GO, with {counted(count, 'warning')}"
    return "good", "GO"


def _findings(planned: PlannedMission) -> Iterator[str]:
    if reasons := planned.verdict.reasons:
        yield " ".join(map(sentence, reasons))
    elif planned.check.stations and not planned.check.exposed:
        yield "From every point of the route, the battery alone can finish the return."
    yield from planned.warnings[:_LEADING_WARNINGS]
    if (rest := len(planned.warnings) - _LEADING_WARNINGS) > 0:
        yield f"{rest} more {'is' if rest == 1 else 'are'} at the foot of the page."


def _landmarks(planned: PlannedMission) -> Iterator[Landmark]:
    def of(refuge: Refuge, kind: MarkKind) -> Landmark:
        outline_m = planned.outlines.get(refuge.name)
        return Landmark(
            kind, refuge.name.capitalize(), refuge.at_m, [outline_m] if outline_m else []
        )

    yield from (of(refuge, refuge.kind) for refuge in refuges_of(planned))
    yield from (of(point.refuge, "suggested") for point in planned.remedy.points)
    if (along_m := planned.check.point_of_no_return_m) is not None:
        yield landmark_along(planned.check.itinerary.legs, along_m, "no-return", "No return")
    point_m = planned.returns.frame.point_m
    for field in planned.briefing.fields or ():
        rings = field.outline, *field.holes
        rings_m = [[point_m(p.latitude_deg, p.longitude_deg) for p in ring] for ring in rings]
        is_point = len(field.outline) == 1
        yield Landmark("field", field.name, rings_m[0][0], [] if is_point else rings_m)


def _tables(planned: PlannedMission) -> Iterator[Table]:
    """The page's tables. Stretches are sorted worst first if their table will be cut short."""
    stretches = planned.check.exposed
    if len(stretches) > _MOST_ROWS:
        stretches = sorted(stretches, key=lambda stretch: stretch.least_margin_s)
    yield from (exposed_table(stretches), suggested_table(planned), _reach_table(planned))


def _reach_table(planned: PlannedMission) -> Table:
    rows = []
    for refuge in refuges_of(planned):
        if outline_m := planned.outlines.get(refuge.name):
            radii_m = [abs(edge_m - refuge.at_m) for edge_m in outline_m]
            rows.append((refuge.name.capitalize(), distance(min(radii_m)), distance(max(radii_m))))
    return Table("Reach on the battery", ("Refuge", "Shortest", "Longest"), rows)


def _cut(table: Table) -> Table:
    if len(table.rows) <= _MOST_ROWS:
        return table
    rest = f"and {len(table.rows) - _MOST_ROWS + 1} more"
    return replace(table, rows=[*table.rows[: _MOST_ROWS - 1], [rest]])


def _plots(planned: PlannedMission) -> Iterator[RoutePlot]:
    check, stations = planned.check, planned.check.stations
    if not stations:
        return
    margins_min = [station.margin_s / 60 for station in stations]
    yield route_plot("Margin, in minutes", check, margins_min, (0.0, ""))
    if not check.has_generator:
        charges = [100 * max(planned.charge_left(station), 0.0) for station in stations]
        yield route_plot("Charge left, in %", check, charges)
    elif rate := check.fuel_rate:
        yield _fuel_plot(planned, rate.is_in_litres)


def _fuel_plot(planned: PlannedMission, is_in_litres: bool) -> RoutePlot:
    """The fuel left, or the fuel used if nothing says how much is aboard."""
    check, fuel = planned.check, planned.fuel_aboard
    unit, scale = ("litres", 1) if is_in_litres else ("% of the tank", 100)
    used = [scale * (planned.fuel_used(station) or 0.0) for station in check.stations]
    if (aboard := fuel.litres if is_in_litres else fuel.fraction) is None:
        return route_plot(f"Fuel used, in {unit}", check, used)
    tank = (check.tank_l or aboard) if is_in_litres else 1.0
    reserve = scale * tank * planned.briefing.setup.alarms.fuel_low
    left = [max(scale * aboard - each, 0.0) for each in used]
    return route_plot(f"Fuel left, in {unit}", check, left, (reserve, "Reserve"))
