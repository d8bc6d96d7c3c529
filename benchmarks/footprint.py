"""What the flying process costs: CPU, memory, the time to its first estimate, its longest stall.

Runs the real `hybat run` with 14 cells, the generator, MAVLink, MQTT and the recorder. The board's
lines are simulated beforehand and played in real time. A bare loop with the same imports, which
wakes as often, runs beside it, and so can another checkout of hybat.
docs/design/speed.md has the results.
"""

import argparse
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from installed import byte_code_kept

from hybat.analysis.as_flown import AsFlown
from hybat.links.board.protocol import BoardReading, encode
from hybat.sim.aircraft import AircraftSpec, SimulatedAircraft
from hybat.sim.autopilot import SimulatedAutopilot
from hybat.sim.broker import free_port
from hybat.sim.pack import PackSpec
from hybat.sim.server import LOOPBACK

CELLS = 14
WARM_UP_S = 6.0
BROKER = """
import asyncio, sys
from hybat.sim.broker import embedded_broker
async def serve():
    async with embedded_broker(int(sys.argv[1])):
        await asyncio.Event().wait()
asyncio.run(serve())
"""
# A stall is the processor time between two of the event loop's looks at its sockets.
DAEMON = """
import atexit, pathlib, selectors, sys, time
select, woke_s, longest_s = selectors.DefaultSelector.select, float("inf"), 0.0
def timed(selector, timeout=None):
    global woke_s, longest_s
    longest_s = max(longest_s, time.thread_time() - woke_s)
    ready = select(selector, timeout)
    woke_s = time.thread_time()
    return ready
selectors.DefaultSelector.select = timed
atexit.register(lambda: pathlib.Path(sys.argv[-1]).with_name("stall").write_text(str(longest_s)))
from hybat.cli.main import main
main()
"""
# With --profile, this goes first. After the warm-up it adds up each part's processor time.
PROFILER = """
import atexit, json, time
from hybat.engine import Engine
from hybat.links.board.protocol import LineDecoder
from hybat.links.mavlink.session import Session
spent_s, slowest_s, counts_from_s = {}, {}, time.monotonic() + WARM_UP_S
def time_calls(owner, name):
    method, part = getattr(owner, name), f"{owner.__name__}.{name}"
    def timed(*arguments):
        began_s = time.thread_time()
        result = method(*arguments)
        took_s = time.thread_time() - began_s
        slowest_s[part] = max(slowest_s.get(part, 0), took_s)
        spent_s[part] = spent_s.get(part, 0) + took_s * (time.monotonic() > counts_from_s)
        return result
    setattr(owner, name, timed)
for name in "feed", "tick", "verdict":
    time_calls(Engine, name)
for name in "due", "receive", "annotate":
    time_calls(Session, name)
time_calls(LineDecoder, "feed")
@atexit.register
def report():
    for part, total_s in spent_s.items():
        percent = round(100 * total_s / (time.monotonic() - counts_from_s), 2)
        longest_ms = round(1000 * slowest_s[part], 1)
        print(json.dumps({"part": part, "cpu_percent": percent, "longest_ms": longest_ms}))
""".replace("WARM_UP_S", str(WARM_UP_S))
BARE = """
import asyncio, pathlib, sys, time
import hybat.cli.run
async def idle():
    pathlib.Path(sys.argv[1]).write_text(str(time.monotonic()))
    while True:
        await asyncio.sleep(float(sys.argv[2]))
asyncio.run(idle())
"""
CONFIG = """
[battery]
chemistry = "lipo"
cells = {cells}
capacity_ah = 16.0
[source]
kind = "board"
port = "{port}"
[generator]
kind = "board"
max_current_a = 45.0
[mission]
hover_a = 40.0
[mavlink]
url = "udpout:{host}:{udp_port}"
[mqtt]
port = {mqtt_port}
[storage]
directory = "."
"""


class Result(NamedTuple):
    period_ms: float
    cpu_percent: float
    peak_resident_mib: float
    first_estimate_s: float
    longest_stall_ms: float
    bare_cpu_percent: float
    bare_resident_mib: float
    bare_start_s: float
    samples: int
    lost_samples: int
    recording_mb_per_h: float


def board_lines(period_s: float, seconds: float) -> list[bytes]:
    """In flight from the start."""
    spec = AircraftSpec(pack=PackSpec(cells=CELLS))
    aircraft = SimulatedAircraft(replace(spec, board=replace(spec.board, period_s=period_s)))
    aircraft.time_s = 60.0
    messages = (m for _ in range(round(seconds / period_s)) for m in aircraft.step())
    return [encode(message) for message in messages if isinstance(message, BoardReading)]


@contextmanager
def running(*command: object, **more_settings: str) -> Iterator[subprocess.Popen[bytes]]:
    unit = (Path(__file__).parents[1] / "systemd" / "hybat.service").read_text()
    settings = dict(
        pair.split("=") for pair in re.findall("(?m)^Environment=(.*)", unit)[0].split()
    )
    child = subprocess.Popen(
        list(map(str, command)),
        stderr=subprocess.DEVNULL,
        env=os.environ | settings | more_settings,
    )
    try:
        yield child
    finally:
        child.kill()
        child.wait()


@contextmanager
def broker() -> Iterator[int]:
    port = free_port()
    mosquitto = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    with running(*([mosquitto, "-p"] if mosquitto else [sys.executable, "-c", BROKER]), port):
        for _ in range(300):
            with suppress(OSError), socket.create_connection((LOOPBACK, port)):
                break
            time.sleep(0.1)
        else:
            sys.exit("the broker did not start")
        yield port


