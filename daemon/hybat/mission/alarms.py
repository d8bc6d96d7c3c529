"""One table of alarms, and the monitor that debounces them."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from hybat.mission.requirements import AlarmLimits, Stage
from hybat.sensing.screen import Fault
from hybat.sensing.watch import RawMeans
from hybat.snapshot import Snapshot

Level: TypeAlias = Literal["warning", "critical"]

_OVER_VOLTAGE_V = 0.05  # above a full cell
_WORN_SIGMAS = 2.0


class Signals(NamedTuple):
    """What the alarms watch, and the limits that they hold it to."""

    estimate: Snapshot
    raw: RawMeans
    faults: set[Fault]
    generator_is_lost: bool
    pack_has_changed: bool
    stage: Stage | None
    limits: AlarmLimits
    min_cell_v: float
    max_cell_v: float
    one_c: float
    resistance_growth: float | None
    is_disarmed: bool = False


class Alarm(NamedTuple):
    """Raised once `excess` has been above 0 for `raise_s`.

    Cleared once it has been at or below minus `hysteresis` for `clear_s`. An unknown excess, None,
    leaves it as it stands. The text has at most 34 characters, to fit an autopilot's message.
    """

    level: Level
    text: str
    excess: Callable[[Signals], float | None]
    hysteresis: float = 0.0
    raise_s: float = 0.0
    clear_s: float = 5.0
    means_low_battery: bool = False


def _under(value: float | None, limit: float | None) -> float | None:
    return None if value is None or limit is None else limit - value


def _over(value: float | None, limit: float, unit: float = 1.0) -> float | None:
    return None if value is None else value / unit - limit


def _under_the_stage(now: Signals) -> float | None:
    """In volts for one cell. Limits that are left to the cut-off belong to `voltage_low`."""
    stage, raw = now.stage, now.raw
    if stage is None or not (stage.min_cell_v or stage.min_pack_v):
        return -1.0
    if raw.lowest_cell_v is None or raw.voltage_v is None:
        return None
    pack_share = ((stage.min_pack_v or 0.0) - raw.voltage_v) / max(raw.voltage_v, 1.0)
    return max((stage.min_cell_v or 0.0) - raw.lowest_cell_v, pack_share * raw.lowest_cell_v)


def _spread(now: Signals) -> float | None:
    return _over(_under(now.estimate.soc_min, now.estimate.soc_max), now.limits.max_soc_spread)


def _offset(now: Signals) -> float | None:
    offset_a = now.estimate.current_offset_a
    return _over(offset_a and abs(offset_a), now.limits.max_offset_c, now.one_c)


def _landing(now: Signals) -> float | None:
    margin_s = now.estimate.landing_margin_s
    return -math.inf if margin_s is None and now.estimate.soc is not None else _under(margin_s, 0.0)


def _home(now: Signals) -> float | None:
    if now.is_disarmed:
        return -math.inf
    return _under(now.estimate.home_margin_s, now.limits.home_reserve_s)


def _hover_heat(now: Signals) -> float | None:
    """Only before the flight, when something can still be done about it."""
    peak_c = now.estimate.peak_temperature_c
    return _over(peak_c, now.limits.max_temperature_c) if now.is_disarmed else -math.inf


def _power(now: Signals) -> float | None:
    """As a share of the load."""
    load_w, available_w = now.estimate.load_w, now.estimate.discharge_60s_w
    if available_w is None:
        return None
    return 1 - available_w / load_w if load_w else -1.0


def _wear(now: Signals) -> float | None:
    """A pack is called worn only when it surely is."""
    pack, limits = now.estimate, now.limits
    if not (pack.health and pack.capacity_ah and pack.capacity_sigma_ah):
        return None
    at_best = pack.health * (1 + _WORN_SIGMAS * pack.capacity_sigma_ah / pack.capacity_ah)
    growth = (now.resistance_growth or 1.0) / limits.max_resistance_growth
    return max(limits.min_health - at_best, growth - 1)


# A verdict gives its reasons in this order, so causes stand before their effects.
ALARMS: dict[str, Alarm] = {
    "cell_count": Alarm(
        "critical", "the cell count does not fit", lambda now: "cell_count" in now.faults, raise_s=2
    ),
    "sensor_implausible": Alarm(
        "critical",
        "a sensor reads the impossible",
        lambda now: "implausible" in now.faults,
        raise_s=3,
    ),
    "sensor_reversed": Alarm(
        "critical", "the current's sign is reversed", lambda now: "reversed" in now.faults
    ),
    "sensor_stuck": Alarm("critical", "a sensor is stuck", lambda now: "stuck" in now.faults),
    "sensor_clipped": Alarm(
        "warning", "a sensor is out of its range", lambda now: "clipped" in now.faults, raise_s=2
    ),
    "sensor_stale": Alarm(
        "critical",
        "no usable voltage",
        lambda now: now.estimate.soc is None,
        clear_s=0,
    ),
    "current_missing": Alarm(
        "warning",
        "no current: going by voltage alone",
        lambda now: None if now.estimate.soc is None else now.estimate.current_a is None,
        raise_s=2,
    ),
    "current_offset": Alarm(
        "warning", "the current sensor has an offset", _offset, hysteresis=0.02, raise_s=30
    ),
    "pack_changed": Alarm(
        "warning", "the pack was swapped or charged", lambda now: now.pack_has_changed, clear_s=3
    ),
    "soc_low": Alarm(
        "warning",
        "available charge is low",
        lambda now: _under(now.estimate.soc_available, now.limits.soc_low),
        hysteresis=0.03,
        raise_s=3,
        means_low_battery=True,
    ),
    "soc_critical": Alarm(
        "critical",
        "available charge is critical",
        lambda now: _under(now.estimate.soc_available, now.limits.soc_critical),
        hysteresis=0.03,
        raise_s=3,
        means_low_battery=True,
    ),
    "landing_reserve": Alarm(
        "critical",
        "too little left for a landing",
        _landing,
        hysteresis=15,
        raise_s=3,
        means_low_battery=True,
    ),
    "power_low": Alarm(
        "warning", "the pack cannot carry the load", _power, hysteresis=0.1, raise_s=3
    ),
    "voltage_low": Alarm(
        "critical",
        "a cell is under its cut-off",
        lambda now: _under(now.raw.lowest_cell_v, now.min_cell_v),
        hysteresis=0.1,
        means_low_battery=True,
    ),
    "stage_voltage_low": Alarm(
        "critical",
        "voltage is under the stage's limit",
        _under_the_stage,
        hysteresis=0.05,
        means_low_battery=True,
    ),
    "voltage_high": Alarm(
        "critical",
        "a cell is over its maximum",
        lambda now: _over(now.raw.highest_cell_v, now.max_cell_v + _OVER_VOLTAGE_V),
        hysteresis=0.03,
    ),
    "discharge_high": Alarm(
        "critical",
        "discharge current is too high",
        lambda now: _over(now.raw.current_a, now.limits.max_discharge_c, now.one_c),
        hysteresis=0.2,
        raise_s=2,
    ),
    "charge_high": Alarm(
        "critical",
        "charge current is too high",
        lambda now: _over(now.raw.current_a, now.limits.max_charge_c, -now.one_c),
        hysteresis=0.2,
        raise_s=2,
    ),
    "temperature_high": Alarm(
        "critical",
        "the pack is too hot",
        lambda now: _over(now.estimate.temperature_c, now.limits.max_temperature_c),
        hysteresis=3,
        raise_s=3,
    ),
    "hover_hot": Alarm(
        "warning", "a hover would overheat the pack", _hover_heat, hysteresis=3, raise_s=3
    ),
    "temperature_low": Alarm(
        "warning",
        "the pack is cold",
        lambda now: _under(now.estimate.temperature_c, now.limits.min_temperature_c),
        hysteresis=3,
        raise_s=3,
    ),
    "imbalance": Alarm(
        "warning", "the cells are out of balance", _spread, hysteresis=0.03, raise_s=10
    ),
    "pack_worn": Alarm(
        "warning", "the pack is worn: retire it", _wear, hysteresis=0.03, raise_s=10
    ),
    "generator_lost": Alarm(
        "critical", "the generator has stopped", lambda now: now.generator_is_lost
    ),
    "fuel_low": Alarm(
        "warning",
        "fuel is low",
        lambda now: _under(now.estimate.fuel_fraction, now.limits.fuel_low),
        hysteresis=0.05,
        raise_s=3,
    ),
    "home_reserve": Alarm(
        "warning", "battery barely reaches home", _home, hysteresis=20, raise_s=3
    ),
}


class AlarmMonitor:
    def __init__(self) -> None:
        self._active: tuple[str, ...] = ()
        self._pending_s: dict[str, float] = {}

    def update(self, signals: Signals, elapsed_s: float) -> tuple[str, ...]:
        """The active codes, in the table's order."""
        were_pending_s, self._pending_s = self._pending_s, {}
        for code, alarm in ALARMS.items():
            excess = alarm.excess(signals)
            is_active = code in self._active
            if excess is None or (excess > -alarm.hysteresis if is_active else excess <= 0):
                continue
            pending_s = were_pending_s.get(code, 0.0) + elapsed_s
            if pending_s < (alarm.clear_s if is_active else alarm.raise_s):
                self._pending_s[code] = pending_s
            else:
                self._active = tuple(c for c in ALARMS if (c in self._active) != (c == code))
        return self._active


class Event(NamedTuple):
    """An alarm that has just been raised or cleared."""

    time_s: float
    code: str
    active: bool
    level: Level
    text: str


def alarm_events(time_s: float, before: tuple[str, ...], now: tuple[str, ...]) -> list[Event]:
    if before == now:
        return []
    return [
        Event(time_s, code, code in now, alarm.level, alarm.text)
        for code, alarm in ALARMS.items()
        if (code in now) != (code in before)
    ]
