"""The ground station's SQLite file: its schema, its transactions and its size.

docs/reference/storage.md describes the tables. Writes gather in one transaction until `commit`, and
reads see them at once. Once it is open, no failure of the disk stops the page: `fault` tells of it.
"""

import fcntl
import os
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from hybat.errors import InputError

USUAL_CAP_MIB = 500

_APPLICATION_ID = 0x48594254  # "HYBT"
_ROWS_AT_ONCE = 500

# Each script leads from one version to the next. A released one is never changed.
_MIGRATIONS = (
    """
    CREATE TABLE aircraft (
        name TEXT PRIMARY KEY, state TEXT, heard_utc_s REAL, is_dismissed INTEGER DEFAULT 0);
    CREATE TABLE routes (aircraft TEXT PRIMARY KEY, route TEXT NOT NULL);
    CREATE TABLE flights (
        id INTEGER PRIMARY KEY AUTOINCREMENT, aircraft TEXT NOT NULL, run TEXT,
        start_utc_s REAL NOT NULL, end_utc_s REAL NOT NULL, ending TEXT,
        pack TEXT, start_soc REAL, end_soc REAL, least_time_left_s REAL);
    CREATE INDEX flights_by_aircraft ON flights (aircraft);
    CREATE TABLE flight_routes (
        flight INTEGER PRIMARY KEY REFERENCES flights ON DELETE CASCADE, route TEXT NOT NULL);
    CREATE TABLE samples (
        aircraft TEXT NOT NULL, step INTEGER NOT NULL,
        flight INTEGER REFERENCES flights ON DELETE CASCADE,
        latitude_deg REAL, longitude_deg REAL, time_to_empty_s REAL, time_to_empty_low_s REAL,
        soc REAL, soc_low REAL, soc_high REAL, current_a REAL, generator_current_a REAL,
        lowest_cell_v REAL, PRIMARY KEY (aircraft, step)) WITHOUT ROWID;
    CREATE INDEX samples_by_flight ON samples (flight);
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, aircraft TEXT NOT NULL, utc_s REAL NOT NULL, kind TEXT NOT NULL,
        code TEXT NOT NULL, text TEXT NOT NULL, is_news INTEGER NOT NULL);
    CREATE INDEX events_by_aircraft ON events (aircraft, utc_s);
    CREATE INDEX events_by_time ON events (utc_s);
    CREATE TABLE logs_read (aircraft TEXT PRIMARY KEY, run TEXT NOT NULL, number INTEGER NOT NULL);
    CREATE TABLE logbook (key TEXT PRIMARY KEY, record TEXT NOT NULL);
    """,
)


def usual_folder() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "hybat"


class Database:
    """The SQLite file, or with no `path` a database in memory.

    If opening fails, it raises InputError and leaves the file as it was.
    """

    def __init__(self, path: Path | None = None, cap_mib: float = USUAL_CAP_MIB) -> None:
        self.path, self._cap_bytes = path, cap_mib * 2**20
        self.fault: str | None = None
        self._has_failed = False
        try:
            with ExitStack() as stack:
                if path:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    fcntl.flock(stack.enter_context(path.open("ab")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                target = path.absolute() if path else ":memory:"
                self._sqlite = stack.enter_context(closing(sqlite3.connect(target, timeout=0.1)))
                self._migrate()
                self._stack = stack.pop_all()
        except BlockingIOError:
            raise InputError(f"another hybat dashboard is using {path}") from None
        except OSError as error:
            raise InputError(f"cannot open {path}: {error.strerror}") from error
        except sqlite3.Error as error:
            raise InputError(f"cannot use {path} as the database: {error}") from error

    def _migrate(self) -> None:
        version, owner = self._pragma("user_version"), self._pragma("application_id")
        if owner != _APPLICATION_ID and self._pragma("schema_version"):
            raise InputError(f"{self.path} is another program's database")
        if version > len(_MIGRATIONS):
            raise InputError(
                f"{self.path} is of version {version}, and this hybat reads up to "
                f"{len(_MIGRATIONS)}; upgrade hybat"
            )
        self._sqlite.row_factory = sqlite3.Row
        self._sqlite.executescript("PRAGMA journal_mode = WAL; PRAGMA foreign_keys = ON")
        for number, script in enumerate(_MIGRATIONS[version:], version + 1):
            stamp = f"PRAGMA user_version = {number}; PRAGMA application_id = {_APPLICATION_ID};"
            self._sqlite.executescript(f"BEGIN; {script} {stamp} COMMIT;")
        self._sqlite.execute("PRAGMA synchronous = NORMAL")  # a commit does not wait for the disk

    def read(self, query: str, *values: object) -> list[sqlite3.Row]:
        try:
            return self._sqlite.execute(query, values).fetchall()
        except sqlite3.Error as error:
            self._fail(error)
            return []

    def value(self, query: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        return next((row[0] for row in self.read(query, *values)), None)

    def write(self, statement: str, *values: object) -> int:
        """Runs a statement, and returns the number of rows that it changed."""
        try:
            return self._sqlite.execute(statement, values).rowcount
        except sqlite3.Error as error:
            self._fail(error)
            return 0

    def commit(self) -> bool:
        """Commits, and returns whether everything written since the last call has been kept."""
        has_news = self._sqlite.in_transaction
        try:
            self._keep_to_the_cap()
            self._sqlite.commit()
        except sqlite3.Error as error:
            self._fail(error)
        has_failed, self._has_failed = self._has_failed, False
        if has_news and not has_failed:
            self.fault = None
        return not has_failed

    def close(self) -> None:
        self.commit()
        self._stack.close()

    def _fail(self, error: sqlite3.Error) -> None:
        self.fault = f"Flights and alarms are not being kept in {self.path}: {error}."
        self._has_failed = True

    def _pragma(self, name: str) -> int:
        return int(self._sqlite.execute(f"PRAGMA {name}").fetchone()[0])

    def _keep_to_the_cap(self) -> None:
        """Drops old rows until the pages in use fit the cap. SQLite reuses freed pages first."""
        most_pages = self._cap_bytes / self._pragma("page_size")
        while self._pragma("page_count") - self._pragma("freelist_count") > most_pages:
            if not self._drop_the_oldest():
                return

    def _drop_the_oldest(self) -> bool:
        """Drops the oldest flight or events, and returns whether there were any.

        The logbook and the flights under way are never dropped.
        """
        ends_s = (
            self.value("SELECT min(end_utc_s) FROM flights WHERE ending NOT NULL"),
            self.value("SELECT utc_s FROM events ORDER BY utc_s LIMIT 1 OFFSET ?", _ROWS_AT_ONCE),
        )
        until_s = min((end_s for end_s in ends_s if end_s is not None), default=None)
        flights = self.write(
            "DELETE FROM flights WHERE ending NOT NULL AND end_utc_s <= ?", until_s
        )
        # Another aircraft's flight may have begun before that, and keeps its whole log.
        spare = """DELETE FROM events WHERE utc_s <= ? AND NOT EXISTS (
            SELECT 1 FROM flights WHERE flights.aircraft = events.aircraft
            AND ending NOT NULL AND utc_s BETWEEN start_utc_s AND end_utc_s)"""
        if flights + self.write(spare, until_s):
            return True
        oldest = "SELECT min(id) FROM flights WHERE ending NOT NULL"
        return bool(self.write(f"DELETE FROM flights WHERE id = ({oldest})"))
