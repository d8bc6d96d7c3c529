"""The verdicts on a sound, a wearing and a collapsed pack, on a phone and on paper."""

import json

import numpy as np
import pytest
from selenium.webdriver.common.by import By

from hybat.report import page
from hybat.report.content import DURATION, MINUTES, Plot, Report, Series
from hybat.storage.profile_file import save_profile
from support.packs_flown import small_cells, sortie
from support.pages import show, texts, wait_for
from support.rigs import LABEL, hybat, write_log

PHONE_PX, PAPER_PX = 360, 700  # the second is A4, less its margins
GREEN, AMBER, RED = "rgb(233, 246, 238)", "rgb(255, 245, 223)", "rgb(253, 236, 234)"
EXPECTED = {
    "sound": ("This pack is fit to fly", GREEN, "no sign of a fault"),
    "wearing": ("Watch this pack", AMBER, "resistance"),
    "collapsed": ("Retire this pack", RED, "collapsed"),
}


@pytest.fixture(scope="module")
def reports(tmp_path_factory, profile):
    """For each pack, the report of its last flight and that of all six, and their JSON."""
    root, made = tmp_path_factory.mktemp("packs"), {}
    save_profile(profile, root / "pack.toml")
    for kind in EXPECTED:
        (folder := root / kind).mkdir()
        for n in range(6):
            options = {
                "resistance_scale": 1 + 0.68 * n / 5 * (kind == "wearing"),
                "until_soc": 0.72,
            }
            if kind == "collapsed" and n == 5:
                options = {"until_soc": 0.0, "change": small_cells(0.6, 2)}
            last = write_log(folder / f"flight_{n}.csv", sortie(seed=n, **options))
        # One flight shows a resistance to be high only against the pack's own profile.
        flight, season = [last, "--profile", root / "pack.toml"], [folder, *LABEL]
        for scope, arguments in ("flight", flight), ("folder", season):
            path = root / f"{kind}_{scope}.html"
            result = hybat("replay", *arguments, "--report", path, "--json")
            made[kind, scope] = path, json.loads(result.stdout)["verdict"]
    return made


def style_of(chromium, selector, name):
    script = "return getComputedStyle(document.querySelector(arguments[0]))[arguments[1]]"
    return chromium.execute_script(script, selector, name)


@pytest.mark.parametrize("scope", ["flight", "folder"])
@pytest.mark.parametrize("kind", EXPECTED)
@pytest.mark.parametrize(("width", "media"), [(PHONE_PX, "screen"), (PAPER_PX, "print")])
def test_the_verdict_leads_in_its_colour(chromium, reports, kind, scope, width, media):
    (path, verdict), (title, colour, words) = reports[kind, scope], EXPECTED[kind]
    show(chromium, path, width, media)
    assert texts(chromium, ".lead .title") == [title] == [verdict["title"]]
    assert words in texts(chromium, ".lead .reason")[0]
    assert texts(chromium, ".lead .advice")[0].startswith("Next:")
    assert style_of(chromium, ".lead", "backgroundColor") == colour
    advice = chromium.find_element(By.CSS_SELECTOR, ".lead .advice").rect
    assert advice["y"] + advice["height"] < 640  # a small phone's first screen

    rights = "[...document.querySelectorAll('td, .plot > svg')]"
    rights += ".map((element) => element.getBoundingClientRect().right)"
    assert max(chromium.execute_script(f"return {rights}")) <= width
    if (kind, scope) == ("collapsed", "folder"):
        assert "Available charge is" in texts(chromium, "tr.critical td:last-child")[0]
        assert style_of(chromium, "tr.critical", "backgroundColor") == RED
        assert media == "screen" or style_of(chromium, "tr.critical", "printColorAdjust") == "exact"


@pytest.fixture
def two_plots(chromium, tmp_path):
    minutes = np.linspace(0, 20, 500)
    cells = [Series(f"Cell {n + 1}", minutes, 4.1 - minutes / 40 + n / 100) for n in range(12)]
    plots = [
        Plot("Cells", MINUTES, "V", cells),
        Plot("Time left", MINUTES, DURATION, [Series("Cautious", minutes, np.full(500, 4.25))]),
    ]
    report = Report(title="", subtitle="", verdicts=[], sections=plots)
    page.write_report(report, tmp_path / "report.html")
    show(chromium, tmp_path / "report.html", PHONE_PX)
    return [svg.rect for svg in chromium.find_elements(By.CSS_SELECTOR, ".plot > svg")]


def touch(chromium, box, *shares):
    """A finger along a plot's middle, at these shares of its width."""
    y = box["y"] + box["height"] / 2
    kinds = ["touchStart", *["touchMove"] * (len(shares) - 1)]
    for kind, share in zip(kinds, shares, strict=True):
        points = [{"x": box["x"] + share * box["width"], "y": y}]
        chromium.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    chromium.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_a_tap_shows_figures_with_units_and_keeps_the_zoom(chromium, two_plots):
    cells, time_left = two_plots
    assert "10:00" in texts(chromium, ".x-tick")
    touch(chromium, cells, 0.4, 0.5, 0.6, 0.7)
    wait_for(chromium, "plots[1].xRange[0] > 5")
    zoomed = chromium.execute_script("return plots.map((plot) => plot.xRange)")

    touch(chromium, time_left, 0.5)
    wait_for(chromium, "!plots[1].tip.hidden")
    assert texts(chromium, ".tip:not([hidden]) div") == ["Cautious: 4:15"]
    touch(chromium, cells, 0.5)
    wait_for(chromium, "!plots[0].tip.hidden")
    assert all(text.endswith(" V") for text in texts(chromium, ".tip div")[:12])
    assert chromium.execute_script("return plots.map((plot) => plot.xRange)") == zoomed

    chromium.find_element(By.CSS_SELECTOR, "[aria-label='Show all']").click()
    assert chromium.execute_script("return plots[1].xRange") == [0, 20]


def test_twelve_cells_names_do_not_flatten_their_plot(chromium, two_plots):
    assert len(texts(chromium, ".legend button")) == 13
    assert two_plots[0]["height"] == two_plots[1]["height"] > 250
