import json
import re
import subprocess
import sys

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from hybat import Sample, Snapshot
from hybat.analysis.moment import Moment
from hybat.logs.log_writer import LogWriter
from hybat.logs.row import Row
from hybat.report import page
from hybat.report.content import Answer, Lead, Notes, Plot, Report, Series, Table
from hybat.report.figure import MAX_POINTS, figure_of
from hybat.report.marks import stretches_of
from hybat.report.text import countdown, milliohms
from hybat.snapshot import Doubt
from hybat.storage.profile_file import load_profile, save_profile
from support.log_files import dataflash_messages, short_flight, write_bin, write_rows
from support.pages import figures_in, resize, show, texts, verdicts_in, wait_for
from support.rack import config_for, simulator
from support.rigs import LABEL, drive, flight, hybat, new_pack, write_log

MARKUP = "</script><img src=x onerror=document.title=1><b>{{ 7 * 7 }}"


def test_a_flights_report_opens_offline_zooms_and_fits_a_phone(chromium, tmp_path):
    samples = short_flight(soc=0.08).samples
    landed = [("ARM", round(1e6 * samples[-9].time_s), 0)]
    messages = sorted([*dataflash_messages(samples), *landed], key=lambda message: message[1])
    log, report = write_bin(tmp_path / "log.bin", messages), tmp_path / "report.html"
    summary = json.loads(hybat("replay", log, *LABEL, "--report", report, "--json").stdout)

    show(chromium, report)
    assert texts(chromium, ".gist")[0].startswith(
        f"At its tightest, the battery alone had {countdown(summary['least_time_left_s'])} left. "
        f"Landed with {100 * summary['soc_landing']:.0f} %"
    )
    assert f"Cell {summary['last']['weakest_cell']}" in texts(chromium, "dd strong")
    assert {"Pack voltage", "Cell voltages", "Time left", "Alarms"} <= set(texts(chromium, "h2"))
    assert {"hybat", "Aircraft's gauge", "Modelled", "Cell 6", "Alarm", "In flight"} <= set(
        texts(chromium, ".legend > *")
    )
    assert chromium.execute_script("return performance.getEntriesByType('resource')") == []

    assert verdicts_in(report)["Charge at the start"][1] == "warning"  # its own gauge says 80 %

    area = chromium.find_element(By.CSS_SELECTOR, ".plot > svg")
    chromium.execute_script("arguments[0].scrollIntoView()", area)
    webdriver.ActionChains(chromium).drag_and_drop_by_offset(area, 200, 0).perform()
    wait_for(chromium, "plots[2].xRange[0] > 0.3")
    resize(chromium, 360)
    wait_for(chromium, "document.documentElement.scrollWidth <= 360")
    wait_for(chromium, "document.querySelector('.area').width.baseVal.value < 360")
    area = chromium.find_element(By.CSS_SELECTOR, ".area")
    assert min(float(area.get_attribute("width")), 2 * float(area.get_attribute("height"))) > 250


@pytest.mark.parametrize("period_s", [0.1, 0.002])
def test_a_dip_of_one_sample_is_in_the_plots_and_the_summary(tmp_path, period_s):
    samples = drive(new_pack(soc=0.9), [20.0] * round(12 / period_s), period_s, taps=True).samples
    dip = len(samples) // 2
    samples[dip] = samples[dip]._replace(
        voltage_v=17.1, current_a=70.0, cell_voltages_v=(2.9, 2.9, 2.6, 2.9, 2.9, 2.9)
    )
    log, report = tmp_path / "log.csv", tmp_path / "report.html"
    with log.open("w") as file:
        LogWriter(file, cells=6).write(samples)
    summary = json.loads(hybat("replay", log, *LABEL, "--report", report, "--json").stdout)
    assert list(summary["extremes"].values())[:3] == [17.1, 2.6, 70.0]
    assert verdicts_in(report)["Deepest dip"] == ("2.60 V a cell", "critical")
    figures = figures_in(report)
    voltage = figures["Pack voltage"]["series"][0]
    assert 60 * voltage["x"][voltage["y"].index(17.1)] == pytest.approx(6 - 1.28, abs=0.1)
    assert max(figures["Current"]["series"][0]["y"]) == 70
    assert min(figures["Cell voltages"]["series"][2]["y"]) == 2.6


