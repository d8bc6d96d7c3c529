"""How to read what an autopilot reports of its generator and its battery monitors.

Each of ArduPilot's generator drivers fills GENERATOR_STATUS in its own way, which we call its
dialect. ArduPilot also reports fuel tanks and generators as batteries. docs/guide/generators.md
names the source of each row.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Literal, NamedTuple, TypeAlias

Fields: TypeAlias = Mapping[str, float]
DialectName: TypeAlias = Literal[
    "standard", "ie_650", "ie_2400", "richenpower", "loweheiser", "cortex"
]
# What a battery monitor really measures. A fuel level is preferred to a fuel flow, which has to
# assume that the tank started full.
Role: TypeAlias = Literal["unused", "battery", "script", "generator", "fuel level", "fuel flow"]

SCRIPTED_MONITOR = 29
MONITOR_COUNT = 9
_GENERATORS_POWER, _GENERATORS_FUEL = 17, 18
RESTING_VOLTAGE_BIT = 1 << 6  # The bit of BATTn_OPTIONS for a sag-compensated voltage.
_ROLES: dict[float | None, Role] = {
    0: "unused",
    11: "fuel flow",
    12: "fuel level",
    24: "fuel level",
    27: "fuel flow",
    SCRIPTED_MONITOR: "script",
}


# Monitors whose temperature is not the pack's, by BATTn_MONITOR.
_THERMOMETERS: dict[float | None, str] = {
    9: "the ESCs",
    21: "the power module's INA2xx chip",
    26: "the power module's INA239 chip",
}
_PX4_CHIP_DRIVERS = "SENS_EN_INA228", "SENS_EN_INA238"
# ArduPilot's TEMPn_SRC gives a probe to a battery by its number, or by its serial number.
_PROBES, _PROBE_BY_NUMBER, _PROBE_BY_SERIAL = range(1, 10), 3, 4


def _load_a(status: Fields) -> float:
    return status.get("load_current", math.nan)


def _by_power_a(status: Fields) -> float:
    bus_v = status.get("bus_voltage", 0.0)
    return status.get("power_generated", math.nan) / bus_v if bus_v > 0 else math.nan


def _standard_a(status: Fields) -> float:
    if math.isfinite(current_a := _by_power_a(status)):
        return current_a
    battery_a = status.get("battery_current", math.nan)
    return _load_a(status) - (battery_a if math.isfinite(battery_a) else 0.0)


class Dialect(NamedTuple):
    """How one generator driver reports. `gen_type` is its value of GEN_TYPE."""

    gen_type: int
    supplied_a: Callable[[Fields], float]  # Its current from GENERATOR_STATUS, or NaN.
    power_monitor: Role  # What BATTn_MONITOR = 17 measures.
    fuel_monitor: Role  # What BATTn_MONITOR = 18 measures.
    monitor_sign: int = 1
    repeats: bool = False  # It repeats its last GENERATOR_STATUS after the telemetry has stopped.
    # The generator counts its own runtime, so a rising one shows that it is alive.
    counts_runtime: bool = False


DIALECTS: dict[DialectName, Dialect] = {
    "standard": Dialect(0, _standard_a, "generator", "fuel flow"),
    "ie_650": Dialect(1, _standard_a, "unused", "fuel level"),
    "ie_2400": Dialect(2, _standard_a, "battery", "fuel level"),
    "richenpower": Dialect(3, _load_a, "generator", "unused", repeats=True, counts_runtime=True),
    "loweheiser": Dialect(4, _load_a, "battery", "fuel flow", repeats=True),
    "cortex": Dialect(5, lambda status: -_by_power_a(status), "generator", "unused", -1),
}
_BY_GEN_TYPE: dict[float | None, Dialect] = {each.gen_type: each for each in DIALECTS.values()}


def monitor_prefix(number: int) -> str:
    """A monitor's prefix in ArduPilot's parameters. Its number is its MAVLink id plus 1."""
    return "BATT" if number == 1 else f"BATT{number}"


def has_bit(mask: float | None, bit: int) -> bool:
    """Whether a parameter, which comes as a float, has that bit set. A missing one has none."""
    return (mask or 0) % (2 * bit) >= bit


class Fittings(NamedTuple):
    """The generator and monitors that are fitted, by the parameters. `chosen` overrides
    GEN_TYPE.
    """

    parameters: Mapping[str, float | None]
    chosen: DialectName | None = None

    @property
    def dialect(self) -> Dialect:
        if self.chosen:
            return DIALECTS[self.chosen]
        return _BY_GEN_TYPE.get(self.parameters.get("GEN_TYPE"), DIALECTS["standard"])

    def role(self, number: int) -> Role:
        """What a monitor measures. An unknown one counts as a battery, as all of PX4's are."""
        kind = self.parameters.get(f"{monitor_prefix(number)}_MONITOR")
        if self.is_the_generators(number):
            dialect = self.dialect
            return dialect.power_monitor if kind == _GENERATORS_POWER else dialect.fuel_monitor
        return _ROLES.get(kind, "battery")

    def may_be_a_battery(self, number: int) -> bool:
        """Whether a monitor may be a battery. One set to unused runs on until the autopilot
        restarts.
        """
        role = self.role(number)
        return role in ("battery", "script") or (
            role == "unused" and not self.is_the_generators(number)
        )

    def is_hybats_monitor(self, number: int) -> bool:
        """Whether hybat's script would feed this one: it takes the first scripted monitor."""
        return self.role(number) == "script" and self.numbers("script")[:1] == [number]

    def is_the_generators(self, number: int) -> bool:
        """Whether the generator feeds this monitor, which then freezes if its telemetry stops."""
        kind = self.parameters.get(f"{monitor_prefix(number)}_MONITOR")
        return kind in (_GENERATORS_POWER, _GENERATORS_FUEL)

    def is_sag_compensated(self, number: int) -> bool:
        """Whether ArduPilot sends its estimate of this monitor's rest voltage, as if measured."""
        options = self.parameters.get(f"{monitor_prefix(number)}_OPTIONS")
        return has_bit(options, RESTING_VOLTAGE_BIT)

    def foreign_thermometer(self, number: int, has_cells: bool) -> str | None:
        """Whose temperature this monitor gives, if it is known not to be the pack's."""
        get = self.parameters.get
        # A smart pack has its own thermometer.
        if not has_cells and any(map(get, _PX4_CHIP_DRIVERS)):
            return _THERMOMETERS[21]
        whose = _THERMOMETERS.get(get(f"{monitor_prefix(number)}_MONITOR"))
        for probe in _PROBES if whose else ():
            source, battery = get(f"TEMP{probe}_SRC"), get(f"TEMP{probe}_SRC_ID")
            if source == _PROBE_BY_SERIAL or (source, battery) == (_PROBE_BY_NUMBER, number):
                return None
        return whose

    def thermometer_parameters(self, firmware: str | None, numbers: Iterable[int]) -> list[str]:
        """The parameters that `foreign_thermometer` needs, besides each BATTn_MONITOR."""
        if firmware == "px4":
            return list(_PX4_CHIP_DRIVERS)
        kinds = (self.parameters.get(f"{monitor_prefix(n)}_MONITOR") for n in numbers)
        if _THERMOMETERS.keys().isdisjoint(kinds):
            return []
        # A probe has these only once it has a type, so the first that lacks them ends the list.
        names = []
        for probe in _PROBES:
            names += [f"TEMP{probe}_SRC", f"TEMP{probe}_SRC_ID"]
            if self.parameters.get(names[-2]) is None:
                break
        return names

    def numbers(self, *roles: Role) -> list[int]:
        """The monitors that are known to have one of these roles."""
        return [
            number
            for number in range(1, MONITOR_COUNT + 1)
            if self.parameters.get(f"{monitor_prefix(number)}_MONITOR") is not None
            and self.role(number) in roles
        ]
