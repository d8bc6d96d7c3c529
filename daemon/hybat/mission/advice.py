"""What a pilot in the air should do. Each alarm asks for some advice, and the most urgent wins."""

from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple

from hybat.mission.alarms import causes
from hybat.snapshot import Snapshot

KEEP_LANDING = "Keep landing"  # This replaces any advice once a landing is under way.


class Advice(IntEnum):
    """The pieces of advice, from the mildest to the most urgent."""

    NONE = 0
    LAND_SOON = 1  # Land at a good place. Nothing is running out yet.
    RETURN_OR_LAND = 2  # hybat cannot tell whether home is in reach
    RETURN = 3
    STEER = 4  # Fly by hand to a refuge in reach, since the autopilot's return would not land.
    LAND = 5

    @property
    def words(self) -> str:
        return ("", "Land soon", "Return or land", "Return now", "Fly to a refuge", "Land now")[
            self
        ]

    def words_for(self, now: Snapshot) -> str:
        """The advice as the pilot hears it, with the refuge's name unless it is the usual return
        home.
        """
        if self == Advice.RETURN and (now.refuge or "").startswith("rally"):
            return f"Return to {now.refuge}"
        if self == Advice.STEER and now.home_margin_s is None and now.best_refuge == now.refuge:
            return "Return and land it"  # The return gets there, but then circles or hovers.
        if self == Advice.STEER and now.best_refuge:
            return "Fly home by hand" if now.best_refuge == "home" else f"Fly to {now.best_refuge}"
        return self.words

    def words_on_the_way_back(self, now: Snapshot, prospects: "Prospects") -> str:
        """The advice for an aircraft that is already returning, and need not be told to return."""
        will_do = self < Advice.STEER or prospects.reaches_home
        if Advice.NONE < self < Advice.LAND and will_do:
            return "Keep returning"
        return self.words_for(now)


class Prospects(NamedTuple):
    """The facts that decide between a return and a landing. None means unknown."""

    generator: str | None  # The generator's state.
    reaches_home: bool | None  # Whether the battery alone can finish the autopilot's return.
    reaches_any: bool | None = None  # Whether it can reach any refuge, if the pilot steers.

    @classmethod
    def at(cls, now: Snapshot, leeway_s: float = 0.0) -> "Prospects":
        """The prospects in a snapshot. A margin may be `leeway_s` under 0 and still count as in
        reach.
        """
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
# These alarms ask for a return if home is in reach, and otherwise for a landing. The table gives
# their advice for when the margin is unknown.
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
        return Advice.NONE  # Most hybrids work beyond their battery's reach.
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
