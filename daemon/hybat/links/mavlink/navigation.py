"""The autopilot's position, wind and route, as the fixes and charts that the engine takes."""

import math
from collections import deque
from functools import cache
from typing import Any

from hybat.links.held import Held
from hybat.links.mavlink.mission_lists import MESSAGE_IDS, MISSION, RALLY, MissionLists
from hybat.mission.vehicle import Vehicle
from hybat.navigation import Chart, Fix, Place
from hybat.route import autopilots
from hybat.route.drag import lean_of
from hybat.route.geometry import wind_from
from hybat.route.legs import Mode

_PER_DEGREE = 1e7
_WIND_FRESH_S, _ITEM_FRESH_S = 30.0, 15.0
_STEP_MS = 400  # between fixes, by the autopilot's clock
_QRTL = 21
_NEAR_THE_GROUND_M, _COMING_DOWN_M_S = 10.0, 0.3

_parameter_names = cache(autopilots.parameter_names)


class Navigation:
    """Turns the autopilot's messages into fixes and charts, live or from a telemetry log."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._lists = vehicle, MissionLists()
        self._home: Place | None = None
        self._wind_m_s: Held[complex] = Held(_WIND_FRESH_S)
        self._item: Held[int] = Held(_ITEM_FRESH_S)
        self._leans = deque[complex](maxlen=100)
        self._fixed_ms: int | None = None
        self.fix: Held[Fix] = Held()

    def hear(self, message: Any, now_s: float) -> None:
        """Takes the autopilot's messages. A position of 0° north and 0° east means no GPS fix."""
        match message.get_type():
            case "HOME_POSITION" if message.latitude or message.longitude:
                place = message.latitude / _PER_DEGREE, message.longitude / _PER_DEGREE
                self._home = Place(*place, message.altitude / 1000)
            case "WIND" if math.isfinite(message.direction + message.speed):
                self._wind_m_s.set(now_s, wind_from(message.speed, message.direction))
            case "WIND_COV" if math.isfinite(message.wind_x + message.wind_y):
                self._wind_m_s.set(now_s, complex(message.wind_x, message.wind_y))
            case "ATTITUDE" if math.isfinite(message.roll + message.pitch + message.yaw):
                self._leans.append(lean_of(message.roll, message.pitch, message.yaw))
            case "MISSION_CURRENT":
                self._item.set(now_s, message.seq + (self._vehicle.firmware == "px4"))
            case "GLOBAL_POSITION_INT":
                self._hear_position(message, now_s)
            case _ if message.get_msgId() in MESSAGE_IDS:
                self._lists.hear(message, True, self._vehicle.firmware)

    def hear_upload(self, message: Any) -> None:
        """Takes what a ground station sends the autopilot of a mission."""
        self._lists.hear(message, False, self._vehicle.firmware)

    @property
    def has_had_a_fix(self) -> bool:
        return self._fixed_ms is not None

    def parameter_names(self) -> list[str]:
        return _parameter_names(self._vehicle.firmware, self._vehicle.airframe)

    def chart(self, tank_l: float | None) -> Chart | None:
        vehicle, lists = self._vehicle, self._lists.lists
        if vehicle.firmware is None:
            return None
        values = ((name, vehicle.remembered.get(name)) for name in self.parameter_names())
        known = {name: float(v) for name, v in values if v is not None and math.isfinite(v)}
        routes = lists.get(MISSION), lists.get(RALLY)
        return Chart(vehicle.firmware, vehicle.airframe, known, *routes, tank_l)

    def _hear_position(self, position: Any, now_s: float) -> None:
        vehicle = self._vehicle
        height_m, climb_m_s = position.relative_alt / 1000, -position.vz / 100
        if abs(height_m) < _NEAR_THE_GROUND_M and climb_m_s < -_COMING_DOWN_M_S:
            vehicle.coming_down_s = now_s
        if self._fixed_ms is not None and 0 < position.time_boot_ms - self._fixed_ms < _STEP_MS:
            return
        self._fixed_ms = position.time_boot_ms
        leans, wind_m_s = self._leans, self._wind_m_s.at(now_s)
        lean = sum(leans) / len(leans) if leans and vehicle.airframe == "copter" else None
        leans.clear()
        fix = Fix(
            position.time_boot_ms / 1000,
            position.lat / _PER_DEGREE,
            position.lon / _PER_DEGREE,
            height_m,
            (position.vx / 100, position.vy / 100),
            climb_m_s,
            self._home,
            None if wind_m_s is None else (round(wind_m_s.real, 2), round(wind_m_s.imag, 2)),
            None if lean is None else (round(lean.real, 4), round(lean.imag, 4)),
            "land" if vehicle.is_landing else vehicle.doing,
            self._vtol_state(),
            (vehicle.firmware, vehicle.airframe, vehicle.mode) == ("ardupilot", "vtol", _QRTL),
            vehicle.is_on_mission,
            self._item.at(now_s),
        )
        self.fix.set(now_s, fix if position.lat or position.lon else None)

    def _vtol_state(self) -> Mode | None:
        vehicle = self._vehicle
        if vehicle.airframe != "vtol":
            return None
        if vehicle.is_hovering or not vehicle.is_armed:
            return "rotors"
        return "transition" if vehicle.is_in_transition else "wing"
