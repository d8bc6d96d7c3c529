"""Battery plus generator, against the load so far: who carries the aircraft?"""

import math
from typing import Literal, TypeAlias

from hybat.sample import Sample
from hybat.scalars import lagged
from hybat.sensing.block import Block
from hybat.sensing.trust import REST_C

Supply: TypeAlias = Literal["none", "running", "weak", "lost"]

_STOPPED_SHARE = 0.1  # of what it gave; a sensor's offset stays under that
_STOPPED_S, _SPIN_UP_S = 0.5, 2.0
_RECENT_S = 10.0
_MOST_SHARE = 0.75  # of the load, or of what the generator has given or is asked for
_SUNK_V = 0.01  # of a cell; any regulator answers that
_WEAK_S = 20.0
# Where the generator reports nothing and no hover is configured: more than a climb would draw.
_ALONE_C = 3.0


class Bus:
    """A regulator idles while the bus is above its voltage, and that is no failure."""

    def __init__(self, capacity_ah: float, hover_a: float | None) -> None:
        self._rest_a = REST_C * capacity_ah
        self._alone_a = _MOST_SHARE * hover_a if hover_a else _ALONE_C * capacity_ah
        self._stood_down_s = -math.inf
        self._stopped_s: float | None = None
        self._latest = Sample(0.0, None, None)
        # Recent means, as of when the generator last ran.
        self._given_a = self._battery_a = self._held_v = self._load_a = 0.0
        self._best_a = self._best_v = 0.0
        self._zero_a = self._charged_s = self._weak_s = self._alone_s = 0.0
        self.supply: Supply = "none"

    @property
    def is_silent(self) -> bool:
        return self._best_a > 0 and self._latest.generator_current_a is None

    def hear(self, sample: Sample) -> None:
        self._latest, asked_a = sample, sample.generator_setpoint_a
        if asked_a is not None and asked_a < self._rest_a:
            self._stood_down_s = sample.time_s
        stopped_a = max(_STOPPED_SHARE * self._given_a, self._rest_a / 2)
        if (sample.generator_current_a or 0.0) > stopped_a:
            self._stopped_s = None
        elif self._stopped_s is None or sample.time_s < self._stopped_s:
            self._stopped_s = sample.time_s

    def check(self, block: Block, is_armed: bool | None) -> None:
        """`block` has the battery's current only if that is believed."""
        generator_a = block.generator_current_a or 0.0
        if self._stopped_s is None and generator_a > self._rest_a:
            self._follow(block, generator_a)
        elif self._best_a:
            self._weak_s, is_lost = 0.0, self._has_quit(block)
            self.supply = "lost" if is_lost else "running"
        elif block.generator_current_a is None and block.has_current:
            self._infer(block, is_armed)

    def carries_the_load(self, block: Block, has_so_far: bool) -> bool:
        """Whether a generator that regulates by itself now gives all that is drawn.

        At first that is judged by the load before. Later the load may be any, as in a descent,
        and one noisy reading is no sign of the pack.
        """
        read_a = (block.current_a,) if has_so_far else block.current_span_a
        is_alone = max(map(abs, read_a)) < self._rest_a
        is_regulating = block.generator_setpoint_a is None and self._stopped_s is None
        least_a = max(0.0 if has_so_far else _MOST_SHARE * self._load_a, self._rest_a)
        return is_alone and is_regulating and self._given_a > least_a

    def note_the_load(self, block: Block) -> None:
        load_a = block.current_a + (block.generator_current_a or 0.0)
        self._load_a = lagged(self._load_a, load_a, block.duration_s / _RECENT_S)

    def _follow(self, block: Block, generator_a: float) -> None:
        steps = block.duration_s / _RECENT_S if self._best_a else math.inf
        self._given_a = lagged(self._given_a, generator_a, steps)
        self._battery_a = lagged(self._battery_a, block.current_a, steps)
        self._held_v = lagged(self._held_v, block.voltage_v, steps)
        asked_a = block.generator_setpoint_a
        if self._given_a > self._best_a:
            self._best_a, self._best_v = self._given_a, self._held_v
        is_wanted = asked_a is not None or self._held_v < self._best_v - _SUNK_V
        is_short = self._given_a < _MOST_SHARE * min(self._best_a, asked_a or math.inf)
        is_draining = self._battery_a > self._rest_a
        if is_wanted and is_short and is_draining:
            self._weak_s += block.duration_s
        elif not is_draining or self._weak_s < _WEAK_S:
            self._weak_s = 0.0
        self.supply = "weak" if self._weak_s >= _WEAK_S else "running"

    def _has_quit(self, block: Block) -> bool:
        """It has stopped, and the battery has taken over its load or the bus has sunk."""
        now, battery_a = self._latest, self._latest.current_a or 0.0
        if self._stopped_s is None or now.time_s - self._stopped_s < _STOPPED_S:
            return False
        if abs(now.time_s - self._stood_down_s) <= _SPIN_UP_S:
            return False
        if now.generator_setpoint_a is not None and now.generator_current_a is not None:
            return battery_a > self._rest_a
        has_sunk = block.voltage_v < self._held_v - _SUNK_V
        if not block.has_current:
            return has_sunk and now.generator_current_a is not None
        has_taken_over = battery_a > self._battery_a + max(self._given_a / 2, self._rest_a)
        is_given_up = has_sunk and now.generator_current_a is not None
        return battery_a > self._rest_a and (has_taken_over or is_given_up or self.supply == "lost")

    def _infer(self, block: Block, is_armed: bool | None) -> None:
        """A pack that is charged while armed has a generator. Later, it tells how that is doing."""
        if not is_armed:
            self._zero_a = max(min(block.current_a, 0.0), -self._rest_a)
            self._charged_s, self.supply = 0.0, "none"
            return
        if block.current_a < self._zero_a - self._rest_a / 2:
            self._charged_s += block.duration_s
        elif self.supply == "none":  # so that rotors which brake now and then prove nothing
            self._charged_s = max(self._charged_s - _STOPPED_SHARE * block.duration_s, 0.0)
        if self._charged_s < _RECENT_S and self.supply == "none":
            return
        if block.current_a < self._rest_a:
            self._held_v = block.voltage_v
        is_alone = block.current_a > self._alone_a and block.voltage_v < self._held_v - _SUNK_V
        self._alone_s = self._alone_s + block.duration_s if is_alone else 0.0
        is_draining = block.current_a > self._alone_a / 4
        self._weak_s = self._weak_s + block.duration_s if is_draining else 0.0
        if self._alone_s >= _RECENT_S / 2 or (is_draining and self.supply == "lost"):
            self.supply = "lost"
        else:
            self.supply = "weak" if self._weak_s >= 3 * _WEAK_S else "running"
