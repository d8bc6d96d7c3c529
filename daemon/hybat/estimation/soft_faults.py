"""Reports the scale errors of the current and the voltage that the estimate shows.

The names are for the pilot and the limiter. The estimate allows for such a fault by itself.
"""

import math

from hybat.battery.profile import Profile
from hybat.estimation.lanes.cell import AT, SURE_SIGMAS, Gaussian
from hybat.sensing import trust
from hybat.sensing.latch import Latch
from hybat.sensing.trust import Trust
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


class SoftFaults:
    """Latches those faults. `known_ah` is the capacity by the pack's history or its profile."""

    def __init__(self, profile: Profile, known_ah: float) -> None:
        self._profile, self._known_ah = profile, known_ah
        self._count, self._divider = Latch(), Latch()
        # How many times as fast as counted the pack empties, while that is suspect.
        self.odd_gain: float | None = None

    def judge(self, belief: Gaussian) -> None:
        state, known = belief.state, math.log(self._profile.capacity_ah / self._known_ah)
        log_gain = state.gain + state.rate - known
        doubt = trust.COUNT_TOO_LOW if log_gain > 0 else trust.COUNT_TOO_HIGH
        _weigh(self._count, doubt, abs(log_gain), belief.sigma(AT.gain, AT.rate))
        self.odd_gain = None if self._count.state == "good" else math.exp(log_gain)
        # A built-in curve that is a little off looks like a divider, so it needs more certainty.
        sigma = belief.sigma(AT.divider) * (1 if self._profile.fit else 2)
        _weigh(self._divider, trust.VOLTAGE_MISSCALED, abs(state.divider), sigma)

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


def _weigh(latch: Latch, doubt: Doubt, size: float, sigma: float) -> None:
    sound, gross = _LIMITS[doubt]
    latch.weigh(size / max(gross, sound + SURE_SIGMAS * sigma), doubt, clears_at=_NAMED_SHARE)
