"""The measurements in an autopilot's messages, for the live link and for telemetry logs alike."""

from typing import Any

from hybat.links.mavlink.telemetry import INT16_MAX, SLOT_UNUSED
from hybat.links.powerplant import MonitorReading, Powerplant
from hybat.sample import Sample


def amperes(count: int) -> float | None:
    """-1 says unknown, and the field's ends say only that the current lies beyond them."""
    return None if count == -1 or abs(count) >= INT16_MAX else count / 100


def battery_sample(status: Any, time_s: float) -> Sample:
    """Of BATTERY_STATUS. Its slots are given as cells, though they may be parts of the total."""
    slots_mv = [mv for mv in status.voltages if mv != SLOT_UNUSED]
    slots_mv += [mv for mv in status.voltages_ext if 0 < mv < SLOT_UNUSED]
    return Sample(
        time_s,
        sum(slots_mv) / 1000 if slots_mv else None,
        amperes(status.current_battery),
        None if status.temperature == INT16_MAX else status.temperature / 100,
        cell_voltages_v=tuple(mv / 1000 for mv in slots_mv) if len(slots_mv) > 1 else (),
    )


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
