"""A replay's findings in plain words."""

from hybat.analysis.extremes import Extremes
from hybat.analysis.flight import Flight, Thresholds
from hybat.analysis.health import SOC_SPAN_FOR_CAPACITY
from hybat.analysis.moment import Moment
from hybat.analysis.replay import ReplaySummary, TimedEvent
from hybat.packs.concerns import WATCHED_CAPACITY
from hybat.report.content import Answer, Level, worst
from hybat.report.flight_verdict import when
from hybat.report.text import (
    clock,
    countdown,
    milliohms,
    net_charge,
    sentence,
    volts,
    whole_percent,
)
from hybat.report.time_left import time_details, time_line

_WIDE_BAND = 0.15
_GAUGES_DISAGREE = 0.2  # The gauges disagree if they are this much further apart than the band.
_TOO_SHORT_TO_LAND_S, _SHORT_S = 20.0, 60.0


def headline(summary: ReplaySummary) -> str:
    sentences = []
    if tightest := summary.least_time:
        left = countdown(tightest.snapshot.time_to_empty_low_s)
        sentences.append(f"At its tightest, the battery alone had {left} left.")
    end = summary.landing or summary.last
    ending = "Landed" if summary.landing else "The log ends"
    source = ", by the voltage alone: the log has no current" * (summary.net_ah is None)
    sentences.append(f"{ending} with {whole_percent(end.snapshot.soc)} of the charge{source}.")
    if summary.warnings:
        sentences.append("Read the warnings about this log, below.")
    return " ".join(sentences)


def doubt_lines(summary: ReplaySummary) -> list[str]:
    """The doubts about sensors that no warning already mentions."""
    doubts = summary.doubts.items() if summary.net_ah is not None else ()
    untold = [(text, at_s) for text, at_s in doubts if text not in "\n".join(summary.warnings)]
    return [f"From {clock(at_s)}: {text}" for text, at_s in untold]


def describe_extremes(extremes: Extremes, cells: int) -> str:
    lowest_v, cell_v, current_a, temperature_c = extremes
    parts = [
        f"down to {volts(lowest_v)}" if lowest_v else "",
        f"{volts(cell_v)} a cell" if cell_v and cells > 1 else "",
        "" if current_a is None else f"up to {current_a:.1f} A",
        "" if temperature_c is None else f"{temperature_c:.0f} C",
    ]
    return ", ".join(filter(None, parts))


def verdicts(flight: Flight) -> list[Answer]:
    """The report's answers. Each is coloured by its own figure, or by the verdict if it is on the
    pack.
    """
    summary, limits = flight.summary, flight.limits
    end_label = "Charge at landing" if summary.landing else "Charge at the end of the log"
    flow = f"Net charge: {net_charge(summary.net_ah, digits=2)}."
    answers = [
        _least_time(summary),
        _charge("Charge at the start", summary.first),
        _charge(end_label, summary.landing or summary.last, flow),
        reserve(summary, limits),
        _deepest_dip(flight),
        _weakest_cell(flight),
        health(flight),
        _alarms(summary),
    ]
    if flight.is_void:  # A figure that rests on a doubtful label is no good news.
        return [each._replace(level="info") if each.level == "good" else each for each in answers]
    return answers


def _least_time(summary: ReplaySummary) -> Answer:
    if (moment := summary.least_time) is None:
        return Answer("Least time left", "Unknown", "The log does not show the load.")
    now = moment.snapshot
    sentences = [f"At {clock(moment.elapsed_s)}: {time_line(now)}."]
    sentences += [f"{name}: {text}." for name, text in time_details(now)]
    left_s = now.time_to_empty_low_s or 0.0
    level: Level = "warning" if left_s < _SHORT_S else "good"
    level = "critical" if left_s < _TOO_SHORT_TO_LAND_S else level
    if level == "good" and (now.home_margin_s or 0.0) < 0:
        level = "warning"
    return Answer("Least time left", countdown(now.time_to_empty_low_s), " ".join(sentences), level)


def _charge(label: str, moment: Moment, *more: str) -> Answer:
    snapshot, sentences = moment.snapshot, [*more]
    level: Level = "info"
    if (gauge_soc := moment.row.gauge_soc) is not None:
        sentences.append(f"The aircraft's own gauge said {whole_percent(gauge_soc)}.")
        if abs(gauge_soc - (snapshot.soc or 0)) > 2 * (snapshot.soc_sigma or 0) + _GAUGES_DISAGREE:
            level = "warning"
            sentences.append("They disagree: check the cell count, and that gauge's settings.")
    if 2 * (snapshot.soc_sigma or 0) > _WIDE_BAND:
        sentences.append("The voltage says little here, so the band is wide.")
    if snapshot.voltage_v and not sentences:
        sentences.append(f"At {snapshot.voltage_v:.2f} V.")
    figure = whole_percent(snapshot.soc, snapshot.soc_sigma)
    return Answer(label, figure, " ".join(sentences), level)


