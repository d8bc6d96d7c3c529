"""The table of all alarms, and the monitor that debounces them."""

from collections.abc import Callable, Collection
from typing import Literal, NamedTuple, TypeAlias

from hybat.mission import signals
from hybat.mission.signals import Signals, doubting
from hybat.sensing import trust
from hybat.sensing.trust import LONGEST_REPEAT_S, Trust

Level: TypeAlias = Literal["warning", "critical"]

_ESTIMATE = ("voltage", "current")  # The channels on which the SOC estimate rests.
_ALLOWED_FOR = trust.COUNT_TOO_LOW, trust.VOLTAGE_MISSCALED
_RECHARGE = "Charge the pack, or fit a full one."


class Alarm(NamedTuple):
    """One alarm: its words, its condition and its debouncing.

    `excess` says how far the watched quantity is beyond its limit. The alarm is raised once that
    has been above 0 for `raise_s`, and cleared once it has been at or below minus `hysteresis` for
    `clear_s`. An unknown excess (None) changes nothing.

    `text` has at most 34 characters, so that it fits an autopilot's message. `advice` is for the
    crew on the ground; calls.py has what a pilot is told in the air. `rests_on` names the sensor
    channels that the alarm depends on. It is not announced while one of the alarms in `follows` is
    active, because that one is its cause.
    """

    level: Level
    text: str
    advice: str
    excess: Callable[[Signals], float | None]
    hysteresis: float = 0.0
    raise_s: float = 0.0
    clear_s: float = 5.0
    means_low_battery: bool = False
    rests_on: tuple[str, ...] = ()
    follows: tuple[str, ...] = ()


def _low_battery(
    level: Level,
    text: str,
    advice: str,
    excess: Callable[[Signals], float | None],
    hysteresis: float,
    follows: tuple[str, ...] = (),
) -> Alarm:
    follows = ("pack_disconnected", *follows)
    return Alarm(level, text, advice, excess, hysteresis, 3.0, 5.0, True, _ESTIMATE, follows)


