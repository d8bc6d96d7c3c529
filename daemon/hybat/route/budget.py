"""The charge that the pack can give at each power, and what a list of legs leaves of it.

A pack gives less at a higher power, since it sags to its cut-off sooner. So a cruise spends charge
by its own current, while the landing after it must still be possible at the landing's power.
The pack's model is run at a few powers only, and thousands of returns are priced from those runs.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from hybat.estimation.state import PackState
from hybat.forecast.endurance import cautious_s, reach
from hybat.forecast.load import IDLE_C, Draw
from hybat.forecast.run import SIGMAS
from hybat.route.airframe import AirframeModel
from hybat.route.direct_return import ALLOWANCE, TOUCHDOWN_S
from hybat.route.legs import Leg
from hybat.route.power import Power

_POWER_STEP = 1.25  # between the powers that are run
_STALE_SOC, _STALE_UPDATES = 0.03, 30  # how far a run's pack may have moved on before it is rerun


class Ration(NamedTuple):
    """What the pack gives at one constant power, until its cut-off."""

    amperes_per_w: float
    likely_ah: float
    sure_ah: float


class Spent(NamedTuple):
    """Charge, and the standard deviation that the power's uncertainty gives it."""

    ah: float = 0.0
    sigma_ah: float = 0.0


class _KeptRun(NamedTuple):
    ration: Ration
    held_ah: float  # by the pack when it was run
    update: int


class ChargeBudget:
    def __init__(self, state: PackState, min_cell_v: float) -> None:
        self._state, self._min_cell_v = state, min_cell_v
        self._runs: dict[int, _KeptRun] = {}  # by the step of their power
        self._wanted: set[int] = set()
        self._held_ah, self._updates, self._shift_ah = _held_ah(state), 0, 0.0

    @property
    def capacity_ah(self) -> float:
        return self._state.mean.capacity_ah

    def follow(self, state: PackState, load_w: float | None, low_s: float | None) -> None:
        """Moves on to a newer state. At most one run is made again, so that no update takes long.

        `low_s` is the cautious time that the pilot is told at `load_w`. It knows of the load's
        peaks and of a weak cell's knee, so every ration is shifted to agree with it.
        """
        self._state, self._held_ah, self._shift_ah = state, _held_ah(state), 0.0
        self._updates += 1
        stale_ah = _STALE_SOC * self.capacity_ah
        stale = [
            (run.update, step)
            for step, run in self._runs.items()
            if self._updates - run.update > _STALE_UPDATES
            or abs(run.held_ah - self._held_ah) > stale_ah
        ]
        for _, step in stale:
            if step not in self._wanted:
                del self._runs[step]
        if wanted := [each for each in stale if each[1] in self._wanted]:
            del self._runs[min(wanted)[1]]
        self._wanted = set()
        if load_w and low_s is not None:
            ration = self.ration(load_w)
            told_ah = ration.amperes_per_w * load_w * low_s / 3600
            self._shift_ah = told_ah - ration.sure_ah if low_s else -math.inf

    def ration(self, power_w: float) -> Ration:
        profile = self._state.profile
        least_w = IDLE_C * profile.capacity_ah * profile.cells * self._min_cell_v
        place = math.log(max(power_w, least_w), _POWER_STEP)
        step = math.floor(place)
        under, over, share = self._at_step(step), self._at_step(step + 1), place - step
        per_w, likely_ah, sure_ah = (a + share * (b - a) for a, b in zip(under, over, strict=True))
        shift_ah = self._shift_ah if sure_ah > 0 else 0.0
        return Ration(per_w, max(likely_ah + shift_ah, 0.0), max(sure_ah + shift_ah, 0.0))

    def spend(self, spent: Spent, power: Power, seconds: float) -> Spent:
        """The errors of successive legs add up, since they come from one model."""
        ah_per_w = self.ration(power.watts).amperes_per_w * seconds / 3600
        return Spent(spent.ah + ah_per_w * power.watts, spent.sigma_ah + ah_per_w * power.sigma_w)

    def margin_s(
        self, legs: Iterable[Leg], airframe: AirframeModel, spent: Spent | None = None
    ) -> float | None:
        """What is surely left at the tightest moment, as time at the landing's power.

        None if the power of a leg is unknown. `spent` has gone before the first of them.
        """
        loads, last = list[tuple[Power | None, float]](), None
        for last in legs:
            power = airframe.power(last.mode, last.airspeed_m_s, last.climb_m_s)
            loads.append((power, ALLOWANCE * last.duration_s))
        if last is None:
            return None
        loads.append((airframe.power(last.mode, last.airspeed_m_s, 0.0), TOUCHDOWN_S))
        (spent_ah, sigma_ah), least_ah, ah_per_s = spent or Spent(), math.inf, 0.0
        for power, seconds in loads:
            if power is None:
                return None
            amperes_per_w, likely_ah, sure_ah = self.ration(power.watts)
            ah_per_s = amperes_per_w * power.watts / 3600
            spent_ah += ah_per_s * seconds
            sigma_ah += ah_per_s * seconds * power.sigma_w / power.watts
            # The pack's errors and the airframe's are independent, so they add as squares.
            doubt_ah = math.hypot(likely_ah - sure_ah, SIGMAS * sigma_ah)
            least_ah = min(least_ah, likely_ah - doubt_ah - spent_ah)
        return least_ah / ah_per_s

    def _at_step(self, step: int) -> Ration:
        """A run that was made earlier stands, less the charge that has gone since."""
        self._wanted.add(step)
        if (run := self._runs.get(step)) is None:
            run = _KeptRun(self._run(_POWER_STEP**step), self._held_ah, self._updates)
            self._runs[step] = run
        (per_w, likely_ah, sure_ah), gone_ah = run.ration, run.held_ah - self._held_ah
        if not gone_ah:
            return run.ration
        return Ration(per_w, max(likely_ah - gone_ah, 0.0), sure_ah and max(sure_ah - gone_ah, 0.0))

    def _run(self, power_w: float) -> Ration:
        state, min_cell_v = self._state, self._min_cell_v
        draw = Draw(power_w / state.profile.cells)
        likely = reach(state, draw, min_cell_v)
        if likely.time_s <= 0 or likely.drawn_ah <= 0:
            return Ration(1 / (min_cell_v * state.profile.cells), 0.0, 0.0)
        sure_ah = likely.drawn_ah * cautious_s(state, draw, min_cell_v, likely) / likely.time_s
        return Ration(3600 * likely.drawn_ah / likely.time_s / power_w, likely.drawn_ah, sure_ah)


def _held_ah(state: PackState) -> float:
    return float((state.cells.soc * state.cells.capacity_ah).min())
