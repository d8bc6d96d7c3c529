"""What a mission's check means for the take-off: the reasons for a no-go, warnings, and stages.

Most hybrid jobs leave the battery's reach somewhere, so that is a warning. Too little fuel, or too
little battery with no generator, is a no-go.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from hybat.mission.calls import spoken_distance
from hybat.mission.checks import Check
from hybat.mission.requirements import AlarmLimits, Mission, Stage
from hybat.route.check import MissionCheck

# After the generator stops, a leg goes on for this long before the return begins.
_UNTIL_THE_RETURN_S = 10.0


class FuelAboard(NamedTuple):
    """The fuel aboard, as a gauge's fraction or as the litres that the pilot states."""

    fraction: float | None = None
    litres: float | None = None

    def given(self, tank_l: float | None) -> "FuelAboard":
        """The same fuel as both a fraction and litres, if the tank's size is known."""
        if not tank_l:
            return self
        if self.litres is not None:
            return FuelAboard(self.litres / tank_l, self.litres)
        return self._replace(litres=None if self.fraction is None else self.fraction * tank_l)


def route_checks(
    check: MissionCheck | None, aboard: FuelAboard, mission: Mission, limits: AlarmLimits
) -> Iterator[Check]:
    """The checks of the fuel and the route. With no mission, only the tank's level is checked."""
    if fuel := _fuel(check, aboard.given(check and check.tank_l), limits.fuel_low):
        yield fuel
    if check is None or (margin_s := check.last_margin_s) is None:
        return
    if not check.has_generator:
        minutes, seconds = divmod(math.ceil(abs(margin_s)), 60)
        failure = f"mission outlasts battery by {minutes}:{seconds:02}" if margin_s < 0 else None
        yield Check("mission_margin_s", margin_s, 0.0, failure)
    if (most_m := mission.max_exposed_m) is not None:
        failure = f"exposed {check.exposed_m / 1000:.2f} km > {most_m / 1000:.2f} km"
        yield Check(
            "exposed_m", check.exposed_m, most_m, failure if check.exposed_m > most_m else None
        )


def route_reasons(check: MissionCheck, mission: Mission) -> Iterator[str]:
    """The reasons for a no-go that have no figure, and so are no `Check`."""
    if check.itinerary.is_held_by_wind:
        yield "wind too strong for the mission"
    if mission.max_exposed_m is not None and not check.stations:
        yield "exposed length is not known"


def route_warnings(check: MissionCheck, aboard: FuelAboard) -> Iterator[str]:
    if not check.stations:
        yield (
            "The aircraft's power is not known, so the margins are not. "
            "Set mission.hover_w, or mission.cruise_w for a plane."
        )
    elif (turn_back_m := check.point_of_no_return_m) is not None:
        yield (
            f"The point of no return is {spoken_distance(turn_back_m)} along the route, "
            f"on the way to item {check.exposed[0].from_item}."
        )
    elif count := len(check.exposed):
        exposed, whole = map(spoken_distance, (check.exposed_m, check.itinerary.distance_m))
        stretches = "one stretch" if count == 1 else f"{count} stretches"
        yield (
            f"For {exposed} of the {whole}, in {stretches}, the battery alone "
            "could not finish the autopilot's return if the generator quit."
        )
    if check.passes_rally_points_by:
        yield "A return would pass by a nearer rally point. Set RALLY_LIMIT_KM to 0."
    if check.has_generator and (gap := _why_fuel_is_unchecked(check, aboard.given(check.tank_l))):
        yield f"The fuel is not checked against the mission: {gap}."
    yield from check.itinerary.notes


def route_caution(check: MissionCheck) -> str | None:
    """The most serious warning, short enough for a ground station's line."""
    if check.passes_rally_points_by:
        return "RALLY_LIMIT_KM hides rally points"
    return f"{spoken_distance(check.exposed_m)} is out of battery reach" if check.exposed else None


def route_stages(check: MissionCheck) -> list[list[Stage]]:
    """The mission's phases as tables of stages. Each table starts from the pack as it is now.

    With no generator the battery flies the whole mission. With one, the generator may quit in any
    phase: the battery must then carry that phase's hardest leg until the return begins, and it must
    carry the whole landing.
    """
    if not check.has_generator:  # Voltages beyond an empty pack would mean nothing.
        phases = check.phases[:1] if check.outlasts_battery else check.phases
        return [[Stage(phase.name, phase.duration_s, load_w=phase.mean_w) for phase in phases]]
    hardest = {phase.name: phase for phase in sorted(check.phases, key=lambda p: p.highest_w)}
    return [
        [Stage(name, phase.duration_s, load_w=phase.mean_w)]
        if name == "landing"
        else [Stage(name, min(phase.duration_s, _UNTIL_THE_RETURN_S), load_w=phase.highest_w)]
        for name in dict.fromkeys(each.name for each in check.phases)
        for phase in [hardest[name]]
    ]


def _fuel(check: MissionCheck | None, aboard: FuelAboard, fuel_low: float) -> Check | None:
    """Checks the fuel aboard against the mission's need, plus a reserve.

    The reserve is `fuel_low` of the tank, so that the mission ends before that alarm. If the tank's
    size is not known, it is that share of what is aboard.
    """
    rate, needed = check and check.fuel_rate, check and check.fuel
    if check and rate and needed and rate.is_in_litres and aboard.litres is not None:
        least_l = needed[1] + fuel_low * (check.tank_l or aboard.litres)
        failure = f"fuel {aboard.litres:.2f} L < {least_l:.2f} L needed"
        return Check("fuel_l", aboard.litres, least_l, failure if aboard.litres < least_l else None)
    if aboard.fraction is None:
        return None
    least = fuel_low + (needed[1] if rate and needed and not rate.is_in_litres else 0.0)
    failure = f"fuel {int(100 * aboard.fraction)} % < {100 * least:.0f} % needed"
    return Check(
        "fuel_fraction", aboard.fraction, least, failure if aboard.fraction < least else None
    )


def _why_fuel_is_unchecked(check: MissionCheck, aboard: FuelAboard) -> str | None:
    if (rate := check.fuel_rate) is None:
        return "the engine's use is not known yet; set mission.fuel_l_per_h"
    if aboard == FuelAboard():
        return "nothing says how much is aboard"
    if (aboard.litres if rate.is_in_litres else aboard.fraction) is None:
        return "the tank's size is not known; set source.tank_l"
    return None
