"""When the demo takes off, and when it ends."""

import asyncio
import os
import select
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest

from hybat.sim import story as plot
from hybat.sim.aircraft import AircraftSpec, SimulatedAircraft
from hybat.sim.job import SurveyJob
from hybat.sim.server import SimServer
from support.live import wait_for

PATIENCE_S = 0.3


@pytest.fixture
def server(monkeypatch):
    """A hop of a few seconds, with no daemon to read its mission."""
    for name in "_READING_S", "_PLANNING_S", "_MOST_DECIDING_S", "_LAST_WORDS_S":
        monkeypatch.setattr(plot, name, 0.05)
    monkeypatch.setattr(plot, "_MOST_DOWNLOAD_S", PATIENCE_S)
    monkeypatch.setattr(plot, "_GENERATOR_LASTS_S", 2.0)
    spec = AircraftSpec.hybrid(job=SurveyJob(waypoints=(), height_m=1.0))
    with SimServer(
        SimulatedAircraft(replace(spec, board=replace(spec.board, period_s=0.25))), 1.0
    ) as it:
        yield it


async def runs_on_after_the_landing(story):
    flying, telling = asyncio.create_task(story.server.run()), asyncio.create_task(story.run())
    await asyncio.to_thread(wait_for, lambda: story.copter.has_landed)
    await asyncio.wait([telling], timeout=1.0)
    flying.cancel()
    return telling.cancel()


@pytest.mark.parametrize("is_watching", [True, False])
def test_it_runs_on_after_the_landing_only_while_someone_watches(server, is_watching):
    story = plot.Story(server, None, is_watching)
    assert asyncio.run(runs_on_after_the_landing(story)) == is_watching
    assert not server.aircraft.generator.is_running


def test_it_ends_at_its_deadline_though_someone_watches(server):
    began_s = time.monotonic()
    asyncio.run(asyncio.wait_for(plot.Story(server, 0.5, is_watching=True).run(), 20))
    assert time.monotonic() - began_s >= 0.5


def test_in_a_terminal_the_demo_shows_the_missions_verdict_and_waits():
    screen, terminal = os.openpty()
    shown = bytearray()

    def shows(text):
        while select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 65_536))
        return text in shown

    command = [sys.executable, "-m", "hybat", "demo"]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=env) as demo:
        try:
            wait_for(lambda: shows(b"take-off in 23 s") or shows(b"take-off in 1"))
        finally:
            demo.send_signal(signal.SIGINT)
            wait_for(lambda: shows(b"") and demo.poll() is not None)
    os.close(screen)
    os.close(terminal)
    assert demo.returncode == 0
    assert b"Pre-flight verdict: GO" in shown
    assert b"in 2 stretches" in shown
    assert b"2.4 L aboard" in shown
    assert b"Take-off." not in shown
