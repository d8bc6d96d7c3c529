"""May this pack fly again? One verdict, from one flight or from many.

The page, the terminal and the logbook all take their words and their colour from here. Each rule
looks for one kind of fault. The gravest that is found is the verdict, and the others go with it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NamedTuple, TypeAlias

from hybat.mission.requirements import AlarmLimits
from hybat.packs.evidence import Evidence, Exhaustion, PackLabel
from hybat.packs.trend import BAND_SIGMAS, Measurement, Trend, trend_of
from hybat.sensing import trust

Grade: TypeAlias = Literal["fit", "watch", "retire", "cannot_tell"]
Colour: TypeAlias = Literal["info", "good", "warning", "critical"]
Topic: TypeAlias = Literal[
    "collapse", "cut_off", "capacity", "resistance", "cell", "heat", "overcharge", "evidence"
]

_GRADES: dict[Grade, tuple[str, Colour]] = {  # the gravest first
    "retire": ("Retire this pack", "critical"),
    "watch": ("Watch this pack", "warning"),
    "cannot_tell": ("Cannot tell whether this pack is fit", "info"),
    "fit": ("This pack is fit to fly", "good"),
}

_TELLING_DEPTH = 0.2  # of the label: a flight that draws less has hardly tried the pack
_RESERVE_SOC = 0.35  # a pack that carried the load down to this has shown that it has a reserve
_PROOF_LASTS_DAYS, _PROOF_LASTS_FLIGHTS = 90, 50
_CLEARING_FLIGHTS = 3  # telling flights after an incident, before it no longer counts
_WATCHED_CAPACITY = 0.9
_LOOSEST_HEALTH_SIGMA = 0.15
_WATCHED_GROWTH = 1.25
_WATCHED_CELL_RATIO, _RETIRED_CELL_RATIO = 1.5, 2.5
_UNDER_CUT_OFF_V = 0.05  # a rehearsal ends at the cut-off, and may just pass it
# By how much a sound pack's figures differ from flight to flight, as logarithms. Without a
# thermometer the weather adds to that, and a change of season looks like a trend.
_REPEATS_WITHIN, _WEATHER, _SEASON = 0.04, 0.07, 0.08
_SENSOR_FAULTS = {
    trust.code_of(doubt): doubt.text
    for doubt in (*trust.HAS_LIED, trust.VOLTAGE_COMPENSATED, trust.COUNT_TOO_HIGH)
}

_REHEARSE = (
    "Charge it, then hover low on the battery alone until 30 % is left, or rehearse on the ground."
)
_REPLACE = "Do not fly it again."


class Flown(NamedTuple):
    """One flight. `name` is how a reason refers to it, such as "flight 4" or a log's name."""

    evidence: Evidence
    day: date | None = None
    aircraft: str | None = None
    name: str | None = None


class Concern(NamedTuple):
    """One finding. Its texts are whole sentences."""

    grade: Grade
    topic: Topic
    reason: str
    advice: str
    uncertainty: str = ""

    @property
    def colour(self) -> Colour:
        return _GRADES[self.grade][1]


class Proof(NamedTuple):
    """The last flight in which the pack carried the load down into its reserve."""

    day: date | None
    flights_ago: int
    soc: float


@dataclass(frozen=True)
class Fitness:
    """`concerns` has the verdict's own first, and is never empty.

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
        return _GRADES[self.grade][0]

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
            return f"Its reserve has never been proven. {_REHEARSE}"
        ago = {0: "on its last flight", 1: "1 flight ago"}.get(proof.flights_ago)
        when = (ago or f"{proof.flights_ago} flights ago") + (f", on {proof.day}" * bool(proof.day))
        text = f"Its reserve was last proven {when}, down to {_percent(proof.soc)}."
        return f"{text} That is too long ago. {_REHEARSE}" if self.needs_rehearsal else text

    def colour_of(self, *topics: Topic) -> Colour | None:
        """Of the gravest concern about these, so that a figure can have the verdict's colour."""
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
    """`flights` are one pack's, the oldest first. Without `today`, a proof ages by flights only."""
    record = _Record(flights, label, limits or AlarmLimits())
    resistance, proof = resistance_trend(flights), record.reserve_proof()
    health, health_sigma = record.health() or (None, None)
    concerns = [
        *record.collapses(),
        *record.weak_cells(),
        *record.lost_capacity(),
        *record.risen_resistance(resistance),
        *record.incidents(),
    ]
    concerns.sort(key=lambda concern: list(_GRADES).index(concern.grade))
    is_stale = proof is None or proof.flights_ago >= _PROOF_LASTS_FLIGHTS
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
    """By the measured steps. Flights from before those were kept have the estimator's figure."""
    measured, learned = [], []
    for place, (evidence, _, aircraft, _) in enumerate(flights):
        if step := evidence.step_resistance:
            weather = _WEATHER * (step.temperature_c is None)
            sigma = math.hypot(step.sigma_ohm / step.ohm, _REPEATS_WITHIN, weather)
            measured.append(
                Measurement(place, step.ohm, sigma, step.soc, step.temperature_c, aircraft)
            )
        if ohm := evidence.resistance_ohm:
            sigma = math.hypot(_REPEATS_WITHIN, _WEATHER)
            learned.append(Measurement(place, ohm, sigma, aircraft=aircraft))
    has_thermometer = all(each.temperature_c is not None for each in measured)
    return trend_of(measured, 0.0 if has_thermometer else _SEASON) or trend_of(learned, _SEASON)


