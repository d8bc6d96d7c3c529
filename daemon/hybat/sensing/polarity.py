"""Telling the current's sign: a pack's voltage falls when more is drawn, and as it empties."""

import math

# Under a steady load, a power module's noise can move both readings the same way.
_LOAD_STEP_SHARE = 0.15
_MIN_READINGS = 30
_REVERSED_SHARE = 0.7
_CLEAR_SHARE = 0.5
_CHANCE_SIGMAS = 3.0
# Shares of the voltage. A drift is as if at the peak current.
_FELT_STEP = 0.0005
_CLEAR_DRIFT = 0.015
_STRONG_DRIFT = 0.06


class Polarity:
    """A sign is 1 if discharge is positive, -1 if it is negative, and 0 if that is unclear.

    A change of the current up to `least_step_a` is taken for noise, and not for a step of load.
    """

    def __init__(self, least_step_a: float = 0.0) -> None:
        self._least_step_a = least_step_a
        self._last: tuple[float, float] | None = None
        self._readings = 0
        self._votes_a2 = self._total_a2 = self._chance_a4 = 0.0
        self._drift_a = self._peak_a = 0.0

    def add(self, voltage_v: float, current_a: float) -> None:
        last_v, last_a = self._last or (voltage_v, current_a)
        step_v, step_a = voltage_v - last_v, current_a - last_a
        larger_a = max(abs(current_a), abs(last_a))
        if abs(step_a) > max(_LOAD_STEP_SHARE * larger_a, self._least_step_a):
            self._total_a2 += step_a**2
            self._chance_a4 += step_a**4
            if abs(step_v) > _FELT_STEP * voltage_v:
                # Its sign alone, or the plunge at cut-off would outvote all the rest.
                self._votes_a2 -= math.copysign(step_a**2, step_v * step_a)
        else:
            # At the mean of the two currents, noise that both readings share sums to nothing.
            self._drift_a -= step_v / voltage_v * (current_a + last_a) / 2
        self._last, self._peak_a = (voltage_v, current_a), max(self._peak_a, abs(current_a))
        self._readings += 1

    @property
    def sign(self) -> int:
        """By more steps of load than chance explains, a strong drift, or weak signs that agree."""
        by_many_steps = _sign_beyond(self._votes_a2, _CHANCE_SIGMAS * math.sqrt(self._chance_a4))
        by_few_steps = _sign_beyond(self._votes_a2, _CLEAR_SHARE * self._total_a2)
        by_drift = _sign_beyond(self._drift_a, _CLEAR_DRIFT * self._peak_a)
        return by_many_steps or self.sign_by_trend or _sign_beyond(by_few_steps + by_drift, 0)

    @property
    def sign_by_trend(self) -> int:
        """By a strong drift of the voltage between the steps, which is all that a slow run has."""
        return _sign_beyond(self._drift_a, _STRONG_DRIFT * self._peak_a)

    @property
    def is_reversed(self) -> bool:
        """Beyond doubt, so that it may overrule what a log's format promises."""
        is_plain = -self._votes_a2 > _REVERSED_SHARE * self._total_a2
        return self._readings > _MIN_READINGS and is_plain and self.sign < 0


def _sign_beyond(value: float, margin: float) -> int:
    return (value > margin) - (value < -margin)
