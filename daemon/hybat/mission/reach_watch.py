"""When the pilot should hear of the battery's reach, beyond what the alarms say."""

import math
from typing import Literal, TypeAlias

from hybat.mission.advice import Prospects
from hybat.snapshot import Snapshot

ReachTopic: TypeAlias = Literal["leaving reach", "back in reach", "other refuge", "reach unknown"]

# The aircraft is leaving reach when its margin falls under the first, and is back when it rises
# over the second. The gap keeps a wavering margin from being announced twice.
LEAVING_S, _BACK_S = 30.0, 50.0
_LASTING_S = 3.0
# An unknown margin is announced only after this long. The load is not known before take-off, and
# the mission may still be downloading.
_UNKNOWN_FOR_S = 30.0
_BEARING_AGAIN_S = 30.0


class ReachWatch:
    """Decides which announcements about reach are due. Each flight has a new one."""

    def __init__(self) -> None:
        self._is_out, self._differs_since_s = False, math.inf
        self._unknown_since_s, self._told_unknown = math.inf, set[str]()
        self._other: str | None = None
        self._other_told_s = -math.inf

    def due(self, latest: Snapshot, now_s: float) -> list[ReachTopic]:
        prospects = Prospects.at(latest)
        topics = (
            None if prospects.is_on_battery else self._crossing(latest.best_margin_s, now_s),
            self._other_refuge(latest, prospects, now_s),
            self._unknown(latest.margin_unknown, now_s),
        )
        return [topic for topic in topics if topic]

    def _crossing(self, margin_s: float | None, now_s: float) -> ReachTopic | None:
        """Detects leaving or regaining reach. Once the generator has stopped, alarms do
        this job.
        """
        if (
            margin_s is None
            or (margin_s < (_BACK_S if self._is_out else LEAVING_S)) == self._is_out
        ):
            self._differs_since_s = math.inf
            return None
        self._differs_since_s = min(self._differs_since_s, now_s)
        if now_s - self._differs_since_s < _LASTING_S:
            return None
        self._is_out, self._differs_since_s = not self._is_out, math.inf
        return "leaving reach" if self._is_out else "back in reach"

    def _other_refuge(
        self, latest: Snapshot, prospects: Prospects, now_s: float
    ) -> ReachTopic | None:
        """Repeats the bearing of a refuge that the pilot must fly to by hand, until the landing."""
        needs_one = "generator_lost" in latest.alarms or "home_reserve" in latest.alarms
        is_wanted = needs_one and prospects.is_on_battery and prospects.must_be_steered
        if not is_wanted or "soc_critical" in latest.alarms:
            return None
        is_due = now_s - self._other_told_s >= _BEARING_AGAIN_S and latest.flight_state != "landing"
        if latest.best_refuge == self._other and not is_due:
            return None
        self._other, self._other_told_s = latest.best_refuge, now_s
        return "other refuge"

    def _unknown(self, why: str | None, now_s: float) -> ReachTopic | None:
        """Announces that the margin is unknown, once for each cause."""
        self._unknown_since_s = min(self._unknown_since_s, now_s) if why else math.inf
        if not why or why in self._told_unknown or now_s - self._unknown_since_s < _UNKNOWN_FOR_S:
            return None
        self._told_unknown.add(why)
        return "reach unknown"
