import json
import os
import random
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybat import InputError
from hybat.logs.autopilots import frames
from hybat.logs.log import MAX_FILE_BYTES, open_log
from support.log_files import WRITERS, net_ah, short_flight
from support.rigs import LABEL, hybat

SAMPLES = short_flight().samples
STREAMS = [kind for kind in WRITERS if kind != "xlsx"]  # a zip archive is whole or unreadable


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damage") / "log"


@pytest.fixture(scope="module")
def whole(path):
    return {kind: write(path, SAMPLES).read_bytes() for kind, write in WRITERS.items()}


def replayed(path):
    result = hybat("replay", path, *LABEL, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def changed(index, **fields):
    return [*SAMPLES[:index], SAMPLES[index]._replace(**fields), *SAMPLES[index + 1 :]]


@pytest.mark.parametrize("kind", STREAMS)
def test_a_cut_tail_costs_only_itself(path, whole, kind):
    path.write_bytes(whole[kind])
    expected = list(open_log(path).samples())
    path.write_bytes(whole[kind][: len(whole[kind]) * 2 // 3 + 1])
    kept = list(open_log(path).samples())
    assert kept == expected[: len(kept)]
    assert len(kept) > 0.6 * len(expected)


@pytest.mark.parametrize("kind", STREAMS)
def test_reading_goes_on_after_a_corrupt_stretch(path, whole, kind):
    data, at = whole[kind], len(whole[kind]) // 2
    noise = random.Random(1).randbytes(len(data) // 100)
    path.write_bytes(data[:at] + noise + data[at + len(noise) :])
    result = replayed(path)
    assert result["samples"] >= len(SAMPLES) - 4
    assert result["net_ah"] == pytest.approx(net_ah(SAMPLES), rel=0.02)
    assert result["warnings"][0].startswith("skipped")


@pytest.mark.parametrize("kind", ["bin", "tlog", "ulg"])
def test_frames_that_straddle_chunks_and_padding_after_them(path, whole, kind, monkeypatch):
    path.write_bytes(whole[kind])
    expected = list(open_log(path))
    monkeypatch.setattr(frames, "_CHUNK_BYTES", 333)
    monkeypatch.setattr(frames, "_LOOKAHEAD_BYTES", 400)
    path.write_bytes(whole[kind] + bytes(100))
    log = open_log(path)
    assert (list(log), log.warnings) == (expected, [])


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"voltage_v": 0.0, "current_a": 0.0}, "1 row with a zero or absurd voltage"),
        ({"voltage_v": 1.6e7}, "1 row with a zero or absurd voltage"),
        ({"current_a": 4.2e7}, "1 row with an absurd current"),
        ({"current_a": 900.0}, "1 spike of current"),
        ({"time_s": 430.0}, "1 row with a stray time"),
        ({"time_s": 3.0}, "1 row with a stray time"),
    ],
)
def test_one_wild_row_neither_moves_the_total_nor_alarms(path, fields, warning):
    result = replayed(WRITERS["csv"](path, changed(60, **fields)))
    assert result["net_ah"] == pytest.approx(net_ah(SAMPLES), rel=0.01)
    assert (result["events"], len(result["warnings"])) == ([], 1)
    assert warning in result["warnings"][0]


def test_a_gap_is_reported_with_what_it_may_cost(path):
    result = replayed(WRITERS["csv"](path, SAMPLES[:40] + SAMPLES[80:]))
    (warning,) = result["warnings"]
    assert warning.startswith("readings are missing for 20 s, in 1 gap")
    doubt_ah = float(warning.partition("off by ")[2].split()[0])
    assert abs(result["net_ah"] - net_ah(SAMPLES)) < doubt_ah


def test_time_that_jumps_back_keeps_both_parts(path):
    result = replayed(WRITERS["tlog"](path, SAMPLES + SAMPLES))
    assert result["net_ah"] == pytest.approx(2 * net_ah(SAMPLES), rel=1e-3)
    assert "step back in time" in result["warnings"][0]


def test_more_charge_than_the_pack_holds_is_doubted(path):
    slow = [sample._replace(time_s=60 * sample.time_s) for sample in SAMPLES]
    assert "more than a pack of 10 Ah holds" in replayed(WRITERS["csv"](path, slow))["warnings"][-1]


def test_a_pipe_is_read(tmp_path, whole):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[whole["ulg"]], daemon=True).start()
    assert len(list(open_log(pipe))) == len(SAMPLES)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (random.Random(0).randbytes(5000), "not a log that hybat reads"),
        (b"H Product:Blackbox flight data recorder", "blackbox_decode"),
        (b"PK\x03\x04 and no more", "damaged spreadsheet"),
        (b"a," * 3000 + b"\n", "over 2,000 columns"),
        (b"time_s,voltage_v,current_a\n" + b"1" * 70_000, "limit is 65,536 characters"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_is_named(path, data, message):
    path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        open_log(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "sparse").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 4 GiB"):
        open_log(path)
    path.unlink()


# Where, how many bytes are lost there, and what takes their place.
SPLICES = st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 8, 300, 10**6]), st.binary(max_size=12))


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=30)
@given(splices=st.lists(SPLICES, min_size=1, max_size=6))
def test_cut_and_scrambled_files_give_a_result_or_a_message(path, whole, kind, splices):
    data = bytearray(whole[kind])
    for share, lost, noise in splices:
        at = int(share**2 * len(data))  # mostly near the start, where the definitions are
        data[at : at + lost] = noise
    path.write_bytes(data)
    result = hybat("replay", path, *LABEL, "--json")
    if result.exit_code:
        assert (result.exit_code, result.stdout) == (2, "")
        assert str(path) in result.stderr
    else:
        assert 0 < json.loads(result.stdout)["samples"] <= len(SAMPLES) + len(splices)


@pytest.mark.parametrize(("cells", "is_doubted"), [(6, False), (8, True), (12, True)])
def test_too_many_cells_are_not_just_taken_for_an_empty_pack(tmp_path, cells, is_doubted):
    samples = [sample._replace(cell_voltages_v=()) for sample in short_flight().samples]
    WRITERS["csv"](path := tmp_path / "flight.csv", samples)
    result = hybat("replay", path, "--chemistry", "lipo", "--cells", cells, "--capacity-ah", 10)
    assert ("suggests 6" in result.output) == is_doubted
