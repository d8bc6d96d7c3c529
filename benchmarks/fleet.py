"""A fleet on one mosquitto: how far the ground page is behind, and the server's memory.

The database is on, and starts with a season of flights, whose screens are timed first.

Each aircraft has its own connection, and plays the engine's output for a simulated flight in real
time. The page is in headless Chromium. Needs the extra hybat[test].
docs/guide/dashboard.md has the results.
"""

import asyncio
import bisect
import itertools
import json
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import click
import numpy as np
from hybrid_flight import LABEL, hybrid_flight
from selenium import webdriver

from hybat import Engine
from hybat.ground.database import Database
from hybat.ground.fleet import Fleet
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.client import Client
from hybat.sim.broker import free_port
from hybat.sim.server import LOOPBACK

PERIOD_S = 1.28
UPDATES_PER_VERDICT = 8
FLYING = {"airborne": True, "latitude_deg": 47.0, "longitude_deg": 8.0}
WARM_UP_S = 15.0
REPORTS = 5
SEASON_FLIGHTS, SEASON_STEPS = 1000, 720  # of an hour each

# Notes each row's time left as it changes, and when the page first has no live row. A timer set
# in an animation frame runs once that frame has been laid out and painted.
WATCH = """
const [rows, shown] = [document.getElementById("rows"), new Map()];
window.changes = [];
const look = () => {
  for (const row of rows.children) {
    const [name, left] = [".name", ".left b"].map((part) => row.querySelector(part).textContent);
    if (shown.get(name) !== left) changes.push([name, left, Date.now() / 1000]);
    shown.set(name, left);
  }
  if (rows.querySelector(":scope > :not(.old)")) window.allStale = null;
  else window.allStale ??= Date.now() / 1000;
};
new MutationObserver(() => requestAnimationFrame(() => setTimeout(look)))
  .observe(rows, { subtree: true, childList: true, attributes: true });
"""
# Answers with the time from the start of the page's loading until an element has been painted.
OPENED = """
const [selector, done] = arguments;
const look = () => document.querySelector(selector)?.checkVisibility()
  ? setTimeout(() => done(performance.now() / 1000))
  : requestAnimationFrame(look);
requestAnimationFrame(look);
"""


class Update(NamedTuple):
    state: dict[str, Any]
    verdict: dict[str, Any]


def simulated_flight() -> list[Update]:
    engine = Engine(LABEL)
    return [
        Update(snapshot.as_dict(), engine.verdict().as_dict())
        for sample, _ in hybrid_flight(hours=0.25, period_s=PERIOD_S / 4)
        for snapshot in engine.feed(sample)
    ]


def store_a_season(path: Path, flight: list[Update]) -> None:
    """One flight is heard as the server would hear it, and its rows are copied to earlier days."""
    now_s, began_s = 0.0, time.time() - 86_400
    with closing(database := Database(path)):
        fleet = Fleet(database, lambda: began_s + now_s)
        for step in range(SEASON_STEPS + 1):
            now_s = 5.0 * step
            place = {"latitude_deg": 47 + step / 1e4, "longitude_deg": 8 + np.sin(step / 50) / 100}
            fields = place | {"time_s": now_s, "airborne": step < SEASON_STEPS}
            state = json.dumps(flight[step % len(flight)].state | fields)
            fleet.hear("hybat/season/state", state.encode(), False, now_s)
        database.write("DELETE FROM aircraft")
        for table in "flights", "samples", "events":
            database.write(f"CREATE TEMP TABLE one_{table} AS SELECT * FROM {table}")
        for _ in range(SEASON_FLIGHTS - 1):
            for statement in (
                "UPDATE one_flights SET id = id + 1, start_utc_s = start_utc_s - 2e4,"
                " end_utc_s = end_utc_s - 2e4",
                f"UPDATE one_samples SET flight = flight + 1, step = step + {SEASON_STEPS + 1}",
                "UPDATE one_events SET id = NULL, utc_s = utc_s - 2e4",
                *(
                    f"INSERT INTO {t} SELECT * FROM one_{t}"
                    for t in ("flights", "samples", "events")
                ),
            ):
                database.write(statement)
        if database.fault:
            raise click.ClickException(database.fault)
    print(f"{SEASON_FLIGHTS:,} flights of an hour take {path.stat().st_size / 2**20:.0f} MiB.")


def time_the_season(browser: webdriver.Chrome, url: str) -> None:
    for screen, address, selector in (
        ("Their list", "flights", f"#flight-list tbody tr:nth-child({SEASON_FLIGHTS})"),
        ("One of them", f"flight={SEASON_FLIGHTS // 2}", "#flight-plots .line"),
    ):
        browser.get("about:blank")
        browser.get(f"{url}#{address}")
        print(f"{screen} opened in {browser.execute_async_script(OPENED, selector):.2f} s.")
    browser.get("about:blank")


async def fly(name: str, port: int, flight: list[Update], sent_s: list[float]) -> NoReturn:
    """The time left stands for the update's number, so that the page tells which one it shows."""
    chance = random.Random(name)
    first = chance.randrange(len(flight))
    await asyncio.sleep(chance.uniform(0, 4 * PERIOD_S))
    async with Client(Broker(LOOPBACK, port)) as client:
        await client.publish(f"hybat/{name}/online", b"true", qos=1, retain=True)
        started_s = time.monotonic()
        while True:
            number = len(sent_s)
            update, stamp = flight[(first + number) % len(flight)], {"time_s": number * PERIOD_S}
            state = json.dumps(update.state | stamp | {"time_to_empty_low_s": number} | FLYING)
            sent_s.append(time.time())
            await client.publish(f"hybat/{name}/state", state.encode())
            if number % UPDATES_PER_VERDICT == 0:
                verdict = json.dumps(update.verdict | stamp)
                await client.publish(
                    f"hybat/{name}/preflight", verdict.encode(), qos=1, retain=True
                )
            await asyncio.sleep(started_s + (number + 1) * PERIOD_S - time.monotonic())


