"""What a plan needs of the aircraft: from the daemon, or from what it has stored."""

import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from hybat.errors import AbortedError, InputError
from hybat.navigation import Place
from hybat.service.airframe_store import airframe_on_file
from hybat.service.config import Loaded
from hybat.service.control_client import ControlClient, open_control
from hybat.snapshot import Snapshot
from hybat.storage.recording_format import Setup, header_decoder

_WITHIN_S, _WITH_POSITION_S = 12.0, 60.0  # a long mission is slow to come over a serial link
_STEADY_S = 2.0
_POLL_S = 0.25


class AircraftNow(NamedTuple):
    """The aircraft's present state.

    `setup` would start an engine that stands where the daemon's does, with its airframe and its
    chart.
    """

    setup: Setup
    snapshot: Snapshot
    home: Place | None


def setup_on_file(loaded: Loaded) -> Setup:
    """An engine's setup from the stored files: the pack aboard, its wear and the airframe."""
    with suppress(InputError):  # the daemon reports it
        record = airframe_on_file(Path(loaded.config.storage.directory)).record
        return replace(loaded.setup, airframe=record)
    return loaded.setup


def ask_the_aircraft(loaded: Loaded, needs_mission: bool, otherwise: str) -> AircraftNow:
    """Gets the aircraft's state from the daemon, or from one that is started for the purpose.

    If it cannot be reached or has no estimate, this raises InputError, whose text ends in
    `otherwise`.
    """
    assert loaded.path is not None
    try:
        with open_control(loaded.config, loaded.path) as client:
            now = _settled(client, needs_mission)
            faults = [f"{name}: {why}" for name, why in client.status().links.items() if why]
    except AbortedError as error:
        raise InputError(f"the aircraft cannot be asked: {error}. {otherwise}") from error
    if now.snapshot.soc is None:
        cause = "; ".join(faults) or "the sensor sends nothing usable"
        raise InputError(f"the aircraft has no estimate of its pack ({cause}). {otherwise}")
    return now


def _settled(client: ControlClient, needs_mission: bool) -> AircraftNow:
    """Waits until there is an estimate, and the chart is complete and has stopped changing."""
    began_s = changed_s = time.monotonic()
    chart = None
    while True:
        told, now_s = client.brief(), time.monotonic()
        setup = msgspec.json.decode(told.setup, type=Setup, dec_hook=header_decoder.dec_hook)
        if setup.chart != chart:
            chart, changed_s = setup.chart, now_s
        has_routes = (
            chart and chart.rally is not None and (chart.mission is not None or not needs_mission)
        )
        is_whole = has_routes and told.home and now_s - changed_s >= _STEADY_S
        patience_s = _WITHIN_S if told.snapshot.latitude_deg is None else _WITH_POSITION_S
        if (is_whole and told.snapshot.soc is not None) or now_s - began_s >= patience_s:
            return AircraftNow(setup, told.snapshot, told.home)
        time.sleep(_POLL_S)
