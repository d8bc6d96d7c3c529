"""A replayed log, as rows for a terminal."""

from collections.abc import Iterator

from hybat.analysis.flight import Flight
from hybat.report.flight_answers import when
from hybat.report.text import clock, describe_pack, net_charge, percent

_MAX_EVENT_LINES = 12


def flight_rows(flight: Flight) -> Iterator[tuple[str, str]]:
    summary = flight.summary
    first, last = summary.first.snapshot, summary.last.snapshot
    yield "Log", f"{flight.format_name}, {summary.samples} samples over {clock(summary.duration_s)}"
    yield "Pack", describe_pack(flight.profile)
    yield "Net charge", net_charge(summary.net_ah)
    yield "SOC at start", percent(first.soc, first.soc_sigma)
    if summary.landing:
        yield (
            "At landing",
            percent(summary.landing.snapshot.soc, summary.landing.snapshot.soc_sigma),
        )
    yield (
        "SOC at end",
        f"{percent(last.soc, last.soc_sigma)}, available {percent(last.soc_available)}",
    )
    at_s, least, _ = summary.smallest_reserve
    if least.soc_available is not None:
        yield "Reserve", f"{percent(least.soc_available)} available at the least, at {clock(at_s)}"
    if last.weakest_cell:
        spread = f"cells from {percent(last.soc_min)} to {percent(last.soc_max)}"
        yield "Weakest", f"cell {last.weakest_cell} ({spread})"
    if last.r0_ohm and last.capacity_ah and summary.net_ah is not None:
        yield "Identified", f"{1000 * last.r0_ohm:.1f} mohm, {last.capacity_ah:.2f} Ah"
    if error := summary.error:
        yield (
            "SOC error",
            f"RMSE {error.rmse_points:.2f} points against soc_ref, worst {error.worst_points:.2f}, "
            f"outside the band {error.outside_band_percent:.0f} % of the time",
        )
    for timed in summary.raised[:_MAX_EVENT_LINES]:
        yield "Alarm", f"{timed.event.code} {when(timed)}: {timed.event.text}"
    if (more := len(summary.raised) - _MAX_EVENT_LINES) > 0:
        yield "Alarm", f"and {more} more; --json lists them all"
    for assumption in flight.assumptions:
        yield "Assumed", assumption
