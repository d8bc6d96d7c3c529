"""Reports the scale errors of the current and the voltage that the estimate shows.

The names are for the pilot and the limiter. The estimate allows for such a fault by itself.
"""

import math

from hybat.battery.profile import Profile
from hybat.estimation.lanes.cell import AT, SURE_SIGMAS, Gaussian
from hybat.scalars import lagged
from hybat.sensing import trust
from hybat.sensing.latch import Latch
from hybat.sensing.trust import REST_C, Trust
from hybat.snapshot import Doubt

# A fault is reported once its estimate is beyond the first limit with 90 % certainty, and also
# beyond the second. The count's limits are logarithms of true over counted charge; usual wear and
# an optimistic label explain a fifth. The divider's limits are shares of the voltage.
_LIMITS = {
    trust.COUNT_TOO_LOW: (0.1, 0.26),
    trust.COUNT_TOO_HIGH: (0.2, 0.3),
    trust.VOLTAGE_MISSCALED: (0.008, 0.015),
}
_NAMED_SHARE = 0.6  # a fault clears when its evidence falls to this share of the threshold
# A fitted curve is trusted closely. Under a discharge, a bend that it lacks can pass for a fault
# until the pack is past it, so the evidence is then a mean over this much SOC.
_BORNE_OUT_SOC = 0.03


class SoftFaults:
    """Latches those faults. `known_ah` is the capacity by the pack's history or its profile."""

    def __init__(self, profile: Profile, known_ah: float) -> None:
        self._profile, self._known_ah = profile, known_ah
        self._count, self._divider = Latch(), Latch()
        self._evidence: dict[Latch, float] = {}
        # How many times as fast as counted the pack empties, while that is suspect.
        self.odd_gain: float | None = None

    def judge(self, belief: Gaussian, duration_s: float) -> None:
        """Takes in the belief at the end of a block that lasted `duration_s`."""
        state, one_c = belief.state, self._profile.capacity_ah
        e_folds = (
            state.current_a * duration_s / (3600 * one_c * _BORNE_OUT_SOC)
            if self._profile.fit and state.current_a > REST_C * one_c
            else math.inf
        )
        log_gain = state.gain + state.rate - math.log(one_c / self._known_ah)
        doubt = trust.COUNT_TOO_LOW if log_gain > 0 else trust.COUNT_TOO_HIGH
        self._weigh(self._count, doubt, abs(log_gain), belief.sigma(AT.gain, AT.rate), e_folds)
        self.odd_gain = None if self._count.state == "good" else math.exp(log_gain)
        # A built-in curve that is a little off looks like a divider, so it needs more certainty.
        sigma = belief.sigma(AT.divider) * (1 if self._profile.fit else 2)
        self._weigh(self._divider, trust.VOLTAGE_MISSCALED, abs(state.divider), sigma, e_folds)

    def _weigh(self, latch: Latch, doubt: Doubt, size: float, sigma: float, e_folds: float) -> None:
        sound, gross = _LIMITS[doubt]
        shown = size / max(gross, sound + SURE_SIGMAS * sigma)
        self._evidence[latch] = lagged(self._evidence.get(latch, shown), shown, e_folds)
        latch.weigh(self._evidence[latch], doubt, clears_at=_NAMED_SHARE)

    @property
    def doubts(self) -> Trust:
        return tuple(filter(None, (self._count.cause, self._divider.cause)))

    def remarks(self, belief: Gaussian) -> dict[Doubt, str]:
        """Warnings for the user.

        A pack that seems too large gets no figure: its curve may be at fault.
        """
        known_ah, check = self._known_ah, "check that, the current's scale and the chemistry"
        texts = {
            trust.COUNT_TOO_LOW: "by its voltage the pack holds about "
            f"{known_ah / (self.odd_gain or 1.0):.2g} Ah, not {known_ah:.3g}; {check}",
            trust.COUNT_TOO_HIGH: "the voltage falls more slowly than that of a pack of "
            f"{known_ah:.3g} Ah; {check}",
            trust.VOLTAGE_MISSCALED: f"the voltage seems to read {belief.state.divider:+.1%} off; "
            "check the power module against a meter",
        }
        return {doubt: texts[doubt] for doubt in self.doubts}
