"""Figures as people read them."""

import math
from collections.abc import Sequence

from hybat.battery.profile import Profile


def clock(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def countdown(seconds: float | None) -> str:
    """A time left as m:ss, rounded down so that it never overpromises."""
    return "unknown" if seconds is None else clock(math.floor(max(seconds, 0.0)))


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}".removesuffix(".") + "."


def listed(items: Sequence[str]) -> str:
    """The items as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def spreadsheet_text(text: str) -> str:
    """The text for a CSV cell, quoted if a spreadsheet would run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def volts(voltage_v: float) -> str:
    return f"{voltage_v + 1e-9:.2f} V"  # A half rounds up, as it does on paper.


def milliohms(resistance_ohm: float) -> str:
    return f"{1000 * resistance_ohm:.1f} mohm"


def percent(soc: float | None, sigma: float | None = None) -> str:
    """A percentage to a tenth. With `sigma`, a band of two standard deviations follows."""
    if soc is None:
        return "unknown"
    return f"{100 * soc:.1f} %" + ("" if sigma is None else f" +/- {200 * sigma:.1f}")


def net_charge(net_ah: float | None, digits: int = 3) -> str:
    if net_ah is None:
        return "unknown without a current"
    return f"{abs(net_ah):.{digits}f} Ah {'out' if net_ah >= 0 else 'in'}"


def pack_name(profile: Profile) -> str:
    return f"{profile.cells}S {profile.chemistry}, {profile.capacity_ah:g} Ah"


def describe_pack(profile: Profile, name: str | None = None) -> str:
    origin = "its own profile" if profile.fit else "a typical cell's curve"
    return ", ".join(filter(None, [name, pack_name(profile), f"on {origin}"]))


def whole_percent(soc: float | None, sigma: float | None = None) -> str:
    """A whole percentage. With `sigma`, a band of two standard deviations follows."""
    if soc is None:
        return "unknown"
    return f"{100 * soc:.0f} %" + ("" if sigma is None else f" ± {max(200 * sigma, 1):.0f}")
