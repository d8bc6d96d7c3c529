"""The report of several flights: whether each pack is wearing, and a row a flight."""

import math

import numpy as np

from hybat.analysis.flight import Flight
from hybat.analysis.pack_season import PackSeason
from hybat.analysis.season import Season
from hybat.packs.trend import BAND_SIGMAS, MIN_FLIGHTS, Trend
from hybat.plurals import counted
from hybat.report.content import (
    Answer,
    Lead,
    Level,
    Limit,
    Notes,
    Plot,
    Report,
    Series,
    Table,
    worst,
)
from hybat.report.flight_answers import reserve
from hybat.report.flight_verdict import guessed
from hybat.report.text import (
    clock,
    countdown,
    describe_pack,
    milliohms,
    pack_name,
    sentence,
    whole_percent,
)

_HEADER = (
    *("#", "Log", "Verdict", "Date", "Aircraft", "Length", "Net Ah"),
    *("Start", "End", "Least time", "Reserve", "Capacity", "Step resistance", "Alarms"),
)
_NOT_JUDGED = "Not judged"


def season_report(season: Season) -> Report:
    flights, packs = season.flights, season.packs
    closest = min(flights, key=_reserve_or_inf)
    least = reserve(closest.summary, closest.limits)
    warnings = [f"{season.names[f.name]}: {text}" for f in flights for text in f.summary.warnings]
    assumed = [f"{season.names[f.name]}: {text}" for f in flights for text in f.assumptions]
    lead, is_alone = pack_lead(season.worst_pack), len(packs) == 1
    if not is_alone:
        which = f"Of {len(packs)} packs, the worst is {_name(season.worst_pack)}."
        lead = lead._replace(reason=f"{which} {lead.reason}")
    unread = f"{counted(len(season.failures), 'log')} could not be replayed."
    return Report(
        title=counted(len(flights), "flight"),
        subtitle=describe_pack(flights[0].profile, flights[0].pack)
        if is_alone
        else f"{len(packs)} packs",
        verdict=lead,
        headline=unread if season.failures else "",
        verdicts=[
            *(trend_answers(packs[0]) if is_alone else map(_pack_answer, packs)),
            least._replace(text=f"In {season.names[closest.name]}."),
            _alarms(flights),
        ],
        sections=[
            Notes("Not replayed", [failure.reason for failure in season.failures], "warning"),
            *(section for pack in packs for section in _sections(pack)),
            Notes("Warnings about the logs", warnings, "warning"),
            Notes("How the logs were read", assumed),
        ],
    )


def pack_lead(pack: PackSeason) -> Lead:
    """The pack's verdict, with what was assumed in taking these logs for one pack's, in order."""
    lead, flights = Lead.of(pack.fitness), pack.flights
    limits = [lead.uncertainty]
    if len(pack.aircraft) > 1:
        limits.append(
            f"These logs seem to be from {len(pack.aircraft)} different aircraft, and are taken "
            "for one pack's only because they have one label. If they are not, replay each "
            "pack's logs apart."
        )
    elif len(flights) > 1 and not flights[0].pack:
        limits.append("The logs are taken for one pack's because they have one label.")
    if len(flights) > 1 and not all(flight.started_at for flight in flights):
        limits.append("Not all have a date, so they are in the order of their names.")
    return lead._replace(uncertainty=" ".join(filter(None, [*limits, guessed(pack.guesses)])))


def trend_answers(pack: PackSeason) -> list[Answer]:
    fitness, too_few = pack.fitness, f"It takes {MIN_FLIGHTS} flights that show it."
    resistance = Answer("Resistance trend", _NOT_JUDGED, too_few)
    if trend := fitness.resistance:
        level: Level = fitness.colour_of("resistance") or "info"
        level = "good" if fitness.grade == "fit" else level
        resistance = Answer(resistance.label, trend.change_text, _over_flights(trend), level)
    why = too_few if pack.flights[0].profile.fit else "It takes the pack's own profile."
    capacity = Answer("Capacity trend", _NOT_JUDGED, why)
    if trend := pack.capacity:
        text = f"{_over_flights(trend)} Now {whole_percent(trend.fitted.item(-1))} of the label."
        level = fitness.colour_of("collapse", "capacity") or "info"
        capacity = Answer(capacity.label, trend.change_text, text, level)
    return [resistance, capacity]


def flights_table(pack: PackSeason) -> Table:
    """A row for each flight. Empty columns are left out, as is the aircraft if there is
    only one.
    """
    rows = [(str(n), *_row(pack, flight)) for n, flight in enumerate(pack.flights, 1)]
    kept = [n for n in range(len(_HEADER)) if any(row[n] for row in rows)]
    return Table(
        f"Flights on {_name(pack)}",
        [_HEADER[n] for n in kept],
        [[row[n] for n in kept] for row in rows],
        [_level(flight) for flight in pack.flights],
    )


