"""An aircraft, as far as its autopilot's set-up depends on it."""

from types import MappingProxyType
from typing import Literal, NamedTuple

from hybat.battery.profile import Profile
from hybat.dialects import MONITOR_COUNT
from hybat.mission.requirements import Mission
from hybat.mission.vehicle import Airframe, Vehicle
from hybat.route.autopilots import Values

PX4_LINKS = (0, 1, 2)


class Installation(NamedTuple):
    """Monitors are numbered from 1, as in BATT2_."""

    firmware: Literal["px4", "ardupilot"]
    airframe: Airframe
    cells: int
    capacity_ah: float
    min_cell_v: float
    system_id: int = 1
    sensors: tuple[int, ...] = ()  # the autopilot's monitors that hybat reads; none with a board
    in_series: bool = False  # each of those then sees an equal share of the cells
    power_module: int | None = 1  # ArduPilot's backup where hybat reads none
    slot: int = 2  # ArduPilot's monitor that the script feeds
    links: tuple[int, ...] = PX4_LINKS[:2]  # PX4's MAV_n that are in use
    half_full_cell_v: float = 3.8
    mission: Mission = Mission()
    version: tuple[int, int] | None = None  # the firmware's major and minor
    parameters: Values = MappingProxyType({})  # the autopilot's, as far as they have been read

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
    """As far as its parameters have been read. The firmware must be PX4 or ArduPilot."""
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
