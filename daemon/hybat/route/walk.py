"""Flying a mission on paper: its items become legs, as the autopilot would fly them."""

import math
from collections.abc import Callable, Iterator

from hybat.navigation import ItemKind, MissionItem
from hybat.route.autopilots import FlightSettings
from hybat.route.direct_return import SETTLING_S, land
from hybat.route.geometry import LEAST_PROGRESS_M_S, LocalFrame, progress_m_s, turn_rad, unit
from hybat.route.legs import Air, FlightPath, FlightStart, Mode
from hybat.route.sequence import flown_items, is_navigation
from hybat.scalars import clip

_TAKE_OFF_RUN_S = 3.0  # The time that a plane loses in getting up to speed.
_POSITIONING_S = 5.0  # A VTOL seldom stops right over its spot.
_SAME_PLACE_M = 1.0
_HOVER_STATE, _WING_STATE = 3, 4  # MAVLink's MAV_VTOL_STATE
# These are kinds of DO_CHANGE_SPEED. The others are horizontal.
_CLIMB_SPEED, _DESCENT_SPEED = 2, 3
_DEFAULT_SPEED = -2
_TAKE_OFFS = ItemKind.TAKE_OFF, ItemKind.VTOL_TAKE_OFF
LANDINGS = ItemKind.LAND, ItemKind.VTOL_LAND


