"""The files that `hybat init` writes, and what it says of the aircraft."""

from collections.abc import Iterator
from pathlib import Path

from hybat.errors import InputError
from hybat.mission.failsafe_levels import USUAL_HEIGHT_M, failsafe_levels
from hybat.service.settings import Storage
from hybat.setup import installer
from hybat.setup.autopilot_files import autopilot_files
from hybat.setup.config_text import config_text
from hybat.setup.discovery import Found
from hybat.setup.interview import AircraftDescription
from hybat.storage.files import back_up, require_writable, write_atomically

# A folder beside the config, for a user who may not write to the service's.
_OWN_STORAGE = "hybat-data"


def files_for(aircraft: AircraftDescription, config: Path) -> dict[Path, str]:
    is_the_services = config.absolute().parent == Path(installer.CONFIG).parent
    files = {
        config: config_text(aircraft, Storage().directory if is_the_services else _OWN_STORAGE)
    }
    for installation in aircraft.installations:
        for name, text in autopilot_files(installation).items():
            if name == config.name:
                raise InputError(f"{name} is the name of a file for the autopilot; choose another")
            files[config.with_name(name)] = text
    return files


def would_lose(path: Path, text: str) -> bool:
    """Whether writing `text` would overwrite the user's work. The installed example is none."""
    try:
        return path.exists() and path.read_bytes() not in (
            text.encode(),
            installer.example().encode(),
        )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def write(path: Path, text: str) -> Path | None:
    """Writes the file, and returns the backup of the old one, if it made one."""
    require_writable(path, make_folder=True)
    backup = back_up(path) if would_lose(path, text) else None
    with write_atomically(path) as file:
        file.write(text)
    return backup


def found_rows(found: Found) -> Iterator[tuple[str, str]]:
    vehicle = found.vehicle
    version = " {}.{}".format(*vehicle.version) if vehicle.version else ""
    who = f"{vehicle.firmware}{version} {vehicle.airframe}, system {vehicle.system_id}"
    yield "Autopilot", f"{who}, on {found.endpoint}"
    for number, pack in found.packs.items():
        facts = [
            f"{pack.voltage_v:.1f} V" if pack.voltage_v else "no voltage",
            f"{pack.cells} cells" if pack.cells else "",
            f"{pack.capacity_ah:g} Ah" if pack.capacity_ah else "",
        ]
        yield f"Battery {number}", ", ".join(filter(None, facts))
    yield from [("Battery", "none is reported")] * (not found.packs)
    yield "Generator", "fitted" if found.has_generator else "none is reported"
    yield "Fuel", "measured" if found.has_fuel else "none is reported"


def landing_rows(aircraft: AircraftDescription) -> Iterator[tuple[str, str]]:
    levels, height_m = failsafe_levels(aircraft.installations[0]), aircraft.given.height_m
    start = f"{height_m:g} m" if height_m else f"{USUAL_HEIGHT_M:g} m (see --height-m)"
    yield (
        "Landing",
        f"{levels.landing_s:.0f} s, from {start} or the return's height if that is more",
    )
    text = f"return at {levels.return_at:.0%} of the charge, and land at {levels.land_at:.0%}"
    yield "Failsafe", text + "; a guess, without --hover-w" * (levels.landing_takes is None)
