"""The quantities that the alarms watch.

Most functions give how far one quantity is beyond its limit: positive if it is beyond, negative if
it is within, and None if that is unknown.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct

from hybat.mission.requirements import AlarmLimits, Stage
from hybat.sensing import trust
from hybat.sensing.finding import Finding
from hybat.snapshot import Doubt, Snapshot

_OVER_VOLTAGE_V = 0.05  # above a full cell
_DIVIDER_ERROR = 0.015  # of a pack's total, where no taps are there to check it
_WORN_SIGMAS = 2.0  # the standard deviations by which health must be under its limit
_PLAN_TOLERANCE_S = 60.0  # by which a margin in flight may be under the planned one
_IMPLAUSIBLE = {
    trust.VOLTAGE_OFF_THE_TAPS,
    trust.CURRENT_IMPOSSIBLE,
    trust.GENERATOR_IMPOSSIBLE,
    trust.TEMPERATURE_IMPOSSIBLE,
    trust.TEMPERATURE_JUMPED,
}


class Bounds(NamedTuple):
    """The alarms' limits, with the pack's voltage range for one cell and its 1 C current."""

    limits: AlarmLimits
    min_cell_v: float
    max_cell_v: float
    one_c: float


class Signals(Struct, frozen=True):
    """Everything that an alarm may look at, for one snapshot."""

    estimate: Snapshot
    sensed: Finding
    stage: Stage | None
    bounds: Bounds
    resistance_growth: float | None

    @property
    def rate_c(self) -> float | None:
        """The current in C. One that has failed is 0 here, and so beyond no limit."""
        block = self.sensed.block
        return block.current_a / self.bounds.one_c if block else None

    @property
    def temperature_c(self) -> float | None:
        """The measured temperature, or else one that jumped and may yet be true."""
        measured_c = self.estimate.temperature_c
        return self.sensed.set_aside_c if measured_c is None else measured_c

    @property
    def is_disarmed(self) -> bool:
        return self.sensed.flight_state == "disarmed"


def under(value: float | None, limit: float | None) -> float | None:
    return None if value is None or limit is None else limit - value


def over(value: float | None, limit: float) -> float | None:
    return None if value is None else value - limit


def doubting(*doubts: Doubt) -> Callable[[Signals], bool]:
    """A condition that holds while any of these `Doubt` records is present."""
    wanted = frozenset(doubts)
    return lambda now: not wanted.isdisjoint(now.sensed.trust)


def is_implausible(now: Signals) -> bool:
    return any(doubt.channel == "tap" or doubt in _IMPLAUSIBLE for doubt in now.sensed.trust)


def is_clipped(now: Signals) -> bool:
    """Whether a reading is missing because it is beyond the board's range.

    A missing voltage counts only under load, since an unplugged pack has no current.
    """
    read, doubts = now.sensed.read, now.sensed.trust
    is_loaded = abs(read.current_a or 0.0) > trust.REST_C * now.bounds.one_c
    return trust.CURRENT_CLIPPED in doubts or (is_loaded and read.voltage_v is None)


def over_full(now: Signals) -> float | None:
    """The highest cell's volts over its limit. Without taps, the limit allows for the divider."""
    limit_v = now.bounds.max_cell_v + _OVER_VOLTAGE_V
    if len(cells_v := now.sensed.cells_v) == 1:
        limit_v += _DIVIDER_ERROR * now.bounds.max_cell_v
    return over(max(cells_v, default=None), limit_v)


def under_the_stage(now: Signals) -> float | None:
    """The volts by which one cell is under the mission stage's limits.

    A stage that sets none is left to `voltage_low`.
    """
    stage, lowest_v, pack_v = now.stage, now.sensed.lowest_cell_v, now.estimate.voltage_v
    if stage is None or not (stage.min_cell_v or stage.min_pack_v):
        return -1.0
    if lowest_v is None or pack_v is None:
        return None
    pack_share = ((stage.min_pack_v or 0.0) - pack_v) / max(pack_v, 1.0)
    return max((stage.min_cell_v or 0.0) - lowest_v, pack_share * lowest_v)


def low_charge(now: Signals) -> float | None:
    return under(now.estimate.soc_available, now.bounds.limits.low_soc_at(now.estimate.soc_sigma))


def spread(now: Signals) -> float | None:
    """The spread of the cells' SOC, beyond its limit."""
    return over(under(now.estimate.soc_min, now.estimate.soc_max), now.bounds.limits.max_soc_spread)


def offset(now: Signals) -> float | None:
    """The current sensor's offset in C, beyond its limit."""
    offset_a = now.estimate.current_offset_a
    return over(offset_a and abs(offset_a) / now.bounds.one_c, now.bounds.limits.max_offset_c)


def landing(now: Signals) -> float | None:
    """The seconds by which the hover time falls short of a landing.

    In the air, a margin that turns unknown does not clear the alarm.
    """
    margin_s = now.estimate.landing_margin_s
    return -math.inf if margin_s is None and not now.sensed.is_airborne else under(margin_s, 0.0)


def home(now: Signals) -> float | None:
    """The seconds by which the margin for the way home is under its reserve."""
    if now.is_disarmed:
        return -math.inf
    return under(now.estimate.home_margin_s, now.bounds.limits.home_reserve_s)


def is_as_planned(now: Signals) -> bool:
    """Whether the generator is sound, and the check before take-off showed a thin margin here."""
    planned_s, limit_s = now.estimate.planned_margin_s, now.bounds.limits.home_reserve_s
    is_sound = now.sensed.generator not in ("absent", "weak", "lost")
    return is_sound and planned_s is not None and planned_s < limit_s + _PLAN_TOLERANCE_S


def fuel_for_the_rest(now: Signals) -> float | None:
    """The seconds of fuel that are lacking, in flight and unless the generator is lost."""
    if not now.sensed.is_airborne or now.sensed.generator == "lost":
        return -math.inf
    return under(now.estimate.fuel_margin_s, 0.0)


def hover_heat(now: Signals) -> float | None:
    """The kelvins by which a hover would overheat the pack.

    It counts only before the flight, when something can still be done.
    """
    peak_c = now.estimate.peak_temperature_c
    return over(peak_c, now.bounds.limits.max_temperature_c) if now.is_disarmed else -math.inf


def power(now: Signals) -> float | None:
    """The share of the load that the pack could not hold for 60 s."""
    load_w, available_w = now.estimate.load_w, now.estimate.discharge_60s_w
    if available_w is None:
        return None
    return 1 - available_w / load_w if load_w else -1.0


def wear(now: Signals) -> float | None:
    """How far health or the growth of resistance is beyond its limit.

    Health is taken at the top of its band, so that a pack is called worn only when it surely is.
    """
    pack, limits = now.estimate, now.bounds.limits
    growth = (now.resistance_growth or 1.0) / limits.max_resistance_growth - 1
    if not (pack.health and pack.capacity_ah and pack.capacity_sigma_ah):
        return None if pack.capacity_ah is None else growth
    at_best = pack.health * (1 + _WORN_SIGMAS * pack.capacity_sigma_ah / pack.capacity_ah)
    return max(limits.min_health - at_best, growth)
