"""What a plan needs of the aircraft: from the daemon, or from what it has stored."""

from typing import NamedTuple

from hybat.errors import InputError
from hybat.navigation import Place
from hybat.service.config import Loaded
from hybat.snapshot import Snapshot
from hybat.storage.battery_table import setup_of
from hybat.storage.recording_format import Setup


class AircraftNow(NamedTuple):
    """`setup` would start an engine as the daemon's now stands, with its airframe and its chart."""

    setup: Setup
    snapshot: Snapshot
    home: Place | None


def setup_on_file(loaded: Loaded) -> Setup:
    config = loaded.config
    return setup_of(config.battery, loaded.profile, config.mission, config.alarms)


def ask_the_aircraft(loaded: Loaded, needs_mission: bool, otherwise: str) -> AircraftNow:
    raise InputError(otherwise)
