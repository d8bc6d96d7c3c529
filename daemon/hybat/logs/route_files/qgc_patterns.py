"""The patterns of which a .plan keeps only the geometry: structure scans and landings.

Each becomes the items that QGroundControl uploads for it. The camera's commands are among them, so
that the items' numbers are those on the pilot's screen.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from msgspec import Struct, field

from hybat.errors import InputError
from hybat.logs.route_files.content import MAV_FRAMES, checked_item, checked_place
from hybat.logs.route_files.text import converted
from hybat.navigation import METRES_PER_DEGREE, ItemKind, MissionItem, Place

_AIM_AT_NEXT_WAYPOINT, _STOP_AIMING, _TRIGGER_BY_DISTANCE = 196, 197, 206
_STOP_PHOTOS, _STOP_VIDEO = 2001, 2501
_AIRSPEED, _THROTTLE_UNCHANGED = 0, -1

_Coordinate = tuple[float, float, float]


class _Landing(Struct, rename="camel"):
    land_coordinate: _Coordinate
    loiter_radius: float
    loiter_clockwise: bool = True
    landing_approach_coordinate: _Coordinate | None = None
    loiter_coordinate: _Coordinate | None = None  # the older name of the approach
    use_loiter_to_alt: bool = True
    use_do_change_speed: bool = False
    final_approach_speed: float = 0.0
    stop_taking_photos: bool = False
    stop_video_photos: bool = False
    altitudes_are_relative: bool = True
    loiter_altitude_relative: bool = True  # This field and the next are version 1's.
    land_altitude_relative: bool = True


class _Camera(Struct, rename="pascal"):
    distance_to_surface: float
    adjusted_footprint_frontal: float  # the height of one layer


class _StructureScan(Struct, rename="pascal"):
    camera_calc: _Camera
    entrance_altitude: float
    scan_bottom_alt: float
    structure_height: float
    layers: int
    start_from_top: bool
    polygon: list[tuple[float, float]] = field(name="polygon")


def _landing(touchdown: ItemKind, where: str, value: Any) -> Iterator[MissionItem]:
    landing = converted(where, value, _Landing)
    approach = landing.landing_approach_coordinate or landing.loiter_coordinate
    if approach is None:
        raise InputError(f"{where}: the landing pattern has no landingApproachCoordinate")
    is_relative = landing.altitudes_are_relative and (
        landing.loiter_altitude_relative or landing.land_altitude_relative
    )
    frame = MAV_FRAMES["home" if is_relative else "sea"]
    yield MissionItem(ItemKind.LANDING_START.value)
    if landing.use_do_change_speed:
        speed = _AIRSPEED, landing.final_approach_speed, _THROTTLE_UNCHANGED, 0
        yield checked_item(where, ItemKind.CHANGE_SPEED.value, frame, [*speed, 0, 0, 0])
    if landing.stop_taking_photos:
        yield from (MissionItem(_TRIGGER_BY_DISTANCE), MissionItem(_STOP_PHOTOS))
    if landing.stop_video_photos:
        yield MissionItem(_STOP_VIDEO)
    if landing.use_loiter_to_alt:
        radius_m = landing.loiter_radius * (1 if landing.loiter_clockwise else -1)
        # It leaves the circle on the tangent, once it heads for the next item.
        circle = 1, radius_m, 0, 1
        yield checked_item(where, ItemKind.LOITER_TO_ALTITUDE.value, frame, [*circle, *approach])
    else:
        yield checked_item(where, ItemKind.WAYPOINT.value, frame, [0, 0, 0, 0, *approach])
    yield checked_item(where, touchdown.value, frame, [0, 0, 0, 0, *landing.land_coordinate])


def _structure_scan(where: str, value: Any) -> Iterator[MissionItem]:
    """One lap of the structure for each layer, entered and left at the first corner."""
    scan = converted(where, value, _StructureScan)
    camera = scan.camera_calc
    corners = list(dict.fromkeys(checked_place(where, *corner) for corner in scan.polygon))
    if len(corners) < 3:
        raise InputError(f"{where}: the structure's polygon needs three corners")
    lap = _widened(corners, camera.distance_to_surface)

    def waypoint(place: Place, height_m: float) -> MissionItem:
        figures = [0, 0, 0, 0, place.latitude_deg, place.longitude_deg, height_m]
        return checked_item(where, ItemKind.WAYPOINT.value, MAV_FRAMES["home"], figures)

    yield from (waypoint(lap[0], scan.entrance_altitude), MissionItem(_AIM_AT_NEXT_WAYPOINT))
    for layer in range(scan.layers):
        step_m = (layer + 0.5) * camera.adjusted_footprint_frontal
        from_top_m, from_bottom_m = scan.structure_height - step_m, scan.scan_bottom_alt + step_m
        height_m = from_top_m if scan.start_from_top else from_bottom_m
        yield from (waypoint(lap[0], height_m), MissionItem(_TRIGGER_BY_DISTANCE))
        yield from (waypoint(corner, height_m) for corner in [*lap[1:], lap[0]])
        yield MissionItem(_TRIGGER_BY_DISTANCE)
    yield from (MissionItem(_STOP_AIMING), waypoint(lap[0], scan.entrance_altitude))


def _widened(corners: Sequence[Place], distance_m: float) -> list[Place]:
    """Moves each side of a polygon outwards. A corner goes to where its two sides then meet."""
    origin = corners[0]
    east_m_per_degree = METRES_PER_DEGREE * math.cos(math.radians(origin.latitude_deg))
    points = [
        complex(
            METRES_PER_DEGREE * (corner.latitude_deg - origin.latitude_deg),
            east_m_per_degree * math.remainder(corner.longitude_deg - origin.longitude_deg, 360),
        )
        for corner in corners
    ]
    sides = list(pairwise([*points, points[0]]))
    is_clockwise = sum((start.conjugate() * end).imag for start, end in sides) > 0
    outwards = -1j if is_clockwise else 1j
    normals = [outwards * (end - start) / (abs(end - start) or 1.0) for start, end in sides]
    widened = []
    for point, (before, after) in zip(points, pairwise([normals[-1], *normals]), strict=True):
        alignment = 1 + (before * after.conjugate()).real  # 0 where a side doubles back
        moved = point + distance_m * ((before + after) / alignment if alignment > 1e-6 else after)
        longitude_deg = math.remainder(origin.longitude_deg + moved.imag / east_m_per_degree, 360)
        widened.append(Place(origin.latitude_deg + moved.real / METRES_PER_DEGREE, longitude_deg))
    return widened


# By complexItemType. Each takes the start of an error's message, and the pattern's JSON.
PATTERNS: dict[str, Callable[[str, Any], Iterable[MissionItem]]] = {
    "StructureScan": _structure_scan,
    "fwLandingPattern": partial(_landing, ItemKind.LAND),
    "vtolLandingPattern": partial(_landing, ItemKind.VTOL_LAND),
}
