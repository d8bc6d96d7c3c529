"""A generic autopilot: it sends its heartbeat, and listens to the companion's battery."""

from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.frames import Framer

SYSTEM_ID = 1


def heartbeat_message(
    firmware: int, is_armed: bool, mode: int | None = None
) -> dialect.MAVLink_heartbeat_message:
    """A hexacopter's. `firmware` is a MAV_AUTOPILOT, and `mode` is one of that firmware's own."""
    return dialect.MAVLink_heartbeat_message(
        type=dialect.MAV_TYPE_HEXAROTOR,
        autopilot=firmware,
        base_mode=dialect.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED * (mode is not None)
        | dialect.MAV_MODE_FLAG_SAFETY_ARMED * is_armed,
        custom_mode=mode or 0,
        system_status=dialect.MAV_STATE_ACTIVE if is_armed else dialect.MAV_STATE_STANDBY,
        mavlink_version=3,
    )


class SimulatedAutopilot:
    def __init__(self) -> None:
        self.battery_percent: int | None = None
        self._framer = Framer(SYSTEM_ID, dialect.MAV_COMP_ID_AUTOPILOT1)

    def receive(self, data: bytes) -> None:
        for message in self._framer.messages(data):
            if message.get_srcSystem() == SYSTEM_ID and message.get_type() == "BATTERY_STATUS":
                self.battery_percent = message.battery_remaining

    def frames(self, is_flying: bool) -> bytes:
        heartbeat = heartbeat_message(dialect.MAV_AUTOPILOT_GENERIC, is_flying)
        landed = (
            dialect.MAV_LANDED_STATE_IN_AIR if is_flying else dialect.MAV_LANDED_STATE_ON_GROUND
        )
        state = dialect.MAVLink_extended_sys_state_message(vtol_state=0, landed_state=landed)
        return self._framer.frame(heartbeat) + self._framer.frame(state)
