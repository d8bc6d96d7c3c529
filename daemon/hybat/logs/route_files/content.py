"""What the files of a route hold, and the checks that are the same in every format."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hybat.errors import InputError
from hybat.navigation import (
    MAX_ITEMS,
    Airframe,
    AltitudeFrame,
    Firmware,
    ItemKind,
    MissionItem,
    Place,
)

MAV_FRAMES: dict[AltitudeFrame, int] = {"sea": 0, "home": 3, "terrain": 10}
NO_FRAME = 2  # MAV_FRAME_MISSION, for an item that has no place

_GLOBAL_FRAMES = {0, 3, 5, 6, 10, 11}
_FLIES_SOMEWHERE = {kind for kind in ItemKind if kind <= ItemKind.PLACE_PAYLOAD} - {
    ItemKind.RETURN,
    ItemKind.DELAY,
}
_MARKS_A_PLACE = {ItemKind.RETURN_PATH_START, ItemKind.LANDING_START, ItemKind.RALLY_POINT}
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_LOWEST_M, _HIGHEST_M = -12_000.0, 50_000.0


class MissionFile(NamedTuple):
    """A mission as a ground station saved it. None stands for what the file does not say.

    `left_out` has a sentence for each thing that was skipped or had to be assumed.
    """

    items: tuple[MissionItem, ...]
    home: Place | None = None
    rally: tuple[MissionItem, ...] | None = None
    firmware: Firmware | None = None
    airframe: Airframe | None = None
    left_out: tuple[str, ...] = ()


class LandingField(NamedTuple):
    """Ground on which the operator is willing to land: one place, or a polygon.

    The first corner of a ring is not repeated at its end.
    """

    name: str
    outline: tuple[Place, ...]
    holes: tuple[tuple[Place, ...], ...] = ()


class MapStretch(NamedTuple):
    """A line to draw on a map. `colour` is written as #rrggbb."""

    places: Sequence[Place]
    colour: str
    name: str
    figures: Mapping[str, float | None]


class MapPoint(NamedTuple):
    place: Place
    name: str


def flies_somewhere(command: int) -> bool:
    return command in _FLIES_SOMEWHERE


def plain_name(text: str) -> str:
    """The text on one line, without anything that a terminal would obey or XML cannot hold."""
    return " ".join(_UNPRINTABLE.sub(" ", text).split())


def checked_place(
    where: str, latitude_deg: float, longitude_deg: float, altitude_m: float | None = None
) -> Place:
    """The place, if it is possible. `where` names the file and its part, for an error's message."""
    for name, degrees, limit in ("latitude", latitude_deg, 90), ("longitude", longitude_deg, 180):
        if not abs(degrees) <= limit:
            raise InputError(
                f"{where}: the {name} {degrees:.10g} is not between -{limit} and {limit} degrees"
            )
    if altitude_m is not None and not _LOWEST_M <= altitude_m <= _HIGHEST_M:
        raise InputError(f"{where}: an altitude of {altitude_m:.10g} m is not possible")
    return Place(latitude_deg, longitude_deg, altitude_m)


def checked_item(
    where: str, command: int, mav_frame: int, figures: Sequence[float | None]
) -> MissionItem:
    """The item, with its place checked. A command without a place may have any figures there."""
    item = MissionItem.of(command, mav_frame, figures)
    if flies_somewhere(command) or command in _MARKS_A_PLACE:
        if item.has_place and mav_frame not in {*_GLOBAL_FRAMES, NO_FRAME}:
            raise InputError(
                f"{where}: frame {mav_frame} is not one of latitude and longitude (0, 3 or 10)"
            )
        checked_place(where, item.latitude_deg, item.longitude_deg, item.altitude_m)
    return item


def checked_rally_point(
    where: str, coordinate: Sequence[float | None], mav_frame: int = MAV_FRAMES["home"]
) -> MissionItem:
    return checked_item(where, ItemKind.RALLY_POINT.value, mav_frame, [0, 0, 0, 0, *coordinate])


def checked_field(
    where: str, name: str, rings: Iterable[Iterable[Sequence[float]]], is_point: bool
) -> LandingField:
    """A field from its outline, then its holes. Each position is longitude, then latitude."""
    checked = []
    for ring in rings:
        places = [checked_place(where, position[1], position[0]) for position in ring]
        if len(places) > 1 and places[0] == places[-1]:
            places.pop()
        checked.append(tuple(places))
    if not checked or any(len(ring) != 1 if is_point else len(set(ring)) < 3 for ring in checked):
        lack = "a point needs one position" if is_point else "a polygon needs three corners"
        raise InputError(f"{where}: {lack}")
    return LandingField(name, checked[0], tuple(checked[1:]))


def with_jump_target(jump: MissionItem, number: int) -> MissionItem:
    return MissionItem(jump.command, (float(number), *jump.parameters[1:]))


def require_few_enough(where: str, count: int, things: str = "items") -> None:
    if count > MAX_ITEMS:
        raise InputError(f"{where}: too many {things}; the limit is {MAX_ITEMS:,}")
