"""What is known of one aircraft, and whether it is still current. The caller gives the time."""

import math
from typing import Literal, NamedTuple, TypeAlias

from hybat.ground.payloads import PreflightPayload, StatePayload
from hybat.mission.calls import time_left_s
from hybat.mission.preflight import PENDING_REASONS
from hybat.report.advice import Told, alarms_to_tell
from hybat.report.situation import Place, WayOut, advice_in_the_air, fuel_time_s, place_of, way_out

# The worst first.
Status: TypeAlias = Literal[
    "critical", "lost", "stale", "warning", "flying", "no_go", "waiting", "go", "off"
]
TakeOff: TypeAlias = Literal["go", "no_go", "unknown"]

STALE_AFTER_S = 2.7  # two updates, and time for the page to show it within 3 s
LOST_AFTER_S = 15.0
OFF_AFTER_S = 600.0
_VERDICT_LASTS_S = 15.0  # the daemon repeats it every 10 s
_VERDICT_SKEW_S = 60.0  # a simulator's verdict runs ahead of its snapshots
_SLOWEST_CLOCK = 0.9
_CLASH_LASTS_S = 10.0


_CLASH = Told("critical", "two aircraft use this name", "Give each its own mqtt.vehicle.")


class Judgement(NamedTuple):
    """An aircraft's status on the page, and its verdict on taking off, with the reasons."""

    status: Status
    take_off: TakeOff
    reasons: tuple[str, ...]


class AircraftSummary(NamedTuple):
    """What one snapshot means, in the words that `hybat status` and the pilot get."""

    place: Place = "unknown"
    alarms: tuple[Told, ...] = ()
    advice: str = ""
    time_left_s: float | None = None
    fuel_time_s: float | None = None
    way_out: WayOut | None = None

    @classmethod
    def of(cls, state: StatePayload) -> "AircraftSummary":
        now = state.as_snapshot()
        told, advice = tuple(alarms_to_tell(now)), advice_in_the_air(now)
        return cls(place_of(now), told, advice, time_left_s(now), fuel_time_s(now), way_out(now))


class WatchedAircraft:
    """One aircraft's latest snapshot and verdict, and their ages."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.state: StatePayload | None = None
        self._preflight: PreflightPayload | None = None
        self.situation, self.is_dismissed = AircraftSummary(), False
        self._made_s = self._arrived_s = self._preflight_s = -math.inf
        self._is_connected = self._has_namesake = False
        self._stepped_back_s = -math.inf

    def recall(self, state: StatePayload, heard_s: float, is_dismissed: bool) -> None:
        """Restores the last snapshot from before the server started."""
        self.state, self.situation = state, AircraftSummary.of(state)
        self.is_dismissed = is_dismissed
        self._made_s = self._arrived_s = heard_s

    def hear_state(self, state: StatePayload, now_s: float) -> float:
        """Takes a snapshot, and returns the time since the one before."""
        step_s = state.time_s - self.state.time_s if self.state else 0.0
        self._watch_for_namesake(self._is_connected and step_s < 0, now_s)
        if self._is_connected and step_s >= 0:
            # A snapshot may have waited in a buffer on its way, so its age follows the aircraft's
            # own clock.
            self._made_s = min(now_s, self._made_s + step_s / _SLOWEST_CLOCK)
        else:  # the daemon may have restarted, and its clock with it
            self._made_s = now_s
            step_s = now_s - self._arrived_s if self.state else 0.0
        self.situation, self.is_dismissed = AircraftSummary.of(state), False
        self.state, self._arrived_s, self._is_connected = state, now_s, True
        return step_s

    def _watch_for_namesake(self, has_stepped_back: bool, now_s: float) -> None:
        """Detects two aircraft under one name.

        Their snapshots alternate, so the time keeps stepping back.
        """
        if now_s - self._stepped_back_s >= _CLASH_LASTS_S:
            self._has_namesake = False
        elif has_stepped_back:
            self._has_namesake = True
        if has_stepped_back:
            self._stepped_back_s = now_s

    def hear_preflight(
        self, preflight: PreflightPayload | None, now_s: float, is_retained: bool
    ) -> None:
        self._preflight, self._preflight_s = preflight, -math.inf if is_retained else now_s

    def break_off(self) -> None:
        """Notes that a connection to the broker has ended or begun, so nothing is current."""
        self._is_connected, self._preflight_s = False, -math.inf

    def age_s(self, now_s: float) -> float:
        """The age of the last snapshot, which is infinite if there is none."""
        return now_s - self._made_s

    def is_off(self, now_s: float) -> bool:
        return self.judge(now_s).status == "off"

    @property
    def verdict(self) -> PreflightPayload | None:
        """The last verdict, unless its time is far from the snapshot's, as an old flight's is."""
        if self._preflight and self.state:
            skew_s = abs(self._preflight.time_s - self.state.time_s)
            return self._preflight if skew_s <= _VERDICT_SKEW_S else None
        return None

    @property
    def alarms(self) -> list[Told]:
        """The active alarms, critical ones first. An unknown code counts as critical."""
        return [*[_CLASH] * self._has_namesake, *self.situation.alarms]

    @property
    def is_critical(self) -> bool:
        return any(alarm.level == "critical" for alarm in self.alarms)

    @property
    def may_be_flying(self) -> bool:
        """Whether it is in the air. If it does not say, it counts as flying in a critical alarm."""
        place = self.situation.place
        return place == "air" or (place == "unknown" and self.is_critical)

    def silent_status(self, age_s: float) -> Status:
        """The status of an aircraft that is not heard.

        One that fell silent in the air stays lost until an operator dismisses it.
        """
        if self.is_dismissed:
            return "off"
        if self.may_be_flying:
            return "stale" if age_s < LOST_AFTER_S else "lost"
        return "stale" if age_s < OFF_AFTER_S else "off"

    def judge(self, now_s: float) -> Judgement:
        age_s = self.age_s(now_s)
        if not (self.state and self._is_connected and age_s < STALE_AFTER_S):
            return Judgement(self.silent_status(age_s), "unknown", ())
        alarms = self.alarms
        if self.situation.place == "air":  # where a verdict on taking off means nothing
            return Judgement(alarms[0].level if alarms else "flying", "unknown", ())
        take_off, reasons = self._take_off(self.state, alarms, now_s)
        if alarms:
            return Judgement(alarms[0].level, take_off, reasons)
        return Judgement("waiting" if take_off == "unknown" else take_off, take_off, reasons)

    def _take_off(
        self, state: StatePayload, alarms: list[Told], now_s: float
    ) -> tuple[TakeOff, tuple[str, ...]]:
        """Whether it may take off, and why not.

        Go needs a recent verdict that was not a retained message, and that the snapshot does not
        contradict.
        """
        verdict = self.verdict
        # The daemon does not resend its verdict at once for a second reason, so the alarms are
        # added here.
        critical = [alarm.text for alarm in alarms if alarm.level == "critical"]
        reasons = tuple(dict.fromkeys([*critical, *(verdict.reasons if verdict else ())]))
        if reasons == PENDING_REASONS:  # a new mission is being checked
            return "unknown", reasons
        if reasons or (verdict and not verdict.go):
            return "no_go", reasons
        if verdict and state.soc is not None and now_s - self._preflight_s < _VERDICT_LASTS_S:
            return "go", ()
        return "unknown", ("waiting for a fresh verdict",)
