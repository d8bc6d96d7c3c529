"""How each autopilot flies, as set by its parameters."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self, TypeAlias

from hybat.navigation import Airframe, Firmware, airframe_of
from hybat.route.handling import Descent, Rotors, Wing
from hybat.route.legs import Mode

# Parameters by name, with None for one that the autopilot does not have.
Values: TypeAlias = Mapping[str, float | None]


class _Setting(NamedTuple):
    """One figure, read from the first of `names` that is set.

    It has several names because ArduPilot 4.5 and 4.7 renamed many, and changed them from cm to m.
    """

    default: float
    names: Mapping[str, float] = {}  # Each name has its scale to SI units.
    may_be_zero: bool = False

    def value(self, parameters: Values) -> float:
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
    "cone_radius_m": _Setting(10.0, {"RTL_MIN_DIST": 1}, True),
    "mission_speed_m_s": _Setting(5.0, {"MPC_XY_CRUISE": 1}),
    "mission_descent_m_s": _Setting(1.5, {"MPC_Z_V_AUTO_DN": 1}),
    "take_off_m_s": _Setting(1.5, {"MPC_TKO_SPEED": 1}),
    "jerk_m_s3": _Setting(4.0, {"MPC_JERK_AUTO": 1}),
}
_PX4_WING = {
    "airspeed_m_s": _Setting(15.0, {"FW_AIRSPD_TRIM": 1}),
    "sink_m_s": _Setting(2.0, {"FW_T_SINK_R_SP": 1}),
    "most_bank_deg": _Setting(50.0, {"FW_R_LIM": 1}),
    "hover_height_m": _Setting(30.0, {"RTL_DESCEND_ALT": 1}, True),
    "braking_m_s2": _Setting(2.0, {"VT_B_DEC_MSS": 1}),
    "height_m": _Setting(60.0, {"RTL_RETURN_ALT": 1}, True),
    "climb_m_s": _Setting(3.0, {"FW_T_CLMB_R_SP": 1}),
    "loiter_radius_m": _Setting(80.0, {"RTL_LOITER_RAD": 1}),
    "mission_radius_m": _Setting(80.0, {"NAV_LOITER_RAD": 1}),
    "turns_early_m": _Setting(40.0),
    "slowest_m_s": _Setting(10.0, {"FW_AIRSPD_MIN": 1}),
    "fastest_m_s": _Setting(20.0, {"FW_AIRSPD_MAX": 1}),
    "loiter_exit_turns": _Setting(0.0),
    "descent_exit_turns": _Setting(0.1),
    "height_tolerance_m": _Setting(10.0, {"NAV_FW_ALT_RAD": 1}),
}
_COPTER_SLOW_HEIGHT = _Setting(10.0, {"LAND_ALT_LOW_M": 1, "LAND_ALT_LOW": _CM})
_COPTER_CLIMB = _Setting(2.5, {"WP_SPD_UP": 1, "WPNAV_SPEED_UP": _CM})
_COPTER_ROTORS = {
    "height_m": _Setting(15.0, {"RTL_ALT_M": 1, "RTL_ALT": _CM}, True),
    "speed_m_s": _Setting(
        10.0, {"RTL_SPEED_MS": 1, "RTL_SPEED": _CM, "WP_SPD": 1, "WPNAV_SPEED": _CM}
    ),
    "acceleration_m_s2": _Setting(2.5, {"WP_ACC": 1, "WPNAV_ACCEL": _CM}),
    "climb_m_s": _COPTER_CLIMB,
    "pause_s": _Setting(5.0, {"RTL_LOIT_TIME": 0.001}, True),
    "descent_m_s": _Setting(
        1.5, {"LAND_SPD_HIGH_MS": 1, "LAND_SPEED_HIGH": _CM, "WP_SPD_DN": 1, "WPNAV_SPEED_DN": _CM}
    ),
    "slows_at_m": _COPTER_SLOW_HEIGHT,
    "is_slow_at_m": _COPTER_SLOW_HEIGHT,
    "landing_m_s": _Setting(0.5, {"LAND_SPD_MS": 1, "LAND_SPEED": _CM}),
    "most_lean_deg": _Setting(30.0, {"PSC_ANGLE_MAX": 1, "ATC_ANGLE_MAX": 1, "ANGLE_MAX": 0.01}),
    "least_climb_m": _Setting(0.0, {"RTL_CLIMB_MIN_M": 1, "RTL_CLIMB_MIN": _CM}),
    "cone_slope": _Setting(3.0, {"RTL_CONE_SLOPE": 1}, True),
    "mission_speed_m_s": _Setting(10.0, {"WP_SPD": 1, "WPNAV_SPEED": _CM}),
    "mission_descent_m_s": _Setting(1.5, {"WP_SPD_DN": 1, "WPNAV_SPEED_DN": _CM}),
    "take_off_m_s": _COPTER_CLIMB,
    "jerk_m_s3": _Setting(1.0, {"WP_JERK": 1, "WPNAV_JERK": 1}),
    "circle_deg_s": _Setting(20.0, {"CIRCLE_RATE": 1}),
}
_QUADPLANE_HEIGHT = _Setting(15.0, {"Q_RTL_ALT": 1})
_QUADPLANE_EASING_M = 6.0
_QUADPLANE_SPEED = _Setting(5.0, {"Q_WP_SPD": 1, "Q_WP_SPEED": _CM})
_QUADPLANE_CLIMB = _Setting(2.5, {"Q_WP_SPD_UP": 1, "Q_WP_SPEED_UP": _CM})
_QUADPLANE_DESCENT = _Setting(1.5, {"Q_WP_SPD_DN": 1, "Q_WP_SPEED_DN": _CM})
_QUADPLANE_ROTORS = {
    "height_m": _QUADPLANE_HEIGHT,
    "speed_m_s": _QUADPLANE_SPEED,
    "acceleration_m_s2": _Setting(1.0, {"Q_WP_ACC": 1, "Q_WP_ACCEL": _CM}),
    "climb_m_s": _QUADPLANE_CLIMB,
    "pause_s": _Setting(0.0),
    "descent_m_s": _QUADPLANE_DESCENT,
    "slows_at_m": _Setting(0.0),
    "is_slow_at_m": _Setting(6.0, {"Q_LAND_FINAL_ALT": 1}),
    "landing_m_s": _Setting(0.5, {"Q_LAND_FINAL_SPD": 1, "Q_LAND_SPEED": _CM}),
    "most_lean_deg": _Setting(30.0),
    "mission_speed_m_s": _QUADPLANE_SPEED,
    "mission_descent_m_s": _QUADPLANE_DESCENT,
    "take_off_m_s": _QUADPLANE_CLIMB,
}
_PLANE_WING = {
    "airspeed_m_s": _Setting(12.0, {"AIRSPEED_CRUISE": 1, "TRIM_ARSPD_CM": _CM}),
    "sink_m_s": _Setting(3.0, {"TECS_SINK_MAX": 0.6}),  # QRTL plans with this share of it.
    "most_bank_deg": _Setting(45.0, {"ROLL_LIMIT_DEG": 1, "LIM_ROLL_CD": 0.01}),
    "hover_height_m": _QUADPLANE_HEIGHT,
    "braking_m_s2": _Setting(2.0, {"Q_TRANS_DECEL": 1}),
    "height_m": _Setting(100.0, {"RTL_ALTITUDE": 1, "ALT_HOLD_RTL": _CM}, True),
    "climb_m_s": _Setting(5.0, {"TECS_CLMB_MAX": 1}),
    "circling_sink_m_s": _Setting(5.0, {"TECS_SINK_MAX": 1}),
    "turns_early_m": _Setting(90.0, {"WP_RADIUS": 1}),
    "slowest_m_s": _Setting(9.0, {"AIRSPEED_MIN": 1, "ARSPD_FBW_MIN": 1}),
    "fastest_m_s": _Setting(22.0, {"AIRSPEED_MAX": 1, "ARSPD_FBW_MAX": 1}),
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
_LANDING = {  # The fields that the time of a failsafe's landing depends on.
    *("height_m", "descent_m_s", "slows_at_m", "is_slow_at_m", "landing_m_s"),
    *("airspeed_m_s", "braking_m_s2", "sink_m_s"),
}
# The "choices" are parameters that say where a return goes and whether it lands. The "shapes" only
# adjust its path.
_PX4_CHOICES, _PX4_SHAPES = ("RTL_LAND_DELAY", "RTL_TYPE"), ("RTL_CONE_ANG",)
_RALLY = "RALLY_TOTAL", "RALLY_INCL_HOME", "RALLY_LIMIT_KM"
_RADII = "WP_LOITER_RAD", "RTL_RADIUS"
_FINAL_HEIGHTS = "RTL_ALT_FINAL", "RTL_ALT_FINAL_M"
_ARDUPILOT_CHOICES: dict[Airframe, tuple[str, ...]] = {
    "copter": (*_FINAL_HEIGHTS, *_RALLY),
    "plane": ("RTL_AUTOLAND", *_RALLY),
    "vtol": ("Q_RTL_MODE", "RTL_AUTOLAND", *_RALLY),
}
_ARDUPILOT_SHAPES: dict[Airframe, tuple[str, ...]] = {
    "copter": ("RTL_ALT_TYPE",),
    "plane": _RADII,
    "vtol": (*_RADII, "Q_FW_LND_APR_RAD", "TECS_LAND_ARSPD"),
}
QRTL_ALWAYS = 3  # The Q_RTL_MODE that flies every return in the mode QRTL.
_QUADPLANE_DESCENTS: dict[float | None, Descent] = {2: "in circles", QRTL_ALWAYS: "on the way"}
_AUTOLANDS = 1, 2  # The values of RTL_AUTOLAND that end a return with a landing sequence.
_BY_RETURN_PATH = 4
_NEVER_LANDS, _FOLLOWS_MISSION = "return does not land", "return follows mission"
_LEAST_CONE_SLOPE = 0.5
_COPTER_RALLY_KM, _PLANE_RALLY_KM = 0.3, 5.0  # The defaults of RALLY_LIMIT_KM.


class Caveat(NamedTuple):
    """A parameter whose value may keep a return from ending well.

    `in_short` is what the pilot is told, if hybat then cannot say how long the return takes.
    """

    name: str
    effect: str
    remedy: str
    in_short: str | None = None


class FlightSettings(NamedTuple):
    """How one aircraft's autopilot flies. A parameter that has not been read counts as its
    default.
    """

    firmware: Firmware | None
    airframe: Airframe
    parameters: Mapping[str, float]
    rotors: Rotors | None
    wing: Wing | None

    @classmethod
    def of(cls, firmware: Firmware | None, airframe: Airframe, values: Values) -> Self:
        parameters = {name: v for name, v in values.items() if v is not None and math.isfinite(v)}

        def figures(settings: Mapping[str, _Setting]) -> dict[str, Any]:
            return {field: setting.value(parameters) for field, setting in settings.items()}

        rotors = wing = None
        if on_rotors := _ROTORS.get((firmware, airframe)):
            rotors = _rotors_path(Rotors(**figures(on_rotors)), on_rotors, parameters)
        if on_the_wing := _WINGS.get((firmware, airframe)):
            wing = Wing(**figures(on_the_wing))
            if firmware == "px4":
                wing = wing._replace(descends="in circles", climbs_first=True)
            else:
                wing = _planes_path(wing, airframe, parameters)
        return cls(firmware, airframe, parameters, rotors, wing)

    @property
    def cruise_mode(self) -> Mode:
        return "wing" if self.wing else "rotors"

    @property
    def rally_limit_m(self) -> float:
        """The distance beyond which ArduPilot ignores a rally point."""
        if self.firmware != "ardupilot":
            return math.inf
        usual_km = _COPTER_RALLY_KM if self.airframe == "copter" else _PLANE_RALLY_KM
        limit_km = self.parameters.get("RALLY_LIMIT_KM", usual_km)
        return 1000 * limit_km if limit_km > 0 else math.inf

    @property
    def home_competes(self) -> bool:
        """Whether ArduPilot goes home when that is nearer than the nearest rally point."""
        return bool(self.parameters.get("RALLY_INCL_HOME", self.airframe == "copter"))

    @property
    def may_land_by_mission(self) -> bool:
        """Whether a VTOL's return uses the mission's landing sequence, if there is one."""
        parameters = self.parameters
        if self.firmware == "px4":
            return self.airframe == "vtol" and parameters.get("RTL_TYPE") in (1, 3)
        return (
            parameters.get("Q_RTL_MODE") in (0, 1) and parameters.get("RTL_AUTOLAND") in _AUTOLANDS
        )

    def caveats(self) -> Iterator[Caveat]:
        """The caveats of this set-up. A parameter that has not been read gives none."""
        if self.firmware == "px4":
            yield from _px4_caveats(self.parameters)
        elif self.firmware == "ardupilot":
            yield from _ardupilot_caveats(self.airframe, self.parameters)


def aircraft_of(parameters: Values) -> tuple[Firmware, Airframe] | None:
    """The firmware and airframe that saved these parameters, or None if their names do not tell."""

    def has(*prefixes: str) -> bool:
        return any(name.startswith(prefixes) for name in parameters)

    if has("MPC_", "FW_", "COM_", "RTL_RETURN_ALT"):
        if mav_type := parameters.get("MAV_TYPE"):
            return "px4", airframe_of(round(mav_type))
        has_rotors, has_wing = has("MPC_"), has("FW_")
        return "px4", "vtol" if has_rotors and has_wing else "plane" if has_wing else "copter"
    if parameters.get("Q_ENABLE"):
        return "ardupilot", "vtol"
    if has("TECS_", "AIRSPEED_CRUISE", "TRIM_ARSPD_CM", "RTL_AUTOLAND", "RTL_ALTITUDE"):
        return "ardupilot", "plane"
    return ("ardupilot", "copter") if has("WPNAV_", "WP_SPD", "RTL_ALT", "LAND_SP") else None


def parameter_names(firmware: Firmware | None, airframe: Airframe) -> list[str]:
    """The names of all the parameters that a return or a mission depends on."""
    settings = [setting for _, setting in _settings(firmware, airframe)]
    shapes = _PX4_SHAPES if firmware == "px4" else _ARDUPILOT_SHAPES[airframe]
    others = [name for setting in settings for name in setting.names] + [*shapes] * bool(settings)
    return list(dict.fromkeys(landing_names(firmware, airframe) + others))


def landing_names(firmware: Firmware | None, airframe: Airframe) -> list[str]:
    """The parameters that say whether a return lands, and how long a failsafe's landing takes."""
    settings = [setting for field, setting in _settings(firmware, airframe) if field in _LANDING]
    choices = _PX4_CHOICES if firmware == "px4" else _ARDUPILOT_CHOICES[airframe]
    names = [*choices, *(name for setting in settings for name in setting.names)]
    return list(dict.fromkeys(names)) if settings else []