def test_a_lost_generator_and_a_doubted_sensor_are_shaded():
    def moment(time_s):
        doubts = (Doubt("current", "failed", "stuck", ""),) * (20 < time_s <= 30)
        snapshot = Snapshot(
            time_s=time_s, alarms=("generator_lost",) * (time_s > 50), doubts=doubts
        )
        return Moment(time_s, snapshot, Row(Sample(time_s, 22.0, 5.0)))

    stretches = stretches_of([*map(moment, range(61))], unit_s=10)
    assert stretches == [("generator", 5, 6), ("doubt", 2, 3)]


def test_every_output_gives_one_resistance_and_it_is_the_profiles_kind(tmp_path, profile):
    save_profile(profile, tmp_path / "pack.toml")
    log = write_log(tmp_path / "log.csv", flight(until_soc=0.6))
    arguments = "replay", log, "--profile", tmp_path / "pack.toml"
    resistance_ohm = json.loads(hybat(*arguments, "--json").stdout)["health"]["resistance_ohm"]
    assert resistance_ohm == pytest.approx(profile.resistance_ohm, rel=0.1)
    printed = hybat(*arguments, "--report", report := tmp_path / "report.html").stdout
    for text in printed, report.read_text():
        assert set(re.findall(r"[\d.]+ mohm", text.replace("\xa0", " "))) == {
            milliohms(resistance_ohm)
        }


def test_a_log_with_no_current_is_not_headlined_by_an_alarm(tmp_path):
    rows = [["time_s", "voltage_v"], *(s[:2] for s in short_flight().samples)]
    log, report = write_rows(tmp_path / "log.csv", rows), tmp_path / "report.html"
    assert "current_missing" not in hybat("replay", log, *LABEL, "--report", report).output
    assert "by the voltage alone: the log has no current." in report.read_text()
    assert verdicts_in(report)["Alarms"] == ("None", "good")
    assert "No current was measured" in report.read_text()


def test_a_pack_switched_off_after_landing_is_not_called_empty(tmp_path):
    samples = short_flight().samples
    fading = [s._replace(voltage_v=14.0, current_a=0.0) for s in samples[-12:]]
    bare = [s._replace(cell_voltages_v=()) for s in samples[:-12] + fading]
    landed = ("ARM", round(1e6 * samples[-20].time_s), 0)
    messages = sorted([*dataflash_messages(bare), landed], key=lambda message: message[1])
    report = tmp_path / "report.html"
    hybat("replay", write_bin(tmp_path / "log.bin", messages), *LABEL, "--report", report)
    verdicts = verdicts_in(report)
    assert int(verdicts["Charge at landing"][0].split()[0]) > 75
    assert (verdicts["Smallest reserve"][1], verdicts["Deepest dip"][1]) == ("good", "warning")
    assert re.search("A cell is under its cut-off, at .* on the ground", report.read_text())
    assert "Unless the pack was being unplugged" in report.read_text()


def test_unplugging_after_landing_is_no_alarm_but_in_flight_it_is(tmp_path):
    samples = [s._replace(cell_voltages_v=()) for s in short_flight().samples]
    samples[-16:] = [s._replace(voltage_v=None, current_a=0.0) for s in samples[-16:]]
    for is_armed in 0, 1:
        rows = [[*s[:3], int(is_armed or s.time_s < 45)] for s in samples]
        log = write_rows(
            tmp_path / "log.csv", [["time_s", "voltage_v", "current_a", "armed"], *rows]
        )
        assert ("Alarm" in hybat("replay", log, *LABEL).stdout) == is_armed


