"""Writes one aircraft's flights and alarms to the database."""

from collections import deque

from hybat.ground.database import Database
from hybat.ground.payloads import EventPayload, LogPayload, StatePayload
from hybat.links.mqtt.flight_log import AIRBORNE

_RESTART_S = 120.0  # a daemon that is back in the air within this has not landed meanwhile
_LONGEST_RETAINED_S = 90 * 86_400.0  # an older date comes from a clock that was never set


class Diary:
    """Records one aircraft's flights and alarms.

    The aircraft's `log` topic says when flights begin and end. An older daemon has none, so its
    snapshots are used. A flight's `ending` is NULL while it is under way, and then "landed" or
    "unseen".
    """

    def __init__(self, database: Database, aircraft: str) -> None:
        self._database, self._aircraft = database, aircraft
        self._unnumbered: deque[EventPayload] = deque(maxlen=20)

    @property
    def flight(self) -> int | None:
        """The id of the flight that is under way."""
        query = "SELECT id, ending FROM flights WHERE aircraft = ? ORDER BY id DESC LIMIT 1"
        rows = self._database.read(query, self._aircraft)
        return rows[0]["id"] if rows and rows[0]["ending"] is None else None

    def hear_log(self, log: LogPayload, utc_s: float, is_retained: bool) -> None:
        """Records the log's new entries.

        A live log is dated by this computer's clock, and a retained one by the aircraft's if that
        is plausible.
        """
        run, number = self._last_read() or (None, 0)
        news = [entry for entry in log.entries if log.run != run or entry.number > number]
        if not news:
            return
        heard_s = self._database.value(
            "SELECT max(utc_s) FROM events WHERE aircraft = ?", self._aircraft
        )
        earliest_s = min(heard_s or 0.0, utc_s)
        is_possible = max(earliest_s, utc_s - _LONGEST_RETAINED_S) <= log.utc_s <= utc_s
        sent_s = log.utc_s if is_retained and is_possible else utc_s
        expected = number + 1 if log.run == run else 1
        for entry in news:
            at_s = max(sent_s - entry.age_s, earliest_s)
            if (missed := entry.number - expected) > 0:
                entries = "entry" if missed == 1 else "entries"
                self._note(at_s, "gap", f"{missed} earlier {entries} did not reach the ground")
            expected = entry.number + 1
            if entry.code == AIRBORNE:
                self._move(entry.active, at_s, log.run)
            else:
                self._note_alarm(entry, at_s, log.run)
        statement = "REPLACE INTO logs_read VALUES (?, ?, ?)"
        self._database.write(statement, self._aircraft, log.run, news[-1].number)
        self._database.commit()

    def hear_event(self, event: EventPayload, utc_s: float) -> None:
        """Records an older daemon's event.

        One with a `run` is skipped, since the log has it too.
        """
        if event.run is None and event not in self._unnumbered:  # QoS 1 may deliver twice
            self._unnumbered.append(event)
            self._note_alarm(event, utc_s, None)
            self._database.commit()

    def hear_state(self, state: StatePayload, utc_s: float) -> int | None:
        """Updates the flight under way from a snapshot, and returns that flight's id."""
        flight = self.flight
        if state.airborne not in (None, flight is not None) and not self._last_read():
            self._move(bool(state.airborne), utc_s, None)
            self._database.commit()
            flight = self.flight
        if flight:
            self._database.write(
                """UPDATE flights SET end_utc_s = ?1, pack = coalesce(?2, pack),
                start_soc = coalesce(start_soc, ?3), end_soc = coalesce(?3, end_soc),
                least_time_left_s = coalesce(min(least_time_left_s, ?4), least_time_left_s, ?4)
                WHERE id = ?5""",
                *(utc_s, state.pack, state.soc, state.time_to_empty_low_s, flight),
            )
        return flight

    def note_dismissal(self, utc_s: float) -> None:
        """Records a dismissal. The flight stays open, since the aircraft may be heard again."""
        self._note(utc_s, "dismissed", "an operator has dismissed the lost aircraft")

    def keep_route(self, route: str) -> None:
        self._database.write("REPLACE INTO routes VALUES (?, ?)", self._aircraft, route)
        self._attach_route()

    def _attach_route(self) -> None:
        """Copies the route to the open flight, unless it is empty, as a restarted daemon's is."""
        if flight := self.flight:
            statement = """REPLACE INTO flight_routes SELECT ?, route FROM routes
                WHERE aircraft = ? AND json_extract(route, '$.home') NOT NULL"""
            self._database.write(statement, flight, self._aircraft)

    def _last_read(self) -> tuple[str, int] | None:
        query = "SELECT run, number FROM logs_read WHERE aircraft = ?"
        return next(((row[0], row[1]) for row in self._database.read(query, self._aircraft)), None)

    def _move(self, is_airborne: bool, utc_s: float, run: str | None) -> None:
        """Records a take-off or a landing."""
        write = self._database.write
        query = "SELECT id, run, end_utc_s FROM flights WHERE id = ?"
        for flight, its_run, heard_s in self._database.read(query, self.flight):
            if is_airborne and utc_s - heard_s < _RESTART_S:
                write("UPDATE flights SET run = ? WHERE id = ?", run, flight)
                return
            if not is_airborne and its_run == run:
                self._note(utc_s, "landing", "")
                statement = "UPDATE flights SET ending = 'landed', end_utc_s = ? WHERE id = ?"
                write(statement, utc_s, flight)
            else:
                write("UPDATE flights SET ending = 'unseen' WHERE id = ?", flight)
        if is_airborne:
            self._note(utc_s, "take_off", "")
            write(
                "INSERT INTO flights (aircraft, run, start_utc_s, end_utc_s) VALUES (?, ?, ?, ?)",
                *(self._aircraft, run, utc_s, utc_s),
            )
            self._attach_route()

    def _note_alarm(self, event: EventPayload, utc_s: float, run: str | None) -> None:
        kind = event.level if event.active else "cleared"
        self._note(utc_s, kind, event.text, event.code, event.is_news)
        statement = "UPDATE flights SET end_utc_s = max(end_utc_s, ?) WHERE id = ? AND run IS ?"
        self._database.write(statement, utc_s, self.flight, run)

    def _note(
        self, utc_s: float, kind: str, text: str, code: str = "", is_news: bool = True
    ) -> None:
        statement = "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?)"
        self._database.write(statement, self._aircraft, utc_s, kind, code, text, is_news)
