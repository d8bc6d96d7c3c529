"""The recorder, its folder and its reader, around a real engine."""

import gzip
import io
import json
import random
import time
from pathlib import Path

import pytest

from hybat import InputError, Sample, builtin_profile
from hybat.analysis.as_flown import AsFlown
from hybat.estimation.wear import Wear
from hybat.logs.gzip_members import Members
from hybat.logs.log import open_log
from hybat.logs.recording import is_recording
from hybat.mission.requirements import AlarmLimits, Mission, Stage
from hybat.storage import recorder as recorder_module
from hybat.storage.recorder import Recorder
from hybat.storage.recording_folder import RecordingFolder
from hybat.storage.recording_format import AlarmChange, Note, Published, Setup
from support.recordings import Flown, flight_samples

VERSION_1 = Path(__file__).parents[1] / "data" / "recording_v1.jsonl.gz"
PLAIN = Setup(profile=builtin_profile("lipo", 6, 10.0))


def replayed(path):
    recording = AsFlown(path)
    return recording, [snapshot for step in recording.replay() for snapshot in step.snapshots]


@pytest.mark.parametrize("filter_name", ["default", "aukf"])
def test_any_file_of_a_run_replays_all_of_it_exactly(tmp_path, profile, filter_name):
    earlier = Flown(tmp_path, Setup(profile=profile)).fly(flight_samples(20))
    setup = Setup(
        profile=profile,
        filter=filter_name,
        initial_soc=0.4,
        min_cell_v=3.3,
        mission=Mission(stage=(Stage("up", 9, load_c=2, during="cruise"),), hover_w=700),
        alarms=AlarmLimits(soc_low=0.95),
        wear=Wear(cycles=40.0, capacity_ah=9.1, capacity_log_sigma=0.03),
        memory=earlier.engine.memory(),
    )
    samples = flight_samples(100)
    samples[50] = samples[50]._replace(voltage_v=float("nan"), cell_voltages_v=(None, 3.9))
    flown = Flown(tmp_path, setup, cap_bytes=200_000).fly(samples[:120])
    flown.tick(2.5).tick(3.6).fly(samples[130:])

    recording, snapshots = replayed(flown.paths[-1])
    assert len(recording.paths) == len(flown.paths) - 1 > 1, "and not the run before"
    assert snapshots == flown.snapshots
    assert (recording.is_exact, recording.warnings) == (True, [])
    assert any(snapshot.soc is None for snapshot in snapshots)


def test_the_oldest_go_by_number_and_the_rest_resumes_from_saved_state(tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("not the recorder's")
    flown, samples = Flown(tmp_path, PLAIN, cap_bytes=100_000), flight_samples(400)
    for start in range(0, len(samples), 20):
        monkeypatch.setattr(time, "time", lambda start=start: 2e9 - 1e5 * start)
        flown.fly(samples[start : start + 20])
        assert sum(path.stat().st_size for path in flown.paths) <= 100_000
    assert (tmp_path / "notes.txt").exists()

    recording, snapshots = replayed(flown.paths[0])
    assert not recording.is_exact
    assert ["the run is missing before" in warning for warning in recording.warnings] == [True]
    assert snapshots[-1].soc == pytest.approx(flown.snapshots[-1].soc, abs=0.01)
    published = [entry.snapshot for entry in recording.entries() if isinstance(entry, Published)]
    assert 30 < len(published) < len(flown.snapshots)
    assert published == flown.snapshots[-len(published) :]


def test_a_long_outage_costs_bounded_memory_and_leaves_a_marked_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder_module, "MAX_WAITING_BYTES", 30_000)
    samples = flight_samples(100)
    flown = Flown(tmp_path, PLAIN).fly(samples[:40]).fly(samples[40:160], disk_works=False)
    recording, _ = replayed(flown.fly(samples[160:]).paths[0])
    assert (recording.is_exact, len(recording.paths)) == (False, 2)
    kept = list(recording.samples())
    assert (kept[:40], kept[-40:]) == (samples[:40], samples[-40:])
    assert len(kept) < 140


@pytest.mark.parametrize("padding", [b"", bytes(4096)])
def test_a_cut_anywhere_costs_only_the_last_second(tmp_path, padding):
    samples, flown = flight_samples(6), Flown(tmp_path, PLAIN)
    ends = [flown.fly(samples[at : at + 2]).paths[0].stat().st_size for at in range(0, 12, 2)]
    whole, cut = flown.paths[0].read_bytes(), tmp_path / "cut"
    for size in range(ends[0], len(whole) - 8, 37):
        cut.write_bytes(whole[:size] + padding)
        seconds = sum(end <= size for end in ends)
        kept = list(AsFlown(cut).samples())
        # Zeros can stand in for the last bytes of a member, which are zeros too.
        assert kept in (samples[: 2 * seconds], samples[: 2 * seconds + 2 * bool(padding)])


