"""The messages of the control socket, one JSON object a line. Both ends are of one install."""

from typing import TypeAlias

import msgspec
from msgspec import Struct

from hybat.calibration.fits.trim import Trim
from hybat.calibration.routines.plans import RoutineRequest
from hybat.calibration.routines.runner import Progress
from hybat.navigation import Place
from hybat.sample import Sample
from hybat.service.status import Status
from hybat.snapshot import Snapshot

PING_PERIOD_S = 0.5
NOT_ADMITTED = "only the daemon's user and group may command it"


class Ask(Struct, tag=True):
    """A client asks for a routine's plan, and gets an `Offer`."""

    request: RoutineRequest


class Go(Struct, tag=True):
    """A client starts the routine, and then repeats this to show that it is still there."""


class Query(Struct, tag=True):
    """A client asks for the `Status`. With `setup`, the autopilot's parameters are checked too."""

    setup: bool = False


class Use(Struct, tag=True):
    """A client chooses the pack that is aboard."""

    pack: str


class AskForBrief(Struct, tag=True):
    """A client asks for a `Brief`."""


class Brief(Struct, tag=True):
    """What a mission's check needs to know of the aircraft."""

    setup: str  # an engine's `Setup`, as JSON
    snapshot: Snapshot
    home: Place | None


class Offer(Struct, tag=True):
    """A routine's plan, for the user to confirm."""

    cells: int
    capacity_ah: float
    soc: float
    trim: Trim
    phases: list[tuple[str, float]]  # title and expected seconds


class Update(Struct, tag=True):
    """A routine's progress, and its samples since the last update.

    All of them are of this phase.
    """

    progress: Progress
    samples: list[Sample]


class End(Struct, tag=True):
    """The daemon's last message of a routine or a request."""

    reason: str | None  # why it failed, or None if it is complete


FromClient: TypeAlias = Ask | Go | Query | Use | AskForBrief
FromDaemon: TypeAlias = Offer | Update | End | Status | Brief


def encode(message: FromClient | FromDaemon) -> bytes:
    return msgspec.json.encode(message) + b"\n"
