"""A replayed log, as rows for a terminal."""

from collections.abc import Iterator

from hybat.analysis.flight import Flight
from hybat.analysis.replay import ReplaySummary
from hybat.report.flight_answers import describe_extremes, doubt_lines
from hybat.report.flight_verdict import when
from hybat.report.text import clock, describe_pack, milliohms, net_charge, percent
from hybat.report.time_left import time_details, time_line

_MAX_EVENT_LINES = 12


def flight_rows(flight: Flight) -> Iterator[tuple[str, str]]:
    summary = flight.summary
    yield "Log", f"{flight.format_name}, {summary.samples} samples over {clock(summary.duration_s)}"
    if flight.started_at:
        yield "Date", f"{flight.started_at:%Y-%m-%d %H:%M}"
    yield "Pack", describe_pack(flight.profile, flight.pack)
    if flight.aircraft:
        yield "Aircraft", flight.aircraft
    if tightest := summary.least_time:
        yield (
            "Time left",
            f"{time_line(tightest.snapshot)} at its least, at {clock(tightest.elapsed_s)}",
        )
        yield from time_details(tightest.snapshot)
    yield from _charge_rows(summary)
    yield "Measured", describe_extremes(summary.extremes, flight.profile.cells)
    if resistance_ohm := summary.health.resistance_ohm:
        yield "Resistance", milliohms(resistance_ohm)
    if capacity_ah := summary.health.capacity_ah:
        yield "Capacity", f"{capacity_ah:.2f} Ah"
    if error := summary.error:
        yield (
            "SOC error",
            f"RMSE {error.rmse_points:.2f} points against soc_ref, worst {error.worst_points:.2f}, "
            f"outside the band {error.outside_band_percent:.0f} % of the time",
        )
    for timed in summary.raised[:_MAX_EVENT_LINES]:
        yield "Alarm", f"{when(timed)}: {timed.event.text} ({timed.event.code})"
    if (more := len(summary.raised) - _MAX_EVENT_LINES) > 0:
        yield "Alarm", f"and {more} more; --json lists them all"
    yield from (("Doubted", line) for line in doubt_lines(summary))
    yield from (("Assumed", assumption) for assumption in flight.assumptions)


def _charge_rows(summary: ReplaySummary) -> Iterator[tuple[str, str]]:
    moments = {
        "At the start": summary.first,
        "At landing": summary.landing,
        "At the end": summary.last,
    }
    for label, moment in moments.items():
        if moment:
            yield label, percent(moment.snapshot.soc, moment.snapshot.soc_sigma)
    yield "Net charge", net_charge(summary.net_ah)
    at_s, least = summary.smallest_reserve[:2]
    if least.soc_available is not None:
        yield "Reserve", f"{percent(least.soc_available)} available at the least, at {clock(at_s)}"
    if (last := summary.last.snapshot).weakest_cell:
        spread = f"cells from {percent(last.soc_min)} to {percent(last.soc_max)}"
        yield "Weakest", f"cell {last.weakest_cell} ({spread})"
