"""Keeping the outlook current without running the model forward on every block."""

from msgspec.structs import replace

from hybat.battery.model import chill
from hybat.battery.profile import Profile
from hybat.estimation.state import PackState
from hybat.forecast.load import Demand, RecentLoad
from hybat.forecast.outlook import Outlook, outlook
from hybat.forecast.plan import Plan
from hybat.forecast.power import PowerLimits, power_limits
from hybat.sensing.block import Block
from hybat.snapshot import Snapshot

# The runs cost more than the filter, so they are made only when their inputs have moved this far.
_REFRESH_S = 20.0
_REFRESH_SOC = 0.01
_REFRESH_SHARE = 0.04  # of the load, or of the resistance


class Lookahead:
    def __init__(self, profile: Profile, plan: Plan) -> None:
        self._plan = plan
        self._load = RecentLoad(profile.capacity_ah)
        self.state: PackState | None = None
        self._run: tuple[Outlook, PowerLimits] | None = None
        self._demand = self._load.demand()
        self._soc = self._log_resistance = self._age_s = 0.0

    def add_to(self, snapshot: Snapshot, block: Block, state: PackState) -> Snapshot:
        self.state = state
        self._load.add(block)
        self._age_s += block.duration_s
        demand, soc = self._load.demand(), min(state.cells.soc.tolist())
        log_resistance = state.sag.fast + chill(state.temperature_c)
        if self._run is None or self._has_aged(demand, soc, log_resistance):
            self._run = outlook(state, demand, self._plan), power_limits(state, self._plan)
            self._demand, self._soc, self._age_s = demand, soc, 0.0
            self._log_resistance = log_resistance
        return replace(
            snapshot, **self._carried_on(self._run[0], soc)._asdict(), **self._run[1]._asdict()
        )

    def roll_back(self) -> None:
        """The current sensor has lied for a while, so the recent load is not to be believed."""
        self._load.forget()
        self._run = None

    def _has_aged(self, demand: Demand, soc: float, log_resistance: float) -> bool:
        then = self._demand
        moved_w = max(
            abs(demand.load.mean_w - then.load.mean_w),
            abs((demand.generator_w or 0.0) - (then.generator_w or 0.0)) / 2,
        )
        return (
            self._age_s >= _REFRESH_S
            or abs(soc - self._soc) > _REFRESH_SOC
            or abs(log_resistance - self._log_resistance) > _REFRESH_SHARE
            or moved_w > _REFRESH_SHARE * max(then.load.mean_w, then.generator_w or 0.0)
            or demand.is_surging != then.is_surging
            or (demand.generator_w is None) != (then.generator_w is None)
        )

    def _carried_on(self, then: Outlook, soc: float) -> Outlook:
        """The last run, less the charge that has gone since."""
        gone = self._soc - soc
        share = gone / max(self._soc, _REFRESH_SOC)
        load_s, hover_s = share * (then.time_to_empty_s or 0.0), share * (then.hover_time_s or 0.0)

        def less(time_s: float | None, spent_s: float) -> float | None:
            return time_s and max(time_s - spent_s, 0.0)

        return then._replace(
            soc_available=max(min(then.soc_available - gone, soc, 1.0), 0.0),
            time_to_empty_s=less(then.time_to_empty_s, load_s),
            time_to_empty_low_s=less(then.time_to_empty_low_s, load_s),
            time_to_reserve_s=less(then.time_to_reserve_s, load_s),
            time_to_reserve_low_s=less(then.time_to_reserve_low_s, load_s),
            hover_time_s=less(then.hover_time_s, hover_s),
            hover_time_low_s=less(then.hover_time_low_s, hover_s),
            landing_margin_s=then.landing_margin_s and then.landing_margin_s - hover_s,
        )
