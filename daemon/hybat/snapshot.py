"""What the engine tells the world."""

from typing import Any, Literal, TypeAlias

from msgspec import Struct, to_builtins
from msgspec.structs import asdict

from hybat.sample import FlightState

# "stopped" is a generator that is not needed, as on the ground. "lost" is one that is.
GeneratorState: TypeAlias = Literal["absent", "stopped", "running", "weak", "lost"]


class Doubt(Struct, frozen=True):
    """A fault of one sensor channel. A doubted channel is still used, and a failed one is not."""

    channel: Literal["voltage", "current", "tap", "temperature", "generator"]
    state: Literal["doubted", "failed"]
    cause: str
    text: str
    cell: int | None = None  # For a tap, the number of its cell, from 1.


class Snapshot(Struct, frozen=True, kw_only=True):
    """One update. None stands for unknown. docs/reference/outputs.md explains each field."""

    time_s: float
    voltage_v: float | None = None
    current_a: float | None = None
    model_voltage_v: float | None = None
    temperature_c: float | None = None
    generator_current_a: float | None = None
    soc: float | None = None
    soc_sigma: float | None = None
    soc_available: float | None = None
    soc_mean: float | None = None
    soc_min: float | None = None
    soc_max: float | None = None
    sob: float | None = None
    weakest_cell: int | None = None
    r0_ohm: float | None = None
    r1_ohm: float | None = None
    c1_f: float | None = None
    capacity_ah: float | None = None
    capacity_sigma_ah: float | None = None
    health: float | None = None
    cycles: float | None = None
    current_offset_a: float | None = None
    load_w: float | None = None
    time_to_empty_s: float | None = None
    time_to_empty_low_s: float | None = None
    time_to_reserve_s: float | None = None
    time_to_reserve_low_s: float | None = None
    time_with_generator_s: float | None = None
    sustained: bool | None = None
    landing_margin_s: float | None = None
    discharge_10s_w: float | None = None
    discharge_60s_w: float | None = None
    charge_10s_w: float | None = None
    charge_60s_w: float | None = None
    stage: str | None = None
    cell_voltages_v: tuple[float, ...] | None = None
    cell_socs: tuple[float, ...] | None = None
    alarms: tuple[str, ...] = ()
    hover_time_s: float | None = None
    hover_time_low_s: float | None = None
    peak_temperature_c: float | None = None
    fuel_fraction: float | None = None
    time_on_fuel_s: float | None = None
    home_margin_s: float | None = None
    time_to_home_s: float | None = None
    doubted_alarms: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    flight_state: FlightState | None = None
    airborne: bool | None = None
    generator_state: GeneratorState | None = None
    pack: str | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    height_m: float | None = None
    wind_m_s: float | None = None
    wind_from_deg: float | None = None
    refuge: str | None = None
    reach_m: float | None = None
    margin_unknown: str | None = None
    best_refuge: str | None = None
    best_margin_s: float | None = None
    best_bearing_deg: float | None = None
    best_distance_m: float | None = None
    mission_item: int | None = None
    planned_margin_s: float | None = None
    fuel_margin_s: float | None = None
    returning: bool | None = None
    reach_outline_m: tuple[float, ...] | None = None
    planned_alarms: tuple[str, ...] = ()
    advice: str | None = None  # The daemon fills this in, and the engine leaves it None.

    def as_dict(self) -> dict[str, Any]:
        """The fields for JSON: time and position in full, and the rest to six significant
        digits.
        """
        values = asdict(self)
        for name, value in values.items():
            if type(value) is float:  # This is the common case of `rounded`, without the call.
                values[name] = float(f"{value:.6g}")
            elif value is not None:
                values[name] = rounded(value)
        return values | in_full(self)


def in_full(snapshot: Snapshot) -> dict[str, float | None]:
    """The fields for which six significant digits are too few."""
    return {
        "time_s": round(snapshot.time_s, 6),
        "latitude_deg": snapshot.latitude_deg and round(snapshot.latitude_deg, 7),
        "longitude_deg": snapshot.longitude_deg and round(snapshot.longitude_deg, 7),
    }


def rounded(value: object) -> object:
    """The value as JSON's own types, with each float to six significant digits."""
    if isinstance(value, float):
        return float(f"{value:.6g}")
    if isinstance(value, tuple):
        return list(map(rounded, value))
    return to_builtins(value) if isinstance(value, Doubt) else value