def test_damage_in_the_middle_is_skipped_and_said(tmp_path):
    samples = flight_samples(40)
    (path,) = Flown(tmp_path, PLAIN).fly(samples).paths
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0x30  # two bits, since one would be corrected
    path.write_bytes(data)
    recording, snapshots = replayed(path)
    assert snapshots[-1].time_s > 38
    assert not recording.is_exact
    assert "skipped 1 damaged" in recording.warnings[0]
    assert len(list(recording.samples())) == len(samples) - 2


def flipped(data, bit):
    return data[: bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1 :]


def test_no_single_flipped_bit_changes_what_is_unpacked():
    members = [b'{"type":"tick","silent_s":0.25}\n' * 2, b"[0.5,23.9,4.0]\n"]
    whole = b"".join(gzip.compress(member, mtime=0) for member in members)
    for bit in range(8 * len(whole)):
        assert list(Members(io.BytesIO(flipped(whole, bit)))) == members, bit


def test_a_repair_of_worse_damage_invents_nothing():
    members, chance = [b"[%d,23.9,4.0]\n" % n * 3 for n in range(3)], random.Random(0)
    whole = b"".join(gzip.compress(member, mtime=0) for member in members)
    for _ in range(150):
        at, noise = chance.randrange(len(whole)), chance.randbytes(chance.randrange(5))
        found = set(Members(io.BytesIO(whole[:at] + noise + whole[at + 2 :]))) - {None}
        assert found
        assert found <= set(members)


@pytest.mark.parametrize("release", [None, "7170a3f", "8c5795b"])
def test_a_flipped_bit_in_the_first_second_loses_nothing(tmp_path, release):
    sound = VERSION_1.parent / f"released/{release}/recording.jsonl.gz"
    if release is None:
        (sound,) = Flown(tmp_path / "flown", PLAIN).fly(flight_samples(4)).paths
    data, entries, path = sound.read_bytes(), list(AsFlown(sound).entries()), tmp_path / "copy"
    end = data.index(data[:8], 1)
    # The gzip mark, its flags, the Huffman table, the text, the checksum and the size.
    for byte in 0, 3, 12, end // 3, end - 6, end - 1:
        path.write_bytes(flipped(data, 8 * byte + 2))
        log = open_log(path)
        assert list(log.recording.entries()) == entries
        assert [w.partition(" in ")[0] for w in log.warnings] == ["corrected a flipped bit"]


def test_the_header_is_repaired_however_large_the_first_second_is(tmp_path):
    noise, (sample,) = random.Random(0), flight_samples(1)[:1]
    recorder = Recorder(lambda: PLAIN)
    for step in range(8000):
        recorder.add_step(sample._replace(time_s=step / 1000, voltage_v=noise.uniform(23, 24)))
    recorder.seal()
    RecordingFolder(tmp_path, 10**8).append(recorder.oldest().lines, begins_file=True)
    (path,) = tmp_path.iterdir()
    path.write_bytes(flipped(path.read_bytes(), 800))
    assert len(list(AsFlown(path).samples())) == 8000


def test_version_1_still_opens_packed_or_unpacked(tmp_path):
    (unpacked := tmp_path / "flight.txt").write_bytes(gzip.decompress(VERSION_1.read_bytes()))
    assert json.loads(unpacked.read_text().splitlines()[0])["version"] == 1
    for path in VERSION_1, unpacked:
        assert is_recording(path.read_bytes()[:1024])
        recording, snapshots = replayed(path)
        entries, setup = list(recording.entries()), recording.header.setup
        assert {type(entry) for entry in entries} >= {Sample, Published, AlarmChange, Note}
        assert (setup.profile.cells, setup.memory.cells, setup.alarms.soc_low) == (6, 6, 0.9)
        flown = [entry.snapshot for entry in entries if isinstance(entry, Published)]
        assert snapshots[-1].soc == pytest.approx(flown[-1].soc, abs=0.03)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'"version":1', b'"version":3', "of version 3, and this hybat reads up to 2"),
        (b'"cells":6', b'"cells":"six"', "damaged first line"),
        (b'"min_cell_v":null', b'"min_cell_v":9', "min_cell_v is 9"),
        (b"hybat recording", b"something else", "not a hybat recording"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(tmp_path, old, new, cause):
    (path := tmp_path / "x").write_bytes(gzip.decompress(VERSION_1.read_bytes()).replace(old, new))
    with pytest.raises(InputError, match=cause):
        AsFlown(path)


def test_version_2_opens_with_the_regime_and_the_generator():
    recording, snapshots = replayed(VERSION_1.with_name("recording_v2.jsonl.gz"))
    assert (recording.header.version, recording.header.setup.mission.cruise_w) == (2, 400.0)
    assert [sample.regime for sample in recording.samples()] == ["vtol_cruise"] * 30
    assert snapshots[-1].alarms == ("generator_lost",)


def test_other_content_is_no_recording():
    heads = b"", b"time_s,voltage_v", gzip.compress(b"time_s,voltage_v"), b"\x1f\x8b\x08 broken"
    assert not any(map(is_recording, heads))
