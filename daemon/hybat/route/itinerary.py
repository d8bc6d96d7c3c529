"""A whole mission as legs, from take-off to touchdown, with the return that ends it."""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias, TypeVar

from hybat.errors import InputError
from hybat.route.legs import Air, FlightStart, Leg, duration_s
from hybat.route.refuges import HOME, Refuge
from hybat.route.returns import Return, Returns
from hybat.route.walk import Walk

T = TypeVar("T")
# Work that yields after each small step, so that the engine can spread it over many samples.
Stepwise: TypeAlias = Generator[None, None, T]

MAX_LENGTH_M = 1_000_000.0


def finish(job: Stepwise[T]) -> T:
    """Runs stepwise work to its end, and returns its result."""
    try:
        while True:
            next(job)
    except StopIteration as end:
        result: T = end.value
        return result


class Itinerary(NamedTuple):
    """A mission's legs. From index `closes_at` on, they are those of the last return or landing."""

    legs: list[Leg]
    closes_at: int
    distance_m: float
    duration_s: float
    notes: tuple[str, ...]
    is_held_by_wind: bool
    ends_early_at: Refuge | None = None  # Where the autopilot would really end the last return.


def itinerary_of(returns: Returns, air: Air) -> Stepwise[Itinerary]:
    """The loaded mission's legs. Raises InputError if it never ends, or is too long."""
    items = returns.chart.mission or ()
    walk = Walk(items, returns.settings, returns.frame, air, FlightStart(0j, 0.0))
    legs, counted, distance_m = walk.path.legs, 0, 0.0
    for _ in walk.steps():
        distance_m, counted = distance_m + sum(leg.ground_m for leg in legs[counted:]), len(legs)
        if distance_m > MAX_LENGTH_M:
            raise InputError(f"the mission is over {MAX_LENGTH_M / 1000:.0f} km long")
        yield
    if not legs:
        raise InputError("the mission never leaves the ground")
    notes, closes_at, ends_early_at = list(walk.notes), walk.closes_at or 0, None
    if walk.is_airborne:
        if not (walk.orders_return or walk.is_endless):
            notes.append("The mission ends in the air. The figures include a return from there.")
        way, ends_early_at = _last_return(returns, walk.now, air, notes)
        walk.progress_m_s(way.refuge.at_m - walk.now.at_m)
        item, closes_at = walk.path.item, len(legs)
        legs += [leg.of_item(item) for leg in way.legs]
    distance_m += sum(leg.ground_m for leg in legs[counted:])
    if distance_m > MAX_LENGTH_M:
        raise InputError(f"the mission is over {MAX_LENGTH_M / 1000:.0f} km long")
    seconds, is_held = duration_s(legs), walk.is_held_by_wind
    return Itinerary(legs, closes_at, distance_m, seconds, tuple(notes), is_held, ends_early_at)


def _last_return(
    returns: Returns, now: FlightStart, air: Air, notes: list[str]
) -> tuple[Return, Refuge | None]:
    """The return that ends a mission, and the rally point at which it would stop short, if any.

    An operator who ends a mission with a return wants the aircraft back. So the figures are for the
    whole way home, and a note says so.
    """
    way = returns.as_flown(now, air)
    if way.refuge.kind != "rally":
        return way, None
    to_home = returns.as_flown(now, air, HOME)
    saved_s = duration_s(to_home.legs) - duration_s(way.legs)
    note = f"The autopilot will end the last return at {way.refuge.name}, not at home."
    if saved_s <= 0:
        notes.append(note)
        return way, None
    minutes, seconds = divmod(round(saved_s), 60)
    notes.append(
        f"{note} The figures are for the whole way home, which takes {minutes}:{seconds:02} "
        "longer. To get there, put a waypoint at home before the return."
    )
    return to_home, way.refuge
