"""A ground station's telemetry log: MAVLink frames, each after the time that it was heard."""

import math
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.dialects import Fittings
from hybat.links.mavlink import mission_lists, overheard
from hybat.links.mavlink.autopilot import is_autopilot_heartbeat
from hybat.links.mavlink.extra_messages import FUEL_STATUS
from hybat.links.mavlink.readings import BatteryReader, hear_powerplant, monitor_reading
from hybat.links.powerplant import Powerplant
from hybat.logs.autopilots.copies import Origin
from hybat.logs.autopilots.frames import frames
from hybat.logs.autopilots.readings import Parameters, date_of, fraction, known
from hybat.logs.autopilots.source import AutopilotSource
from hybat.logs.charts import ChartHistory
from hybat.logs.choices import Choices
from hybat.logs.row import Monitor, Row
from hybat.logs.source import Label, Stated
from hybat.navigation import Chart
from hybat.sample import Sample

_START = re.compile(rb"\0[\0-\x0f].{6}[\xfd\xfe].{7}", re.DOTALL)
_STAMP_BYTES = 8
_WANTED = overheard.MESSAGE_IDS | {
    dialect.MAVLINK_MSG_ID_SYS_STATUS,
    dialect.MAVLINK_MSG_ID_BATTERY_STATUS,
    dialect.MAVLINK_MSG_ID_GENERATOR_STATUS,
    dialect.MAVLINK_MSG_ID_EFI_STATUS,
    FUEL_STATUS,
}
_COMPANION = dialect.MAV_COMP_ID_ONBOARD_COMPUTER
_FIRMWARES = {dialect.MAV_AUTOPILOT_ARDUPILOTMEGA: "ArduPilot", dialect.MAV_AUTOPILOT_PX4: "PX4"}
_UNKNOWN_MV = 65_535
_SMALLEST_NORMAL_FLOAT32 = 1.2e-38
_DETAIL_TIMEOUT_S = 10.0


class _LoggedVehicle:
    def __init__(self, choices: Choices) -> None:
        self.parameters = Parameters()
        self.fittings = Fittings(self.parameters, choices.generator_dialect)
        self.plant = Powerplant(lambda: self.fittings, choices.tank_l)
        self.batteries = BatteryReader()
        self.route, self.charts = overheard.Overheard(), ChartHistory()
        self.autopilot: int | None = None  # The autopilot's component id.
        self.kind: str | None = None
        # The battery numbers under which hybat has sent its estimate.
        self.hybats: set[int] = set()
        self.is_armed: bool | None = None
        self.is_in_air: bool | None = None
        self.detailed_s: dict[Monitor, float] = {}  # When BATTERY_STATUS last came.

    def hear(self, message: Any, time_s: float) -> None:
        kind = message.get_type()
        self.route.hear(message, time_s)
        if kind == "HEARTBEAT" and (
            chart := self.route.navigation.chart(self.plant.size_l(time_s))
        ):
            self.charts.note(time_s, chart)
        hear_powerplant(self.plant, message, self.is_the_sender_of(message), time_s)
        if is_autopilot_heartbeat(message) and self.is_the_sender_of(message):
            self.autopilot = message.get_srcComponent()
            self.is_armed = bool(message.base_mode & dialect.MAV_MODE_FLAG_SAFETY_ARMED)
            self.kind = _kind_of(message)
        elif kind == "SYS_STATUS":
            self.batteries.hear_total(message, time_s)
        elif kind == "BATTERY_STATUS" and _is_hybats(message):
            self.hybats.add(message.id + 1)
        elif kind == "EXTENDED_SYS_STATE" and message.landed_state:
            self.is_in_air = message.landed_state != dialect.MAV_LANDED_STATE_ON_GROUND
        elif kind == "PARAM_VALUE":
            self.parameters[message.param_id] = _parameter_value(message.param_value)

    def is_the_sender_of(self, message: Any) -> bool:
        return self.autopilot in (None, message.get_srcComponent())


