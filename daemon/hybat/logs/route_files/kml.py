"""Google Earth's KML, and KMZ, which is a zip file of it. It is used as GeoJSON is."""

import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, indent, tostring
from xml.parsers import expat

from hybat.errors import InputError
from hybat.logs.route_files.content import (
    LandingField,
    MapPoint,
    MapStretch,
    checked_field,
    plain_name,
)
from hybat.logs.route_files.text import MAX_BYTES
from hybat.navigation import Place

_NAMESPACE = "http://www.opengis.net/kml/2.2"
_LINE_WIDTH = 4


def is_kml(text: str) -> bool:
    return text.lstrip().startswith("<")


def fields_in_kmz(path: Path) -> Iterator[LandingField]:
    """The document is the archive's first .kml file."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            if not names:
                raise InputError(f"{path} is a zip file with no KML in it")
            with archive.open(names[0]) as file:
                document = file.read(MAX_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} is a damaged KMZ file: {error}") from None
    if len(document) > MAX_BYTES:
        raise InputError(f"{path} is too large unpacked; the limit is {MAX_BYTES >> 20} MiB")
    return fields_in_kml(str(path), document)


def fields_in_kml(name: str, document: str | bytes) -> Iterator[LandingField]:
    """The fields in a KML document. A path encloses no ground, so it gives none."""
    for number, placemark in enumerate(_tree(name, document).iter("Placemark"), 1):
        title = plain_name(placemark.findtext("name", "")) or f"Field {number}"
        for shape in placemark.iter():
            if shape.tag == "Point":
                rings = shape.findall("coordinates")
            elif shape.tag == "Polygon":
                outline = shape.findall("outerBoundaryIs//coordinates")
                rings = outline and outline + shape.findall("innerBoundaryIs//coordinates")
            else:
                continue
            where = f"{name}: line {shape.get('line')}"
            positions = [_positions(where, ring.text or "") for ring in rings]
            yield checked_field(where, title, positions, is_point=shape.tag == "Point")


def _tree(name: str, document: str | bytes) -> Element:
    """Tags lose their prefix, which programs often fail to declare, and each keeps its line."""
    parser, builder = expat.ParserCreate(), TreeBuilder()

    def start(tag: str, _attributes: dict[str, str]) -> None:
        builder.start(tag.rpartition(":")[2], {"line": str(parser.CurrentLineNumber)})

    def refuse_entity(*_declaration: object) -> None:
        raise InputError(f"{name}: line {parser.CurrentLineNumber}: KML may not declare entities")

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entity
    parser.EndElementHandler, parser.CharacterDataHandler = builder.end, builder.data
    try:
        parser.Parse(document.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{name}: line {error.lineno}: not valid XML: {cause}") from None
    except (ValueError, LookupError) as error:
        raise InputError(f"{name}: its encoding cannot be read: {error}") from None
    return builder.close()


def _positions(where: str, text: str) -> list[tuple[float, float]]:
    positions = []
    for position in ",".join(part.strip() for part in text.split(",")).split():
        try:
            longitude_deg, latitude_deg, *altitude = map(float, position.split(","))
            if len(altitude) > 1:
                raise ValueError  # These are decimal commas.
        except ValueError:
            raise InputError(
                f"{where}: expected longitude,latitude with decimal points, not {position[:40]!r}"
            ) from None
        positions.append((longitude_deg, latitude_deg))
    return positions


def route_as_kml(title: str, stretches: Iterable[MapStretch], points: Iterable[MapPoint]) -> str:
    """The lines are drawn on the ground, where a landing would be."""
    root = Element("kml", xmlns=_NAMESPACE)
    document = SubElement(root, "Document")
    _add(document, "name", title)
    for places, colour, name, figures in stretches:
        placemark = SubElement(document, "Placemark")
        _add(placemark, "name", name)
        style = SubElement(SubElement(placemark, "Style"), "LineStyle")
        # KML's order is opacity, blue, green, red.
        _add(style, "color", f"ff{colour[5:7]}{colour[3:5]}{colour[1:3]}")
        _add(style, "width", str(_LINE_WIDTH))
        data = SubElement(placemark, "ExtendedData")
        for key, value in figures.items():
            if value is not None and math.isfinite(value):
                _add(SubElement(data, "Data", name=key), "value", f"{value:.10g}")
        line = SubElement(placemark, "LineString")
        _add(line, "tessellate", "1")
        _add(line, "coordinates", " ".join(map(_position, places)))
    for place, name in points:
        placemark = SubElement(document, "Placemark")
        _add(placemark, "name", name)
        _add(SubElement(placemark, "Point"), "coordinates", _position(place))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _add(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = plain_name(text)


def _position(place: Place) -> str:
    return f"{place.longitude_deg:.7f},{place.latitude_deg:.7f}"
