"""Checks the current's reading against the voltage over the last seconds, for the charge policy.

A sensor whose zero or scale has changed still answers every later change, so the monitors pass it.
LMRLS and the count find it out only after minutes, and meanwhile the pack would be overcharged.
"""

from collections import deque
from itertools import pairwise
from statistics import median

from hybat.scalars import clip, lagged
from hybat.sensing.steps import Sensed
from hybat.sensing.trust import QUICKEST_SWAP_S

_STEPS = 5  # in a window: about a second, which is what `Sensed.step_ohm` is for
# A change lies between the middle two. The outer two allow for a lag between the channels.
_WINDOWS = 4
_GAIN_MEMORY_S = 20.0
# A sound sensor's change may be this many times more or less than the voltage shows, since the
# resistance varies with the load. Beyond that, noise may add so many of its usual steps, and
# diffusion this share of the current.
_RESISTANCE_SPAN, _PER_NOISE, _PER_CURRENT = 3.0, 5.0, 0.25
_LASTING_SHARE = 0.5  # of a jump, which must show between the outer windows too


class Witness:
    """Compares changes of the current as it is read, and as the voltage shows them.

    `has_shifted` is latched once the reading has jumped by more than `most_a` without the voltage,
    and has stayed there. A pause releases it, since the sensor may have been mended.
    """

    def __init__(self, most_a: float) -> None:
        self._most_a = most_a
        self._steps: deque[Sensed] = deque(maxlen=_WINDOWS * _STEPS)
        self.has_shifted = False
        self._read_a2 = self._fall_va = 0.0  # recent means of the products of the changes

    def gain(self, step_ohm: float | None) -> float:
        """The true current over the read one, if the pack still has the identified resistance."""
        return self._fall_va / (self._read_a2 * step_ohm) if self._read_a2 and step_ohm else 1.0

    def step(self, now: Sensed) -> None:
        if self._steps and abs(now.time_s - self._steps[-1].time_s) > QUICKEST_SWAP_S:
            self._steps.clear()
            self.has_shifted = False
        self._steps.append(now)
        steps = list(self._steps)
        if len(steps) < _WINDOWS * _STEPS or not (step_ohm := steps[0].step_ohm):
            return
        read_a, fall_v = _change(steps[_STEPS : 2 * _STEPS], steps[2 * _STEPS : -_STEPS])
        shown_a = sorted(fall_v / step_ohm * _RESISTANCE_SPAN**power for power in (-1, 1))
        jump_a = read_a - clip(read_a, *shown_a)
        self.has_shifted |= abs(jump_a) > self._most_a and _is_a_shift(jump_a, steps, step_ohm)
        # Large changes count alike, so that one take-off does not outweigh the minute after it.
        weight, memory = 1 / (read_a**2 + self._most_a**2), now.duration_s / _GAIN_MEMORY_S
        self._read_a2 = lagged(self._read_a2, weight * read_a**2, memory)
        self._fall_va = lagged(self._fall_va, weight * read_a * fall_v, memory)


def _is_a_shift(jump_a: float, steps: list[Sensed], step_ohm: float) -> bool:
    """Whether a jump is more than a sound sensor makes, and the voltage never shows it."""
    unshown_a = [each.current_a + each.voltage_v / step_ohm for each in steps]
    noise_a = median(abs(late - early) for early, late in pairwise(unshown_a))
    load_a = median(abs(each.current_a) for each in steps)
    lasting_a = median(unshown_a[-_STEPS:]) - median(unshown_a[:_STEPS])
    is_large = abs(jump_a) > max(_PER_NOISE * noise_a, _PER_CURRENT * load_a)
    return is_large and lasting_a / jump_a > _LASTING_SHARE


def _change(before: list[Sensed], after: list[Sensed]) -> tuple[float, float]:
    """The rise of the current and the fall of the voltage. The medians leave out a glitch."""
    rise_a = median(s.current_a for s in after) - median(s.current_a for s in before)
    return rise_a, median(s.voltage_v for s in before) - median(s.voltage_v for s in after)
