"""What a pack's flights lead one to expect of it: its verdict, its wear, and its profile."""

import math
from dataclasses import replace
from datetime import date
from statistics import median

from msgspec import structs

from hybat.battery.model import coldness_per_k
from hybat.battery.profile import Profile
from hybat.calibration.fits.collapse import with_weak_cell
from hybat.estimation.wear import Wear
from hybat.mission.requirements import AlarmLimits
from hybat.packs.evidence import Evidence, PackLabel, StepResistance
from hybat.packs.fitness import Fitness, Flown, judge
from hybat.packs.logbook import BookedPack
from hybat.packs.records import FlightEntry

SHORT_ID_DIGITS = 8

# The least share of the label's capacity: the estimator cannot start from an empty one.
_LEAST_SHARE = 0.1
_MOST_LOG_SIGMA = 0.5
_COLLAPSED_LOG_SIGMA = 0.05
_RECENT_FLIGHTS = 5
# A resistance this many times off the usual suggests another pack: with a thermometer, and without,
# where the weather may explain more.
_OTHER_PACK, _OTHER_PACK_UNMEASURED = 1.5, 2.2
_ACTIVATION_K = 2500.0


def evidence_of(pack: BookedPack, flight: FlightEntry) -> Evidence:
    """A flight's evidence for this pack.

    What the estimator learned is dropped if it started from another pack's figures.

    What was measured directly always counts.
    """
    evidence, started_from = flight.evidence, flight.pack or flight.assumed_pack or pack.name
    if flight.label == pack.label and started_from == pack.name:
        return evidence
    return structs.replace(
        evidence,
        cycles=evidence.cycles * flight.label.capacity_ah / pack.label.capacity_ah,
        capacity_ah=None,
        capacity_sigma_ah=None,
        resistance_ohm=None,
        resistance_sigma_ohm=None,
    )


def fitness_of(
    pack: BookedPack, label: PackLabel, limits: AlarmLimits | None, today: date | None
) -> Fitness:
    flown = [
        Flown(
            evidence_of(pack, flight),
            flight.started.date(),
            flight.aircraft,
            f"flight {flight.id[:SHORT_ID_DIGITS]}",
        )
        for flight in pack.flights
    ]
    return judge(flown, label, limits, today)


def collapsed_capacity_ah(pack: BookedPack, fitness: Fitness) -> float | None:
    """The capacity that the pack had when it collapsed, or more if it has given more since."""
    if (collapse := fitness.collapse) is None:
        return None
    capacity_ah = max(collapse.capacity_ah, _LEAST_SHARE * pack.label.capacity_ah)
    for flight in reversed(pack.flights):
        if flight.evidence.exhaustion == collapse:
            break
        capacity_ah = max(capacity_ah, flight.evidence.deepest_draw_ah or 0.0)
    return round(capacity_ah, 3)


def profile_within(profile: Profile, collapsed_ah: float | None) -> Profile:
    """The profile of a pack that has collapsed. A collapse overrides the label and every fit.

    A smaller capacity alone would not hold: the total voltage of a pack with one weak cell looks
    like a sound pack's, so the estimator would learn the capacity back. The curve must change too.
    """
    if collapsed_ah is None or collapsed_ah >= profile.capacity_ah:
        return profile
    weak = with_weak_cell(profile, collapsed_ah / profile.capacity_ah)
    return replace(weak, capacity_ah=collapsed_ah, rated_capacity_ah=profile.label_ah)


def wear_of(pack: BookedPack, profile: Profile, collapsed_ah: float | None) -> Wear:
    """What the pack's next flight starts from."""
    wear = Wear().after([evidence_of(pack, flight).use for flight in pack.flights], profile)
    if wear.capacity_ah is not None:
        wear = replace(
            wear,
            capacity_ah=max(wear.capacity_ah, _LEAST_SHARE * profile.label_ah),
            capacity_log_sigma=min(wear.capacity_log_sigma or math.inf, _MOST_LOG_SIGMA),
        )
    if collapsed_ah is not None and collapsed_ah < (wear.capacity_ah or profile.label_ah):
        return replace(wear, capacity_ah=collapsed_ah, capacity_log_sigma=_COLLAPSED_LOG_SIGMA)
    return wear


def odd_resistance(pack: BookedPack, now: Evidence) -> float | None:
    """The resistance over that of the pack's last flights, if it is too far off to be this pack."""
    steps = [step for flight in pack.flights if (step := flight.evidence.step_resistance)]
    learned = [ohm for each in pack.flights if (ohm := evidence_of(pack, each).resistance_ohm)]
    if (step := now.step_resistance) and steps:
        steps = [*steps[-_RECENT_FLIGHTS:], step]
        has_thermometer = all(each.temperature_c is not None for each in steps)
        *earlier, ohm = (_at_25_c(each) if has_thermometer else each.ohm for each in steps)
        ratio, band = ohm / median(earlier), 2 * step.sigma_ohm / step.ohm
        most = (_OTHER_PACK if has_thermometer else _OTHER_PACK_UNMEASURED) + band
    elif now.resistance_ohm and learned:
        ratio, most = now.resistance_ohm / median(learned[-_RECENT_FLIGHTS:]), _OTHER_PACK
    else:
        return None
    return None if 1 / most < ratio < most else ratio


def _at_25_c(step: StepResistance) -> float:
    temperature_c = min(max(step.temperature_c or 0.0, -40.0), 80.0)
    return step.ohm / math.exp(_ACTIVATION_K * float(coldness_per_k(temperature_c)))
