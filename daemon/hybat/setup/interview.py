"""Finds out what the aircraft is: from the options, then from the autopilot, and last by asking."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, TypeAlias

from hybat.battery.chemistry import CHEMISTRIES, builtin_profile
from hybat.battery.label import likely_cells, likely_chemistry
from hybat.battery.profile import ChemistryName, Profile
from hybat.errors import InputError
from hybat.links.transport import Endpoint
from hybat.mission.failsafe_levels import USUAL_HEIGHT_M, descent_s
from hybat.mission.installation import Installation, installation_of
from hybat.mission.requirements import Mission
from hybat.mission.vehicle import Airframe
from hybat.setup.discovery import PI_UART, Found, FoundPack

KnownFirmware: TypeAlias = Literal["ardupilot", "px4"]

_OVER_FULL_V = 0.1  # How far above full a cell may seem, through a voltage divider that reads high.


@dataclass(frozen=True, kw_only=True)
class Given:
    """The options of `hybat init`. None means not given."""

    endpoint: Endpoint | None = None
    chemistry: ChemistryName | None = None
    cells: int | None = None
    capacity_ah: float | None = None
    hover_w: float | None = None
    cruise_w: float | None = None
    height_m: float | None = None
    hybrid: bool | None = None
    home_or_land: bool | None = None
    airframe: Airframe | None = None
    firmware: KnownFirmware | None = None
    battery: int | None = None
    board: str | None = None
    system_id: int | None = None
    signing_key_file: str | None = None


@dataclass(frozen=True, kw_only=True)
class AircraftDescription:
    """All that `init` has found out. `installations` has one for each firmware that it may run."""

    given: Given
    endpoint: Endpoint
    chemistry: ChemistryName
    cells: int
    capacity_ah: float
    airframe: Airframe
    battery: int
    mission: Mission  # It has no stages yet.
    acts_on_generator_lost: bool
    installations: list[Installation]


class Asker(Protocol):
    def __call__(self, key: str, question: str, default: Any = None) -> Any:
        """Asks for one of `Given`'s fields. With `--yes`, it returns the default."""


def interview(given: Given, found: Found | None, ask: Asker) -> AircraftDescription:
    battery = given.battery or _chosen_battery(given, found, ask)
    pack = found.packs.get(battery, FoundPack()) if found and not given.board else FoundPack()
    counts = likely_cells(pack.voltage_v) if pack.voltage_v else ()
    hint = f" ({pack.voltage_v:.1f} V suggests {' or '.join(map(str, counts))})" if counts else ""
    cells = given.cells or pack.cells or ask("cells", f"Cells in series{hint}")
    capacity_ah = given.capacity_ah or pack.capacity_ah or ask("capacity_ah", "Capacity in Ah")
    if not (cells and capacity_ah):
        flags = [f"--cells{hint}"] * (not cells) + ["--capacity-ah"] * (not capacity_ah)
        source = "the autopilot does not tell" if found else "no autopilot was heard to tell"
        raise InputError(f"{source} what the pack is; give {' and '.join(flags)}")
    likely = likely_chemistry((pack.voltage_v or 0.0) / cells)
    chemistry = given.chemistry or pack.chemistry or ask("chemistry", "Chemistry", likely)
    _require_possible(pack.voltage_v, chemistry, cells, hint)
    heard = found.vehicle.airframe if found else None
    airframe = given.airframe or heard or ask("airframe", "Airframe", "copter")
    flying = "level flight" if airframe == "plane" else "a hover"
    hover_w = given.hover_w or ask("hover_w", f"Watts in {flying}, fully loaded (0 if unknown)", 0)
    cruise_w = _cruise_w(given, airframe, ask)
    is_hybrid, acts = _generator(given, found, ask)
    label = builtin_profile(chemistry, cells, capacity_ah)
    installations = _installations(given, found, label, airframe, battery)
    height_m = given.height_m or USUAL_HEIGHT_M
    landing_s = float(max(descent_s(each, height_m) for each in installations))
    mission = Mission(
        hover_w=hover_w or None, cruise_w=cruise_w, landing_s=landing_s, hybrid=is_hybrid
    )
    return AircraftDescription(
        given=given,
        endpoint=found.endpoint if found else given.endpoint or PI_UART,
        chemistry=chemistry,
        cells=cells,
        capacity_ah=capacity_ah,
        airframe=airframe,
        battery=battery,
        mission=mission,
        acts_on_generator_lost=acts,
        installations=[each._replace(mission=mission) for each in installations],
    )


