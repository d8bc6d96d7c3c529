"""Finds the current's sign: a pack's voltage falls when more is drawn, and as it empties."""

import math

from hybat.sensing.trust import LOAD_CHANGE_SHARE

# `is_reversed` needs more readings than this, and the next share of the steps' weight against the
# sign.
_MIN_READINGS = 30
_REVERSED_SHARE = 0.7
_CLEAR_SHARE = 0.5  # the net share of the steps' weight that is weak evidence of a sign
_CHANCE_SIGMAS = 3.0  # the standard deviations of random votes that are strong evidence
# Shares of the voltage: the least step that votes, and the drifts that are weak and strong
# evidence. A drift is weighted by the current over the peak current.
_FELT_STEP = 0.0005
_CLEAR_DRIFT = 0.015
_STRONG_DRIFT = 0.06


class Polarity:
    """Collects evidence of the sign: 1 if discharge is positive, -1 if negative, and 0 if unclear.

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
        # Under a steady load, a power module's noise can move both readings the same way.
        if abs(step_a) > max(LOAD_CHANGE_SHARE * larger_a, self._least_step_a):
            self._total_a2 += step_a**2
            self._chance_a4 += step_a**4
            if abs(step_v) > _FELT_STEP * voltage_v:
                # Only the voltage step's sign counts, or the plunge at cut-off would outvote the
                # rest.
                self._votes_a2 -= math.copysign(step_a**2, step_v * step_a)
        else:
            # At the mean of the two currents, noise that both readings share sums to nothing.
            self._drift_a -= step_v / voltage_v * (current_a + last_a) / 2
        self._last, self._peak_a = (voltage_v, current_a), max(self._peak_a, abs(current_a))
        self._readings += 1

    @property
    def sign(self) -> int:
        """The sign by many steps of load, or else by a strong drift, or else by weak evidence."""
        by_many_steps = _sign_beyond(self._votes_a2, _CHANCE_SIGMAS * math.sqrt(self._chance_a4))
        by_few_steps = _sign_beyond(self._votes_a2, _CLEAR_SHARE * self._total_a2)
        by_drift = _sign_beyond(self._drift_a, _CLEAR_DRIFT * self._peak_a)
        return by_many_steps or self.sign_by_trend or _sign_beyond(by_few_steps + by_drift, 0)

    @property
    def sign_by_trend(self) -> int:
        """The sign by a strong drift of the voltage, which is all that a slow run shows."""
        return _sign_beyond(self._drift_a, _STRONG_DRIFT * self._peak_a)

    @property
    def is_reversed(self) -> bool:
        """Whether the sign is so clearly reversed that it overrules a log's format."""
        is_plain = -self._votes_a2 > _REVERSED_SHARE * self._total_a2
        return self._readings > _MIN_READINGS and is_plain and self.sign < 0


def _sign_beyond(value: float, margin: float) -> int:
    return (value > margin) - (value < -margin)
