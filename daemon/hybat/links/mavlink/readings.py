"""The measurements in an autopilot's messages, for the live link and for telemetry logs alike."""

from collections import defaultdict
from typing import Any

from hybat.links.held import Held
from hybat.links.mavlink.cell_slots import MissingCells, Slots
from hybat.links.mavlink.telemetry import INT16_MAX
from hybat.links.powerplant import MonitorReading, Powerplant
from hybat.sample import Sample

_UNKNOWN_COUNT = -1
_NEAR_ZERO_A, _NEAR_ZERO_S = 1.0, 10.0


def amperes(count: int) -> float | None:
    """Converts MAVLink's centiamperes. -1 means unknown, and either extreme means out of range."""
    return None if count == _UNKNOWN_COUNT or abs(count) >= INT16_MAX else count / 100


def battery_sample(status: Any, time_s: float) -> Sample:
    """The sample in a BATTERY_STATUS.

    Its slots are given as cells, though they may only be parts of the total.
    """
    slots_mv, has_hole, _ = Slots.of(status)
    are_cells = len(slots_mv) > 1 and not has_hole
    has_voltage = slots_mv or 0 in status.voltages
    return Sample(
        time_s,
        sum(slots_mv) / 1000 if has_voltage else None,
        amperes(status.current_battery),
        None if status.temperature == INT16_MAX else status.temperature / 100,
        cell_voltages_v=tuple(mv / 1000 for mv in slots_mv) if are_cells else (),
    )


class BatteryReader:
    """Reads one aircraft's battery messages, some of which depend on earlier ones.

    MAVLink's mark for an unknown current, -1, is also a valid reading of -0.01 A. It is taken for a
    reading while the same monitor has lately given others near zero.
    """

    def __init__(self) -> None:
        self._last_a: defaultdict[object, Held[float]] = defaultdict(lambda: Held(_NEAR_ZERO_S))
        self._missing: defaultdict[tuple[int, int], MissingCells] = defaultdict(MissingCells)

    def sample(self, status: Any, time_s: float) -> Sample:
        monitor = status.get_srcComponent(), status.id
        current_a = self.amperes(monitor, status.current_battery, time_s)
        sample = battery_sample(status, time_s)._replace(current_a=current_a)
        factor = self._missing[monitor].factor(status, Slots.of(status), time_s)
        if factor == 1:
            return sample
        voltage_v = factor and sample.voltage_v and factor * sample.voltage_v
        return sample._replace(voltage_v=voltage_v, cell_voltages_v=())

    def hear_total(self, system_status: Any, time_s: float) -> None:
        """Takes a SYS_STATUS, whose voltage is that of its sender's first battery."""
        sender = system_status.get_srcComponent()
        if own := [monitor for monitor in self._missing if monitor[0] == sender]:
            self._missing[min(own)].hear_total(system_status, time_s)

    @property
    def needs_total(self) -> bool:
        """Whether a battery's slots may lack cells, so that SYS_STATUS is worth asking for."""
        return any(missing.is_in_question for missing in self._missing.values())

    def whole_cell_count(self, component: int, battery_id: int) -> int | None:
        """The true cell count of a pack whose messages lack some cells, and None for any other."""
        missing = self._missing.get((component, battery_id))
        return missing.count if missing else None

    def amperes(self, monitor: object, count: int, time_s: float) -> float | None:
        if count != _UNKNOWN_COUNT:
            self._last_a[monitor].set(time_s, current_a := amperes(count))
            return current_a
        last_a = self._last_a[monitor].at(time_s)
        return count / 100 if last_a is not None and abs(last_a) < _NEAR_ZERO_A else None


def monitor_reading(status: Any, sample: Sample) -> MonitorReading:
    used = None if status.current_consumed == -1 else status.current_consumed
    return MonitorReading(sample.voltage_v, sample.current_a, used, status.battery_remaining)


def hear_powerplant(plant: Powerplant, message: Any, is_autopilots: bool, time_s: float) -> None:
    match message.get_type():
        case "GENERATOR_STATUS":
            plant.hear_status(message.to_dict(), time_s, is_autopilots)
        case "EFI_STATUS" if message.health:
            plant.hear_fuel_used(message.fuel_consumed, time_s)
        case "FUEL_STATUS":
            amounts = message.maximum_fuel, message.remaining_fuel, message.consumed_fuel
            plant.hear_tank(message.id, *amounts, message.percent_remaining, time_s)
