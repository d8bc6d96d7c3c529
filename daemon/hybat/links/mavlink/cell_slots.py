"""A smart pack's voltage, where BATTERY_STATUS's slots do not hold all of its cells.

MAVLink 1 carries ten cells, and a cell that was not read leaves its slot empty. The slots then
add up to less than the pack. SYS_STATUS has the true total, but it comes less often and not
together with the current, so it only sets the factor by which the slots' sum is scaled.
"""

import math
from collections import deque
from statistics import median
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.telemetry import SLOT_UNUSED, SLOTS

_MOST_CELL_MV = 6000  # a slot with more holds a total
_TOTALS_KEPT = 3  # their median outvotes one that was read across a change of load
_PAIRED_WITHIN_S = 3.0
_SAME_CURRENT_SHARE, _SAME_CURRENT_CA = 0.25, 200


class Slots(NamedTuple):
    """The voltage slots of a BATTERY_STATUS that hold a value.

    `has_hole` means that an empty slot lies between filled ones, and `may_lack_cells` that cells
    could be missing.
    """

    filled_mv: list[int]
    has_hole: bool
    may_lack_cells: bool

    @classmethod
    def of(cls, status: Any) -> "Slots":
        every_mv = [*status.voltages, *status.voltages_ext]
        places = [place for place, mv in enumerate(every_mv) if 0 < mv < SLOT_UNUSED]
        filled_mv = [every_mv[place] for place in places]
        are_cells = len(places) > 1 and max(filled_mv) < _MOST_CELL_MV
        has_hole = are_cells and places[-1] >= len(places)
        ends_at_the_limit = are_cells and places[-1] == SLOTS - 1
        return cls(
            filled_mv,
            has_hole,
            has_hole or ends_at_the_limit or (are_cells and 0 in status.voltages),
        )


class MissingCells:
    """Finds the factor from one battery's slots to its total voltage.

    `count` is the pack's true number of cells, once some are known to be missing.
    """

    def __init__(self) -> None:
        self._factors: deque[float] = deque(maxlen=_TOTALS_KEPT)
        self._status: Any = None
        self._status_s, self._first_s = -math.inf, math.inf
        self._filled = 0
        self.count: int | None = None

    @property
    def is_in_question(self) -> bool:
        return self._status_s > -math.inf

    def hear_total(self, system_status: Any, time_s: float) -> None:
        """Takes a SYS_STATUS. It is ignored if its current shows it to be of another battery."""
        status, total_mv = self._status, system_status.voltage_battery
        if abs(time_s - self._status_s) > _PAIRED_WITHIN_S or not 0 < total_mv < SLOT_UNUSED:
            return
        apart_ca = abs(system_status.current_battery - status.current_battery)
        if apart_ca <= _SAME_CURRENT_CA + _SAME_CURRENT_SHARE * abs(status.current_battery):
            self._factors.append(total_mv / sum(Slots.of(status).filled_mv))

    def factor(self, status: Any, slots: Slots, time_s: float) -> float | None:
        """The total voltage over the slots' sum: 1 if no cell is missing.

        It is None for the first seconds, if cells are probably missing and no total has come.
        """
        if len(slots.filled_mv) != self._filled:
            self._filled, self._first_s = len(slots.filled_mv), time_s
            self._factors.clear()
        if not slots.may_lack_cells:
            self._status_s = -math.inf
            return 1.0
        self._status, self._status_s = status, time_s
        if not self._factors:
            is_version_1 = status.get_msgbuf()[:1] == bytes([dialect.PROTOCOL_MARKER_V1])
            is_awaited = abs(time_s - self._first_s) < _PAIRED_WITHIN_S
            is_likely = slots.has_hole or is_version_1 or list(status.voltages).count(0) == 1
            return None if is_awaited and is_likely else 1.0
        factor = median(self._factors)
        if (count := round(factor * self._filled)) <= self._filled:
            return 1.0
        self.count = count
        return factor
