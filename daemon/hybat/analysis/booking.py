"""An old flight log, replayed into entries for a pack's logbook."""

import hashlib
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from hybat.analysis.labelling import open_labelled
from hybat.analysis.moment import Moment
from hybat.analysis.replay import replay
from hybat.battery.chemistry import CHEMISTRIES
from hybat.errors import InputError
from hybat.logs.choices import Choices
from hybat.logs.log import Log
from hybat.packs.evidence import PackLabel
from hybat.packs.flight_watch import FlightWatch
from hybat.packs.logbook import BookedPack
from hybat.packs.names import printable
from hybat.packs.records import MAX_TEXT_CHARACTERS, Clock, FlightEntry, derived_id
from hybat.storage.battery_table import Battery
from hybat.storage.recording_format import Setup

_TRUE_CLOCKS = "autopilot", "log"
_OVER_FULL_V = 0.3  # More than any voltage divider or charger explains.


class Booking(NamedTuple):
    flights: list[FlightEntry]
    warnings: list[str]


def flights_in(
    path: Path, choices: Choices, pack: BookedPack, setup: Setup, aircraft: str | None
) -> Booking:
    """The flights in a log, with ids derived from its content. Raises InputError if it is
    unusable.
    """
    label = pack.label
    log, *_ = open_labelled(path, choices, Battery(label.chemistry, label.cells, label.capacity_ah))
    chemistry = CHEMISTRIES[label.chemistry]
    if not chemistry.min_cell_v < log.highest_v / label.cells < chemistry.max_cell_v + _OVER_FULL_V:
        raise InputError(
            f"{log.name} is not of a {label}: its highest voltage is {log.highest_v:.1f} V"
        )
    run = log.recording.header.run if log.recording else None
    source, (began, clock) = run or _digest_of(path), _start_of(log, path)
    engine, elapsed_s = setup.new_engine(), 0.0

    def new_entry() -> FlightEntry:
        return FlightEntry(
            id=derived_id(source, choices.battery, len(watch.ended)),
            label=label,
            started=began + timedelta(seconds=round(elapsed_s)),
            clock=clock,
            pack=pack.name,
            chosen_by="command line",
            aircraft=aircraft,
            runs=(printable(run, MAX_TEXT_CHARACTERS),) if run else (),
            remark=printable(f"From {path.name}", MAX_TEXT_CHARACTERS),
        )

    def hear(moment: Moment) -> None:
        nonlocal elapsed_s
        elapsed_s = moment.elapsed_s
        watch.add(moment.snapshot, moment.snapshot.flight_state)

    watch = FlightWatch(PackLabel.of(setup.profile, setup.min_cell_v), engine.flights, new_entry)
    summary = replay(log, setup.profile, engine, hear)
    watch.end()
    if not watch.ended:
        raise InputError(f"{log.name} holds no flight")
    if not any(flight.evidence.soc_start is not None for flight in watch.ended):
        raise InputError(f"{log.name} does not fit a {label}: {'; '.join(summary.warnings)}")
    return Booking([replace(flight, revision=0) for flight in watch.ended], summary.warnings)


def twins_of(
    flight: FlightEntry, booked: Iterable[FlightEntry], pack: BookedPack
) -> list[FlightEntry]:
    """The entries that are this flight already: from the same file, or from another log of it."""
    same = [each for each in booked if each.id == flight.id or set(each.runs) & set(flight.runs)]
    return same or [each for each in pack.flights if _overlap(each, flight)]


def _overlap(one: FlightEntry, other: FlightEntry) -> bool:
    """Whether two entries overlap in time, and so are the same flight."""
    first, second = sorted((one, other), key=lambda flight: flight.started)
    are_dated = one.clock in _TRUE_CLOCKS and other.clock in _TRUE_CLOCKS
    # Clocks differ by seconds, and the next flight may follow as soon.
    return (
        are_dated
        and (second.started - first.started).total_seconds() < first.evidence.duration_s / 2
    )


def _digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _start_of(log: Log, path: Path) -> tuple[datetime, Clock]:
    if started := log.started_at:
        started = started if started.tzinfo else started.replace(tzinfo=UTC)
        return started.astimezone(UTC).replace(microsecond=0), "log"
    return datetime.fromtimestamp(round(path.stat().st_mtime), UTC), "file"
