"""A temperature's rate against the heat that the pack can make or shed."""

from hybat.scalars import clip
from hybat.sensing.trust import LONGEST_REPEAT_S, TEMPERATURE_IMPOSSIBLE, TEMPERATURE_JUMPED
from hybat.snapshot import Doubt

_RANGE_C = (-60.0, 150.0)
_FLYABLE_C = (-30.0, 80.0)  # an open or shorted thermistor reads beyond these
_STEP_K = 5.0  # a coarse or slowly polled sensor moves by as much at once
# A volt of drop at 1 C warms a cell by 0.04 K/s, and no wind cools it as fast as the floor.
_K_PER_S, _K_PER_S_PER_C = 0.2, 0.04
_STEADY_S = 60.0


class Thermometer:
    def __init__(self, capacity_ah: float) -> None:
        self._capacity_ah = capacity_ah
        self.forget_the_pack()

    def forget_the_pack(self) -> None:
        self._trend_c: float | None = None
        self._left_c: float | None = None  # where it stood before it jumped
        self._last_s = self._jumped_s = self._first_s = 0.0

    @property
    def has_stayed(self) -> bool:
        """Where it has jumped to, for longer than a glitch lasts."""
        return self._left_c is not None and abs(self._last_s - self._jumped_s) > LONGEST_REPEAT_S

    def check(self, time_s: float, reading_c: float, current_a: float) -> Doubt | None:
        """After a jump it is believed again when it jumps back, or has been steady for long."""
        if not _RANGE_C[0] <= reading_c <= _RANGE_C[1]:
            return TEMPERATURE_IMPOSSIBLE
        if self._trend_c is None:
            self._first_s = time_s
        # A first reading may be a placeholder, so it is no better a witness than the next ones.
        is_early = abs(time_s - self._first_s) <= LONGEST_REPEAT_S
        if self._trend_c is None or (is_early and _is_flyable(reading_c)):
            self._trend_c, self._left_c = reading_c, None
        before_c = self._trend_c
        rate_k_per_s = _K_PER_S + _K_PER_S_PER_C * abs(current_a) / self._capacity_ah
        reach_k, self._last_s = rate_k_per_s * abs(time_s - self._last_s), time_s
        self._trend_c = clip(reading_c, before_c - reach_k, before_c + reach_k)
        if abs(reading_c - self._trend_c) > _STEP_K:
            self._left_c = before_c if self._left_c is None else self._left_c
            self._trend_c, self._jumped_s = reading_c, time_s
        if self._left_c is None:
            return None
        is_steady = abs(time_s - self._jumped_s) > _STEADY_S
        if abs(reading_c - self._left_c) <= _STEP_K or (is_steady and _is_flyable(reading_c)):
            self._left_c = None
            return None
        return TEMPERATURE_JUMPED


def _is_flyable(reading_c: float) -> bool:
    return _FLYABLE_C[0] < reading_c < _FLYABLE_C[1]
