"""The aircraft's positions, its mission and its rally points, from an ArduPilot log."""

import cmath
import math
import re
from collections import defaultdict
from collections.abc import Mapping

from hybat.links.held import Held
from hybat.links.mavlink.autopilot import action_of, flies_mission
from hybat.logs.autopilots.dataflash import DataflashMessage
from hybat.logs.autopilots.onboard_route import Items, OnboardRoute, are_finite, place_of
from hybat.navigation import MAX_ITEMS, Action, Fix, ItemKind, MissionItem
from hybat.route.legs import Mode

_WINDS = {"XKF2", "NKF2"}  # These are EKF3's and EKF2's.
_LISTINGS = {"CMD", "MISE", "RALY", "MSG"}
ROUTE_MESSAGES = {*_WINDS, *_LISTINGS, "POS", "GPS", "ATT", "ORGN", "MODE", "QTUN", "QPOS"}

_STARTS_ITEM = re.compile(r"Mission: (\d{1,5}) ")
_PLANE_QRTL = 21
_HOME_ORIGIN = 1  # The other origin is that of the EKF's coordinates.
_GPS_3D_FIX = 3
_LAST_NAVIGATION_COMMAND = 95  # Other commands run beside the current item, and never become it.
_ROTORS_LOGGED_WITHIN_S = 0.5
_ROTORS_ASSIST_BIT = 1  # The bit of QTUN's Ast that is set throughout a transition to the wing.
# The first such states of QPOS, which is the approach to a vertical landing.
_BRAKING, _HOVERING = 2, 4
_RALLY_HAS_FRAME_BIT, _RALLY_FRAME_SHIFT = 1 << 2, 3
_RALLY_MAV_FRAMES = 0, 3, 3, 10  # by Location::AltFrame, whose "origin" is nearly home
_ABOVE_HOME = 3

_Fields = Mapping[str, float]


class _Listing:
    """The mission or the rally points, which a log lists at its start and after each upload."""

    def __init__(self) -> None:
        self.by_number: dict[float, MissionItem] = {}
        self.count: float | None = None

    def start_again(self) -> None:
        self.by_number, self.count = {}, 0

    def add(self, number: float, count: float, item: MissionItem) -> None:
        self.count = count if 0 <= count <= MAX_ITEMS else None
        if self.count is not None and 1 <= number <= count:
            self.by_number[number] = item

    @property
    def items(self) -> Items:
        """The items, or None unless all were logged, since a partial route would mislead."""
        if self.count is None:
            return None
        items = [self.by_number.get(number + 1) for number in range(int(self.count))]
        return tuple(filter(None, items)) if all(items) else None


