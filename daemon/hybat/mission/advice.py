"""What a pilot in the air should do. Of all that the active alarms ask for, the gravest counts."""

from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple

from hybat.mission.alarms import causes

KEEP_LANDING = "Keep landing"  # in place of any advice, once a landing is under way


class Advice(IntEnum):
    NONE = 0
    LAND_SOON = 1  # at a good place; nothing is running out yet
    RETURN_OR_LAND = 2  # hybat cannot tell whether home is in reach
    RETURN = 3
    LAND = 4

    @property
    def words(self) -> str:
        return ("", "Land soon", "Return or land", "Return now", "Land now")[self]


class Prospects(NamedTuple):
    """What decides between a return and a landing."""

    generator: str | None  # its state
    reaches_home: bool | None  # on the battery alone

    @classmethod
    def of(cls, generator: str | None, home_margin_s: float | None) -> "Prospects":
        return cls(generator, None if home_margin_s is None else home_margin_s > 0)

    @property
    def is_on_battery(self) -> bool:
        return self.generator not in ("running", "weak")


_FIXED = {
    **dict.fromkeys(("soc_critical", "voltage_low", "temperature_high"), Advice.LAND),
    **dict.fromkeys(("generator_weak", "fuel_low"), Advice.RETURN),
    **dict.fromkeys(
        (
            *("pack_disconnected", "cell_count", "voltage_high", "capacity_suspect"),
            *("sensor_implausible", "sensor_reversed", "sensor_stuck", "sensor_stale"),
            *("voltage_untrusted", "current_untrusted", "current_missing"),
        ),
        Advice.LAND_SOON,
    ),
}
# These ask for a return if home is in reach, and else for a landing. Without a margin, for this.
_WITHOUT_A_MARGIN = {
    "generator_lost": Advice.RETURN_OR_LAND,
    "soc_low": Advice.RETURN,
    "stage_voltage_low": Advice.RETURN,
    "home_reserve": Advice.RETURN,
    "landing_reserve": Advice.LAND,
}


def advice_on(code: str, prospects: Prospects) -> Advice:
    if code not in _WITHOUT_A_MARGIN:
        return _FIXED.get(code, Advice.NONE)
    if code == "home_reserve" and not prospects.is_on_battery:
        return Advice.NONE  # most hybrids work beyond their battery's reach
    # A fading generator helps on the way home, but cannot be counted on for the landing.
    enough = ("running",) if code == "landing_reserve" else ("running", "weak")
    if code != "generator_lost" and prospects.generator in enough:
        return Advice.RETURN
    if prospects.reaches_home is None:
        return _WITHOUT_A_MARGIN[code]
    return Advice.RETURN if prospects.reaches_home else Advice.LAND


def gravest_advice(codes: Collection[str], prospects: Prospects) -> Advice:
    return max((advice_on(code, prospects) for code in causes(codes)), default=Advice.NONE)
