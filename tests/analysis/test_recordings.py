"""The daemon's recordings, through the commands that read logs."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from hybat.mission.requirements import AlarmLimits
from hybat.storage.recording_format import Setup
from support.recordings import Flown, flight_samples
from support.rigs import hybat

VERSION_1 = Path(__file__).parents[1] / "data" / "recording_v1.jsonl.gz"


@pytest.fixture
def flown(tmp_path, profile):
    """In several files, with a silent start and a silence in flight."""
    setup = Setup(profile=profile, initial_soc=0.8, alarms=AlarmLimits(soc_low=0.95))
    samples = flight_samples(100)
    flown = Flown(tmp_path / "recordings", setup, cap_bytes=200_000).tick(2.0).fly(samples[:120])
    flown.tick(2.5).tick(3.6).fly(samples[130:])
    assert len(flown.paths) > 1
    return flown


def summary_of(*arguments):
    result = hybat("replay", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_replay_needs_no_option_and_gives_what_was_published(flown, tmp_path):
    out, report = tmp_path / "out.csv", tmp_path / "flight.html"
    summary = summary_of(flown.paths[-1], "--out", out, "--report", report)
    assert summary["last"] == flown.snapshots[-1].as_dict()
    assert summary["net_ah"] == pytest.approx(flown.engine.net_ah, abs=1e-6)
    with out.open() as file:
        socs = [float(row["soc"]) if row["soc"] else None for row in csv.DictReader(file)]
    assert socs == [snapshot.as_dict()["soc"] for snapshot in flown.snapshots]
    assert "hybat recording" in report.read_text()


@pytest.mark.parametrize(
    ("options", "capacity_ah"), [(("--filter", "ukf"), 10), (("--capacity-ah", 12), 12)]
)
def test_an_option_changes_the_estimate_and_keeps_the_alarm_limits(flown, options, capacity_ah):
    summary = summary_of(flown.paths[0], *options)
    assert summary["pack"] == {"chemistry": "lipo", "cells": 6, "capacity_ah": capacity_ah}
    assert summary["soc_end"] != flown.snapshots[-1].as_dict()["soc"]
    assert summary["soc_end"] == pytest.approx(flown.snapshots[-1].soc, abs=0.08)
    assert "soc_low" in summary["last"]["alarms"]


def test_a_folder_has_a_row_for_each_run(flown, profile):
    folder = flown.paths[0].parent
    Flown(folder, Setup(profile=profile)).fly(flight_samples(20))
    assert sorted(flight["samples"] for flight in summary_of(folder)["flights"]) == [40, 190]


def test_compare_reads_one(flown):
    result = hybat("compare", flown.paths[0], "--filter", "default", "--filter", "coulomb")
    assert (result.exit_code, "coulomb" in result.stdout) == (0, True), result.output


def test_the_first_version_opens():
    assert summary_of(VERSION_1)["format"] == "hybat recording"


@pytest.mark.parametrize("options", [(), ("--filter", "ukf")])
def test_one_from_a_pipe_gives_what_the_file_gives(options):
    command = [sys.executable, "-m", "hybat", "replay", "/dev/stdin", "--json", *options]
    piped = subprocess.run(command, input=VERSION_1.read_bytes(), capture_output=True, check=True)
    assert json.loads(piped.stdout) == summary_of(VERSION_1, *options)
