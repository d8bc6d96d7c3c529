"""Holding the pack at a chosen SOC in flight."""

from hybat.control.controller import Controller
from hybat.control.limiter import Limiter, Setpoint
from hybat.control.witness import Witness
from hybat.scalars import clip
from hybat.sensing.steps import Sensed
from hybat.sensing.trust import STALE_AFTER_S, bar_to_control

_FULL_CURRENT_AT_SOC = 0.05  # The full charge current is used this far under the target SOC.
# The largest discharge above the target, as a share of the charge current.
_MAX_DISCHARGE_SHARE = 0.5
_USUAL_RESISTANCE_SCALE = 1.2
# The policy gives up if the current's reading shifts by this share of the charge current.
_MOST_SHIFT_SHARE = 0.25


class ChargePolicy:
    """A proportional controller from the SOC to the battery's current.

    Unlike a routine, it does not abort when the generator is at its limit.
    """

    def __init__(self, target_soc: float, limiter: Limiter) -> None:
        self._target_soc, self._limiter = target_soc, limiter
        self._controller: Controller | None = None
        self._last_s = 0.0
        self._witness = Witness(_MOST_SHIFT_SHARE * limiter.ratings.charge_a)

    @property
    def has_given_up(self) -> bool:
        """Whether the current's reading has jumped by itself, so that no limit can be kept."""
        return self._witness.has_shifted

    def step(self, now: Sensed, soc: float | None) -> Setpoint | None:
        """The generator's setpoint, or None to leave it to its own regulator.

        It needs the generator's measured current. Without that, a stopped generator would be asked
        for its maximum, and would push it into the pack on starting.
        """
        self._witness.step(now)
        is_in_doubt = not now.is_clear or now.odd_gain or bar_to_control(now.trust)
        if soc is None or now.generator_a is None or is_in_doubt or self.has_given_up:
            self._controller = None
            return None
        if self._controller is None or abs(now.time_s - self._last_s) >= STALE_AFTER_S:
            self._controller = Controller(self._limiter, now)
        self._last_s = now.time_s
        share = clip((soc - self._target_soc) / _FULL_CURRENT_AT_SOC, -1.0, _MAX_DISCHARGE_SHARE)
        # A high apparent resistance means a current sensor that reads low, or a cold or worn pack.
        # Each calls for less current.
        share *= min(_USUAL_RESISTANCE_SCALE / now.resistance_scale, 1.0)
        # A rise that LMRLS has yet to follow counts twice, since noise makes it seem smaller.
        share /= max(self._witness.gain(now.step_ohm), 1.0) ** 2
        return self._controller.step(now, share * self._limiter.ratings.charge_a)
