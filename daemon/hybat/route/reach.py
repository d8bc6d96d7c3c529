"""What the battery alone can reach: the margin of a return, and how far it carries."""

from collections.abc import Callable
from typing import NamedTuple

from hybat.route.airframe import AirframeModel
from hybat.route.budget import ChargeBudget, Spent
from hybat.route.legs import Air, FlightStart
from hybat.route.refuges import HOME, Refuge
from hybat.route.returns import Return, Returns

_NEAREST_TRIED = 4  # So many refuges are tried, since in a wind the best need not be the nearest.
_FIRST_GUESSES_M = 500.0, 2000.0
_SECANT_STEPS = 2  # The margin falls almost linearly with the distance.
_CLOSE_ENOUGH_M = 10.0


class Option(NamedTuple):
    """A refuge, and the margin with which the battery alone reaches it."""

    margin_s: float
    refuge: Refuge


class BatteryReach(NamedTuple):
    """Answers what the battery alone can reach, for one aircraft and one state of the pack."""

    returns: Returns
    airframe: AirframeModel
    budget: ChargeBudget

    def margin_s(self, way: Return, spent: Spent | None = None) -> float | None:
        return self.budget.margin_s(way.legs, self.airframe, spent)

    def best(self, now: FlightStart, air: Air) -> Option | None:
        """The refuge with the best margin if the pilot steers, whichever the autopilot
        would pick.
        """
        refuges = sorted(self.returns.refuges, key=lambda refuge: abs(refuge.at_m - now.at_m))
        options = [
            Option(margin_s, refuge)
            for refuge in refuges[:_NEAREST_TRIED]
            if (margin_s := self.margin_s(self.returns.to(refuge, now, air))) is not None
        ]
        return max(options, key=lambda option: option.margin_s, default=None)

    def distance_m(
        self,
        now: FlightStart,
        air: Air,
        towards: complex,
        like: Refuge = HOME,
        spent: Spent | None = None,
    ) -> float | None:
        """How far away a refuge such as `like` may lie, in the unit direction `towards`."""

        def margin_at_s(distance_m: float) -> float | None:
            refuge = like._replace(at_m=now.at_m + distance_m * towards)
            return self.margin_s(self.returns.to(refuge, now, air), spent)

        return _distance_without_margin_m(margin_at_s)

    def radius_m(self, refuge: Refuge, like: FlightStart, air: Air, side: complex) -> float | None:
        """How far from the refuge, in the direction `side`, an aircraft such as `like` still
        reaches it.
        """

        def margin_at_s(distance_m: float) -> float | None:
            now = like._replace(at_m=refuge.at_m + distance_m * side)
            return self.margin_s(self.returns.to(refuge, now, air))

        return _distance_without_margin_m(margin_at_s)


def _distance_without_margin_m(margin_at_s: Callable[[float], float | None]) -> float | None:
    """The distance at which the margin falls to 0, by the secant method."""
    before_m, distance_m = _FIRST_GUESSES_M
    before_s = margin_at_s(before_m)
    for _ in range(_SECANT_STEPS):
        margin_s = margin_at_s(distance_m)
        if margin_s is None or before_s is None:
            return None
        slope = (margin_s - before_s) / (distance_m - before_m)
        if not slope < 0:  # The pack cannot even start the return.
            return 0.0 if margin_s < 0 else distance_m
        before_m, before_s, distance_m = distance_m, margin_s, distance_m - margin_s / slope
        distance_m = max(distance_m, 0.0)
        if abs(distance_m - before_m) < _CLOSE_ENOUGH_M:
            break
    return distance_m
