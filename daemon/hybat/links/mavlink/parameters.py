"""Reading the autopilot's parameters, one by one."""

import math
import struct
from collections.abc import Iterable
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.mission.vehicle import Vehicle
from hybat.navigation import Firmware

_ATTEMPTS = 3
_RETRY_S = 1.0
_REREAD_S, _IDLE_REREAD_S = 10.0, 60.0


def value_of(message: Any, firmware: Firmware | None) -> float:
    """A PARAM_VALUE's number.

    In its float, ArduPilot sends an integer's value and PX4 its bytes.
    """
    value: float = message.param_value
    if firmware == "px4" and message.param_type != dialect.MAV_PARAM_TYPE_REAL32:
        (value,) = struct.unpack("<i", struct.pack("<f", value))
    return value


class ParameterReader:
    """Keeps the vehicle's parameters up to date.

    A parameter that does not exist gets no answer, and is stored as None after three attempts.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        # Each name has the time of its last request, and the number of unanswered ones.
        self._asked: dict[str, tuple[float, int]] = {}

    def hear(self, message: Any, now_s: float) -> None:
        if (name := message.param_id) not in self._asked:
            return
        value = value_of(message, self._vehicle.firmware)
        self._vehicle.parameters[name] = self._vehicle.remembered[name] = value
        self._asked[name] = now_s, 0

    def next_read(
        self, names: Iterable[str], autopilot: tuple[int, int], now_s: float
    ) -> dialect.MAVLink_message | None:
        """A request for the first of `names` that is due. Call `on_sent` once it has gone."""
        vehicle = self._vehicle
        for name in names:
            asked_s, in_vain = self._asked.get(name, (-math.inf, 0))
            is_known = name in vehicle.parameters
            if now_s - asked_s < (self._reread_s(name) if is_known else _RETRY_S * bool(in_vain)):
                continue
            if is_known or in_vain < _ATTEMPTS:
                return dialect.MAVLink_param_request_read_message(*autopilot, name.encode(), -1)
            vehicle.parameters[name], self._asked[name] = None, (now_s, 0)
            vehicle.remembered.setdefault(name, None)
        return None

    def on_sent(self, read: Any, now_s: float) -> None:
        name = read.param_id
        in_vain = 0 if name in self._vehicle.parameters else self._asked.get(name, (0, 0))[1] + 1
        self._asked[name] = now_s, in_vain

    def _reread_s(self, name: str) -> float:
        vehicle = self._vehicle
        is_watched = any(vehicle.purposes.values()) and vehicle.parameters[name] is not None
        return _REREAD_S if is_watched else _IDLE_REREAD_S
