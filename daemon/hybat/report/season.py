"""The report of several flights: a row each, and the pack's trend."""

import math

from hybat.analysis.flight import Flight
from hybat.analysis.season import Season
from hybat.analysis.trend import MIN_FLIGHTS
from hybat.report.content import Answer, Level, Limit, Notes, Plot, Report, Series, Table, worst
from hybat.report.flight_answers import health, reserve
from hybat.report.text import clock, describe_pack, whole_percent

HEADER = (
    *("#", "Log", "Date", "Length", "Net Ah"),
    *("Start", "End", "Reserve", "Capacity", "Resistance", "Alarms"),
)
_EXPECTED = {"capacity_share": "the label", "resistance_share": "the profile's or a typical pack's"}
_TRENDS = {"capacity_share": "Capacity", "resistance_share": "Resistance"}


def trend_answers(season: Season) -> list[Answer]:
    found = []
    for figure, label in _TRENDS.items():
        if trend := season.trend(figure):
            span = f"{whole_percent(trend.first)} to {whole_percent(trend.last)}"
            text = f"Of {_EXPECTED[figure]}, over {trend.flights} flights taken as one pack's."
            found.append(Answer(f"{label} trend", span, text))
        else:
            why = f"It takes {MIN_FLIGHTS} flights that show it."
            if figure == "capacity_share" and not season.flights[0].profile.fit:
                why = "It takes the pack's own profile."
            why = why if season.is_one_pack else "The logs are of different packs."
            found.append(Answer(f"{label} trend", "Not judged", why))
    return found


def season_rows(season: Season) -> list[tuple[str, ...]]:
    return [(str(n), *_row(flight)) for n, flight in enumerate(season.flights, 1)]


def season_report(season: Season) -> Report:
    flights = season.flights
    alarmed = sum(bool(flight.summary.raised) for flight in flights)
    closest = min(flights, key=_reserve_or_inf)
    least = reserve(closest.summary, closest.limits)
    alarm_level = worst(["good", *(t.event.level for f in flights for t in f.summary.raised)])
    texts = dict.fromkeys(t.event.text for f in flights for t in f.summary.raised)
    causes = [f"{text.capitalize()}." for text in texts]
    unread = f" {len(season.failures)} log(s) could not be replayed." * bool(season.failures)
    warnings = [f"{f.file_name}: {warning}" for f in flights for warning in f.summary.warnings]
    return Report(
        title=f"{len(flights)} flight(s)",
        subtitle=describe_pack(flights[0].profile) if season.is_one_pack else "Several packs",
        headline=f"{alarmed} of {len(flights)} flight(s) had alarms. "
        f"The smallest reserve was {least.figure}.{unread}",
        verdicts=[
            least._replace(text=f"In {closest.file_name}."),
            Answer("Flights with alarms", str(alarmed), " ".join(causes), alarm_level),
            *trend_answers(season),
            health(flights[-1].summary, flights[-1].profile)._replace(label="Latest health"),
        ],
        sections=[
            Notes("Not replayed", [failure.reason for failure in season.failures], "warning"),
            Table("Flights", HEADER, season_rows(season), [_level(flight) for flight in flights]),
            *_plots(season),
            Notes("Warnings about the logs", warnings, "warning"),
        ],
    )


def _plots(season: Season) -> list[Plot]:
    def series(name: str, shares: list[float | None]) -> Series:
        percents = [share and 100 * share for share in shares]
        return Series(name, range(1, len(shares) + 1), percents, "dotted-line")

    summaries = [flight.summary for flight in season.flights]
    charges = [
        series("At the start", [s.first.snapshot.soc for s in summaries]),
        series("Smallest reserve", [s.smallest_reserve.snapshot.soc_available for s in summaries]),
    ]
    healths = [series(label, season.health(figure)) for figure, label in _TRENDS.items()]
    low = Limit("Low", 100 * season.flights[0].limits.soc_low)
    caption = "Against the label and the profile. A wearing pack's resistance rises first."
    return [
        Plot("Charge", "Flight", "%", charges, limits=[low]),
        Plot("Health", "Flight", "%", healths if season.is_one_pack else [], caption),
    ]


def _reserve_or_inf(flight: Flight) -> float:
    available = flight.summary.smallest_reserve.snapshot.soc_available
    return math.inf if available is None else available


def _level(flight: Flight) -> Level:
    """By what its row shows."""
    summary = flight.summary
    judged = reserve(summary, flight.limits), health(summary, flight.profile)
    return worst([*(v.level for v in judged), *(timed.event.level for timed in summary.raised)])


def _row(flight: Flight) -> tuple[str, ...]:
    summary = flight.summary
    capacity_ah, _, resistance_ohm, _ = summary.health
    return (
        flight.file_name,
        f"{flight.started_at:%Y-%m-%d}" if flight.started_at else "",
        clock(summary.duration_s),
        "" if summary.net_ah is None else f"{summary.net_ah:.3f}",
        whole_percent(summary.first.snapshot.soc),
        whole_percent((summary.landing or summary.last).snapshot.soc),
        whole_percent(summary.smallest_reserve.snapshot.soc_available),
        f"{capacity_ah:.2f} Ah" if capacity_ah else "",
        f"{1000 * resistance_ohm:.0f} mohm" if resistance_ohm else "",
        " ".join(dict.fromkeys(timed.event.code for timed in summary.raised)),
    )
