"""Limits what hybat sends over a shared telemetry radio, and sends the most important first."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.frames import Framer

BYTES_PER_S = 300
_URGENT_BYTES = 36  # kept free for one signed acknowledgement
_OLDESTS_TURN_EVERY_S = 4.0

Message: TypeAlias = dialect.MAVLink_message


@dataclass
class Stream:
    """A message that is sent at most every `period_s`.

    `peek` returns it, or None if there is nothing to send, and `on_sent` is called once it has
    gone.
    """

    period_s: float
    peek: Callable[[float], Message | None]
    on_sent: Callable[[Message, float], object] = lambda *_: None
    due_s: float = -math.inf


class Outbox:
    """Sends the `streams`, which are in order of importance, within `BYTES_PER_S`."""

    def __init__(self, framer: Framer, streams: Sequence[Stream]) -> None:
        self._framer, self._streams = framer, streams
        self._sent: deque[tuple[float, int]] = deque()
        self._oldests_turn_s = -math.inf

    def urgent(self, message: Message, now_s: float) -> bytes:
        """Frames a message whatever the budget. The streams then wait to make up for it."""
        frame = self._framer.frame(message)
        self._sent.append((now_s, len(frame)))
        return frame

    def due(self, now_s: float) -> list[bytes]:
        """Returns the frames to send now.

        A message that does not fit the budget holds back the less important ones. So that no stream
        starves, every few seconds the one that has waited longest goes first.
        """
        while self._sent and self._sent[0][0] <= now_s - 1:
            self._sent.popleft()
        frames: list[bytes] = []
        waiting = [(s, m) for s in self._streams if s.due_s <= now_s and (m := s.peek(now_s))]
        if is_oldests_turn := now_s >= self._oldests_turn_s:
            oldest = min(waiting, key=lambda pair: pair[0].due_s, default=None)
            waiting.sort(key=lambda pair: pair is not oldest)
        for stream, message in waiting:
            spent = sum(size for _, size in self._sent)
            if spent + self._framer.size(message) > BYTES_PER_S - _URGENT_BYTES:
                break
            frames.append(self.urgent(message, now_s))
            stream.on_sent(message, now_s)
            is_late = now_s - stream.due_s > stream.period_s / 2
            stream.due_s = (now_s if is_late else stream.due_s) + stream.period_s
        if frames and is_oldests_turn:
            self._oldests_turn_s = now_s + _OLDESTS_TURN_EVERY_S
        return frames
