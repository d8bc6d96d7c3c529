"""Keeping the outlook current without running the model forward on every block."""

import math

from msgspec.structs import replace

from hybat.battery.profile import Profile
from hybat.estimation.state import PackState
from hybat.forecast.anchor import DropAnchor
from hybat.forecast.endurance import Outlook, Plan, outlook
from hybat.forecast.load import Demand, RecentLoad
from hybat.forecast.power import PowerLimits, power_limits
from hybat.sensing.block import Block
from hybat.snapshot import Snapshot

# The forward runs cost more than the filter, and their answers change slowly.
_REFRESH_S = 20.0
_REFRESH_SOC = 0.01
_REFRESH_SHARE = 0.07  # of the load, or of the resistance


class Lookahead:
    def __init__(self, profile: Profile, plan: Plan) -> None:
        self._plan = plan
        self._load = RecentLoad(profile.capacity_ah)
        self._anchor = DropAnchor(profile)
        self.state: PackState | None = None
        self._run: tuple[Outlook, PowerLimits] | None = None
        self._demand = Demand(0.0, 0.0, None)
        self._soc = self._r0_ohm = self._age_s = self._seconds_per_soc = 0.0

    def add_to(self, snapshot: Snapshot, block: Block, state: PackState) -> Snapshot:
        self._anchor.add(block, state.mean, state.temperature_c)
        self.state = state = state._replace(drop_scale=self._anchor.scale)
        self._load.add(block)
        self._age_s += block.duration_s
        demand, soc = self._load.demand(), min(state.cells.soc.tolist())
        if self._run is None or self._has_aged(demand, soc, state.mean.circuit.r0_ohm):
            self._run = outlook(state, demand, self._plan), power_limits(state, self._plan)
            self._demand, self._soc, self._age_s = demand, soc, 0.0
            self._r0_ohm = state.mean.circuit.r0_ohm
            energy_j = 3600 * state.mean.capacity_ah * block.voltage_v * state.profile.cells
            self._seconds_per_soc = energy_j / (self._run[0].load_w or math.inf)
        return replace(
            snapshot, **self._carried_on(self._run[0], soc)._asdict(), **self._run[1]._asdict()
        )

    def _has_aged(self, demand: Demand, soc: float, r0_ohm: float) -> bool:
        then = self._demand
        moved_w = max(
            abs(demand.load_w - then.load_w),
            abs((demand.generator_w or 0.0) - (then.generator_w or 0.0)),
        )
        return (
            self._age_s >= _REFRESH_S
            or abs(soc - self._soc) > _REFRESH_SOC
            or abs(r0_ohm - self._r0_ohm) > _REFRESH_SHARE * r0_ohm
            or moved_w > _REFRESH_SHARE * max(then.load_w, then.generator_w or 0.0)
        )

    def _carried_on(self, then: Outlook, soc: float) -> Outlook:
        """The last run, less the charge that has gone since."""
        available = max(min(then.soc_available + soc - self._soc, soc, 1.0), 0.0)
        spent_s = (self._soc - soc) * self._seconds_per_soc

        def less(time_s: float | None) -> float | None:
            return time_s and max(time_s - spent_s, 0.0)

        return then._replace(
            soc_available=available,
            time_to_empty_s=less(then.time_to_empty_s),
            time_to_empty_low_s=less(then.time_to_empty_low_s),
            time_to_reserve_s=less(then.time_to_reserve_s),
            time_to_reserve_low_s=less(then.time_to_reserve_low_s),
            landing_margin_s=then.landing_margin_s and then.landing_margin_s - spent_s,
        )
