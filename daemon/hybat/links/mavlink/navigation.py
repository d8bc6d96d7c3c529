"""Where the aircraft is, and so how long it needs to get home."""

import cmath
import math
from typing import Any

from hybat.forecast.home import Legs, Situation, on_rotors, on_the_wing
from hybat.links.held import Held
from hybat.links.mavlink.return_plans import return_plan
from hybat.mission.vehicle import Vehicle

_M_PER_DEGREE = 111_195.0
_PER_DEGREE = 10**7
_WIND_FRESH_S = 30.0
_NEAR_THE_GROUND_M, _COMING_DOWN_M_S = 10.0, 0.3


class Navigation:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._home: tuple[int, int] | None = None
        self._wind_m_s: Held[complex] = Held(_WIND_FRESH_S)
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
            case "GLOBAL_POSITION_INT":
                self._vehicle.is_coming_down = (
                    abs(message.relative_alt) < 1000 * _NEAR_THE_GROUND_M
                    and message.vz > 100 * _COMING_DOWN_M_S
                )
                self.way_home.set(now_s, self._legs(message, now_s))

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
            complex(position.vx, position.vy) / 100,
            self._wind_m_s.at(now_s) or 0j,
            "land" if vehicle.is_landing else vehicle.doing,
        )
        rotors, wing = return_plan(vehicle.firmware, vehicle.airframe, vehicle.remembered)
        if wing and not (rotors and vehicle.is_hovering):
            return on_the_wing(now, wing, rotors)
        return rotors and on_rotors(now, rotors)


def _way_m(start: tuple[int, int], end: tuple[int, int]) -> complex:
    """The earth is flat enough over what a battery can fly."""
    north, east = ((b - a) / _PER_DEGREE for a, b in zip(start, end, strict=True))
    east = (east + 180) % 360 - 180
    return _M_PER_DEGREE * complex(north, east * math.cos(math.radians(start[0] / _PER_DEGREE)))