def test_text_stays_text(chromium, tmp_path):
    series = [Series(MARKUP, [0, 1], [1, 2]), Series("other", [0, 1], [2, None])]
    sections = [
        Plot(MARKUP, MARKUP, MARKUP, series, MARKUP),
        Table(MARKUP, [MARKUP], [[MARKUP]]),
        Notes(MARKUP, [MARKUP]),
        Notes("Empty", []),
    ]
    verdicts = [Answer(MARKUP, MARKUP)]
    report = Report(
        title=MARKUP,
        subtitle="",
        verdict=Lead("good", *[MARKUP] * 4),
        headline=MARKUP,
        verdicts=verdicts,
        sections=sections,
    )
    page.write_report(report, tmp_path / "report.html")
    show(chromium, tmp_path / "report.html")
    assert set(texts(chromium, "h1, h2, .title, .reason, td, li, dd strong, .x-title")) == {MARKUP}
    assert MARKUP in texts(chromium, ".legend > *")
    assert chromium.find_elements(By.CSS_SELECTOR, "img, b") == []


def test_thinning_keeps_a_single_dip():
    volts = np.full(100_000, 22.0)
    volts[54_321] = 17.5
    (drawn,) = figure_of(Plot("", "", "", [Series("", np.arange(len(volts)), volts)]))["series"]
    assert len(drawn["y"]) <= MAX_POINTS
    assert drawn["x"][drawn["y"].index(17.5)] == 54_321


def test_wear_is_judged_only_against_the_packs_own_profile(tmp_path, profile):
    save_profile(profile, tmp_path / "pack.toml")
    log = write_log(
        tmp_path / "log.csv", flight(new_pack(soc=0.98, capacity_ah=8.0), until_soc=0.2)
    )
    report = tmp_path / "report.html"
    hybat("replay", log, "--profile", tmp_path / "pack.toml", "--report", report)
    figure, level = verdicts_in(report)["Pack health"]
    assert (int(figure.split()[0]), level) == (pytest.approx(80, abs=6), "warning")
    hybat("replay", log, *LABEL, "--report", report)
    assert verdicts_in(report)["Pack health"][1] == "info"


def run_live(folder, *arguments):
    """In a process of its own, as these commands set up logging and signals."""
    command = [sys.executable, "-m", "hybat", *arguments, "--config", "hybat.toml"]
    return subprocess.run(
        [*command, "--report", "report.html"],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=240,
    )


def test_a_no_go_gets_its_report_with_the_stage_that_failed(tmp_path):
    stage = '[[mission.stage]]\nname = "climb"\nload_c = 3\nduration_s = 30\nmin_cell_v = 4.1\n'
    with simulator(speed=10, soc=0.9) as server:
        (tmp_path / "hybat.toml").write_text(config_for(server) + stage)
        result = run_live(tmp_path, "preflight", "--json")
    assert result.returncode == 1, result.stderr
    margin_v = json.loads(result.stdout)["stages"][0]["cell_margin_v"]
    verdicts = verdicts_in(tmp_path / "report.html")
    assert verdicts["Verdict"] == ("No-go", "critical")
    assert "Charge or warm the pack" in (tmp_path / "report.html").read_text()
    assert float(verdicts["Smallest margin"][0].split()[0]) == pytest.approx(margin_v, abs=0.006)


def test_a_calibration_reports_what_it_saved(tmp_path):
    with simulator(speed=30) as server:
        (tmp_path / "hybat.toml").write_text(config_for(server))
        result = run_live(tmp_path, "calibrate", "--routine=quick", "--yes", "--out=pack.toml")
    assert result.returncode == 0, result.stderr
    saved = load_profile(tmp_path / "pack.toml")
    mohm = 1000 * saved.cells * saved.cell.resistance_ohm(0.5)
    figure, _ = verdicts_in(tmp_path / "report.html")["Resistance"]
    assert float(figure.split()[0]) == pytest.approx(mohm, abs=0.06)


def test_without_the_extra_nothing_is_done_and_it_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "find_spec", lambda _: None)
    result = hybat("replay", "log.csv", *LABEL, "--report", tmp_path / "report.html")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "hybat[ground]" in result.stderr
