"""The simulated copter's job: its mission, its rally points, its parameters and the weather.

A point or a vector on the ground is a complex number, in metres from home: north + east * 1j.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

_M_PER_DEGREE = 111_318.845  # of latitude, as ArduPilot reckons it

# ArduCopter 4.6's names and units, which are cm, cm/s, ms and hundredths of a degree.
PARAMETERS = {
    "ANGLE_MAX": 3000,
    "LAND_ALT_LOW": 1000,
    "LAND_SPEED": 50,
    "LAND_SPEED_HIGH": 0,
    "PSC_ANGLE_MAX": 0,
    "RALLY_INCL_HOME": 1,
    "RALLY_LIMIT_KM": 0,
    "RTL_ALT": 1500,
    "RTL_ALT_FINAL": 0,
    "RTL_ALT_TYPE": 0,
    "RTL_CLIMB_MIN": 0,
    "RTL_CONE_SLOPE": 3,
    "RTL_LOIT_TIME": 5000,
    "RTL_SPEED": 0,
    "WPNAV_ACCEL": 250,
    "WPNAV_SPEED": 1200,
    "WPNAV_SPEED_DN": 150,
    "WPNAV_SPEED_UP": 250,
}


def survey_lines(corner: complex, line: complex, spacing: complex, count: int) -> list[complex]:
    """The ends of parallel lines, which are flown back and forth."""
    ends: list[complex] = []
    for number in range(count):
        near = corner + number * spacing
        ends += [near + line, near] if number % 2 else [near, near + line]
    return ends


def wind_from(direction_deg: float, speed_m_s: float) -> complex:
    """The air's velocity."""
    return -cmath.rect(speed_m_s, math.radians(direction_deg))


@dataclass(frozen=True)
class SurveyJob:
    """Take off, fly the waypoints at one height, and land at home. The ground is flat.

    The default is a survey 10 km east of home, beside a rally point. Halfway there, the battery
    alone reaches neither.
    """

    waypoints: tuple[complex, ...] = tuple(survey_lines(400 + 9500j, 1000j, 150, 4))
    height_m: float = 50.0
    rally: tuple[complex, ...] = (-300 + 9900j,)
    rally_height_m: float = 40.0
    wind_m_s: complex = wind_from(330, 5.0)
    parameters: Mapping[str, float] = field(default_factory=lambda: PARAMETERS)
    tank_l: float = 3.0
    fuel_l: float = 2.4
    home_deg: tuple[float, float] = (-35.3633, 149.1652)  # latitude and longitude
    home_altitude_m: float = 584.0

    def degrees(self, point: complex) -> tuple[float, float]:
        """Its latitude and longitude."""
        latitude_deg, longitude_deg = self.home_deg
        north_deg, east_deg = point.real / _M_PER_DEGREE, point.imag / _M_PER_DEGREE
        shrink = math.cos(math.radians(latitude_deg + north_deg / 2))
        return latitude_deg + north_deg, longitude_deg + east_deg / shrink
