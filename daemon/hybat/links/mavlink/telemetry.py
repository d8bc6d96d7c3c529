"""What hybat knows, as MAVLink messages. docs/reference/mavlink.md explains the choices."""

import math

from pymavlink.dialects.v20 import common as dialect

from hybat.battery.chemistry import charge_limit_v
from hybat.battery.profile import ChemistryName, Profile
from hybat.mission.alarms import ALARMS
from hybat.mission.preflight import Verdict
from hybat.snapshot import Snapshot

SLOTS, EXTRA_SLOTS = 10, 4
SLOT_UNUSED = 65_535
INT16_MAX = 2**15 - 1
GO = "HB_GO"  # the named value of the verdict
_INT32_MAX = 2**31 - 1
_CHARGING_C = -0.02
_GENERATING_C = 0.03
_TEXT_BYTES = 50
_ARMING_TEXT_BYTES = 41
_TUNNEL_BYTES = 128
# These TUNNEL payload types are among those left for local use. setup/hybat.lua has them too.
_VERDICT_TUNNEL, _TEXT_TUNNEL = 0xB847, 0xB848

_BATTERY_TYPES: dict[ChemistryName, int] = {
    "lipo": dialect.MAV_BATTERY_TYPE_LIPO,
    "lihv": dialect.MAV_BATTERY_TYPE_LIPO,
    "liion": dialect.MAV_BATTERY_TYPE_LION,
    "lfp": dialect.MAV_BATTERY_TYPE_LIFE,
}
_FAULT_BITS = {
    "voltage_high": dialect.MAV_BATTERY_FAULT_SPIKES,  # as PX4 has it
    "discharge_high": dialect.MAV_BATTERY_FAULT_OVER_CURRENT,
    "charge_high": dialect.MAV_BATTERY_FAULT_OVER_CURRENT,
    "temperature_high": dialect.MAV_BATTERY_FAULT_OVER_TEMPERATURE,
    "cell_count": dialect.BATTERY_FAULT_INCOMPATIBLE_CELLS_CONFIGURATION,
    # MAVLink defines this bit as "should not be used".
    "capacity_suspect": dialect.MAV_BATTERY_FAULT_CELL_FAIL,
    "pack_disconnected": dialect.MAV_BATTERY_FAULT_CELL_FAIL,
}


def heartbeat(has_estimate: bool) -> dialect.MAVLink_message:
    return dialect.MAVLink_heartbeat_message(
        type=dialect.MAV_TYPE_ONBOARD_CONTROLLER,
        autopilot=dialect.MAV_AUTOPILOT_INVALID,
        base_mode=0,
        custom_mode=0,
        system_status=dialect.MAV_STATE_ACTIVE if has_estimate else dialect.MAV_STATE_BOOT,
        mavlink_version=3,
    )


def battery_status(
    now: Snapshot, chemistry: ChemistryName, battery_id: int, slots_read: int
) -> dialect.MAVLink_battery_status_message | None:
    """BATTERY_STATUS, or None with no estimate: PX4 takes an unknown percent for an emergency."""
    soc, capacity_ah = now.soc_available, now.capacity_ah
    if soc is None or capacity_ah is None or now.voltage_v is None:
        return None
    temperature_c, time_s = now.temperature_c, now.time_to_empty_low_s
    slots = _voltage_slots(now.voltage_v, now.cell_voltages_v, slots_read)
    state, faults = _charge_state(now, capacity_ah)
    return dialect.MAVLink_battery_status_message(
        id=battery_id,
        battery_function=dialect.MAV_BATTERY_FUNCTION_ALL,
        type=_BATTERY_TYPES[chemistry],
        temperature=INT16_MAX if temperature_c is None else _count(100 * temperature_c),
        voltages=[*slots, *[SLOT_UNUSED] * SLOTS][:SLOTS],
        current_battery=_centiamperes(now.current_a),
        # This is never 0, which would look like a counter that has just started.
        current_consumed=max(round(1000 * capacity_ah * (1 - soc)), 1),
        energy_consumed=-1,
        battery_remaining=round(100 * soc),
        time_remaining=0 if time_s is None else min(max(math.floor(time_s), 1), _INT32_MAX),
        charge_state=state,
        voltages_ext=[*slots[SLOTS:], *[0] * EXTRA_SLOTS][:EXTRA_SLOTS],
        fault_bitmask=faults,
    )