class Ledger:
    """When each update was sent and shown. One that the page skipped waits for the next shown."""

    def __init__(self, names: list[str]) -> None:
        self.sent_s: dict[str, list[float]] = {name: [] for name in names}
        self._shown_s: dict[str, list[float]] = defaultdict(list)

    def note(self, changes: list[tuple[str, str, float]]) -> None:
        for name, clock, at_s in changes:
            parts = enumerate(reversed(re.findall(r"\d+", clock)))
            count = sum(int(part) * 60**place for place, part in parts) + (":" in clock)
            self._shown_s[name] += [at_s] * (count - len(self._shown_s[name]))

    def lags_s(self, from_s: float, to_s: float) -> list[float]:
        """One that was never shown is infinitely late."""
        return [
            self._shown_s[name][number] - sent_s[number]
            if number < len(self._shown_s[name])
            else np.inf
            for name, sent_s in self.sent_s.items()
            for number in range(bisect.bisect(sent_s, from_s), bisect.bisect(sent_s, to_s))
        ]


class Usage(NamedTuple):
    time_s: float
    cpu_s: float
    resident_mib: float


def usage_of(pid: int) -> Usage:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return Usage(time.time(), cpu_s, int(fields[21]) * resource.getpagesize() / 2**20)


async def measure(
    browser: webdriver.Chrome,
    server: subprocess.Popen[str],
    port: int,
    flight: list[Update],
    count: int,
    minutes: float,
) -> None:
    ledger = Ledger([f"uav{n + 1}" for n in range(count)])

    async def watch(seconds: float) -> Usage:
        until_s = time.monotonic() + seconds
        while (left_s := until_s - time.monotonic()) > 0:
            await asyncio.sleep(min(left_s, 2.0))
            ledger.note(await asyncio.to_thread(browser.execute_script, "return changes.splice(0)"))
        return usage_of(server.pid)

    async with asyncio.TaskGroup() as group:
        fleet = [group.create_task(fly(n, port, flight, s)) for n, s in ledger.sent_s.items()]
        usages = [await watch(WARM_UP_S)]
        usages += [await watch(60 * minutes / REPORTS) for _ in range(REPORTS)]
        await watch(3.0)
        server.send_signal(signal.SIGSTOP)
        frozen_s = time.time()
        await watch(5.0)
        stale_s = browser.execute_script("return allStale") or np.inf
        for task in fleet:
            task.cancel()
    report(ledger, usages)
    print(f"\nWith the server frozen, every row looked stale after {stale_s - frozen_s:.2f} s.")


def report(ledger: Ledger, usages: list[Usage]) -> None:
    print(f"After the warm-up the server had {usages[0].resident_mib:.1f} MiB resident.\n")
    print("| Up to minute | Updates | Median lag, s | 99 % | Worst | Server, MiB | CPU, % |")
    print("|--:" * 7 + "|")
    for before, after in itertools.pairwise(usages):
        lags_s = ledger.lags_s(before.time_s, after.time_s)
        median_s, most_s, worst_s = np.quantile(lags_s, [0.5, 0.99, 1], method="higher")
        cpu = (after.cpu_s - before.cpu_s) / (after.time_s - before.time_s)
        print(
            f"| {(after.time_s - usages[0].time_s) / 60:.1f} | {len(lags_s):,} | {median_s:.2f} "
            f"| {most_s:.2f} | {worst_s:.2f} | {after.resident_mib:.1f} | {100 * cpu:.0f} |"
        )


def program(name: str) -> str:
    if not (path := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")):
        raise click.ClickException(f"{name} is not installed")
    return path


@contextmanager
def running(*command: object) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as child:
        try:
            yield child
        finally:
            child.kill()


def chromium() -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    flags = "headless disable-gpu window-size=1280,900 disable-background-networking"
    flags += " disable-component-update" + " no-sandbox" * (os.geteuid() == 0)
    for flag in flags.split():
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))


@click.command(help=__doc__)
@click.option("--aircraft", type=click.IntRange(1, 500), default=200)
@click.option("--minutes", type=click.FloatRange(0.5), default=10.0)
def main(aircraft: int, minutes: float) -> None:
    with ExitStack() as stack:
        config = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "mosquitto.conf"
        port = free_port()
        config.write_text(f"listener {port} {LOOPBACK}\nallow_anonymous true\nlog_dest none\n")
        stack.enter_context(running(program("mosquitto"), "-c", config))
        store_a_season(database := config.with_name("ground.sqlite"), flight := simulated_flight())
        flags = "--mqtt", f"{LOOPBACK}:{port}", "--port", 0, "--database", database
        server = stack.enter_context(running(sys.executable, "-m", "hybat", "dashboard", *flags))
        browser = stack.enter_context(chromium())
        time_the_season(browser, url := re.search(r"http://\S+", server.stdout.readline())[0])
        browser.get(url)
        browser.execute_script(WATCH)
        asyncio.run(measure(browser, server, port, flight, aircraft, minutes))


if __name__ == "__main__":
    main()
