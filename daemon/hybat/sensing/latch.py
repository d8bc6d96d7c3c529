"""The latched health of one sensor channel, which changes only as the table below allows.

A monitor reports events, and a block with no data has none to report. So a dropout cannot undo a
verdict, and neither can anything else that fails to look.
"""

from typing import Literal, TypeAlias

from hybat.snapshot import Doubt

Health: TypeAlias = Literal["good", "doubted", "failed"]
Event: TypeAlias = Literal["cleared", "suspected", "convicted"]

_NEXT: dict[Health, dict[Event, Health]] = {
    "good": {"cleared": "good", "suspected": "doubted", "convicted": "failed"},
    "doubted": {"cleared": "good", "suspected": "doubted", "convicted": "failed"},
    "failed": {"cleared": "good", "suspected": "failed", "convicted": "failed"},
}


class Latch:
    """Holds a channel's health.

    `cause` is the first fault found in a failed channel, or else None.
    """

    def __init__(self) -> None:
        self.state: Health = "good"
        self.cause: Doubt | None = None

    def hear(self, event: Event, cause: Doubt | None = None) -> None:
        """Moves to the state that the table gives for this event."""
        self.state = _NEXT[self.state][event]
        self.cause = (self.cause or cause) if self.state == "failed" else None

    def weigh(self, evidence: float, cause: Doubt, clears_at: float = 0.0) -> None:
        """Fails the channel at an `evidence` of 1, and clears it at `clears_at` or less.

        In between, a failed channel stays failed, and any other is doubted.
        """
        self.hear(
            "convicted" if evidence >= 1 else "cleared" if evidence <= clears_at else "suspected",
            cause,
        )
