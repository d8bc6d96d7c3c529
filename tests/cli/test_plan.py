"""`hybat plan` from files: what it prints, the files that it saves, and its page in a browser."""

import base64
import json
import re
from pathlib import Path

import pytest
from selenium.webdriver.common.by import By

from hybat.logs.route_files import read_mission, read_rally, write_rally
from hybat.navigation import MissionItem, Place
from hybat.route.geometry import LocalFrame
from support.rigs import hybat

HOME = Place(60.0, 10.0, 100.0)
FRAME = LocalFrame(HOME)
CONFIG = """
battery = { chemistry = "lipo", cells = 12, capacity_ah = 6.0 }
source = { kind = "mavlink" }
mavlink = { url = "udpout:127.0.0.1:9" }
storage = { directory = "." }
[mission]
"""
ELECTRIC = "hover_w = 2000\n"
HYBRID = ELECTRIC + "hybrid = true\nfuel_l_per_h = 2.4\n"
MARKUP = "<img src=x onerror=document.title=1>{{ 7 * 7 }}"
PAPER_IN = {"A4": (8.27, 11.69), "Letter": (8.5, 11.0)}


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def at(point_m, command=16):
    place = FRAME.place(point_m)
    return MissionItem(command, (0, 0, 0, 0), place.latitude_deg, place.longitude_deg, 60)


def plan(points_m, *options, mission=HYBRID, rally_m=(), name="job.plan"):
    """Take-off, waypoints as metres north and east, and home again."""
    items = [MissionItem(22, altitude_m=60), *map(at, points_m), at(0j), MissionItem(20)]
    write_rally(Path(name), [at(point_m, 5100) for point_m in rally_m], HOME, "ardupilot", items)
    Path("hybat.toml").write_text(CONFIG + mission)
    Path("job.param").write_text("WPNAV_SPEED,1200\nRALLY_LIMIT_KM,0\nRALLY_INCL_HOME,1\n")
    return plan_file(name, *options)


def plan_file(name, *options):
    return hybat(
        "plan", name, "--config=hybat.toml", "--parameters=job.param", "--soc=0.9", *options
    )


def save_field(name, centre_m):
    corners = [FRAME.place(centre_m + 100 * 1j**n) for n in range(5)]
    ring = [[corner.longitude_deg, corner.latitude_deg] for corner in corners]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "properties": {"name": name}, "geometry": geometry}
    Path("fields.geojson").write_text(json.dumps(feature))
    return "--fields=fields.geojson"


def test_the_text_leads_with_the_verdict_and_agrees_with_the_json():
    result, figures = plan([4000]), json.loads(plan([4000], "--json").stdout)
    [stretch], [point] = figures["exposed"], figures["suggested_rally"]
    assert (result.exit_code, result.stdout.splitlines()[0]) == (0, "GO")
    assert figures["distance_m"] == pytest.approx(8000, rel=0.02)
    ends_km = map(float, re.search(r"([\d.]+) to ([\d.]+) km", result.stdout).groups())
    assert [1000 * km for km in ends_km] == pytest.approx(
        [stretch["from_m"], stretch["to_m"]], abs=51
    )
    for words in (
        f"Length        {figures['distance_m'] / 1000:.1f} km",
        f"Fuel used     {figures['fuel_l']:.2f} L",
        "or none with the suggestions",
        f"{point['latitude_deg']:.5f}, {point['longitude_deg']:.5f}",
        "does not know whether the ground",
    ):
        assert words in result.stdout


def test_too_little_fuel_or_battery_is_a_no_go():
    dry, electric = plan([4000], "--fuel-l=0.3"), plan([4000], mission=ELECTRIC)
    assert (dry.exit_code, electric.exit_code) == (1, 1)
    assert dry.stdout.startswith("NO-GO: fuel 0.30 L")
    assert re.search(r"No return +after \d", electric.stdout)


@pytest.mark.parametrize("saved", ["rally.plan", "rally.waypoints"])
def test_the_saved_rally_points_keep_the_old_ones_and_close_the_gap(saved):
    plan([7000], f"--save-rally={saved}", rally_m=[2500])
    old, *new = read_rally(Path(saved))
    assert new
    assert FRAME.point_m(old.latitude_deg, old.longitude_deg) == pytest.approx(2500, abs=0.1)
    assert json.loads(plan_file("job.plan", f"--rally={saved}", "--json").stdout)["exposed"] == []
    if saved == "rally.plan":
        assert read_mission(Path(saved)).items == read_mission(Path("job.plan")).items


def test_a_suggestion_lies_in_a_given_field():
    result = plan([4000], save_field("Meadow", 3000 + 300j), "--json")
    [point] = json.loads(result.stdout)["suggested_rally"]
    assert point["field"] == "Meadow"
    assert abs(FRAME.point_m(point["latitude_deg"], point["longitude_deg"]) - 3000 - 300j) <= 100


