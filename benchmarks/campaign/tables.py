"""Sums up the flights' scores as the Markdown tables of docs/design/accuracy.md."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .faults import FAULTS
from .flying import NO_PROFILE, TrialResult
from .judging import Score

GAUGES = "hybat", "ArduPilot", "PX4"
PROFILES = {
    "rehearsed": "Bench run and rehearsal",
    "bench": "Bench run",
    "season": "Five ordinary flights",
    NO_PROFILE: "None: only the label",
}


def percent_true(values: list[Any]) -> float:
    return 100 * sum(map(bool, values)) / len(values)


def percent_of_moments(flights: list[list[bool]]) -> float | None:
    moments = [moment for flight in flights for moment in flight]
    return percent_true(moments) if moments else None


class Statistic(NamedTuple):
    title: str
    field: str  # of Score
    summarise: Callable[[list[Any]], Any]
    unit: str = " %"

    def of(self, scores: Iterable[Score]) -> float | None:
        """None if no flight was judged on it."""
        values = [value for score in scores if (value := getattr(score, self.field)) is not None]
        summary: float | None = self.summarise(values) if values else None
        return summary

    def cell(self, results: Sequence[TrialResult], gauge: str) -> str:
        value = self.of(result.scores[gauge] for result in results if gauge in result.scores)
        return "" if value is None else f"{value:.1f}{self.unit}"


STATISTICS = (
    Statistic("Warned late", "unwarned", percent_true),
    Statistic("Warned early", "warned_early", percent_true),
    Statistic("Time left at the warning, median", "warned_with", np.median),
    Statistic("False alarm", "false_alarms", percent_true),
    Statistic("Time error, median", "time_error", np.median),
    Statistic("Time error, 90th percentile", "time_error", partial(np.percentile, q=90)),
    Statistic("Cautious time too long", "too_long", percent_of_moments),
    Statistic("Misled", "misled", percent_true),
    Statistic("Slack", "slack", np.mean),
    Statistic("Generator's failure missed", "generator_missed", percent_true),
    Statistic("Charge error, in points", "soc_rmse", np.mean, unit=""),
    Statistic("Charge far off", "soc_far_off", percent_true),
    Statistic("Charge outside its band", "soc_outside", np.mean),
)
# The tables that break hybat's results down have these columns.
BREAKDOWN_TITLES = (
    "Warned late",
    "Warned early",
    "False alarm",
    "Time error, median",
    "Misled",
    "Slack",
    "Charge error, in points",
)
BREAKDOWN = [statistic for statistic in STATISTICS if statistic.title in BREAKDOWN_TITLES]


def markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    first, *rest = (f"| {' | '.join(row)} |" for row in (header, *rows))
    return "\n".join([first, "|---|" + "--:|" * (len(header) - 1), *rest])


def comparison(sound: list[TrialResult], faulty: list[TrialResult]) -> str:
    header = ["", *GAUGES, *(f"{gauge}, with a fault" for gauge in GAUGES)]
    rows = (
        [each.title, *(each.cell(group, gauge) for group in (sound, faulty) for gauge in GAUGES)]
        for each in STATISTICS
    )
    return markdown(header, rows)


def breakdown(title: str, groups: dict[str, list[TrialResult]]) -> str:
    rows = (
        [name, str(len(group)), *(each.cell(group, "hybat") for each in BREAKDOWN)]
        for name, group in groups.items()
        if group
    )
    return markdown([title, "Flights", *(each.title for each in BREAKDOWN)], rows)


def all_tables(results: list[TrialResult]) -> str:
    sound = [result for result in results if not result.fault]
    faulty = [result for result in results if result.fault]
    by_profile = {
        title: [result for result in sound if result.teaching == teaching]
        for teaching, title in PROFILES.items()
    }
    by_fault = {
        f"`{name}`": [result for result in faulty if result.fault and result.fault.name == name]
        for name in (kind.change.__name__ for kind in FAULTS)
    }
    extent = (
        f"{len(sound)} flights with sound sensors and {len(faulty)} with a fault, "
        f"{sum(result.hours for result in results):.0f} hours in all."
    )
    tables = breakdown("Profile", by_profile), breakdown("Fault", by_fault)
    return "\n\n".join([extent, comparison(sound, faulty), *tables])
