"""What a pack's flights have taught about its ageing, and what that leads one to expect."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate
from hybat.sensing.block import Block

# A flight teaches the capacity only if it spans this much SOC and ends this sure of it.
_MIN_DEPTH = 0.3
_MAX_CAPACITY_LOG_SIGMA = 0.05
# The model's error repeats on each flight, so many flights know no more than this.
_MIN_CAPACITY_LOG_SIGMA = 0.025
# The uncertainty of the capacity loss, over that loss: a pack may age twice as fast as is typical,
# or not at all.
_LOSS_SIGMA = 1.0

# Resistance is compared only where it depends little on SOC and temperature.
_RESISTANCE_SOC_RANGE = (0.3, 0.95)
_RESISTANCE_RANGE_C = (10.0, 45.0)
_MIN_IDENTIFICATIONS = 15  # the fewest that give a flight's resistance
_SETTLED_SOC_SIGMA = 0.08  # a less certain estimate teaches nothing
_MIN_CYCLES = 0.01  # less is not recorded as a use


@dataclass(frozen=True, kw_only=True)
class PackUse:
    """One use of the pack. What it did not teach is None.

    `cycles` is the charge drawn over the capacity, and `depth` the span of SOC. The resistance
    is the whole pack's, to a pulse of half a minute at half charge and 25 °C.
    """

    cycles: float
    depth: float
    capacity_ah: float | None = None
    capacity_sigma_ah: float | None = None
    resistance_ohm: float | None = None
    resistance_sigma_ohm: float | None = None


@dataclass(frozen=True, kw_only=True)
class Wear:
    """What to expect of the pack. Where no flight has taught anything, the profile holds."""

    cycles: float = 0.0
    capacity_ah: float | None = None
    capacity_log_sigma: float | None = None
    resistance_ohm: float | None = None
    least_resistance_ohm: float | None = None

    @property
    def resistance_growth(self) -> float | None:
        ohm, least_ohm = self.resistance_ohm, self.least_resistance_ohm
        return ohm / least_ohm if ohm and least_ohm else None

    def after(self, flights: Sequence[PackUse], profile: Profile) -> "Wear":
        loss_per_cycle = CHEMISTRIES[profile.chemistry].loss_per_cycle
        return reduce(lambda wear, flight: wear._after(flight, loss_per_cycle), flights, self)

    def _after(self, flight: PackUse, loss_per_cycle: float) -> "Wear":
        """The wear after one more use.

        If that use measured no capacity, the typical loss is assumed.
        """
        capacity_ah, log_sigma = self.capacity_ah, self.capacity_log_sigma
        if flight.capacity_ah and flight.capacity_sigma_ah:  # it started from what came before
            capacity_ah = flight.capacity_ah
            log_sigma = max(flight.capacity_sigma_ah / capacity_ah, _MIN_CAPACITY_LOG_SIGMA)
        elif capacity_ah and log_sigma:
            loss = loss_per_cycle * flight.cycles
            capacity_ah, log_sigma = capacity_ah * math.exp(-loss), log_sigma + _LOSS_SIGMA * loss

        ohm, least_ohm = self.resistance_ohm, self.least_resistance_ohm
        if flight.resistance_ohm:
            ohm = math.sqrt(flight.resistance_ohm * (ohm or flight.resistance_ohm))
            least_ohm = min(ohm, least_ohm or ohm)
        return Wear(
            cycles=self.cycles + flight.cycles,
            capacity_ah=capacity_ah,
            capacity_log_sigma=log_sigma,
            resistance_ohm=ohm,
            least_resistance_ohm=least_ohm,
        )


class FlightLearner:
    """Collects the cycles, depth, capacity and resistance that one use of the pack shows."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self.cycles = 0.0
        self._lowest_soc, self._highest_soc = math.inf, -math.inf
        self._counted: Estimate | None = None
        self._identifications, self._log_scales = 0, 0.0

    def add(self, block: Block, now: Estimate, temperature_c: float, is_identified: bool) -> None:
        self.cycles += max(block.current_a, 0.0) * block.duration_s / (3600 * now.capacity_ah)
        if not block.has_current or now.soc_sigma > _SETTLED_SOC_SIGMA:
            return
        self._counted = now
        self._lowest_soc = min(self._lowest_soc, now.soc)
        self._highest_soc = max(self._highest_soc, now.soc)
        if (
            is_identified
            and _RESISTANCE_SOC_RANGE[0] < now.soc < _RESISTANCE_SOC_RANGE[1]
            and _RESISTANCE_RANGE_C[0] < temperature_c < _RESISTANCE_RANGE_C[1]
        ):
            self._identifications += 1
            self._log_scales += math.log(now.fast_scale)

    def flight(self) -> PackUse | None:
        """The use so far, or None if the pack has hardly been used."""
        if self.cycles < _MIN_CYCLES:
            return None
        depth, last = max(self._highest_soc - self._lowest_soc, 0.0), self._counted
        if last is None or min(depth, self.cycles) < _MIN_DEPTH:
            return PackUse(cycles=self.cycles, depth=depth)
        is_sure, count = last.capacity_log_sigma < _MAX_CAPACITY_LOG_SIGMA, self._identifications
        mean_ohm = self._profile.resistance_ohm * math.exp(self._log_scales / max(count, 1))
        ohm = mean_ohm if count >= _MIN_IDENTIFICATIONS else None
        return PackUse(
            cycles=self.cycles,
            depth=depth,
            capacity_ah=last.capacity_ah if is_sure else None,
            capacity_sigma_ah=last.capacity_ah * last.capacity_log_sigma if is_sure else None,
            resistance_ohm=ohm,
            resistance_sigma_ohm=ohm and ohm * last.resistance_log_sigma,
        )