class Tlog(AutopilotSource):
    """Time runs from the first message. SYS_STATUS fills in while BATTERY_STATUS is absent."""

    format_name = "MAVLink telemetry log"

    def _rows(self) -> Iterator[Row]:
        vehicles: defaultdict[int, _LoggedVehicle] = defaultdict(
            lambda: _LoggedVehicle(self.choices)
        )
        self._vehicle_of: dict[Monitor, _LoggedVehicle] = {}
        self._address_of: dict[Monitor, tuple[int, int]] = {}
        for time_s, message in self._messages():
            vehicle = vehicles[message.get_srcSystem()]
            is_of_a_mission = message.get_msgId() in mission_lists.MESSAGE_IDS
            if is_of_a_mission and (addressee := vehicles[message.target_system]) is not vehicle:
                addressee.route.hear(message, time_s)  # It may be a ground station's upload.
            vehicle.hear(message, time_s)
            if reading := _reading(message, vehicle, time_s):
                monitor, sample = reading
                self._vehicle_of[monitor], sample = vehicle, vehicle.plant.add_to(sample, time_s)
                self._address_of[monitor] = message.get_srcSystem(), message.get_srcComponent()
                is_own = vehicle.is_the_sender_of(message)
                if is_own and vehicle.fittings.is_sag_compensated(monitor.number):
                    sample = sample._replace(is_sag_compensated=True)
                if fix := vehicle.route.navigation.fix.at(time_s):
                    sample = sample._replace(fix=fix, regime=vehicle.route.vehicle.regime)
                gauge_soc = fraction(message.battery_remaining, 100)
                yield Row(sample, None, gauge_soc, vehicle.is_armed, vehicle.is_in_air, monitor)

    def _label(self, monitor: Monitor) -> Label:
        vehicle, (_, component) = self._vehicle_of[monitor], self._address_of[monitor]
        label = vehicle.parameters.label(monitor.number)
        if count := vehicle.batteries.whole_cell_count(component, monitor.number - 1):
            origin = "SYS_STATUS's total, since not all of the cells' own voltages arrive"
            label = label._replace(cells=Stated(count, origin))
        return label

    def charts(self, monitor: Monitor) -> list[tuple[float, Chart]]:
        return self._vehicle_of[monitor].charts.entries

    def aircraft(self, monitor: Monitor) -> str | None:
        kind, (system, _) = self._vehicle_of[monitor].kind, self._address_of[monitor]
        return ", ".join(filter(None, [kind, f"system {system}"]))

    def _origin(self, monitor: Monitor) -> Origin:
        vehicle = self._vehicle_of[monitor]
        if self._address_of[monitor][1] == _COMPANION:
            return "hybat" if monitor.number in vehicle.hybats else "sensor"
        return "fed" if vehicle.fittings.is_hybats_monitor(monitor.number) else "sensor"

    def _thermometer(self, monitor: Monitor, has_cells: bool) -> str | None:
        vehicle = self._vehicle_of[monitor]
        is_own = vehicle.autopilot in (None, self._address_of[monitor][1])
        return vehicle.fittings.foreign_thermometer(monitor.number, has_cells) if is_own else None

    def is_battery(self, monitor: Monitor) -> bool:
        return self._vehicle_of[monitor].fittings.may_be_a_battery(monitor.number)

    def _messages(self) -> Iterator[tuple[float, Any]]:
        codec, first_us, time_s = dialect.MAVLink(None), None, 0.0
        for frame in frames(self.path, _START, _size_at, self.damage):
            message_id = _message_id(frame)
            if not _passes_checksum(frame, message_id):
                self.damage.add("corrupt frame(s)", f"after {time_s:.1f} s")
                continue
            if message_id not in _WANTED:
                continue
            stamp_us = int.from_bytes(frame[:_STAMP_BYTES])
            if first_us is None:
                first_us, self.started_at = stamp_us, date_of(stamp_us / 1e6)
            time_s = (stamp_us - first_us) / 1e6
            yield time_s, codec.decode(bytearray(frame[_STAMP_BYTES:]))