def battery_info(
    now: Snapshot, profile: Profile, battery_id: int, min_cell_v: float
) -> dialect.MAVLink_message:
    return dialect.MAVLink_smart_battery_info_message(
        id=battery_id,
        battery_function=dialect.MAV_BATTERY_FUNCTION_ALL,
        type=_BATTERY_TYPES[profile.chemistry],
        capacity_full_specification=round(1000 * profile.label_ah),
        capacity_full=-1 if now.capacity_ah is None else round(1000 * now.capacity_ah),
        cycle_count=65_535 if now.cycles is None else min(int(now.cycles), 65_534),
        serial_number=b"",
        device_name=b"hybat",
        weight=0,
        discharge_minimum_voltage=round(1000 * min_cell_v),
        charging_minimum_voltage=SLOT_UNUSED,
        resting_minimum_voltage=SLOT_UNUSED,
        charging_maximum_voltage=round(1000 * charge_limit_v(profile)),
        cells_in_series=profile.cells,
    )


def generator_status(now: Snapshot, capacity_ah: float) -> dialect.MAVLink_message | None:
    """GENERATOR_STATUS, or None if there is no sign of a generator."""
    generator_a, is_lost = now.generator_current_a, "generator_lost" in now.alarms
    if now.voltage_v is None or (generator_a is None and not is_lost):
        return None
    generator_a = math.nan if generator_a is None else generator_a
    battery_a = math.nan if now.current_a is None else now.current_a
    status = dialect.MAV_GENERATOR_STATUS_FLAG_OFF
    if is_lost:
        status |= dialect.MAV_GENERATOR_STATUS_FLAG_POWERSOURCE_FAULT
    elif generator_a > _GENERATING_C * capacity_ah:
        status = dialect.MAV_GENERATOR_STATUS_FLAG_GENERATING
        if battery_a < _CHARGING_C * capacity_ah:
            status |= dialect.MAV_GENERATOR_STATUS_FLAG_CHARGING
    if "generator_weak" in now.alarms:
        status |= dialect.MAV_GENERATOR_STATUS_FLAG_REDUCED_POWER
    return dialect.MAVLink_generator_status_message(
        status=status,
        generator_speed=65_535,
        battery_current=battery_a,
        load_current=battery_a + generator_a,
        power_generated=generator_a * now.voltage_v,
        bus_voltage=now.voltage_v,
        rectifier_temperature=INT16_MAX,
        bat_current_setpoint=math.nan,
        generator_temperature=INT16_MAX,
        runtime=2**32 - 1,
        time_until_maintenance=_INT32_MAX,
    )


def named_values(now: Snapshot) -> dict[str, float]:
    """The snapshot's NAMED_VALUE_FLOATs, which are all that Mission Planner shows of a companion.

    It shows the last value for ever, so an unknown one is sent too, as NaN.
    """

    def scaled(value: float | None, factor: float) -> float:
        return math.nan if value is None else factor * value

    return {
        "HB_CHARGE": scaled(now.soc_available, 100),
        "HB_MINUTES": scaled(now.time_to_empty_low_s, 1 / 60),
        "HB_HOME": scaled(now.home_margin_s, 1 / 60),
        "HB_FUEL": scaled(None if "generator_lost" in now.alarms else now.time_on_fuel_s, 1 / 60),
        "HB_GEN_A": scaled(now.generator_current_a, 1),
        "HB_CELL_V": min(now.cell_voltages_v or [math.nan]),
    }


def named_value(name: str, value: float, uptime_s: float) -> dialect.MAVLink_message:
    uptime_ms = round(1000 * uptime_s) % 2**32
    return dialect.MAVLink_named_value_float_message(uptime_ms, name.encode(), value)


