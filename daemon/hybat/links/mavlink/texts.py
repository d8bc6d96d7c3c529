"""Getting texts to the pilot: one a second, and each once.

A radio and an OSD show only the autopilot's own texts. So where ArduPilot's script runs, a text
goes to the script in place of the ground station, and the autopilot sends it on to all three.
"""

import math
from typing import Any, NamedTuple, TypeAlias

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink import telemetry
from hybat.links.mavlink.autopilot import Autopilot
from hybat.links.mavlink.outbox import Message, Stream
from hybat.mission.announcer import Announcer
from hybat.mission.vehicle import SCRIPT_VERSION

_Text: TypeAlias = dialect.MAVLink_statustext_message

_PERIOD_S = 1.0  # which is also how long the autopilot has to repeat a text
_REPEAT_AFTER_S = 10.0
_MAX_WAITING = 8
_SEVERITIES = {
    "notice": dialect.MAV_SEVERITY_NOTICE,
    "warning": dialect.MAV_SEVERITY_WARNING,
    "critical": dialect.MAV_SEVERITY_CRITICAL,
}


class _Due(NamedTuple):
    text: _Text
    topic: str | None = None  # the announcer's, if it is one of its texts


class Texts:
    """Queues the announcer's texts, and remarks such as a denial to arm or a request's outcome."""

    def __init__(self, autopilot: Autopilot, announcer: Announcer) -> None:
        self._autopilot, self._announcer = autopilot, announcer
        self._remarks: list[_Text] = []
        self._added_s: dict[str, float] = {}
        self._due: _Due | None = None
        self._with_script: _Due | None = None  # until the autopilot is heard to repeat it
        self._handed_over_s = -math.inf
        self.stream = Stream(_PERIOD_S, self._peek, self._on_sent)

    def remark(self, words: str, severity: int, now_s: float, insist: bool = False) -> None:
        """Queues a remark. A repeat within 10 s is dropped, unless `insist` is set."""
        text = telemetry.status_text(words, severity)
        self._added_s = {t: s for t, s in self._added_s.items() if now_s - s < _REPEAT_AFTER_S}
        is_waiting = any(other.text == text.text for other in self._remarks)
        if not is_waiting and (insist or text.text not in self._added_s):
            self._added_s[text.text] = now_s
            waiting = [text, *self._remarks] if insist else [*self._remarks, text]
            self._remarks = sorted(waiting, key=lambda each: each.severity)[:_MAX_WAITING]

    def is_on_its_way(self, now_s: float) -> bool:
        """Whether the script has just been given a text, and has yet to send it."""
        return self._with_script is not None and now_s - self._handed_over_s < 2 * _PERIOD_S

    def hear(self, text: Any) -> None:
        """Takes the autopilot's own STATUSTEXT."""
        sent = self._with_script
        if sent and telemetry.words_of(text) == telemetry.words_of(sent.text):
            self._with_script = None

    def _peek(self, now_s: float) -> Message | None:
        """The next text. If the script did not repeat the last one, that is sent again directly."""
        self._due = due = self._with_script or self._next()
        address = self._autopilot.address
        has_script = self._autopilot.vehicle.runs_script(now_s, SCRIPT_VERSION)
        if due and address and has_script and not self._with_script:
            return telemetry.text_for_script(due.text, address)
        return due.text if due else None

    def _next(self) -> _Due | None:
        """The next remark or announcement, whichever is more severe.

        A remark wins a tie, since it answers something.
        """
        due = [_Due(text) for text in self._remarks[:1]]
        if said := self._announcer.peek():
            due.append(_Due(telemetry.status_text(said.text, _SEVERITIES[said.level]), said.topic))
        return min(due, key=lambda each: each.text.severity, default=None)

    def _on_sent(self, message: Message, now_s: float) -> None:
        due, was_a_second_try = self._due, self._with_script is not None
        assert due is not None
        self._with_script, self._handed_over_s = None if message is due.text else due, now_s
        if was_a_second_try:
            return
        if due.topic:
            self._announcer.mark_said(due.topic, now_s)
        else:
            self._remarks.pop(0)
