"""Holds the battery at a target current while the load moves.

An observer estimates the load on the bus, and the generator or the bench load is set to the
difference between that load and the target. The observer uses the setpoint as the limiter left it,
so there is no integrator to wind up.
"""

import math

from hybat.control.limiter import Limiter, Setpoint
from hybat.scalars import clip, lagged
from hybat.sensing.steps import Sensed

_USUAL_LAG_S, _LONGEST_LAG_S = 0.7, 3.0  # of a generator's current behind its setpoint
# The observer's time constants. It is slower where the generator's current is not measured, since
# the generator's unknown lag is then inside the loop.
_MEASURED_LOAD_S, _INFERRED_LOAD_S = 1.0, 2.5

# The generator's gain is the current that it gives for each ampere of setpoint. It is learned
# within this range. One under `_STALLED_GAIN` is a fault, and is not learned from.
_GAIN_RANGE = (0.9, 1.3)
_GAIN_S = 4.0
_LEARNING_ABOVE_SHARE = 0.05  # of the generator's rating
_STALLED_GAIN = 0.8


class Controller:
    def __init__(self, limiter: Limiter, first: Sensed) -> None:
        """Starts from the generator's present current, for a bumpless transfer."""
        generator_a = clip(first.generator_a or 0.0, 0.0, limiter.ratings.generator_a)
        self._limiter = limiter
        self._usual_a = self._slowest_a = generator_a
        self.bus_a = first.current_a + generator_a
        self._gain = 1.0
        self.setpoint = Setpoint(generator_a, 0.0)
        self.target_a = first.current_a  # after clipping to the pack's limits
        self.is_saturated = False  # the limiter has changed the wanted setpoint

    def step(self, now: Sensed, target_a: float | None) -> Setpoint:
        """With no target, the generator and the bench load are taken down to zero."""
        bus_a, room = self._observe(now), self._limiter.room(now)
        if target_a is None:
            self.target_a, supply_a = now.current_a, 0.0
        else:
            self.target_a = clip(target_a, -room.charge_a, room.discharge_a)
            supply_a = self.bus_a - self.target_a
        self.setpoint = self._limiter.apply(supply_a, bus_a, now, self.setpoint, self._gain)
        applied_a = self._gain * self.setpoint.generator_a - self.setpoint.load_a
        self.is_saturated = not math.isclose(applied_a, supply_a, abs_tol=1e-6)
        return self.setpoint

    def _observe(self, now: Sensed) -> float:
        """Updates the observer, and returns the bus's load, unfiltered where it is measured."""

        def follow(value: float, target: float, time_constant_s: float) -> float:
            return lagged(value, target, now.duration_s / time_constant_s)

        asked_a, drawn_a = self.setpoint.generator_a, now.current_a - self.setpoint.load_a
        self._usual_a = follow(self._usual_a, asked_a, _USUAL_LAG_S)
        self._slowest_a = follow(self._slowest_a, asked_a, _LONGEST_LAG_S)
        if now.generator_a is None:
            self.bus_a = follow(self.bus_a, drawn_a + self._gain * self._usual_a, _INFERRED_LOAD_S)
            return self.bus_a
        least_a, _, most_a = sorted([asked_a, self._usual_a, self._slowest_a])
        # A reading far over the setpoint is capped. It would otherwise count as load, and the
        # current supplied for that load would charge the pack.
        given_a = min(now.generator_a, _GAIN_RANGE[1] * most_a)
        self.bus_a = follow(self.bus_a, drawn_a + given_a, _MEASURED_LOAD_S)

        # The gain changes only by the part of the error that no lag of the generator explains.
        is_informative = least_a > _LEARNING_ABOVE_SHARE * self._limiter.ratings.generator_a
        if is_informative and now.generator_a > _STALLED_GAIN * least_a:
            seen = clip(self._gain, now.generator_a / most_a, now.generator_a / least_a)
            self._gain = clip(follow(self._gain, seen, _GAIN_S), *_GAIN_RANGE)
        return drawn_a + given_a
