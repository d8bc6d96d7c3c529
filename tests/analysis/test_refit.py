"""Which flights teach a pack's profile, and which profile stays."""

import os

import numpy as np
import pytest
from msgspec import structs

from hybat import Sample, builtin_profile, load_profile
from hybat.analysis.refit import latest_flights, refit
from hybat.logs import recording
from hybat.packs.logbook import Logbook
from hybat.packs.records import Assignment
from hybat.storage.battery_table import Battery
from hybat.storage.learned import Order
from hybat.storage.recorder import Recorder
from hybat.storage.recording_folder import RecordingFolder
from hybat.storage.recording_format import Setup
from support.hangar import entry, full_pack

PROFILE = builtin_profile("lipo", 6, 10.0)


def record(folder, seed, gain=1.0, seconds=660, pack_name="A"):
    """A flight's recording, through a divider with that gain. Returns its run."""
    chance = np.random.default_rng(seed)
    pack = full_pack(soc=chance.uniform(0.88, 0.98), ambient_c=chance.uniform(17, 26))
    recorder, load_a = Recorder(lambda: Setup(profile=PROFILE), pack_name), 0.0
    for second in range(seconds):
        load_a = chance.uniform(25, 55) if second % 15 == 14 else load_a
        pack.step(load_a, 1.0)
        voltage_v = gain * pack.voltages_v.sum() + chance.normal(0, 0.003)
        recorder.add_step(
            Sample(second, voltage_v, load_a + chance.normal(0, 0.05), pack.temperature_c)
        )
    recorder.seal()
    RecordingFolder(folder / "recordings", 10**9).append(recorder.oldest().lines, begins_file=True)
    return recorder.run


def refitted(folder):
    battery, out = Battery("lipo", 6, 10.0), folder / "learned.toml"
    return refit(Order(battery, "A", str(folder / "recordings"), str(out)))


@pytest.fixture(scope="module")
def good_profile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    for seed in range(3):
        record(folder, seed)
    assert refitted(folder).is_saved
    return (folder / "learned.toml").read_bytes()


@pytest.mark.parametrize("gain", [0.97, 0.98, 1.03])
def test_flights_through_a_wrong_divider_replace_no_profile(tmp_path, good_profile, gain):
    (tmp_path / "learned.toml").write_bytes(good_profile)
    for seed in range(3, 6):
        record(tmp_path, seed, gain)
    outcome = refitted(tmp_path)
    assert (outcome.is_saved, "check the power module" in outcome.text) == (False, True), outcome
    assert (tmp_path / "learned.toml").read_bytes() == good_profile


def test_sound_flights_renew_it(tmp_path, good_profile):
    (tmp_path / "learned.toml").write_bytes(good_profile)
    for seed in range(3, 6):
        record(tmp_path, seed)
    outcome = refitted(tmp_path)
    assert outcome.is_saved, outcome
    assert load_profile(tmp_path / "learned.toml").capacity_ah == pytest.approx(10, rel=0.1)


def test_the_logbook_says_whose_a_recorded_flight_was(tmp_path):
    assumed = structs.replace(entry(1), assumed_pack="A", runs=(record(tmp_path, 1, seconds=100),))
    book = Logbook([assumed])

    def counts():
        return [len(latest_flights(tmp_path / "recordings", name, book, PROFILE)) for name in "AB"]

    assert counts() == [0, 0]
    book.merge([Assignment(flight=assumed.id, pack="B")])
    assert counts() == [0, 1]


def test_opening_every_run_of_a_folder_reads_each_header_a_few_times(tmp_path, monkeypatch):
    for seed in range(30):
        record(tmp_path, seed, seconds=1)
    os.utime(folder := tmp_path / "recordings", (0, 0))
    read, read_header = [], recording.read_header
    monkeypatch.setattr(recording, "read_header", lambda *a: read.append(a) or read_header(*a))
    assert [recording.Recording(path).paths for path in folder.iterdir()] == [
        [p] for p in folder.iterdir()
    ]
    assert len(read) <= 3 * 30
