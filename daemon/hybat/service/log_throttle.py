"""A limit on how often the same thing is logged, so that a flapping fault floods nothing."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable

import structlog
from structlog.typing import EventDict

from hybat.links.token_bucket import TokenBucket

_BURST_LINES = 10
_REFILL_S = 60.0


class Throttle:
    """A structlog processor that drops repeated lines.

    Each kind of line has a limit of its own for each link or alarm.
    """

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._limits: defaultdict[object, TokenBucket] = defaultdict(
            lambda: TokenBucket(_BURST_LINES, 1 / _REFILL_S)
        )
        self._left_out: Counter[object] = Counter()

    def __call__(self, _: object, __: str, event: EventDict) -> EventDict:
        kind = event["event"], event.get("link"), event.get("code")
        if not self._limits[kind].take(self._clock_s()):
            self._left_out[kind] += 1
            raise structlog.DropEvent
        if left_out := self._left_out.pop(kind, 0):
            event["left_out"] = left_out
        return event