def _name(pack: PackSeason) -> str:
    first = pack.flights[0]
    return ", ".join(filter(None, [first.pack, pack_name(first.profile)]))


def _over_flights(trend: Trend) -> str:
    return f"Over {len(trend.flights)} flights; the truth lies {trend.band_text}."


def _pack_answer(pack: PackSeason) -> Answer:
    lead = pack_lead(pack)
    text = " ".join(filter(None, [lead.reason, lead.advice, lead.uncertainty]))
    return Answer(_name(pack), _grade(pack.fitness.grade), text, lead.level)


def _grade(grade: str) -> str:
    return grade.replace("_", " ").capitalize()


def _alarms(flights: list[Flight]) -> Answer:
    events = [timed.event for flight in flights for timed in flight.summary.raised]
    alarmed = sum(bool(flight.summary.raised) for flight in flights)
    text = " ".join(map(sentence, dict.fromkeys(event.text for event in events)))
    level = worst(["good", *(event.level for event in events)])
    return Answer("Flights with alarms", f"{alarmed} of {len(flights)}", text, level)


def _sections(pack: PackSeason) -> list[Table | Plot]:
    return [flights_table(pack), *_plots(pack)]


def _plots(pack: PackSeason) -> list[Plot]:
    if len(pack.flights) < 2:
        return []
    summaries, numbers = [f.summary for f in pack.flights], range(1, len(pack.flights) + 1)
    charges = {
        "At the start": [s.first.snapshot.soc for s in summaries],
        "Smallest reserve": [s.smallest_reserve.snapshot.soc_available for s in summaries],
    }
    lines = [
        Series(k, numbers, 100 * np.array(x, float), "dotted-line") for k, x in charges.items()
    ]
    low = Limit("Low", 100 * pack.flights[0].limits.alarms.soc_low)
    plots = []
    if trend := pack.fitness.resistance:
        caption = "To a step of load, at one charge and temperature, against its value at first."
        series = _trend_lines(trend, 100 / trend.fitted.item(0), numbers)
        plots.append(Plot("Resistance", "Flight", "%", series, caption))
    if trend := pack.capacity:
        series = _trend_lines(trend, 100, numbers)
        plots.append(Plot("Capacity", "Flight", "%", series, "Against the label."))
    return [*plots, Plot("Charge", "Flight", "%", lines, limits=[low])]


def _trend_lines(trend: Trend, scale: float, numbers: range) -> list[Series]:
    places = np.arange(len(numbers))
    fitted, log_sigma = (
        np.interp(places, trend.flights, values, np.nan, np.nan)
        for values in (scale * trend.fitted, trend.fitted_log_sigma)
    )
    measured, spread = np.full(len(numbers), np.nan), np.exp(BAND_SIGMAS * log_sigma)
    measured[trend.flights.astype(int)] = scale * trend.measured
    return [
        Series("Trend", numbers, fitted, band=(fitted / spread, fitted * spread)),
        Series("Each flight", numbers, measured, "dots"),
    ]


def _reserve_or_inf(flight: Flight) -> float:
    available = flight.summary.smallest_reserve.snapshot.soc_available
    return math.inf if available is None else available


def _level(flight: Flight) -> Level:
    """The colour of a flight's row: the worst of its verdict, its reserve and its alarms."""
    alarms = (timed.event.level for timed in flight.summary.raised)
    return worst([flight.fitness.colour, reserve(flight.summary, flight.limits).level, *alarms])


def _row(pack: PackSeason, flight: Flight) -> tuple[str, ...]:
    summary, step = flight.summary, flight.evidence.step_resistance
    capacity_ah = summary.health.capacity_ah
    return (
        pack.names[flight.name],
        _grade(flight.fitness.grade),
        f"{flight.started_at:%Y-%m-%d}" if flight.started_at else "",
        (flight.aircraft or "") if len(pack.aircraft) > 1 else "",
        clock(summary.duration_s),
        "" if summary.net_ah is None else f"{summary.net_ah:.3f}",
        whole_percent(summary.first.snapshot.soc),
        whole_percent((summary.landing or summary.last).snapshot.soc),
        countdown(summary.least_time.snapshot.time_to_empty_low_s) if summary.least_time else "",
        whole_percent(summary.smallest_reserve.snapshot.soc_available),
        f"{capacity_ah:.2f} Ah" if capacity_ah else "",
        milliohms(step.ohm) if step else "",
        " ".join(map(sentence, dict.fromkeys(timed.event.text for timed in summary.raised))),
    )
