"""An aircraft's readings and positions, as one row of the database for every 5 s."""

import math
import sqlite3
from collections.abc import Sequence
from typing import Any

import numpy as np

from hybat.ground.database import Database
from hybat.ground.payloads import StatePayload

SPAN_S = 1800.0
STEP_S = 5.0
_STEPS = round(SPAN_S / STEP_S)
_MOST_POINTS = 720
_BAND_SIGMAS = 2.0

# A step keeps its worst reading, so that no dip is averaged away. That is the lowest where the sign
# is 1, and the highest where it is -1.
_SERIES = {
    "time_to_empty_s": 1,
    "time_to_empty_low_s": 1,
    "soc": 1,
    "soc_low": 1,
    "soc_high": -1,
    "current_a": -1,
    "generator_current_a": 1,
    "lowest_cell_v": 1,
}
_SIGNS = np.array(list(_SERIES.values()), float)
_COLUMNS = ", ".join(_SERIES)
# The plus keeps SQLite from searching by flight, among the rows of every aircraft.
_ON_THE_GROUND = "FROM samples WHERE aircraft = ? AND +flight ISNULL"
_SAVE = f"""REPLACE INTO samples (aircraft, step, flight, latitude_deg, longitude_deg, {_COLUMNS})
    VALUES (?, ?, ?, ?, ?{", ?" * len(_SERIES)})"""


class History:
    """One aircraft's rows. A flight's are kept, and those from the ground last half an hour."""

    def __init__(self, database: Database, aircraft: str) -> None:
        self._database, self._aircraft = database, aircraft
        last = database.value("SELECT max(step) FROM samples WHERE aircraft = ?", aircraft)
        self._step: int = -1 if last is None else last
        self._time_s = (self._step + 1) * STEP_S
        self._worst = np.full(len(_SERIES), np.nan)
        self._flight: int | None = None

    def add(self, state: StatePayload, elapsed_s: float, flight: int | None) -> None:
        """Adds a snapshot that came `elapsed_s` after the last.

        Steps in which none came stay empty.
        """
        self._time_s += min(elapsed_s, SPAN_S)
        before, self._step = self._step, int(self._time_s / STEP_S)
        if self._step > before:
            self._worst[:], self._flight = np.nan, None
            self._database.write(
                f"DELETE {_ON_THE_GROUND} AND step BETWEEN ? AND ?",
                *(self._aircraft, before - _STEPS, self._step - _STEPS),
            )
        self._flight = flight or self._flight  # the step of a landing belongs to its flight
        np.fmin(self._worst, _SIGNS * np.array(_readings(state), float), out=self._worst)
        place = state.latitude_deg, state.longitude_deg
        readings = (_SIGNS * self._worst).tolist()  # SQLite stores NaN as NULL
        self._database.write(_SAVE, self._aircraft, self._step, self._flight, *place, *readings)

    def recent(self) -> dict[str, Any]:
        """The last half hour, ending with the last update."""
        query = (
            f"SELECT step, {_COLUMNS} FROM samples WHERE aircraft = ? AND step > ? ORDER BY step"
        )
        return _plots(self._database.read(query, self._aircraft, self._step - _STEPS))

    def forget(self) -> None:
        self._database.write(f"DELETE {_ON_THE_GROUND}", self._aircraft)


def plots_of(database: Database, flight: int) -> dict[str, Any]:
    query = f"SELECT step, {_COLUMNS} FROM samples WHERE flight = ? ORDER BY step"
    return _plots(database.read(query, flight))


def track_of(database: Database, flight: int | None) -> list[tuple[float, float]]:
    query = """SELECT latitude_deg, longitude_deg FROM samples
        WHERE flight = ? AND latitude_deg NOT NULL AND longitude_deg NOT NULL ORDER BY step DESC"""
    rows = database.read(query, flight)
    return [(row[0], row[1]) for row in reversed(rows[:: len(rows) // (2 * _MOST_POINTS) + 1])]


def _plots(rows: Sequence[sqlite3.Row]) -> dict[str, Any]:
    """Evenly spaced series, oldest first. A long flight's point is the worst of several steps."""
    if not rows:
        return {"history": {name: [] for name in _SERIES}, "history_step_s": STEP_S}
    table = np.array([tuple(row) for row in rows], float)
    steps = (table[:, 0] - table[0, 0]).astype(int)
    stride = int(steps[-1]) // _MOST_POINTS + 1
    worst = np.full((steps[-1] // stride + 1, len(_SERIES)), np.nan)
    np.fmin.at(worst, steps // stride, _SIGNS * table[:, 1:])
    series = {
        name: [None if math.isnan(value) else value for value in column]
        for name, column in zip(_SERIES, (_SIGNS * worst).round(4).T.tolist(), strict=True)
    }
    return {"history": series, "history_step_s": stride * STEP_S}


def _readings(state: StatePayload) -> tuple[float | None, ...]:
    """A snapshot's values, in the order of `_SERIES`."""
    low = high = None
    if state.soc is not None and state.soc_sigma is not None:
        width = _BAND_SIGMAS * state.soc_sigma
        low, high = max(state.soc - width, 0.0), min(state.soc + width, 1.0)
    cells_v = [cell_v for cell_v in state.cell_voltages_v or () if cell_v is not None]
    return (
        state.time_to_empty_s,
        state.time_to_empty_low_s,
        state.soc,
        low,
        high,
        state.current_a,
        state.generator_current_a,
        min(cells_v, default=None),
    )