def describe_change(trend: Trend) -> str:
    """Such as "+12 % (from −3 to +29 %)"."""
    least, most = (_signed(edge) for edge in trend.band)
    return f"{_signed(trend.ratio)} % (from {least} to {most} %)"


class _Record:
    """The rules, each over all of one pack's flights."""

    def __init__(self, flights: Sequence[Flown], label: PackLabel, limits: AlarmLimits) -> None:
        self._label, self._limits, self._flights = label, limits, flights

    def health(self) -> tuple[float, float] | None:
        """The capacity over the label's, with its standard deviation. A collapse outranks all."""
        worst = self.worst_collapse()
        for flight in [worst] if worst else reversed(self._flights):
            ending = flight.evidence.exhaustion
            shown = ending if ending and ending.is_plunge else flight.evidence
            if shown.capacity_ah and shown.capacity_sigma_ah:
                label_ah = self._label.capacity_ah
                if shown.capacity_sigma_ah < _LOOSEST_HEALTH_SIGMA * label_ah:
                    return shown.capacity_ah / label_ah, shown.capacity_sigma_ah / label_ah
        return None

    def worst_collapse(self) -> Flown | None:
        return min(self._collapsed(), key=lambda each: each[1].capacity_ah, default=(None,))[0]

    def collapses(self) -> Iterator[Concern]:
        if not (collapsed := self._collapsed()):
            return
        flight, ending = min(collapsed, key=lambda each: each[1].capacity_ah)
        label_ah = self._label.capacity_ah
        share, sigma = ending.capacity_ah / label_ah, ending.capacity_sigma_ah / label_ah
        is_sure = share + BAND_SIGMAS * sigma < self._limits.min_health or len(collapsed) > 1
        subject = f"Cell {ending.cell}" if ending.cell else "It"
        again = f" It has done so on {len(collapsed)} flights." * (len(collapsed) > 1)
        yield Concern(
            "retire" if is_sure else "watch",
            "collapse",
            f"{subject} collapsed{self._in(flight)} after {ending.drawn_ah:.2f} Ah, where a sound "
            f"pack had {_percent(ending.from_soc - ending.drawn_ah / label_ah)} left.{again}",
            _REPLACE if is_sure else "Rehearse on the ground from full before it flies again.",
            f"That makes it {_banded(share, sigma)} of its {label_ah:g} Ah, if that label and the "
            "current sensor are right.",
        )

    def weak_cells(self) -> Iterator[Concern]:
        spreads = [s for each in reversed(self._flights) if (s := each.evidence.cell_spread)]
        timed = next((s for s in spreads if s.resistance_ratio), None)
        if timed and (ratio := timed.resistance_ratio):
            band = BAND_SIGMAS * (timed.resistance_ratio_sigma or 0.0)
            if ratio - band > _WATCHED_CELL_RATIO:
                is_grave = ratio > _RETIRED_CELL_RATIO
                yield Concern(
                    "retire" if is_grave else "watch",
                    "cell",
                    f"Cell {timed.most_resistive} has {ratio:.1f} times the others' resistance.",
                    f"{_REPLACE} A charger that measures each cell will confirm it."
                    if is_grave
                    else "Have a charger measure each cell's resistance, and land early meanwhile.",
                    f"That is good to ± {max(band, 0.1):.1f}. A bad joint there reads alike.",
                )
        if spreads and 2 * spreads[0].soc_behind > self._limits.max_soc_spread:
            yield Concern(
                "watch",
                "cell",
                f"Cell {spreads[0].emptiest} fell {100 * spreads[0].soc_behind:.0f} points of "
                "charge behind the others.",
                "Balance the pack. If that cell falls behind again, retire it.",
                "One flight cannot tell a small cell from one that was not fully charged.",
            )

    def lost_capacity(self) -> Iterator[Concern]:
        if self._collapsed() or (health := self.health()) is None:
            return
        share, sigma = health
        if share + sigma < _WATCHED_CAPACITY:
            is_worn = share + BAND_SIGMAS * sigma < self._limits.min_health
            yield Concern(
                "retire" if is_worn else "watch",
                "capacity",
                f"It holds {_banded(share, sigma)} of its {self._label.capacity_ah:g} Ah.",
                _REPLACE if is_worn else "Plan shorter flights, and measure it on a charger.",
                "A current sensor that reads low looks the same.",
            )

    def risen_resistance(self, trend: Trend | None) -> Iterator[Concern]:
        if trend is None or trend.ratio < _WATCHED_GROWTH or trend.band[0] <= 1:
            return
        limit = self._limits.max_resistance_growth
        is_worn = trend.ratio >= limit and trend.band[0] > _WATCHED_GROWTH
        least, most = (_signed(edge) for edge in trend.band)
        yield Concern(
            "retire" if is_worn else "watch",
            "resistance",
            f"It is wearing: its resistance has risen {_percent(trend.ratio - 1)} in "
            f"{trend.flights[-1] - trend.flights[0] + 1:.0f} flights.",
            _REPLACE
            if is_worn
            else f"Check its plug, land early, and retire it at a rise of {_percent(limit - 1)}.",
            f"The rise lies between {least} and {most} %.",
        )

    def incidents(self) -> Iterator[Concern]:
        """What may have harmed the pack, until enough flights since have shown that it did not."""
        found: dict[Topic, Concern] = {}
        telling = 0
        for flight in reversed(self._flights):
            for concern in self._incidents_of(flight):
                found.setdefault(concern.topic, concern)
            telling += self._is_telling(flight.evidence)
            if telling >= _CLEARING_FLIGHTS:
                break
        yield from found.values()

    def reserve_proof(self) -> Proof | None:
        for ago, (evidence, day, *_) in enumerate(reversed(self._flights)):
            soc = evidence.lowest_soc
            is_deep = soc is not None and soc <= _RESERVE_SOC and self._is_telling(evidence)
            if is_deep and evidence.battery_alone_s and not self._is_collapse(evidence.exhaustion):
                return Proof(day, ago, soc or 0.0)
        return None

    def without_fault(self, trend: Trend | None, needs_rehearsal: bool) -> Concern:
        """No fault is good news only if a recent flight could have shown one."""
        recent = [each.evidence for each in self._flights[-_PROOF_LASTS_FLIGHTS:]]
        if not (telling := [evidence for evidence in recent if self._is_telling(evidence)]):
            return self._why_unknown(recent[-1] if recent else None)
        best = max(telling, key=self._drawn_ah)
        lowest_soc = min((e.lowest_soc for e in telling if e.lowest_soc is not None), default=None)
        reason = f"It gave {self._drawn_ah(best):.2f} Ah"
        reason += f" and held up down to {_percent(lowest_soc)}" if lowest_soc is not None else ""
        reason += ", with no sign of a fault."
        unseen = []
        if trend:
            reason += f" Its resistance has moved by {describe_change(trend)}."
        if lowest_soc is not None and lowest_soc > _RESERVE_SOC:
            unseen.append(f"Nothing under {_percent(lowest_soc)} of its charge has been tried.")
        if not any(evidence.cell_spread for evidence in recent) and self._label.cells > 1:
            unseen.append("Without cell voltages, a weak cell shows only near empty.")
        if self.health() is None:
            unseen.append("Its whole capacity has not been measured.")
        advice = "Charge it and fly."
        if (recent[-1].lowest_soc or 0.0) < self._limits.soc_critical and recent[-1].soc_end:
            advice = "Charge it soon, and land earlier next time: it was flown nearly empty."
        elif needs_rehearsal:
            advice += " Before you count on its last third, fly it down to 30 % close to home."
        return Concern("fit", "evidence", reason, advice, " ".join(unseen))

    def _why_unknown(self, last: Evidence | None) -> Concern:
        advice = _REHEARSE
        if last is None:
            reason = "It has not flown yet."
        elif fault := _sensor_fault(last):
            reason = f"The sensors cannot be believed: {fault}."
            advice = "Check the sensors and the pack's label. Then fly it down to 30 %."
        elif last.deepest_draw_ah is None and not last.cycles:
            reason = "No current was measured, and the voltage alone does not show wear."
            advice = "Fit or set up a current sensor. Then fly it down to 30 %."
        else:
            drawn_ah = max(
                self._drawn_ah(e.evidence) for e in self._flights[-_PROOF_LASTS_FLIGHTS:]
            )
            reason = (
                f"No fault showed, but it gave only {_percent(drawn_ah / self._label.capacity_ah)} "
                "of its charge, which a bad pack can do too."
            )
        return Concern("cannot_tell", "evidence", reason, advice)

    def _incidents_of(self, flight: Flown) -> Iterator[Concern]:
        evidence, where, min_cell_v = flight.evidence, self._in(flight), self._label.min_cell_v
        dip_v, ending = evidence.lowest_cell_v, evidence.exhaustion
        is_under = dip_v is not None and dip_v < min_cell_v - _UNDER_CUT_OFF_V
        has_sagged = ending and not ending.is_plunge and self._is_early(ending)
        if dip_v is not None and (is_under or has_sagged) and not self._is_collapse(ending):
            yield Concern(
                "watch",
                "cut_off",
                f"It fell to {dip_v:.2f} V a cell{where}, under its cut-off of {min_cell_v:.2f} V.",
                "Check each cell before it is charged. "
                + (
                    "Land earlier next time."
                    if ending and not self._is_early(ending)
                    else "Then warm it before a flight, or ease the load."
                ),
            )
        if "temperature_high" in evidence.alarms and evidence.highest_temperature_c is not None:
            reason = f"It reached {evidence.highest_temperature_c:.0f} °C{where}."
            advice = (
                "Let it cool, and retire it if it has swollen. Ease the load, or cool it better."
            )
            yield Concern("watch", "heat", reason, advice)
        if "voltage_high" in evidence.alarms:
            reason = f"A cell was over its full voltage{where}."
            advice = "Check the chemistry that is set, and the charger's or generator's voltage."
            yield Concern("watch", "overcharge", reason, advice)
        if trust.code_of(trust.COUNT_TOO_LOW) in evidence.doubts and not self.health():
            reason = (
                f"It emptied faster{where} than a pack of {self._label.capacity_ah:g} Ah would."
            )
            advice = "Measure its capacity on a charger, and check the current sensor's scale."
            uncertainty = "A wrong label, or a current sensor that reads low, looks the same."
            yield Concern("watch", "capacity", reason, advice, uncertainty)

    def _collapsed(self) -> list[tuple[Flown, Exhaustion]]:
        endings = ((flight, flight.evidence.exhaustion) for flight in self._flights)
        return [(flight, end) for flight, end in endings if end and self._is_collapse(end)]

    def _is_collapse(self, ending: Exhaustion | None) -> bool:
        return ending is not None and ending.is_plunge and self._is_early(ending)

    def _is_early(self, ending: Exhaustion) -> bool:
        """It probably had less than a worn pack's capacity, and left more than a knee's charge."""
        label_ah = self._label.capacity_ah
        left_soc = ending.from_soc - ending.drawn_ah / label_ah
        return ending.capacity_ah < self._limits.min_health * label_ah and left_soc > trust.KNEE_SOC

    def _is_telling(self, evidence: Evidence) -> bool:
        is_deep = self._drawn_ah(evidence) >= _TELLING_DEPTH * self._label.capacity_ah
        return is_deep and not _sensor_fault(evidence)

    def _drawn_ah(self, evidence: Evidence) -> float:
        if evidence.deepest_draw_ah is None and not evidence.duration_s:  # only its use was kept
            return min(evidence.depth, evidence.cycles) * self._label.capacity_ah
        return evidence.deepest_draw_ah or 0.0

    def _in(self, flight: Flown) -> str:
        if len(self._flights) == 1:
            return ""
        return f" in {flight.name}" if flight.name else f" on {flight.day}" if flight.day else ""


def _sensor_fault(evidence: Evidence) -> str | None:
    return next((_SENSOR_FAULTS[code] for code in evidence.doubts if code in _SENSOR_FAULTS), None)


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def _banded(share: float, sigma: float) -> str:
    return f"{100 * share:.0f} ± {max(100 * BAND_SIGMAS * sigma, 1):.0f} %"


def _signed(ratio: float) -> str:
    return f"{round(100 * (ratio - 1)):+d}".replace("-", "−")
