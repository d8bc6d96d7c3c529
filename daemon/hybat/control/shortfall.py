"""Detects that the battery's target current cannot be held, and says what is missing."""

from hybat.control.controller import Controller
from hybat.control.limiter import Ratings
from hybat.scalars import lagged
from hybat.sensing.steps import Sensed

# The error that is tolerated is the larger of a C rate and a share of the target.
_TOLERANCE_C = 0.1
_TOLERANCE_SHARE = 0.2
_SMOOTHING_S = 0.7
# An error is a shortfall once it has stayed over this share of its peak for this long.
_PROGRESS, _PATIENCE_S = 0.9, 5.0
_DEAD_SHARE = 0.2  # of its setpoint; a generator that gives less does not respond


class ShortfallWatch:
    """Tells a generator that only lags, whose error keeps shrinking, from one that is saturated."""

    def __init__(self, ratings: Ratings, capacity_ah: float) -> None:
        self._ratings = ratings
        self._tolerance_a = _TOLERANCE_C * capacity_ah
        self._error_a = self._peak_a = self._stuck_s = 0.0

    def problem(self, now: Sensed, controller: Controller) -> str | None:
        error_a = now.current_a - controller.target_a
        self._error_a = lagged(self._error_a, error_a, now.duration_s / _SMOOTHING_S)
        tolerance_a = max(self._tolerance_a, _TOLERANCE_SHARE * abs(controller.target_a))
        is_off = abs(self._error_a) > tolerance_a and self._is_saturated(now, controller)
        if not (is_off and self._peak_a and self._error_a / self._peak_a > _PROGRESS):
            self._peak_a, self._stuck_s = self._error_a, 0.0
            return None
        self._peak_a = max(self._peak_a, self._error_a, key=abs)
        self._stuck_s += now.duration_s
        return self._explain(now, controller) if self._stuck_s > _PATIENCE_S else None

    def _is_saturated(self, now: Sensed, controller: Controller) -> bool:
        if now.generator_a is None:
            return controller.is_saturated
        deviation_a = abs(now.generator_a - controller.setpoint.generator_a)
        return controller.is_saturated or deviation_a > self._tolerance_a

    def _explain(self, now: Sensed, controller: Controller) -> str:
        asked_a, given_a = controller.setpoint.generator_a, now.generator_a
        goal = f"to hold the battery at {controller.target_a:.1f} A"
        missing = f"{abs(self._error_a):.1f} A"
        if given_a is not None and (
            given_a < _DEAD_SHARE * asked_a
            if self._error_a > 0
            else given_a - asked_a > self._tolerance_a
        ):
            return (
                f"the generator does not respond: asked for {asked_a:.1f} A, it gives "
                f"{given_a:.1f} A, which is {missing} off the current needed {goal}"
            )
        if self._error_a > 0:
            or_else = ", or does not respond" if given_a is None else ""
            return f"the generator is too small{or_else}: it must give {missing} more {goal}"
        or_else = ", or the bench load does not respond" if self._ratings.load_a else ""
        return f"there is too little load{or_else}: the bus must draw {missing} more {goal}"
