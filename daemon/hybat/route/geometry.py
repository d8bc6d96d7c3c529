"""Places as metres from home, and progress through the wind.

Throughout this package a horizontal vector is a complex number: north is its real part, and east
its imaginary part. So its phase is a bearing, clockwise from north.
"""

import cmath
import math

from hybat.navigation import Place

GRAVITY_M_S2 = 9.81
LEAST_PROGRESS_M_S = 1.0  # This much is assumed against any wind, so that every time is finite.

_EQUATOR_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.006_694_38  # WGS 84


class LocalFrame:
    """The azimuthal equidistant projection about `origin`, scaled to the earth's curvature there.

    Lengths within 100 km of the origin are right to 0.03 %, at the poles and the date line too.
    """

    def __init__(self, origin: Place) -> None:
        self.origin = origin
        latitude = math.radians(origin.latitude_deg)
        self._sin, self._cos = math.sin(latitude), math.cos(latitude)
        flattening = 1 - _ECCENTRICITY_SQUARED * self._sin**2
        self._east_radius_m = _EQUATOR_RADIUS_M / math.sqrt(flattening)
        self._north_radius_m = self._east_radius_m * (1 - _ECCENTRICITY_SQUARED) / flattening

    def point_m(self, latitude_deg: float, longitude_deg: float) -> complex:
        latitude = math.radians(latitude_deg)
        apart = math.radians(longitude_deg - self.origin.longitude_deg)
        sin, across = math.sin(latitude), math.cos(latitude) * math.cos(apart)
        way = complex(self._cos * sin - self._sin * across, math.cos(latitude) * math.sin(apart))
        arc = math.atan2(abs(way), self._sin * sin + self._cos * across)
        way = arc * unit(way)
        return complex(way.real * self._north_radius_m, way.imag * self._east_radius_m)

    def place(self, point_m: complex) -> Place:
        way = complex(point_m.real / self._north_radius_m, point_m.imag / self._east_radius_m)
        up, way = math.cos(abs(way)), math.sin(abs(way)) * unit(way)
        sin, across = self._sin * up + self._cos * way.real, self._cos * up - self._sin * way.real
        latitude = math.atan2(sin, math.hypot(across, way.imag))
        longitude_deg = self.origin.longitude_deg + math.degrees(math.atan2(way.imag, across))
        return Place(math.degrees(latitude), (longitude_deg + 180) % 360 - 180)


def unit(way: complex) -> complex:
    """The direction of a vector, with length 1. A zero vector points north."""
    return way / abs(way) if way else 1 + 0j


def bearing_deg(way: complex) -> float:
    return math.degrees(cmath.phase(way)) % 360


def wind_from(speed_m_s: float, from_deg: float) -> complex:
    """The air's velocity, from a wind's speed and the direction that it blows from."""
    return -cmath.rect(speed_m_s, math.radians(from_deg))


def turn_rad(heading: complex, way: complex) -> float:
    """The size of the turn from `heading` to `way`, from 0 to π."""
    return abs(cmath.phase(way * heading.conjugate())) if heading and way else 0.0


def progress_m_s(way: complex, airspeed_m_s: float, wind_m_s: complex) -> float:
    """The speed over the ground, once the aircraft has turned into the cross wind."""
    wind = wind_m_s * unit(way).conjugate()
    if abs(wind.imag) > airspeed_m_s:  # The aircraft is blown off its track.
        return LEAST_PROGRESS_M_S
    return max(math.sqrt(airspeed_m_s**2 - wind.imag**2) + wind.real, LEAST_PROGRESS_M_S)