class DataflashRoute(OnboardRoute):
    def __init__(self, tank_l: float | None) -> None:
        super().__init__(tank_l)
        self._mission, self._rally = _Listing(), _Listing()
        # The velocity over the ground, and the climb.
        self._motion_m_s: Held[tuple[complex, float]] = Held()
        # It has no value while the rotors are off.
        self._is_assisted: Held[bool] = Held(_ROTORS_LOGGED_WITHIN_S)
        self._approach: Held[float] = Held(_ROTORS_LOGGED_WITHIN_S)
        self._mode = -1
        self._item: int | None = None

    def hear(self, message: DataflashMessage, time_s: float) -> None:
        """A field that an older version lacks counts as NaN."""
        fields = defaultdict(lambda: math.nan, message.numbers)
        match message.name:
            case "POS" if self._is_fix_due(time_s):
                self._hear_position(fields, time_s)
            case "ATT":
                angles_deg = fields["Roll"], fields["Pitch"], fields["Yaw"]
                self._hear_attitude(time_s, *map(math.radians, angles_deg))
            # Only the EKF's first lane is used.
            case name if name in _WINDS and not fields.get("C"):
                self._hear_wind(time_s, fields["VWN"], fields["VWE"])
            case "GPS" if fields["Status"] >= _GPS_3D_FIX and fields.get("U", True):
                self._hear_motion(fields, time_s)
            case "QTUN":
                self._hear_rotors(bool(_whole(fields["Ast"]) & _ROTORS_ASSIST_BIT), time_s)
            case "QPOS":
                self._approach.set(time_s, fields["State"])
            case "ORGN" if fields["Type"] == _HOME_ORIGIN:
                self._home = place_of(fields["Lat"], fields["Lng"], fields["Alt"])
            case "MODE":
                self._mode = _whole(fields.get("ModeNum", fields["Mode"]))
            case name if name in _LISTINGS:
                self._hear_route(message, fields)

    def _mission_and_rally(self) -> tuple[Items, Items]:
        has_no_rally = self._rally.count is None and self._parameters.get("RALLY_TOTAL") == 0
        return self._mission.items, () if has_no_rally else self._rally.items

    def _hear_route(self, message: DataflashMessage, fields: _Fields) -> None:
        """Takes a listed item, or notes which item has started.

        A start is logged as MISE, or before version 4.6 as CMD once more. Plane does that only if
        LOG_BITMASK asks for it, but it always logs a text.
        """
        text = message.texts.get("Message", "")
        if message.name == "RALY":
            self._rally.add(fields["Seq"] + 1, fields["Tot"], _rally_point(fields))
        elif message.name == "CMD" and fields["CNum"] not in self._mission.by_number:
            self._mission.add(fields["CNum"], fields["CTot"] - 1, _item(fields))  # Home is no item.
        elif text in ("New mission", "New rally"):
            (self._mission if text == "New mission" else self._rally).start_again()
        else:
            started = _STARTS_ITEM.match(text)
            number = int(started[1]) if started else _whole(fields["CNum"])
            item = self._mission.by_number.get(number)
            if item and item.command <= _LAST_NAVIGATION_COMMAND:
                self._item = number
            return
        self._is_chart_stale = True

    def _hear_rotors(self, is_assisted: bool, time_s: float) -> None:
        """QTUN goes on for a quarter of a second after a transition, and that is no hover."""
        if is_assisted or not self._is_assisted.at(time_s):
            self._is_assisted.set(time_s, is_assisted)

    def _hear_motion(self, gps: _Fields, time_s: float) -> None:
        if are_finite(gps["Spd"], gps["GCrs"]):
            velocity_m_s = cmath.rect(gps["Spd"], math.radians(gps["GCrs"]))
            self._motion_m_s.set(time_s, (velocity_m_s, -gps["VZ"]))

    def _hear_position(self, position: _Fields, time_s: float) -> None:
        if not (motion := self._motion_m_s.at(time_s)):
            return
        velocity_m_s, climb_m_s = motion
        is_on_mission = flies_mission("ardupilot", self._airframe or "copter", self._mode)
        fix = Fix(
            time_s,
            position["Lat"],
            position["Lng"],
            position.get("RelHomeAlt", position["RelAlt"]),
            (velocity_m_s.real, velocity_m_s.imag),
            climb_m_s,
            self._home,
            self._wind_m_s.at(time_s),
            self._take_lean(),
            self._doing(time_s, is_on_mission),
            self._vtol_state(time_s),
            is_in_qrtl=self._airframe == "vtol" and self._mode == _PLANE_QRTL,
            is_on_mission=is_on_mission,
            item=self._item,
        )
        self._set_fix(fix)

    def _vtol_state(self, time_s: float) -> Mode | None:
        """QTUN is logged only while the lifting rotors run."""
        if self._airframe != "vtol":
            return None
        is_assisted = self._is_assisted.at(time_s)
        approach = self._approach.at(time_s) or 0
        if approach >= _HOVERING:
            return "rotors"
        if is_assisted or approach >= _BRAKING:
            return "transition"
        return "wing" if is_assisted is None else "rotors"

    def _doing(self, time_s: float, is_on_mission: bool) -> Action | None:
        item = self._mission.by_number.get(self._item or 0) if is_on_mission else None
        is_on_final = self._airframe == "plane" and item and item.command == ItemKind.LAND
        if is_on_final or (self._approach.at(time_s) or 0) >= _BRAKING:
            return "land"
        return action_of("ardupilot", self._airframe, self._mode) if self._airframe else None


def _item(fields: _Fields) -> MissionItem:
    """Old versions did not log the frame."""
    figures = [fields[name] for name in ("Prm1", "Prm2", "Prm3", "Prm4", "Lat", "Lng", "Alt")]
    return MissionItem.of(_whole(fields["CId"]), _whole(fields.get("Frame", _ABOVE_HOME)), figures)


def _rally_point(fields: _Fields) -> MissionItem:
    flags, frame = _whole(fields["Flags"]), _ABOVE_HOME
    if flags & _RALLY_HAS_FRAME_BIT:
        frame = _RALLY_MAV_FRAMES[flags >> _RALLY_FRAME_SHIFT & 0b11]
    figures = [0, 0, 0, 0, fields["Lat"], fields["Lng"], fields["Alt"]]
    return MissionItem.of(ItemKind.RALLY_POINT.value, frame, figures)


def _whole(value: float) -> int:
    return int(value) if math.isfinite(value) else 0
