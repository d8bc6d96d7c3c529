"""Asking the autopilot to return or land on an alarm, where the operator has opted in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from hybat.errors import InputError
from hybat.mission.advice import Prospects
from hybat.mission.alarms import ALARMS
from hybat.mission.vehicle import Action, Vehicle
from hybat.snapshot import Snapshot

_RETRY_AFTER_S = 1.5  # By then, a heartbeat would have shown the new mode.
_MAX_ATTEMPTS = 3
_OLD_ALARMS_S = 15.0  # After a restart in flight, alarms within this time request nothing.

_Codes: TypeAlias = Annotated[
    tuple[str, ...], Meta(description='a list of alarms, such as ["soc_low"]')
]


class Actions(Struct, frozen=True):
    """The config's [actions] table: which alarms request a return or a landing."""

    return_on: _Codes = ()
    land_on: _Codes = ()
    home_or_land_on: _Codes = ()

    @property
    def codes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.return_on + self.land_on + self.home_or_land_on))

    def __post_init__(self) -> None:
        for code in self.codes:
            if code not in ALARMS:
                raise InputError(f"actions: {code!r} is not one of {', '.join(ALARMS)}")


@dataclass
class _ActionRequest:
    action: Action
    mode_before: int
    sent_s: float
    attempts: int = 1
    is_settled: bool = False  # It was answered, or given up.
    is_accepted: bool = False


class Failsafe:
    """Requests each action at most once in a flight.

    If the pilot then selects another mode, it makes no more requests in that flight.
    """

    def __init__(
        self,
        actions: Actions,
        vehicle: Vehicle,
        send: Callable[[Action, int], None],
        tell: Callable[[str], None],
    ) -> None:
        self.actions, self._vehicle, self._send, self._tell = actions, vehicle, send, tell
        self._home_or_land: Action | None = None
        self._done: set[Action] = set()
        self._request: _ActionRequest | None = None
        self._has_seen_disarmed = False
        self._first_s: float | None = None

    def step(self, latest: Snapshot, now_s: float, is_told_to_land: bool = False) -> None:
        """Sends or repeats any request that is due.

        Once the pilot has been told to land, `home_or_land_on` no longer chooses a return.
        """
        vehicle = self._vehicle
        state = vehicle.flight_state(now_s)
        if state == "disarmed":
            self._done, self._request, self._home_or_land = set(), None, None
            self._has_seen_disarmed = True
        if state == "disarmed" or not vehicle.is_heard(now_s):
            return
        if self._request:
            self._follow(self._request, now_s)
        request = self._request
        if request and not vehicle.doing and (request.is_accepted or not request.is_settled):
            return  # Wait until a heartbeat shows whether the pilot has overruled the request.
        action = self._wanted(latest, is_told_to_land, now_s)
        if action and action not in self._done:
            self._consider(action, now_s)
        if self._first_s is None and latest.soc is not None:
            self._first_s = now_s

    def would_ask(self, code: str, latest: Snapshot, now_s: float) -> Action | None:
        """The action that an alarm is about to request, so that the pilot can be told first."""
        actions = self.actions
        if code not in actions.codes or self._may_be_old(now_s):
            return None
        is_chosen = bool(self._home_or_land and self._done)
        is_too_far = code in actions.home_or_land_on and not (_reaches_home(latest) or is_chosen)
        action: Action = "land" if code in actions.land_on or is_too_far else "return"
        return None if action in self._done else action

    def on_answer(self, action: Action, is_accepted: bool) -> None:
        request = self._request
        if not (request and request.action == action and not request.is_settled):
            return
        request.is_settled, request.is_accepted = True, is_accepted
        self._tell(f"{action} request {'accepted' if is_accepted else 'REFUSED'}")
        if action == "land" and is_accepted:
            # No request follows a landing, and a plane has no landing mode to watch for.
            self._request = None
        elif action == "land" and self._vehicle.airframe == "plane" and not self._vehicle.doing:
            self._ask("return", request.sent_s)  # The plane's mission has no landing sequence.

    def _wanted(self, latest: Snapshot, is_told_to_land: bool, now_s: float) -> Action | None:
        """The action that the active alarms call for.

        An alarm that depends on a doubted sensor calls for none. One that the mission's check
        predicted still does, since the operator has configured that.
        """
        actions = self.actions
        alarms = {*latest.alarms, *latest.planned_alarms} - set(latest.doubted_alarms)
        if not alarms.intersection(actions.home_or_land_on):
            self._home_or_land = None
        elif not (self._home_or_land and self._done):  # A choice that was acted on stands.
            reaches_home = _reaches_home(latest) and not is_told_to_land
            # Just after a restart the margin is unknown, which must not use up the one landing.
            self._home_or_land = "return" if reaches_home or self._may_be_old(now_s) else "land"
        if self._home_or_land == "land" or alarms.intersection(actions.land_on):
            return "land"
        return "return" if alarms.intersection(actions.return_on) else self._home_or_land

    def _consider(self, action: Action, now_s: float) -> None:
        vehicle = self._vehicle
        if self._may_be_old(now_s) or vehicle.is_landing or vehicle.doing == action:
            self._done |= {action, "return"}
        elif vehicle.is_a_toss_up:
            self._done |= {action, "return"}
            self._tell(f"two autopilots: no {action} request")
        elif action == "return" and vehicle.is_coming_down(now_s):
            return  # It may be landing, by hand or by its mission.
        elif not vehicle.is_on_ground(now_s):
            self._ask(action, now_s)

    def _ask(self, action: Action, now_s: float) -> None:
        self._done |= {action, "return"}
        self._request = _ActionRequest(action, self._vehicle.mode, now_s)
        self._send(action, 0)

    def _may_be_old(self, now_s: float) -> bool:
        """Whether hybat has just restarted in flight, so that the pilot may have overruled an
        alarm.
        """
        return not self._has_seen_disarmed and (
            self._first_s is None or now_s - self._first_s < _OLD_ALARMS_S
        )

    def _follow(self, request: _ActionRequest, now_s: float) -> None:
        """Watches a request's outcome: it is obeyed, overruled, repeated or given up."""
        vehicle = self._vehicle
        is_overdue = (vehicle.heartbeat_s or 0.0) - request.sent_s >= _RETRY_AFTER_S
        if vehicle.doing in (request.action, "land"):
            self.on_answer(request.action, True)
        elif vehicle.is_landing and not request.is_settled:
            self._request = None  # Asking again would abort the landing.
        elif vehicle.mode != request.mode_before or (request.is_accepted and is_overdue):
            self._done, self._request = {"return", "land"}, None
            self._tell("mode changed: no more requests")
        elif request.is_settled or not is_overdue:
            return
        elif request.attempts < _MAX_ATTEMPTS:
            self._send(request.action, request.attempts)
            request.attempts, request.sent_s = request.attempts + 1, now_s
        else:
            request.is_settled = True
            self._tell(f"{request.action} request NOT ANSWERED")


def _reaches_home(latest: Snapshot) -> bool:
    """Whether home is in reach, by the same rule as the pilot's advice. Unknown counts as no."""
    return bool(Prospects.at(latest).reaches_home)
