"""The report of several flights: a row each, and the pack's trend."""

import math

from hybat.analysis.flight import Flight
from hybat.analysis.season import Season
from hybat.analysis.trend import MIN_FLIGHTS
from hybat.report.content import Answer, Level, Limit, Notes, Plot, Report, Series, Table, worst
from hybat.report.flight_answers import health, reserve
from hybat.report.text import (
    clock,
    countdown,
    describe_pack,
    milliohms,
    pack_name,
    sentence,
    whole_percent,
)

HEADER = (
    *("#", "Log", "Date", "Length", "Net Ah"),
    *("Start", "End", "Least time", "Reserve", "Capacity", "Resistance", "Alarms"),
)
_EXPECTED = {"capacity_share": "the label", "resistance_share": "the profile's or a typical pack's"}
_NOT_JUDGED = "Not judged"
_TRENDS = {"capacity_share": "Capacity", "resistance_share": "Resistance"}


def trend_answers(season: Season) -> list[Answer]:
    """Of one pack's flights."""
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
            found.append(Answer(f"{label} trend", _NOT_JUDGED, why))
    return found


def season_rows(season: Season) -> list[tuple[str, ...]]:
    return [(str(n), *_row(flight)) for n, flight in enumerate(season.flights, 1)]


def season_report(season: Season) -> Report:
    flights, packs = season.flights, season.packs
    alarmed = sum(bool(flight.summary.raised) for flight in flights)
    closest = min(flights, key=_reserve_or_inf)
    least = reserve(closest.summary, closest.limits)
    alarm_level = worst(["good", *(t.event.level for f in flights for t in f.summary.raised)])
    texts = dict.fromkeys(t.event.text for f in flights for t in f.summary.raised)
    causes = map(sentence, texts)
    unread = f" {len(season.failures)} log(s) could not be replayed." * bool(season.failures)
    warnings = [f"{f.file_name}: {warning}" for f in flights for warning in f.summary.warnings]
    return Report(
        title=f"{len(flights)} flight(s)",
        subtitle=describe_pack(flights[0].profile) if len(packs) == 1 else f"{len(packs)} packs",
        headline=f"{alarmed} of {len(flights)} flight(s) had alarms. "
        f"The smallest reserve was {least.figure}.{unread}",
        verdicts=[
            least._replace(text=f"In {closest.file_name}."),
            Answer("Flights with alarms", str(alarmed), " ".join(causes), alarm_level),
            *(answer for pack in packs for answer in _pack_answers(pack, len(packs) == 1)),
        ],
        sections=[
            Notes("Not replayed", [failure.reason for failure in season.failures], "warning"),
            *(section for pack in packs for section in _pack_sections(pack)),
            Notes("Warnings about the logs", warnings, "warning"),
        ],
    )


def _pack_answers(pack: Season, is_alone: bool) -> list[Answer]:
    last = pack.flights[-1]
    latest = health(last.summary, last.profile)._replace(label="Latest health")
    if is_alone:
        return [*trend_answers(pack), latest]
    trends = [answer for answer in trend_answers(pack) if answer.figure != _NOT_JUDGED]
    return [a._replace(label=f"{a.label}, {pack_name(last.profile)}") for a in (*trends, latest)]


def _pack_sections(pack: Season) -> list[Table | Plot]:
    name, levels = pack_name(pack.flights[0].profile), [_level(flight) for flight in pack.flights]
    table = Table(f"Flights on {name}", HEADER, season_rows(pack), levels)
    return [table, *(_plots(pack) if len(pack.flights) > 1 else [])]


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
        Plot("Health", "Flight", "%", healths, caption),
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
        countdown(summary.least_time.snapshot.time_to_empty_low_s) if summary.least_time else "",
        whole_percent(summary.smallest_reserve.snapshot.soc_available),
        f"{capacity_ah:.2f} Ah" if capacity_ah else "",
        milliohms(resistance_ohm) if resistance_ohm else "",
        " ".join(dict.fromkeys(timed.event.code for timed in summary.raised)),
    )
