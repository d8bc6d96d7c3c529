"""A snapshot with its place in a log."""

from typing import NamedTuple

from hybat.logs.row import Row
from hybat.sample import Sample
from hybat.snapshot import Snapshot


class Moment(NamedTuple):
    elapsed_s: float  # Since the first snapshot. Unlike the log's own time, it never steps back.
    snapshot: Snapshot
    row: Row  # The last row that went into the snapshot.
    peaks: tuple[Sample, ...] = ()  # The extreme ones among its samples.

    @property
    def position_deg(self) -> tuple[float, float] | None:
        """Latitude and longitude. A receiver with no fix gives zeros."""
        now, position = self.snapshot, self.row.position_deg
        if now.latitude_deg is not None and now.longitude_deg is not None:
            position = now.latitude_deg, now.longitude_deg
        return position if position and any(position) else None

    @property
    def is_flying(self) -> bool | None:
        """Whether the aircraft is in the air, or armed if the log says no more. None if unknown."""
        if self.row.is_in_air is not None:
            return self.row.is_in_air and self.row.is_armed is not False
        state = self.row.sample.flight_state
        return None if state is None else state != "disarmed"
