"""The loaded mission's check on board, a little at a time, and the aircraft's progress along it."""

from collections import Counter
from itertools import groupby
from typing import NamedTuple

from hybat.errors import InputError
from hybat.route.check import MissionCheck, check_mission
from hybat.route.exposure import Station
from hybat.route.itinerary import Stepwise
from hybat.route.legs import Air, Leg, duration_s
from hybat.route.reach import BatteryReach
from hybat.route.returns import Returns
from hybat.route.sequence import is_navigation

# A step takes about a tenth of a millisecond on a desktop, and a few times that on a Raspberry Pi.
_STEPS_A_SAMPLE = 20
_MOST_STATIONS = 2000  # This bounds the time and the memory for a very long mission.
# The check is repeated this often, to follow the pack's state and the wind.
_AGAIN_ON_GROUND_S, _AGAIN_IN_AIR_S = 30.0, 120.0
# An autopilot keeps its last mission. One that starts this far away belongs to another site.
_ANOTHER_SITE_M = 30_000.0


class Remaining(NamedTuple):
    duration_s: float
    energy_wh: float | None


class OnboardPlanner:
    """Checks the loaded mission in small steps.

    `check` is the latest result for this mission. If none can be made, `why_unchecked` says why.
    """

    def __init__(self, check: MissionCheck | None = None) -> None:
        self.check = check
        self.why_unchecked: str | None = None
        self._job: Stepwise[MissionCheck] | None = None
        self._returns: Returns | None = None
        self._began_s, self._is_in_air = 0.0, False
        self._shown: dict[int, list[Station]] = {}  # The check before take-off, by item.
        self._visits, self._item = Counter[int](), 0

    @property
    def is_awaited(self) -> bool:
        """Whether a mission has been loaded, and its first check is under way."""
        return self._job is not None and self.check is None

    def is_due(self, returns: Returns, time_s: float, is_in_air: bool) -> bool:
        """Whether a new check should begin.

        When the mission changes, the old result is dropped at once. When only the settings change,
        it stays until the new one is ready.
        """
        before, self._is_in_air = self._returns, is_in_air
        if not is_in_air:
            self._visits, self._item = Counter(), 0
        if before is None or _routes_of(before) != _routes_of(returns):
            self.check = self._job = self.why_unchecked = None
            self._shown, self._returns = {}, returns
            if returns.chart.mission is None:
                self.why_unchecked = "it has not been read"
            return bool(returns.chart.mission)
        period_s = _AGAIN_IN_AIR_S if is_in_air else _AGAIN_ON_GROUND_S
        is_old = before is not returns or not 0 <= time_s - self._began_s < period_s
        return bool(returns.chart.mission) and self._job is None and is_old

    def begin(self, reach: BatteryReach, air: Air, has_generator: bool, time_s: float) -> None:
        returns = self._returns = reach.returns
        self._began_s = time_s
        placed = (i for i in returns.chart.mission or () if i.has_place and is_navigation(i))
        first = next(placed, None)
        away_m = abs(returns.frame.point_m(first.latitude_deg, first.longitude_deg)) if first else 0
        if away_m > _ANOTHER_SITE_M:
            self.check, self.why_unchecked = None, f"it starts {away_m / 1000:.0f} km away"
        else:
            self._job = check_mission(reach, air, has_generator, _MOST_STATIONS)

    def work(self) -> None:
        """Does the next few steps of a check that is under way."""
        if (job := self._job) is None:
            return
        try:
            for _ in range(_STEPS_A_SAMPLE):
                next(job)
        except StopIteration as end:
            self.check, self.why_unchecked, self._job = end.value, None, None
            if self.check and not self._is_in_air:
                self._shown = {}
                for item, stations in groupby(self.check.stations, lambda station: station.item):
                    self._shown.setdefault(item, []).extend(stations)
        except (InputError, ArithmeticError, ValueError) as error:
            self.check, self.why_unchecked, self._job = None, str(error), None

    def shown_margin_s(self, item: int, at_m: complex) -> float | None:
        """What the check before take-off gave for the nearest point on the way to that item."""
        stations = self._shown.get(item, ())
        nearest = min(stations, key=lambda station: abs(station.at_m - at_m), default=None)
        return nearest.margin_s if nearest else None

    def remaining(self, item: int, at_m: complex) -> Remaining | None:
        """What is left of the mission. It must be called on each update in the air.

        A jump comes back to an item, so the visits to each are counted. After a restart the count
        is too low, which errs towards more left to fly.
        """
        if item != self._item:
            self._item, self._visits[item] = item, self._visits[item] + 1
        if (check := self.check) is None:
            return None
        legs = check.itinerary.legs
        runs = groupby(range(len(legs)), lambda index: legs[index].item)
        if not (visits := [list(indices) for number, indices in runs if number == item]):
            return None
        seconds = _seconds_left(legs, visits[min(self._visits[item], len(visits)) - 1], at_m)
        energy_wh = check.energy_wh
        return Remaining(seconds, energy_wh and energy_wh * seconds / check.itinerary.duration_s)


def _routes_of(returns: Returns) -> tuple[object, ...]:
    return returns.chart.mission, returns.chart.rally


def _seconds_left(legs: list[Leg], visit: list[int], at_m: complex) -> float:
    """The time left in the mission from `at_m`. `visit` has the indices of the present
    item's legs.
    """
    first, to_m = visit[0], legs[visit[-1]].end_m
    way_m = abs(to_m - (legs[first - 1].end_m if first else 0j))
    behind = max(1 - abs(to_m - at_m) / way_m, 0.0) if way_m else 0.0
    travel_s = max(legs[index].duration_s * bool(legs[index].ground_m) for index in visit)
    return duration_s(legs[first:]) - behind * travel_s
