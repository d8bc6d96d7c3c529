"""The logbook on disk: kills, damage, and the histories of earlier releases."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hybat.packs.records import PackRecord
from hybat.storage.logbook_lines import line_of, read_export
from hybat.storage.stored_logbook import FILE_NAME, StoredLogbook
from support.hangar import LABEL, entry

DATA = Path(__file__).parents[1] / "data"
PACK = PackRecord(name="A", label=LABEL, number=1)
WRITER = """
import itertools, pathlib, sys
from hybat.storage.logbook_lines import record_in
from hybat.storage.stored_logbook import LogbookFile
from msgspec.structs import replace
file, flight = LogbookFile(pathlib.Path(sys.argv[1])), record_in(sys.argv[2].encode())
for number in itertools.count(int(sys.argv[3])):
    file.append([replace(flight, id=f"{number:016x}")])
    print(f"{number:016x}", flush=True)
"""


def ids_in(folder):
    stored = StoredLogbook(folder)
    assert stored.faults == []
    return [flight.id for flight in stored.book.packs["A"].flights]


def test_a_write_that_is_cut_at_any_byte_loses_only_its_own_entry(tmp_path):
    first, cut, later = (entry(number, "A") for number in (1, 2, 3))
    line = line_of(cut)
    for length, padding in [*((n, b"") for n in range(len(line) + 1)), (40, bytes(500))]:
        (tmp_path / FILE_NAME).write_bytes(line_of(PACK) + line_of(first) + line[:length] + padding)
        kept = [first.id, cut.id] if length >= len(line) - 1 else [first.id]
        assert ids_in(tmp_path) == kept
        StoredLogbook(tmp_path).write([later])
        assert ids_in(tmp_path) == [*kept, later.id]


def test_writers_that_are_killed_at_once_lose_nothing_that_they_had_written(tmp_path):
    StoredLogbook(tmp_path).write([PACK])
    command = sys.executable, "-c", WRITER, tmp_path / FILE_NAME, line_of(entry(1, "A"))
    writers = [subprocess.Popen([*command, str(n << 32)], stdout=subprocess.PIPE) for n in (1, 2)]
    written = [writer.stdout.readline().strip() for writer in writers]
    time.sleep(0.1)
    for writer in writers:
        writer.send_signal(signal.SIGKILL)
        written += writer.communicate()[0].split()
    found = set(ids_in(tmp_path))
    assert {each.decode() for each in written} <= found
    assert 2 < len(found) <= len(written) + 2


def test_a_damaged_line_is_named_and_costs_only_itself(tmp_path):
    StoredLogbook(tmp_path).write([PACK, entry(1, "A", cycles=0.5), entry(2, "A")])
    path = tmp_path / FILE_NAME
    path.write_bytes(path.read_bytes().replace(b"0.5", b"0.7"))
    stored = StoredLogbook(tmp_path)
    assert stored.faults == [f"{path}: line 2 is damaged: its checksum is wrong"]
    assert stored.book.packs["A"].flights == [entry(2, "A")]


def test_version_1_opens():
    assignment, flight, *_, retirement = sorted(
        read_export(DATA / "packs/logbook_v1.jsonl"), key=lambda r: (r.key[0], -r.revision)
    )
    assert (assignment.pack, retirement.reason) == ("Blue 7", "cell 3 is weak")
    assert (flight.evidence.exhaustion.cell, flight.requests[0].text) == (3, "land requested")


@pytest.mark.parametrize(
    ("history", "name", "figures"),
    [
        ("released/7170a3f/packs/No.%203.toml", "No. 3", [("2026-12-24", 0.75132, 0.020334)]),
        (
            "released/8c5795b/packs/No.%204.toml",
            "No. 4",
            [("2026-12-25", 0.012207, None), ("2026-12-25", 0.71981, 0.018959)],
        ),
    ],
)
def test_a_released_history_moves_into_the_logbook_whole_and_once(tmp_path, history, name, figures):
    (tmp_path / "packs").mkdir()
    old = Path(shutil.copy(DATA / history, tmp_path / "packs"))
    StoredLogbook(tmp_path).write()
    written = (tmp_path / FILE_NAME).read_bytes()
    StoredLogbook(tmp_path).write()
    assert (tmp_path / FILE_NAME).read_bytes() == written
    assert old.read_bytes() == (DATA / history).read_bytes()
    old.unlink()
    flights = StoredLogbook(tmp_path).book.packs[name].flights
    found = [(str(f.started.date()), f.evidence.depth, f.evidence.resistance_ohm) for f in flights]
    assert found == figures


def test_equal_flights_in_a_history_stay_two(tmp_path):
    (tmp_path / "packs").mkdir()
    head = 'version = 1\nchemistry = "LiPo"\ncells = 6\nlabel_ah = 10.0\n'
    flight = "[[flight]]\nday = 2026-01-02\ncycles = 0.5\ndepth = 0.5\n"
    (tmp_path / "packs/A.toml").write_text(head + 2 * flight)
    assert len(set(ids_in(tmp_path))) == 2
