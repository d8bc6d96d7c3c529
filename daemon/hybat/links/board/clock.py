"""Turns the board's counters, which wrap and restart, into one monotonic time axis."""

from hybat.links.board.protocol import SEQUENCE_WRAP, TIME_WRAP_US, BoardReading

_SHORTEST_PERIOD_S, _LONGEST_PERIOD_S = 0.001, 1.0
_SHORTEST_STEP_S = 1e-6
_TOLERANCE = 0.1


class BoardClock:
    """Gives each reading its time.

    The board's own time is exact, while arrival times jitter and bunch up in buffers. So the
    board's time is used, unless its counters jump as they do at a reboot. The host's monotonic
    clock then bridges that one step.
    """

    def __init__(self, origin_s: float) -> None:
        self._origin_s = origin_s
        self._time_s = 0.0
        self.period_s = 0.0
        self._last: tuple[BoardReading, float] | None = None

    def time_s(self, reading: BoardReading, arrived_s: float) -> float | None:
        """Seconds since `origin_s`, or None if the board's clock has hardly moved."""
        if self._last:
            last, last_arrived_s = self._last
            steps = (reading.sequence - last.sequence) % SEQUENCE_WRAP
            board_s = (reading.time_us - last.time_us) % TIME_WRAP_US / 1e6
            if board_s < _SHORTEST_PERIOD_S / 2:
                self._last = reading, arrived_s
                return None
            host_s = max(arrived_s - last_arrived_s, _SHORTEST_STEP_S)
            if self._is_continuous(steps, board_s, host_s):
                self.period_s = board_s / max(steps, 1)
                self._time_s += board_s
            else:
                self._time_s += host_s
        else:
            self._time_s = arrived_s - self._origin_s
        self._last = reading, arrived_s
        return self._time_s

    def _is_continuous(self, steps: int, board_s: float, host_s: float) -> bool:
        """Whether the board has kept running, without a reboot, since its last reading."""
        # A buffer delays lines but loses none. So if lines are missing and the board is far behind
        # the host, it has rebooted, and happens to have counted a little further than before.
        if steps > 1 and board_s < host_s * (1 - _TOLERANCE) - 2 * _LONGEST_PERIOD_S:
            return False
        in_time = board_s <= (host_s + _LONGEST_PERIOD_S) * (1 + _TOLERANCE)
        # After a stall, a buffer empties at once: the host saw no time pass between two lines.
        in_step = abs(board_s - steps * self.period_s) <= _TOLERANCE * self.period_s
        return in_time or in_step
