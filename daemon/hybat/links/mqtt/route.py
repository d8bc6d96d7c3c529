"""The payload of the `route` topic: what a map needs of the mission and the refuges."""

from itertools import groupby
from typing import Any

from hybat.route.check import MissionCheck
from hybat.route.returns import Returns

_MOST_POINTS = 1000
_DIGITS = 6  # a tenth of a metre


def route_payload(returns: Returns | None, check: MissionCheck | None) -> dict[str, Any]:
    """Builds the payload.

    With no `returns` it is empty, which replaces the retained route of an earlier site.
    """
    if returns is None:
        return {"home": None, "mission": [], "refuges": [], "cruise_m_s": None, "is_wing": None}

    def place(point_m: complex) -> list[float]:
        found = returns.frame.place(point_m)
        return [round(found.latitude_deg, _DIGITS), round(found.longitude_deg, _DIGITS)]

    def refuge(name: str, latitude_deg: float, longitude_deg: float) -> dict[str, object]:
        return {"name": name, "latitude_deg": latitude_deg, "longitude_deg": longitude_deg}

    ends_m = (
        [end_m for end_m, _ in groupby(leg.end_m for leg in check.itinerary.legs)] if check else []
    )
    wing, rotors = returns.settings.wing, returns.settings.rotors
    return {
        "home": place(0j),
        "mission": [place(end_m) for end_m in ends_m[:_MOST_POINTS]],
        "refuges": [refuge(each.name, *place(each.at_m)) for each in returns.refuges],
        "cruise_m_s": wing.airspeed_m_s if wing else rotors.speed_m_s if rotors else None,
        "is_wing": wing is not None,
    }
