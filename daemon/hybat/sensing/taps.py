"""Checks the cell taps against the pack's total, to tell a loose tap from a collapsed cell."""

import math
from statistics import median

from hybat.scalars import lagged
from hybat.sensing.trust import VOLTAGE_OFF_THE_TAPS, loose_tap
from hybat.snapshot import Doubt

LIVE_CELL_V = 1.0  # a tap beyond the pack's last cell reads under this
_ODD_CELL_V = 0.1  # from the median; sound cells differ by less, but for their knee
_DIVIDER_ERROR = 0.035  # the most by which an untrimmed divider's total differs from the taps' sum
_DIVIDER_SAMPLES = 200  # the memory of the estimate of the divider's gain
_LEAP = 0.25  # of the total; no change of load moves it so far from one sample to the next
_OPPOSITE_WITHIN = 0.25  # of two cells' moves beside a floating wire; the load moves them too


class Taps:
    """Screens the cell voltages, and learns the divider's gain from them."""

    def __init__(self, cells: int, highest_cell_v: float) -> None:
        self._cells, self._highest_cell_v = cells, highest_cell_v
        self._divider = 1.0  # the total over the taps' sum, while nothing is odd
        self._last_pack_v = 0.0
        self.forget_the_pack()

    def forget_the_pack(self) -> None:
        self._were_whole = self._has_leapt = False
        self._believed_v = [0.0] * self._cells

    def other_count(self, readings_v: tuple[float | None, ...], pack_v: float) -> int | None:
        """How many taps make up the pack, if they are not as many as it should have."""
        if self._were_whole and len(readings_v) == self._cells:
            return None  # so one that is gone has collapsed
        live_v = [cell_v for cell_v in readings_v if cell_v and cell_v >= LIVE_CELL_V]
        is_other = len(live_v) > self._cells or (len(live_v) < self._cells and not self._were_whole)
        is_whole_pack = live_v and abs(self._divider * sum(live_v) - pack_v) < LIVE_CELL_V
        return len(live_v) if is_other and is_whole_pack else None

    def check(
        self, readings_v: tuple[float | None, ...], pack_v: float
    ) -> tuple[tuple[float, ...], float, list[Doubt]]:
        """Returns the cell voltages (all or none), the pack voltage to use, and any faults.

        A balancer reads to a few millivolts and a power module's divider to a percent or two, so
        the taps correct the total, and go on doing so after one has come loose.
        """
        cells_v = [cell_v or 0.0 for cell_v in readings_v[: self._cells]]
        cells_v += [0.0] * (self._cells - len(cells_v))
        lowest_v, highest_v, sum_v = min(cells_v), max(cells_v), sum(cells_v)
        if highest_v < LIVE_CELL_V:  # no balance lead, or one that has come out
            return (), pack_v / self._divider, [loose_tap(0)] if self._were_whole else []
        is_even = highest_v - lowest_v <= _ODD_CELL_V
        if not is_even and (loose := self._loose(cells_v, pack_v / self._divider)):
            return (), pack_v / self._divider, [loose_tap(index) for index in loose]
        leap_v, self._last_pack_v = abs(pack_v - self._last_pack_v), pack_v
        have_stood = math.isclose(sum_v, sum(self._believed_v), rel_tol=_DIVIDER_ERROR)
        self._has_leapt |= have_stood and leap_v > _LEAP * sum_v
        if abs(pack_v / sum_v - 1) > _DIVIDER_ERROR:
            # A total that has leapt by itself is the one at fault. Else either may be right.
            if self._has_leapt or sum_v < pack_v:
                return tuple(cells_v), sum_v, [VOLTAGE_OFF_THE_TAPS]
            return (), pack_v, [VOLTAGE_OFF_THE_TAPS]
        if is_even:
            memories = 1 / _DIVIDER_SAMPLES if self._were_whole else math.inf
            self._divider = lagged(self._divider, pack_v / sum_v, memories)
        self._were_whole |= lowest_v >= LIVE_CELL_V
        self._believed_v = cells_v
        return tuple(cells_v), pack_v / self._divider, []

    def _loose(self, cells_v: list[float], pack_v: float) -> list[int]:
        """The indices of loose taps. A cell that stands out is real if the total shows it too."""
        usual_v = median(cell_v for cell_v in cells_v if cell_v >= LIVE_CELL_V)
        if self._cells < 3:  # too few to have a majority
            usual_v = pack_v / self._cells
        apart_v = [cell_v - usual_v for cell_v in cells_v]
        odd = [index for index, off_v in enumerate(apart_v) if abs(off_v) > _ODD_CELL_V]
        odd_v = sum(apart_v[index] for index in odd)
        if_real_v = sum(cells_v) - pack_v
        # One that is odd by less than the total's own error cannot be told, and is believed.
        is_absent_from_total = abs(if_real_v) > max(2 * abs(if_real_v - odd_v), _ODD_CELL_V)
        is_impossible = max(cells_v) > self._highest_cell_v
        return odd if is_absent_from_total or is_impossible else self._floating(cells_v)

    def _floating(self, cells_v: list[float]) -> list[int]:
        """The two cells beside a floating wire, if any.

        They suddenly move by opposite amounts, while no other cell does.
        """
        moves_v = [now - before for now, before in zip(cells_v, self._believed_v, strict=True)]
        usual_v = median(moves_v)
        moved = [
            index for index, move_v in enumerate(moves_v) if abs(move_v - usual_v) > _ODD_CELL_V
        ]
        if self._cells < 3 or len(moved) != 2 or moved[1] != moved[0] + 1:
            return []
        first_v, second_v = (moves_v[index] - usual_v for index in moved)
        return moved if math.isclose(first_v, -second_v, rel_tol=_OPPOSITE_WITHIN) else []
