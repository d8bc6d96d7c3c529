"""What a running daemon can say of itself, for `status`, `preflight` and `doctor`."""

from datetime import date

from msgspec import Struct

from hybat.estimation.wear import PackUse
from hybat.mission.autopilot_setup import SetupFinding
from hybat.mission.preflight import Verdict
from hybat.mission.vehicle import Firmware
from hybat.packs.records import ChosenBy
from hybat.sample import FlightState
from hybat.snapshot import Snapshot


class AutopilotStatus(Struct):
    firmware: Firmware | None
    system_id: int | None
    is_heard: bool
    flight_state: FlightState | None
    other_system_id: int | None = None  # of another autopilot that is heard on the link

    @property
    def changed_id(self) -> str | None:
        """A warning, if another system is heard while ours is not.

        hybat never switches to it, since it may be another aircraft.
        """
        if self.is_heard or self.other_system_id is None:
            return None
        ours = f"system {self.system_id}" if self.system_id else "that of mavlink.system_id"
        return f"system {self.other_system_id} is heard, and {ours} is not"


class HistoryStatus(Struct):
    name: str
    flights: int
    latest: list[tuple[date, PackUse]]  # oldest first


class AboardStatus(Struct):
    """The pack that the daemon takes to be aboard."""

    name: str
    number: int
    chosen_by: ChosenBy | None  # None if the pack is only assumed, as the weakest
    verdict: str
    remarks: list[str]
    is_changing: bool  # the estimate is still of the pack before


class ConfigInUse(Struct):
    path: str  # absolute, with links resolved
    digest: str  # of its settings, so that a copy of the file is known for the same config


class Status(Struct, tag=True):
    pack: str
    profile: str | None
    uptime_s: float
    snapshot: Snapshot
    verdict: Verdict
    links: dict[str, str | None]  # why each is down, or None
    sample_rate_hz: float | None
    current_is_reversed: bool | None
    autopilot: AutopilotStatus | None
    refused_frames: int
    setup: list[SetupFinding] | None  # None until they are asked for, and the parameters are read
    routine: str | None
    warnings: list[str]
    history: HistoryStatus | None
    storage: dict[str, str | None]  # why each kind of file cannot be read or written, or None
    reload: str | None  # why the config on disk is not the one in use
    learning: str | None = None  # how the last refit went
    config: ConfigInUse | None = None  # None without a file, and from an earlier release
    aboard: AboardStatus | None = None
