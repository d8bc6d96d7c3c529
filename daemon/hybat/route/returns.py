"""The return that this autopilot will fly from a given situation: where to, and by which legs."""

from collections import deque
from typing import NamedTuple

from hybat.errors import InputError
from hybat.navigation import Chart, Place
from hybat.route import direct_return
from hybat.route.autopilots import FlightSettings
from hybat.route.direct_return import ALLOWANCE, TOUCHDOWN_S
from hybat.route.geometry import LocalFrame
from hybat.route.handling import Rotors, Wing
from hybat.route.legs import Air, FlightPath, FlightStart, Leg, duration_s
from hybat.route.refuges import (
    HOME,
    Refuge,
    ardupilots_choice,
    landing_sequences,
    nearest_sequence,
    px4s_choice,
    rally_points,
)
from hybat.route.walk import Walk

_HOVERS_THERE_WITHIN_RADII = 1.5
_SAME_FIELD_M = 50.0
# In items. Longer ones are ignored, as one plan works out thousands of returns.
_LONGEST_SEQUENCE = 50
# Values of ArduPlane's RTL_AUTOLAND, which say when the landing sequence starts.
_BY_THE_REFUGE, _AT_ONCE = 1, 2


class Return(NamedTuple):
    """One return. `legs` have its likely times, and `cautious_s` allows for what they leave out."""

    refuge: Refuge
    legs: list[Leg]

    @property
    def cautious_s(self) -> float:
        return ALLOWANCE * duration_s(self.legs) + TOUCHDOWN_S


