"""Detects from the voltage that the pack has been swapped, charged or switched off."""

import math
from typing import Literal, TypeAlias

from hybat.battery.profile import Profile
from hybat.sensing.block import Block
from hybat.sensing.trust import KNEE_SOC, LONGEST_REPEAT_S, RESISTANCE_SPAN, REST_C

Found: TypeAlias = Literal["same", "unsettled", "sinking", "changed"]

_TOLERANCE_V, _TOLERANCE_SOC = 0.02, 0.03  # a voltage may move by the larger of these with no cause
_RELAXATION_S = 30.0  # the time scale of the relaxation after a load
# The share of its voltage that a switched-off bus loses in a second, at least.
_SINKING_PER_S = 0.015
_UNSEEN_LOAD_C = 8.0  # what an aircraft may draw past a dead current sensor, or before the start


class Presence:
    """Keeps bounds on the voltage that the same pack could show.

    A pack's voltage moves only as far as its load and its relaxation explain. It relaxes upwards
    after a discharge, and downwards after a charge. A voltage that leaves the bounds and then
    settles is another pack's. That of a bus which has been switched off keeps sinking.
    """

    def __init__(self, profile: Profile) -> None:
        self._cell, self._one_c = profile.cell, profile.capacity_ah
        self._last_v = self._last_a = self._sag_age_s = self._rested_s = 0.0
        self._sag_v = _UNSEEN_LOAD_C * self._one_c * profile.resistance_ohm / profile.cells
        self.forget()

    def forget(self) -> None:
        """Drops the bounds, so that any voltage is accepted next."""
        self._bounds_v = -math.inf, math.inf
        self._strayed_s: float | None = None

    def check(self, block: Block, ohm: float, *, is_armed: bool, was_absent: bool) -> Found:
        """Compares the block's voltage with the bounds. `ohm` is a cell's resistance to a step."""
        last_v, self._last_v = self._last_v, block.voltage_v
        is_resting = max(map(abs, block.current_span_a)) <= REST_C * self._one_c
        is_after_gap = was_absent or block.unseen_s > 0
        # The voltage may move any distance at a step of load. The response monitor judges that.
        is_step = abs(block.current_a - self._last_a) > REST_C * self._one_c and not is_after_gap
        # Slow telemetry may report the step a moment after the voltage, but not after a gap.
        is_in_time = self._strayed_s is None or (
            not is_resting and self._strayed_s < LONGEST_REPEAT_S
        )
        if self._is_within_reach(block, ohm, is_armed) or (is_step and is_in_time):
            self._follow(block, ohm, is_resting)
            return "same"
        unsettled: Found = "sinking" if is_resting and _is_sinking(block, last_v) else "unsettled"
        if self._strayed_s is None:  # without a gap, slow telemetry may yet bring the load
            self._strayed_s, self._last_a = LONGEST_REPEAT_S * is_after_gap, block.current_a
            return unsettled
        self._strayed_s += block.duration_s
        is_moving = is_resting and abs(block.voltage_v - last_v) > _TOLERANCE_V
        if self._strayed_s < LONGEST_REPEAT_S or is_moving:
            return unsettled
        self.forget()
        return "same" if is_armed else "changed"

    def _is_within_reach(self, block: Block, ohm: float, is_armed: bool) -> bool:
        """Widens the bounds by this block's charge and relaxation, and tests its voltage."""
        current_a, ocv_v = block.current_a, self._cell.open_circuit_v.at
        soc = self._cell.soc_at(block.voltage_v + ohm * current_a)
        volts_per_soc = (ocv_v(soc + _TOLERANCE_SOC) - ocv_v(soc)) / _TOLERANCE_SOC
        counted_v = 2 * volts_per_soc * abs(current_a) * block.duration_s / (3600 * self._one_c)
        to_come_v = self._relaxing_v(self._sag_age_s)
        relaxed_v = to_come_v - self._relaxing_v(self._sag_age_s + block.duration_s)
        floor_v = self._bounds_v[0] + min(relaxed_v, 0.0) - counted_v
        ceiling_v = self._bounds_v[1] + max(relaxed_v, 0.0) + counted_v
        self._bounds_v = floor_v, ceiling_v

        moved_a = RESISTANCE_SPAN * (abs(current_a - self._last_a) + abs(current_a))
        moved_a += (REST_C + _UNSEEN_LOAD_C * is_armed) * self._one_c
        reach_v = max(_TOLERANCE_V, volts_per_soc * _TOLERANCE_SOC) + ohm * moved_a
        to_come_v *= self._rested_s <= LONGEST_REPEAT_S  # a load that has just ended lets go fast
        if self._sag_age_s < 3600 and self._sag_v > 0:  # from the knee it may come back in a rush
            ceiling_v = max(ceiling_v, ocv_v(KNEE_SOC))
        floor_v, ceiling_v = floor_v + min(to_come_v, 0.0), ceiling_v + max(to_come_v, 0.0)
        return bool(floor_v - reach_v < block.voltage_v < ceiling_v + reach_v)

    def _follow(self, block: Block, ohm: float, is_resting: bool) -> None:
        """Moves the bounds to an accepted voltage.

        A long rest keeps the narrowest bounds, so that a slow drift adds up.
        """
        voltage_v, self._last_a, self._strayed_s = block.voltage_v, block.current_a, None
        self._sag_age_s += block.duration_s
        sag_v = RESISTANCE_SPAN * ohm * block.current_a
        if not is_resting and abs(sag_v) > abs(self._relaxing_v(self._sag_age_s)):
            self._sag_v, self._sag_age_s = sag_v, 0.0
        self._rested_s = self._rested_s + block.duration_s if is_resting else 0.0
        floor_v, ceiling_v = (
            self._bounds_v if self._rested_s > LONGEST_REPEAT_S else [voltage_v] * 2
        )
        self._bounds_v = max(floor_v, voltage_v), min(ceiling_v, voltage_v)

    def _relaxing_v(self, age_s: float) -> float:
        """How far the voltage may yet rise. Diffusion fades with the root of time."""
        return self._sag_v / math.sqrt(1 + age_s / _RELAXATION_S)


def _is_sinking(block: Block, last_v: float) -> bool:
    """Whether the voltage keeps falling.

    Only the block's later half is used, so that a step to a steady level does not count.
    """
    intervals_s, voltages_v, _ = block.trace.tolist()
    half = len(voltages_v) // 2
    from_v = [last_v, *voltages_v][half]
    return bool(from_v - voltages_v[-1] > _SINKING_PER_S * from_v * sum(intervals_s[half:]))
