"""Follows the generator's reported current, and the bus voltage at which it was supplied."""

import math

from hybat.sample import Sample
from hybat.scalars import lagged
from hybat.sensing.block import Block
from hybat.sensing.trust import REST_C

# A generator has stopped below this share of its recent output. A sensor's offset is less.
_STOPPED_SHARE = 0.1
# Its output must stay away for the first of these times. After hybat has asked for no output, it
# has the second to spin up.
_STOPPED_S, _SPIN_UP_S = 0.5, 2.0
_RECENT_S = 10.0  # the time constant of the recent means
# An output under this share of the load, or of what the generator has given or is asked for, falls
# short. A regulator's ripple is less.
_MOST_SHARE = 0.75
SUNK_V = 0.01  # a fall of a cell's voltage to which any regulator responds


class Bus:
    """The recent history of the generator's output and of the bus voltage.

    A regulator idles while the bus is above its set voltage, so no output is not always a failure.
    """

    def __init__(self, capacity_ah: float) -> None:
        self._rest_a = REST_C * capacity_ah
        self._stood_down_s = -math.inf
        self._stopped_s = math.inf  # when its output ended; infinite while it has some
        self._latest = Sample(0.0, None, None)
        # Recent means, as of when the generator last supplied.
        self._given_a = self._battery_a = self._held_v = self._load_a = 0.0
        self._best_a = self._best_v = 0.0

    @property
    def is_reported(self) -> bool:
        return self._latest.generator_current_a is not None

    @property
    def has_fallen_silent(self) -> bool:
        return self._best_a > 0 and not self.is_reported

    @property
    def has_stopped(self) -> bool:
        """Whether the output has ended, and not because hybat has just asked for none."""
        now_s = self._latest.time_s
        return (
            now_s - self._stopped_s >= _STOPPED_S and abs(now_s - self._stood_down_s) > _SPIN_UP_S
        )

    @property
    def is_draining(self) -> bool:
        """Whether the pack has lately been discharging, though the generator supplied."""
        return self._battery_a > self._rest_a

    @property
    def has_handed_over(self) -> bool:
        """Whether the battery has taken on more than half of what the generator last gave."""
        rise_a = (self._latest.current_a or 0.0) - self._battery_a
        return self._best_a > 0 and rise_a > max(self._given_a / 2, self._rest_a)

    def handover_gain(self, block: Block) -> float | None:
        """The power that the generator gave, over what the battery is read to have taken on.

        An aircraft needs the same power just after its generator stops as just before, so this
        measures the current sensor's scale against the generator's. It is known only in the first
        whole block after the stop, and only if the generator carried most of the load.
        """
        since_s = block.time_s - self._stopped_s
        is_first = block.duration_s <= since_s < 2 * block.duration_s and not block.unseen_s
        if not (is_first and self._given_a > max(self._battery_a, self._rest_a)):
            return None
        rise_a = block.current_a * block.voltage_v / self._held_v - self._battery_a
        return self._given_a / rise_a if block.has_current and rise_a > self._rest_a else None

    def hear(self, sample: Sample) -> None:
        """Takes in one sample, so that a stop is timed more finely than by blocks."""
        self._latest, asked_a = sample, sample.generator_setpoint_a
        if asked_a is not None and asked_a < self._rest_a:
            self._stood_down_s = sample.time_s
        stopped_a = max(_STOPPED_SHARE * self._given_a, self._rest_a / 2)
        has_output = (sample.generator_current_a or 0.0) > stopped_a
        self._stopped_s = math.inf if has_output else min(self._stopped_s, sample.time_s)

    def follow(self, block: Block) -> bool:
        """Updates the recent means, and returns whether the generator supplies in this block."""
        generator_a = block.generator_current_a or 0.0
        if self._stopped_s < math.inf or generator_a <= self._rest_a:
            return False
        steps = block.duration_s / _RECENT_S if self._best_a else math.inf
        self._given_a = lagged(self._given_a, generator_a, steps)
        self._battery_a = lagged(self._battery_a, block.current_a, steps)
        self._held_v = lagged(self._held_v, block.voltage_v, steps)
        if self._given_a > self._best_a:
            self._best_a, self._best_v = self._given_a, self._held_v
        return True

    def is_called_for(self, block: Block) -> bool:
        """Whether a sound generator would supply now: it is asked to, or the bus has sunk."""
        is_asked = self._latest.generator_setpoint_a is not None
        return is_asked or block.voltage_v < self._held_v - SUNK_V

    def falls_short(self, block: Block) -> bool:
        """Whether it gives much less than before, though asked for more or the bus has sunk."""
        asked_a = block.generator_setpoint_a
        is_wanted = asked_a is not None or self._held_v < self._best_v - SUNK_V
        return is_wanted and self._given_a < _MOST_SHARE * min(self._best_a, asked_a or math.inf)

    def carries_the_load(self, block: Block, has_so_far: bool) -> bool:
        """Whether a generator that regulates by itself now gives all that is drawn.

        At first that is judged by the load before. Later the load may be any, as in a descent,
        and one noisy reading is no sign of the pack.
        """
        read_a = (block.current_a,) if has_so_far else block.current_span_a
        is_alone = max(map(abs, read_a)) < self._rest_a
        is_regulating = block.generator_setpoint_a is None and self._stopped_s == math.inf
        least_a = max(0.0 if has_so_far else _MOST_SHARE * self._load_a, self._rest_a)
        given_a = self._given_a or block.generator_current_a or 0.0
        return is_alone and is_regulating and given_a > least_a

    def note_the_load(self, block: Block) -> None:
        load_a = block.current_a + (block.generator_current_a or 0.0)
        self._load_a = lagged(self._load_a, load_a, block.duration_s / _RECENT_S)
