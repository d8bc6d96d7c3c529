"""Flights and logs from the database, as the page's script gets them."""

import sqlite3
from collections.abc import Sequence

from msgspec import Raw

from hybat.ground.database import Database
from hybat.ground.fleet import Fleet
from hybat.ground.history import plots_of, track_of
from hybat.ground.view import View

FLIGHTS_A_PAGE = 1000
_SHORTEST_FLIGHT_S = 3.0  # rotors that spin up can look like a take-off for an update or two
_RECENT_EVENTS, _FLIGHT_EVENTS = 50, 5000
# An alarm that clears this long before or after a landing was ended by it.
_AROUND_LANDING_S = 10.0, 30.0
_CHANGES = {
    "critical": "✖ ALARM",
    "warning": "▲ WARNING",
    "take_off": "Take-off",
    "landing": "Landing",
    "gap": "Gap",
    "dismissed": "Dismissed",
}
_FLIGHTS = """SELECT *, (SELECT json_group_array(DISTINCT text) FROM events
    WHERE events.aircraft = flights.aircraft AND utc_s BETWEEN start_utc_s AND end_utc_s
    AND kind = 'critical' AND is_news) AS alarms FROM flights"""


def recent_past(fleet: Fleet, name: str) -> View | None:
    """The slow part of an aircraft's screen: its plots, its map and its log."""
    if not (member := fleet.members.get(name)):
        return None
    database = fleet.database
    flight = database.value("SELECT max(id) FROM flights WHERE aircraft = ?", name)
    route = database.value("SELECT route FROM routes WHERE aircraft = ?", name)
    return (
        member.history.recent()
        | {"track": track_of(database, flight), "route": route and Raw(route)}
        | _log(database, name, (float("-inf"), float("inf")), _RECENT_EVENTS)
    )


def flights(database: Database, aircraft: str, before: int | None) -> View:
    """One page of the flights of one aircraft or of all, newest first.

    `older` is the `before` that gives the next page.
    """
    query = f"""{_FLIGHTS} WHERE ?1 IN ('', aircraft) AND (?2 ISNULL OR id < ?2)
        AND (ending IS NOT 'landed' OR end_utc_s - start_utc_s >= ?3) ORDER BY id DESC LIMIT ?4"""
    rows = database.read(query, aircraft, before, _SHORTEST_FLIGHT_S, FLIGHTS_A_PAGE + 1)
    page = [_summary(row) for row in rows[:FLIGHTS_A_PAGE]]
    return {"flights": page, "older": page[-1]["id"] if len(rows) > len(page) else None}


def flight(database: Database, number: int) -> View | None:
    for row in database.read(f"{_FLIGHTS} WHERE id = ?", number):
        route = database.value("SELECT route FROM flight_routes WHERE flight = ?", number)
        span_s = row["start_utc_s"], row["end_utc_s"] + _AROUND_LANDING_S[1]
        return (
            _summary(row)
            | plots_of(database, number)
            | {"track": track_of(database, number), "route": route and Raw(route)}
            | _log(database, row["aircraft"], span_s, _FLIGHT_EVENTS)
        )
    return None


def _summary(row: sqlite3.Row) -> View:
    return dict(row) | {"alarms": Raw(row["alarms"])}


def _log(database: Database, aircraft: str, span_s: tuple[float, float], most: int) -> View:
    """An aircraft's latest `most` events in a span, newest first. `event_count` counts them all."""
    chosen = "FROM events WHERE aircraft = ? AND utc_s BETWEEN ? AND ? AND is_news"
    query = f"SELECT * {chosen} ORDER BY utc_s DESC, id DESC LIMIT ?"
    rows = database.read(query, aircraft, *span_s, most)
    query = "SELECT end_utc_s FROM flights WHERE aircraft = ? AND ending = 'landed'"
    landings_s = [row[0] for row in database.read(query, aircraft)]
    return {
        "events": [_worded(row, landings_s) for row in rows],
        "event_count": database.value(f"SELECT count(*) {chosen}", aircraft, *span_s),
    }


def _worded(event: sqlite3.Row, landings_s: Sequence[float]) -> View:
    """An event as the page shows it.

    An alarm that cleared only because of a landing must not read as if its cause were gone.
    """
    change, text = _CHANGES.get(event["kind"], "Cleared"), event["text"]
    if event["kind"] == "cleared":
        before_s, after_s = _AROUND_LANDING_S
        if any(-before_s <= event["utc_s"] - landing_s <= after_s for landing_s in landings_s):
            change, text = "Ended", f"no longer an alarm on the ground: {text}"
        elif event["code"] == "generator_lost":
            text = "the generator is back"
    return {"utc_s": event["utc_s"], "kind": event["kind"], "change": change, "text": text}
