"""The mission and the rally points, put together from whatever transfers of them are heard.

It takes a download by hybat or by a ground station, and an upload that the autopilot has accepted.
"""

from typing import Any

from msgspec.structs import replace
from pymavlink.dialects.v20 import common as dialect

from hybat.navigation import MAX_ITEMS, Firmware, ItemKind, MissionItem

MISSION, RALLY = dialect.MAV_MISSION_TYPE_MISSION, dialect.MAV_MISSION_TYPE_RALLY
MESSAGE_IDS = frozenset(
    {
        dialect.MAVLINK_MSG_ID_MISSION_COUNT,
        dialect.MAVLINK_MSG_ID_MISSION_ITEM,
        dialect.MAVLINK_MSG_ID_MISSION_ITEM_INT,
        dialect.MAVLINK_MSG_ID_MISSION_ACK,
        dialect.MAVLINK_MSG_ID_MISSION_CLEAR_ALL,
    }
)

_PER_DEGREE = 1e7
_MOST_TRANSFERS = 4


class _Transfer:
    def __init__(self, count: int) -> None:
        self.count, self.items = count, dict[int, MissionItem]()

    @property
    def is_whole(self) -> bool:
        return len(self.items) == self.count


class MissionLists:
    """Assembles the lists. `lists` has the latest complete `MISSION` and `RALLY` list."""

    def __init__(self) -> None:
        self.lists: dict[int, tuple[MissionItem, ...]] = {}
        # The key is the kind of list, whether the autopilot is the sender, and the other party's
        # address.
        self._transfers: dict[tuple[int, bool, int, int], _Transfer] = {}

    def hear(self, message: Any, is_autopilots: bool, firmware: Firmware | None) -> None:
        """Takes a message of `MESSAGE_IDS` that was sent by the autopilot or to it."""
        name, kind = message.get_type(), message.mission_type
        other = message.get_srcSystem(), message.get_srcComponent()
        if is_autopilots:
            other = message.target_system, message.target_component
        if kind not in (MISSION, RALLY):
            return
        if name == "MISSION_ACK":  # which ends the other party's transfer
            upload = self._transfers.pop((kind, not is_autopilots, *other), None)
            if is_autopilots and upload and upload.is_whole and not message.type:
                self._keep(kind, upload, firmware)
            return
        key = kind, is_autopilots, *other
        if name in ("MISSION_COUNT", "MISSION_CLEAR_ALL"):
            self._begin(key, getattr(message, "count", 0))
        elif (transfer := self._transfers.get(key)) and message.seq < transfer.count:
            transfer.items[message.seq] = _item_of(message)
        if is_autopilots and key in self._transfers and self._transfers[key].is_whole:
            self._keep(kind, self._transfers.pop(key), firmware)

    def _begin(self, key: tuple[int, bool, int, int], count: int) -> None:
        self._transfers.pop(key, None)
        if count > MAX_ITEMS + 1:  # too long to keep, and the old list is out of date
            self.lists.pop(key[0], None)
            return
        if len(self._transfers) >= _MOST_TRANSFERS:
            del self._transfers[next(iter(self._transfers))]
        self._transfers[key] = _Transfer(count)

    def _keep(self, kind: int, transfer: _Transfer, firmware: Firmware | None) -> None:
        """Stores a complete list, numbered from 1 and without home.

        ArduPilot's item 0 is home. PX4 has no such item, so the targets of its jumps are shifted by
        one.
        """
        items = [transfer.items[number] for number in range(transfer.count)]
        if kind == MISSION and firmware == "ardupilot":
            items = items[1:]
        elif kind == MISSION:
            items = [_counted_from_1(item) for item in items]
        # Keeping the same object makes later comparisons quick.
        if tuple(items) != self.lists.get(kind):
            self.lists[kind] = tuple(items)


def _item_of(message: Any) -> MissionItem:
    scale = _PER_DEGREE if message.get_type() == "MISSION_ITEM_INT" else 1.0
    place = [message.x / scale, message.y / scale]
    if not (abs(place[0]) <= 90 and abs(place[1]) <= 180):  # INT32_MAX or NaN: none is given
        place = [0.0, 0.0]
    parameters = message.param1, message.param2, message.param3, message.param4
    return MissionItem.of(message.command, message.frame, (*parameters, *place, message.z))


def _counted_from_1(item: MissionItem) -> MissionItem:
    if item.command != ItemKind.JUMP:
        return item
    target, *others = item.parameters
    return replace(item, parameters=(target + 1, *others))
