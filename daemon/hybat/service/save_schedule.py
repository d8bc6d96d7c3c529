"""When the state is worth another write to an SD card."""

import math

from hybat.estimation.memory import Memory

_NEWS_S = 1.0
_SOONEST_S = 10.0
_LATEST_S = 300.0
_SOC_STEP = 0.005


class SaveSchedule:
    """Decides when to save: at once after an event, and otherwise periodically.

    The period is 10 s while the charge or the load is changing, and 5 minutes while neither is.
    """

    def __init__(self) -> None:
        self._saved: Memory | None = None
        self._saved_s = -math.inf

    def is_due(self, memory: Memory, now_s: float, is_stopping: bool) -> bool:
        saved, age_s = self._saved, now_s - self._saved_s
        if saved is None or saved == memory:
            return saved is None
        has_moved = (
            abs(memory.soc - saved.soc) >= _SOC_STEP or memory.was_in_use != saved.was_in_use
        )
        if memory.flight and saved.flight:
            if memory.flight.has_news_since(saved.flight) and age_s >= _NEWS_S:
                return True
            has_moved |= memory.flight.has_another_load_than(saved.flight)
        return is_stopping or age_s >= (_SOONEST_S if has_moved else _LATEST_S)

    def mark_saved(self, memory: Memory, now_s: float) -> None:
        self._saved, self._saved_s = memory, now_s
