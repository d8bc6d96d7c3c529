"""The flights that are taken to be one pack's, and what they say of it together."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hybat.analysis.flight import Flight
from hybat.packs.evidence import Evidence
from hybat.packs.fitness import Fitness, Flown, judge
from hybat.packs.trend import Measurement, Trend, trend_of

_CAPACITY_LOG_SIGMA = 0.04  # How much a sound pack's capacity differs from flight to flight.


@dataclass(frozen=True)
class PackSeason:
    """One pack's flights. `names` has a short name for each log."""

    flights: list[Flight]
    names: Mapping[str, str]

    @cached_property
    def fitness(self) -> Fitness:
        """The verdict. A log that does not fit its label keeps its place, but counts for
        nothing.
        """
        first, flown = self.flights[0], list(map(self._flown, self.flights))
        if all(flight.is_void for flight in self.flights):
            return first.fitness
        fitness = judge(flown, first.pack_label, first.limits.alarms)
        return fitness.about_wear()

    @cached_property
    def capacity(self) -> Trend | None:
        """The trend of the capacity, as a share of the label's."""
        shares = enumerate(flight.summary.health.capacity_share for flight in self.flights)
        return trend_of([Measurement(n, x, _CAPACITY_LOG_SIGMA) for n, x in shares if x])

    @property
    def aircraft(self) -> list[str]:
        return list(dict.fromkeys(flight.aircraft for flight in self.flights if flight.aircraft))

    @property
    def guesses(self) -> list[str]:
        return list(dict.fromkeys(guess for flight in self.flights for guess in flight.guesses))

    def as_json(self) -> dict[str, Any]:
        return {
            "pack": self.flights[0].label,
            "logs": [flight.name for flight in self.flights],
            "trend": self.trends_as_json(),
            "verdict": self.fitness.as_json(),
            "pack_name": self.flights[0].pack,
            "aircraft": self.aircraft,
            "guessed": self.guesses,
        }

    def trends_as_json(self) -> dict[str, Any]:
        """Both trends. The resistance is a share of its own first value, so it needs no profile."""
        capacity, resistance = self.capacity, self.fitness.resistance
        return {
            "capacity_share": capacity and _as_json(capacity, capacity.fitted.item(0)),
            "resistance_share": resistance and _as_json(resistance, 1.0),
        }

    def _flown(self, flight: Flight) -> Flown:
        evidence = Evidence() if flight.is_void else flight.evidence
        day = flight.started_at.date() if flight.started_at else None
        return Flown(evidence, day, flight.aircraft, self.names[flight.name])


def _as_json(trend: Trend, first: float) -> dict[str, Any]:
    return {
        "first": round(first, 4),
        "last": round(first * trend.ratio, 4),
        "flights": len(trend.flights),
        "last_band": [round(first * edge, 4) for edge in trend.band],
    }
