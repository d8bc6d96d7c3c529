"""Missions, rally points, parameters and landing fields, read and written."""

import json
import math
import random
import zipfile
from xml.etree import ElementTree

import pytest
from pymavlink import mavwp

from hybat.errors import InputError
from hybat.logs.route_files import (
    LandingField,
    MapPoint,
    MapStretch,
    read_fields,
    read_mission,
    read_parameters,
    read_rally,
    write_rally,
    write_route,
)
from hybat.navigation import MAX_ITEMS, MissionItem, Place

HOME = Place(47.0, 8.0, 400.0)
HOME_ROW = "0 16 0 0 0 0 47.0 8.0 400.0"
TAKE_OFF, NORTH = "3 22 0 0 0 0 0 0 30.5", "10 16 2.5 0 0 nan 47.01 8.0 60"
ITEMS = (
    MissionItem(22, altitude_m=30.5),
    MissionItem(16, (2.5, 0, 0, 0), 47.01, 8.0, 60, "terrain"),
    MissionItem(177, (2, 3, 0, 0)),
)
RALLY = (MissionItem(5100, (0, 0, 0, 0), 47.02, 8.01, 45.0),)
SQUARE = [[8.0, 47.0], [8.1, 47.0], [8.1, 47.1], [8.0, 47.1], [8.0, 47.0]]
HOLE = [[8.02, 47.02], [8.04, 47.02], [8.04, 47.04], [8.02, 47.02]]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file", encoding="utf-8"):
        path = tmp_path / name
        path.write_text(content, encoding, newline="")
        return path

    return save


def waypoints(*rows, version=110, first=0):
    lines = [f"{index} 0 {row} 1".replace(" ", "\t") for index, row in enumerate(rows, first)]
    return "\n".join([f"QGC WPL {version}", *lines, ""])


def jump(target):
    return f"2 177 {target} 3 0 0 0 0 0"


def simple(command, *params, frame=3, jump_id=0):
    params = [*params, *[0] * (7 - len(params))]
    item = {"type": "SimpleItem", "command": command, "frame": frame, "params": params}
    return item | {"doJumpId": jump_id}


def pattern(kind, **keys):
    return {"type": "ComplexItem", "complexItemType": kind, **keys}


def plan(*items, vehicle=2, **parts):
    mission = {"firmwareType": 12, "vehicleType": vehicle, "plannedHomePosition": [47, 8, 400]}
    return json.dumps({"fileType": "Plan", "mission": mission | {"items": items}} | parts, indent=1)


def ring(positions):
    return tuple(Place(latitude, longitude) for longitude, latitude in positions[:-1])


def test_ardupilots_first_row_is_home(saved):
    mission = read_mission(saved(waypoints(HOME_ROW, TAKE_OFF, NORTH, jump(2))))
    assert mission == (ITEMS, HOME, None, "ardupilot", None, ())


@pytest.mark.parametrize(
    "text",
    [
        waypoints(TAKE_OFF, NORTH, jump(1)),
        waypoints(TAKE_OFF, NORTH, jump(2), first=1),
        waypoints(TAKE_OFF, NORTH, jump(1), version=120),
        waypoints("0 0 0 0 0 0 0 0 0", TAKE_OFF, NORTH, jump(2)),
    ],
)
def test_jumps_count_from_one_in_a_file_with_no_home(saved, text):
    assert read_mission(saved(text))[:2] == (ITEMS, None)


def test_a_waypoint_that_is_taken_as_home_is_named(saved):
    mission = read_mission(saved(waypoints(NORTH, NORTH)))
    assert (len(mission.items), mission.home) == (1, Place(47.01, 8.0))
    assert "taken as home" in mission.left_out[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("separator", "mark", "ending"),
    [
        ("\t", ",", "\r\n"),
        (";", ",", "\r"),
        (",", ".", "\n\n"),
        ("  ", ",", "\n"),
        (", ", ".", "\n"),
    ],
)
def test_any_spelling_gives_the_same_mission(saved, encoding, separator, mark, ending):
    text = waypoints(HOME_ROW, TAKE_OFF, NORTH, jump(2)) + "# Zürich\n"
    text = text.replace(".", mark).replace("\t", separator).replace("\n", ending)
    assert read_mission(saved(text, encoding=encoding))[:2] == (ITEMS, HOME)


def test_a_plans_jump_names_an_id_that_may_lie_in_a_survey(saved):
    north = simple(16, 2.5, 0, 0, None, 47.01, 8.0, 60, frame=10, jump_id=40)
    survey = pattern("survey", TransectStyleComplexItem={"Items": [north]})
    text = plan(simple(22, 0, 0, 0, None, 0, 0, 30.5, jump_id=2), survey, simple(177, 40, 3))
    assert read_mission(saved(text)) == (ITEMS, HOME, (), "px4", "copter", ())


