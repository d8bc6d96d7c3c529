"""The cost of planning a mission of 1,000 items and 200 km: docs/guide/missions.md.

    .venv/bin/python benchmarks/planning.py

It times the whole of `hybat plan`, with every output, and then the same check inside the engine,
which does a little of it with each sample. Run it on an idle machine.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

from installed import byte_code_kept
from msgspec.structs import replace

from hybat import Sample
from hybat.engine import Engine
from hybat.logs.route_files import write_rally
from hybat.navigation import Chart, Fix, ItemKind, MissionItem, Place
from hybat.route.geometry import LocalFrame
from hybat.service.aircraft_now import setup_on_file
from hybat.service.config import load_all
from hybat.storage.recording_format import Setup

ITEMS, ROUNDS = 1000, 3
MOST_S, MOST_MIB = 3.0, 5.0
RATE_HZ = 10.0
SETTLED, SAMPLES = 100, 1000  # long enough for a second check, while the first is still held
HOME, HEIGHT_M = Place(47.0, 8.0, 400.0), 60.0
PARAMETERS = {"WPNAV_SPEED": 1200.0, "RTL_ALT": 3000.0}
CONFIG = """
battery = { chemistry = "lipo", cells = 12, capacity_ah = 6.0 }
source = { kind = "mavlink" }
mavlink = { url = "udpout:127.0.0.1:9" }
storage = { directory = "." }
mission = { hybrid = true, hover_w = 2000.0, fuel_l_per_h = 2.4 }
"""


def survey() -> tuple[MissionItem, ...]:
    """Lines 4 km long and 150 m apart, with a waypoint every 200 m. Most of it is exposed."""
    frame, items = LocalFrame(HOME), [MissionItem(ItemKind.TAKE_OFF, altitude_m=HEIGHT_M)]
    for count in range(ITEMS - 2):
        line, step = divmod(count, 21)
        place = frame.place(complex(200 * (20 - step if line % 2 else step), 150 * line))
        where = place.latitude_deg, place.longitude_deg, HEIGHT_M
        items.append(MissionItem(ItemKind.WAYPOINT, (0.0, 0.0, 0.0, 0.0), *where))
    return (*items, MissionItem(ItemKind.RETURN))


def time_the_command(folder: Path) -> bool:
    write_rally(folder / "job.plan", (), HOME, "ardupilot", survey())
    (folder / "job.param").write_text("".join(f"{n},{v}\n" for n, v in PARAMETERS.items()))
    line = "plan job.plan --config hybat.toml --parameters job.param --soc 0.9 --wind 5@250 --json"
    line += " --report map.html --save-rally rally.plan --save-route route.kml"
    times_s = []
    for _ in range(ROUNDS + 1):  # the first compiles the byte code
        started_s = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "hybat", *line.split()],
            cwd=folder,
            stdout=subprocess.PIPE,
            check=True,
        )
        times_s.append(time.perf_counter() - started_s)
    plan, page_kb = json.loads(done.stdout), (folder / "map.html").stat().st_size / 1000
    print(
        f"hybat plan: {min(times_s[1:]):.2f} s for {ITEMS} items and "
        f"{plan['distance_m'] / 1000:.0f} km (at most {MOST_S:g} s); "
        f"{len(plan['suggested_rally'])} rally points suggested, and a page of {page_kb:.0f} kB"
    )
    return min(times_s[1:]) < MOST_S


def feed_times_s(engine: Engine, counts: range, chart: Chart | None = None) -> Iterator[float]:
    """The processor's time for each sample of an aircraft that waits at home."""
    for count in counts:
        time_s = count / RATE_HZ
        fix = Fix(time_s, HOME.latitude_deg, HOME.longitude_deg, 0.0, (0.0, 0.0), 0.0, HOME)
        sample = Sample(time_s, 48.9, 0.5, flight_state="disarmed", fix=fix, chart=chart)
        started_s, chart = time.thread_time(), None
        engine.feed(sample)
        yield time.thread_time() - started_s


def wait_at_home(setup: Setup, has_mission: bool, is_traced: bool) -> tuple[float, float]:
    """The longest sample in seconds, and the peak of new memory in MiB, if that is traced.

    The filter's start costs more than either, and would hide them, so the mission comes after it.
    """
    engine = setup.new_engine()
    max(feed_times_s(engine, range(SETTLED)))
    if is_traced:
        tracemalloc.start()
    chart = Chart("ardupilot", "copter", PARAMETERS, survey() if has_mission else (), ())
    longest_s = max(feed_times_s(engine, range(SETTLED, SAMPLES), chart))
    peak_mib = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    if has_mission and engine.journey.planner.check is None:
        sys.exit("the engine did not finish its check")
    return longest_s, peak_mib


def measure_the_engine(folder: Path) -> bool:
    setup = setup_on_file(load_all(folder / "hybat.toml"))
    setup = replace(setup, mission=replace(setup.mission, check_route=True))
    without_s, with_s = (wait_at_home(setup, has, is_traced=False)[0] for has in (False, True))
    without_mib, with_mib = (wait_at_home(setup, has, is_traced=True)[1] for has in (False, True))
    print(
        f"engine: the longest sample takes {1000 * with_s:.1f} ms, and {1000 * without_s:.1f} ms "
        f"with no mission; planning adds {with_mib - without_mib:.1f} MiB (at most {MOST_MIB:g})"
    )
    return with_mib - without_mib <= MOST_MIB


def main() -> None:
    with tempfile.TemporaryDirectory() as name, byte_code_kept():
        folder = Path(name)
        (folder / "hybat.toml").write_text(CONFIG)
        sys.exit(0 if all([time_the_command(folder), measure_the_engine(folder)]) else 1)


if __name__ == "__main__":
    main()
