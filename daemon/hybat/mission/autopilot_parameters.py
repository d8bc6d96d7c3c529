"""The parameters that an autopilot should have: what `init` hands out, and `doctor` checks."""

import math
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from hybat.battery.profile import Profile
from hybat.mission.requirements import Mission
from hybat.mission.vehicle import Airframe, Vehicle
from hybat.sensing.dialects import MONITOR_COUNT, SCRIPTED_MONITOR, monitor_prefix

PX4_LINKS = (0, 1, 2)
_PX4_MONITORS = 3

# Shares of the available charge. Those between a return and a landing have to reach home.
_WARN_AT, _RETURN_AT, _LAND_AT = 0.30, 0.25, 0.10
_LEAST_RETURN_AT, _MOST_LAND_AT = 0.20, 0.15
_RETURN_V, _LAND_V = 0.3, 0.1  # for one cell, above its cut-off
_CAPACITY_WITHIN = 0.1
_AUX_AUTH_CHECK = 1 << 17
_SUPPLY_CHECK_BROKEN = 894_281
# ArduPilot's BATTn_FS_LOW_ACT and BATTn_FS_CRT_ACT.
_ACTIONS: dict[Airframe, tuple[tuple[int, str], tuple[int, str]]] = {
    "copter": ((2, "return"), (1, "land")),
    "plane": ((1, "return"), (2, "the landing sequence")),
    "vtol": ((1, "return"), (4, "QLAND")),
}


class Installation(NamedTuple):
    """All that the parameters depend on. Monitors are numbered from 1, as in BATT2_."""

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

    @property
    def backups(self) -> tuple[int, ...]:
        """The monitors whose own failsafe works without hybat."""
        return self.sensors or ((self.power_module,) if self.power_module else ())


class Wanted(NamedTuple):
    """`value` is an int where the autopilot's parameter is one."""

    name: str
    value: float
    otherwise: str  # what happens with a value that will not do
    level: Literal["warning", "problem"] = "problem"
    meaning: str = ""  # of the value, in brackets after it
    will_do: Callable[[float], object] | None = None  # by default, only the value itself
    is_optional: bool = False  # some releases lack it

    def accepts(self, value: float | None) -> bool:
        if value is None or not math.isfinite(value):
            return self.is_optional
        return bool(self.will_do(value)) if self.will_do else value == self.value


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
    )


def wanted_parameters(aircraft: Installation) -> list[Wanted]:
    return list(_px4(aircraft) if aircraft.firmware == "px4" else _ardupilot(aircraft))


def _px4(aircraft: Installation) -> Iterator[Wanted]:
    yield Wanted("COM_ARM_AUTH_REQ", 1, "PX4 arms without asking hybat")
    otherwise = "PX4 asks another system, and is never answered"
    yield Wanted("COM_ARM_AUTH_ID", aircraft.system_id, otherwise)
    yield Wanted("COM_ARM_AUTH_MET", 0, "arming takes two tries within 2 s", "warning")
    otherwise = "PX4 may take hybat's time left for 0 s, and act just after take-off"
    yield Wanted("COM_FLTT_LOW_ACT", 0, otherwise, is_optional=True)
    otherwise = "all battery checks are off"
    yield Wanted("CBRK_SUPPLY_CHK", 0, otherwise, will_do=lambda v: v != _SUPPLY_CHECK_BROKEN)
    otherwise = "a low battery only warns"
    yield Wanted("COM_LOW_BAT_ACT", 3, otherwise, "warning", "return, then land", bool)
    for name, share, otherwise in (
        ("BAT_LOW_THR", _WARN_AT, "the warning comes too late to act on"),
        ("BAT_CRIT_THR", _RETURN_AT, "the return begins too late, and ends as a landing"),
    ):
        yield Wanted(name, share, otherwise, "warning", will_do=lambda v: v >= _LEAST_RETURN_AT)
    otherwise = "a return soon becomes a landing on the spot"
    yield Wanted("BAT_EMERGEN_THR", _LAND_AT, otherwise, "warning", "", lambda v: v < _MOST_LAND_AT)
    for link in aircraft.links:
        otherwise = "no alarm or reason of hybat's passes this link to the ground station"
        yield Wanted(f"MAV_{link}_FORWARD", 1, otherwise)

    if not aircraft.sensors:
        otherwise = "the power module overwrites hybat's battery"
        yield Wanted("BAT1_SOURCE", 1, otherwise, meaning="external")
        yield Wanted(
            "BAT1_N_CELLS",
            aircraft.cells,
            "a replay of PX4's log has to be told the cells",
            "warning",
            is_optional=True,
        )
    for number in (n for n in aircraft.sensors if n <= _PX4_MONITORS):  # others are on a CAN bus
        otherwise = "the power module, which is hybat's sensor, is switched off"
        yield Wanted(
            f"BAT{number}_SOURCE", 0, otherwise, "problem", "power module", lambda v: v in (0, 2)
        )
        otherwise = "PX4's own gauge, which its failsafe goes by, is wrong"
        yield Wanted(f"BAT{number}_N_CELLS", _cells_of_one(aircraft), otherwise, "warning")


