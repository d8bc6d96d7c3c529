"""The files of a route: missions, rally points, parameters and landing fields.

A file is read by its content, whatever its name, and written in the format that its suffix names.
"""

from hybat.logs.route_files.content import LandingField, MapPoint, MapStretch, MissionFile
from hybat.logs.route_files.formats import (
    read_fields,
    read_mission,
    read_rally,
    require_rally_suffix,
    require_route_suffix,
    write_rally,
    write_route,
)
from hybat.logs.route_files.parameters import read_parameters

__all__ = [
    "LandingField",
    "MapPoint",
    "MapStretch",
    "MissionFile",
    "read_fields",
    "read_mission",
    "read_parameters",
    "read_rally",
    "require_rally_suffix",
    "require_route_suffix",
    "write_rally",
    "write_route",
]
