"""What the autopilot tells the engine: where the aircraft is, and where it is meant to go."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Literal, Self, TypeAlias

from msgspec import Struct

Firmware: TypeAlias = Literal["px4", "ardupilot", "other"]
Airframe: TypeAlias = Literal["copter", "plane", "vtol"]
Action: TypeAlias = Literal["return", "land"]
AltitudeFrame: TypeAlias = Literal["home", "sea", "terrain"]  # What an altitude is measured from.

MAX_ITEMS = 2000  # The most items of a mission, and the most rally points.
METRES_PER_DEGREE = 111_195.0  # Of latitude, on a sphere of the earth's mean radius.

_ALTITUDE_FRAMES: dict[int, AltitudeFrame] = {0: "sea", 5: "sea", 10: "terrain", 11: "terrain"}


def airframe_of(mav_type: int) -> Airframe:
    """The airframe for MAVLink's MAV_TYPE, in which 1 is a fixed wing, and 19 to 25 are VTOLs."""
    return "plane" if mav_type == 1 else "vtol" if 19 <= mav_type <= 25 else "copter"


class ItemKind(IntEnum):
    """The numbers of MAVLink's MAV_CMD that shape a route."""

    WAYPOINT = 16
    LOITER_FOR_EVER = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN = 20
    LAND = 21
    TAKE_OFF = 22
    CONTINUE_TO_ALTITUDE = 30
    LOITER_TO_ALTITUDE = 31
    SPLINE_WAYPOINT = 82
    VTOL_TAKE_OFF = 84
    VTOL_LAND = 85
    DELAY = 93
    PLACE_PAYLOAD = 94
    JUMP = 177
    CHANGE_SPEED = 178
    RETURN_PATH_START = 188
    LANDING_START = 189
    TAG = 600
    JUMP_TO_TAG = 601
    TRANSITION = 3000
    RALLY_POINT = 5100


class Place(Struct, frozen=True, array_like=True):
    latitude_deg: float
    longitude_deg: float
    altitude_m: float | None = None  # Above sea level.


class MissionItem(Struct, frozen=True, array_like=True):
    """One item of a mission, or one rally point. A figure that is not given is 0.

    Items are numbered from 1, as ground stations show them, and home is not one of them. A jump's
    first parameter is such a number, whichever autopilot or file the mission came from.
    """

    command: int
    parameters: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    latitude_deg: float = 0.0
    longitude_deg: float = 0.0
    altitude_m: float = 0.0
    above: AltitudeFrame = "home"

    @classmethod
    def of(cls, command: int, mav_frame: int, figures: Sequence[float | None]) -> Self:
        """An item from MAVLink's seven parameters, in which NaN or null stands for "not given"."""
        p1, p2, p3, p4, latitude_deg, longitude_deg, altitude_m = (
            float(value) if value and math.isfinite(value) else 0.0 for value in figures
        )
        above = _ALTITUDE_FRAMES.get(mav_frame, "home")
        return cls(command, (p1, p2, p3, p4), latitude_deg, longitude_deg, altitude_m, above)

    @property
    def has_place(self) -> bool:
        """Whether it has a position. If not, it is carried out wherever the aircraft is."""
        return bool(self.latitude_deg or self.longitude_deg)


class Chart(Struct, frozen=True):
    """The autopilot's parameters, mission and rally points. None stands for not yet read.

    `parameters` has only those that shape a flight. `tank_l` is the size of the fuel tank.
    """

    firmware: Firmware
    airframe: Airframe
    parameters: dict[str, float] = {}
    mission: tuple[MissionItem, ...] | None = None
    rally: tuple[MissionItem, ...] | None = None
    tank_l: float | None = None


class Fix(Struct, frozen=True, array_like=True):
    """The aircraft's position and motion. Horizontal vectors are north, then east.

    `clock_s` is the autopilot's own time. `wind_m_s` is the way that the wind blows, where the
    autopilot estimates it. `lean` is a multirotor's horizontal thrust over its vertical thrust.
    `item` is the number of the mission's current item, and `is_on_mission` says that the autopilot
    is flying the mission.
    """

    clock_s: float
    latitude_deg: float
    longitude_deg: float
    height_m: float  # Above home.
    velocity_m_s: tuple[float, float]
    climb_m_s: float
    home: Place | None = None
    wind_m_s: tuple[float, float] | None = None
    lean: tuple[float, float] | None = None
    doing: Action | None = None
    vtol_state: Literal["rotors", "transition", "wing"] | None = None
    is_in_qrtl: bool = False  # A QuadPlane is in the mode QRTL, whatever Q_RTL_MODE says.
    is_on_mission: bool = False
    item: int | None = None
