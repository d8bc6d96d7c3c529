"""A replay's findings in plain words."""

from hybat.analysis.extremes import Extremes
from hybat.analysis.flight import Thresholds
from hybat.analysis.health import SOC_SPAN_FOR_CAPACITY
from hybat.analysis.moment import Moment
from hybat.analysis.replay import Summary, TimedEvent
from hybat.battery.profile import Profile
from hybat.mission.alarms import ALARMS
from hybat.report.content import Answer, Level, worst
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

_WORN_CAPACITY = 0.9  # as identified in one flight, which understates a loss
_WORN_RESISTANCE = 1.5  # of a fitted profile's; a typical cell's says too little to judge by
_UNEVEN_SOC = 0.1
_WIDE_BAND = 0.15
_GAUGES_DISAGREE = 0.2  # beyond the band


def headline(summary: Summary) -> str:
    sentences = []
    if tightest := summary.least_time:
        left = countdown(tightest.snapshot.time_to_empty_low_s)
        sentences.append(f"At its tightest, the battery alone had {left} left.")
    end = summary.landing or summary.last
    ending = "Landed" if summary.landing else "The log ends"
    source = ", by the voltage alone: the log has no current" * (summary.net_ah is None)
    sentences.append(f"{ending} with {whole_percent(end.snapshot.soc)} of the charge{source}.")
    if raised := summary.raised:
        gravest = max(raised, key=_gravity)
        sentences.append(f"Alarm {when(gravest)}: {gravest.event.text}.")
    else:
        sentences.append("No alarms.")
    if summary.warnings:
        sentences.append("Read the warnings about this log.")
    return " ".join(sentences)


def doubt_lines(summary: Summary) -> list[str]:
    """Those that no warning has told of."""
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


def when(timed: TimedEvent) -> str:
    return f"at {clock(timed.elapsed_s)}" + " on the ground" * (timed.is_flying is False)


def _gravity(timed: TimedEvent) -> tuple[bool, ...]:
    """A sensor that is slow to start must not hide a flat pack."""
    alarm = ALARMS[timed.event.code]
    return alarm.means_low_battery, timed.is_flying is not False, alarm.level == "critical"


def verdicts(summary: Summary, profile: Profile, limits: Thresholds) -> list[Answer]:
    end_label = "Charge at landing" if summary.landing else "Charge at the end of the log"
    flow = f"Net charge: {net_charge(summary.net_ah, digits=2)}."
    return [
        _least_time(summary, limits),
        _charge("Charge at the start", summary.first),
        _charge(end_label, summary.landing or summary.last, flow),
        reserve(summary, limits),
        _extremes(summary, profile, limits),
        _weakest_cell(summary),
        health(summary, profile),
        _alarms(summary),
    ]


def _least_time(summary: Summary, limits: Thresholds) -> Answer:
    if (moment := summary.least_time) is None:
        return Answer("Least time left", "Unknown", "The log does not show the load.")
    now = moment.snapshot
    sentences = [f"At {clock(moment.elapsed_s)}: {time_line(now)}."]
    sentences += [f"{name}: {text}." for name, text in time_details(now)]
    level = reserve(summary, limits).level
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


def reserve(summary: Summary, limits: Thresholds) -> Answer:
    elapsed_s, snapshot = summary.smallest_reserve[:2]
    if (available := snapshot.soc_available) is None:
        return Answer("Smallest reserve", "Unknown", "The log does not show the load.")
    text = f"At {clock(elapsed_s)}, this much could still be drawn before cut-off."
    level: Level = "warning" if available < limits.soc_low else "good"
    level = "critical" if available < limits.soc_critical else level
    return Answer("Smallest reserve", whole_percent(available), text, level)


def _extremes(summary: Summary, profile: Profile, limits: Thresholds) -> Answer:
    lowest_v = summary.extremes.lowest_cell_v or 0.0
    measured = sentence(describe_extremes(summary.extremes, profile.cells))
    text = f"{measured} The cut-off is {limits.min_cell_v:.2f} V a cell."
    level: Level = "critical" if lowest_v < limits.min_cell_v else "good"
    return Answer("Deepest dip", f"{volts(lowest_v)} a cell", text, level)


def _weakest_cell(summary: Summary) -> Answer:
    last = summary.last.snapshot
    if not last.weakest_cell or last.soc_min is None or last.soc_max is None:
        return Answer("Weakest cell", "Not measured", "The log has no cell voltages.")
    behind = last.soc_max - last.soc_min
    text = f"It ends {100 * behind:.0f} points under the fullest."
    level: Level = "warning" if behind > _UNEVEN_SOC else "good"
    return Answer("Weakest cell", f"Cell {last.weakest_cell}", text, level)


def health(summary: Summary, profile: Profile) -> Answer:
    capacity_ah, capacity_share, resistance_ohm, resistance_share = summary.health
    figure, sentences = "Not measured", []
    if summary.net_ah is None:
        return Answer("Pack health", figure, "Resistance and capacity need the current.")
    levels: list[Level] = []
    if resistance_ohm and resistance_share:
        figure = milliohms(resistance_ohm)
        against = "its profile's" if profile.fit else "a typical pack's"
        sentences.append(f"Its resistance, {figure}, is {resistance_share:.1f} times {against}.")
        levels += ["warning"] if profile.fit and resistance_share > _WORN_RESISTANCE else []
    if capacity_ah and capacity_share:
        figure = f"{whole_percent(capacity_share)} of its label"
        sentences.append(f"It behaves like {capacity_ah:.2f} Ah; one flight understates a loss.")
        levels.append("warning" if capacity_share < _WORN_CAPACITY else "good")
    elif profile.fit:
        sentences.append(f"Capacity shows only over {100 * SOC_SPAN_FOR_CAPACITY:.0f} points.")
    else:
        sentences.append("To judge wear and capacity, replay with the pack's own profile.")
    return Answer("Pack health", figure, " ".join(sentences), worst(levels))


def _alarms(summary: Summary) -> Answer:
    first: dict[str, TimedEvent] = {}
    for timed in summary.raised:
        first.setdefault(timed.event.text, timed)
    if not first:
        return Answer("Alarms", "None", "hybat would have raised no alarm.", "good")
    text = " ".join(sentence(f"{text}, {when(timed)}") for text, timed in first.items())
    level = worst(timed.event.level for timed in summary.raised)
    return Answer("Alarms", f"{len(summary.raised)} raised", text, level)