def status_text(text: str, severity: int) -> dialect.MAVLink_statustext_message:
    """A STATUSTEXT with hybat's name in front.

    The name is left out if it would cut off the end of the text, which is the advice.
    """
    prefixed, bare = _with_prefix(text, _TEXT_BYTES), text.encode()
    only_fits_bare = len(bare) <= _TEXT_BYTES and not prefixed.endswith(bare)
    return dialect.MAVLink_statustext_message(severity, bare if only_fits_bare else prefixed)


def text_for_script(
    text: dialect.MAVLink_statustext_message, autopilot: tuple[int, int]
) -> dialect.MAVLink_message:
    """Hands a text to ArduPilot's script, which sends it as the autopilot's own.

    The payload is one byte for the severity, then the text.
    """
    return _tunnel(autopilot, _TEXT_TUNNEL, bytes([text.severity]) + words_of(text))


def words_of(text: dialect.MAVLink_statustext_message) -> bytes:
    """A STATUSTEXT's bytes. pymavlink's `text` attribute keeps only ASCII."""
    return bytes(text._text_raw).partition(b"\0")[0]


def verdict_for_script(verdict: Verdict, autopilot: tuple[int, int]) -> dialect.MAVLink_message:
    """The verdict for ArduPilot's script: one byte, 1 for go, and then a no-go's reason."""
    payload = b"\1" if verdict.go else b"\0" + _with_prefix(verdict.reasons[0], _ARMING_TEXT_BYTES)
    return _tunnel(autopilot, _VERDICT_TUNNEL, payload)


def _tunnel(autopilot: tuple[int, int], kind: int, payload: bytes) -> dialect.MAVLink_message:
    """A TUNNEL message. It is addressed to the autopilot, so no ground station gets it."""
    padded = list(payload.ljust(_TUNNEL_BYTES, b"\0"))
    return dialect.MAVLink_tunnel_message(*autopilot, kind, len(payload), padded)


def _with_prefix(text: str, most_bytes: int) -> bytes:
    return f"hybat: {text}".encode()[:most_bytes].decode(errors="ignore").encode()


def _voltage_slots(pack_v: float, cells_v: tuple[float, ...] | None, slots_read: int) -> list[int]:
    """The millivolts for BATTERY_STATUS's slots, which receivers add up.

    A pack with more cells than the autopilot reads is sent as its total.
    """
    if cells_v and len(cells_v) <= slots_read:
        # 0 would end the list, and hide a collapsed cell and all above it.
        return [min(max(round(1000 * cell_v), 1), SLOT_UNUSED - 1) for cell_v in cells_v]
    full_slots, rest_mv = divmod(max(round(1000 * pack_v), 1), SLOT_UNUSED - 1)
    return [SLOT_UNUSED - 1] * full_slots + [rest_mv]


def _count(value: float) -> int:
    """Rounds a value into a 16-bit field, staying below the maximum, which means unknown."""
    return min(max(round(value), -INT16_MAX), INT16_MAX - 1)


def _centiamperes(current_a: float | None) -> int:
    if current_a is None:
        return -1
    count = min(max(round(100 * current_a), -INT16_MAX), INT16_MAX)
    return -2 if count == -1 else count  # -1 means unknown


def _charge_state(now: Snapshot, capacity_ah: float) -> tuple[int, int]:
    """The charge state and the fault bits.

    Only the state "unhealthy" may carry fault bits, and a critical battery outranks it.
    """
    levels = {ALARMS[code].level for code in now.alarms if ALARMS[code].means_low_battery}
    faults = sum({_FAULT_BITS.get(code, 0) for code in now.alarms})
    if "critical" in levels:
        return dialect.MAV_BATTERY_CHARGE_STATE_CRITICAL, 0
    if faults or "current_untrusted" in now.alarms:  # there is no fault bit for a sensor
        return dialect.MAV_BATTERY_CHARGE_STATE_UNHEALTHY, faults
    if levels:
        return dialect.MAV_BATTERY_CHARGE_STATE_LOW, 0
    if now.current_a is not None and now.current_a < _CHARGING_C * capacity_ah:
        return dialect.MAV_BATTERY_CHARGE_STATE_CHARGING, 0
    return dialect.MAV_BATTERY_CHARGE_STATE_OK, 0