class Walk:
    """A mission from `start` on, until it lands, orders a return, or has no more items.

    `path` has the legs so far, and `now` where they have led. `notes` says what the figures leave
    out. `closes_at` is the index of the first leg of the mission's own landing, once there is one.
    """

    def __init__(
        self,
        items: tuple[MissionItem, ...],
        settings: FlightSettings,
        frame: LocalFrame,
        air: Air,
        start: FlightStart,
    ) -> None:
        self._items, self._settings, self._frame, self._air = items, settings, frame, air
        self._rotors, self._wing = settings.rotors, settings.wing
        self.path = FlightPath(start, air.wind_m_s)
        self._mode: Mode = start.mode if self._rotors and self._wing else settings.cruise_mode
        self._velocity_m_s = start.velocity_m_s
        self.is_airborne = start.height_m > 0 or start.item is not None
        self.notes: dict[str, None] = {}  # An ordered set.
        self.closes_at: int | None = None
        self.orders_return = self.is_endless = False
        self.is_held_by_wind = False

    @property
    def now(self) -> FlightStart:
        return FlightStart(self.path.at_m, self.path.height_m, self._velocity_m_s, self._mode)

    def steps(self, first: int = 1) -> Iterator[None]:
        """Yields after each item, so that a long mission can be walked a little at a time."""
        for number, item in flown_items(self._items, first, self._note_endless):
            has_landed = self.closes_at is not None and not self.is_airborne
            if has_landed and is_navigation(item):
                if item.command not in _TAKE_OFFS:
                    return
                self.closes_at = None
            self.path.item = number
            if carry_out := _HANDLERS.get(item.command):
                carry_out(self, item)
            elif is_navigation(item):
                self._note(f"Command {item.command} is not known to hybat, and is left out.")
            if self.orders_return or self.is_endless:
                return
            yield

    def _note(self, text: str) -> None:
        self.notes[text] = None

    def _note_endless(self, text: str) -> None:
        self.notes[text], self.is_endless = None, True

    def _target(self, item: MissionItem) -> tuple[complex, float]:
        """An item's place, and its height above home. An altitude of 0 keeps the present height."""
        path, height_m = self.path, item.altitude_m
        to_m = path.at_m
        if item.has_place:
            to_m = self._frame.point_m(item.latitude_deg, item.longitude_deg)
        if not height_m:
            return to_m, path.height_m
        if item.above == "terrain":
            self._note("Terrain is left out: heights above it are taken as heights above home.")
        elif item.above == "sea" and (home_m := self._frame.origin.altitude_m) is not None:
            height_m -= home_m
        elif item.above == "sea":
            self._note("Home's altitude is not known, so heights above sea level are taken as is.")
        return to_m, height_m

    def _waypoint(self, item: MissionItem) -> None:
        self._fly_to(*self._target(item))
        if self._mode == "rotors" and item.parameters[0] > 0:
            self._hover(item.parameters[0])

    def _take_off(self, item: MissionItem) -> None:
        """Takes off. ArduPilot's VTOL stays on its rotors until the next waypoint, and PX4's does
        not.
        """
        to_m, height_m = self._target(item)
        if self.is_airborne:
            return
        self._lift_off(height_m)
        if self._settings.firmware == "px4" and self._wing:
            if item.command == ItemKind.VTOL_TAKE_OFF:
                self._go_on_the_wing()
            if self._mode == "wing":
                self._fly_to(to_m, height_m)

    def _lift_off(self, height_m: float) -> None:
        path, self.is_airborne = self.path, True
        if rotors := self._rotors:
            self._mode = "rotors"
            climb_s = max(height_m, 0.0) / rotors.take_off_m_s + SETTLING_S * (
                1 if self._wing else 2
            )
            path.add("rotors", climb_s, height_m=height_m)
            if self._wing and self._settings.firmware != "px4":
                self._mode = "transition"
        elif wing := self._wing:  # A plane is assumed to climb on the way to its first waypoint.
            path.add("wing", _TAKE_OFF_RUN_S, airspeed_m_s=wing.airspeed_m_s)

    def _land(self, item: MissionItem) -> None:
        path, (to_m, _) = self.path, self._target(item)
        if not self.is_airborne:
            return
        self._mark_landing(item)
        if rotors := self._rotors:
            way_m = to_m - path.at_m
            self._fly_to(to_m, path.height_m)
            if (wing := self._wing) and self._mode == "wing":
                slowing_s = wing.slowing_s(way_m, self._air.wind_m_s)
                path.add("wing", slowing_s, airspeed_m_s=wing.airspeed_m_s)
            self._go_on_rotors()
            self._hover(0.0)
            land(path, rotors, SETTLING_S)
        else:
            self._fly_on_the_wing(to_m, 0.0)
            path.add("wing", SETTLING_S, height_m=0.0, airspeed_m_s=self._airspeed_m_s)
        self.is_airborne, self._velocity_m_s = False, 0j

    def _mark_landing(self, _: MissionItem) -> None:
        if self.closes_at is None and self.is_airborne:
            self.closes_at = len(self.path.legs)

    def _return(self, _: MissionItem) -> None:
        self.orders_return = True

    def _loiter(self, item: MissionItem) -> None:
        (to_m, height_m), (first, second, third, _) = self._target(item), item.parameters
        changes_height = item.command == ItemKind.LOITER_TO_ALTITUDE
        self._fly_to(to_m, self.path.height_m if changes_height else height_m)
        radius_m = abs(second if changes_height else third)
        turns = first if item.command == ItemKind.LOITER_TURNS else 0.0
        seconds = first if item.command == ItemKind.LOITER_TIME else 0.0
        if item.command == ItemKind.LOITER_FOR_EVER:
            what = f"Item {self.path.item} loiters for ever"
            self._note_endless(f"{what}. The figures are for a return from there.")
        elif self._mode == "wing":
            self._circle(radius_m, max(turns, 0.0), max(seconds, 0.0), height_m)
        elif rotors := self._rotors:
            self._fly_on_rotors(to_m, height_m)
            self._hover(seconds)
            radius_m = radius_m or rotors.circle_radius_m
            speed_m_s = min(
                math.radians(rotors.circle_deg_s) * radius_m,
                math.sqrt(rotors.acceleration_m_s2 * radius_m),
            )
            ground_m = max(turns, 0.0) * math.tau * radius_m
            self.path.add("rotors", ground_m / speed_m_s, airspeed_m_s=speed_m_s, ground_m=ground_m)

    def _circle(self, radius_m: float, turns: float, seconds: float, height_m: float) -> None:
        assert self._wing
        path, wing = self.path, self._wing
        circle_s = wing.circle_s(radius_m or wing.mission_radius_m, self._air.wind_m_s)
        climb_m = height_m - path.height_m
        climb_s = max(climb_m / wing.climb_m_s, -climb_m / wing.sink_m_s)
        seconds = max(turns * circle_s + seconds, climb_s) + wing.loiter_exit_turns * circle_s
        speed_m_s, self._velocity_m_s = wing.airspeed_m_s, 0j
        ground_m = seconds * speed_m_s
        path.add("wing", seconds, height_m=height_m, airspeed_m_s=speed_m_s, ground_m=ground_m)

    def _delay(self, item: MissionItem) -> None:
        if (seconds := item.parameters[0]) < 0:
            self._note(f"Item {self.path.item} waits for a time of day, which is left out.")
        elif self._mode == "wing" and self.is_airborne:
            self._circle(0.0, 0.0, seconds, self.path.height_m)
        elif self.is_airborne:
            self._hover(seconds)

    def _place_payload(self, item: MissionItem) -> None:
        """Descends until the payload touches the ground, and climbs back."""
        path = self.path
        self._fly_to(*self._target(item))
        if rotors := self._rotors:
            self._go_on_rotors()
            height_m = path.height_m
            down_m = min(item.parameters[0] or math.inf, height_m)
            path.add("rotors", down_m / rotors.landing_m_s, height_m=height_m - down_m)
            self._fly_on_rotors(path.at_m, height_m)

    def _change_speed(self, item: MissionItem) -> None:
        """Applies DO_CHANGE_SPEED. -2 restores the default, and other speeds up to 0 change
        nothing.
        """
        kind, speed_m_s, *_ = item.parameters
        rotors, wing, usual = self._rotors, self._wing, self._settings
        if speed_m_s == _DEFAULT_SPEED:
            self._rotors, self._wing = usual.rotors, usual.wing
        elif speed_m_s <= 0:
            return
        elif kind == _CLIMB_SPEED:
            self._rotors = rotors and rotors._replace(climb_m_s=speed_m_s)
        elif kind == _DESCENT_SPEED:
            self._rotors = rotors and rotors._replace(mission_descent_m_s=speed_m_s)
        elif wing and (self._mode != "rotors" or usual.firmware != "px4"):
            speed_m_s = clip(speed_m_s, wing.slowest_m_s, wing.fastest_m_s)
            self._wing = wing._replace(airspeed_m_s=speed_m_s)
        elif rotors:
            self._rotors = rotors._replace(mission_speed_m_s=speed_m_s)

    def _transition(self, item: MissionItem) -> None:
        if item.parameters[0] == _WING_STATE and self.is_airborne:
            self._go_on_the_wing()
        elif item.parameters[0] == _HOVER_STATE:
            self._go_on_rotors()

    def _go_on_the_wing(self) -> None:
        """Begins a transition. It is flown as part of the next leg, since it heads that way."""
        if self._wing and self._mode == "rotors":
            self._mode = "transition"

    def _go_on_rotors(self) -> None:
        """Brakes to a hover. The last leg covered that distance at full speed, which is half the
        time.
        """
        if self._rotors and (wing := self._wing):
            if self._mode == "wing":
                self.path.add("rotors", wing.airspeed_m_s / wing.braking_m_s2 / 2 + _POSITIONING_S)
            self._mode, self._velocity_m_s = "rotors", 0j

    def _hover(self, seconds: float) -> None:
        self.path.add("rotors", self._change_of_velocity_s(0j) + max(seconds, 0.0))

    @property
    def _airspeed_m_s(self) -> float:
        assert self._wing
        return self._wing.airspeed_m_s

    def _fly_to(self, to_m: complex, height_m: float) -> None:
        if not self.is_airborne:
            self._lift_off(height_m)
        if self._mode == "rotors":
            self._fly_on_rotors(to_m, height_m)
        else:
            self._fly_on_the_wing(to_m, height_m)

    def _fly_on_rotors(self, to_m: complex, height_m: float) -> None:
        assert self._rotors
        path, rotors = self.path, self._rotors
        way_m, climb_m = to_m - path.at_m, height_m - path.height_m
        seconds = max(climb_m / rotors.climb_m_s, -climb_m / rotors.mission_descent_m_s)
        if abs(way_m) > _SAME_PLACE_M:
            along_m_s = max((self._velocity_m_s * unit(way_m).conjugate()).real, 0.0)
            speed_m_s = min(
                rotors.mission_speed_m_s,
                self.progress_m_s(way_m),
                math.sqrt(along_m_s**2 + rotors.acceleration_m_s2 * abs(way_m)),
            )
            seconds = max(seconds, abs(way_m) / speed_m_s)
        if seconds > 0:
            seconds += self._change_of_velocity_s(way_m / seconds)
            path.add("rotors", seconds, to_m=to_m, height_m=height_m)

    def _change_of_velocity_s(self, velocity_m_s: complex) -> float:
        """The time that rotors lose in a start, a stop or a corner. A slight bend costs nothing."""
        before, self._velocity_m_s = self._velocity_m_s, velocity_m_s
        if not (self._rotors and (before or velocity_m_s)):
            return 0.0
        acceleration = self._rotors.acceleration_m_s2
        lost_s = (abs(velocity_m_s - before) / acceleration + self._rotors.easing_s) / 2
        is_a_corner = before and velocity_m_s
        return lost_s * math.sin(turn_rad(before, velocity_m_s) / 2) if is_a_corner else lost_s

    def _fly_on_the_wing(self, to_m: complex, height_m: float) -> None:
        """Flies to a waypoint. ArduPilot goes on if it has not reached the height, and PX4
        circles.
        """
        assert self._wing
        path, wing, speed_m_s = self.path, self._wing, self._airspeed_m_s
        if abs(way_m := to_m - path.at_m) < _SAME_PLACE_M:
            return
        ground_m_s = self.progress_m_s(way_m)
        if self._mode == "transition":
            starting_s, self._mode = wing.starting_s(0.0), "wing"
            gained_m = min(starting_s * ground_m_s / 2, abs(way_m)) * unit(way_m)
            path.add("transition", starting_s, to_m=path.at_m + gained_m)
        turn_s = wing.corner_s(turn_rad(self._velocity_m_s, way_m), abs(way_m))
        seconds = abs(to_m - path.at_m) / ground_m_s + turn_s
        lowest_m = path.height_m - wing.sink_m_s * seconds
        reached_m = clip(height_m, lowest_m, path.height_m + wing.climb_m_s * seconds)
        path.add("wing", seconds, to_m=to_m, height_m=reached_m, airspeed_m_s=speed_m_s)
        self._velocity_m_s = ground_m_s * unit(way_m)
        is_off_height = abs(height_m - reached_m) > wing.height_tolerance_m
        if is_off_height and self.closes_at is None:
            self._circle(0.0, 0.0, 0.0, height_m)

    def progress_m_s(self, way_m: complex) -> float:
        """The highest ground speed in that direction. Sets `is_held_by_wind` if there is none."""
        airspeed_m_s = self._air.top_airspeed_m_s if self._mode == "rotors" else self._airspeed_m_s
        speed_m_s = progress_m_s(way_m, airspeed_m_s, self._air.wind_m_s)
        self.is_held_by_wind |= bool(way_m) and speed_m_s <= LEAST_PROGRESS_M_S
        return speed_m_s


_HANDLERS: dict[int, Callable[[Walk, MissionItem], None]] = {
    **dict.fromkeys(
        (ItemKind.WAYPOINT, ItemKind.SPLINE_WAYPOINT, ItemKind.CONTINUE_TO_ALTITUDE), Walk._waypoint
    ),
    **dict.fromkeys(
        (
            *(ItemKind.LOITER_FOR_EVER, ItemKind.LOITER_TURNS),
            *(ItemKind.LOITER_TIME, ItemKind.LOITER_TO_ALTITUDE),
        ),
        Walk._loiter,
    ),
    **dict.fromkeys(_TAKE_OFFS, Walk._take_off),
    **dict.fromkeys(LANDINGS, Walk._land),
    ItemKind.LANDING_START: Walk._mark_landing,
    ItemKind.RETURN: Walk._return,
    ItemKind.DELAY: Walk._delay,
    ItemKind.PLACE_PAYLOAD: Walk._place_payload,
    ItemKind.CHANGE_SPEED: Walk._change_speed,
    ItemKind.TRANSITION: Walk._transition,
}
