"""Holds the battery at a target current while the load moves.

The controller observes the load and supplies the difference. The observer is fed what the limiter
really let through, so there is no integrator to wind up.
"""

import math

from hybat.control.limiter import Limiter, Setpoint
from hybat.scalars import clip, lagged
from hybat.sensing.steps import Sensed

_USUAL_LAG_S, _LONGEST_LAG_S = 0.7, 3.0
_MEASURED_LOAD_S = 1.0
_INFERRED_LOAD_S = 2.5  # slower, as the generator's true lag is then inside the loop

# What the generator gives for each ampere of setpoint. Much less is a fault, not a gain.
_GAIN_RANGE = (0.9, 1.3)
_GAIN_S = 4.0
_LEARNING_ABOVE_SHARE = 0.05  # of the generator's rating
_STALLED_GAIN = 0.8


class Controller:
    def __init__(self, limiter: Limiter, first: Sensed) -> None:
        """Takes over without a bump, from whatever the generator gives now."""
        generator_a = clip(first.generator_a or 0.0, 0.0, limiter.ratings.generator_a)
        self._limiter = limiter
        self._usual_a = self._slowest_a = generator_a
        self.bus_a = first.current_a + generator_a
        self._gain = 1.0
        self.setpoint = Setpoint(generator_a, 0.0)
        self.target_a = first.current_a  # within the pack's limits
        self.is_pinned = False  # more was wanted, in either direction, than could be set

    def step(self, now: Sensed, target_a: float | None) -> Setpoint:
        """With no target, generator and load are taken down to zero."""
        bus_a, room = self._observe(now), self._limiter.room(now)
        if target_a is None:
            self.target_a, supply_a = now.current_a, 0.0
        else:
            self.target_a = clip(target_a, -room.charge_a, room.discharge_a)
            supply_a = self.bus_a - self.target_a
        self.setpoint = self._limiter.apply(supply_a, bus_a, now, self.setpoint, self._gain)
        applied_a = self._gain * self.setpoint.generator_a - self.setpoint.load_a
        self.is_pinned = not math.isclose(applied_a, supply_a, abs_tol=1e-6)
        return self.setpoint

    def _observe(self, now: Sensed) -> float:
        """Updates the estimates, and returns the best figure for the bus load at this instant."""

        def follow(value: float, target: float, time_constant_s: float) -> float:
            return lagged(value, target, now.duration_s / time_constant_s)

        asked_a, drawn_a = self.setpoint.generator_a, now.current_a - self.setpoint.load_a
        self._usual_a = follow(self._usual_a, asked_a, _USUAL_LAG_S)
        self._slowest_a = follow(self._slowest_a, asked_a, _LONGEST_LAG_S)
        if now.generator_a is None:
            self.bus_a = follow(self.bus_a, drawn_a + self._gain * self._usual_a, _INFERRED_LOAD_S)
            return self.bus_a
        least_a, _, most_a = sorted([asked_a, self._usual_a, self._slowest_a])
        # A reading beyond what was asked for would pass for load, and be charged into the pack.
        given_a = min(now.generator_a, _GAIN_RANGE[1] * most_a)
        self.bus_a = follow(self.bus_a, drawn_a + given_a, _MEASURED_LOAD_S)

        # The gain moves only as far as no lag can explain the generator's current.
        is_telling = least_a > _LEARNING_ABOVE_SHARE * self._limiter.ratings.generator_a
        if is_telling and now.generator_a > _STALLED_GAIN * least_a:
            seen = clip(self._gain, now.generator_a / most_a, now.generator_a / least_a)
            self._gain = clip(follow(self._gain, seen, _GAIN_S), *_GAIN_RANGE)
        return drawn_a + given_a
