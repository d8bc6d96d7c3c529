"""What passes over the control socket: one JSON object a line, between parts of one install."""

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
    """Client: how would this routine go?"""

    request: RoutineRequest


class Go(Struct, tag=True):
    """Client: start it. Repeated, it shows that the client is still there."""


class Query(Struct, tag=True):
    """Client: how do things stand? With `setup`, the autopilot's parameters are read too."""

    setup: bool = False


class Use(Struct, tag=True):
    """Client: this pack is aboard."""

    pack: str


class AskForBrief(Struct, tag=True):
    """Client: what does a mission's check need to know?"""


class Brief(Struct, tag=True):
    setup: str  # as a recording's first line has it
    snapshot: Snapshot
    home: Place | None


class Offer(Struct, tag=True):
    cells: int
    capacity_ah: float
    soc: float
    trim: Trim
    phases: list[tuple[str, float]]  # title and expected seconds


class Update(Struct, tag=True):
    """Samples since the last update, all of which belong to this phase."""

    progress: Progress
    samples: list[Sample]


class End(Struct, tag=True):
    reason: str | None  # None: the routine is complete


FromClient: TypeAlias = Ask | Go | Query | Use | AskForBrief
FromDaemon: TypeAlias = Offer | Update | End | Status | Brief


def encode(message: FromClient | FromDaemon) -> bytes:
    return msgspec.json.encode(message) + b"\n"
