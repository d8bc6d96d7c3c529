"""The charge that the pack can give at each power, and what a list of legs leaves of it.

A pack gives less charge at a higher power, since it sags to its cut-off sooner. So each leg draws
charge at its own current, and must also leave enough for the later legs at their power. A cold pack
that hovers from the start warms itself, while one that has cruised gently is still cold.

The pack's model is run at a few powers only. The margins of thousands of returns are interpolated
from those runs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hybat.estimation.state import PackState
from hybat.forecast.endurance import cautious_s, reach
from hybat.forecast.load import IDLE_C, Draw
from hybat.forecast.run import SIGMAS
from hybat.route.airframe import AirframeModel
from hybat.route.direct_return import ALLOWANCE, TOUCHDOWN_S
from hybat.route.legs import Leg, Mode
from hybat.route.power import Power

_POWER_STEP = 1.25  # The ratio between neighbouring powers at which the model is run.
_CRUISE_WARMING = 0.25  # The heat per ampere-hour on the wing, as a share of that in a hover.
_MOST_PRICES = 1000
# A run is repeated once the pack's SOC has moved this far, or after so many updates.
_STALE_SOC, _STALE_UPDATES = 0.03, 30


class UsableCharge(NamedTuple):
    """The charge that the pack gives at one constant power, until its cut-off."""

    amperes_per_w: float
    likely_ah: float
    cautious_ah: float


class Spent(NamedTuple):
    """Charge that has been drawn, and its standard deviation from the uncertainty of the power."""

    ah: float = 0.0
    sigma_ah: float = 0.0


class _Motion(NamedTuple):
    mode: Mode
    airspeed_m_s: float
    climb_m_s: float
    cruised_share: float  # The share of the capacity that was drawn on the wing before this leg.


class _Price(NamedTuple):
    """What one kind of leg draws each second, and the charge that is usable at its power."""

    ah_per_s: float
    sigma_share: float  # The relative standard deviation of that rate.
    likely_ah: float
    cautious_ah: float


class _RunKey(NamedTuple):
    step: int  # The power is `_POWER_STEP` raised to this.
    is_after_cruise: bool


class _KeptRun(NamedTuple):
    usable: UsableCharge
    held_ah: float  # The charge in the pack when the run was made.
    update: int


class ChargeBudget:
    """Gives the margin that a list of legs leaves, from cached runs of the pack's model."""

    def __init__(self, state: PackState, min_cell_v: float) -> None:
        self._state, self._min_cell_v = state, min_cell_v
        self._runs: dict[_RunKey, _KeptRun] = {}
        self._wanted: set[_RunKey] = set()
        self._prices: dict[_Motion, _Price] = {}
        self._held_ah, self._updates, self._shift_ah = _held_ah(state), 0, 0.0

    @property
    def capacity_ah(self) -> float:
        return self._state.mean.capacity_ah

    def follow(self, state: PackState, load_w: float | None, low_s: float | None) -> None:
        """Moves on to a newer state. At most one run is repeated, so that no update takes long.

        `low_s` is the cautious time that the pilot is told at `load_w`. It allows for the load's
        peaks and for a weak cell's knee, so every usable charge is shifted to agree with it.
        """
        self._state, self._held_ah, self._shift_ah = state, _held_ah(state), 0.0
        self._updates += 1
        stale_ah = _STALE_SOC * self.capacity_ah
        stale = [
            (run.update, key)
            for key, run in self._runs.items()
            if self._updates - run.update > _STALE_UPDATES
            or abs(run.held_ah - self._held_ah) > stale_ah
        ]
        for _, key in stale:
            if key not in self._wanted:
                del self._runs[key]
        if wanted := [each for each in stale if each[1] in self._wanted]:
            del self._runs[min(wanted)[1]]
        self._wanted, self._prices = set(), {}
        if load_w and low_s is not None:
            usable = self.usable_at(load_w)
            told_ah = usable.amperes_per_w * load_w * low_s / 3600
            self._shift_ah = told_ah - usable.cautious_ah if low_s else -math.inf

    def usable_at(self, power_w: float, cruised_ah: float = 0.0) -> UsableCharge:
        """The usable charge at a power, if `cruised_ah` of it is first drawn on the wing."""
        usable = self._between_steps(power_w, is_after_cruise=False)
        if cruised_ah > 0 and usable.likely_ah > 0:
            unwarmed = self._between_steps(power_w, is_after_cruise=True)
            usable = _between(usable, unwarmed, min(cruised_ah / usable.likely_ah, 1.0))
        per_w, likely_ah, cautious_ah = usable
        shift_ah = self._shift_ah if cautious_ah > 0 else 0.0
        return UsableCharge(per_w, max(likely_ah + shift_ah, 0.0), max(cautious_ah + shift_ah, 0.0))

    def spend(self, spent: Spent, power: Power, seconds: float) -> Spent:
        """Adds a leg's charge. The legs' errors add linearly, since they all come from one
        model.
        """
        ah_per_w = self.usable_at(power.watts).amperes_per_w * seconds / 3600
        return Spent(spent.ah + ah_per_w * power.watts, spent.sigma_ah + ah_per_w * power.sigma_w)

    def margin_s(
        self, legs: Sequence[Leg], airframe: AirframeModel, spent: Spent | None = None
    ) -> float | None:
        """The cautious charge left at the legs' tightest moment, as time at the landing's power.

        It is None if the power of a leg is unknown. `spent` was drawn before the first leg.
        """
        if not legs:
            return None
        (spent_ah, sigma_ah), least_ah, ah_per_s = spent or Spent(), math.inf, 0.0
        cruised_ah, last = spent_ah * airframe.has_wing, legs[-1]
        loads = [
            (leg.mode, leg.airspeed_m_s, leg.climb_m_s, ALLOWANCE * leg.duration_s) for leg in legs
        ]
        loads.append((last.mode, last.airspeed_m_s, 0.0, TOUCHDOWN_S))
        for mode, airspeed_m_s, climb_m_s, seconds in loads:
            is_on_wing = mode == "wing"
            cruised = 0.0 if is_on_wing else round(cruised_ah / self.capacity_ah, 2)
            key = _Motion(mode, round(airspeed_m_s, 1), round(climb_m_s, 2), cruised)
            if (price := self._prices.get(key) or self._price(key, airframe)) is None:
                return None
            ah_per_s, sigma_share, likely_ah, cautious_ah = price
            spent_ah += ah_per_s * seconds
            cruised_ah += ah_per_s * seconds * is_on_wing
            sigma_ah += ah_per_s * seconds * sigma_share
            # The pack's errors and the airframe's are independent, so they add as squares.
            allowance_ah = math.hypot(likely_ah - cautious_ah, SIGMAS * sigma_ah)
            least_ah = min(least_ah, likely_ah - allowance_ah - spent_ah)
        return least_ah / ah_per_s

    def _price(self, motion: _Motion, airframe: AirframeModel) -> _Price | None:
        """Works out a leg's draw, and caches it until the next state, since returns are
        much alike.
        """
        if (power := airframe.power(*motion[:3])) is None:
            return None
        per_w, *charges_ah = self.usable_at(power.watts, motion.cruised_share * self.capacity_ah)
        price = _Price(per_w * power.watts / 3600, power.sigma_w / power.watts, *charges_ah)
        if len(self._prices) >= _MOST_PRICES:
            self._prices.clear()
        self._prices[motion] = price
        return price

    def _between_steps(self, power_w: float, is_after_cruise: bool) -> UsableCharge:
        profile = self._state.profile
        least_w = IDLE_C * profile.capacity_ah * profile.cells * self._min_cell_v
        step, share = divmod(math.log(max(power_w, least_w), _POWER_STEP), 1)
        under, over = (self._kept(_RunKey(int(step) + n, is_after_cruise)) for n in (0, 1))
        return _between(under, over, share)

    def _kept(self, key: _RunKey) -> UsableCharge:
        """The result of a cached run, less the charge that has been drawn since it was made."""
        self._wanted.add(key)
        if (run := self._runs.get(key)) is None:
            run = self._runs[key] = _KeptRun(self._run(key), self._held_ah, self._updates)
        (per_w, likely_ah, cautious_ah), gone_ah = run.usable, run.held_ah - self._held_ah
        if not gone_ah:
            return run.usable
        return UsableCharge(
            per_w, max(likely_ah - gone_ah, 0.0), cautious_ah and max(cautious_ah - gone_ah, 0.0)
        )

    def _run(self, key: _RunKey) -> UsableCharge:
        state, min_cell_v, power_w = self._state, self._min_cell_v, _POWER_STEP**key.step
        if key.is_after_cruise:
            heat = state.warmth.heat
            heat = heat._replace(capacity_j_per_k=heat.capacity_j_per_k / _CRUISE_WARMING)
            state = state._replace(warmth=state.warmth._replace(heat=heat))
        draw = Draw(power_w / state.profile.cells)
        likely = reach(state, draw, min_cell_v)
        if likely.time_s <= 0 or likely.drawn_ah <= 0:
            return UsableCharge(1 / (min_cell_v * state.profile.cells), 0.0, 0.0)
        cautious_ah = likely.drawn_ah * cautious_s(state, draw, min_cell_v, likely) / likely.time_s
        return UsableCharge(
            3600 * likely.drawn_ah / likely.time_s / power_w, likely.drawn_ah, cautious_ah
        )


def _between(one: UsableCharge, other: UsableCharge, share: float) -> UsableCharge:
    return UsableCharge(
        one.amperes_per_w + share * (other.amperes_per_w - one.amperes_per_w),
        one.likely_ah + share * (other.likely_ah - one.likely_ah),
        one.cautious_ah + share * (other.cautious_ah - one.cautious_ah),
    )


def _held_ah(state: PackState) -> float:
    return float((state.cells.soc * state.cells.capacity_ah).min())