def _ardupilot(aircraft: Installation) -> Iterator[Wanted]:
    otherwise = "without its script, ArduPilot ignores hybat"
    yield Wanted("SCR_ENABLE", 1, otherwise, meaning="then restart")
    for name, value, meaning, will_do in (
        ("ARMING_CHECK", 1, "all", lambda v: int(v) & (1 | _AUX_AUTH_CHECK)),
        ("ARMING_SKIPCHK", 0, "none", lambda v: not int(v) & _AUX_AUTH_CHECK),
    ):
        yield Wanted(name, value, "hybat's no-go is skipped", "problem", meaning, will_do, True)
    if aircraft.airframe == "vtol":
        yield Wanted("Q_RTL_MODE", 1, "a return circles, and never lands", "warning", "", bool)

    slot, full_mah = monitor_prefix(aircraft.slot), round(1000 * aircraft.capacity_ah)
    otherwise = "no battery monitor takes hybat's charge"
    yield Wanted(f"{slot}_MONITOR", SCRIPTED_MONITOR, otherwise, meaning="then restart")
    yield Wanted(
        f"{slot}_CAPACITY",
        full_mah,
        "the failsafe's thresholds are taken as shares of it",
        will_do=lambda mah: abs(mah - full_mah) <= _CAPACITY_WITHIN * full_mah,
    )
    for level, share in ("LOW", _RETURN_AT), ("CRT", _LAND_AT):
        otherwise = "this failsafe never sees hybat's charge"
        yield Wanted(f"{slot}_{level}_MAH", round(share * full_mah), otherwise, will_do=bool)
    yield from _actions(aircraft, slot, "this failsafe")
    for number in aircraft.backups:
        yield from _backup(aircraft, monitor_prefix(number))


def _backup(aircraft: Installation, monitor: str) -> Iterator[Wanted]:
    cells, backup = _cells_of_one(aircraft), "the backup voltage failsafe"
    cut_off_v = round(cells * aircraft.min_cell_v, 1)
    for level, above_v in ("LOW", _RETURN_V), ("CRT", _LAND_V):
        yield Wanted(
            f"{monitor}_{level}_VOLT",
            round(cut_off_v + cells * above_v, 1),
            f"{backup} cannot fire before the pack's cut-off of {cut_off_v:g} V",
            "warning",
            will_do=lambda volts: round(volts, 1) >= cut_off_v,
        )
    yield Wanted(f"{monitor}_LOW_TIMER", 10, f"{backup} is off", "warning", "seconds", bool, True)
    yield from _actions(aircraft, monitor, backup)


def _actions(aircraft: Installation, monitor: str, failsafe: str) -> Iterator[Wanted]:
    (to_return, returning), (to_land, landing) = _ACTIONS[aircraft.airframe]
    otherwise = f"{failsafe} only warns"
    yield Wanted(f"{monitor}_FS_LOW_ACT", to_return, otherwise, "warning", returning, bool)
    # Copter's number for a landing is Plane's for a return.
    idle = (0, to_return) if aircraft.airframe == "vtol" else (0,)
    otherwise = f"{failsafe} never lands"
    yield Wanted(
        f"{monitor}_FS_CRT_ACT", to_land, otherwise, "warning", landing, lambda v: v not in idle
    )


def _cells_of_one(aircraft: Installation) -> int:
    return aircraft.cells // len(aircraft.sensors) if aircraft.in_series else aircraft.cells
