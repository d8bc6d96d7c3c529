"""Noticing that the pack has been swapped, or charged past the current sensor."""

import math

from hybat.battery.profile import Profile
from hybat.sensing.block import Block

_REST_C = 0.1
_SETTLE_S = 4.0
_TOLERANCE_V = 0.02
_TOLERANCE_SOC = 0.03
_RELAXATION_S = 30.0
_SURE_AFTER_BLOCKS = 2


class PackChange:
    """A resting pack's voltage can only relax, and by no more than its last load had moved it.

    The test uses no residual of the filter, which would explain a slow change away.
    """

    def __init__(self, profile: Profile) -> None:
        self._ocv_v = profile.cell.open_circuit_v
        self._rest_a = _REST_C * profile.capacity_ah
        self._sag_v = self._rested_s = 0.0
        self._floor_v, self._ceiling_v = -math.inf, math.inf
        self._goal_v: float | None = None  # the rest voltage, as reckoned under the last load
        self._strays = 0

    @property
    def is_suspected(self) -> bool:
        return self._strays > 0

    @property
    def is_sure(self) -> bool:
        return self._strays >= _SURE_AFTER_BLOCKS

    def watch(
        self,
        block: Block,
        soc: float,
        capacity_ah: float,
        cell_ohm: float,
        *,
        is_armed: bool,
        was_absent: bool,
    ) -> None:
        """`was_absent`: there was no voltage for a while before this block."""
        relaxing_v = self._relaxing_v()
        is_resting = (
            block.has_current
            and not is_armed
            and max(map(abs, block.current_span_a)) <= self._rest_a
        )
        settle_s = _SETTLE_S if self._sag_v > _TOLERANCE_V else 0.0
        has_settled = self._rested_s > settle_s
        if was_absent and not is_armed and self._rested_s and not (is_resting and has_settled):
            self._strays = _SURE_AFTER_BLOCKS  # it cannot be compared with what it was
            return
        if not is_resting:
            self._goal_v = float(self._ocv_v(soc))
            self._sag_v = max(relaxing_v, abs(self._goal_v - block.voltage_v))
            self._rested_s, self._strays = 0.0, 0
            self._floor_v, self._ceiling_v = -math.inf, math.inf
            return
        self._rested_s += block.duration_s
        if self._rested_s <= settle_s:
            return

        volts_per_soc = (self._ocv_v(soc + _TOLERANCE_SOC) - self._ocv_v(soc)) / _TOLERANCE_SOC
        counted = abs(block.current_a) * block.duration_s / (3600 * capacity_ah)
        allowed_v = relaxing_v - self._relaxing_v() + 2 * volts_per_soc * counted
        self._floor_v -= allowed_v
        self._ceiling_v += allowed_v
        tolerance_v = max(_TOLERANCE_V, volts_per_soc * _TOLERANCE_SOC)
        tolerance_v += cell_ohm * self._rest_a
        goals_v = [self._goal_v] if self._goal_v else []  # near empty it may get there in a rush
        floor_v, ceiling_v = min([self._floor_v, *goals_v]), max([self._ceiling_v, *goals_v])
        if floor_v - tolerance_v < block.voltage_v < ceiling_v + tolerance_v:
            self._floor_v = max(self._floor_v, block.voltage_v)
            self._ceiling_v = min(self._ceiling_v, block.voltage_v)
            self._strays = 0
        else:
            self._strays += _SURE_AFTER_BLOCKS if was_absent else 1

    def _relaxing_v(self) -> float:
        """How far the voltage may yet move. Diffusion fades with the root of time."""
        return self._sag_v / math.sqrt(1 + self._rested_s / _RELAXATION_S)
