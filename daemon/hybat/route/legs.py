"""A flight as a list of legs, in each of which the aircraft does one thing."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from hybat.navigation import Action

# In a transition, a VTOL's rotors carry it while its propeller brings it up to speed.
Mode: TypeAlias = Literal["rotors", "transition", "wing"]


class Air(NamedTuple):
    """The wind's velocity, and the highest airspeed that the aircraft can make on rotors."""

    wind_m_s: complex = 0j
    top_airspeed_m_s: float = math.inf


class FlightStart(NamedTuple):
    """Where a flight or a return starts from. Places and heights are measured from home."""

    at_m: complex
    height_m: float
    velocity_m_s: complex = 0j
    mode: Mode = "rotors"
    doing: Action | None = None
    is_climbing: bool = False
    item: int | None = None  # The mission's item, if the autopilot is flying one.


class Leg(Struct, frozen=True, gc=False):
    """One leg, from the end of the last. `ground_m` is the path's length, also in circles."""

    mode: Mode
    duration_s: float
    airspeed_m_s: float
    climb_m_s: float
    end_m: complex
    end_height_m: float
    ground_m: float
    item: int = 0  # The number of the mission's item that it belongs to, if any.

    def of_item(self, item: int) -> "Leg":
        return replace(self, item=item)

    def cut_to(self, seconds: float) -> "Leg":
        """The last `seconds` of this leg."""
        return replace(self, duration_s=seconds, ground_m=self.ground_m * seconds / self.duration_s)


def duration_s(legs: Iterable[Leg]) -> float:
    return sum(leg.duration_s for leg in legs)


class FlightPath:
    """Legs that are added one after the other."""

    def __init__(self, start: FlightStart, wind_m_s: complex) -> None:
        self.legs: list[Leg] = []
        self.at_m, self.height_m, self.item = start.at_m, start.height_m, 0
        self._wind_m_s = wind_m_s

    def add(
        self,
        mode: Mode,
        seconds: float,
        *,
        to_m: complex | None = None,
        height_m: float | None = None,
        airspeed_m_s: float | None = None,
        ground_m: float | None = None,
    ) -> None:
        """Adds a leg. What is not given stays as it is, or follows from a straight flight.

        A hover counts as in still air. A wind would lower its power, but may drop near the ground.
        """
        to_m = self.at_m if to_m is None else to_m
        height_m = self.height_m if height_m is None else height_m
        if seconds > 0:
            way_m, climb_m_s = to_m - self.at_m, (height_m - self.height_m) / seconds
            if airspeed_m_s is None:
                airspeed_m_s = abs(way_m / seconds - self._wind_m_s) if way_m else 0.0
            ground_m = abs(way_m) if ground_m is None else ground_m
            leg = Leg(mode, seconds, airspeed_m_s, climb_m_s, to_m, height_m, ground_m, self.item)
            self.legs.append(leg)
        self.at_m, self.height_m = to_m, height_m