def _is_hybats(status: Any) -> bool:
    """Whether hybat sent it. Other drivers may use the same component, so the fields must match
    too.
    """
    return bool(
        status.get_srcComponent() == _COMPANION
        and status.energy_consumed == -1
        and status.battery_function == dialect.MAV_BATTERY_FUNCTION_ALL
        and status.current_consumed > 0
    )


def _kind_of(heartbeat: Any) -> str:
    """The kind of aircraft, such as "ArduPilot quadrotor"."""
    airframe = dialect.enums["MAV_TYPE"].get(heartbeat.type)
    words = airframe.name.removeprefix("MAV_TYPE_").lower().replace("_", " ") if airframe else ""
    return f"{_FIRMWARES.get(heartbeat.autopilot, '')} {words.replace('vtol', 'VTOL')}".strip()


def _size_at(data: bytes, at: int) -> int:
    marker, _, flags = data[at + _STAMP_BYTES : at + _STAMP_BYTES + 3]
    is_signed = marker == dialect.PROTOCOL_MARKER_V2 and flags & dialect.MAVLINK_IFLAG_SIGNED
    return _payload_end(data, at) + 2 + (dialect.MAVLINK_SIGNATURE_BLOCK_LEN if is_signed else 0)


def _payload_end(data: bytes, at: int) -> int:
    is_version_1 = data[at + _STAMP_BYTES] == dialect.PROTOCOL_MARKER_V1
    header_bytes = dialect.HEADER_LEN_V1 if is_version_1 else dialect.HEADER_LEN_V2
    return _STAMP_BYTES + header_bytes + data[at + _STAMP_BYTES + 1]


def _passes_checksum(frame: bytes, message_id: int) -> bool:
    """Checks a frame much faster than decoding would. A message of another dialect always
    passes.
    """
    if (kind := dialect.mavlink_map.get(message_id)) is None:
        return True
    end = _payload_end(frame, 0)
    checksum = dialect.x25crc(frame[_STAMP_BYTES + 1 : end] + bytes([kind.crc_extra]))
    return bool(checksum.crc == int.from_bytes(frame[end : end + 2], "little"))


def _message_id(frame: bytes) -> int:
    if frame[_STAMP_BYTES] == dialect.PROTOCOL_MARKER_V1:
        return frame[_STAMP_BYTES + 5]
    return int.from_bytes(frame[_STAMP_BYTES + 7 : _STAMP_BYTES + 10], "little")


def _parameter_value(value: float) -> float:
    """PX4 sends an integer's bytes in the float's place, where a small one is subnormal."""
    if 0 < value < _SMALLEST_NORMAL_FLOAT32:
        return int.from_bytes(struct.pack("<f", value), "little")
    return value


def _reading(message: Any, vehicle: _LoggedVehicle, time_s: float) -> tuple[Monitor, Sample] | None:
    kind = message.get_type()
    if kind not in ("BATTERY_STATUS", "SYS_STATUS"):
        return None
    sender = f"system {message.get_srcSystem()} component {message.get_srcComponent()}"
    if kind == "SYS_STATUS":
        # With several batteries, PX4 puts whichever is lowest here.
        own = [monitor for monitor in vehicle.detailed_s if monitor.sender == sender]
        monitor = own[0] if own else Monitor(1, sender)
        silent_s = abs(time_s - vehicle.detailed_s.get(monitor, -math.inf))
        if len(own) > 1 or silent_s < _DETAIL_TIMEOUT_S:
            return None
        voltage_v = known(message.voltage_battery, _UNKNOWN_MV, 1e-3)
        current_a = vehicle.batteries.amperes(monitor, message.current_battery, time_s)
        return monitor, Sample(time_s, voltage_v, current_a)

    monitor, sample = Monitor(message.id + 1, sender), vehicle.batteries.sample(message, time_s)
    if not sample.voltage_v:
        return None
    vehicle.detailed_s[monitor] = time_s
    if vehicle.is_the_sender_of(message):
        reading = monitor_reading(message, sample)
        is_fresh = vehicle.plant.hear_monitor(monitor.number, reading, time_s)
        if not is_fresh and vehicle.fittings.may_be_a_battery(monitor.number):
            return None
    return monitor, sample._replace(temperature_c=sample.temperature_c or None)
