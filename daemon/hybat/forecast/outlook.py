"""Chooses the load that each time of the snapshot is for, and runs the forecasts."""

from functools import cache

from msgspec import Struct
from msgspec.structs import replace

from hybat.estimation.state import PackState
from hybat.forecast.endurance import RunExtent, cautious_s, reach
from hybat.forecast.load import GROUND_C, IDLE_C, Demand, Draw
from hybat.forecast.plan import Plan

_GROUND_PER_HOVER = 0.15  # under this share of the usual load, the aircraft is idling
_HARD_CRUISE_PER_HOVER = 0.4  # few VTOLs need more on the wing
# A multirotor's take-off is up to half again its hover. What flies on less is on its wings.
_WING_BORNE_PER_TAKE_OFF = 0.6


class Outlook(Struct, frozen=True):
    """The forecast's times and available charge. The fields are those of the snapshot."""

    soc_available: float
    load_w: float | None = None
    time_to_empty_s: float | None = None
    time_to_empty_low_s: float | None = None
    time_to_reserve_s: float | None = None
    time_to_reserve_low_s: float | None = None
    time_with_generator_s: float | None = None
    sustained: bool | None = None
    hover_time_s: float | None = None
    hover_time_low_s: float | None = None
    peak_temperature_c: float | None = None
    landing_margin_s: float | None = None


def outlook(state: PackState, demand: Demand, plan: Plan) -> Outlook:
    """Runs the pack to its cut-off under the present load, in a hover, and with the generator."""
    profile, mean, cells, *_ = state
    nominal_v = profile.cell.ocv_v(0.5)
    least_w = IDLE_C * mean.capacity_ah * nominal_v
    capacity_ah = cells.capacity_ah.item(state.weakest)

    @cache
    def run(draw: Draw) -> RunExtent:
        return reach(state, draw, plan.min_cell_v)

    @cache
    def low_s(draw: Draw) -> float:
        return cautious_s(state, draw, plan.min_cell_v, run(draw))

    set_w = (
        plan.hover.power_w / profile.cells + plan.hover.current_a * nominal_v if plan.hover else 0.0
    )
    load, hover = _loads(demand, set_w, (plan.cruise_w or 0.0) / profile.cells, least_w)
    # The landing is a hover, so what a configured one cannot draw is not available.
    hardest = hover if hover.mean_w >= load.mean_w and set_w else load
    if not set_w and demand.is_surging:  # or the percent would cave in at take-off, and climb back
        hardest = Draw(_WING_BORNE_PER_TAKE_OFF * load.mean_w)
    found = Outlook(max(cells.soc.item(state.weakest), 0.0))
    if hardest.mean_w >= least_w:
        found = Outlook(run(hardest).drawn_ah / capacity_ah)
    if not set_w:
        load, hover = _as_far_as_known(demand, load, hover, GROUND_C * mean.capacity_ah * nominal_v)
    if load.mean_w >= least_w:
        usual = run(load)
        reserve_s = usual.time_keeping_s(plan.reserve_soc * capacity_ah)
        found = replace(
            found,
            load_w=load.mean_w * profile.cells,
            time_to_empty_s=usual.time_s,
            time_to_empty_low_s=low_s(load),
            time_to_reserve_s=reserve_s,
            time_to_reserve_low_s=max(reserve_s - usual.time_s + low_s(load), 0.0),
        )
    if hover.mean_w >= least_w:
        found = replace(
            found,
            hover_time_s=run(hover).time_s,
            hover_time_low_s=low_s(hover),
            peak_temperature_c=run(hover).peak_temperature_c,
        )
        if plan.landing_s is not None and (set_w or demand.is_settled):
            found = replace(found, landing_margin_s=low_s(hover) - plan.landing_s)
    if demand.generator_w is None:
        return found
    net_w = demand.load.mean_w - demand.generator_w
    return replace(
        found,
        time_with_generator_s=run(Draw(net_w)).time_s if net_w >= least_w else None,
        sustained=demand.generator_w > least_w > net_w,
    )


def _loads(demand: Demand, set_w: float, cruise_w: float, least_w: float) -> tuple[Draw, Draw]:
    """What the battery would have to carry now, and in a hover.

    `set_w` is the configured hover and `cruise_w` the configured flight on the wing, or 0.
    """
    load = demand.load
    if set_w:
        hover = load if demand.is_settled and load.mean_w > set_w else Draw(set_w)
        if demand.generator == "lost":  # the true load will show soon, so a guess will do
            cruise_w = cruise_w or _HARD_CRUISE_PER_HOVER * set_w
        usual_w = cruise_w if demand.is_on_wing and cruise_w else set_w
        is_idling = load.mean_w < max(least_w, _GROUND_PER_HOVER * usual_w)
        if load.mean_w < usual_w and (demand.hover_is_next or is_idling or not demand.is_whole):
            load = Draw(usual_w)
        return load, hover
    if not demand.take_off_w:
        return load, Draw(0.0)
    is_wing_borne = load.mean_w < _WING_BORNE_PER_TAKE_OFF * demand.take_off_w
    return load, Draw(demand.take_off_w) if is_wing_borne else load


def _as_far_as_known(demand: Demand, load: Draw, hover: Draw, ground_w: float) -> tuple[Draw, Draw]:
    """Replaces or withholds loads that are less than a flight's, when no hover is configured.

    A time at such a load would mislead.
    """
    if not demand.is_whole and demand.generator in ("stopped", "running"):
        return Draw(0.0), Draw(0.0)
    if demand.hover_is_next and load.mean_w < max(ground_w, hover.mean_w):
        return hover, hover
    return load, hover
