"""What a pilot in the air should do. Of all that the active alarms ask for, the gravest counts."""

from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple

from hybat.mission.alarms import causes
from hybat.snapshot import Snapshot

KEEP_LANDING = "Keep landing"  # in place of any advice, once a landing is under way


class Advice(IntEnum):
    NONE = 0
    LAND_SOON = 1  # at a good place; nothing is running out yet
    RETURN_OR_LAND = 2  # hybat cannot tell whether home is in reach
    RETURN = 3
    STEER = 4  # by hand, to a refuge in reach, where the autopilot's return would not land
    LAND = 5

    @property
    def words(self) -> str:
        return ("", "Land soon", "Return or land", "Return now", "Fly to a refuge", "Land now")[
            self
        ]

    def words_for(self, now: Snapshot) -> str:
        """With the refuge's name, where that is news."""
        if self == Advice.RETURN and (now.refuge or "").startswith("rally"):
            return f"Return to {now.refuge}"
        if self == Advice.STEER and now.home_margin_s is None and now.best_refuge == now.refuge:
            return "Return and land it"  # the return gets there, and then circles or hovers
        if self == Advice.STEER and now.best_refuge:
            return "Fly home by hand" if now.best_refuge == "home" else f"Fly to {now.best_refuge}"
        return self.words

    def words_on_the_way_back(self, now: Snapshot, prospects: "Prospects") -> str:
        """For an aircraft that is returning already, which need not be told to."""
        will_do = self < Advice.STEER or prospects.reaches_home
        if Advice.NONE < self < Advice.LAND and will_do:
            return "Keep returning"
        return self.words_for(now)


class Prospects(NamedTuple):
    """What decides between a return and a landing."""

    generator: str | None  # its state
    reaches_home: bool | None  # on the battery alone, by the autopilot's return
    reaches_any: bool | None = None  # refuge, with the pilot steering

    @classmethod
    def at(cls, now: Snapshot, leeway_s: float = 0.0) -> "Prospects":
        home, best = (
            None if s is None else s + leeway_s > 0 for s in (now.home_margin_s, now.best_margin_s)
        )
        return cls(now.generator_state, home, best)

    @property
    def must_be_steered(self) -> bool:
        return bool(self.reaches_any and not self.reaches_home)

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
    if prospects.must_be_steered:
        return Advice.STEER
    if prospects.reaches_home is None and prospects.reaches_any is None:
        return _WITHOUT_A_MARGIN[code]
    return Advice.RETURN if prospects.reaches_home else Advice.LAND


def gravest_advice(codes: Collection[str], prospects: Prospects) -> Advice:
    return max((advice_on(code, prospects) for code in causes(codes)), default=Advice.NONE)
