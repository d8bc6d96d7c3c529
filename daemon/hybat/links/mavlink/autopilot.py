"""Which autopilot is ours, what it reports of the vehicle, and what it can be asked to do."""

import math
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.frames import command
from hybat.links.mavlink.mission_item import is_on_planes_mission
from hybat.mission.vehicle import SILENT_AFTER_S, FlightPhase, Vehicle
from hybat.navigation import Action, Airframe, Firmware, airframe_of

_FIRMWARES: dict[int, Firmware] = {
    dialect.MAV_AUTOPILOT_PX4: "px4",
    dialect.MAV_AUTOPILOT_ARDUPILOTMEGA: "ardupilot",
}
_PHASES: dict[int, FlightPhase] = {
    dialect.MAV_LANDED_STATE_ON_GROUND: "on_ground",
    dialect.MAV_LANDED_STATE_TAKEOFF: "take_off",
    dialect.MAV_LANDED_STATE_IN_AIR: "cruise",
    dialect.MAV_LANDED_STATE_LANDING: "landing",
}
# MAV_TYPEs that do not fly: an antenna tracker, a ground station, a companion computer, gimbals,
# cameras, batteries and the like.
_NOT_VEHICLES = {5, 6, 18, 26, 27, 30, 31, 32, 33, 34, *range(36, 43), 44, 48, 49}
_QLAND = 20
_COPTER_AUTO, _PLANE_AUTO, _PX4_MISSION = 3, 10, 0x0404
_COPTER_MODES: dict[int, Action] = {6: "return", 21: "return", 27: "return", 9: "land"}
_PLANE_MODES: dict[int, Action] = {11: "return", 21: "return", 20: "land", 25: "land", 26: "land"}
# Each key is the sub-mode's byte, then the main mode's.
_PX4_MODES: dict[int, Action] = {0x0504: "return", 0x0604: "land", 0x0904: "land"}

_SCRIPT_BEACON = "HB_SCRIPT"
_PHASE_OLD_S = 0.5
_SINKING_M_S = 0.3


def is_autopilot_heartbeat(message: Any) -> bool:
    """Whether a message is a vehicle's heartbeat.

    The type is checked too, since some gimbals and cameras call themselves a generic autopilot.
    """
    return bool(
        message.get_type() == "HEARTBEAT"
        and message.autopilot != dialect.MAV_AUTOPILOT_INVALID
        and message.type not in _NOT_VEHICLES
    )


def action_of(firmware: Firmware | None, airframe: Airframe, mode: int) -> Action | None:
    """Whether a flight mode is a return, a landing, or neither."""
    if firmware == "ardupilot":
        return (_COPTER_MODES if airframe == "copter" else _PLANE_MODES).get(mode)
    return _PX4_MODES.get(mode >> 16) if firmware == "px4" else None


def flies_mission(firmware: Firmware | None, airframe: Airframe, mode: int) -> bool:
    if firmware == "ardupilot":
        return mode == (_COPTER_AUTO if airframe == "copter" else _PLANE_AUTO)
    return firmware == "px4" and mode >> 16 == _PX4_MISSION


