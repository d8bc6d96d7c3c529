"""The simulated copter's side of MAVLink, as ArduCopter 4.6 speaks it: bytes in, bytes out."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.frames import Framer, acknowledgement
from hybat.sim.aircraft import SimulatedAircraft
from hybat.sim.autopilot import SYSTEM_ID, heartbeat_message
from hybat.sim.copter import Copter, Mode

_Message: TypeAlias = dialect.MAVLink_message

_VERSION = 4 << 24 | 6 << 16 | 2 << 8 | dialect.FIRMWARE_VERSION_TYPE_OFFICIAL
_ANALOG_FUEL_LEVEL = 24  # of BATTn_MONITOR
_MAX_UNREAD_TEXTS = 50
_MISSION, _RALLY = dialect.MAV_MISSION_TYPE_MISSION, dialect.MAV_MISSION_TYPE_RALLY
_MODES = {dialect.MAV_CMD_NAV_RETURN_TO_LAUNCH: Mode.RTL, dialect.MAV_CMD_NAV_LAND: Mode.LAND}
_LANDED_STATES = {
    "on_ground": dialect.MAV_LANDED_STATE_ON_GROUND,
    "take_off": dialect.MAV_LANDED_STATE_TAKEOFF,
    "cruise": dialect.MAV_LANDED_STATE_IN_AIR,
    "landing": dialect.MAV_LANDED_STATE_LANDING,
}


class _Item(NamedTuple):
    command: int
    place: complex | None
    altitude_m: float
    frame: int = dialect.MAV_FRAME_GLOBAL_RELATIVE_ALT


class _StreamRate(NamedTuple):
    period_s: float
    message: Callable[[], _Message]


class ArduCopter:
    """Its streams keep their rates in simulated time, whatever rate is asked for.

    `texts` holds the companion's STATUSTEXTs, as a ground station would get them.
    """

    def __init__(self, aircraft: SimulatedAircraft, copter: Copter) -> None:
        self.battery_percent: int | None = None
        self.texts: deque[str] = deque(maxlen=_MAX_UNREAD_TEXTS)
        self._aircraft, self._copter, self._job = aircraft, copter, copter.job
        self._framer = Framer(SYSTEM_ID, dialect.MAV_COMP_ID_AUTOPILOT1)
        job = copter.job
        self._parameters = {
            **job.parameters,
            "RALLY_TOTAL": len(job.rally),
            "GEN_TYPE": 0,
            "BATT_MONITOR": 0,
            "BATT2_MONITOR": _ANALOG_FUEL_LEVEL,
            "BATT2_CAPACITY": 1000 * job.tank_l,
            **{f"BATT{number}_MONITOR": 0 for number in range(3, 10)},
        }
        self._items = {
            _MISSION: [  # home is item 0
                _Item(
                    dialect.MAV_CMD_NAV_WAYPOINT, 0j, job.home_altitude_m, dialect.MAV_FRAME_GLOBAL
                ),
                _Item(dialect.MAV_CMD_NAV_TAKEOFF, None, job.height_m),
                *(_Item(dialect.MAV_CMD_NAV_WAYPOINT, at, job.height_m) for at in job.waypoints),
                _Item(dialect.MAV_CMD_NAV_LAND, 0j, 0.0),
            ],
            _RALLY: [
                _Item(dialect.MAV_CMD_NAV_RALLY_POINT, at, job.rally_height_m) for at in job.rally
            ],
        }
        self._unread_items = {
            (kind, number) for kind, items in self._items.items() for number in range(len(items))
        } - {(_MISSION, 0)}
        self._unread_parameters = set(self._parameters)
        self._streams = {
            dialect.MAVLINK_MSG_ID_HEARTBEAT: _StreamRate(1.0, self._heartbeat),
            dialect.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: _StreamRate(1.0, self._landed_state),
            dialect.MAVLINK_MSG_ID_HOME_POSITION: _StreamRate(2.0, self._home),
            dialect.MAVLINK_MSG_ID_MISSION_CURRENT: _StreamRate(1.0, self._current_item),
            dialect.MAVLINK_MSG_ID_ATTITUDE: _StreamRate(0.25, self._attitude),
            dialect.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: _StreamRate(0.5, self._position),
            dialect.MAVLINK_MSG_ID_BATTERY_STATUS: _StreamRate(2.0, self._fuel_level),
        }
        self._due_s = dict.fromkeys(self._streams, 0.0)

    @property
    def has_been_read(self) -> bool:
        """Whether the companion has asked for the mission, the rally points and the parameters."""
        return not (self._unread_items or self._unread_parameters)

    def receive(self, data: bytes) -> bytes:
        """Returns the answers."""
        heard = [m for m in self._framer.messages(data) if m.get_type() != "BAD_DATA"]
        return b"".join(self._framer.frame(answer) for m in heard for answer in self._answers(m))

    def heartbeat(self) -> bytes:
        """To be sent in real time, so that the link stays up however slow the simulation is."""
        return self._framer.frame(self._heartbeat()) + self._framer.frame(self._landed_state())

    def due(self) -> bytes:
        """The streams' messages that are due. To be called after each step of the aircraft."""
        frames, time_s = b"", self._aircraft.time_s
        for number, (period_s, message) in self._streams.items():
            if time_s >= self._due_s[number]:
                self._due_s[number] = max(self._due_s[number] + period_s, time_s)
                frames += self._framer.frame(message())
        return frames

    def _answers(self, message: Any) -> Iterator[_Message]:
        if getattr(message, "target_system", 0) not in (0, SYSTEM_ID):
            return
        sender = message.get_srcSystem(), message.get_srcComponent()
        match message.get_type():
            case "BATTERY_STATUS" if sender[0] == SYSTEM_ID:
                self.battery_percent = message.battery_remaining
            case "STATUSTEXT":
                self.texts.append(message.text)
            case "PARAM_REQUEST_READ" if message.param_id in self._parameters:
                yield self._parameter(message.param_id)  # one that does not exist gets no answer
            case "MISSION_REQUEST_LIST":
                count = len(self._items.get(message.mission_type, ()))
                yield dialect.MAVLink_mission_count_message(*sender, count, message.mission_type)
            case "MISSION_REQUEST_INT":
                yield self._item(sender, message.mission_type, message.seq)
            case "COMMAND_LONG":
                yield from self._obey(message)

    def _obey(self, request: Any) -> Iterator[_Message]:
        accepted = acknowledgement(request, dialect.MAV_RESULT_ACCEPTED)
        stream = self._streams.get(request.param1)
        match request.command:
            case number if number in _MODES:
                self._copter.set_mode(_MODES[number])
                yield accepted
            case dialect.MAV_CMD_REQUEST_MESSAGE if stream:
                yield from (accepted, stream.message())
            case dialect.MAV_CMD_REQUEST_MESSAGE if (
                request.param1 == dialect.MAVLINK_MSG_ID_AUTOPILOT_VERSION
            ):
                yield from (accepted, _version())
            case dialect.MAV_CMD_REQUEST_MESSAGE:
                yield acknowledgement(request, dialect.MAV_RESULT_FAILED)
            case dialect.MAV_CMD_SET_MESSAGE_INTERVAL:
                yield accepted
            case _:
                yield acknowledgement(request, dialect.MAV_RESULT_UNSUPPORTED)

    def _parameter(self, name: str) -> _Message:
        self._unread_parameters.discard(name)
        count, by_name = len(self._parameters), 0xFFFF
        return dialect.MAVLink_param_value_message(
            name.encode(), self._parameters[name], dialect.MAV_PARAM_TYPE_REAL32, count, by_name
        )

    def _item(self, to: tuple[int, int], kind: int, number: int) -> _Message:
        if number >= len(items := self._items.get(kind, [])):
            return dialect.MAVLink_mission_ack_message(*to, dialect.MAV_MISSION_ERROR, kind)
        self._unread_items.discard((kind, number))
        command, place, altitude_m, frame = items[number]
        where = (0, 0) if place is None else self._coordinates(place)
        return dialect.MAVLink_mission_item_int_message(
            *to, number, frame, command, 0, kind == _MISSION, 0, 0, 0, 0, *where, altitude_m, kind
        )

    def _coordinates(self, place: complex) -> tuple[int, int]:
        latitude_deg, longitude_deg = self._job.degrees(place)
        return round(1e7 * latitude_deg), round(1e7 * longitude_deg)

    @property
    def _boot_ms(self) -> int:
        return round(1000 * self._aircraft.time_s) % 2**32

    def _heartbeat(self) -> _Message:
        copter = self._copter
        return heartbeat_message(dialect.MAV_AUTOPILOT_ARDUPILOTMEGA, copter.is_flying, copter.mode)

    def _landed_state(self) -> _Message:
        return dialect.MAVLink_extended_sys_state_message(0, _LANDED_STATES[self._copter.phase])

    def _home(self) -> _Message:
        altitude_mm = round(1000 * self._job.home_altitude_m)
        return dialect.MAVLink_home_position_message(
            *self._coordinates(0j), altitude_mm, 0, 0, 0, [math.nan] * 4, 0, 0, 0
        )

    def _current_item(self) -> _Message:
        copter, total = self._copter, len(self._items[_MISSION]) - 1
        is_auto = copter.mode == Mode.AUTO
        if not copter.item:
            state = dialect.MISSION_STATE_NOT_STARTED
        elif not is_auto:
            state = dialect.MISSION_STATE_PAUSED
        else:
            state = (
                dialect.MISSION_STATE_ACTIVE if copter.is_flying else dialect.MISSION_STATE_COMPLETE
            )
        return dialect.MAVLink_mission_current_message(copter.item, total, state, is_auto)

    def _attitude(self) -> _Message:
        body = self._copter.body
        return dialect.MAVLink_attitude_message(
            self._boot_ms, *body.roll_and_pitch_rad, body.heading_rad, 0, 0, 0
        )

    def _position(self) -> _Message:
        body = self._copter.body
        return dialect.MAVLink_global_position_int_message(
            self._boot_ms,
            *self._coordinates(body.position_m),
            alt=round(1000 * (self._job.home_altitude_m + body.height_m)),
            relative_alt=round(1000 * body.height_m),
            vx=round(100 * body.velocity_m_s.real),
            vy=round(100 * body.velocity_m_s.imag),
            vz=round(-100 * body.climb_m_s),
            hdg=round(100 * math.degrees(body.heading_rad)) % 36_000,
        )

    def _fuel_level(self) -> _Message:
        """ArduPilot reports a tank as a battery, with millilitres for milliampere-hours."""
        tank_l, fuel_l = self._job.tank_l, self._aircraft.fuel_l
        sensor_mv, unused = round(500 + 2500 * fuel_l / tank_l), 0xFFFF
        return dialect.MAVLink_battery_status_message(
            id=1,
            battery_function=dialect.MAV_BATTERY_FUNCTION_UNKNOWN,
            type=dialect.MAV_BATTERY_TYPE_UNKNOWN,
            temperature=0x7FFF,
            voltages=[sensor_mv, *[unused] * 9],
            current_battery=0,
            current_consumed=round(1000 * (tank_l - fuel_l)),
            energy_consumed=-1,
            battery_remaining=int(100 * fuel_l / tank_l),
        )


def _version() -> _Message:
    capabilities = (
        dialect.MAV_PROTOCOL_CAPABILITY_MAVLINK2
        | dialect.MAV_PROTOCOL_CAPABILITY_MISSION_INT
        | dialect.MAV_PROTOCOL_CAPABILITY_MISSION_RALLY
    )
    no_hash = [0] * 8
    return dialect.MAVLink_autopilot_version_message(
        capabilities, _VERSION, 0, 0, 0, no_hash, no_hash, no_hash, 0, 0, 0
    )