def _settings(firmware: Firmware | None, airframe: Airframe) -> list[tuple[str, _Setting]]:
    tables = _ROTORS.get((firmware, airframe), {}), _WINGS.get((firmware, airframe), {})
    return [pair for table in tables for pair in table.items()]


def _rotors_path(rotors: Rotors, settings: Mapping[str, _Setting], parameters: Values) -> Rotors:
    if settings is _QUADPLANE_ROTORS:
        return rotors._replace(slows_at_m=rotors.is_slow_at_m + _QUADPLANE_EASING_M)
    if rotors.cone_slope < _LEAST_CONE_SLOPE or parameters.get("RTL_CONE_ANG") == 0:
        rotors = rotors._replace(cone_radius_m=0.0)
    # The height is above the terrain, which may be just under the aircraft.
    if parameters.get("RTL_ALT_TYPE") == 1:
        rotors = rotors._replace(least_climb_m=max(rotors.least_climb_m, rotors.height_m))
    return rotors


def _planes_path(wing: Wing, airframe: Airframe, parameters: Values) -> Wing:
    """Adjusts the wing to ArduPlane's parameters. An unread Q_RTL_MODE counts as 1, the
    costliest.
    """
    mode = parameters.get("Q_RTL_MODE") if airframe == "vtol" else None
    wing = wing._replace(descends=_QUADPLANE_DESCENTS.get(mode, "on rotors"))
    if any((parameters.get(name) or 0) < 0 for name in _PLANE_WING["height_m"].names):
        wing = wing._replace(height_m=None)
    if airframe == "vtol":
        set_m_s, usual_m_s = (
            parameters.get("TECS_LAND_ARSPD") or 0,
            (wing.airspeed_m_s + wing.slowest_m_s) / 2,
        )
        wing = wing._replace(approach_m_s=set_m_s if set_m_s > 0 else usual_m_s)
    # The sign of a radius is the direction of the turn.
    has_own_circle = wing.descends == "in circles" and parameters.get("Q_FW_LND_APR_RAD")
    names = ("Q_FW_LND_APR_RAD",) if has_own_circle else _RADII
    radii_m = [abs(parameters.get(name) or 0) for name in names]
    radius_m = max((radius_m for radius_m in radii_m if 1 < radius_m < math.inf), default=None)
    return wing._replace(
        loiter_radius_m=radius_m or wing.loiter_radius_m,
        mission_radius_m=abs(parameters.get("WP_LOITER_RAD") or wing.mission_radius_m),
    )


