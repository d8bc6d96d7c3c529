"""A planned mission's figures as people read them, on the terminal and on its page."""

from collections.abc import Iterable, Iterator

from hybat.analysis.planning import PlannedMission
from hybat.report.content import Table
from hybat.report.text import clock, pack_name, whole_percent
from hybat.route.exposure import ExposedStretch
from hybat.route.geometry import bearing_deg

_LONGEST_NAME = 20  # The longest name of a field in a table.


def aircraft_line(planned: PlannedMission) -> str:
    pack = f"{pack_name(planned.briefing.setup.profile)}, at {whole_percent(planned.soc)}"
    return f"{pack}, with {'a' if planned.check.has_generator else 'no'} generator"


def figure_rows(planned: PlannedMission) -> Iterator[tuple[str, str]]:
    check, least_s = planned.check, planned.least_margin_s
    yield "Length", distance(check.itinerary.distance_m)
    yield "Time", clock(check.itinerary.duration_s)
    yield "Energy", "unknown" if check.energy_wh is None else f"{check.energy_wh:,.0f} Wh"
    if check.has_generator:
        yield "Fuel used", _fuel_used(planned)
    elif check.stations:
        yield "Charge left", whole_percent(max(planned.charge_left(check.stations[-1]), 0.0))
    yield "Least margin", "unknown" if least_s is None else _margin(least_s)
    if (along_m := check.point_of_no_return_m) is not None:
        yield "No return", f"after {distance(along_m)}"
    if check.stations:
        left = distance(planned.remedy.exposed_m) if planned.remedy.exposed_m else "none"
        means = "suggestions" if planned.remedy.points else "suggested parameters"
        remedy = f", or {left} with the {means}" * (planned.remedy.exposed_m < check.exposed_m)
        yield "Exposed", distance(check.exposed_m) + remedy if check.exposed else "none"


def exposed_table(stretches: Iterable[ExposedStretch]) -> Table:
    rows = [
        (
            f"{stretch.from_m:.0f} to {stretch.to_m:.0f} m"
            if stretch.to_m < 1000
            else f"{stretch.from_m / 1000:.1f} to {stretch.to_m / 1000:.1f} km",
            " to ".join(map(str, dict.fromkeys([stretch.from_item, stretch.to_item]))),
            _margin(stretch.least_margin_s),
        )
        for stretch in stretches
    ]
    return Table("Exposed stretches", ("Along the route", "Items", "Margin"), rows)


def suggested_table(planned: PlannedMission) -> Table:
    columns = 2 if planned.briefing.fields is None else 3
    rows = [
        (
            refuge.name.capitalize(),
            f"{place.latitude_deg:.5f}, {place.longitude_deg:.5f}",
            _shortened(field or ""),
        )[:columns]
        for refuge, place, field in planned.remedy.points
    ]
    return Table("Suggested rally points", ("Suggested", "Position", "Field")[:columns], rows)


def wind_words(wind_m_s: complex) -> str:
    if not wind_m_s:
        return "none"
    return f"{abs(wind_m_s):.3g} m/s from {round(bearing_deg(-wind_m_s)) % 360} degrees"


def distance(distance_m: float) -> str:
    return f"{distance_m:.0f} m" if distance_m < 1000 else f"{distance_m / 1000:.1f} km"


def _fuel_used(planned: PlannedMission) -> str:
    rate, fuel = planned.check.fuel_rate, planned.check.fuel
    if not (rate and fuel):
        return "unknown"
    return f"{fuel[0]:.2f} L" if rate.is_in_litres else f"{100 * fuel[0]:.0f} % of the tank"


def _margin(margin_s: float) -> str:
    """A margin as m:ss with its sign, rounded down."""
    return "-" * (margin_s < 0) + clock(margin_s // 1)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."
