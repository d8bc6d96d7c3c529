"""Rejects a temperature that moves faster than a pack's can: a loose sensor, or a placeholder.

A reading that is only somewhat too fast for this pack is found by its heat balance, in warmth.py.
"""

from hybat.scalars import clip
from hybat.sensing.trust import LONGEST_REPEAT_S, TEMPERATURE_IMPOSSIBLE, TEMPERATURE_JUMPED
from hybat.snapshot import Doubt

_RANGE_C = (-60.0, 150.0)  # a reading beyond these is impossible
_FLYABLE_C = (-30.0, 80.0)  # an open or shorted thermistor reads beyond these
_STEP_K = 5.0  # a coarse or slowly polled sensor moves by as much at once
# A volt of drop at 1 C warms a cell by 0.04 K/s, and no wind cools it as fast as the floor.
_K_PER_S, _K_PER_S_PER_C = 0.2, 0.04


class Thermometer:
    """Accepts readings near a trend, which follows them only as fast as a pack could."""

    def __init__(self, capacity_ah: float) -> None:
        self._capacity_ah = capacity_ah
        self._trend_c: float | None = None
        self._first_s = self._last_s = self._believed_s = 0.0

    @property
    def has_stayed(self) -> bool:
        """Whether a reading that jumped has stayed away for longer than a glitch lasts."""
        return abs(self._last_s - self._believed_s) > LONGEST_REPEAT_S

    def check(self, time_s: float, reading_c: float, current_a: float) -> Doubt | None:
        """The reading's fault, if any.

        After a jump it is accepted again when it jumps back, or once the trend has caught up.
        """
        if not _RANGE_C[0] <= reading_c <= _RANGE_C[1]:
            return TEMPERATURE_IMPOSSIBLE
        if self._trend_c is None:
            self._trend_c, self._first_s = reading_c, time_s
        rate_k_per_s = _K_PER_S + _K_PER_S_PER_C * abs(current_a) / self._capacity_ah
        reach_k, trend_c = rate_k_per_s * abs(time_s - self._last_s), self._trend_c
        self._last_s = time_s
        # A first reading may be a placeholder, so the next ones may replace it.
        is_unproven = abs(time_s - self._first_s) <= LONGEST_REPEAT_S or not _is_flyable(trend_c)
        if is_unproven and _is_flyable(reading_c):
            self._trend_c = reading_c
        elif _is_flyable(reading_c) or abs(reading_c - trend_c) <= _STEP_K + reach_k:
            self._trend_c = clip(reading_c, trend_c - reach_k, trend_c + reach_k)
        if abs(reading_c - self._trend_c) > _STEP_K:
            return TEMPERATURE_JUMPED
        self._believed_s = time_s
        return None


def _is_flyable(reading_c: float) -> bool:
    return _FLYABLE_C[0] < reading_c < _FLYABLE_C[1]
