"""Sensor faults that show in how voltage and current answer each other."""

import math

from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.profile import Profile
from hybat.sensing.block import Block

# Each is well above what a coarse logger's one count can hide.
_JUMP_V = 0.03
_SWING_V = 0.06
_FROZEN_SOC, _FROZEN_ABOVE_C = 0.04, 0.5

_STEP_C = 0.2
_SIGN_MEMORY_STEPS = 20
_SURE_OF_SIGN_STEPS = 4.0


class _Frozen:
    """A channel that has kept one value, to the last bit."""

    def __init__(self, value: float = math.nan) -> None:
        self.value = value
        self.least = self.most = self.moved_soc = 0.0  # of what the other channel did meanwhile


class ResponseWatch:
    def __init__(self, profile: Profile) -> None:
        self._one_c = profile.capacity_ah
        self._typical_ohm = CHEMISTRIES[profile.chemistry].resistance_ohm_ah / self._one_c
        self._last: Block | None = None
        self._voltage, self._current = _Frozen(), _Frozen()
        self._sign_votes = 0.0

    @property
    def current_is_stuck(self) -> bool:
        """A steady load lets the voltage drift, but not jump both ways."""
        return min(self._current.most, -self._current.least) > _JUMP_V

    @property
    def voltage_is_stuck(self) -> bool:
        swing_v = (self._voltage.most - self._voltage.least) * self._typical_ohm
        return swing_v > _SWING_V or abs(self._voltage.moved_soc) > _FROZEN_SOC

    @property
    def is_reversed(self) -> bool | None:
        """Whether the voltage rises with the current. None until a few steps have agreed."""
        return self._sign_votes > 0 if abs(self._sign_votes) >= _SURE_OF_SIGN_STEPS else None

    def add(self, block: Block) -> None:
        last, self._last = self._last, block
        is_whole = block.has_current and not (block.follows_break or block.unseen_s)
        if last is None or not (is_whole and last.has_current):
            self._voltage, self._current = _Frozen(), _Frozen()
            return
        step_v, step_a = block.voltage_v - last.voltage_v, block.current_a - last.current_a
        if abs(step_a) > _STEP_C * self._one_c and step_v:
            self._sign_votes *= 1 - 1 / _SIGN_MEMORY_STEPS
            self._sign_votes += math.copysign(1.0, step_v * step_a)

        _, voltages_v, currents_a = block.trace.tolist()
        current, voltage = self._current, self._voltage
        if min(currents_a) == max(currents_a) == current.value == last.trace[2, 0]:
            current.least, current.most = min(current.least, step_v), max(current.most, step_v)
        else:
            self._current = _Frozen(currents_a[-1])
        if min(voltages_v) == max(voltages_v) == voltage.value:
            voltage.least = min(voltage.least, block.current_a)
            voltage.most = max(voltage.most, block.current_a)
            if abs(block.current_a) > _FROZEN_ABOVE_C * self._one_c:
                voltage.moved_soc += block.current_a * block.duration_s / (3600 * self._one_c)
        else:
            self._voltage = _Frozen(voltages_v[-1])
            self._voltage.least = self._voltage.most = currents_a[-1]
