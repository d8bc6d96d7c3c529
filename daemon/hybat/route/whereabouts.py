"""Where the aircraft is and what its autopilot is doing, from its fixes and charts."""

import math

from msgspec.structs import replace

from hybat.navigation import Chart, Fix, ItemKind, Place
from hybat.route.autopilots import QRTL_ALWAYS
from hybat.route.legs import FlightStart, Mode
from hybat.route.refuges import Refuge
from hybat.route.returns import Returns
from hybat.sample import Sample

_FRESH_S = 5.0
_CLIMBING_M_S = 1.0
# On the ground, an autopilot keeps moving home to where it is. Moves this small are ignored.
_SAME_HOME_M = 3.0


class Whereabouts:
    """Tracks the aircraft's position, its home and its return.

    `returns` is set once a chart and a home have come. `choice` is the refuge of a return that is
    under way: an autopilot picks it at the start, and keeps to it.
    """

    def __init__(self, chart: Chart | None = None) -> None:
        self.chart = chart
        self.home: Place | None = None
        self.returns: Returns | None = None
        self.choice: Refuge | None = None
        self._fix: Fix | None = None
        self._heard_s = -math.inf
        self._made_of: tuple[Chart, Place, bool] | None = None

    def hear(self, sample: Sample) -> Fix | None:
        """Gives the sample's fix if it is a new one."""
        if (fix := sample.fix) is None or not _is_sound(fix):
            return None
        is_new, self._fix, self._heard_s = fix != self._fix, fix, sample.time_s
        if is_new or sample.chart:
            self._follow(fix)
        return fix if is_new else None

    def fix_at(self, time_s: float) -> Fix | None:
        return self._fix if abs(time_s - self._heard_s) <= _FRESH_S else None

    def situation(self, fix: Fix, returns: Returns) -> FlightStart:
        """The state that a return would start from. A mission's own return counts like any
        other.
        """
        settings = returns.settings
        mode: Mode = settings.cruise_mode
        if settings.airframe == "vtol" and fix.vtol_state:
            mode = fix.vtol_state
        # PX4 flies a landing sequence as a part of its return, and tells its items too.
        is_in_sequence = fix.doing is not None and settings.firmware == "px4"
        item, doing = fix.item if fix.is_on_mission or is_in_sequence else None, fix.doing
        if fix.is_on_mission and _orders_return(fix.item, returns.chart):
            doing = doing or "return"
        at_m = returns.frame.point_m(fix.latitude_deg, fix.longitude_deg)
        velocity_m_s, is_climbing = complex(*fix.velocity_m_s), fix.climb_m_s > _CLIMBING_M_S
        return FlightStart(at_m, fix.height_m, velocity_m_s, mode, doing, is_climbing, item)

    def _follow(self, fix: Fix) -> None:
        if fix.home and not self._is_same_home(fix.home):
            self.home = fix.home
        if not (self.chart and self.home):
            return
        made_of = self.chart, self.home, fix.is_in_qrtl
        if made_of != self._made_of:
            chart, self._made_of = self.chart, made_of
            if fix.is_in_qrtl:
                chart = replace(chart, parameters=chart.parameters | {"Q_RTL_MODE": QRTL_ALWAYS})
            self.returns = Returns(chart, self.home)
        assert self.returns
        now = self.situation(fix, self.returns)
        if now.doing is None:
            self.choice = None
        elif now.doing == "return" and self.choice is None and self.returns.chart.rally is not None:
            self.choice = self.returns.choice(now)

    def _is_same_home(self, home: Place) -> bool:
        if home == self.home or not (self.returns and self.home):
            return home == self.home
        moved_m = self.returns.frame.point_m(home.latitude_deg, home.longitude_deg)
        risen_m = (home.altitude_m or 0.0) - (self.home.altitude_m or 0.0)
        return max(abs(moved_m), abs(risen_m)) < _SAME_HOME_M


def planned_item(fix: Fix, chart: Chart) -> int | None:
    """The mission's item that is being flown. PX4 leaves its mission's mode for the last return."""
    is_last_return = fix.doing is not None and _orders_return(fix.item, chart)
    return fix.item if fix.is_on_mission or is_last_return else None


def _orders_return(item: int | None, chart: Chart) -> bool:
    mission = chart.mission or ()
    return bool(item and 0 < item <= len(mission) and mission[item - 1].command == ItemKind.RETURN)


def _is_sound(fix: Fix) -> bool:
    """Whether a fix is usable. Without a GPS fix, an autopilot reports 0° north and 0° east."""
    figures = fix.clock_s, fix.height_m, fix.climb_m_s, *fix.velocity_m_s, *(fix.wind_m_s or ())
    is_on_earth = abs(fix.latitude_deg) <= 90 and abs(fix.longitude_deg) <= 180
    has_place = bool(fix.latitude_deg or fix.longitude_deg)
    return is_on_earth and has_place and math.isfinite(sum(figures) + sum(fix.lean or ()))
