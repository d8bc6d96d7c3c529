"""A simulated pack, flown again and again through the real daemon, which is unplugged between."""

import math
import os
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hybat.logs.recording import Recording
from hybat.sim.aircraft import BUFFER_PACK, AircraftSpec, SimulatedAircraft
from hybat.sim.config_file import config_text
from hybat.sim.server import SimServer
from hybat.storage.recording_folder import numbered_files
from hybat.storage.recording_format import Published
from support.live import daemon, running, wait_for, wait_for_status

LABEL_AH = 7.0  # a hopeful one: the pack holds 6
FLOAT_S = 90.0  # from take-off until the generator quits
STARTS = (0.9, 20.0), (0.95, 26.0), (0.85, 16.0), (0.92, 23.0), (0.9, 20.0)  # SOC and ambient
_USUAL_PRIORITY = Path(__file__).with_name("usual_priority")


class Errors(NamedTuple):
    """Means, on the battery alone. The time's is in percent of all that the battery lasted."""

    soc_points: float
    time_percent: float


class Flown(SimulatedAircraft):
    """It waits on the ground until it is told to take off, and keeps its truth."""

    def __init__(self, number):
        soc, ambient_c = STARTS[number]
        pack = replace(BUFFER_PACK, cells=4, soc=soc, ambient_c=ambient_c, unevenness=0.2)
        spec = AircraftSpec.hybrid(pack, math.inf, seed=number)
        flight = replace(spec.flight, take_off_s=math.inf, avionics_a=0.0)
        super().__init__(replace(spec, flight=flight, board=replace(spec.board, period_s=0.32)))
        self.truths = []

    def take_off(self, after_s=5.0):
        now_s = self.time_s + after_s
        self.airframe._random = np.random.default_rng(self.spec.seed)  # however long it has waited
        flight = replace(self.spec.flight, take_off_s=now_s, generator_quits_s=now_s + FLOAT_S)
        self.spec, self.airframe._spec = replace(self.spec, flight=flight), flight

    def step(self):
        self.truths.append((self.time_s, self.pack.usable_soc))
        return super().step()


@contextmanager
def powered(folder, aircraft, learn, env=None):
    """Yields the simulator, with the daemon running on it."""
    with SimServer(aircraft, speed=80.0) as server:
        keys = f'[battery]\nlearn = "{learn}"\nmin_cell_v = 3.1\n'
        config = config_text(server).replace("[battery]\n", keys).replace("hybat-sim", ".")
        config = config.replace("capacity_ah = 6.0", f"capacity_ah = {LABEL_AH}")
        with daemon(folder, config, env), running(server):
            wait_for_status(folder, lambda status: status.verdict.stages)
            yield server


def land(server):
    """A whole flight. The board then idles in real time, as it would."""
    server.aircraft.take_off()
    wait_for(lambda: server.aircraft.airframe.has_landed, 120)
    server.speed = 1.0


def fly(folder, number):
    """Returns once the daemon has learned what it can for the next flight, if there is one."""
    aircraft = Flown(number)
    paths = filter(None, [str(_USUAL_PRIORITY), os.environ.get("PYTHONPATH")])
    with powered(folder, aircraft, "adopt", {"PYTHONPATH": os.pathsep.join(paths)}) as server:
        land(server)
        wait_for(lambda: list(folder.glob("learned/*.due")))
        if number + 1 < len(STARTS):
            wait_for(lambda: not list(folder.glob("learned/*.due")), 240)
    return errors(folder, aircraft)


def errors(folder, aircraft):
    """The daemon's clock is matched to the aircraft's at the take-off."""
    for _, path in numbered_files(folder / "recordings")[::-1]:
        recording = Recording(path)
        loaded = [s.time_s for s in recording.samples() if s.current_a > BUFFER_PACK.capacity_ah]
        if loaded:
            break
    flight, landed_s = aircraft.spec.flight, aircraft.airframe.landed_s
    offset_s = flight.take_off_s - loaded[0]
    snapshots = [
        entry.snapshot
        for entry in recording.entries()
        if isinstance(entry, Published)
        and flight.generator_quits_s < entry.snapshot.time_s + offset_s < landed_s
    ]
    times_s = np.array([snapshot.time_s + offset_s for snapshot in snapshots])
    socs = [snapshot.soc for snapshot in snapshots] - np.interp(
        times_s, *np.transpose(aircraft.truths)
    )
    lefts_s = [snapshot.time_to_empty_s for snapshot in snapshots] - (landed_s - times_s)
    whole_s = landed_s - flight.generator_quits_s
    return Errors(100 * float(abs(socs).mean()), 100 * float(abs(lefts_s).mean()) / whole_s)
