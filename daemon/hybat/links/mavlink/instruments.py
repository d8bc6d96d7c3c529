"""What the autopilot measures for hybat: the pack, the generator, the fuel and the position."""

from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.dialects import DIALECTS, MONITOR_COUNT, monitor_prefix
from hybat.links.joined import measured_cells
from hybat.links.mavlink import extra_messages
from hybat.links.mavlink.mission_download import MissionDownload
from hybat.links.mavlink.mission_item import CurrentItem, is_on_planes_mission
from hybat.links.mavlink.navigation import Navigation
from hybat.links.mavlink.outbox import Message
from hybat.links.mavlink.power_module import PowerModule
from hybat.links.mavlink.readings import BatteryReader, hear_powerplant, monitor_reading
from hybat.links.powerplant import Powerplant
from hybat.mission.vehicle import Vehicle
from hybat.navigation import Chart, Fix
from hybat.sample import Sample


class Instruments:
    """Routes each message to its reader, and says what to ask the autopilot for."""

    def __init__(self, vehicle: Vehicle, module: PowerModule | None, tank_l: float | None) -> None:
        self._vehicle, self._module = vehicle, module
        self.plant = Powerplant(lambda: vehicle.fittings, tank_l)
        self._navigation = Navigation(vehicle)
        self.current_item = CurrentItem(vehicle)
        self._download = MissionDownload(vehicle)
        self._told: tuple[Fix | None, Chart | None] = None, None
        self._batteries = BatteryReader()
        self.battery_ids = {number - 1 for number in vehicle.sensors}  # that the vehicle uses
        self.has_own_generator = False

    def hear(self, message: Any, is_autopilots: bool, now_s: float) -> None:
        """Takes any message of our own system."""
        vehicle, kind = self._vehicle, message.get_type()
        if kind == "BATTERY_STATUS":
            self.battery_ids.add(message.id)
            if is_autopilots:
                self._hear_monitor(message, now_s)
        elif kind == "SYS_STATUS" and is_autopilots:
            self._batteries.hear_total(message, now_s)
        elif kind == "GENERATOR_STATUS":
            self.has_own_generator = True
            if is_autopilots and vehicle.firmware == "ardupilot" and not self._knows_the_dialect():
                return
        hear_powerplant(self.plant, message, is_autopilots, now_s)
        if is_autopilots:
            self._navigation.hear(message, now_s)
            self.current_item.hear(message, now_s)
            self._download.hear(message, now_s)

    def add_to(self, sample: Sample, now_s: float) -> Sample:
        """Adds what the autopilot has reported to a sample.

        Each position fix and each chart is added only once, so that a recording does not repeat
        them.
        """
        vehicle, (told_fix, told_chart) = self._vehicle, self._told
        fix = self._navigation.fix.at(now_s)
        is_new_fix = fix is not None and fix is not told_fix
        chart = self._navigation.chart(self.plant.size_l(now_s)) if is_new_fix else told_chart
        self._told = fix, chart
        return sample._replace(
            generator_current_a=self.plant.generator_a(sample, now_s),
            fuel_fraction=self.plant.fuel_fraction(now_s),
            flight_state=vehicle.flight_state(now_s),
            fix=fix if is_new_fix else None,
            chart=None if chart == told_chart else chart,
            regime=vehicle.regime,
            is_sag_compensated=any(vehicle.fittings.is_sag_compensated(n) for n in vehicle.sensors),
        )

    def awaited_names(self) -> list[str]:
        """The parameters to read first.

        These say whether the sensor is a battery, and whether it sends its true voltage. Once there
        is a position, every unread parameter is among them, since the return and its margin depend
        on those.
        """
        vehicle, names = self._vehicle, []
        if vehicle.firmware == "ardupilot" and vehicle.sensors:
            monitors = map(monitor_prefix, vehicle.sensors)
            names = [
                "GEN_TYPE",
                *(f"{m}_{end}" for m in monitors for end in ("MONITOR", "OPTIONS")),
            ]
        if self._navigation.has_had_a_fix:
            names += [name for name in self.parameter_names() if name not in vehicle.remembered]
        return names

    def mission_request(self, autopilot: tuple[int, int], now_s: float) -> Message | None:
        """The next request of the mission's download. It waits until there is a position."""
        is_wanted = self._navigation.has_had_a_fix and self._vehicle.is_heard(now_s)
        return self._download.request(autopilot, now_s) if is_wanted else None

    def parameter_names(self) -> list[str]:
        """All the parameters that are worth reading from this autopilot."""
        vehicle, names = self._vehicle, []
        if vehicle.firmware == "ardupilot":
            names += ["GEN_TYPE", *["Q_ENABLE"] * (vehicle.airframe != "copter")]
            names += [f"{monitor_prefix(n)}_MONITOR" for n in range(1, MONITOR_COUNT + 1)]
            tanks = vehicle.fittings.numbers("fuel level", "fuel flow")
            names += [f"{monitor_prefix(number)}_CAPACITY" for number in tanks]
        if self._module:
            names += vehicle.fittings.thermometer_parameters(vehicle.firmware, vehicle.sensors)
        return names + self._navigation.parameter_names()

    def rates_hz(self) -> dict[int, float]:
        """The messages to ask for, the most needed first."""
        vehicle, rates_hz = self._vehicle, dict[int, float]()
        if vehicle.firmware == "ardupilot":
            rates_hz[dialect.MAVLINK_MSG_ID_GENERATOR_STATUS] = 4.0
            others = vehicle.fittings.numbers("generator", "fuel level", "fuel flow")
            if others and not self._module:
                rates_hz[dialect.MAVLINK_MSG_ID_BATTERY_STATUS] = 5.0
            if self.plant.tank_l or vehicle.fittings.dialect is DIALECTS["loweheiser"]:
                rates_hz[dialect.MAVLINK_MSG_ID_EFI_STATUS] = 1.0
            rates_hz[extra_messages.WIND] = 1.0
            if self._navigation.has_had_a_fix or is_on_planes_mission(vehicle):
                rates_hz[dialect.MAVLINK_MSG_ID_MISSION_CURRENT] = 1.0
        elif vehicle.firmware == "px4":
            rates_hz = {extra_messages.FUEL_STATUS: 1.0, dialect.MAVLINK_MSG_ID_WIND_COV: 1.0}
        if self._module and self._batteries.needs_total:
            rates_hz[dialect.MAVLINK_MSG_ID_SYS_STATUS] = 2.0
        if vehicle.airframe == "copter":
            rates_hz[dialect.MAVLINK_MSG_ID_ATTITUDE] = 5.0
        return rates_hz | {
            dialect.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 2.0,
            dialect.MAVLINK_MSG_ID_HOME_POSITION: 0.5,
        }

    def _knows_the_dialect(self) -> bool:
        return bool(self._vehicle.dialect) or "GEN_TYPE" in self._vehicle.remembered

    def _hear_monitor(self, status: Any, now_s: float) -> None:
        sample = self._batteries.sample(status, now_s)
        has_cells = bool(measured_cells(sample.cell_voltages_v))
        if self._vehicle.fittings.foreign_thermometer(status.id + 1, has_cells):
            sample = sample._replace(temperature_c=None)
        is_battery = self.plant.hear_monitor(status.id + 1, monitor_reading(status, sample), now_s)
        is_our_echo = self._vehicle.fittings.role(status.id + 1) == "script"
        if is_battery and self._module and not is_our_echo:
            self._module.hear(status, sample)
