"""Asking the autopilot for the messages that it does not send unasked."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.frames import command

_ATTEMPTS = 3
_PATIENCE_S, _MISSED_PERIODS, _SLOW_PERIODS = 3.0, 3, 1.9


class Subscriptions:
    """Requests each message at the rate in Hz that `wanted` gives.

    It gives up after three requests in vain: the aircraft may lack the device, and ArduPilot tells
    the pilot of each request that fails.
    """

    def __init__(self, wanted: Callable[[], Mapping[int, float]]) -> None:
        self._wanted = wanted
        self._rates_hz: Mapping[int, float] = {}
        self._heard_s: dict[int, float] = {}
        self._waits_from_s: dict[int, float] = {}
        self._in_vain: Counter[int] = Counter()

    def hear(self, number: int, now_s: float) -> None:
        if rate_hz := self._rates_hz.get(number):
            if now_s - self._heard_s.get(number, -math.inf) < _SLOW_PERIODS / rate_hz:
                self._waits_from_s[number], self._in_vain[number] = now_s, 0
            self._heard_s[number] = now_s

    def try_again(self) -> None:
        self._in_vain.clear()

    def request(self, autopilot: tuple[int, int], now_s: float) -> dialect.MAVLink_message | None:
        self._rates_hz = self._wanted()
        for number, rate_hz in self._rates_hz.items():
            waited_s = now_s - self._waits_from_s.get(number, -math.inf)
            is_overdue = waited_s > max(_PATIENCE_S, _MISSED_PERIODS / rate_hz)
            if is_overdue and self._in_vain[number] < _ATTEMPTS:
                interval_us = 1e6 / rate_hz
                return command(autopilot, dialect.MAV_CMD_SET_MESSAGE_INTERVAL, number, interval_us)
        return None

    def on_sent(self, request: Any, now_s: float) -> None:
        number = round(request.param1)
        self._waits_from_s[number] = now_s
        self._in_vain[number] += 1
