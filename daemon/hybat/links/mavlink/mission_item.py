"""Whether an ArduPlane is flying its mission's landing. Before version 4.7 it does not say so."""

from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.mission.vehicle import Vehicle

_LANDINGS = dialect.MAV_CMD_NAV_LAND, dialect.MAV_CMD_NAV_VTOL_LAND
_ASK_AGAIN_S = 10.0  # since a mission can be edited in flight, and nothing tells of that


def is_on_planes_mission(vehicle: Vehicle) -> bool:
    is_plane = vehicle.firmware == "ardupilot" and vehicle.airframe != "copter"
    return is_plane and vehicle.is_armed and vehicle.is_on_mission


class CurrentItem:
    """Reads the mission item that is being flown.

    ArduPilot keeps no state for such a request, so it does not disturb a ground station that is
    reading the mission.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._number: int | None = None
        self._read_s: float | None = None

    def hear(self, message: Any, now_s: float) -> None:
        """Takes the autopilot's messages."""
        vehicle, kind = self._vehicle, message.get_type()
        if not is_on_planes_mission(vehicle):
            self._number, vehicle.is_on_landing_item = None, False
        elif kind == "MISSION_CURRENT" and message.seq != self._number:
            # The last answer stands meanwhile, as a landing is seldom followed by anything.
            self._number, self._read_s = message.seq, None
        elif kind == "MISSION_ITEM_INT" and (message.mission_type, message.seq) == (
            0,
            self._number,
        ):
            self._read_s, vehicle.is_on_landing_item = now_s, message.command in _LANDINGS

    def request(self, autopilot: tuple[int, int], now_s: float) -> dialect.MAVLink_message | None:
        is_known = self._read_s is not None and now_s - self._read_s < _ASK_AGAIN_S
        if self._number is None or is_known:
            return None
        return dialect.MAVLink_mission_request_int_message(*autopilot, self._number, 0)
