"""The facts about an aircraft on which its autopilot's set-up depends."""

from types import MappingProxyType
from typing import Literal, NamedTuple

from hybat.battery.profile import Profile
from hybat.dialects import MONITOR_COUNT
from hybat.mission.requirements import Mission
from hybat.mission.vehicle import Airframe, Vehicle
from hybat.route.autopilots import Values

PX4_LINKS = (0, 1, 2)


class Installation(NamedTuple):
    """One aircraft's autopilot, pack and wiring. Battery monitors count from 1, as in BATT2_."""

    firmware: Literal["px4", "ardupilot"]
    airframe: Airframe
    cells: int
    capacity_ah: float
    min_cell_v: float
    system_id: int = 1
    sensors: tuple[int, ...] = ()  # The monitors that hybat reads. There are none with a board.
    in_series: bool = False  # Each of those monitors then sees an equal share of the cells.
    power_module: int | None = 1  # ArduPilot's backup monitor, if hybat reads none.
    slot: int = 2  # ArduPilot's monitor that hybat.lua feeds.
    links: tuple[int, ...] = PX4_LINKS[:2]  # PX4's MAV_n links that are in use.
    half_full_cell_v: float = 3.8
    mission: Mission = Mission()
    version: tuple[int, int] | None = None  # The firmware's major and minor version.
    parameters: Values = MappingProxyType({})  # The autopilot's parameters that have been read.

    @property
    def backups(self) -> tuple[int, ...]:
        """The monitors whose own failsafe works without hybat."""
        return self.sensors or ((self.power_module,) if self.power_module else ())

    @property
    def cells_of_one_monitor(self) -> int:
        return self.cells // len(self.sensors) if self.in_series else self.cells


def installation_of(
    vehicle: Vehicle,
    profile: Profile,
    min_cell_v: float,
    in_series: bool = False,
    mission: Mission | None = None,
) -> Installation:
    """Describes a PX4 or ArduPilot vehicle, from the parameters that have been read so far."""
    fittings = vehicle.fittings
    in_use = fittings.numbers("battery", "generator", "fuel level", "fuel flow")
    free = [n for n in range(2, MONITOR_COUNT + 1) if n not in (*in_use, *vehicle.sensors)]
    return Installation(
        "px4" if vehicle.firmware == "px4" else "ardupilot",
        vehicle.airframe,
        profile.cells,
        profile.capacity_ah,
        min_cell_v,
        vehicle.system_id or 1,
        vehicle.sensors,
        in_series,
        power_module=next(iter(fittings.numbers("battery")), None),
        slot=[*fittings.numbers("script"), *free, MONITOR_COUNT][0],
        links=tuple(n for n in PX4_LINKS if vehicle.remembered.get(f"MAV_{n}_CONFIG")),
        half_full_cell_v=profile.cell.ocv_v(0.5),
        mission=mission or Mission(),
        version=vehicle.version,
        parameters=vehicle.remembered | vehicle.parameters,
    )
