"""Asking the autopilot for its mission and its rally points, and again whenever they may differ.

PX4 announces a checksum of each, so it is asked only after a change. It serves one client at a time
on each link, so hybat gives way to any other transfer that it hears. ArduPilot keeps no state for a
download, and disturbs nobody by it, but announces no change: it is asked again now and then.
"""

import math
import struct
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.frames import COMPONENT_ID
from hybat.links.mavlink.mission_lists import MISSION, RALLY
from hybat.links.mavlink.outbox import Message
from hybat.mission.vehicle import Vehicle
from hybat.navigation import MAX_ITEMS

_RETRY_S, _ATTEMPTS = 1.0, 3
_AGAIN_ON_GROUND_S, _AGAIN_IN_AIR_S = 10.0, 60.0
_BUSY_SHARE = 0.1  # the largest share of the time that is spent on repeated downloads
_GIVES_WAY_S = 3.0  # after the last message of another party's transfer
_OF_A_TRANSFER = (
    *("MISSION_COUNT", "MISSION_ITEM", "MISSION_ITEM_INT"),
    *("MISSION_REQUEST", "MISSION_REQUEST_INT", "MISSION_ACK"),
)
_OF_AN_UPLOAD = _OF_A_TRANSFER[-3:]  # what the autopilot sends during an upload
# MISSION_CURRENT's whole payload. pymavlink drops its last three fields, which are checksums.
_CURRENT = struct.Struct("<HHBBIII")


class MissionDownload:
    """Makes the requests of a download, each on the answer to the last.

    `MissionLists` keeps the items that arrive.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        # The rally points are read first, since a return needs them.
        self._due_s = {RALLY: -math.inf, MISSION: -math.inf}
        self._signs: dict[int, object] = {}  # for each list, a value that changes with it
        self._has_checksums = False
        self._kind: int | None = None  # the list that is being downloaded
        self._count: int | None = None
        self._next, self._attempts = 0, 0
        self._began_s = self._asked_s = self._others_s = -math.inf
        self._owes_an_end: int | None = None

    def hear(self, message: Any, now_s: float) -> None:
        """Takes the autopilot's messages."""
        name, vehicle = message.get_type(), self._vehicle
        if name == "MISSION_CURRENT":
            _, total, _, _, mission_id, _, rally_id = _CURRENT.unpack(_payload(message))
            self._has_checksums |= bool(mission_id or rally_id)
            moment = None if self._has_checksums else (vehicle.is_armed, vehicle.is_on_mission)
            self._note(MISSION, (total, mission_id, moment))
            self._note(RALLY, (vehicle.remembered.get("RALLY_TOTAL"), rally_id, moment))
        elif name not in _OF_A_TRANSFER:
            return
        elif (message.target_system, message.target_component) != (vehicle.system_id, COMPONENT_ID):
            if message.target_system:  # PX4 also sends an item to all, when a jump has been made
                self._hear_another(name, message.mission_type, now_s)
        elif message.mission_type == self._kind:
            self._hear_answer(name, message, now_s)

    def request(self, autopilot: tuple[int, int], now_s: float) -> Message | None:
        """The next message to send, if one is due."""
        if (ended := self._owes_an_end) is not None:
            self._owes_an_end = None
            return dialect.MAVLink_mission_ack_message(*autopilot, 0, ended)
        if self._kind is None and not self._begin(now_s):
            return None
        if now_s - self._asked_s < _RETRY_S:
            return None
        if self._attempts >= _ATTEMPTS:
            self._end(now_s, has_failed=True)
            return None
        self._asked_s, self._attempts = now_s, self._attempts + 1
        if self._count is None:
            return dialect.MAVLink_mission_request_list_message(*autopilot, self._kind or 0)
        return dialect.MAVLink_mission_request_int_message(*autopilot, self._next, self._kind or 0)

    def _note(self, kind: int, sign: object) -> None:
        """Makes a list due for download if its `sign`, such as its checksum, has changed."""
        if self._signs.setdefault(kind, sign) != sign:
            self._signs[kind], self._due_s[kind] = sign, -math.inf

    def _hear_another(self, name: str, kind: int, now_s: float) -> None:
        """Notes a transfer with another party. If that is an upload, the list is read again."""
        self._others_s = now_s
        if name in _OF_AN_UPLOAD and kind in self._due_s:
            self._due_s[kind] = -math.inf

    def _hear_answer(self, name: str, message: Any, now_s: float) -> None:
        if name == "MISSION_ACK":  # a refusal, as during an upload
            self._end(now_s, has_failed=True)
            return
        if name == "MISSION_COUNT":
            self._count, self._next = message.count, 0
        elif name == "MISSION_ITEM_INT" and self._count and message.seq == self._next:
            self._next += 1
        else:
            return
        self._asked_s, self._attempts = -math.inf, 0
        if not self._next < (self._count or 0) <= MAX_ITEMS + 1:
            self._end(now_s, has_failed=False)

    def _begin(self, now_s: float) -> bool:
        vehicle = self._vehicle
        if vehicle.firmware not in ("ardupilot", "px4") or now_s - self._others_s < _GIVES_WAY_S:
            return False
        self._kind = next((kind for kind, due_s in self._due_s.items() if due_s <= now_s), None)
        if self._kind is not None:
            self._due_s[self._kind] = math.inf  # a change that comes meanwhile makes it due again
            self._count, self._attempts, self._began_s, self._asked_s = None, 0, now_s, -math.inf
        return self._kind is not None

    def _end(self, now_s: float, has_failed: bool) -> None:
        """Ends a download, and schedules the next.

        PX4 is owed an acknowledgement, without which it stays busy for five seconds.
        """
        kind, vehicle, self._kind = self._kind or 0, self._vehicle, None
        is_px4 = vehicle.firmware == "px4"
        self._owes_an_end = kind if is_px4 and self._count is not None and not has_failed else None
        period_s = _AGAIN_IN_AIR_S if vehicle.is_armed or is_px4 else _AGAIN_ON_GROUND_S
        if has_failed:
            period_s = _AGAIN_ON_GROUND_S
        elif self._has_checksums:
            period_s = math.inf
        period_s = max(period_s, (now_s - self._began_s) / _BUSY_SHARE)
        self._due_s[kind] = min(self._due_s[kind], now_s + period_s)


def _payload(message: Any) -> bytes:
    """A MISSION_CURRENT's raw payload, with the trailing zeros that MAVLink 2 leaves out."""
    frame = bytes(message.get_msgbuf())
    is_version_1 = frame[0] == dialect.PROTOCOL_MARKER_V1
    start = dialect.HEADER_LEN_V1 if is_version_1 else dialect.HEADER_LEN_V2
    return frame[start : start + frame[1]].ljust(_CURRENT.size, b"\0")[: _CURRENT.size]
