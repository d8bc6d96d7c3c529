"""The parts that routines are made of. Each yields the battery's target current at every step."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from hybat.control.limiter import Room
from hybat.sensing.steps import Sensed

# A target of None switches the generator and the bench load off, whatever current then flows.
Steps: TypeAlias = Iterator[float | None]

# The pack is full, or empty, once the limiter has allowed less than this C rate for this long.
_FULL_BELOW_C = 0.05
_EMPTY_BELOW_C = 0.2
_SURE_AFTER_S = 3.0


class Rig:
    """What a routine knows of the pack. Its runner updates this before every step."""

    def __init__(self, capacity_ah: float, now: Sensed, room: Room) -> None:
        self.capacity_ah = capacity_ah
        self.now = now
        self.drawn_ah = 0.0  # since the pack was last full
        self.most_drawn_ah = 0.0
        self.bus_a = 0.0  # what the aircraft itself draws
        self.room = room
        self._full_s = self._empty_s = 0.0

    def update(self, now: Sensed, room: Room, bus_a: float) -> None:
        self.now, self.room, self.bus_a = now, room, bus_a
        self.drawn_ah += now.current_a * now.duration_s / 3600
        self.most_drawn_ah = max(self.most_drawn_ah, self.drawn_ah)
        is_full = room.charge_by_voltage_a < _FULL_BELOW_C * self.capacity_ah
        is_empty = room.discharge_a < _EMPTY_BELOW_C * self.capacity_ah
        self._full_s = self._full_s + now.duration_s if is_full else 0.0
        self._empty_s = self._empty_s + now.duration_s if is_empty else 0.0

    @property
    def is_full(self) -> bool:
        return self._full_s >= _SURE_AFTER_S

    @property
    def is_empty(self) -> bool:
        return self._empty_s >= _SURE_AFTER_S

    def hold(self, current_a: float | None, duration_s: float) -> Steps:
        end_s = self.now.time_s + duration_s
        while self.now.time_s < end_s:
            yield current_a

    def cool(self, to_c: float) -> Steps:
        while (self.now.temperature_c or 0.0) > to_c:
            yield 0.0

    def rest_at_full(self, duration_s: float) -> Steps:
        yield from self.hold(0.0, duration_s)
        self.drawn_ah = self.most_drawn_ah = 0.0

    def discharge(
        self, current_at: Callable[[float], float], until_ah: float = float("inf")
    ) -> Steps:
        """Follows `current_at`, a function of time, to the cut-off or until `until_ah` are drawn.

        Near the cut-off the current is held steady. The limiter tapers the discharge there, so a
        waveform's charging parts would otherwise put back all that it draws.
        """
        start_s, peak_a, is_ending = self.now.time_s, 0.0, False
        while not self.is_empty and self.drawn_ah < until_ah:
            current_a = current_at(self.now.time_s - start_s)
            peak_a = max(peak_a, current_a)
            is_ending |= self.room.discharge_a < peak_a / 2
            yield peak_a if is_ending else current_a

    def charge(self, current_a: float, to_soc: float | None = None) -> Steps:
        """Charges to full, or to `to_soc` of the charge that the last discharge gave."""
        while not self.is_full:
            if to_soc is not None and self.drawn_ah <= (1 - to_soc) * self.most_drawn_ah:
                return
            yield -current_a
