"""What the logbook takes from MAVLink: smart batteries' serial numbers, and the date."""

from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.autopilot import Autopilot
from hybat.links.mavlink.frames import command
from hybat.links.mavlink.outbox import Message
from hybat.packs.names import printable

ASK_TIME_PERIOD_S = 10.0

# These are the years 2020 to 2100. Without a GPS fix, the time is 0 or counts from boot.
_SANE_UNIX_S = 1_577_836_800, 4_102_444_800
_SERIAL_LIFE_S = 60.0
_SERIAL_CHARACTERS = 32
_MAX_BATTERIES = 32


class PackChannel:
    """Collects the batteries' serial numbers, and the autopilot's UTC time."""

    def __init__(self, autopilot: Autopilot) -> None:
        self._autopilot = autopilot
        self.unix_offset_s: float | None = None  # the autopilot's UTC less the monotonic clock
        self._serials: dict[tuple[int, int], tuple[str, float]] = {}

    def hear(self, message: Any, now_s: float) -> None:
        """Takes any message of another component of our own system."""
        kind = message.get_type()
        if kind == "SYSTEM_TIME" and self._autopilot.has_sent(message):
            if _SANE_UNIX_S[0] < (unix_s := message.time_unix_usec / 1e6) < _SANE_UNIX_S[1]:
                self.unix_offset_s = unix_s - now_s
        elif kind in ("SMART_BATTERY_INFO", "BATTERY_INFO"):
            battery = message.get_srcComponent(), message.id
            if battery in self._serials or len(self._serials) < _MAX_BATTERIES:
                self._serials[battery] = _serial_in(message), now_s

    def serials(self, now_s: float) -> tuple[str, ...]:
        """The serial numbers heard in the last minute.

        An empty one, or 0, means that there is none.
        """
        fresh = {text for text, at_s in self._serials.values() if now_s - at_s < _SERIAL_LIFE_S}
        return tuple(sorted(text for text in fresh if text.strip("0")))

    def ask_for_time(self, _: float) -> Message | None:
        """A request for SYSTEM_TIME, if one is due.

        It waits for arming: only a flight needs a date, and by then the autopilot has its GPS fix.
        """
        autopilot = self._autopilot
        if not (autopilot.address and autopilot.vehicle.is_armed) or self.unix_offset_s is not None:
            return None
        wanted = dialect.MAVLINK_MSG_ID_SYSTEM_TIME
        return command(autopilot.address, dialect.MAV_CMD_REQUEST_MESSAGE, wanted)


def _serial_in(message: Any) -> str:
    serial = message.serial_number
    text = serial.decode(errors="replace") if isinstance(serial, bytes) else serial
    return printable(text.partition("\0")[0].strip(), _SERIAL_CHARACTERS)
