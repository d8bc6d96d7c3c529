"""One use of a pack: its estimate, what that says of the sensors, and what it teaches."""

import math
from dataclasses import replace
from typing import NamedTuple

from hybat.battery.profile import Profile
from hybat.estimation.filters import FilterName
from hybat.estimation.filters.base import Prior
from hybat.estimation.lanes.cell import AT, Gaussian
from hybat.estimation.memory import Memory
from hybat.estimation.pack import PackEstimator, Reckoning
from hybat.estimation.wear import FlightLearner, PackUse, Wear
from hybat.sensing import trust
from hybat.sensing.block import Block
from hybat.sensing.latch import Latch
from hybat.sensing.stage import Finding
from hybat.sensing.trust import MOST_WORN_GAIN, Trust
from hybat.snapshot import Doubt

_GIVEN_SOC_ODDS = 9.0  # that a start which the user gives is right
_SURE_SIGMAS = 1.3  # nine chances in ten
_NAMED_SHARE = 0.6  # of the evidence that names a fault: under it, that fault is dropped again


class Limits(NamedTuple):
    """A soft fault is named once its estimate is beyond `gross`, and surely beyond `sound`."""

    sound: float
    gross: float
    doubt: Doubt


# The logarithm of the charge that goes for each that is counted. Usual wear explains a fifth.
_TOO_LOW, _TOO_HIGH = Limits(0.1, 0.24, trust.COUNT_TOO_LOW), Limits(0.2, 0.3, trust.COUNT_TOO_HIGH)
_DIVIDER = Limits(0.008, 0.015, trust.VOLTAGE_MISSCALED)


class Gauge:
    """`now` is None before the first block. `wear` is what earlier uses taught."""

    def __init__(
        self, profile: Profile, filter_name: FilterName, wear: Wear, initial_soc: float | None
    ) -> None:
        self._profile, self._filter_name, self.wear = profile, filter_name, wear
        self._unused = Prior(
            capacity_ah=wear.capacity_ah,
            capacity_log_sigma=wear.capacity_log_sigma,
            resistance_ohm=wear.resistance_ohm,
        )
        self._given = (
            []
            if initial_soc is None
            else [replace(self._unused, soc=initial_soc, odds=_GIVEN_SOC_ODDS)]
        )
        self._known_ah = wear.capacity_ah or profile.capacity_ah
        self._estimator: PackEstimator | None = None
        self._learner, self._count, self._divider = FlightLearner(profile), Latch(), Latch()
        self._is_spoiled = False
        self.now: Reckoning | None = None

    def step(self, finding: Finding, block: Block, memory: Memory | None) -> Reckoning:
        """`memory` is one more account of the start. Raises ArithmeticError on a breakdown."""
        if self._estimator is None:
            recalled = memory.priors(self._unused, self._profile, block) if memory else []
            priors = [self._unused, *self._given, *recalled]
            self._estimator = PackEstimator(self._profile, self._filter_name, *priors)
        self.now = now = self._estimator.step(block, finding)
        self._judge(now.state.belief)
        state, is_identified = now.state, finding.identification is not None
        self._learner.add(now.block, state.mean, state.temperature_c, is_identified)
        is_misscaled = self._count.cause and not 1 < (self.odd_gain or 1.0) < MOST_WORN_GAIN
        self._is_spoiled |= bool(is_misscaled or set(finding.trust) & set(trust.HAS_LIED))
        return now

    @property
    def doubts(self) -> Trust:
        return tuple(latch.cause for latch in (self._count, self._divider) if latch.cause)

    @property
    def remarks(self) -> dict[Doubt, str]:
        """For the user. A pack that seems too large gets no figure: its curve may be at fault."""
        if not (self.doubts and self.now):
            return {}
        state, check = self.now.state, "check that, the current's scale and the chemistry"
        texts = {
            trust.COUNT_TOO_LOW: f"by its voltage the pack holds about {state.mean.capacity_ah:.2g}"
            f" Ah, not {self._known_ah:.3g}; {check}",
            trust.COUNT_TOO_HIGH: f"the voltage falls more slowly than that of a pack of "
            f"{self._known_ah:.3g} Ah; {check}",
            trust.VOLTAGE_MISSCALED: f"the voltage seems to read {state.belief.state.divider:+.1%}"
            " off; check the power module against a meter",
        }
        return {doubt: texts[doubt] for doubt in self.doubts}

    @property
    def odd_gain(self) -> float | None:
        """How much faster the pack empties than is counted, if that is in doubt."""
        is_odd = self._count.state != "good" and self.now
        return self._known_ah / is_odd.state.mean.capacity_ah if is_odd else None

    @property
    def cycles(self) -> float:
        return self.wear.cycles + self._learner.cycles

    def use(self) -> PackUse | None:
        """One in which a sensor has lied teaches nothing of capacity or resistance."""
        use = self._learner.flight()
        return PackUse(cycles=use.cycles, depth=use.depth) if use and self._is_spoiled else use

    def _judge(self, belief: Gaussian) -> None:
        """Names the soft faults. They are for the pilot, since the estimate allows for them."""
        state, known = belief.state, math.log(self._profile.capacity_ah / self._known_ah)
        log_gain = state.gain + state.rate - known
        limits = _TOO_LOW if log_gain > 0 else _TOO_HIGH
        _weigh(self._count, limits, abs(log_gain), belief.sigma(AT.gain, AT.rate))
        # A built-in curve that is a little off looks like a divider, so it needs more certainty.
        sigma = belief.sigma(AT.divider) * (1 if self._profile.fit else 2)
        _weigh(self._divider, _DIVIDER, abs(state.divider), sigma)


def _weigh(latch: Latch, limits: Limits, size: float, sigma: float) -> None:
    evidence = min(size / limits.gross, size / (limits.sound + _SURE_SIGMAS * sigma))
    latch.weigh(evidence, limits.doubt, clears_at=_NAMED_SHARE)
