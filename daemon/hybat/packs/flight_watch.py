"""Finds where each flight starts and ends among the snapshots, and keeps its logbook entry.

A flight lasts from arming to disarming. With no autopilot, or on the ground, it lasts for as long
as the pack is under load, since a rehearsal shows as much of a pack as a flight does.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from msgspec import Struct, structs

from hybat.estimation.wear import PackUse
from hybat.packs.evidence import Evidence, PackLabel
from hybat.packs.records import MAX_LISTED, AutopilotRequest, Clock, FlightEntry
from hybat.packs.tally import FlightTally
from hybat.sample import FlightState
from hybat.sensing.trust import REST_C
from hybat.snapshot import Snapshot

_GROUND_RUN_C = 0.5  # Avionics and a payload draw less than this.
_IDLE_ENDS_S = 60.0
_LONGEST_STEP_S = 5.0
# Less than these is a touch of the throttle, or the pre-flight check's pulses.
_LEAST_CYCLES, _LEAST_GROUND_CYCLES = 0.01, 0.1
_TEACHING_CYCLES = 0.3


class OpenFlight(Struct):
    """A flight that is under way. All of its state is in its fields, so that it can be saved."""

    entry: FlightEntry
    tally: FlightTally
    is_armed: bool
    has_flown: bool = False


class FlightWatch:
    """Turns snapshots into flights.

    `uses` is the engine's `flights` method. `new_entry` makes the entry of a flight that begins.

    A flight that is `recalled` from before a restart goes on only if the aircraft is found still
    in it. `ended` collects the entries of finished flights, for the owner to take away.
    """

    def __init__(
        self,
        label: PackLabel,
        uses: Callable[[], Sequence[PackUse]],
        new_entry: Callable[[], FlightEntry],
    ) -> None:
        self._label, self._uses, self._new_entry = label, uses, new_entry
        self._flight: OpenFlight | None = None
        self._before: Snapshot | None = None
        self._uses_at_start: Sequence[PackUse] = ()
        self._idle_s = 0.0
        self.recalled: OpenFlight | None = None
        self.missed_s = 0.0  # The time since `recalled` was saved.
        self.is_resumed = False
        self.ended: list[FlightEntry] = []

    @property
    def is_open(self) -> bool:
        return self._flight is not None

    @property
    def is_under_load(self) -> bool:
        return self.is_open and self._idle_s == 0

    def evidence(self) -> Evidence | None:
        return self._flight.tally.evidence(self._use()) if self._flight else None

    def add(self, now: Snapshot, state: FlightState | None) -> None:
        """Takes one snapshot. `state` comes from the autopilot, and may be newer than the
        snapshot's.
        """
        before, self._before = self._before, now
        is_armed, is_loaded = state not in (None, "disarmed"), self._is_loaded(now, state)
        step_s = min(abs(now.time_s - before.time_s), _LONGEST_STEP_S) if before else 0.0
        self._idle_s = 0.0 if is_armed or is_loaded else self._idle_s + step_s
        if self.recalled and not self._settle(self.recalled, now, state, is_loaded):
            return
        if self._flight and self._has_ended(self._flight, now, state):
            self.end()
        if self._flight is None and (is_armed or is_loaded):
            self._begin(before, state)
        if flight := self._flight:
            flight.tally.add(now)
            flight.has_flown |= is_armed and (state != "take_off" or bool(now.airborne))

    def on_disarmed(self) -> None:
        """Ends the flight at once, since the pack may be unplugged before the next snapshot."""
        if self._flight and self._flight.is_armed:
            self.end()

    def end(self) -> None:
        if flight := self.saved():
            self.ended.append(structs.replace(flight.entry, is_whole=True))
        self._flight = None

    def give_up_recalled(self) -> None:
        if self.recalled:
            entry, self.recalled = self.recalled.entry, None
            self.ended.append(structs.replace(entry, revision=entry.revision + 1))

    def saved(self) -> OpenFlight | None:
        """The open flight as of now, in a new revision. None while it is not worth an entry."""
        if (flight := self._flight) is None:
            return None
        use = self._use()
        evidence = flight.tally.evidence(use)
        least = _LEAST_GROUND_CYCLES if flight.entry.is_ground_run else _LEAST_CYCLES
        if not (flight.has_flown or evidence.cycles >= least):
            return None
        self.amend(evidence=evidence, revision=flight.entry.revision + 1)
        return structs.replace(flight, tally=flight.tally.saved(use))

    def amend(self, **fields: object) -> None:
        if flight := self._flight:
            flight.entry = structs.replace(flight.entry, **fields)

    def note_request(self, text: str) -> None:
        if flight := self._flight:
            request = AutopilotRequest(round(flight.tally.duration_s, 1), text)
            self.amend(requests=(*flight.entry.requests, request)[:MAX_LISTED])

    def correct_clock(self, now: datetime, clock: Clock) -> None:
        if (flight := self._flight) and flight.entry.clock == "computer" != clock:
            started = now - timedelta(seconds=flight.tally.duration_s)
            self.amend(started=started.replace(microsecond=0), clock=clock)

    def _settle(
        self, recalled: OpenFlight, now: Snapshot, state: FlightState | None, is_loaded: bool
    ) -> bool:
        """Resumes the recalled flight, or ends it. Returns False while it cannot tell which."""
        is_unknown = state is None if recalled.is_armed else now.soc is None
        if is_unknown and self._idle_s < _IDLE_ENDS_S:
            return False
        if state not in (None, "disarmed") if recalled.is_armed else is_loaded:
            runs = (*recalled.entry.runs, *self._new_entry().runs)[-MAX_LISTED:]
            self._flight, self.recalled, self.is_resumed = recalled, None, True
            recalled.tally.duration_s += self.missed_s
            self.amend(runs=runs)
        self.give_up_recalled()
        return True

    def _has_ended(self, flight: OpenFlight, now: Snapshot, state: FlightState | None) -> bool:
        if flight.is_armed:
            return state == "disarmed" or self._idle_s >= _IDLE_ENDS_S
        is_armed = state not in (None, "disarmed")
        return is_armed or self._idle_s >= _IDLE_ENDS_S or "pack_changed" in now.alarms

    def _begin(self, before: Snapshot | None, state: FlightState | None) -> None:
        entry = structs.replace(
            self._new_entry(), is_whole=False, is_ground_run=state == "disarmed"
        )
        self._flight = OpenFlight(entry, FlightTally(self._label), state not in (None, "disarmed"))
        self._uses_at_start = self._uses()
        if before:  # This gives the charge at rest, and the step to the take-off's load.
            self._flight.tally.add(structs.replace(before, alarms=()))

    def _is_loaded(self, now: Snapshot, state: FlightState | None) -> bool:
        rate_c = (now.current_a or 0.0) / self._label.capacity_ah
        if state is None:
            return rate_c > REST_C or bool(now.airborne)
        return rate_c > _GROUND_RUN_C

    def _use(self) -> PackUse | None:
        """This flight's share of the engine's use of the pack, which may span several flights."""
        if not (uses := self._uses()):
            return None
        before, use = self._uses_at_start, uses[-1]
        cycles = max(sum(each.cycles for each in uses) - sum(each.cycles for each in before), 0.0)
        was_taught = len(before) == len(uses) and (
            before[-1].capacity_ah or before[-1].resistance_ohm
        )
        # Its figures would only repeat the earlier flight's.
        if was_taught and cycles < _TEACHING_CYCLES:
            use = PackUse(cycles=cycles, depth=use.depth)
        return replace(use, cycles=cycles, depth=min(use.depth, cycles))
