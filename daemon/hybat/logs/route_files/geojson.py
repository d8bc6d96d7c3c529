"""GeoJSON (RFC 7946): landing fields are read from it, and a coloured route is written as it."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from hybat.logs.route_files.content import (
    LandingField,
    MapPoint,
    MapStretch,
    checked_field,
    plain_name,
)
from hybat.logs.route_files.text import converted, parsed_json
from hybat.navigation import Place

_Position = Annotated[list[float], Meta(min_length=2)]
_NAME_KEYS = "name", "title", "label"
_LINE_WIDTH = 4


class _Node(Struct):
    """Any object of GeoJSON: a collection, a feature or a geometry."""

    type: Literal[
        "FeatureCollection", "Feature", "GeometryCollection",
        "Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon",
    ]  # fmt: skip
    features: list[Any] = []
    properties: Any = None
    geometry: Any = None
    geometries: list[Any] = []
    coordinates: Any = None


def fields_in_geojson(name: str, text: str) -> Iterator[LandingField]:
    document = parsed_json(name, text)
    root = converted(name, document, _Node)
    features = root.features if root.type == "FeatureCollection" else [document]
    for number, value in enumerate(features, 1):
        where = f"{name}: feature {number}"
        feature = converted(where, value, _Node)
        geometry = feature.geometry if feature.type == "Feature" else value
        yield from _fields(where, _name(feature.properties) or f"Field {number}", geometry)


def _name(properties: Any) -> str:
    if not isinstance(properties, dict):
        return ""
    by_key = {key.lower(): value for key, value in properties.items()}
    return plain_name(str(next(filter(None, map(by_key.get, _NAME_KEYS)), "")))


def _fields(where: str, name: str, geometry: Any) -> Iterator[LandingField]:
    """The fields in a geometry. A line encloses no ground, so it gives none."""
    pending = [geometry] if geometry is not None else []
    while pending:
        node = converted(where, pending.pop(), _Node)
        pending += reversed(node.geometries)
        parts = node.coordinates if node.type.startswith("Multi") else [node.coordinates]
        if node.type.endswith("Point"):
            for position in converted(where, parts, list[_Position]):
                yield checked_field(where, name, [[position]], is_point=True)
        elif node.type.endswith("Polygon"):
            for rings in converted(where, parts, list[list[list[_Position]]]):
                yield checked_field(where, name, rings, is_point=False)


def route_as_geojson(stretches: Iterable[MapStretch], points: Iterable[MapPoint]) -> str:
    """The colours are properties of the simplestyle convention, which most web maps follow."""
    features = []
    for places, colour, name, figures in stretches:
        known = {
            key: x if x is not None and math.isfinite(x) else None for key, x in figures.items()
        }
        style = {"stroke": colour, "stroke-width": _LINE_WIDTH}
        features.append(_feature("LineString", list(map(_position, places)), name, known | style))
    features += [_feature("Point", _position(place), name, {}) for place, name in points]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _feature(kind: str, coordinates: Any, name: str, properties: dict[str, Any]) -> dict[str, Any]:
    return {
        "type": "Feature",
        "properties": {"name": name, "title": name} | properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def _position(place: Place) -> list[float]:
    """GeoJSON's heights are above the ellipsoid and not the sea, so none is written."""
    return [round(place.longitude_deg, 7), round(place.latitude_deg, 7)]
