"""The parameters that an autopilot should have: what `init` hands out, and `doctor` checks."""

import math
from collections.abc import Callable, Iterator

from hybat.dialects import RESTING_VOLTAGE_BIT, SCRIPTED_MONITOR, monitor_prefix
from hybat.mission.failsafe_levels import GAP, failsafe_levels
from hybat.mission.installation import Installation
from hybat.mission.vehicle import MONITORS, Airframe, Firmware
from hybat.mission.wanted import Above, Wanted
from hybat.route.autopilots import QRTL_ALWAYS, FlightSettings

_PX4_MONITORS = 3
_PX4_READS_TIME_LEFT = 1, 18
_PX4_MOST_THRESHOLD = 0.5
_SUPPLY_CHECK_BROKEN = 894_281  # The value of CBRK_SUPPLY_CHK that switches PX4's check off.

# Per cell: the return and landing thresholds above the cut-off, and the least gap between them.
_RETURN_V, _LAND_V, _GAP_V = 0.3, 0.1, 0.1
_CAPACITY_WITHIN = 0.1
# A user's own threshold may be at most this share of the capacity. Even a full pack may have less
# than a higher one available in a hover.
_MOST_OWN_SHARE = 0.7
_SHORT_DESCENT_M = 15.0
_ALL_CHECKS, _AUX_AUTH_CHECK = 1, 1 << 17
_UNREPORTED = 1 << 8  # The bit of BATTn_OPTIONS that keeps a monitor off MAVLink.
_COUNT_ONLY_FALLS = (
    "the autopilot's mAh count misses the generator's charge, and may land a full pack"
)
# ArduPilot's BATTn_FS_LOW_ACT and BATTn_FS_CRT_ACT.
_ACTIONS: dict[Airframe, tuple[tuple[int, str], tuple[int, str]]] = {
    "copter": ((2, "return"), (1, "land")),
    "plane": ((1, "return"), (2, "the landing sequence")),
    "vtol": ((1, "return"), (4, "QLAND")),
}


def wanted_parameters(aircraft: Installation) -> list[Wanted]:
    return list(_px4(aircraft) if aircraft.firmware == "px4" else _ardupilot(aircraft))


def names_built_on(firmware: Firmware | None) -> list[str]:
    """The parameters whose present values the wanted ones depend on, apart from the return's."""
    if firmware == "px4":
        return ["UAVCAN_SUB_BAT"]
    return ["ARMING_CHECK", "ARMING_SKIPCHK", *(f"{m}_OPTIONS" for m in MONITORS)]


def _px4(aircraft: Installation) -> Iterator[Wanted]:
    yield Wanted("COM_ARM_AUTH_REQ", 1, "PX4 arms without asking hybat")
    otherwise = "PX4 asks another system, and is never answered"
    yield Wanted("COM_ARM_AUTH_ID", aircraft.system_id, otherwise)
    yield Wanted("COM_ARM_AUTH_MET", 0, "arming takes two tries within 2 s", "warning")
    # With the power module as the sensor, hybat sends PX4 no battery, and so no time left.
    if not aircraft.sensors and (aircraft.version or (0, 0)) < _PX4_READS_TIME_LEFT:
        otherwise = "PX4 before 1.18 reads hybat's time left as 0 s, and acts just after take-off"
        yield Wanted("COM_FLTT_LOW_ACT", 0, otherwise, is_optional=True)
    otherwise = "all battery checks are off"
    yield Wanted("CBRK_SUPPLY_CHK", 0, otherwise, will_do=lambda v: v != _SUPPLY_CHECK_BROKEN)
    otherwise = "a low battery only warns"
    yield Wanted("COM_LOW_BAT_ACT", 3, otherwise, "warning", "return, then land", bool)
    yield from _px4_thresholds(aircraft)
    for link in aircraft.links:
        otherwise = (
            "hybat's alarms and no-go reasons are not forwarded to the ground station on this link"
        )
        yield Wanted(f"MAV_{link}_FORWARD", 1, otherwise)

    if not aircraft.sensors:
        otherwise = "the power module overwrites hybat's battery"
        yield Wanted("BAT1_SOURCE", 1, otherwise, meaning="external")
        otherwise = "a replay of PX4's log has to be told the cells"
        yield Wanted("BAT1_N_CELLS", aircraft.cells, otherwise, "warning", is_optional=True)
    for number in aircraft.sensors:
        if number <= _PX4_MONITORS:  # A higher number is a CAN battery, which has no parameters.
            yield from _px4_sensor(aircraft, f"BAT{number}")


