"""Every aircraft on the broker, sorted out of its messages and kept in the database."""

import time
from collections.abc import Callable

import msgspec

from hybat.ground.aircraft import WatchedAircraft
from hybat.ground.database import Database
from hybat.ground.diary import Diary
from hybat.ground.history import History
from hybat.ground.payloads import (
    EventPayload,
    LogPayload,
    PreflightPayload,
    Route,
    StatePayload,
    decode,
)

MAX_AIRCRAFT = 500
TOPICS = ("online", "preflight", "route", "log", "event", "state")
_MAX_NAME_CHARACTERS = 64
_NOTICE_LASTS_S = 30.0


class Member:
    """One aircraft of the fleet, and its records."""

    def __init__(self, database: Database, name: str) -> None:
        self.aircraft = WatchedAircraft(name)
        self.history, self.diary = History(database, name), Diary(database, name)


class Fleet:
    """All the aircraft. `now_s` is always monotonic time, and `utc_s` dates the records."""

    def __init__(
        self, database: Database | None = None, utc_s: Callable[[], float] = time.time
    ) -> None:
        self.database, self._utc_s = database or Database(), utc_s
        self.members: dict[str, Member] = {}
        self.broker_fault: str | None = "connecting"
        self.standing_notice: str | None = None
        self._notices: dict[str, tuple[str, float]] = {}

    def recall(self, now_s: float) -> None:
        """Takes up the aircraft that were known when the server stopped."""
        query = "SELECT name, state, heard_utc_s, is_dismissed FROM aircraft"
        for name, text, heard_utc_s, is_dismissed in self.database.read(query):
            if state := decode(text.encode(), StatePayload):
                self.members[name] = member = Member(self.database, name)
                age_s = max(self._utc_s() - heard_utc_s, 0.0)
                member.aircraft.recall(state, now_s - age_s, bool(is_dismissed))

    def set_broker_fault(self, fault: str | None) -> None:
        self.broker_fault = fault
        for member in self.members.values():
            member.aircraft.break_off()

    def notices(self, now_s: float) -> list[str]:
        """The page's notices: what cannot be stored, and what has lately been ignored."""
        lately = [text for text, at_s in self._notices.values() if now_s - at_s < _NOTICE_LASTS_S]
        return [text for text in (self.standing_notice, self.database.fault, *lately) if text]

    def dismiss(self, name: str, now_s: float) -> bool:
        """Dismisses a lost aircraft. Returns False, and does nothing, if it is not lost."""
        member = self.members.get(name)
        if not member or member.aircraft.judge(now_s).status != "lost":
            return False
        member.aircraft.is_dismissed = True
        member.diary.note_dismissal(self._utc_s())
        self.database.write("UPDATE aircraft SET is_dismissed = 1 WHERE name = ?", name)
        self.database.commit()
        return True

    def hear(self, topic: str, payload: bytes, is_retained: bool, now_s: float) -> None:
        match topic.split("/"):
            case ["hybat", name, kind] if kind in TOPICS and 0 < len(name) <= _MAX_NAME_CHARACTERS:
                pass
            case _:
                return
        if is_retained and kind in ("state", "event"):  # of unknown age, and never hybat's own
            return
        if not payload:  # how MQTT clears a retained topic
            self._forget(name, now_s)
        elif not (member := self._find(name, now_s, may_displace=kind == "state")):
            text = f"More than {MAX_AIRCRAFT} aircraft are on the broker. The rest are not shown."
            self._notices["full"] = text, now_s
        elif not self._deliver(member, kind, payload, is_retained, now_s):
            self._notices["unreadable"] = f"An unreadable message on {topic} was ignored.", now_s

    def _find(self, name: str, now_s: float, may_displace: bool) -> Member | None:
        """Finds or adds an aircraft.

        In a full fleet a newcomer can only displace one that is off.
        """
        if name not in self.members:
            if len(self.members) >= MAX_AIRCRAFT and may_displace:
                known = (member.aircraft for member in self.members.values())
                grounded = [aircraft for aircraft in known if aircraft.is_off(now_s)]
                if grounded:
                    self._forget(max(grounded, key=lambda each: each.age_s(now_s)).name, now_s)
            if len(self.members) >= MAX_AIRCRAFT:
                return None
            self.members[name] = Member(self.database, name)
        return self.members[name]

    def _forget(self, name: str, now_s: float) -> None:
        """Removes an aircraft if it is off. Its flights and their alarms stay."""
        if name in self.members and self.members[name].aircraft.is_off(now_s):
            self.members.pop(name).history.forget()
            self.database.write("DELETE FROM aircraft WHERE name = ?", name)
            self.database.write("DELETE FROM routes WHERE aircraft = ?", name)

    def _deliver(
        self, member: Member, kind: str, payload: bytes, is_retained: bool, now_s: float
    ) -> bool:
        """Hands a message to its aircraft, and returns whether it was readable."""
        if kind == "online":
            # The value is ignored, since a daemon's will can arrive after its successor's `true`.
            member.aircraft.break_off()
        elif kind == "preflight":
            # An unreadable one still ends the one before, which may have been a go.
            preflight = decode(payload, PreflightPayload)
            member.aircraft.hear_preflight(preflight, now_s, is_retained)
            return preflight is not None
        elif kind == "route" and (route := decode(payload, Route)):
            member.diary.keep_route(msgspec.json.encode(route).decode())
        elif kind == "log" and (log := decode(payload, LogPayload)):
            member.diary.hear_log(log, self._utc_s(), is_retained)
        elif kind == "event" and (event := decode(payload, EventPayload)):
            member.diary.hear_event(event, self._utc_s())
        elif kind == "state" and (state := decode(payload, StatePayload)):
            self._hear_state(member, state, now_s)
        else:
            return False
        return True

    def _hear_state(self, member: Member, state: StatePayload, now_s: float) -> None:
        aircraft, utc_s = member.aircraft, self._utc_s()
        before = aircraft.state
        elapsed_s = aircraft.hear_state(state, now_s)
        member.history.add(state, elapsed_s, member.diary.hear_state(state, utc_s))
        text = msgspec.json.encode(state).decode()
        self.database.write("REPLACE INTO aircraft VALUES (?, ?, ?, 0)", aircraft.name, text, utc_s)
        if before and (before.alarms, before.airborne) != (state.alarms, state.airborne):
            self.database.commit()
