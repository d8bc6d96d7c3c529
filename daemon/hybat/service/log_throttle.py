"""A limit on how often the same thing is logged, so that a flapping fault floods nothing."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import structlog
from structlog.typing import EventDict

_BURST_LINES = 10
_REFILL_S = 60.0


@dataclass
class _LineAllowance:
    updated_s: float
    lines: float = _BURST_LINES
    left_out: int = 0


class Throttle:
    """A structlog processor. Each event of each link or alarm has an allowance of its own."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._allowances: dict[tuple[object, ...], _LineAllowance] = {}

    def __call__(self, _: object, __: str, event: EventDict) -> EventDict:
        now_s, kind = self._clock_s(), (event["event"], event.get("link"), event.get("code"))
        allowance = self._allowances.setdefault(kind, _LineAllowance(now_s))
        earned = (now_s - allowance.updated_s) / _REFILL_S
        allowance.updated_s, allowance.lines = now_s, min(allowance.lines + earned, _BURST_LINES)
        if allowance.lines < 1:
            allowance.left_out += 1
            raise structlog.DropEvent
        allowance.lines -= 1
        if allowance.left_out:
            event["left_out"], allowance.left_out = allowance.left_out, 0
        return event