# A verdict gives its reasons in this order, so causes stand before their effects.
ALARMS: dict[str, Alarm] = {
    "pack_disconnected": Alarm(
        "critical",
        "the pack is not connected",
        "Connect it, and check its plug.",
        doubting(trust.NO_PACK, trust.OFF_THE_BUS),
        clear_s=0,
    ),
    "cell_count": Alarm(
        "critical",
        "the cell count does not fit",
        "Connect the right pack, or correct battery.cells.",
        doubting(trust.VOLTAGE_IMPOSSIBLE),
        raise_s=2,
    ),
    "sensor_implausible": Alarm(
        "critical",
        "a sensor reads the impossible",
        "Check the balance lead and the thermometer.",
        signals.is_implausible,
        raise_s=LONGEST_REPEAT_S + 1,
    ),
    "sensor_reversed": Alarm(
        "critical",
        "the current's sign is reversed",
        "Turn the current sensor round.",
        doubting(trust.CURRENT_REVERSED),
    ),
    "sensor_stuck": Alarm(
        "critical",
        "a sensor is stuck",
        "Check the sensors' wiring and supply.",
        doubting(trust.CURRENT_STUCK, trust.VOLTAGE_STUCK),
    ),
    "sensor_clipped": Alarm(
        "warning",
        "a sensor is out of its range",
        "Fit a sensor with a wider range.",
        signals.is_clipped,
        raise_s=2,
    ),
    "sensor_stale": Alarm(
        "critical",
        "no usable voltage",
        "Check the sensor's cable.",
        lambda now: now.estimate.soc is None,
        clear_s=0,
        follows=("pack_disconnected", "cell_count"),
    ),
    "voltage_untrusted": Alarm(
        "warning",
        "the voltage reading is not trusted",
        "Check it against a meter, and that bit 6 (64) of that battery's BATT_OPTIONS is clear.",
        doubting(trust.VOLTAGE_COMPENSATED, trust.VOLTAGE_MISSCALED),
        clear_s=20,
    ),
    "current_untrusted": Alarm(
        "warning",
        "the current sensor is not trusted",
        "Check the sensor. Meanwhile hybat goes by the voltage alone.",
        doubting(*trust.CURRENT_HAS_LIED),
        follows=("sensor_reversed", "sensor_stuck"),
    ),
    "current_missing": Alarm(
        "warning",
        "no current: going by voltage alone",
        "Check the current sensor's cable.",
        lambda now: None if now.estimate.soc is None else now.estimate.current_a is None,
        raise_s=2,
        follows=("current_untrusted", "sensor_clipped", "sensor_implausible"),
    ),
    "capacity_suspect": Alarm(
        "warning",
        "the capacity does not fit",
        "Check the capacity that is set, the current sensor's scale, and each parallel pack.",
        doubting(*trust.DISPUTES),
        clear_s=60,
    ),
    "current_offset": Alarm(
        "warning",
        "the current sensor has an offset",
        "hybat allows for it. Trim the sensor before the next flight.",
        signals.offset,
        hysteresis=0.02,
        raise_s=30,
        follows=("current_untrusted", "capacity_suspect"),
    ),
    "temperature_untrusted": Alarm(
        "warning",
        "the temperature is not the pack's",
        "It rose faster than the load can warm the pack. "
        "If the pack is cool, set source.ignore_temperature.",
        doubting(trust.TEMPERATURE_FOREIGN),
    ),
    "pack_changed": Alarm(
        "warning",
        "the pack was swapped or charged",
        "Wait a few seconds for the new estimate.",
        lambda now: now.sensed.is_new_pack,
        clear_s=3,
    ),
    "soc_low": _low_battery(
        "warning",
        "available charge is low",
        _RECHARGE,
        signals.low_charge,
        hysteresis=0.03,
        follows=("soc_critical",),
    ),
    "soc_critical": _low_battery(
        "critical",
        "available charge is critical",
        _RECHARGE,
        lambda now: signals.under(now.estimate.soc_available, now.bounds.limits.soc_critical),
        hysteresis=0.03,
    ),
    "landing_reserve": _low_battery(
        "critical", "too little left for a landing", _RECHARGE, signals.landing, hysteresis=15
    ),
    "power_low": Alarm(
        "warning",
        "the pack cannot carry the load",
        "Charge or warm the pack, or lighten the aircraft.",
        signals.power,
        hysteresis=0.1,
        raise_s=3,
        rests_on=_ESTIMATE,
        follows=("pack_disconnected", "soc_critical"),
    ),
    "voltage_low": Alarm(
        "critical",
        "a cell is under its cut-off",
        "Check each cell before the pack is charged or flown.",
        lambda now: signals.under(now.sensed.lowest_cell_v, now.bounds.min_cell_v),
        hysteresis=0.1,
        means_low_battery=True,
        rests_on=("voltage",),
    ),
    "stage_voltage_low": Alarm(
        "critical",
        "voltage is under the stage's limit",
        "Charge or warm the pack, or lighten the aircraft.",
        signals.under_the_stage,
        hysteresis=0.05,
        means_low_battery=True,
        rests_on=("voltage",),
        follows=("voltage_low",),
    ),
    "voltage_high": Alarm(
        "critical",
        "a cell is over its maximum",
        "Stop charging, and check the generator's voltage, the chemistry and battery.full_cell_v.",
        signals.over_full,
        hysteresis=0.03,
        rests_on=("voltage",),
    ),
    "discharge_high": Alarm(
        "critical",
        "discharge current is too high",
        "Ease the load.",
        lambda now: signals.over(now.rate_c, now.bounds.limits.max_discharge_c),
        hysteresis=0.2,
        raise_s=2,
        rests_on=("current",),
    ),
    "charge_high": Alarm(
        "critical",
        "charge current is too high",
        "Turn the generator down.",
        lambda now: signals.under(now.rate_c, -now.bounds.limits.max_charge_c),
        hysteresis=0.2,
        raise_s=2,
        rests_on=("current",),
        follows=("sensor_reversed",),
    ),
    "temperature_high": Alarm(
        "critical",
        "the pack is too hot",
        "Let it cool away from anything that burns.",
        lambda now: signals.over(now.temperature_c, now.bounds.limits.max_temperature_c),
        hysteresis=3,
        raise_s=3,
        rests_on=("temperature",),
    ),
    "hover_hot": Alarm(
        "warning",
        "a hover would overheat the pack",
        "Start with a cooler or larger pack, or a lighter aircraft.",
        signals.hover_heat,
        hysteresis=3,
        raise_s=3,
        follows=("temperature_high",),
    ),
    "temperature_low": Alarm(
        "warning",
        "the pack is cold",
        "Warm it before take-off.",
        lambda now: signals.under(now.temperature_c, now.bounds.limits.min_temperature_c),
        hysteresis=3,
        raise_s=3,
        rests_on=("temperature",),
        follows=("sensor_implausible",),
    ),
    "imbalance": Alarm(
        "warning",
        "the cells are out of balance",
        "Balance the pack before the next flight.",
        signals.spread,
        hysteresis=0.03,
        raise_s=10,
    ),
    "pack_worn": Alarm(
        "warning",
        "the pack is worn: retire it",
        "Replace it before the next flight.",
        signals.wear,
        hysteresis=0.03,
        raise_s=10,
        follows=("capacity_suspect",),
    ),
    "generator_lost": Alarm(
        "critical",
        "the generator has stopped",
        "Find out why before the next flight.",
        lambda now: now.sensed.generator == "lost",
        clear_s=0,
    ),
    "generator_weak": Alarm(
        "warning",
        "the generator is fading",
        "Check the engine, and that the aircraft is not too heavy for it.",
        lambda now: now.sensed.generator == "weak",
        clear_s=20,
        follows=("generator_lost",),
    ),
    "fuel_low": Alarm(
        "warning",
        "fuel is low",
        "Fill the tank.",
        lambda now: signals.under(now.estimate.fuel_fraction, now.bounds.limits.fuel_low),
        hysteresis=0.05,
        raise_s=3,
    ),
    "fuel_short": Alarm(
        "warning",
        "the fuel may not last the mission",
        "Fill the tank, or shorten the mission.",
        signals.fuel_for_the_rest,
        hysteresis=60,
        raise_s=10,
        follows=("fuel_low",),
    ),
    "home_reserve": Alarm(
        "warning",
        "the battery may not reach home",
        "Stay nearer home, or know where to land.",
        signals.home,
        hysteresis=20,
        raise_s=3,
        rests_on=_ESTIMATE,
        follows=("pack_disconnected",),
    ),
}


