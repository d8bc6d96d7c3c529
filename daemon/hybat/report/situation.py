"""Where an aircraft is, and what it should do: for the ground page and `hybat status`.

The time, the call and the advice come from the functions that make the pilot's texts.
"""

from typing import Literal, NamedTuple, TypeAlias

from hybat.mission.advice import KEEP_LANDING, Prospects, gravest_advice
from hybat.mission.calls import spoken_distance
from hybat.report.text import clock, countdown
from hybat.snapshot import Snapshot

_OVERHEAD_M = 20.0  # Nearer than this, a bearing is only the position's noise.

Place: TypeAlias = Literal["air", "ground", "unknown"]


class WayOut(NamedTuple):
    """What the battery alone can do for an aircraft that may be flying."""

    reach: Literal["in_reach", "by_hand", "short", "unknown"]
    margin: str  # Such as "Rally 1 in reach: 2:10 to spare".
    bearing: str  # The way to the best refuge, if that is in reach.


def place_of(now: Snapshot) -> Place:
    if now.airborne is False or now.flight_state == "disarmed":
        return "ground"
    return "air" if now.airborne else "unknown"


def advice_in_the_air(now: Snapshot) -> str:
    """The advice, such as "Return to rally 1". It is empty on the ground, or if none is due."""
    if now.advice and place_of(now) != "ground":
        return now.advice
    advice = gravest_advice(now.alarms, prospects := Prospects.at(now))
    if not advice or place_of(now) == "ground":
        return ""
    if now.flight_state == "landing":
        return KEEP_LANDING
    return advice.words_on_the_way_back(now, prospects) if now.returning else advice.words_for(now)


def fuel_time_s(now: Snapshot) -> float | None:
    """The time on fuel, or None once the generator has quit."""
    is_dead = "generator_lost" in now.alarms or now.generator_state == "lost"
    return None if is_dead else now.time_on_fuel_s


def way_out(now: Snapshot) -> WayOut | None:
    if place_of(now) == "ground":
        return None
    prospects, refuge = Prospects.at(now), (now.refuge or "home").capitalize()
    bearing = _bearing(now)
    if now.home_margin_s is None:
        margin = f"Reach unknown: {now.margin_unknown or 'the aircraft gives no margin'}"
    elif prospects.reaches_home:
        margin = f"{refuge} in reach: {countdown(now.home_margin_s)} to spare"
        is_another = now.best_refuge != now.refuge and bearing
        return WayOut(
            "in_reach", margin, f"{bearing} to {now.best_refuge}" if is_another else bearing
        )
    else:
        margin = f"{refuge} out of reach: {clock(now.home_margin_s)} short"
    if prospects.must_be_steered:
        best = (now.best_refuge or "a refuge").capitalize()
        by_hand = f"{best} in reach by hand: {countdown(now.best_margin_s)} to spare"
        why = f"The autopilot's return: {margin[0].lower()}{margin[1:]}"
        return WayOut("by_hand", by_hand, ". ".join(filter(None, (bearing, why))))
    if now.home_margin_s is None and prospects.reaches_any is False:
        return WayOut("short", "No refuge is in reach", "")
    return WayOut("unknown" if now.home_margin_s is None else "short", margin, "")


def _bearing(now: Snapshot) -> str:
    if now.best_bearing_deg is None or (now.best_distance_m or 0.0) < _OVERHEAD_M:
        return ""
    distance = spoken_distance(now.best_distance_m or 0.0)
    return f"Bearing {round(now.best_bearing_deg) % 360:03}, {distance}"
