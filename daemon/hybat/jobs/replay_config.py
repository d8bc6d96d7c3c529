"""`hybat replay --config`: an aircraft's settings, which the other options override."""

from dataclasses import replace
from pathlib import Path

from msgspec import structs

from hybat.analysis.aircraft import AircraftSettings
from hybat.service.config import load_config
from hybat.storage.battery_table import Battery, resolve_profile

_LABEL = "chemistry", "cells", "capacity_ah"


def settings_in(path: Path, flags: Battery) -> tuple[Battery, AircraftSettings]:
    config = load_config(path)
    source = config.source
    choices = replace(source.choices, ignore_temperature=source.ignore_temperature)
    if source.kind == "mavlink" and not source.wiring:
        choices = replace(choices, battery=source.battery_id + 1)
    # A config's starting charge belongs to the pack aboard now, not to an earlier flight.
    battery = structs.replace(config.battery, initial_soc=None)
    unset = Battery()
    given = {key: x for key, x in structs.asdict(flags).items() if x != getattr(unset, key)}
    if flags.profile:
        battery = structs.replace(battery, name=None, **dict.fromkeys(_LABEL))
    elif battery.profile:
        own = resolve_profile(battery)
        label = dict(zip(_LABEL, (own.chemistry, own.cells, own.label_ah), strict=True))
        # The options name another pack.
        if any(given.get(key, value) != value for key, value in label.items()):
            battery = structs.replace(battery, name=None, profile=None, **label)
    name = config.mqtt.vehicle if config.mqtt else None
    aircraft = AircraftSettings(name, config.mission, config.alarms, choices)
    return structs.replace(battery, **given), aircraft
