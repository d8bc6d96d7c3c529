"""The autopilot's own battery monitors as hybat's sensor."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.links.joined import JoinedPack, Wiring, measured_cells
from hybat.links.mavlink.frames import command
from hybat.sample import Sample

_RATE_HZ = 10.0
_ENOUGH_HZ, _EACH_HZ = 3.0, 5.0  # ArduPilot shares the rate out among its monitors
ASK_PERIOD_S = 3.0
_REMEMBERED_FRAMES = 8
_SHORTEST_STEP_S = 1e-6


class PowerModule:
    """Makes samples of the monitor with `battery_id`, or of those that `wiring` joins."""

    def __init__(
        self,
        battery_id: int,
        cells: int,
        on_sample: Callable[[Sample], None],
        wiring: Wiring | None = None,
    ) -> None:
        self.numbers = wiring.numbers if wiring else (battery_id + 1,)
        self.in_series = bool(wiring and wiring.in_series)
        self._cells, self._on_sample = cells, on_sample
        self._pack = JoinedPack(wiring) if wiring else None
        self._ours: deque[tuple[int, int, int]] = deque(maxlen=_REMEMBERED_FRAMES)
        self._heard_s: deque[float] = deque(maxlen=round(_ENOUGH_HZ * ASK_PERIOD_S))
        self._time_s = -math.inf

    @property
    def losses(self) -> dict[int, str]:
        """What is wrong with each of the joined monitors that has dropped out."""
        return self._pack.losses if self._pack else {}

    def remember(self, sent: Any) -> None:
        """Notes a BATTERY_STATUS of our own, so as to ignore it if the autopilot echoes it."""
        self._ours.append(_fingerprint(sent))

    def ask_for_rate(self, autopilot: tuple[int, int], monitors: int, now_s: float) -> Any:
        """A request for a faster BATTERY_STATUS, whenever it comes too slowly.

        That also happens after the autopilot restarts, or a ground station slows the stream.
        """
        heard_s = self._heard_s
        if len(heard_s) == heard_s.maxlen and now_s - heard_s[0] < ASK_PERIOD_S:
            return None
        wanted, rate_hz = dialect.MAVLINK_MSG_ID_BATTERY_STATUS, max(_RATE_HZ, _EACH_HZ * monitors)
        return command(autopilot, dialect.MAV_CMD_SET_MESSAGE_INTERVAL, wanted, 1e6 / rate_hz)

    def hear(self, status: Any, reading: Sample) -> None:
        """Takes a BATTERY_STATUS, and its `reading`, which is timed by its arrival.

        The message's charge_state is ignored. ArduPilot calls every battery unhealthy while any one
        is, and the scripted battery is unhealthy until hybat feeds it.
        """
        number = status.id + 1
        if number not in self.numbers or _fingerprint(status) in self._ours:
            return
        sample = self._pack.add(number, reading) if self._pack else reading
        if sample is None:
            return
        self._heard_s.append(sample.time_s)
        self._time_s = max(sample.time_s, self._time_s + _SHORTEST_STEP_S)
        cells_v = sample.cell_voltages_v
        has_cells = len(cells_v) == self._cells and measured_cells(cells_v)
        self._on_sample(
            sample._replace(time_s=self._time_s, cell_voltages_v=cells_v if has_cells else ())
        )


def _fingerprint(status: Any) -> tuple[int, int, int]:
    return status.current_consumed, status.current_battery, status.battery_remaining
