"""May this pack fly again? One verdict, from one flight or from many.

The page, the terminal and the logbook all take their words and their colour from here. The
gravest concern that the rules find is the verdict, and the others go with it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from hybat.mission.requirements import AlarmLimits
from hybat.packs.concerns import (
    GRADES,
    PROOF_LASTS_FLIGHTS,
    REHEARSE,
    Colour,
    Concern,
    Flown,
    Grade,
    PackHistory,
    Proof,
    Topic,
)
from hybat.packs.evidence import Exhaustion, PackLabel
from hybat.packs.trend import MIN_FLIGHTS, Measurement, Trend, describe_change, trend_of

__all__ = [
    "Colour",
    "Concern",
    "Fitness",
    "Flown",
    "Grade",
    "Proof",
    "describe_change",
    "judge",
    "resistance_trend",
]

_PROOF_LASTS_DAYS = 90
_HIDDEN_GROWTH = 1.5  # A band that reaches this ratio cannot rule out wear.
# How much a sound pack's figures differ from flight to flight, as logarithms. Without a thermometer
# the weather adds to that, and a change of season looks like a trend.
_REPEATS_WITHIN, _WEATHER, _SEASON = 0.04, 0.07, 0.08


@dataclass(frozen=True)
class Fitness:
    """A pack's verdict. `concerns` is never empty, and its first decides.

    `health` is the capacity over the label's, and None until a flight has measured it.
    `collapse` is the worst there has been; its capacity outranks the label and any fit.
    """

    concerns: tuple[Concern, ...]
    health: float | None
    health_sigma: float | None
    collapse: Exhaustion | None
    resistance: Trend | None
    reserve_proof: Proof | None
    needs_rehearsal: bool

    @property
    def grade(self) -> Grade:
        return self.concerns[0].grade

    @property
    def title(self) -> str:
        if self.concerns[0].topic == "wear":
            return "Cannot tell whether this pack is wearing"
        return GRADES[self.grade][0]

    @property
    def colour(self) -> Colour:
        return self.concerns[0].colour

    @property
    def reason(self) -> str:
        return self.concerns[0].reason

    @property
    def uncertainty(self) -> str:
        return self.concerns[0].uncertainty

    @property
    def advice(self) -> str:
        return self.concerns[0].advice

    @property
    def reserve_text(self) -> str:
        """When the reserve was last proven, and whether that is too long ago."""
        if (proof := self.reserve_proof) is None:
            return f"Its reserve has never been proven. {REHEARSE}"
        ago = {0: "on its last flight", 1: "1 flight ago"}.get(proof.flights_ago)
        when = (ago or f"{proof.flights_ago} flights ago") + (f", on {proof.day}" * bool(proof.day))
        text = f"Its reserve was last proven {when}, down to {100 * proof.soc:.0f} %."
        return f"{text} That is too long ago. {REHEARSE}" if self.needs_rehearsal else text

    def doubted(self, reason: str, advice: str, overrules_faults: bool) -> "Fitness":
        """The verdict when the label or the readings are in doubt. Bad ones can even fake
        a fault.
        """
        if self.grade in ("watch", "retire") and not overrules_faults:
            return self
        doubt = Concern("cannot_tell", "evidence", reason, advice)
        return replace(self, concerns=(doubt,), health=None, health_sigma=None, collapse=None)

    def about_wear(self) -> "Fitness":
        """The verdict on whether the pack is wearing, which one sound flight cannot show."""
        if self.grade != "fit":
            return self
        fit, trend = self.concerns[0], self.resistance
        if trend and trend.band[1] < _HIDDEN_GROWTH:
            return replace(self, concerns=(fit._replace(reason=f"It shows no wear. {fit.reason}"),))
        why = f"wear shows only over {MIN_FLIGHTS} flights that each measure the resistance."
        if trend:
            why = f"its resistance may have moved by anything {trend.band_text}."
        advice = "Add more flights, each from a full pack, and best with a thermometer on it."
        unknown = Concern("cannot_tell", "wear", f"No flight showed a fault, but {why}", advice)
        return replace(self, concerns=(unknown._replace(uncertainty=fit.uncertainty),))

    def colour_of(self, *topics: Topic) -> Colour | None:
        """The colour of the most serious concern on these topics, for a figure to be shown in."""
        return next((each.colour for each in self.concerns if each.topic in topics), None)

    def as_json(self) -> dict[str, Any]:
        growth, proof = self.resistance, self.reserve_proof
        return {
            "grade": self.grade,
            "title": self.title,
            "colour": self.colour,
            "reason": self.reason,
            "uncertainty": self.uncertainty,
            "advice": self.advice,
            "concerns": [concern._asdict() for concern in self.concerns],
            "health": self.health and round(self.health, 4),
            "health_sigma": self.health_sigma and round(self.health_sigma, 4),
            "resistance_growth": growth and round(growth.ratio, 4),
            "resistance_growth_band": growth and [round(edge, 4) for edge in growth.band],
            "reserve_proven": proof and proof._asdict() | {"day": proof.day and str(proof.day)},
            "needs_rehearsal": self.needs_rehearsal,
        }


def judge(
    flights: Sequence[Flown],
    label: PackLabel,
    limits: AlarmLimits | None = None,
    today: date | None = None,
) -> Fitness:
    """The verdict on one pack, from its `flights`, oldest first.

    Without `today`, a proof of the reserve expires only by the number of flights since.
    """
    record = PackHistory(flights, label, limits or AlarmLimits())
    resistance, proof = resistance_trend(flights), record.reserve_proof()
    health, health_sigma = record.health() or (None, None)
    concerns = [
        *record.collapses(),
        *record.weak_cells(),
        *record.lost_capacity(),
        *record.risen_resistance(resistance),
        *record.resistance_over_profile(),
        *record.incidents(),
        *record.last_alarms(),
    ]
    concerns.sort(key=lambda concern: list(GRADES).index(concern.grade))
    is_stale = proof is None or proof.flights_ago >= PROOF_LASTS_FLIGHTS
    if proof and proof.day and today:
        is_stale |= (today - proof.day).days > _PROOF_LASTS_DAYS
    worst = record.worst_collapse()
    return Fitness(
        concerns=tuple(concerns or [record.without_fault(resistance, is_stale)]),
        health=health,
        health_sigma=health_sigma,
        collapse=worst and worst.evidence.exhaustion,
        resistance=resistance,
        reserve_proof=proof,
        needs_rehearsal=is_stale,
    )


def resistance_trend(flights: Sequence[Flown]) -> Trend | None:
    """The trend of the step resistance, or of the estimator's figure for flights from
    before that.
    """
    measured, learned = [], []
    for place, (evidence, _, aircraft, _) in enumerate(flights):
        if step := evidence.step_resistance:
            weather = _WEATHER * (step.temperature_c is None)
            sigma = math.hypot(step.sigma_ohm / step.ohm, _REPEATS_WITHIN, weather)
            measured.append(
                Measurement(place, step.ohm, sigma, step.soc, step.temperature_c, aircraft)
            )
        if (ohm := evidence.resistance_ohm) and not evidence.duration_s:
            sigma = math.hypot(_REPEATS_WITHIN, _WEATHER)
            learned.append(Measurement(place, ohm, sigma, aircraft=aircraft))
    has_thermometer = all(each.temperature_c is not None for each in measured)
    return trend_of(measured, 0.0 if has_thermometer else _SEASON) or trend_of(learned, _SEASON)
