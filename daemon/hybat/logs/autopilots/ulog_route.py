"""The aircraft's positions from a PX4 log, which has neither the mission nor the rally points."""

import math
from collections import defaultdict
from collections.abc import Mapping

from hybat.links.held import Held
from hybat.logs.autopilots.onboard_route import Items, OnboardRoute, are_finite, place_of
from hybat.logs.autopilots.ulog_topics import Topic
from hybat.navigation import Action, Fix
from hybat.route.legs import Mode

ROUTE_TOPICS = {
    "vehicle_global_position",
    "vehicle_local_position",
    "vehicle_attitude",
    "vehicle_status",
    "vtol_vehicle_status",
    "home_position",
    "wind",
    "wind_estimate",  # This is its name before version 1.12.
}

# By vehicle_status's nav_state. 12 descends without a position, and 20 lands on a beacon.
_ACTIONS: dict[float, Action] = {5: "return", 12: "land", 18: "land", 20: "land"}
_AUTO_MISSION = 3
_VTOL_STATES: dict[float, Mode] = {1: "transition", 2: "transition", 3: "rotors", 4: "wing"}

_Fields = Mapping[str, float]


class UlogRoute(OnboardRoute):
    def __init__(self, tank_l: float | None) -> None:
        super().__init__(tank_l)
        self._velocity_m_s: Held[tuple[float, float, float]] = Held()  # North, east and down.
        self._navigation_state = math.nan
        self._vtol_state: Mode | None = None

    def hear(self, topic: Topic, logged: _Fields, time_s: float) -> None:
        """A field that an older version lacks counts as NaN, and so a missing flag as true."""
        if topic.instance or topic.name not in ROUTE_TOPICS:
            return
        fields = defaultdict(lambda: math.nan, logged)
        match topic.name:
            case "vehicle_global_position" if fields["lat_lon_valid"] and self._is_fix_due(time_s):
                self._hear_position(fields, time_s)
            case "vehicle_local_position" if fields["v_xy_valid"]:
                self._velocity_m_s.set(time_s, (fields["vx"], fields["vy"], fields["vz"]))
            case "vehicle_attitude":
                self._hear_quaternion(time_s, *(fields[f"q[{n}]"] for n in range(4)))
            case "vehicle_status":
                self._navigation_state = fields["nav_state"]
            case "vtol_vehicle_status":
                self._vtol_state = _vtol_state(fields)
            case "home_position" if fields["valid_hpos"] and fields["valid_alt"]:
                self._home = place_of(fields["lat"], fields["lon"], fields["alt"])
            case "wind" | "wind_estimate":
                self._hear_wind(time_s, fields["windspeed_north"], fields["windspeed_east"])

    def _mission_and_rally(self) -> tuple[Items, Items]:
        return None, None

    def _hear_quaternion(self, time_s: float, w: float, x: float, y: float, z: float) -> None:
        if are_finite(w, x, y, z):
            roll_rad = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
            pitch_rad = math.asin(min(max(2 * (w * y - z * x), -1), 1))
            yaw_rad = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
            self._hear_attitude(time_s, roll_rad, pitch_rad, yaw_rad)

    def _hear_position(self, position: _Fields, time_s: float) -> None:
        """The height is counted from home, so there is no fix before home is set."""
        home, velocity_m_s = self._home, self._velocity_m_s.at(time_s)
        if not (home and velocity_m_s):
            return
        north_m_s, east_m_s, down_m_s = velocity_m_s
        fix = Fix(
            time_s,
            position["lat"],
            position["lon"],
            position["alt"] - (home.altitude_m or 0.0),
            (north_m_s, east_m_s),
            -down_m_s,
            home,
            self._wind_m_s.at(time_s),
            self._take_lean(),
            _ACTIONS.get(self._navigation_state),
            self._vtol_state,
            is_on_mission=self._navigation_state == _AUTO_MISSION,
        )
        self._set_fix(fix)


def _vtol_state(status: _Fields) -> Mode | None:
    if "vtol_in_rw_mode" not in status:
        return _VTOL_STATES.get(status["vehicle_vtol_state"])
    if status["vtol_in_trans_mode"]:  # Older versions have these two flags instead.
        return "transition"
    return "rotors" if status["vtol_in_rw_mode"] else "wing"