def causes(codes: Collection[str]) -> list[str]:
    """The alarms to tell a pilot of: all but those that only follow from another active one."""
    return [
        code for code in codes if not (code in ALARMS and set(ALARMS[code].follows) & set(codes))
    ]


def doubted(codes: tuple[str, ...], doubts: Trust) -> tuple[str, ...]:
    """The alarms among `codes` that depend on a doubted sensor channel.

    A failed channel is no longer used, so no alarm depends on it, unless its reading has jumped. A
    wrong scale does not count either, because the estimate has corrected for it.
    """
    channels = {
        doubt.channel
        for doubt in doubts
        if (doubt.state == "doubted" and doubt not in _ALLOWED_FOR) or doubt in trust.JUMPS
    }
    return tuple(code for code in codes if channels.intersection(ALARMS[code].rests_on))


def without_the_planned(codes: tuple[str, ...], now: Signals) -> dict[str, tuple[str, ...]]:
    """Splits the active alarms into the snapshot's `alarms` and `planned_alarms`.

    A thin margin is no alarm on a stretch where the pre-flight check showed it, since the operator
    has accepted that.
    """
    planned = ("home_reserve",) if "home_reserve" in codes and signals.is_as_planned(now) else ()
    return {"alarms": tuple(c for c in codes if c not in planned), "planned_alarms": planned}


class AlarmMonitor:
    """Debounces every alarm's condition, and keeps the list of active alarms."""

    def __init__(self) -> None:
        self._active: tuple[str, ...] = ()
        self._pending_s: dict[str, float] = {}

    def resume(self, codes: Collection[str]) -> None:
        """Takes over the alarms from before a restart. Each stays active until it is seen
        to clear.
        """
        self._active = tuple(code for code in ALARMS if code in codes or code in self._active)

    def update(self, now: Signals, elapsed_s: float) -> tuple[str, ...]:
        """Advances by `elapsed_s`, and returns the active alarms' codes in the table's order."""
        were_pending_s, self._pending_s = self._pending_s, {}
        for code, alarm in ALARMS.items():
            excess = alarm.excess(now)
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
    is_news: bool = True  # False if the alarm only follows from another, which the pilot hears of.


def alarm_events(time_s: float, before: tuple[str, ...], now: tuple[str, ...]) -> list[Event]:
    if before == now:
        return []
    return [
        Event(time_s, code, code in now, alarm.level, alarm.text, code in causes((*now, code)))
        for code, alarm in ALARMS.items()
        if (code in now) != (code in before)
    ]
