"""Finding the autopilot, and what it knows of the aircraft."""

import asyncio
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common as dialect

from hybat.battery.label import MAX_CAPACITY_AH, likely_cells
from hybat.battery.profile import ChemistryName
from hybat.errors import InputError
from hybat.links.joined import measured_cells
from hybat.links.mavlink.frames import Signing, command
from hybat.links.mavlink.readings import battery_sample
from hybat.links.transport import Endpoint
from hybat.logs.autopilots.readings import Parameters
from hybat.logs.survey import is_cell_v
from hybat.mission.autopilot_parameters import names_built_on
from hybat.mission.installation import PX4_LINKS
from hybat.mission.vehicle import MONITORS, Vehicle
from hybat.route.autopilots import landing_names
from hybat.service.config import signing_of
from hybat.service.settings import Mavlink
from hybat.setup.conversation import Conversation, SilentError, conversing

PI_UART = Endpoint("serial", "/dev/serial0", 921_600)

_USB_NAMES = re.compile(r"ardupilot|px4|pixhawk|cube|holybro|cuav|3d_robotics|fmu", re.IGNORECASE)
_ROUTERS_PORTS = 14_550, 14_540
_WATCH_S = 1.5
_MIN_PACK_V = 2.0
_FUEL_MESSAGES = {"EFI_STATUS", "FUEL_STATUS"}
# Autopilots report LiPo when they do not know.
_CHEMISTRIES: dict[int, ChemistryName] = {
    dialect.MAV_BATTERY_TYPE_LIFE: "lfp",
    dialect.MAV_BATTERY_TYPE_LION: "liion",
}


class FoundPack(NamedTuple):
    """What one battery monitor says of its pack. None means not stated, or not plausible."""

    voltage_v: float | None = None
    chemistry: ChemistryName | None = None
    cells: int | None = None
    capacity_ah: float | None = None


class Found(NamedTuple):
    endpoint: Endpoint
    vehicle: Vehicle
    packs: dict[int, FoundPack]  # By the monitor's number, from 1.
    has_generator: bool
    has_fuel: bool
    hardware_id: str


def usual_places() -> list[Endpoint]:
    """Where to look: a flight controller on USB, a router on this computer, and a Pi's UART.

    No other device is touched, since opening a port may reset what is behind it.
    """
    usb = [
        path
        for path in sorted(Path("/dev/serial/by-id").glob("*if00"))
        if _USB_NAMES.search(path.name)
    ]
    bauds = (921_600, 115_200, 57_600) if Path(PI_UART.place).exists() else ()
    return [
        *(Endpoint.parse(str(path)) for path in usb),
        *(Endpoint("udpin", "127.0.0.1", port) for port in _ROUTERS_PORTS),
        *(Endpoint("serial", PI_UART.place, baud) for baud in bauds),
    ]


def signing_from(key_file: str | None) -> Signing | None:
    return signing_of(Mavlink(str(PI_UART), signing_key_file=key_file))


def find_autopilot(
    places: Sequence[Endpoint], system_id: int | None, signing: Signing | None
) -> Found:
    """Tries each place, and changes nothing. Raises SilentError, with each one's fault."""

    async def search() -> Found:
        faults = []
        for endpoint in places:
            try:
                async with conversing(endpoint, system_id, signing) as talk:
                    return await _survey(endpoint, talk)
            except SilentError as error:
                faults.append(f"{endpoint}: {error}")
        raise SilentError(f"no autopilot was heard ({'; '.join(faults)})")

    return asyncio.run(search())


async def _survey(endpoint: Endpoint, talk: Conversation) -> Found:
    vehicle, wanted = talk.vehicle, dialect.MAVLINK_MSG_ID_BATTERY_STATUS
    talk.send(command(talk.address, dialect.MAV_CMD_SET_MESSAGE_INTERVAL, wanted, 100_000))
    _, values, _ = await asyncio.gather(
        talk.read_version(),
        talk.read(_parameter_names(vehicle)),
        talk.wait_for(lambda: False, _WATCH_S),
    )
    if vehicle.rival_id is not None:
        raise InputError(
            f"systems {vehicle.system_id} and {vehicle.rival_id} are both on {endpoint}; "
            "say which is this aircraft with --system-id"
        )
    parameters = Parameters({name: x for name, x in values.items() if x is not None})
    fittings, heard = vehicle.fittings, talk.latest.keys()
    monitors = sorted({*talk.batteries, *fittings.numbers("battery")})
    batteries = [number for number in monitors if fittings.role(number) == "battery"]
    packs = {n: _pack(parameters, n, talk.batteries.get(n)) for n in batteries}
    has_generator = bool(parameters.get("GEN_TYPE")) or "GENERATOR_STATUS" in heard
    has_fuel = bool(fittings.numbers("fuel level", "fuel flow") or heard & _FUEL_MESSAGES)
    return Found(endpoint, vehicle, packs, has_generator, has_fuel, talk.hardware_id)


def _parameter_names(vehicle: Vehicle) -> list[str]:
    firmware, airframe = vehicle.firmware, vehicle.airframe
    if firmware == "px4":
        names = [f"BAT{n}_{end}" for n in (1, 2) for end in ("N_CELLS", "CAPACITY")]
        names += [f"MAV_{link}_CONFIG" for link in PX4_LINKS]
    elif firmware == "ardupilot":
        names = ["MOT_BAT_VOLT_MAX"] if airframe == "copter" else ["Q_ENABLE", "Q_M_BAT_VOLT_MAX"]
        names += ["GEN_TYPE", *(f"{m}_{end}" for m in MONITORS for end in ("MONITOR", "CAPACITY"))]
    else:
        return []
    # A QuadPlane calls itself a plane until its Q_ENABLE has been read.
    for each in (airframe,) if airframe == "copter" else ("plane", "vtol"):
        names += landing_names(firmware, each)
    return list(dict.fromkeys(names + names_built_on(firmware)))


def _pack(parameters: Parameters, number: int, status: Any) -> FoundPack:
    """One monitor's pack. A parameter may be left from another pack, so the voltage must agree."""
    stated_cells, capacity = parameters.label(number)
    cells = stated_cells.value if stated_cells else None
    is_set = capacity and not capacity.is_factory_default and capacity.value <= MAX_CAPACITY_AH
    capacity_ah = capacity.value if capacity and is_set else None
    sample = battery_sample(status, 0.0) if status else None
    if sample is None or (voltage_v := sample.voltage_v or 0.0) < _MIN_PACK_V:
        return FoundPack(None, None, cells, capacity_ah)
    counts, chemistry = likely_cells(voltage_v), _CHEMISTRIES.get(status.type)
    if is_cell_v(voltage_v / (taps := len(measured_cells(sample.cell_voltages_v)) or 1)):
        cells = taps
    elif cells not in counts:
        cells = counts[0] if len(counts) == 1 and not cells and chemistry != "lfp" else None
    return FoundPack(voltage_v, chemistry, cells, capacity_ah)
