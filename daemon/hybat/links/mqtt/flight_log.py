"""The payload of the `log` topic: the latest alarms, take-offs and landings.

It is retained, and sent again on every new connection. So a ground station that was away, or whose
broker was, still gets what happened meanwhile. An `event` reaches only those who are listening.
"""

import os
from collections import deque
from typing import Any

from hybat.mission.alarms import Event
from hybat.snapshot import Snapshot

AIRBORNE = "airborne"  # the code of a take-off, and when it is not active, of a landing

_MOST_ENTRIES = 64


class FlightLog:
    """The latest entries, numbered from 1.

    `count` is the last one's number, and `run` is a random id that tells this daemon's log from an
    earlier one.
    """

    def __init__(self) -> None:
        self.run, self.count = os.urandom(8).hex(), 0
        self._entries: deque[tuple[int, float, Event]] = deque()
        self._is_airborne: bool | None = None

    def watch(self, snapshot: Snapshot, now_s: float) -> None:
        """Adds an entry if the snapshot shows a take-off or a landing."""
        if snapshot.airborne is not None and snapshot.airborne != self._is_airborne:
            self._is_airborne = snapshot.airborne
            text = "in the air" if snapshot.airborne else "on the ground"
            self.add(Event(snapshot.time_s, AIRBORNE, snapshot.airborne, "warning", text), now_s)

    def add(self, event: Event, now_s: float) -> None:
        self.count += 1
        self._entries.append((self.count, now_s, event))
        if len(self._entries) > _MOST_ENTRIES:
            # The last take-off or landing always stays, since it tells where the aircraft is.
            places = [n for n, (*_, each) in enumerate(self._entries) if each.code == AIRBORNE]
            del self._entries[1 if places == [0] else 0]

    def payload(self, now_s: float, utc_s: float) -> dict[str, Any]:
        """The topic's payload.

        Each entry has its age and not its time, since a Raspberry Pi's clock may be unset, or may
        have been set meanwhile.
        """
        entries = [
            event._asdict() | {"number": number, "age_s": round(now_s - at_s, 2)}
            for number, at_s, event in self._entries
        ]
        return {"run": self.run, "utc_s": round(utc_s, 2), "entries": entries}
