"""The rules that look for a pack's faults in its flights. Each finds one kind."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Literal, NamedTuple, TypeAlias

from hybat.mission.requirements import AlarmLimits
from hybat.packs.evidence import Evidence, Exhaustion, PackLabel
from hybat.packs.trend import BAND_SIGMAS, Trend, describe_change
from hybat.sensing import trust

Grade: TypeAlias = Literal["fit", "watch", "retire", "cannot_tell"]
Colour: TypeAlias = Literal["info", "good", "warning", "critical"]
Topic: TypeAlias = Literal[
    "collapse",
    "cut_off",
    "capacity",
    "resistance",
    "cell",
    "heat",
    "overcharge",
    "evidence",
    "wear",
]

GRADES: dict[Grade, tuple[str, Colour]] = {  # The most serious comes first.
    "retire": ("Retire this pack", "critical"),
    "watch": ("Watch this pack", "warning"),
    "cannot_tell": ("Cannot tell whether this pack is fit", "info"),
    "fit": ("This pack is fit to fly", "good"),
}

# A flight that draws less than this share of the label's capacity has hardly tested the pack.
_TELLING_DEPTH = 0.2
_RESERVE_SOC = 0.35  # A pack that carried the load down to this has proven its reserve.
PROOF_LASTS_FLIGHTS = 50
_CLEARING_FLIGHTS = 3  # After so many flights that test the pack, an incident no longer counts.
WATCHED_CAPACITY = 0.9
_LOOSEST_HEALTH_SIGMA = 0.15
_WATCHED_GROWTH = 1.25
# The limits on the resistance over the profile's, with a thermometer and without.
_OVER_PROFILE, _OVER_PROFILE_UNMEASURED = 1.3, 1.5
_WATCHED_CELL_RATIO, _RETIRED_CELL_RATIO = 1.5, 2.5
_ROUNDING_V = 0.005
_COLD_C = 10.0  # A pack that stays under this may seem worn when it is only cold.
_UNDER_CUT_OFF_V = 0.05  # A rehearsal on the ground ends at the cut-off, and may just pass it.
_SENSOR_FAULTS = {
    trust.code_of(doubt): doubt.text
    for doubt in (*trust.HAS_LIED, trust.VOLTAGE_COMPENSATED, trust.COUNT_TOO_HIGH)
}

REHEARSE = (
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
    cell: int | None = None  # The cell at fault, from 1.

    @property
    def colour(self) -> Colour:
        return GRADES[self.grade][1]


class Proof(NamedTuple):
    """The last flight in which the pack carried the load down into its reserve."""

    day: date | None
    flights_ago: int
    soc: float


class PackHistory:
    """The rules, each over all of one pack's flights."""

    def __init__(self, flights: Sequence[Flown], label: PackLabel, limits: AlarmLimits) -> None:
        self._label, self._limits, self._flights = label, limits, flights

    def health(self) -> tuple[float, float] | None:
        """The capacity as a share of the label's, and its standard deviation. A collapse overrides
        all.
        """
        worst = self.worst_collapse()
        for flight in [worst] if worst else reversed(self._flights):
            ending = flight.evidence.exhaustion
            # Between a collapse and an empty pack, it may be the load that ended the discharge.
            is_empty = ending and ending.is_plunge and self._left_soc(ending) <= trust.KNEE_SOC
            shown = ending if ending and (worst or is_empty) else flight.evidence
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
            f"pack had {_percent(self._left_soc(ending))} left.{again}",
            _REPLACE if is_sure else "Rehearse on the ground from full before it flies again.",
            f"That makes it {_banded(share, sigma)} of its {label_ah:g} Ah, if that label and the "
            "current sensor are right.",
            ending.cell,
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
                    f"That ratio is uncertain by ± {max(band, 0.1):.1f}. It may be a bad joint.",
                    timed.most_resistive,
                )
        has_alarmed = bool(self._flights) and "imbalance" in self._flights[-1].evidence.alarms
        if spreads and (has_alarmed or spreads[0].soc_behind > self._limits.max_soc_spread):
            yield Concern(
                "watch",
                "cell",
                f"Cell {spreads[0].emptiest} fell {100 * spreads[0].soc_behind:.0f} points of "
                "charge behind the others.",
                "Balance the pack. If that cell falls behind again, retire it.",
                "One flight cannot tell a small cell from one that was not fully charged.",
                spreads[0].emptiest,
            )

    def lost_capacity(self) -> Iterator[Concern]:
        if self._collapsed() or (health := self.health()) is None:
            return
        share, sigma = health
        if share + sigma < WATCHED_CAPACITY:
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
        yield Concern(
            "retire" if is_worn else "watch",
            "resistance",
            f"It is wearing: its resistance has risen {_percent(trend.ratio - 1)} in "
            f"{trend.flights[-1] - trend.flights[0] + 1:.0f} flights.",
            _REPLACE
            if is_worn
            else f"Check its plug, land early, and retire it at a rise of {_percent(limit - 1)}.",
            f"The rise lies {trend.band_text}.",
        )

    def resistance_over_profile(self) -> Iterator[Concern]:
        """Compares the resistance with the pack's own profile. A typical pack's is too vague for
        that.
        """
        shown = (each.evidence for each in reversed(self._flights) if each.evidence.resistance_ohm)
        evidence, own_ohm = next(shown, None), self._label.resistance_ohm
        if not (evidence and evidence.resistance_ohm and own_ohm):
            return
        ratio, is_measured = (
            evidence.resistance_ohm / own_ohm,
            evidence.highest_temperature_c is not None,
        )
        if ratio > (_OVER_PROFILE if is_measured else _OVER_PROFILE_UNMEASURED):
            yield Concern(
                "watch",
                "resistance",
                f"Its resistance is {ratio:.1f} times its profile's.",
                "Check its plug, and that the profile is this pack's. Land early meanwhile.",
                "" if is_measured else "Without a thermometer, a cold pack looks the same.",
            )

    def last_alarms(self) -> Iterator[Concern]:
        """Concerns from the last flight's alarms, so that no verdict is milder than what the pilot
        heard.
        """
        last = self._flights[-1].evidence if self._flights else Evidence()
        is_cold = last.highest_temperature_c is not None and last.highest_temperature_c < _COLD_C
        if "pack_worn" in last.alarms and is_cold:
            advice = "Warm it, and fly it close to home to see whether it still does."
            yield Concern("watch", "capacity", "It seemed worn, but it was cold.", advice)
        elif "pack_worn" in last.alarms:
            yield Concern("retire", "capacity", "hybat found it worn in flight.", _REPLACE)
        has_held = (last.lowest_cell_v or math.inf) > self._label.min_cell_v + _UNDER_CUT_OFF_V
        if "voltage_low" in last.alarms and has_held:
            yield Concern(
                "watch",
                "cut_off",
                "A cell read under its cut-off, though it held up under load.",
                "Unless the pack was being unplugged or switched off just then, check each cell.",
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
            if is_deep and not self._is_collapse(evidence.exhaustion):
                return Proof(day, ago, soc or 0.0)
        return None

    def without_fault(self, trend: Trend | None, needs_rehearsal: bool) -> Concern:
        """The verdict when no rule found a fault. It is "fit" only if a recent flight tested the
        pack.
        """
        recent = [each.evidence for each in self._flights[-PROOF_LASTS_FLIGHTS:]]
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
        is_emptied = self._drawn_ah(best) >= WATCHED_CAPACITY * self._label.capacity_ah
        has_cells = self._label.cells == 1 or any(evidence.cell_spread for evidence in recent)
        if not has_cells and (lowest_soc or 0.0) > trust.KNEE_SOC:
            unseen.append("Without cell voltages, a weak cell shows only near empty.")
        if self.health() is None and not is_emptied:
            unseen.append("Its whole capacity has not been measured.")
        advice = "Charge it as usual."
        last = recent[-1]
        if last.battery_alone_s and {"soc_critical", "landing_reserve"}.intersection(last.alarms):
            advice = "Charge it soon, and land earlier next time: it was flown nearly empty."
        elif needs_rehearsal:
            advice += " Before you count on its last third, fly it down to 30 % close to home."
        return Concern("fit", "evidence", reason, advice, " ".join(unseen))

    def _why_unknown(self, last: Evidence | None) -> Concern:
        advice = REHEARSE
        if last is None:
            reason = "It has not flown yet."
        elif fault := _sensor_fault(last):
            reason = f"The sensors cannot be believed: {fault}."
            advice = "Check the sensors and the pack's label. Then fly it down to 30 %."
        elif last.deepest_draw_ah is None and last.duration_s:
            reason = "No current was measured, and the voltage alone does not show wear."
            advice = "Fit or set up a current sensor. Then fly it down to 30 %."
        else:
            recent = self._flights[-PROOF_LASTS_FLIGHTS:]
            share = max(self._drawn_ah(each.evidence) for each in recent) / self._label.capacity_ah
            amount = f"only {_percent(share)}" if share >= 0.01 else "next to none"
            reason = (
                f"No fault showed, but it gave {amount} of its charge, which a bad pack can do too."
            )
        return Concern("cannot_tell", "evidence", reason, advice)

    def _incidents_of(self, flight: Flown) -> Iterator[Concern]:
        evidence, where, min_cell_v = flight.evidence, self._in(flight), self._label.min_cell_v
        dip_v, ending = evidence.lowest_cell_v, evidence.exhaustion
        allowed_v = _ROUNDING_V if evidence.battery_alone_s else _UNDER_CUT_OFF_V
        is_under = dip_v is not None and dip_v < min_cell_v - allowed_v
        has_sagged = ending and not ending.is_plunge and self._is_early(ending)
        if dip_v is not None and (is_under or has_sagged) and not self._is_collapse(ending):
            yield Concern(
                "watch",
                "cut_off",
                f"It fell to {dip_v:.2f} V a cell{where}, under its cut-off of {min_cell_v:.2f} V.",
                "Check each cell before it is charged. "
                + (
                    "Land earlier next time."
                    if ending and self._left_soc(ending) <= trust.KNEE_SOC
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
        """Whether it gave out early: with a worn pack's capacity, and more left than a sound one
        leaves.
        """
        is_small = ending.capacity_ah < self._limits.min_health * self._label.capacity_ah
        return is_small and self._left_soc(ending) > trust.KNEE_SOC + ending.stranded_soc

    def _left_soc(self, ending: Exhaustion) -> float:
        return ending.from_soc - ending.drawn_ah / self._label.capacity_ah

    def _is_telling(self, evidence: Evidence) -> bool:
        """Whether a flight drew enough to test the pack. Near empty, half as much is enough."""
        is_low = evidence.lowest_soc is not None and evidence.lowest_soc <= _RESERVE_SOC
        least_ah = _TELLING_DEPTH * self._label.capacity_ah / (2 if is_low else 1)
        return self._drawn_ah(evidence) >= least_ah and not _sensor_fault(evidence)

    def _drawn_ah(self, evidence: Evidence) -> float:
        # An old history kept only the flight's use.
        if evidence.deepest_draw_ah is None and not evidence.duration_s:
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
