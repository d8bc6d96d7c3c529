"""What one run knew of the flight, beside the pack's state, for a restart to take over."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self, TypeAlias

from msgspec import Meta

from hybat.sensing import trust
from hybat.snapshot import GeneratorState

_Watts: TypeAlias = Annotated[float, Meta(ge=0, le=1e9)]


@dataclass(frozen=True, kw_only=True)
class FlightMemory:
    """The saved state of a flight.

    Loads are for one cell, and each `Doubt` is kept as its code, such as "current:stuck".
    """

    was_armed: bool = False
    generator: GeneratorState = "absent"
    load_w: _Watts = 0.0
    take_off_w: _Watts = 0.0
    alarms: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @property
    def latched(self) -> trust.Trust:
        return tuple(doubt for doubt in trust.HAS_LIED if trust.code_of(doubt) in self.doubts)

    def has_news_since(self, then: Self) -> bool:
        """Whether a restart would miss an event if it had only the earlier memory."""
        return replace(self, load_w=then.load_w, take_off_w=then.take_off_w) != then

    def has_another_load_than(self, then: Self) -> bool:
        return not math.isclose(self.load_w, then.load_w, rel_tol=trust.LOAD_CHANGE_SHARE)
