"""Logs the engine's estimates, alarms and verdicts, sparingly enough not to flood the journal."""

import math
import time
from collections.abc import Callable

import structlog

from hybat.mission.alarms import Event
from hybat.mission.preflight import Verdict
from hybat.snapshot import Snapshot

_STATUS_PERIOD_S = 60.0
_VERDICT_PERIOD_S = 5.0

log = structlog.get_logger()


class Journal:
    def __init__(self, warnings: Callable[[], list[str]]) -> None:
        self._warnings = warnings
        self._logged_warnings: list[str] = []
        self._has_estimate = False
        self._gist: str | None = None
        self._status_s = self._verdict_s = -math.inf

    def publish(self, snapshot: Snapshot) -> None:
        """Logs the estimate and new warnings each minute, and when the estimate comes or goes."""
        had_estimate, self._has_estimate = self._has_estimate, snapshot.soc is not None
        is_due = time.monotonic() - self._status_s >= _STATUS_PERIOD_S
        if had_estimate == self._has_estimate and not is_due:
            return
        self._status_s = time.monotonic()
        if self._has_estimate:
            values = snapshot.as_dict()
            log.info("estimate", **{n: values[n] for n in ("soc", "soc_sigma", "voltage_v")})
        warnings = self._warnings()
        for warning in warnings:
            if warning not in self._logged_warnings:
                log.warning("bad input", detail=warning)
        self._logged_warnings = warnings

    def publish_event(self, event: Event) -> None:
        if event.active:
            log.warning("alarm raised", code=event.code, text=event.text)
        else:
            log.info("alarm cleared", code=event.code)

    def publish_verdict(self, verdict: Verdict) -> None:
        if verdict.gist != self._gist and time.monotonic() - self._verdict_s >= _VERDICT_PERIOD_S:
            self._gist, self._verdict_s = verdict.gist, time.monotonic()
            log.info("go" if verdict.go else "no-go", reasons=list(verdict.reasons))