def _cruise_w(given: Given, airframe: Airframe, ask: Asker) -> float | None:
    """A VTOL's load on the wing. A plane's is its `hover_w`, and a copter has none."""
    if airframe != "vtol":
        if given.cruise_w:
            raise InputError(f"--cruise-w is for a VTOL; give a {airframe}'s load with --hover-w")
        return None
    question = "Watts in level flight on the wing (0 if unknown)"
    return (ask("cruise_w", question, 0) if given.cruise_w is None else given.cruise_w) or None


def _generator(given: Given, found: Found | None, ask: Asker) -> tuple[bool, bool]:
    """Whether there is a generator, and whether hybat is to act when it stops."""
    is_hybrid, acts = given.hybrid, given.home_or_land
    if is_hybrid is None:
        is_reported = bool(found and (found.has_generator or found.has_fuel))
        question = "Is it a hybrid, with a generator or a fuel cell beside the battery"
        is_hybrid = acts or ask("hybrid", question, is_reported)
    if acts and not is_hybrid:
        raise InputError(
            "--home-or-land acts on a lost generator, so it cannot go with --no-hybrid"
        )
    if is_hybrid and acts is None:
        question = "If the generator stops, should hybat ask for a return, or a landing if too far"
        acts = ask("home_or_land", question, False)
    return bool(is_hybrid), bool(acts)


def _chosen_battery(given: Given, found: Found | None, ask: Asker) -> int:
    packs = found.packs if found and not given.board else {}
    live = {number: pack for number, pack in packs.items() if pack.voltage_v} or packs
    suiting = [n for n, p in live.items() if given.cells in likely_cells(p.voltage_v or 0.0)]
    first = [*suiting, *live, 1][0]
    if len(live) < 2:
        return first
    listing = ", ".join(f"{number}: {pack.voltage_v or 0:.1f} V" for number, pack in live.items())
    return int(ask("battery", f"Which battery is the flight pack ({listing})", first))


def _require_possible(
    voltage_v: float | None, chemistry: ChemistryName, cells: int, hint: str
) -> None:
    typical = CHEMISTRIES[chemistry]
    if voltage_v and not typical.min_cell_v < voltage_v / cells < typical.max_cell_v + _OVER_FULL_V:
        raise InputError(
            f"the autopilot reads {voltage_v:.1f} V, which {cells} {chemistry} cells cannot have; "
            f"check --chemistry, --cells{hint} and the power module's calibration"
        )


def _installations(
    given: Given, found: Found | None, label: Profile, airframe: Airframe, battery: int
) -> list[Installation]:
    min_cell_v, sensors = CHEMISTRIES[label.chemistry].min_cell_v, () if given.board else (battery,)
    if found and found.vehicle.firmware != "other":
        vehicle = replace(found.vehicle, sensors=sensors, airframe=airframe)
        return [installation_of(vehicle, label, min_cell_v)]
    firmwares: list[KnownFirmware] = [given.firmware] if given.firmware else ["ardupilot", "px4"]
    facts = airframe, label.cells, label.capacity_ah, min_cell_v, given.system_id or 1, sensors
    slot, half_full_v = 3 if sensors == (2,) else 2, label.cell.ocv_v(0.5)
    return [Installation(f, *facts, slot=slot, half_full_cell_v=half_full_v) for f in firmwares]