class Bench:
    """The board and the autopilot, as the daemon sees them."""

    def __init__(self, stack: ExitStack) -> None:
        self._board, host_end = os.openpty()
        stack.callback(os.close, self._board)
        stack.callback(os.close, host_end)
        tty.setraw(host_end)
        os.set_blocking(self._board, False)
        self.port = os.ttyname(host_end)
        self._udp = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._udp.bind((LOOPBACK, 0))
        self._udp.setblocking(False)
        self.udp_port = self._udp.getsockname()[1]
        self._autopilot, self._peer, self._beat_s = SimulatedAutopilot(), None, 0.0
        self.first_estimate_s = float("inf")

    def play(self, lines: list[bytes], period_s: float) -> None:
        start_s = time.monotonic()
        for number, line in enumerate(lines):
            time.sleep(max(start_s + number * period_s - time.monotonic(), 0.0))
            with suppress(BlockingIOError):  # like a UART, it does not wait
                os.write(self._board, line)
            self._converse(time.monotonic())

    def _converse(self, now_s: float) -> None:
        with suppress(BlockingIOError):
            while True:
                data, self._peer = self._udp.recvfrom(4096)
                self._autopilot.receive(data)
        if self._autopilot.battery_percent is not None:
            self.first_estimate_s = min(self.first_estimate_s, now_s)
        if self._peer and now_s - self._beat_s >= 0.25:
            self._udp.sendto(self._autopilot.frames(is_flying=True), self._peer)
            self._beat_s = now_s


def cpu_s(pid: int) -> float:
    """User and system time, of all threads."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_mib(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return round(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024, 1)


def measure(
    lines: list[bytes], period_s: float, extra_config: str, program: str, checkout: Path
) -> Result:
    first, source = round(WARM_UP_S / period_s), {"PYTHONPATH": str(checkout / "daemon")}
    seconds = period_s * (len(lines) - first)
    with ExitStack() as stack:
        folder, bench = Path(stack.enter_context(tempfile.TemporaryDirectory())), Bench(stack)
        ports = {"udp_port": bench.udp_port, "mqtt_port": stack.enter_context(broker())}
        config = CONFIG.format(cells=CELLS, port=bench.port, host=LOOPBACK, **ports)
        (path := folder / "hybat.toml").write_text(config + extra_config)
        bare_started_s = time.monotonic()
        bare = stack.enter_context(
            running(sys.executable, "-c", BARE, folder / "up", period_s, **source)
        )
        while not (folder / "up").exists():
            time.sleep(0.1)
        started_s = time.monotonic()
        child = stack.enter_context(
            running(sys.executable, "-c", program, "run", "--config", path, **source)
        )
        bench.play(lines[:first], period_s)
        before_cpu_s, before_s = {p: cpu_s(p) for p in (child.pid, bare.pid)}, time.monotonic()
        bench.play(lines[first:], period_s)
        span_s = time.monotonic() - before_s
        percent = {p: round(100 * (cpu_s(p) - s) / span_s, 2) for p, s in before_cpu_s.items()}
        resident_mib = {pid: peak_mib(pid) for pid in percent}
        time.sleep(0.5)  # for the last lines to be read
        child.send_signal(signal.SIGTERM)
        if child.wait(10):
            sys.exit("the daemon failed")

        recording = AsFlown(min((folder / "recordings").iterdir()))
        times_s = [sample.time_s for sample in recording.samples()]
        counted = sum(time_s > times_s[-1] - seconds + period_s / 2 for time_s in times_s)
        stall_s, bare_up_s = (float((folder / name).read_text()) for name in ("stall", "up"))
        size_mb = sum(path.stat().st_size for path in recording.paths) / 1e6
    return Result(
        1000 * period_s,
        percent[child.pid],
        resident_mib[child.pid],
        round(bench.first_estimate_s - started_s, 2),
        round(1000 * stall_s, 1),
        percent[bare.pid],
        resident_mib[bare.pid],
        round(bare_up_s - bare_started_s, 2),
        len(lines) - first,
        len(lines) - first - counted,
        round(3600 * size_mb / (times_s[-1] - times_s[0]), 1),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=64.0, help="of each measurement")
    parser.add_argument("--period-ms", type=float, nargs="+", default=[64.0, 1.0])
    parser.add_argument("--charge-policy", action="store_true", help="command the generator too")
    parser.add_argument("--beside", type=Path, help="another checkout, to run at the same time")
    parser.add_argument("--profile", action="store_true", help="time the main parts too")
    options = parser.parse_args()
    program = PROFILER * options.profile + DAEMON
    checkouts = [Path(__file__).resolve().parents[1], *filter(None, [options.beside])]
    extra_config = "[charge_policy]\ntarget_soc = 0.8\n" * options.charge_policy
    with byte_code_kept(), ThreadPoolExecutor() as threads:
        for period_ms in options.period_ms:
            period_s = period_ms / 1000
            seconds = period_s * round(options.seconds / period_s)
            lines = board_lines(period_s, WARM_UP_S + seconds)
            results = threads.map(
                partial(measure, lines, period_s, extra_config, program), checkouts
            )
            for checkout, result in zip(checkouts, results, strict=True):
                print(json.dumps(result._asdict() | {"checkout": str(checkout)}), flush=True)


if __name__ == "__main__":
    main()
