"""Keeping the outlook current without running the model forward on every block."""

import math
from typing import NamedTuple

from msgspec.structs import asdict, replace

from hybat.battery.model import chill
from hybat.battery.profile import Profile
from hybat.estimation.state import PackState
from hybat.forecast.load import Demand, RecentLoad
from hybat.forecast.outlook import Outlook, outlook
from hybat.forecast.plan import Plan
from hybat.forecast.power import PowerLimits, power_limits
from hybat.sensing.block import Block
from hybat.sensing.finding import Finding
from hybat.snapshot import Snapshot

# The runs cost more than the filter, so they are made only when their inputs have moved this far.
_REFRESH_S = 60.0
_REFRESH_SOC, _REFRESH_PER_SOC = 0.005, 0.05  # and so much of the charge that is left
_REFRESH_SHARE = 0.04  # of the load, or of the resistance
_REFRESH_LOG_SIGMA = 0.3  # the growth of the logarithm of the SOC's standard deviation


class _Basis(NamedTuple):
    """The pack's state, as far as a run's result depends on it."""

    time_s: float
    soc: float
    log_resistance: float
    log_sigma: float
    is_at_a_knee: bool

    def has_left(self, then: "_Basis") -> bool:
        return (
            self.is_at_a_knee
            or then.is_at_a_knee
            or self.log_sigma - then.log_sigma > _REFRESH_LOG_SIGMA
            or self.time_s - then.time_s >= _REFRESH_S
            or abs(self.soc - then.soc) > _REFRESH_SOC + _REFRESH_PER_SOC * abs(self.soc)
            or abs(self.log_resistance - then.log_resistance) > _REFRESH_SHARE
        )


class Lookahead:
    """Adds the times and the power limits to each snapshot, and recomputes them when due."""

    def __init__(self, profile: Profile, plan: Plan) -> None:
        self._plan = plan
        self.load = RecentLoad(profile.capacity_ah)
        self.state: PackState | None = None
        self._outlook: tuple[Outlook, _Basis, Demand] | None = None
        self._limits: tuple[PowerLimits, _Basis] | None = None
        self._time_s, self._is_giving_way = 0.0, False
        self._saw_a_share = self._is_vtol = False

    def add_to(
        self, snapshot: Snapshot, block: Block, state: PackState, finding: Finding
    ) -> Snapshot:
        self.state = state
        self._follow_the_load(block, finding)
        self._time_s += block.duration_s
        regime, is_leaving = finding.read.regime, finding.flight_state in ("disarmed", "take_off")
        self._is_vtol |= regime in ("vtol_hover", "vtol_cruise")
        demand = self.load.demand()._replace(
            hover_is_next=is_leaving or regime == "vtol_hover",
            is_on_wing=not is_leaving and self._is_vtol and regime != "vtol_hover",
            generator=finding.generator,
        )
        soc = min(state.cells.soc.tolist())
        log_resistance = math.log(state.mean.fast_scale) + chill(state.temperature_c)
        now = _Basis(
            self._time_s, soc, log_resistance, math.log(state.mean.soc_sigma), state.knee.shows
        )
        last = before = self._outlook
        if last is None or now.has_left(last[1]) or _has_changed(demand, last[2]):
            last = self._outlook = outlook(state, demand, self._plan), now, demand
        # The limits give way for one block, so that both do not hold up the daemon's loop at once.
        self._is_giving_way = last is not before and not self._is_giving_way
        if self._limits is None or (not self._is_giving_way and now.has_left(self._limits[1])):
            self._limits = power_limits(state, self._plan), now
        carried_on = _carried_on(last[0], last[1].soc, soc)
        return replace(snapshot, **asdict(carried_on), **asdict(self._limits[0]))

    def _follow_the_load(self, block: Block, finding: Finding) -> None:
        """Feeds the load tracker, and restarts it when an unmeasured generator is lost.

        Until then the battery carried only a part of the load.
        """
        if block.generator_current_a is not None or block.generator_setpoint_a is not None:
            self._saw_a_share = False
        elif finding.generator != "lost":
            self._saw_a_share = finding.generator != "absent"
        elif self._saw_a_share:
            self._saw_a_share = False
            self.load.start_over()
        self.load.add(block, finding.is_beyond_suspicion, finding.generator in ("running", "weak"))


def _has_changed(demand: Demand, then: Demand) -> bool:
    moved_w = max(
        abs(demand.load.mean_w - then.load.mean_w),
        abs((demand.generator_w or 0.0) - (then.generator_w or 0.0)) / 2,
    )
    has_moved = moved_w > _REFRESH_SHARE * max(then.load.mean_w, then.generator_w or 0.0)
    return has_moved or _case_of(demand) != _case_of(then)


def _case_of(demand: Demand) -> tuple[object, ...]:
    """All that chooses which load the times are for."""
    phase = demand.is_surging, demand.hover_is_next, demand.is_on_wing
    return *phase, demand.generator, demand.generator_w is None, demand.is_whole


def _carried_on(then: Outlook, then_soc: float, soc: float) -> Outlook:
    """The last run, less the charge that has gone since."""
    gone = then_soc - soc
    share = gone / max(then.soc_available, _REFRESH_SOC)
    load_s, hover_s = share * (then.time_to_empty_s or 0.0), share * (then.hover_time_s or 0.0)

    def less(time_s: float | None, spent_s: float) -> float | None:
        return time_s and max(time_s - spent_s, 0.0)

    return replace(
        then,
        soc_available=max(min(then.soc_available - gone, soc, 1.0), 0.0),
        time_to_empty_s=less(then.time_to_empty_s, load_s),
        time_to_empty_low_s=less(then.time_to_empty_low_s, load_s),
        time_to_reserve_s=less(then.time_to_reserve_s, load_s),
        time_to_reserve_low_s=less(then.time_to_reserve_low_s, load_s),
        hover_time_s=less(then.hover_time_s, hover_s),
        hover_time_low_s=less(then.hover_time_low_s, hover_s),
        landing_margin_s=then.landing_margin_s and then.landing_margin_s - hover_s,
    )