class Autopilot:
    """Keeps `vehicle` up to date from the autopilot's messages.

    The autopilot is the first one heard that fits `system_id` and `component_id`. It is never
    changed for another.
    """

    def __init__(self, system_id: int | None = None, component_id: int | None = None) -> None:
        self.vehicle = Vehicle(listening_since_s=math.inf)
        self.address: tuple[int, int] | None = None
        self._system_id, self._component_id = system_id, component_id
        self._pinned_s = -math.inf

    def hear(self, message: Any, now_s: float) -> None:
        """Takes any message, and ignores those of other senders."""
        vehicle, kind = self.vehicle, message.get_type()
        if is_autopilot_heartbeat(message):
            self._pin(message.get_srcSystem(), message.get_srcComponent(), now_s)
        if not self.has_sent(message):
            return
        if kind == "HEARTBEAT":
            self._hear_heartbeat(message, now_s)
        elif kind == "EXTENDED_SYS_STATE":
            self._hear_state(message, now_s)
        elif kind == "AUTOPILOT_VERSION" and message.flight_sw_version:
            vehicle.version = message.flight_sw_version >> 24, message.flight_sw_version >> 16 & 255
        elif kind == "NAMED_VALUE_FLOAT" and message.name == _SCRIPT_BEACON:
            vehicle.script_s = now_s
            vehicle.script_version = round(message.value) if math.isfinite(message.value) else 0
        elif kind == "GLOBAL_POSITION_INT":
            self._hear_climb(-message.vz / 100, now_s)

    def has_sent(self, message: Any) -> bool:
        return (message.get_srcSystem(), message.get_srcComponent()) == self.address

    def ask_for_phase(self, now_s: float) -> dialect.MAVLink_message | None:
        """A request for EXTENDED_SYS_STATE, if one is due.

        ArduPilot does not say unasked whether it is on the ground.
        """
        vehicle = self.vehicle
        if not (self.address and vehicle.is_armed and now_s - vehicle.phase_s > _PHASE_OLD_S):
            return None
        wanted = dialect.MAVLINK_MSG_ID_EXTENDED_SYS_STATE
        return command(self.address, dialect.MAV_CMD_REQUEST_MESSAGE, wanted)

    def ask_for_version(self, _: float) -> dialect.MAVLink_message | None:
        """A request for the firmware's version, while the check of the set-up lacks it."""
        if not (self.address and self.vehicle.purposes["setup"]) or self.vehicle.version:
            return None
        wanted = dialect.MAVLINK_MSG_ID_AUTOPILOT_VERSION
        return command(self.address, dialect.MAV_CMD_REQUEST_MESSAGE, wanted)

    def request(self, action: Action, attempt: int) -> dialect.MAVLink_message | None:
        number, parameters = self._command(action)
        return self.address and command(self.address, number, *parameters, confirmation=attempt)

    def answer_in(self, message: Any) -> tuple[Action, bool] | None:
        """The action that a COMMAND_ACK gives the final answer to, and whether it was accepted."""
        actions: tuple[Action, ...] = "return", "land"
        action = next((a for a in actions if self._command(a)[0] == message.command), None)
        if action is None or message.result == dialect.MAV_RESULT_IN_PROGRESS:
            return None
        return action, message.result == dialect.MAV_RESULT_ACCEPTED

    def _command(self, action: Action) -> tuple[int, list[float]]:
        firmware, airframe = self.vehicle.firmware, self.vehicle.airframe
        # PX4 takes NaN for "as you are", and ArduPilot ignores a landing's parameters.
        unset = [0.0] * 3 + [math.nan] * 4 if firmware == "px4" else []
        if action == "return":
            return dialect.MAV_CMD_NAV_RETURN_TO_LAUNCH, unset
        if firmware != "ardupilot" or airframe == "copter":
            return dialect.MAV_CMD_NAV_LAND, unset
        if airframe == "vtol":
            return dialect.MAV_CMD_DO_SET_MODE, [dialect.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, _QLAND]
        return dialect.MAV_CMD_DO_LAND_START, []

    def _pin(self, system_id: int, component_id: int, now_s: float) -> None:
        """Adopts the first autopilot that fits, and notes any other that is heard."""
        vehicle = self.vehicle
        if system_id != (vehicle.system_id or self._system_id or system_id):
            vehicle.stranger_id, vehicle.stranger_s = system_id, now_s
        if self._system_id not in (None, system_id) or self._component_id not in (
            None,
            component_id,
        ):
            return
        if self.address is None:
            self.address, self._pinned_s = (system_id, component_id), now_s
            vehicle.system_id = system_id
        elif system_id != vehicle.system_id:
            vehicle.rival_id = system_id
            vehicle.is_a_toss_up |= now_s - self._pinned_s <= SILENT_AFTER_S

    def _hear_heartbeat(self, message: Any, now_s: float) -> None:
        vehicle = self.vehicle
        vehicle.heartbeat_s, vehicle.firmware = now_s, _FIRMWARES.get(message.autopilot, "other")
        vehicle.is_armed = bool(message.base_mode & dialect.MAV_MODE_FLAG_SAFETY_ARMED)
        vehicle.mode = mode = message.custom_mode
        vehicle.airframe = airframe_of(message.type)
        if vehicle.airframe == "plane" and vehicle.remembered.get("Q_ENABLE"):
            vehicle.airframe = "vtol"  # a QuadPlane calls itself a plane
        vehicle.doing = action_of(vehicle.firmware, vehicle.airframe, mode)
        vehicle.is_on_mission = flies_mission(vehicle.firmware, vehicle.airframe, mode)

    def _hear_climb(self, climb_m_s: float, now_s: float) -> None:
        """Notes the rate of climb.

        A QuadPlane that sinks on its rotors in a mission is landing, whatever it reports.
        """
        vehicle = self.vehicle
        vehicle.climb_m_s = climb_m_s
        if is_on_planes_mission(vehicle) and vehicle.is_hovering and climb_m_s < -_SINKING_M_S:
            vehicle.coming_down_s = now_s

    def _hear_state(self, message: Any, now_s: float) -> None:
        vehicle = self.vehicle
        vehicle.phase, vehicle.phase_s = _PHASES.get(message.landed_state), now_s
        is_braking = message.vtol_state == dialect.MAV_VTOL_STATE_TRANSITION_TO_MC
        vehicle.is_hovering = message.vtol_state == dialect.MAV_VTOL_STATE_MC
        is_starting = message.vtol_state == dialect.MAV_VTOL_STATE_TRANSITION_TO_FW
        vehicle.is_in_transition = is_braking or is_starting
        if is_braking and vehicle.firmware == "ardupilot" and vehicle.phase == "cruise":
            vehicle.phase = "landing"  # a QuadPlane reports this transition only before a landing
