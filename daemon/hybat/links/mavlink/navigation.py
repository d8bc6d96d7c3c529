"""Where the aircraft is, and so how long it needs to get home."""

import cmath
import math
from collections import deque
from typing import Any

from hybat.forecast.home import Legs, Situation, Wing, on_rotors, on_the_wing
from hybat.forecast.lean import Drag, lean_of
from hybat.links.held import Held
from hybat.mission.return_plans import QRTL_ALWAYS, caveats, return_plan
from hybat.mission.vehicle import Vehicle

_M_PER_DEGREE = 111_195.0
_PER_DEGREE = 10**7
_WIND_FRESH_S = 30.0
_STEP_S = 0.4
_HOVERS_HOME_WITHIN_RADII = 1.5
_QRTL = 21
_CLIMBING_M_S = 1.0
_CLEAR_OF_THE_GROUND_M = 3.0  # which holds the aircraft against the wind without any lean
_NEAR_THE_GROUND_M, _COMING_DOWN_M_S = 10.0, 0.3


class Navigation:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._home: tuple[int, int] | None = None
        self._wind_m_s: Held[complex] = Held(_WIND_FRESH_S)
        self._drag, self._leans = Drag(), deque[complex](maxlen=100)
        self._stepped_s = -math.inf
        self.way_home: Held[Legs] = Held()

    def hear(self, message: Any, now_s: float) -> None:
        """Takes the autopilot's messages. Without a fix, it gives 0° north and 0° east."""
        match message.get_type():
            case "HOME_POSITION" if message.latitude or message.longitude:
                self._home = message.latitude, message.longitude
            case "WIND" if math.isfinite(message.direction):
                self._set_wind(-cmath.rect(message.speed, math.radians(message.direction)), now_s)
            case "WIND_COV":
                self._set_wind(complex(message.wind_x, message.wind_y), now_s)
            case "ATTITUDE" if math.isfinite(message.roll + message.pitch + message.yaw):
                self._leans.append(lean_of(message.roll, message.pitch, message.yaw))
            case "GLOBAL_POSITION_INT" if now_s - self._stepped_s >= _STEP_S:
                self._stepped_s = now_s
                self._hear_motion(message, now_s)
                self.way_home.set(now_s, self._legs(message, now_s))

    def _hear_motion(self, position: Any, now_s: float) -> None:
        vehicle, leans = self._vehicle, self._leans
        height_m = abs(position.relative_alt) / 1000
        if height_m < _NEAR_THE_GROUND_M and position.vz / 100 > _COMING_DOWN_M_S:
            vehicle.coming_down_s = now_s
        is_flying = vehicle.is_armed and height_m > _CLEAR_OF_THE_GROUND_M
        if leans and is_flying and vehicle.airframe == "copter":
            time_s, lean = position.time_boot_ms / 1000, sum(leans) / len(leans)
            self._drag.add(time_s, _velocity_m_s(position), -position.vz / 100, lean)
        elif not vehicle.is_armed:
            self._drag = Drag()  # the next flight may carry another load
        leans.clear()

    def _set_wind(self, wind_m_s: complex, now_s: float) -> None:
        if cmath.isfinite(wind_m_s):
            self._wind_m_s.set(now_s, wind_m_s)

    def _legs(self, position: Any, now_s: float) -> Legs | None:
        vehicle = self._vehicle
        if self._home is None or not (position.lat or position.lon):
            return None
        now = Situation(
            _way_m((position.lat, position.lon), self._home),
            position.relative_alt / 1000,
            _velocity_m_s(position),
            self._wind_m_s.at(now_s) or 0j,
            "land" if vehicle.is_landing else vehicle.doing,
            is_climbing=-position.vz / 100 > _CLIMBING_M_S,
        )
        aircraft, parameters = (vehicle.firmware, vehicle.airframe), vehicle.remembered
        if aircraft == ("ardupilot", "vtol") and vehicle.mode == _QRTL:
            parameters = parameters | {"Q_RTL_MODE": QRTL_ALWAYS}
        if not all(caveat.has_a_time for caveat in caveats(*aircraft, parameters)):
            return None
        rotors, wing = return_plan(*aircraft, parameters)
        if wing and not (rotors and vehicle.is_hovering and self._stays_on_rotors(now, wing)):
            return on_the_wing(now, wing, rotors)
        if rotors is None:
            return None
        if (wind_m_s := self._drag.wind_m_s) is None:  # so it is not known to have any to spare
            return on_rotors(now._replace(top_airspeed_m_s=rotors.speed_m_s), rotors)
        top_m_s = self._drag.top_airspeed_m_s(rotors.most_lean_deg)
        return on_rotors(now._replace(wind_m_s=wind_m_s, top_airspeed_m_s=top_m_s), rotors)

    def _stays_on_rotors(self, now: Situation, wing: Wing) -> bool:
        """From a hover, a QuadPlane goes back on the wing unless it is near. PX4 never does."""
        if self._vehicle.firmware != "ardupilot":
            return True
        is_too_high = wing.descends == "in circles" and now.height_m > wing.hover_height_m
        is_near = abs(now.to_home_m) <= _HOVERS_HOME_WITHIN_RADII * wing.loiter_radius_m
        return is_near and (now.doing == "land" or not is_too_high)


def _velocity_m_s(position: Any) -> complex:
    return complex(position.vx, position.vy) / 100


def _way_m(start: tuple[int, int], end: tuple[int, int]) -> complex:
    """The earth is flat enough over what a battery can fly."""
    north, east = ((b - a) / _PER_DEGREE for a, b in zip(start, end, strict=True))
    east = (east + 180) % 360 - 180
    return _M_PER_DEGREE * complex(north, east * math.cos(math.radians(start[0] / _PER_DEGREE)))