def _px4_caveats(parameters: Values) -> Iterator[Caveat]:
    if (parameters.get("RTL_LAND_DELAY") or 0) < 0:
        effect = "a return waits above home, and never lands"
        remedy = "Set RTL_LAND_DELAY to 0, if the aircraft can land at home by itself."
        yield Caveat("RTL_LAND_DELAY", effect, remedy, _NEVER_LANDS)
    if parameters.get("RTL_TYPE") in (2, 4):
        remedy = "Set RTL_TYPE to 0 for a straight return."
        yield Caveat("RTL_TYPE", "a return follows the mission's path", remedy, _FOLLOWS_MISSION)


def _ardupilot_caveats(airframe: Airframe, parameters: Values) -> Iterator[Caveat]:
    for name in _FINAL_HEIGHTS:
        if airframe == "copter" and (parameters.get(name) or 0) > 0:
            effect = "a return hovers above home, and never lands"
            yield Caveat(name, effect, f"Set {name} to 0.", _NEVER_LANDS)
    autoland, circles = parameters.get("RTL_AUTOLAND"), "a return circles, and never lands"
    mode = parameters.get("Q_RTL_MODE") if airframe == "vtol" else None
    if airframe != "copter" and autoland == _BY_RETURN_PATH and (mode or 0) <= 1:
        effect, remedy = "a return follows the mission's path", "Set RTL_AUTOLAND to 2."
        yield Caveat("RTL_AUTOLAND", effect, remedy, _FOLLOWS_MISSION)
    elif mode == 0 and autoland not in _AUTOLANDS:
        yield Caveat("Q_RTL_MODE", circles, f"Set Q_RTL_MODE to {QRTL_ALWAYS}.", _NEVER_LANDS)
    elif airframe == "plane" and autoland not in (None, *_AUTOLANDS):
        remedy = "Give the mission a landing sequence, and set RTL_AUTOLAND to 1."
        yield Caveat("RTL_AUTOLAND", circles, remedy, _NEVER_LANDS)
    if parameters.get("RALLY_TOTAL") and parameters.get("RALLY_INCL_HOME") == 0:
        effect = "a return may go to a rally point that is further than home"
        yield Caveat("RALLY_INCL_HOME", effect, "Set RALLY_INCL_HOME to 1.")
    limit_km = parameters.get("RALLY_LIMIT_KM") or math.inf
    if parameters.get("RALLY_TOTAL") and 0 < limit_km < _PLANE_RALLY_KM:
        effect = f"a return ignores a rally point that is over {1000 * limit_km:.0f} m away"
        yield Caveat("RALLY_LIMIT_KM", effect, "Set RALLY_LIMIT_KM to 0.")
