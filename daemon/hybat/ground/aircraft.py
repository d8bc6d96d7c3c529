"""What is known of one aircraft, and how far it can still be believed. The caller has the clock."""

import math
from collections import deque
from typing import Literal, NamedTuple, TypeAlias

from hybat.ground.history import History
from hybat.ground.payloads import Event, Preflight, State
from hybat.report.advice import Told, alarms_to_tell

# The worst first.
Status: TypeAlias = Literal["critical", "stale", "warning", "no_go", "waiting", "go", "off"]
TakeOff: TypeAlias = Literal["go", "no_go", "unknown"]

STALE_AFTER_S = 2.7  # two updates, and time for the page to show it within 3 s
OFF_AFTER_S = 600.0
_VERDICT_LASTS_S = 15.0  # the daemon repeats it every 10 s
_VERDICT_SKEW_S = 60.0  # a simulator's verdict runs ahead of its snapshots
_SLOWEST_CLOCK = 0.9
_MAX_EVENTS = 20
_CLASH_LASTS_S = 10.0


_CLASH = Told("critical", "two aircraft use this name", "Give each its own mqtt.vehicle.")


class Judgement(NamedTuple):
    status: Status
    take_off: TakeOff
    reasons: tuple[str, ...]


class Aircraft:
    def __init__(self, name: str) -> None:
        self.name = name
        self.state: State | None = None
        self._preflight: Preflight | None = None
        self.events: deque[Event] = deque(maxlen=_MAX_EVENTS)
        self.history = History()
        self._made_s = self._arrived_s = self._preflight_s = -math.inf
        self._is_connected = self._has_namesake = False
        self._stepped_back_s = -math.inf

    def hear_state(self, state: State, now_s: float) -> None:
        step_s = state.time_s - self.state.time_s if self.state else 0.0
        self._watch_for_namesake(self._is_connected and step_s < 0, now_s)
        if self._is_connected and step_s >= 0:
            # What has waited in a buffer on its way is as old as the aircraft's own clock says.
            self._made_s = min(now_s, self._made_s + step_s / _SLOWEST_CLOCK)
        else:  # the daemon may have restarted, and its clock with it
            self._made_s = now_s
            step_s = now_s - self._arrived_s if self.state else 0.0
        self.history.add(state, step_s)
        self.state, self._arrived_s, self._is_connected = state, now_s, True

    def _watch_for_namesake(self, has_stepped_back: bool, now_s: float) -> None:
        """Two daemons left with the default name take turns, so the clock keeps stepping back."""
        if now_s - self._stepped_back_s >= _CLASH_LASTS_S:
            self._has_namesake = False
        elif has_stepped_back:
            self._has_namesake = True
        if has_stepped_back:
            self._stepped_back_s = now_s

    def hear_preflight(self, preflight: Preflight | None, now_s: float, is_retained: bool) -> None:
        self._preflight, self._preflight_s = preflight, -math.inf if is_retained else now_s

    def hear_event(self, event: Event) -> None:
        if event not in self.events:  # QoS 1 may deliver twice
            self.events.append(event)

    def break_off(self) -> None:
        """A connection on the way has ended or begun. Nothing from before it counts as current."""
        self._is_connected, self._preflight_s = False, -math.inf

    def age_s(self, now_s: float) -> float:
        """Of the last snapshot; infinite without one."""
        return now_s - self._made_s

    @property
    def verdict(self) -> Preflight | None:
        """Unless it is from another time than the snapshot, as one of an earlier flight is."""
        if self._preflight and self.state:
            skew_s = abs(self._preflight.time_s - self.state.time_s)
            return self._preflight if skew_s <= _VERDICT_SKEW_S else None
        return None

    @property
    def alarms(self) -> list[Told]:
        """Critical ones first, and a code that this hybat does not know is taken for one."""
        state = self.state
        told = alarms_to_tell(state) if state else []
        return [_CLASH] * self._has_namesake + told

    def judge(self, now_s: float) -> Judgement:
        age_s = self.age_s(now_s)
        if not (self.state and self._is_connected and age_s < STALE_AFTER_S):
            return Judgement("stale" if age_s < OFF_AFTER_S else "off", "unknown", ())
        alarms = self.alarms
        take_off, reasons = self._take_off(self.state, alarms, now_s)
        if alarms:
            return Judgement(alarms[0].level, take_off, reasons)
        return Judgement("waiting" if take_off == "unknown" else take_off, take_off, reasons)

    def _take_off(
        self, state: State, alarms: list[Told], now_s: float
    ) -> tuple[TakeOff, tuple[str, ...]]:
        """Go needs a verdict that came live, is recent, and is not contradicted by the snapshot."""
        verdict = self.verdict
        # A verdict is not sent again at once for a further reason.
        critical = [alarm.text for alarm in alarms if alarm.level == "critical"]
        reasons = tuple(dict.fromkeys([*critical, *(verdict.reasons if verdict else ())]))
        if reasons or (verdict and not verdict.go):
            return "no_go", reasons
        if verdict and state.soc is not None and now_s - self._preflight_s < _VERDICT_LASTS_S:
            return "go", ()
        return "unknown", ("waiting for a fresh verdict",)