def test_a_quadplane_is_known_by_its_commands_and_a_fence_is_named(saved):
    mission = read_mission(saved(plan(simple(84), vehicle=1, geoFence={"circles": [{}]})))
    assert mission.airframe == "vtol"
    assert "geofence" in mission.left_out[0]


@pytest.mark.parametrize(("kind", "last"), [("fwLandingPattern", 21), ("vtolLandingPattern", 85)])
def test_a_landing_pattern_becomes_its_items(saved, kind, last):
    landing = pattern(
        kind,
        landingApproachCoordinate=[47.01, 8, 440],
        landCoordinate=[47, 8, 400],
        altitudesAreRelative=False,
        loiterRadius=75,
        loiterClockwise=False,
        useDoChangeSpeed=True,
        finalApproachSpeed=14,
        stopTakingPhotos=True,
        stopVideoPhotos=True,
    )
    items = read_mission(saved(plan(landing))).items
    assert [item.command for item in items] == [189, 178, 206, 2001, 2501, 31, last]
    assert items[1].parameters[1] == 14
    assert items[-2] == MissionItem(31, (1, -75, 0, 1), 47.01, 8, 440, "sea")
    assert items[-1] == MissionItem(last, (0, 0, 0, 0), 47, 8, 400, "sea")
    straight = landing | {"useLoiterToAlt": False}
    assert read_mission(saved(plan(straight))).items[-2].command == 16


def structure(polygon, layers=2, from_top=True):
    return pattern(
        "StructureScan",
        CameraCalc={"DistanceToSurface": 20, "AdjustedFootprintFrontal": 10},
        EntranceAltitude=50,
        ScanBottomAlt=12,
        StructureHeight=30,
        Layers=layers,
        StartFromTop=from_top,
        polygon=polygon,
    )


