"""How long `hybat pack` takes on a long logbook, and a refit's search among many recordings.

python benchmarks/logbook.py [FLIGHTS] [RECORDINGS]
"""

import gzip
import os
import random
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from msgspec.structs import replace

from hybat import Sample, builtin_profile
from hybat.analysis.refit import latest_flights
from hybat.logs.recording import Recording
from hybat.packs.logbook import Logbook
from hybat.packs.records import FlightEntry, PackRecord
from hybat.storage.logbook_lines import read_export
from hybat.storage.recorder import Recorder
from hybat.storage.recording_format import SUFFIX, Setup
from hybat.storage.stored_logbook import StoredLogbook

SAMPLE = Path(__file__).parents[1] / "tests/data/packs/logbook_v1.jsonl"
PROFILE = builtin_profile("lipo", 6, 10.0)
CONFIG = """battery = { chemistry = "lipo", cells = 6, capacity_ah = 10.0 }
source = { kind = "board", port = "/dev/hybat-board" }
storage = { directory = "." }
"""
REPEATS = 5


def write_logbook(folder: Path, count: int) -> None:
    """Each flight has every figure that an entry can have, but for a collapse."""
    records, chance = read_export(SAMPLE), random.Random(0)
    full = next(r for r in records if isinstance(r, FlightEntry) and r.evidence.exhaustion)
    flights = [
        replace(
            full,
            id=f"{chance.getrandbits(64):016x}",
            started=datetime(2026, 1, 1, tzinfo=UTC) + timedelta(hours=number),
            evidence=replace(full.evidence, exhaustion=None, energy_wh=chance.uniform(50, 150)),
        )
        for number in range(count)
    ]
    StoredLogbook(folder).write([*(r for r in records if isinstance(r, PackRecord)), *flights])


def time_commands(folder: Path, count: int) -> None:
    write_logbook(folder, count)
    (config := folder / "hybat.toml").write_text(CONFIG)
    for arguments in ["show", "7"], ["show", "7", "--json"], ["list"], ["export", os.devnull]:
        command = [sys.executable, "-m", "hybat", "pack", *arguments, "--config", str(config)]
        times_s, cpu_before_s = [], sum(os.times()[2:4])
        for _ in range(REPEATS):
            began_s = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            times_s.append(time.perf_counter() - began_s)
        median_s = sorted(times_s)[REPEATS // 2]
        cpu_s = (sum(os.times()[2:4]) - cpu_before_s) / REPEATS
        title = f"pack {' '.join(arguments)}, {count} flights"
        print(f"{title}: {median_s:.2f} s with start-up, and {cpu_s:.2f} s of CPU")


def time_recordings(folder: Path, count: int) -> None:
    """None holds a flight, so the search goes as far as it ever does."""
    folder.mkdir()
    for number in range(count):
        recorder = Recorder(lambda: Setup(profile=PROFILE), "A")
        recorder.add_step(Sample(0.0, 24.0, 0.0))
        recorder.seal()
        batch = recorder.oldest()
        assert batch is not None
        (folder / f"{number:06}_x{SUFFIX}").write_bytes(gzip.compress(batch.lines))
    os.utime(folder, (0, 0))
    began_s = time.perf_counter()
    latest_flights(folder, "A", Logbook(), PROFILE)
    print(f"finding flights in {count} recordings: {time.perf_counter() - began_s:.2f} s")
    began_s = time.perf_counter()
    for path in folder.iterdir():
        Recording(path)
    print(f"opening each of them: {time.perf_counter() - began_s:.2f} s")


if __name__ == "__main__":
    flights, recordings = [*map(int, sys.argv[1:]), *(5000, 3000)[len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as scratch:
        time_commands(Path(scratch), flights)
        time_recordings(Path(scratch) / "recordings", recordings)
