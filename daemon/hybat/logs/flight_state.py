"""The flight's state for the engine, from what a log says of arming and of being in the air."""

from collections.abc import Iterable, Iterator

from hybat.logs.row import Row
from hybat.sample import FlightState

# The time from arming that counts as take-off, if a log does not say when it was airborne.
TAKE_OFF_S = 20.0


def with_flight_state(rows: Iterable[Row]) -> Iterator[Row]:
    """Adds the flight's state to each sample that has none."""
    armed_s: float | None = None
    for row in rows:
        sample = row.sample
        if not row.is_armed:
            armed_s = None
            if row.is_armed is None and not row.is_in_air:
                yield row
                continue
        elif armed_s is None:
            armed_s = sample.time_s
        is_just_armed = armed_s is not None and 0 <= sample.time_s - armed_s < TAKE_OFF_S
        if sample.flight_state is None:
            row = row._replace(sample=sample._replace(flight_state=_state(row, is_just_armed)))
        yield row


def _state(row: Row, is_just_armed: bool) -> FlightState:
    if row.is_armed is False:
        return "disarmed"
    if row.is_in_air:
        return "cruise"
    return "take_off" if row.is_in_air is False or is_just_armed else "cruise"
