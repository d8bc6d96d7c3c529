"""How each autopilot flies a return, by its parameters."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from hybat.forecast.home import Rotors, Wing
from hybat.mission.vehicle import Airframe, Firmware


class _Setting(NamedTuple):
    """The first of `names` that is set gives it. ArduPilot 4.7 renamed many, from cm to m."""

    default: float
    names: Mapping[str, float] = {}  # each with its scale
    may_be_zero: bool = False

    def value(self, parameters: Mapping[str, float | None]) -> float:
        for name, scale in self.names.items():
            value = parameters.get(name)
            if value is not None and 0 <= value < math.inf and (value or self.may_be_zero):
                return scale * value
        return self.default


_CM = 0.01
_PX4_ROTORS = {
    "height_m": _Setting(60.0, {"RTL_RETURN_ALT": 1}, True),
    "speed_m_s": _Setting(5.0, {"MPC_XY_CRUISE": 1}),
    "acceleration_m_s2": _Setting(3.0, {"MPC_ACC_HOR": 1}),
    "climb_m_s": _Setting(3.0, {"MPC_Z_V_AUTO_UP": 1}),
    "pause_s": _Setting(0.0, {"RTL_LAND_DELAY": 1}),
    "descent_m_s": _Setting(1.5, {"MPC_Z_V_AUTO_DN": 1}),
    "slows_at_m": _Setting(10.0, {"MPC_LAND_ALT1": 1}, True),
    "is_slow_at_m": _Setting(5.0, {"MPC_LAND_ALT2": 1}, True),
    "landing_m_s": _Setting(0.7, {"MPC_LAND_SPEED": 1}),
    "most_lean_deg": _Setting(45.0, {"MPC_TILTMAX_AIR": 1}),
}
_PX4_WING = {
    "airspeed_m_s": _Setting(15.0, {"FW_AIRSPD_TRIM": 1}),
    "sink_m_s": _Setting(2.0, {"FW_T_SINK_R_SP": 1}),
    "most_bank_deg": _Setting(50.0, {"FW_R_LIM": 1}),
    "hover_height_m": _Setting(30.0, {"RTL_DESCEND_ALT": 1}, True),
    "braking_m_s2": _Setting(2.0, {"VT_B_DEC_MSS": 1}),
}
_COPTER_SLOW_HEIGHT = _Setting(10.0, {"LAND_ALT_LOW_M": 1, "LAND_ALT_LOW": _CM})
_COPTER_ROTORS = {
    "height_m": _Setting(15.0, {"RTL_ALT_M": 1, "RTL_ALT": _CM}, True),
    "speed_m_s": _Setting(
        10.0, {"RTL_SPEED_MS": 1, "RTL_SPEED": _CM, "WP_SPD": 1, "WPNAV_SPEED": _CM}
    ),
    "acceleration_m_s2": _Setting(2.5, {"WP_ACC": 1, "WPNAV_ACCEL": _CM}),
    "climb_m_s": _Setting(2.5, {"WP_SPD_UP": 1, "WPNAV_SPEED_UP": _CM}),
    "pause_s": _Setting(5.0, {"RTL_LOIT_TIME": 0.001}, True),
    "descent_m_s": _Setting(
        1.5, {"LAND_SPD_HIGH_MS": 1, "LAND_SPEED_HIGH": _CM, "WP_SPD_DN": 1, "WPNAV_SPEED_DN": _CM}
    ),
    "slows_at_m": _COPTER_SLOW_HEIGHT,
    "is_slow_at_m": _COPTER_SLOW_HEIGHT,
    "landing_m_s": _Setting(0.5, {"LAND_SPD_MS": 1, "LAND_SPEED": _CM}),
    "most_lean_deg": _Setting(30.0, {"PSC_ANGLE_MAX": 1, "ATC_ANGLE_MAX": 1, "ANGLE_MAX": 0.01}),
}
_QUADPLANE_HEIGHT = _Setting(15.0, {"Q_RTL_ALT": 1})
_QUADPLANE_EASING_M = 6.0
_QUADPLANE_ROTORS = {
    "height_m": _QUADPLANE_HEIGHT,
    "speed_m_s": _Setting(5.0, {"Q_WP_SPD": 1, "Q_WP_SPEED": _CM}),
    "acceleration_m_s2": _Setting(1.0, {"Q_WP_ACC": 1, "Q_WP_ACCEL": _CM}),
    "climb_m_s": _Setting(2.5, {"Q_WP_SPD_UP": 1, "Q_WP_SPEED_UP": _CM}),
    "pause_s": _Setting(0.0),
    "descent_m_s": _Setting(1.5, {"Q_WP_SPD_DN": 1, "Q_WP_SPEED_DN": _CM}),
    "slows_at_m": _Setting(0.0),
    "is_slow_at_m": _Setting(6.0, {"Q_LAND_FINAL_ALT": 1}),
    "landing_m_s": _Setting(0.5, {"Q_LAND_FINAL_SPD": 1}),
    "most_lean_deg": _Setting(30.0),
}
_PLANE_WING = {
    "airspeed_m_s": _Setting(12.0, {"AIRSPEED_CRUISE": 1}),
    "sink_m_s": _Setting(3.0, {"TECS_SINK_MAX": 0.6}),  # the share that QRTL plans with
    "most_bank_deg": _Setting(45.0, {"ROLL_LIMIT_DEG": 1}),
    "hover_height_m": _QUADPLANE_HEIGHT,
    "braking_m_s2": _Setting(2.0, {"Q_TRANS_DECEL": 1}),
}
_ROTORS: dict[tuple[Firmware | None, Airframe], dict[str, _Setting]] = {
    ("px4", "copter"): _PX4_ROTORS,
    ("px4", "vtol"): _PX4_ROTORS,
    ("ardupilot", "copter"): _COPTER_ROTORS,
    ("ardupilot", "vtol"): _QUADPLANE_ROTORS,
}
_WINGS: dict[tuple[Firmware | None, Airframe], dict[str, _Setting]] = {
    ("px4", "plane"): _PX4_WING,
    ("px4", "vtol"): _PX4_WING,
    ("ardupilot", "plane"): _PLANE_WING,
    ("ardupilot", "vtol"): _PLANE_WING,
}


def parameter_names(firmware: Firmware | None, airframe: Airframe) -> list[str]:
    settings = _ROTORS.get((firmware, airframe), {}) | _WINGS.get((firmware, airframe), {})
    return [name for setting in settings.values() for name in setting.names]


def return_plan(
    firmware: Firmware | None, airframe: Airframe, parameters: Mapping[str, float | None]
) -> tuple[Rotors | None, Wing | None]:
    """A parameter that has not been read counts as its default."""

    def values(settings: Mapping[str, _Setting]) -> dict[str, float]:
        return {field: setting.value(parameters) for field, setting in settings.items()}

    on_rotors, on_the_wing = _ROTORS.get((firmware, airframe)), _WINGS.get((firmware, airframe))
    rotors = Rotors(**values(on_rotors)) if on_rotors else None
    if rotors and on_rotors is _QUADPLANE_ROTORS:
        rotors = rotors._replace(slows_at_m=rotors.is_slow_at_m + _QUADPLANE_EASING_M)
    return rotors, Wing(**values(on_the_wing)) if on_the_wing else None