def test_the_saved_route_is_unbroken_and_dark_red_where_it_is_exposed():
    [exposed] = json.loads(plan([4000], "--save-route=route.geojson", "--json").stdout)["exposed"]
    features = json.loads(Path("route.geojson").read_text())["features"]
    lines = [feature for feature in features if feature["geometry"]["type"] == "LineString"]
    paths = [line["geometry"]["coordinates"] for line in lines]
    assert [path[0] for path in paths[1:]] == [path[-1] for path in paths[:-1]]
    assert paths[0][0] == paths[-1][-1] == [10, 60]
    [red] = [line for line in lines if line["properties"]["stroke"] == "#8f0f1e"]
    for end in "from_m", "to_m":
        assert red["properties"][end] == pytest.approx(exposed[end], abs=1)
    assert red["geometry"]["coordinates"][1] == pytest.approx([10, at(4000).latitude_deg])
    names = [feature["properties"]["name"] for feature in features[len(lines) :]]
    assert names == ["Home", "Rally 1 (suggested)"]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--save-route=route.gpx", "must end in .geojson or .kml"),
        ("--save-route=missing/route.kml", "cannot write"),
        ("--report=job.plan", "is also an input"),
        ("--report=rally.plan", "must name different files"),
        ("--wind=west", "6@270"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(option, words):
    result = plan([4000], "--save-rally=rally.plan", option)
    assert result.exit_code == 2
    assert words in result.stderr
    assert not Path("rally.plan").exists()


def show(chromium, width_px=1000):
    metrics = {"width": width_px, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    chromium.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    chromium.get(Path("map.html").resolve().as_uri())


def texts(chromium, selector):
    return [element.text for element in chromium.find_elements(By.CSS_SELECTOR, selector)]


def box(chromium, selector):
    script = "return document.querySelector(arguments[0]).getBoundingClientRect()"
    return chromium.execute_script(script, selector)


def sheets(chromium, paper):
    size = dict(zip(("paperWidth", "paperHeight"), PAPER_IN[paper], strict=True))
    pdf = base64.b64decode(chromium.execute_cdp_cmd("Page.printToPDF", size)["data"])
    return len(re.findall(rb"/Type /Page\b", pdf))


@pytest.mark.parametrize("width_px", [340, 1000])
def test_the_map_is_to_scale_with_north_up_on_any_screen(chromium, width_px):
    plan([3000 + 4000j], "--report=map.html", "--wind=5@270", rally_m=[900 + 1200j])
    show(chromium, width_px)
    home, rally = box(chromium, ".map .mark.home use"), box(chromium, ".map .mark.rally use")
    [bar_km] = texts(chromium, ".scale text")
    m_per_px = 1000 * float(bar_km.removesuffix(" km")) / box(chromium, ".scale rect")["width"]
    east_px = (rally["left"] + rally["right"] - home["left"] - home["right"]) / 2
    north_px = (home["top"] + home["bottom"] - rally["top"] - rally["bottom"]) / 2
    assert (north_px, east_px) == pytest.approx((900 / m_per_px, 1200 / m_per_px), abs=1.5)
    exposed = box(chromium, ".map .route.exposed")
    corner_px = home["top"] + 8 - exposed["top"], exposed["right"] - home["left"] - 7
    assert corner_px == pytest.approx((3000 / m_per_px, 4000 / m_per_px), abs=1.5)
    arrow = chromium.find_element(By.CSS_SELECTOR, ".wind use")
    assert arrow.get_dom_attribute("transform") == "rotate(90.0)"  # a westerly blows to the east
    assert texts(chromium, "h2")[0].startswith("GO, with")
    assert texts(chromium, "figcaption") == ["Margin, in minutes", "Fuel used, in litres"]
    assert chromium.execute_script("return document.documentElement.scrollWidth") <= width_px
    assert chromium.execute_script("return performance.getEntriesByType('resource')") == []


def test_a_crowded_page_prints_on_one_sheet_and_keeps_every_warning(chromium):
    spokes_m = [radius_m * 1j ** (n / 3) for n in range(12) for radius_m in (4500 + 50 * n, 0)]
    rally_m = [500 * 1j ** (n / 2) for n in range(8)]
    result = plan(spokes_m, "--report=map.html", "--fuel-l=1", "--json", rally_m=rally_m)
    show(chromium)
    assert texts(chromium, "h2") == ["NO-GO"]
    assert texts(chromium, "figcaption")[1] == "Fuel left, in litres"
    cells = texts(chromium, "td")
    assert "and 7 more" in cells
    assert cells[2] in texts(chromium, "dd")  # the least margin of all comes first
    assert set(json.loads(result.stdout)["warnings"]) <= set(texts(chromium, "p, li"))
    assert [sheets(chromium, paper) for paper in PAPER_IN] == [1, 1]
    assert Path("map.html").stat().st_size < 60_000


def test_without_a_generator_the_page_has_the_charge_and_the_point_of_no_return(chromium):
    plan([4000], "--report=map.html", mission=ELECTRIC)
    show(chromium)
    assert texts(chromium, "figcaption")[1] == "Charge left, in %"
    assert "No return" in texts(chromium, ".map text")


def test_a_hover_and_an_unknown_power_still_get_a_map(chromium):
    plan([], "--report=map.html")
    show(chromium)
    assert "From every point" in texts(chromium, ".verdict p")[0]
    plan([4000], "--report=map.html", mission="hybrid = true\n")
    show(chromium)
    assert texts(chromium, ".legend li")[0] == "Margin unknown"
    assert texts(chromium, "figcaption") == []


def test_names_stay_text(chromium):
    field = save_field(MARKUP, 3000 + 300j)
    plan([4000], "--report=map.html", field, name=f"{MARKUP}.plan")
    show(chromium)
    assert texts(chromium, "h1") == [f"{MARKUP}.plan"]
    assert not chromium.find_elements(By.TAG_NAME, "img")
    assert box(chromium, ".map .area.field")["width"] > 0
