"""How replay's time and memory grow with a log's length: docs/guide/logs.md.

    .venv/bin/python benchmarks/logs.py [--minutes 30] [FORMAT...]

A simulated hybrid flight at 10 Hz is written in each format, at one length and at ten times that.
Each is replayed by a process of its own. Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))  # for the formats' writers

from hybat import Sample
from support.log_files import WRITERS
from support.rigs import LABEL, drive, new_pack, random_steps

MAX_TIME_RATIO = 11.0
MAX_MIB = 200.0
PERIOD_S = 0.1
# The process reads its own peak: the one that wait4 gives starts from that of its parent.
REPLAY = """
import atexit, re, sys
from hybat.cli.main import main
status = lambda: open("/proc/self/status").read()
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status())[1], file=sys.stderr))
main()
"""


class Cost(NamedTuple):
    cpu_s: float
    peak_mib: float


def flight(minutes: float) -> Iterator[Sample]:
    """Ten minutes that net no charge, again and again."""
    currents_a = random_steps(1, round(600 / PERIOD_S), 0.0, 15.0, PERIOD_S, hold_s=(2, 10))
    pack = new_pack(soc=0.6, unevenness=1.0)
    lap = drive(pack, currents_a - currents_a.mean(), PERIOD_S, taps=True).samples
    for index in range(round(60 * minutes / PERIOD_S)):
        yield lap[index % len(lap)]._replace(time_s=index * PERIOD_S)


def replay(path: Path, minutes: float) -> Cost:
    before = os.times()
    result = subprocess.run(
        [sys.executable, "-c", REPLAY, "replay", path, *LABEL, "--json"],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    after = os.times()
    if json.loads(result.stdout)["samples"] != round(60 * minutes / PERIOD_S):
        sys.exit(f"{path.name} was not read whole")
    cpu_s = sum(after[2:4]) - sum(before[2:4])
    return Cost(cpu_s, int(result.stderr.split()[-1]) / 1024)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=30.0, help="of the shorter log")
    parser.add_argument("formats", nargs="*", default=list(WRITERS), help=" ".join(WRITERS))
    options = parser.parse_args()
    if unknown := set(options.formats) - WRITERS.keys():
        parser.error(f"no such format: {', '.join(unknown)}")

    print("| Format | Long file | CPU, short | CPU, long | Ratio | Peak, short | Peak, long |")
    print("|---|---|---|---|---|---|---|")
    is_met = True
    with tempfile.TemporaryDirectory() as folder:
        for kind in options.formats:
            path = Path(folder) / f"flight.{kind}"
            short, long = (
                replay(WRITERS[kind](path, flight(minutes)), minutes)
                for minutes in (options.minutes, 10 * options.minutes)
            )
            ratio = long.cpu_s / short.cpu_s
            is_met &= ratio <= MAX_TIME_RATIO and long.peak_mib < MAX_MIB
            print(
                f"| .{kind} | {path.stat().st_size / 2**20:.0f} MiB | {short.cpu_s:.1f} s "
                f"| {long.cpu_s:.1f} s | {ratio:.1f} | {short.peak_mib:.0f} MiB "
                f"| {long.peak_mib:.0f} MiB |",
                flush=True,
            )
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
