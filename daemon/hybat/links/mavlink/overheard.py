"""One aircraft's position and route, from the MAVLink messages in a telemetry log."""

from collections import deque
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink import mission_lists
from hybat.links.mavlink.autopilot import Autopilot
from hybat.links.mavlink.extra_messages import WIND
from hybat.links.mavlink.navigation import Navigation
from hybat.links.mavlink.parameters import value_of

MESSAGE_IDS = mission_lists.MESSAGE_IDS | {
    dialect.MAVLINK_MSG_ID_HEARTBEAT,
    dialect.MAVLINK_MSG_ID_PARAM_VALUE,
    dialect.MAVLINK_MSG_ID_EXTENDED_SYS_STATE,
    dialect.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
    dialect.MAVLINK_MSG_ID_HOME_POSITION,
    dialect.MAVLINK_MSG_ID_ATTITUDE,
    dialect.MAVLINK_MSG_ID_MISSION_CURRENT,
    dialect.MAVLINK_MSG_ID_WIND_COV,
    WIND,
}

_MOST_EARLY = 4000  # messages: enough for all the parameters, and a mission


class Overheard:
    """Follows the first autopilot that is heard, and sends nothing."""

    def __init__(self) -> None:
        self._autopilot = Autopilot()
        self.vehicle = self._autopilot.vehicle
        self.navigation = Navigation(self.vehicle)
        self._early: deque[tuple[Any, float]] = deque(maxlen=_MOST_EARLY)

    def hear(self, message: Any, time_s: float) -> None:
        """Takes the messages of one system, and those of a mission that are sent to it.

        A log may begin with the parameters, which wait until a heartbeat says whose they are.
        """
        self._autopilot.hear(message, time_s)
        self._early.append((message, time_s))
        while self._early and self._autopilot.address:
            self._take(*self._early.popleft())

    def _take(self, message: Any, time_s: float) -> None:
        if not self._autopilot.has_sent(message):
            if message.get_msgId() in mission_lists.MESSAGE_IDS:
                self.navigation.hear_upload(message)
        elif message.get_type() == "PARAM_VALUE":
            self.vehicle.remembered[message.param_id] = value_of(message, self.vehicle.firmware)
        else:
            self.navigation.hear(message, time_s)