def _px4_thresholds(aircraft: Installation) -> Iterator[Wanted]:
    levels = failsafe_levels(aircraft)
    is_early = (aircraft.parameters.get("BAT_EMERGEN_THR") or 0) > levels.land_at
    yield Wanted(
        "BAT_EMERGEN_THR",
        levels.land_at,
        "a return soon becomes a landing on the spot" if is_early else _too_late(levels.landing_s),
        "warning",
        will_do=lambda share: levels.least_land_at <= share < round(levels.land_at + GAP, 2),
    )
    for name, share, lower, otherwise in (
        ("CRIT", levels.return_at, "EMERGEN", "the return begins too late, and ends as a landing"),
        ("LOW", levels.warn_at, "CRIT", "the warning comes too late to act on"),
    ):
        most = _PX4_MOST_THRESHOLD if name == "CRIT" else 1.0
        yield Wanted(
            f"BAT_{name}_THR",
            share,
            otherwise,
            "warning",
            will_do=_between(levels.least_return_at, most),
            above=Above(f"BAT_{lower}_THR", GAP, otherwise, "warning"),
        )


def _px4_sensor(aircraft: Installation, monitor: str) -> Iterator[Wanted]:
    # Since 1.18 a CAN battery may have a low number too. Source 0 would start a second battery.
    if not aircraft.parameters.get("UAVCAN_SUB_BAT"):
        otherwise = "the power module, which is hybat's sensor, is switched off"
        yield Wanted(f"{monitor}_SOURCE", 0, otherwise, "problem", "power module", lambda v: v == 2)
    otherwise = "PX4's own gauge, which its failsafe goes by, is wrong"
    yield Wanted(f"{monitor}_N_CELLS", aircraft.cells_of_one_monitor, otherwise, "warning")
    if aircraft.mission.hybrid:
        name, meaning = f"{monitor}_CAPACITY", "by the voltage"
        yield Wanted(name, -1.0, _COUNT_ONLY_FALLS, "warning", meaning, lambda mah: mah <= 0, True)


def _ardupilot(aircraft: Installation) -> Iterator[Wanted]:
    otherwise = "without its script, ArduPilot ignores hybat"
    yield Wanted("SCR_ENABLE", 1, otherwise, meaning="then restart")
    yield from _arming_checks(aircraft)
    if aircraft.airframe == "vtol":
        yield _quadplanes_return(aircraft)
    yield from _scripted_monitor(aircraft)
    for number in aircraft.backups:
        yield from _backup(aircraft, monitor_prefix(number))
    for number in aircraft.sensors:
        yield _sensors_options(aircraft, f"{monitor_prefix(number)}_OPTIONS")


def _arming_checks(aircraft: Installation) -> Iterator[Wanted]:
    """Switches on only hybat's arming check. Others that the user has left off might never pass."""
    checked, skipped = _bits(aircraft, "ARMING_CHECK"), _bits(aircraft, "ARMING_SKIPCHK")
    if checked is None or checked & _ALL_CHECKS:
        checked = checked or _ALL_CHECKS
    else:
        checked |= _AUX_AUTH_CHECK
    skipped = (skipped or 0) & ~_AUX_AUTH_CHECK
    for name, value in ("ARMING_CHECK", checked), ("ARMING_SKIPCHK", skipped):
        yield Wanted(name, value, "hybat's no-go is skipped", is_optional=True)


def _quadplanes_return(aircraft: Installation) -> Wanted:
    wing = FlightSettings.of("ardupilot", "vtol", aircraft.parameters).wing
    assert wing
    is_low = wing.height_m is not None and wing.height_m - wing.hover_height_m <= _SHORT_DESCENT_M
    otherwise = "a return circles, and never lands"
    if aircraft.parameters.get("Q_RTL_MODE") == 1:
        otherwise = "a return comes down on rotors all the way from RTL_ALTITUDE"
    modes = (1, 2) if is_low else (2,)
    return Wanted("Q_RTL_MODE", QRTL_ALWAYS, otherwise, "warning", "QRTL", lambda v: v in modes)