@pytest.mark.parametrize("winding", [1, -1])
@pytest.mark.parametrize(("from_top", "heights_m"), [(True, [25, 15]), (False, [17, 27])])
def test_a_structure_is_lapped_outside_its_walls(saved, winding, from_top, heights_m):
    side = 100 / 111_195
    walls = [[1, 1], [1 + side, 1], [1 + side, 1 + side], [1, 1 + side]][::winding]
    items = read_mission(saved(plan(structure(walls, from_top=from_top)))).items
    flown = [item for item in items if item.command == 16]
    assert len(items) == 2 * (4 + 3) + 4
    assert [item.altitude_m for item in flown] == [50, *sorted(heights_m * 5, reverse=from_top), 50]
    corners = [(item.latitude_deg, item.longitude_deg) for item in flown[1:6]]
    sides_m = [111_195 * math.dist(corners[n], corners[n + 1]) for n in range(4)]
    assert sides_m == pytest.approx([140] * 4, abs=0.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (waypoints(HOME_ROW, TAKE_OFF, "3 16 0 0 0 0 47"), "line 4: a row needs 12 columns"),
        (waypoints(HOME_ROW, NORTH.replace("47.01", "4x")), "line 3: '4x' is not a number"),
        (waypoints(HOME_ROW, NORTH.replace("47.01", "470100000")), "line 3: the latitude"),
        (waypoints(HOME_ROW, NORTH.replace("60", "6e9")), "line 3: an altitude"),
        (waypoints(HOME_ROW, NORTH.replace("10 ", "1 ")), "line 3: frame 1"),
        (waypoints(HOME_ROW, NORTH, jump(3)), "line 4: the jump is to item 3"),
        (waypoints(HOME_ROW, NORTH, jump(0)), "line 4: the jump is to item 0"),
        (waypoints(HOME_ROW, *[NORTH] * (MAX_ITEMS + 1)), "the limit is 2,000"),
        (waypoints(HOME_ROW, version=130), "line 1: version 130"),
        (waypoints(HOME_ROW), "no mission items"),
        (waypoints("3 5100 0 0 0 0 47 8 9"), "rally points, and no mission"),
        (plan(simple(22)).replace('"frame": 3,', '"frame": 3'), "line 16: not valid JSON"),
        (plan(simple(22), {"command": 16}), "item 2: object missing required field `frame`"),
        (plan(simple(22), simple(16, 0, 0, 0, 0, 47, 181)), "item 2: the longitude"),
        (plan(simple(22), simple(177, 9)), "item 2: the jump is to doJumpId 9"),
        (plan(simple(22), pattern("survey")), "item 2: the survey was saved without"),
        (plan(pattern("Spiral")), "item 1: the pattern 'Spiral'"),
        (plan(structure([[1, 1], [1, 1.1], [1.1, 1]], layers=10**12)), "the limit is 2,000"),
        (plan(structure([[1, 1], [1, 1], [1.1, 1]])), "three corners"),
        ('{"mission":' + "[" * 100_000, "nested too deeply"),
        ("time,voltage\n0,12", "is not a mission"),
        ("\n", "is empty"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_mission_is_refused_by_its_line_or_item(saved, text, words):
    path = saved(text)
    with pytest.raises(InputError) as refusal:
        read_mission(path)
    assert str(refusal.value).startswith(str(path))
    assert words in str(refusal.value)


def test_the_longest_mission_is_read(saved):
    assert len(read_mission(saved(waypoints(HOME_ROW, *[NORTH] * MAX_ITEMS))).items) == MAX_ITEMS


RALLY_FILES = [
    waypoints("3 5100 0 0 0 0 47.02 8.01 45"),
    waypoints(HOME_ROW, "3 5100 0 0 0 0 47.02 8.01 45"),
    "#saved by Mission Planner 1.3.80\r\nRALLY\t47,02\t8,01\t45\t0\t0\t0\r\n",
    plan(rallyPoints={"version": 2, "points": [[47.02, 8.01, 45]]}),
    plan(rallyPoints={"version": 3, "points": [{"coordinate": [47.02, 8.01, 45], "frame": 3}]}),
]


@pytest.mark.parametrize("text", RALLY_FILES)
def test_rally_points_are_the_same_in_every_format(saved, text):
    assert read_rally(saved(text)) == RALLY


def test_a_mission_is_not_taken_for_rally_points(saved):
    with pytest.raises(InputError, match="item 1 has command 22"):
        read_rally(saved(waypoints(HOME_ROW, TAKE_OFF)))


PARAMETER_FILES = [
    "#NOTE: saved today\r\nRTL_ALT,1500\r\nRALLY_LIMIT_KM,0.3\r\n",
    "RTL_ALT,1500\nRALLY_LIMIT_KM,0,3\n",
    "RTL_ALT          900\nRTL_ALT   0x5DC @READONLY\nRALLY_LIMIT_KM   0.300000 # near\n",
    '"rtl_alt";"1500";\n"RALLY_LIMIT_KM";"0,3";\n',
    "# Vehicle-Id Component-Id Name Value Type\n1\t1\tRTL_ALT\t1500\t6\n"
    "1\t1\tRALLY_LIMIT_KM\t0.3\t9\n1\t154\tRTL_ALT\t7\t6\n",
]


@pytest.mark.parametrize("text", PARAMETER_FILES)
def test_parameters_are_the_same_in_every_format(saved, text):
    assert read_parameters(saved(text)) == {"RTL_ALT": 1500, "RALLY_LIMIT_KM": 0.3}


@pytest.mark.parametrize("line", ["RTL_ALT", "RTL_ALT,high", "RTL_ALT 1 2", "QGC WPL 110"])
def test_a_bad_parameter_is_refused_by_its_line(saved, line):
    with pytest.raises(InputError, match="line 2"):
        read_parameters(saved(f"WPNAV_SPEED,500\n{line}\n"))


def kml_ring(positions):
    text = "\n".join(f"{longitude}, {latitude},0" for longitude, latitude in positions)
    return f"<LinearRing><coordinates>{text}</coordinates></LinearRing>"


KML = f"""<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2" xsi:schemaLocation="undeclared"><Folder>
<Placemark><name>Müller</name><MultiGeometry><Polygon>
<outerBoundaryIs>{kml_ring(SQUARE)}</outerBoundaryIs>
<innerBoundaryIs>{kml_ring(HOLE)}</innerBoundaryIs></Polygon>
<LineString><coordinates>8,47 9,48</coordinates></LineString></MultiGeometry></Placemark>
<Placemark><Point><coordinates>8.5,47.5</coordinates></Point></Placemark></Folder></kml>"""
SHAPES = [
    {"type": "MultiPolygon", "coordinates": [[SQUARE, HOLE]]},
    {"type": "LineString", "coordinates": HOLE},
]
FEATURES = [
    ({"Name": "Müller\x1b\n"}, {"type": "GeometryCollection", "geometries": SHAPES}),
    (None, {"type": "Point", "coordinates": [8.5, 47.5, 410]}),
    ({}, None),
]
GEOJSON = json.dumps(
    {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "properties": p, "geometry": g} for p, g in FEATURES],
    }
)


