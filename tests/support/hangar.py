"""Aircraft that share packs: each is the real daemon, a simulated pack and a mock autopilot."""

import json
import os
import select
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import numpy as np

from hybat.links.board.protocol import BoardReading, encode
from hybat.packs.evidence import Evidence
from hybat.packs.records import FlightEntry, Nameplate
from hybat.sim.pack import Pack, PackSpec
from support.autopilots import IN_AIR, ON_GROUND, MockAutopilot, on_udp
from support.live import daemon, in_thread, pseudo_terminal, wait_for, wait_for_status
from support.rigs import hybat

LABEL = Nameplate("lipo", 6, 10.0)
HOVER_A = 40.0
SECRET = "an example, not a secret"
_PERIOD_US = 640_000
_IDLE_SLOWER = 4
_CONFIG = """
battery = {{ chemistry = "lipo", cells = 6, capacity_ah = 10.0, learn = "off" }}
source = {{ kind = "board", port = "{folder}/board" }}
mission = {{ hover_a = 40.0 }}
"""


def entry(number, pack=None, label=LABEL, **evidence):
    return FlightEntry(
        id=f"{number * 0x9E3779B97F4A7C15 % 2**64:016x}",
        label=label,
        started=datetime(2026, 1, 1, tzinfo=UTC) + timedelta(hours=number),
        clock="autopilot",
        pack=pack,
        evidence=Evidence(**evidence),
    )


def full_pack(weak_share=1.0, **spec):
    """With `weak_share`, its third cell holds that much of the others' charge."""
    spec = {"cells": 6, "capacity_ah": 10.0, "soc": 0.97, "unevenness": 0.0} | spec
    pack = Pack(PackSpec(**spec), np.random.default_rng(0))
    pack.capacity_ah[2] *= weak_share
    return pack


def _not_as_terminal(path, flags):
    return os.open(path, flags | os.O_NOCTTY)


class Craft:
    def __init__(self, folder, more_config=""):
        folder.mkdir(exist_ok=True)
        self.folder, self.config = folder, folder / "hybat.toml"
        self._text = _CONFIG.format(folder=folder) + more_config
        self._write_config("udpout:127.0.0.1:9")  # which nothing opens
        self.autopilot = MockAutopilot("ardupilot")
        self.cells, self.time_s, self._load_a, self._count = full_pack(), 0.0, 0.0, 0
        self._is_done, self._turns = lambda: False, 0

    def pack(self, *arguments):
        return hybat("pack", *arguments, "--config", self.config)

    def json(self, *arguments):
        result = self.pack(*arguments, "--json")
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    def flights(self, name):
        return self.json("show", name)["flights"]

    def status(self, fits=lambda _: True):
        return wait_for_status(self.folder, lambda now: now.snapshot.soc is not None and fits(now))

    def settled_on(self, name):
        def fits(now):
            return (
                now.snapshot.pack == name and not now.aboard.is_changing and now.autopilot.is_heard
            )

        return self.status(fits)

    @contextmanager
    def wired(self, url=None):
        with (
            pseudo_terminal(self.folder / "board") as port,
            open(self.folder / "board", "rb", opener=_not_as_terminal) as unread,
            in_thread(lambda: self._send(port, unread)),
            on_udp(self.autopilot) as own_url,
        ):
            self._write_config(url or own_url)
            yield self

    @contextmanager
    def running(self):
        """Leaving kills the daemon, as a power cut would."""
        with daemon(self.folder, self.config.read_text()) as child:
            self.status()
            yield child

    def take_off(self, until=lambda: False):
        """The load ends by itself, as the pack's time runs over a hundred times as fast."""
        self.autopilot.is_armed, self.autopilot.landed_state = True, IN_AIR
        self.status(lambda now: now.autopilot.flight_state == "cruise")
        self._is_done, self._load_a = until, HOVER_A

    def land(self):
        wait_for(lambda: not self._load_a, 60)
        self.status(lambda now: now.snapshot.current_a < 1)
        self.autopilot.is_armed, self.autopilot.landed_state = False, ON_GROUND
        self.status(lambda now: now.autopilot.flight_state == "disarmed")

    def fly(self, seconds):
        """For that long, or until a cell gives out."""
        flown_s = iter(np.arange(0, 1e4, _PERIOD_US / 1e6))
        self.take_off(lambda: next(flown_s) > seconds or self.cells.voltages_v.min() < 1.9)
        self.land()

    def _write_config(self, url):
        self.config.write_text(
            f'{self._text}[mavlink]\nurl = "{url}"\n[storage]\ndirectory = "."\n'
        )

    def _send(self, port, unread):
        """The pack's time waits for a busy daemon, or it would part from the autopilot's."""
        self._turns += 1
        is_due = self._load_a or self._turns % _IDLE_SLOWER == 0
        if is_due and not select.select([unread], [], [], 0)[0]:
            os.write(port, self._line())

    def _line(self):
        if self._load_a and self._is_done():
            self._load_a = 0.0
        self._count += 1
        ripple = self._count % 3
        load_a = self._load_a * (1 + 0.15 * (self._count // 12 % 2)) + 0.01 * ripple
        self.cells.step(load_a, _PERIOD_US / 1e6)
        stamp = self._count % 2**16, self._count * _PERIOD_US % 2**32
        pack_mv = round(1000 * self.cells.voltages_v.sum()) - ripple
        celsius = round(100 * self.cells.temperature_c)
        cells_mv = tuple(round(1000 * cell_v) for cell_v in self.cells.voltages_v)
        return encode(BoardReading(*stamp, pack_mv, round(1000 * load_a), None, celsius, cells_mv))