class Returns:
    """All the returns of one aircraft, from one home, with one mission and its rally points."""

    def __init__(self, chart: Chart, home: Place) -> None:
        self.chart, self.frame = chart, LocalFrame(home)
        self.settings = FlightSettings.of(chart.firmware, chart.airframe, chart.parameters)
        self._caveats = list(self.settings.caveats())
        self.rally = rally_points(chart, self.frame)
        self.landings = [
            landing
            for landing in landing_sequences(chart, self.frame)
            if landing.last_item - landing.first_item < _LONGEST_SEQUENCE
        ]

    @property
    def refuges(self) -> list[Refuge]:
        """Where a pilot could send the aircraft. A plane keeps to its landing sequences."""
        if self.settings.airframe == "plane" and self.landings:
            return self.landings
        return [HOME, *self.rally, *self.landings]

    @property
    def can_fly(self) -> bool:
        """Whether hybat knows how this autopilot flies."""
        return bool(self.settings.rotors or self.settings.wing)

    @property
    def knows_its_choice(self) -> bool:
        return self.chart.rally is not None or self.settings.parameters.get("RALLY_TOTAL") == 0

    def why_unknown(self, refuge: Refuge) -> str | None:
        """Why a return to that refuge has no time to touchdown, in a few words for the pilot."""
        settings, chart = self.settings, self.chart
        for caveat in self._caveats:
            # PX4 waits above home or a rally point, but not in a landing sequence.
            if caveat.in_short and (caveat.name, refuge.kind) != ("RTL_LAND_DELAY", "landing"):
                return caveat.in_short
        has_rally_points = settings.parameters.get("RALLY_TOTAL", 0) > 0
        if chart.rally is None and has_rally_points and not settings.home_competes:
            return "rally points not read"
        return "no landing sequence" if self.lacks_a_sequence else None

    @property
    def lacks_a_sequence(self) -> bool:
        """Whether a return needs a landing sequence in order to land, and there is none."""
        settings = self.settings
        lands_on_rotors = settings.rotors and settings.parameters.get("Q_RTL_MODE") != 0
        needs_one = settings.firmware == "ardupilot" and not lands_on_rotors
        return needs_one and self.chart.mission is not None and not self.landings

    @property
    def lands_at_rally_points(self) -> bool:
        """Whether a return can land at a rally point. A plane's cannot, nor one by a landing
        sequence.
        """
        by_sequence = self.landings and self._autoland in (_BY_THE_REFUGE, _AT_ONCE)
        return self.settings.rotors is not None and not by_sequence

    def refuge_at(self, at_m: complex) -> Refuge:
        """The refuge at a place, or a new one if the mission lands somewhere else."""
        nearest = min([HOME, *self.rally, *self.landings], key=lambda one: abs(one.at_m - at_m))
        return (
            nearest if abs(nearest.at_m - at_m) < _SAME_FIELD_M else Refuge("landing", "home", at_m)
        )

    def choice(self, now: FlightStart) -> Refuge:
        """The refuge that a return would head for if it began now."""
        if landing := self._sequence_in_hand(now):
            return landing
        if self.settings.firmware == "px4":
            return px4s_choice(self.settings, self.rally, self.landings, now)
        if self._autoland == _AT_ONCE and (landing := nearest_sequence(self.landings, now.at_m)):
            return landing
        return ardupilots_choice(self.settings, self.rally, now.at_m)

    def as_flown(self, now: FlightStart, air: Air, choice: Refuge | None = None) -> Return:
        """The return as the autopilot would fly it. `choice` is the refuge of one already under
        way.

        If the autopilot would never land, the legs are those of a pilot who lands it on arrival.
        """
        refuge, wing = choice or self.choice(now), self.settings.wing
        landing = nearest_sequence(self.landings, refuge.at_m)
        if not (wing and landing and refuge.kind != "landing" and self._autoland == _BY_THE_REFUGE):
            return self.to(refuge, now, air)
        # It joins the circle over the refuge, and only then starts the sequence.
        path, wing = FlightPath(now, air.wind_m_s), self._wing_for(refuge, wing)
        direct_return.fly_there(path, now, air, refuge.at_m, wing)
        wanted_m = path.height_m if wing.height_m is None else wing.height_m
        height_s = abs(wanted_m - path.height_m) / wing.sink_m_s
        path.add("wing", height_s, height_m=wanted_m, airspeed_m_s=wing.airspeed_m_s)
        there = FlightStart(refuge.at_m, wanted_m, refuge.at_m - now.at_m, "wing")
        return Return(landing, path.legs + self._by_sequence(landing, there, air))

    def to(self, refuge: Refuge, now: FlightStart, air: Air) -> Return:
        """A return to that refuge, whichever the autopilot would pick."""
        if refuge.kind == "landing":
            return Return(refuge, self._by_sequence(refuge, now, air))
        rotors, wing = self.settings.rotors, self.settings.wing
        rotors, wing = (
            rotors and self._rotors_for(refuge, rotors),
            wing and self._wing_for(refuge, wing),
        )
        if wing and not (rotors and self._stays_on_rotors(refuge, now, wing)):
            legs = direct_return.on_the_wing(now, air, refuge.at_m, wing, rotors)
            return Return(refuge, self._with_unknown_pattern(legs, refuge, now, wing))
        assert rotors
        return Return(refuge, direct_return.on_rotors(now, air, refuge.at_m, rotors))

    @property
    def _autoland(self) -> float | None:
        """RTL_AUTOLAND, where it applies. A QuadPlane heeds it only if it returns as a plane."""
        settings = self.settings
        if settings.wing is None or settings.parameters.get("Q_RTL_MODE", 0) > 1:
            return None
        autoland = settings.parameters.get("RTL_AUTOLAND")
        lands_on_arrival = settings.parameters.get("Q_RTL_MODE") == 1 and autoland != _AT_ONCE
        return None if lands_on_arrival else autoland

    def _sequence_in_hand(self, now: FlightStart) -> Refuge | None:
        """The landing sequence that is being flown, which a return would continue."""
        item = now.item or 0
        return next((one for one in self.landings if one.first_item <= item <= one.last_item), None)

    def _by_sequence(self, landing: Refuge, now: FlightStart, air: Air) -> list[Leg]:
        settings, first = self.settings, landing.first_item
        path = FlightPath(now, air.wind_m_s)
        if now.item and self._sequence_in_hand(now) == landing:
            first = now.item
        elif settings.firmware == "px4":  # PX4 first climbs to the return's height, where it is.
            self._climb_first(path, now)
        mode = "transition" if now.mode == "rotors" and first == landing.first_item else now.mode
        start = now._replace(height_m=path.height_m, mode=mode, item=first)
        items = (self.chart.mission or ())[: landing.last_item]
        walk = Walk(items, settings, self.frame, air, start)
        walk.closes_at = 0
        try:
            deque(walk.steps(first), maxlen=0)
        except InputError:  # A jump leads out of the sequence.
            return self.to(landing._replace(kind="home"), now, air).legs
        return path.legs + walk.path.legs

    def _climb_first(self, path: FlightPath, now: FlightStart) -> None:
        rotors, wing = self.settings.rotors, self.settings.wing
        if wing and now.mode == "wing" and (climb_m := (wing.height_m or 0.0) - now.height_m) > 0:
            climb_s = climb_m / wing.climb_m_s
            path.add("wing", climb_s, height_m=wing.height_m, airspeed_m_s=wing.airspeed_m_s)
        elif rotors and now.mode != "wing" and (climb_m := rotors.height_m - now.height_m) > 0:
            climb_s = climb_m / rotors.climb_m_s + abs(now.velocity_m_s) / rotors.acceleration_m_s2
            path.add("rotors", climb_s, height_m=rotors.height_m)

    def _with_unknown_pattern(
        self, legs: list[Leg], refuge: Refuge, now: FlightStart, wing: Wing
    ) -> list[Leg]:
        """Adds time for a landing pattern, if the return may use one and the mission is not read
        yet.
        """
        has_arrived = now.doing and abs(refuge.at_m - now.at_m) < 2 * wing.loiter_radius_m
        settings = self.settings
        if self.chart.mission is not None or has_arrived or not settings.may_land_by_mission:
            return legs
        path = FlightPath(now, 0j)
        path.add("wing", direct_return.CIRCUIT_S, airspeed_m_s=wing.airspeed_m_s)
        return path.legs + legs

    def _rotors_for(self, refuge: Refuge, rotors: Rotors) -> Rotors:
        if not refuge.height_m:
            return rotors
        if self.settings.firmware == "px4":
            return rotors._replace(height_m=rotors.height_m + refuge.height_m)
        return rotors._replace(height_m=max(rotors.height_m, refuge.height_m))

    def _wing_for(self, refuge: Refuge, wing: Wing) -> Wing:
        """The wing's heights for a return to that refuge.

        PX4 measures its heights from the rally point's. ArduPlane flies to that height, and a
        QuadPlane hovers down from it.
        """
        if refuge.kind != "rally":
            return wing
        rally_m, usual_m = refuge.height_m, wing.height_m or 0.0
        if self.settings.firmware == "px4":
            hover_m = wing.hover_height_m + rally_m
            return wing._replace(height_m=usual_m + rally_m, hover_height_m=hover_m)
        if self.settings.rotors is None:
            return wing._replace(height_m=rally_m)
        glide_m = max(usual_m - wing.hover_height_m, 0.0) * (wing.descends == "on the way")
        return wing._replace(height_m=rally_m + glide_m, hover_height_m=rally_m)

    def _stays_on_rotors(self, refuge: Refuge, now: FlightStart, wing: Wing) -> bool:
        """Whether a hovering VTOL returns on rotors. PX4 always does, and a QuadPlane only when
        near.
        """
        if now.mode != "rotors" or self.settings.firmware != "ardupilot":
            return now.mode == "rotors"
        is_too_high = wing.descends == "in circles" and now.height_m > wing.hover_height_m
        is_near = abs(refuge.at_m - now.at_m) <= _HOVERS_THERE_WITHIN_RADII * wing.loiter_radius_m
        return is_near and (now.doing == "land" or not is_too_high)
