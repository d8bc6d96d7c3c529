"""The real daemon learns its pack's profile from its own recordings."""

import shutil
from contextlib import suppress
from pathlib import Path
from statistics import fmean

import pytest

from hybat import load_profile
from hybat.analysis.refit import refit
from hybat.report.status import status_rows
from hybat.service.config import load_all
from hybat.storage.battery_table import Battery
from hybat.storage.learned import Order
from support.live import wait_for, wait_for_status
from support.season import LABEL_AH, Flown, fly, powered


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("season")
    return folder, [fly(folder, number) for number in range(5)]


@pytest.fixture
def folder(season, tmp_path):
    return Path(
        shutil.copytree(season[0], tmp_path / "copy", ignore=shutil.ignore_patterns("*.sock"))
    )


def test_the_error_of_charge_falls_over_five_flights(season):
    charges = [errors.soc_points for errors in season[1]]
    assert fmean(charges[3:]) < 0.8 * fmean(charges[:2])


def test_the_error_of_time_falls_over_five_flights(season):
    folder, errors = season
    times = [flight.time_percent for flight in errors]
    assert fmean(times[3:]) < fmean(times[:2]) / 2
    assert load_profile(next(folder.glob("learned/*.toml.1.bak"))).fit  # the former one is kept


def fitting(status):
    return (status.learning or "").startswith("fitting")


def children_of_the_daemon(folder):
    commands = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            commands.append((path.parent, path.read_text()))
    return [proc for proc, text in commands if "analysis.refit" in text and str(folder) in text]


def test_it_is_offered_and_a_fit_gives_way_to_arming(folder):
    (learned,) = folder.glob("learned/*.toml")
    before = learned.read_bytes()
    learned.with_suffix(".due").touch()  # as after a flight that ended by unplugging
    with powered(folder, Flown(0), "propose") as server:
        server.speed = 1.0
        status = wait_for_status(folder, fitting)
        assert status.profile is None
        assert ("Learning", status.verdict.as_dict()["offer"]) in status_rows(status)
        (child,) = wait_for(lambda: children_of_the_daemon(folder))
        wait_for(lambda: (child / "stat").read_text().split()[18] == "19")  # its niceness
        server.aircraft.take_off(after_s=0.0)
        wait_for(lambda: not children_of_the_daemon(folder))
        assert "disarmed" in wait_for_status(folder, lambda now: not fitting(now)).learning
    assert learned.read_bytes() == before
    assert learned.with_suffix(".due").exists()


def test_only_adopt_uses_it_and_only_for_the_pack_and_profile_that_it_came_from(folder):
    path, (learned,) = folder / "hybat.toml", folder.glob("learned/*.toml")
    config = path.read_text()

    def profile_with(keys):
        path.write_text(config.replace('learn = "adopt"', keys))
        return load_all(path).profile_name

    assert profile_with('learn = "adopt"') == str(learned)
    assert profile_with("") is None
    assert profile_with('learn = "adopt"\nname = "another/pack"') is None
    own = shutil.copy(learned, folder / "own.toml")
    assert profile_with('learn = "adopt"\nprofile = "own.toml"') == str(own)
    learned.write_text("damaged")
    assert profile_with('learn = "adopt"') is None


def test_another_packs_flights_teach_nothing(folder):
    battery = Battery("lipo", 4, LABEL_AH)
    outcome = refit(Order(battery, "pack 2", str(folder / "recordings"), str(folder / "new.toml")))
    assert "needs two recorded flights" in outcome.text
    assert not (folder / "new.toml").exists()
