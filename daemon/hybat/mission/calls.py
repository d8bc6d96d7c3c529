"""The words for each alarm in the air: what has happened, and its number.

Ground stations read them aloud, so units are spelt as words. Together with the advice, each fits in
50 characters.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

from hybat.mission.advice import Prospects
from hybat.mission.alarms import ALARMS
from hybat.snapshot import Snapshot

_Call: TypeAlias = Callable[[Snapshot], str]

_WHOLE_MINUTES_FROM_S, _MOST_MINUTES = 600, 999


def spoken_time(seconds: float | None, rounding: Callable[[float], int] = math.floor) -> str:
    """A time such as "3 min 10". By default it is rounded down, so that it never overpromises."""
    if seconds is None:
        return "time unknown"
    step_s = 60 if seconds >= _WHOLE_MINUTES_FROM_S else 10 if seconds >= 60 else 5
    minutes, rest_s = divmod(step_s * rounding(max(seconds, 0.0) / step_s), 60)
    if not minutes:
        return f"{rest_s} sec"
    return f"{min(minutes, _MOST_MINUTES)} min" + f" {rest_s}" * bool(rest_s)


def spoken_distance(metres: float) -> str:
    return f"{round(metres, -1):.0f} m" if metres < 995 else f"{metres / 1000:.1f} km"


def time_left_s(now: Snapshot) -> float | None:
    """The cautious time at the present load, or less if the return that is in reach needs more.

    A return into the wind, or a VTOL's landing, drains the pack faster than the present leg does.
    """
    time_s, margin_s = now.time_to_empty_low_s, now.home_margin_s
    if time_s is None or now.time_to_home_s is None or margin_s is None or margin_s <= 0:
        return time_s
    return min(time_s, now.time_to_home_s + margin_s)


def countdown(now: Snapshot) -> str:
    return f"Battery: {spoken_time(time_left_s(now))} left"


def _with_time(what: str) -> _Call:
    return lambda now: f"{what}: {spoken_time(time_left_s(now))}"


def _with_reading(what: str, field: str, unit: str) -> _Call:
    def call(now: Snapshot) -> str:
        value = getattr(now, field)
        return what if value is None else f"{what}: {abs(value):.0f} {unit}"

    return call


def _landing(now: Snapshot) -> str:
    return f"Hover time low: {spoken_time(now.hover_time_low_s)}"


def _fuel(now: Snapshot) -> str:
    if now.time_on_fuel_s is not None:
        return f"Fuel low: {spoken_time(now.time_on_fuel_s)}"
    return "Fuel low" if now.fuel_fraction is None else f"Fuel low: {100 * now.fuel_fraction:.0f} %"


def _fuel_short(now: Snapshot) -> str:
    short = spoken_time(now.fuel_margin_s and -now.fuel_margin_s, math.ceil)
    return f"Fuel {short} short of {'mission' if now.mission_item else 'return'}"


def _home(now: Snapshot) -> str:
    refuge = now.refuge or "home"
    if (margin_s := now.home_margin_s) is None:
        return f"{refuge.capitalize()} may be out of reach"
    time = f"{spoken_time(margin_s)} spare"
    if margin_s <= 0:
        time = f"{spoken_time(-margin_s, math.ceil)} short"
    if Prospects.at(now).is_on_battery:
        return f"{refuge.capitalize()} {'in reach' if margin_s > 0 else 'too far'}: {time}"
    return f"Battery alone: {refuge}{',' if margin_s > 0 else ''} {time}"


def _other_refuge(now: Snapshot) -> str:
    if now.best_refuge is None or now.best_bearing_deg is None or now.best_distance_m is None:
        return "No refuge is known to be in reach"
    bearing, distance = round(now.best_bearing_deg) % 360, spoken_distance(now.best_distance_m)
    return f"{now.best_refuge.capitalize()} in reach: bearing {bearing:03}, {distance}"


def _back_in_reach(now: Snapshot) -> str:
    """Names the refuge that is back in reach, and warns if the autopilot would pick another."""
    refuge = now.best_refuge or "a refuge"
    if now.refuge not in (None, refuge) and (now.home_margin_s or 0.0) < 0:
        return f"{refuge.capitalize()} in reach, but return picks {now.refuge}"
    return f"Back in battery reach of {refuge}"


# The announcements about the battery's reach. No advice is added to them.
REACH_CALLS: dict[str, _Call] = {
    "other refuge": _other_refuge,
    "leaving reach": lambda now: f"Leaving battery reach of {now.best_refuge or 'any refuge'}",
    "back in reach": _back_in_reach,
    "reach unknown": lambda now: f"Margin unknown: {now.margin_unknown or 'it was lost'}",
}

_CALLS: dict[str, _Call | str] = {
    "pack_disconnected": "Pack disconnected: no reserve",
    "cell_count": "Cell count does not fit",
    "sensor_implausible": "Sensor fault",
    "sensor_reversed": _with_time("Current reversed"),
    "sensor_stuck": _with_time("Sensor stuck"),
    "sensor_stale": "No voltage: time unknown",
    "voltage_untrusted": _with_time("Bad voltage reading"),
    "current_untrusted": _with_time("Bad current sensor"),
    "current_missing": _with_time("No current reading"),
    "capacity_suspect": _with_time("Capacity is off"),
    "soc_low": _with_time("Battery low"),
    "soc_critical": _with_time("Battery critical"),
    "landing_reserve": _landing,
    "power_low": _with_time("Battery weak"),
    "voltage_low": _with_time("Cell under cut-off"),
    "stage_voltage_low": _with_time("Voltage low"),
    "voltage_high": "Cell voltage too high",
    "discharge_high": _with_reading("Current too high", "current_a", "A"),
    "charge_high": _with_reading("Charging too hard", "current_a", "A"),
    "temperature_high": _with_reading("Pack too hot", "temperature_c", "C"),
    "temperature_low": _with_time("Pack cold"),
    "sensor_clipped": "Sensor out of range",
    "current_offset": "Current sensor has an offset",
    "temperature_untrusted": "Bad temperature reading",
    "imbalance": "Cells out of balance",
    "pack_worn": "Pack is worn",
    "generator_lost": _with_time("Generator lost"),
    "generator_weak": _with_time("Generator weak"),
    "fuel_low": _fuel,
    "fuel_short": _fuel_short,
    "home_reserve": _home,
}

# What to do about an alarm that does not end the flight. Any advice to end it replaces this.
HINTS = {
    "sensor_clipped": "Ease the load",
    "power_low": "Ease the load",
    "discharge_high": "Ease the load",
    "charge_high": "Turn it down",
    "fuel_short": "Cut it short",
}


def call_of(code: str, now: Snapshot) -> str:
    """The words for an alarm in the air, without the advice."""
    call = _CALLS.get(code) or ALARMS[code].text
    return call if isinstance(call, str) else call(now)
