"""One use of a pack, a block at a time: heat, the lanes, any published filter, and the balance."""

import dataclasses
import math
from functools import cached_property
from typing import Any, NamedTuple

from msgspec.structs import replace

from hybat.battery.profile import Profile
from hybat.estimation.balance import Balance
from hybat.estimation.filters import PUBLISHED, FilterName
from hybat.estimation.filters.base import Estimate, Observation, Prior, SocFilter
from hybat.estimation.lanes import selector
from hybat.estimation.lanes.cell import AT, Gaussian
from hybat.estimation.lanes.lanes import Lanes
from hybat.estimation.memory import Memory
from hybat.estimation.pace import Paced
from hybat.estimation.soft_faults import SoftFaults
from hybat.estimation.state import PackState
from hybat.estimation.warmth import Thermal
from hybat.estimation.wear import FlightLearner, PackUse, Wear
from hybat.sensing import trust
from hybat.sensing.block import Block
from hybat.sensing.finding import Finding
from hybat.sensing.trust import MOST_WORN_GAIN, Trust
from hybat.snapshot import Snapshot

_GIVEN_SOC_ODDS = 9.0  # that a start which the user gives is right
# The share of the SOC's hidden variance that a forecast takes on. The rest is an error of the
# profile's axis, which moves the SOC and the cut-off together, and so leaves the time as it is.
# With only a label it takes none. Most of it is then the capacity's, which the covariance holds.
_HIDDEN_SHARE = 0.4
# The filter follows a lasting misfit slowly, lest the model's error pass for a fault. So a misfit
# is mostly a correction that is still to come, and a forecast takes it at once. This is the inverse
# of a usual curve's mean slope.
_SOC_PER_MISFIT_V = 1.4
_FOREIGN_REMARK = (
    "the temperature rose faster than the load could warm the pack, as a chip's or a barometer's "
    "does, and was set aside; if the pack stayed cool, set source.ignore_temperature"
)


class Reckoning(NamedTuple):
    """The result of one step.

    In `block`, estimates replace any failed reading, and the current sensor's offset has been taken
    off.
    """

    snapshot: Snapshot
    block: Block
    state: PackState


