"""Drops a sample that leaps in one channel alone, which is usually a glitch."""

from hybat.battery.profile import Profile
from hybat.sample import Sample
from hybat.sensing.block import BLOCK_PERIOD_S
from hybat.sensing.trust import RESISTANCE_SPAN

_LEAP_V, _LEAP_C = 0.15, 2.0  # of a cell's voltage and of the current; noise is far smaller


class Spikes:
    """Compares each sample with the one before.

    The sample after a dropped one is always accepted, so a true step that one channel reports late
    loses only its first sample.
    """

    def __init__(self, profile: Profile) -> None:
        self._ohm, self._leap_v = profile.resistance_ohm, _LEAP_V * profile.cells
        self._leap_a = _LEAP_C * profile.capacity_ah
        self._last: Sample | None = None

    def passes(self, sample: Sample) -> bool:
        last, self._last = self._last, sample
        if last is None or not 0 < sample.time_s - last.time_s < BLOCK_PERIOD_S:
            return True
        fall_v = (last.voltage_v or 0.0) - (sample.voltage_v or 0.0)
        rise_a = 0.0 if sample.current_a is None else sample.current_a - (last.current_a or 0.0)
        due_v = self._ohm * rise_a
        is_unexplained = abs(fall_v) > self._leap_v + RESISTANCE_SPAN * abs(due_v)
        is_unanswered = abs(rise_a) > self._leap_a and fall_v / due_v < RESISTANCE_SPAN**-2
        if is_unexplained or is_unanswered:
            self._last = None  # whatever comes next is believed
        return self._last is not None