def reserve(summary: ReplaySummary, limits: Thresholds) -> Answer:
    elapsed_s, snapshot = summary.smallest_reserve[:2]
    if (available := snapshot.soc_available) is None:
        return Answer("Smallest reserve", "Unknown", "The log does not show the load.")
    text = f"At {clock(elapsed_s)}, this much could still be drawn before cut-off."
    level: Level = "warning" if available < limits.alarms.low_soc_at(snapshot.soc_sigma) else "good"
    if level == "good" and 2 * (snapshot.soc_sigma or 0) > max(_WIDE_BAND, available / 2):
        level, text = "info", f"{text} The band is too wide to rely on that."
    level = "critical" if available < limits.alarms.soc_critical else level
    return Answer("Smallest reserve", whole_percent(available), text, level)


def _deepest_dip(flight: Flight) -> Answer:
    summary, min_cell_v = flight.summary, flight.limits.min_cell_v
    lowest_v = summary.extremes.lowest_cell_v or 0.0
    measured = sentence(describe_extremes(summary.extremes, flight.profile.cells))
    text = f"{measured} The cut-off is {min_cell_v:.2f} V a cell."
    level: Level = flight.fitness.colour_of("collapse", "cut_off") or "good"
    under = [timed for timed in summary.events if timed.event.code == "voltage_low"]
    if lowest_v < min_cell_v and (under or level != "good"):
        level = "critical"
    elif lowest_v < min_cell_v:
        level, text = "warning", f"{text} No load explains that reading, so it may be a glitch."
    elif under:
        level, text = "warning", f"{text} A cell read under that {when(under[0])}."
    return Answer("Deepest dip", f"{volts(lowest_v)} a cell", text, level)


def _weakest_cell(flight: Flight) -> Answer:
    last, evidence = flight.summary.last.snapshot, flight.evidence
    if not last.weakest_cell or last.soc_min is None or last.soc_max is None:
        return Answer("Weakest cell", "Not measured", "The log has no cell voltages.")
    behind = f"{100 * (last.soc_max - last.soc_min):.0f} points"
    cell, text = last.weakest_cell, f"The cells end within {behind} of each other."
    faults = [each for each in flight.fitness.concerns if each.cell]
    if faults:
        cell, text = faults[0].cell or cell, faults[0].reason
    elif (spread := evidence.cell_spread) and spread.resistance_ratio:
        text += f" None has over {spread.resistance_ratio:.1f} times the usual resistance."
    return Answer("Weakest cell", f"Cell {cell}", text, faults[0].colour if faults else "good")


def health(flight: Flight) -> Answer:
    fitness, profile = flight.fitness, flight.profile
    _, capacity_share, resistance_ohm, resistance_share = flight.summary.health
    figure, sentences = "Not measured", []
    if flight.evidence.deepest_draw_ah is None:
        return Answer("Pack health", figure, "Resistance and capacity need a sound current sensor.")
    if resistance_ohm and resistance_share:
        figure = milliohms(resistance_ohm)
        against = "its profile's" if profile.fit else "a typical pack's"
        sentences.append(f"Its resistance, {figure}, is {resistance_share:.1f} times {against}.")
    if share := fitness.health or capacity_share:
        figure = f"{whole_percent(share)} of its label"
        sentences.append(f"It behaves like {share * profile.label_ah:.2f} Ah.")
    elif profile.fit:
        sentences.append(
            "Measuring its capacity takes a flight that uses "
            f"{100 * SOC_SPAN_FOR_CAPACITY:.0f} % of it."
        )
    else:
        sentences.append("To measure its capacity, replay with the pack's own profile.")
    level = fitness.colour_of("collapse", "capacity", "resistance")
    is_good = fitness.grade == "fit" and (fitness.health or 0.0) >= WATCHED_CAPACITY
    return Answer(
        "Pack health", figure, " ".join(sentences), level or ("good" if is_good else "info")
    )


def _alarms(summary: ReplaySummary) -> Answer:
    first: dict[str, TimedEvent] = {}
    for timed in summary.raised:
        first.setdefault(timed.event.text, timed)
    if not first:
        return Answer("Alarms", "None", "hybat would have raised no alarm.", "good")
    text = " ".join(sentence(f"{text}, {when(timed)}") for text, timed in first.items())
    level = worst(timed.event.level for timed in summary.raised)
    return Answer("Alarms", f"{len(summary.raised)} raised", text, level)