class Gauge:
    """Estimates the state of one pack, from its connection until it is swapped or charged.

    `now` is None before the first block. `wear` is what earlier uses taught.

    The lanes always run. A published filter takes the fused lane's place in giving the SOC.
    """

    def __init__(
        self, profile: Profile, filter_name: FilterName, wear: Wear, initial_soc: float | None
    ) -> None:
        self._profile, self._filter_name, self.wear = profile, filter_name, wear
        untold = Prior(
            capacity_ah=wear.capacity_ah,
            capacity_log_sigma=wear.capacity_log_sigma,
            resistance_ohm=wear.resistance_ohm,
        )
        told = dataclasses.replace(untold, soc=initial_soc, odds=_GIVEN_SOC_ODDS)
        self._lanes = Lanes(profile, untold, *([] if initial_soc is None else [told]))
        self._paced, self._balance = Paced(self._lanes), Balance(profile)
        self._thermal, self._learner = Thermal(profile), FlightLearner(profile)
        self.faults = SoftFaults(profile, wear.capacity_ah or profile.capacity_ah)
        self._loss_w, self._is_spoiled = 0.0, False
        self.now: Reckoning | None = None

    def step(self, finding: Finding, block: Block, memory: Memory | None) -> Reckoning:
        """Takes in one block.

        `memory` is one more prior for the start. Raises ArithmeticError on a numerical breakdown.
        """
        thermal, lanes, imbalance = self._thermal, self._lanes, self._balance.imbalance(block)
        if memory:
            lanes.priors += memory.priors(lanes.priors[0], self._profile, block)
        thermal.step(block.temperature_c, self._loss_w, block.duration_s)
        block = replace(block, temperature_c=None) if thermal.is_foreign else block
        now = Observation(
            block,
            thermal.temperature_c,
            finding.identification,
            imbalance,
            finding.trust,
            finding.is_beyond_suspicion,
            finding.handover_gain,
        )
        mean, believed = self._estimate(now)
        true = lanes.belief.state
        drop_v = self._profile.cell.ocv_v.at(true.soc) - believed.voltage_v / (1 + true.divider)
        self._loss_w = max(true.current_a * drop_v, 0.0)
        state = PackState(
            self._profile,
            mean,
            self._balance.update(believed, mean),
            thermal.temperature_c,
            thermal.warmth,
            self._belief_of(mean),
            (lanes.shares, lanes.rows),
            lanes.error,
            self._paced.knee,
            finding.resistance_scale,
        )
        self.faults.judge(state.belief)
        self._learner.add(believed, mean, state.temperature_c, finding.identification is not None)
        # Wear is what there is to learn. Any other error of the count is a sensor's fault.
        self._is_spoiled |= any(
            doubt in trust.HAS_LIED
            or (doubt in trust.DISPUTES and not 1 < (self.faults.odd_gain or 0) < MOST_WORN_GAIN)
            for doubt in finding.trust + self.doubts
        )
        use, odd = self.use(), self._balance.resistive
        is_measured = bool(self.wear.capacity_ah or (use and use.capacity_ah))
        snapshot = state.snapshot(block, imbalance.sob, odd[0] if odd else None, is_measured)
        self.now = Reckoning(
            replace(snapshot, cycles=self.wear.cycles + self._learner.cycles), believed, state
        )
        return self.now

    @property
    def doubts(self) -> Trust:
        return self.faults.doubts + (trust.TEMPERATURE_FOREIGN,) * self._thermal.is_foreign

    @property
    def remarks(self) -> dict[Any, str]:
        """Warnings for the user, keyed by subject so that a later one replaces an earlier one."""
        remarks: dict[Any, str] = self.faults.remarks(self._lanes.belief) if self.doubts else {}
        if self._thermal.is_foreign:
            remarks["temperature"] = _FOREIGN_REMARK
        if odd := self._balance.resistive:
            remarks["cell"] = f"cell {odd[0] + 1} has {odd[1]:.1f} times the others' resistance"
        return remarks

    @property
    def resistance_growth(self) -> float | None:
        """An odd cell's resistance over the others', or else the pack's over its lowest."""
        return odd[1] if (odd := self._balance.resistive) else self.wear.resistance_growth

    def use(self) -> PackUse | None:
        """What this use has taught. After a sensor fault it gives no capacity or resistance."""
        use = self._learner.flight()
        return PackUse(cycles=use.cycles, depth=use.depth) if use and self._is_spoiled else use

    @cached_property
    def _filter(self) -> SocFilter | None:
        """The chosen published filter, if any.

        It starts from a given SOC, or else from the one that the lanes found in the first voltage.
        """
        kind, start = PUBLISHED.get(self._filter_name), self._lanes.priors[-1]
        soc = self._lanes.belief.state.soc if start.soc is None or start.past_load else start.soc
        return kind and kind(self._profile, soc)

    def _estimate(self, now: Observation) -> tuple[Estimate, Block]:
        """The mean cell, and the block as the lanes believe it."""
        mean, block, true = self._paced.step(now), now.block, self._lanes.belief.state
        read_a = block.current_a - true.offset_a
        believed = replace(
            block, current_a=read_a if block.has_current else true.current_a / math.exp(true.gain)
        )
        if not trust.has_voltage(now.trust):
            believed = replace(
                believed, voltage_v=self._lanes.seen.expected_v, cell_voltages_v=None
            )
        if self._filter:
            given = replace(believed, current_a=block.current_a) if block.has_current else believed
            own = self._filter.step(replace(now, block=given))
            mean = mean if selector.standby(now.trust) else own
        if not math.isfinite(mean.soc + mean.soc_sigma + mean.capacity_ah):
            raise FloatingPointError("the filter's state is not finite")
        return mean, believed

    def _belief_of(self, mean: Estimate) -> Gaussian:
        """The state that forecasts start from.

        It has the SOC of `mean`, and a share of what its band adds to the filter's covariance.
        It includes the innovations' mean, so that a forecast starts at the measured voltage.
        """
        state, covariance = (each.copy() for each in self._lanes.belief)
        state[AT.soc] = mean.soc + _SOC_PER_MISFIT_V * self._lanes.noise.sure_misfit_v
        state[AT.error_v] += self._lanes.noise.bias_v
        covariance[AT.soc, AT.soc] += (_HIDDEN_SHARE if self._profile.fit else 0.0) * max(
            mean.soc_sigma**2 - covariance.item(AT.soc, AT.soc), 0.0
        )
        return Gaussian(state, covariance)
