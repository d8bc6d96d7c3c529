"""What the readers of positions and routes from onboard logs have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from statistics import fmean

from hybat.links.held import Held
from hybat.logs.charts import ChartHistory
from hybat.navigation import Airframe, Chart, Fix, MissionItem, Place
from hybat.route.autopilots import aircraft_of, parameter_names
from hybat.route.drag import lean_of
from hybat.sample import Sample

# This is about the rate in flight, and clear of the jitter of a log at 5 or 10 Hz.
_FIX_EVERY_S = 0.39
_WIND_FRESH_S = 30.0

Items = tuple[MissionItem, ...] | None


class OnboardRoute(ABC):
    """Hears a log's messages, gives each sample the latest fix, and keeps the charts."""

    def __init__(self, tank_l: float | None) -> None:
        self.charts = ChartHistory()
        self._tank_l = tank_l
        self._parameters: dict[str, float] = {}
        self._airframe: Airframe | None = None
        self._is_chart_stale = False
        self._home: Place | None = None
        self._wind_m_s: Held[tuple[float, float]] = Held(_WIND_FRESH_S)
        self._leans: list[complex] = []  # Since the last fix.
        self._fix: Held[Fix] = Held()
        self._fixed_s = -math.inf

    @abstractmethod
    def _mission_and_rally(self) -> tuple[Items, Items]: ...

    @property
    def has_home(self) -> bool:
        return self._home is not None

    def hear_parameters(self, parameters: Mapping[str, float]) -> None:
        self._parameters.update(parameters)
        self._is_chart_stale = True

    def add_to(self, sample: Sample) -> Sample:
        if self._is_chart_stale:
            self._note_chart(sample.time_s)
        fix = self._fix.at(sample.time_s)
        return sample._replace(fix=fix) if fix else sample

    def _note_chart(self, time_s: float) -> None:
        self._is_chart_stale = False
        if aircraft := aircraft_of(self._parameters):
            firmware, self._airframe = aircraft
            values = {name: self._parameters.get(name) for name in parameter_names(*aircraft)}
            known = {
                name: float(v) for name, v in values.items() if v is not None and are_finite(v)
            }
            chart = Chart(firmware, self._airframe, known, *self._mission_and_rally(), self._tank_l)
            self.charts.note(time_s, chart)

    def _hear_wind(self, time_s: float, north_m_s: float, east_m_s: float) -> None:
        """A filter that does not estimate the wind logs exactly 0."""
        if are_finite(north_m_s, east_m_s) and (north_m_s or east_m_s):
            self._wind_m_s.set(time_s, (north_m_s, east_m_s))

    def _hear_attitude(self, time_s: float, *roll_pitch_yaw_rad: float) -> None:
        is_wanted = self._airframe == "copter" and self._fix.at(time_s)
        if is_wanted and are_finite(*roll_pitch_yaw_rad):
            self._leans.append(lean_of(*roll_pitch_yaw_rad))

    def _is_fix_due(self, time_s: float) -> bool:
        return abs(time_s - self._fixed_s) >= _FIX_EVERY_S

    def _take_lean(self) -> tuple[float, float] | None:
        """The mean since the last fix."""
        leans, self._leans = self._leans, []
        if not leans:
            return None
        return fmean(lean.real for lean in leans), fmean(lean.imag for lean in leans)

    def _set_fix(self, fix: Fix) -> None:
        is_placed = place_of(fix.latitude_deg, fix.longitude_deg, fix.height_m)
        if is_placed and are_finite(*fix.velocity_m_s, fix.climb_m_s):
            self._fixed_s = fix.clock_s
            self._fix.set(fix.clock_s, fix)


def place_of(latitude_deg: float, longitude_deg: float, altitude_m: float) -> Place | None:
    """The place, or None if it is damaged or is the 0° north, 0° east of a missing position."""
    is_possible = abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180 and are_finite(altitude_m)
    if is_possible and (latitude_deg or longitude_deg):
        return Place(latitude_deg, longitude_deg, altitude_m)
    return None


def are_finite(*values: float) -> bool:
    return all(map(math.isfinite, values))