def test_fields_are_the_same_in_every_format(saved, tmp_path):
    with zipfile.ZipFile(tmp_path / "zipped", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", KML)
    expected = (
        LandingField("Müller", ring(SQUARE), (ring(HOLE),)),
        LandingField("Field 2", (Place(47.5, 8.5),)),
    )
    for path in saved(GEOJSON, "a"), saved(KML, "b", "utf-16"), tmp_path / "zipped":
        assert read_fields(path) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GEOJSON.replace("47.5", "5261000"), "feature 2: the latitude"),
        (GEOJSON.replace("[8.5, 47.5, 410]", "[8.5]"), "feature 2: expected `array` of length"),
        (GEOJSON.replace("MultiPolygon", "Multipolygon"), "feature 1: invalid enum value"),
        (json.dumps(SHAPES[1]), "no points or polygons"),
        (json.dumps({"type": "Polygon", "coordinates": [SQUARE[:2]]}), "three corners"),
        (KML.replace("8.5,47.5", "8,5,47,5"), "line 14: expected longitude,latitude"),
        (KML.replace("</name>", ""), "not valid XML"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "may not declare entities"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_fields_are_refused(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_fields(saved(text))


@pytest.mark.parametrize(
    ("read", "texts"),
    [
        (read_mission, [waypoints(HOME_ROW, NORTH, jump(1)), plan(structure(SQUARE), simple(177))]),
        (read_rally, RALLY_FILES),
        (read_parameters, PARAMETER_FILES),
        (read_fields, [KML, GEOJSON]),
    ],
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(saved, read, texts):
    chance, refused = random.Random(1), 0
    scraps = ["", "null", "NaN", "1e999", "-", '"', ",", "\n", "\0", "[]", "{}", "9" * 400, "<"]
    for _ in range(300):
        text = chance.choice(texts)
        at = chance.randrange(len(text))
        try:
            read(saved(text[:at] + chance.choice(scraps) + text[at + chance.randrange(4) :]))
        except InputError:
            refused += 1
    assert 0 < refused < 300


def test_saved_rally_points_load_in_pymavlink_after_a_home_row(tmp_path):
    path = tmp_path / "rally.waypoints"
    write_rally(path, RALLY, HOME, "ardupilot")
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    rows = [(row.command, row.frame, row.x, row.y, row.z) for row in loader.wpoints]
    assert rows == [(16, 0, 47, 8, 400), (5100, 3, 47.02, 8.01, 45)]
    assert read_rally(path) == RALLY


def test_a_saved_plan_keeps_the_mission_and_gives_heights_above_home(tmp_path):
    path = tmp_path / "rally.plan"
    above_sea = MissionItem(5100, (0, 0, 0, 0), 47.02, 8.01, 445.0, "sea")
    write_rally(path, [above_sea], HOME, "px4", ITEMS, "vtol")
    assert read_mission(path) == (ITEMS, HOME, RALLY, "px4", "vtol", ())
    document = json.loads(path.read_text())
    assert document["rallyPoints"] == {"version": 2, "points": [[47.02, 8.01, 45]]}
    _, north, repeat = document["mission"]["items"]
    assert (north["params"][3], repeat["frame"]) == (None, 2)


def test_a_saved_plan_differs_from_its_original_only_in_the_rally_points(saved, tmp_path):
    text = plan(structure(SQUARE), geoFence={"circles": [{"inclusion": True}]})
    above_terrain = (MissionItem(5100, (0, 0, 0, 0), 47.02, 8.01, 45.0, "terrain"),)
    write_rally(tmp_path / "new.plan", above_terrain, HOME, "px4", original=saved(text))
    document = json.loads((tmp_path / "new.plan").read_text())
    assert document.pop("rallyPoints")["version"] == 3
    assert document == json.loads(text)
    assert read_rally(tmp_path / "new.plan") == above_terrain


def test_a_route_keeps_its_colours_figures_and_names(tmp_path):
    name, figures = "<b>A & B", {"margin_s": -12.5, "fuel_l": math.nan}
    stretches = [MapStretch([HOME, Place(47.1, 8.2)], "#112233", name, figures)]
    for path in tmp_path / "route.geojson", tmp_path / "route.KML":
        write_route(path, stretches, [MapPoint(HOME, name)])
        assert read_fields(path) == (LandingField(name, (Place(47, 8),)),)
    line = json.loads((tmp_path / "route.geojson").read_text())["features"][0]
    assert line["geometry"] == {"type": "LineString", "coordinates": [[8, 47], [8.2, 47.1]]}
    assert line["properties"].items() >= {"stroke": "#112233", "fuel_l": None}.items()
    kml = ElementTree.parse(tmp_path / "route.KML")
    assert kml.findtext(".//{*}LineStyle/{*}color") == "ff332211"
    assert [value.text for value in kml.findall(".//{*}value")] == ["-12.5"]


def test_an_unknown_suffix_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match="must end in"):
        write_route(tmp_path / "route.gpx", [], [])
    with pytest.raises(InputError, match="must end in"):
        write_rally(tmp_path / "rally.csv", RALLY, HOME, "px4")
    assert not list(tmp_path.iterdir())