def _scripted_monitor(aircraft: Installation) -> Iterator[Wanted]:
    slot, full_mah = monitor_prefix(aircraft.slot), round(1000 * aircraft.capacity_ah)
    otherwise = "no battery monitor receives hybat's estimate of the charge"
    yield Wanted(f"{slot}_MONITOR", SCRIPTED_MONITOR, otherwise, meaning="then restart")
    yield Wanted(
        f"{slot}_CAPACITY",
        full_mah,
        "the failsafe's thresholds in mAh then stand for the wrong charge",
        will_do=lambda mah: abs(mah - full_mah) <= _CAPACITY_WITHIN * full_mah,
    )
    levels, critical = failsafe_levels(aircraft), f"{slot}_CRT_MAH"
    too_late = _too_late(levels.landing_s)
    yield _capacity_level(aircraft, critical, levels.land_at, levels.least_land_at, too_late)
    too_late = "the return begins too late, and ends as a landing"
    least = levels.least_return_at if levels.landing_takes else 0.0
    low = _capacity_level(aircraft, f"{slot}_LOW_MAH", levels.return_at, least, too_late)
    yield low._replace(above=_above(low.name, critical, round(GAP * full_mah)))

    # Copter's default low voltage of 10.5 V is too high for a pack of 3S or less.
    most_v = round(aircraft.cells * (aircraft.min_cell_v + _RETURN_V), 1)
    otherwise = "this monitor's voltage failsafe fires early, or stops the aircraft from arming"
    will_do = _between(0.0, most_v)
    critical_v = Wanted(f"{slot}_CRT_VOLT", 0.0, otherwise, "warning", "off", will_do, True)
    low_v = critical_v._replace(name=f"{slot}_LOW_VOLT")
    yield critical_v
    yield low_v._replace(above=_above(low_v.name, critical_v.name, aircraft.cells * _GAP_V))
    yield from _actions(aircraft, slot, "this failsafe")


def _capacity_level(
    aircraft: Installation, name: str, share: float, least_share: float, too_late: str
) -> Wanted:
    full_mah, present_mah = 1000 * aircraft.capacity_ah, aircraft.parameters.get(name) or 0
    most_mah = _MOST_OWN_SHARE * full_mah
    will_do = _between(max(least_share * full_mah, 1), most_mah)
    wanted = Wanted(name, round(share * full_mah), too_late, "warning", will_do=will_do)
    if present_mah > most_mah:
        return wanted._replace(otherwise="even a full pack may not arm", level="problem")
    if present_mah <= 0:
        return wanted._replace(otherwise="this failsafe never sees hybat's charge", level="problem")
    return wanted


def _backup(aircraft: Installation, monitor: str) -> Iterator[Wanted]:
    cells, backup = aircraft.cells_of_one_monitor, "the backup voltage failsafe"
    cut_off_v, most_v = round(cells * aircraft.min_cell_v, 1), cells * aircraft.half_full_cell_v
    critical, low = f"{monitor}_CRT_VOLT", f"{monitor}_LOW_VOLT"
    for name, above_v, above in (
        (critical, _LAND_V, None),
        (low, _RETURN_V, _above(low, critical, cells * _GAP_V)),
    ):
        otherwise = f"{backup} cannot fire before the pack's cut-off of {cut_off_v:g} V"
        if (aircraft.parameters.get(name) or 0) > most_v:
            otherwise = f"{backup} fires with over half of the charge left, and may stop arming"
        yield Wanted(
            name,
            round(cut_off_v + cells * above_v, 1),
            otherwise,
            "warning",
            will_do=lambda volts: cut_off_v <= round(volts, 1) <= most_v,
            above=above,
        )
    yield Wanted(f"{monitor}_LOW_TIMER", 10, f"{backup} is off", "warning", "seconds", bool, True)
    yield from _actions(aircraft, monitor, backup)
    if aircraft.mission.hybrid:  # The mAh thresholds trigger the same failsafe actions.
        for name in f"{monitor}_CRT_MAH", f"{monitor}_LOW_MAH":
            yield Wanted(name, 0, _COUNT_ONLY_FALLS, "warning", "off", is_optional=True)


def _sensors_options(aircraft: Installation, name: str) -> Wanted:
    options = _bits(aircraft, name)
    otherwise = "the voltage is sag-compensated, so hybat cannot see the pack run empty"
    if (options or 0) & _UNREPORTED:
        otherwise = "this monitor is not reported, so hybat has no sensor"
    value = (options or 0) & ~(RESTING_VOLTAGE_BIT | _UNREPORTED)
    return Wanted(name, value, otherwise, is_optional=True, is_in_files=options is not None)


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


def _above(upper: str, lower: str, gap: float) -> Above:
    return Above(lower, gap, f"ArduPilot does not arm unless {upper} is above {lower}")


def _between(least: float, most: float) -> Callable[[float], bool]:
    return lambda value: least <= value <= most


def _bits(aircraft: Installation, name: str) -> int | None:
    value = aircraft.parameters.get(name)
    return int(value) if value is not None and math.isfinite(value) else None


def _too_late(landing_s: float) -> str:
    return f"the landing begins with too little charge for its {landing_s:.0f} s"
