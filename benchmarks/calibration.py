"""Which waveform and which fit make the best profile: docs/guide/calibration.md.

    .venv/bin/python benchmarks/calibration.py

Each routine runs on simulated packs from full. Its profile is compared with the pack's true curve
and capacity, and then has to follow a flight of the same pack that it has not seen.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to separate runs

import itertools
from collections import defaultdict, deque
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hybat import Engine, Profile, builtin_profile
from hybat.calibration.fits.outcome import RoutineRecord, conclude
from hybat.calibration.fits.run import MeasuredRun
from hybat.calibration.routines.plans import RoutineRequest
from hybat.service.config import ratings_of
from hybat.service.settings import Config, GeneratorSettings, LoadSettings, SourceSettings
from hybat.sim.aircraft import AircraftSpec, SimulatedAircraft
from hybat.sim.bench import Bench
from hybat.sim.board import BoardSpec
from hybat.sim.pack import PackSpec, open_circuit_v
from hybat.storage.battery_table import Battery

LABEL = builtin_profile("lipo", 12, 16.0)
RATINGS = ratings_of(
    Config(
        Battery(),
        SourceSettings("board", "/dev/null"),
        GeneratorSettings(kind="board", max_current_a=55.0),
        LoadSettings(kind="board", max_current_a=64.0),
    ),
    LABEL,
)
BOARD = BoardSpec(period_s=0.25)  # slower than the usual one, to shorten the run
PACKS = [  # new, worn, and cool
    AircraftSpec(PackSpec(), board=BOARD, seed=1),
    AircraftSpec(PackSpec(capacity_ah=14.0, resistance_scale=1.6), board=BOARD, seed=2),
    AircraftSpec(PackSpec(ambient_c=10.0), board=BOARD, seed=3),
]
REQUESTS = {
    "random": RoutineRequest(waveform="random"),
    "rectangular": RoutineRequest(waveform="rectangular"),
    "sine": RoutineRequest(waveform="sine"),
    "HPPC, 10 min rests": RoutineRequest("hppc", rest_s=600.0),
}


def flight_errors(spec: AircraftSpec, profile: Profile) -> tuple[float, float]:
    """Of the model's voltage at the true SOC, in mV, and of the estimated SOC, in points."""
    bench, engine = Bench(SimulatedAircraft(spec), profile, RATINGS), Engine(profile)
    pack, errors, mean_socs = bench.aircraft.pack, [], {}
    while not bench.aircraft.airframe.has_landed:
        for snapshot in engine.feed(bench.sample()):
            errors.append(snapshot.soc - pack.usable_soc)
            mean_socs[snapshot.time_s] = pack.soc.mean()
    run = MeasuredRun.from_samples("flight", bench.samples, profile, spec.pack.soc)
    soc = np.interp([b.time_s for b in run.blocks], list(mean_socs), list(mean_socs.values()))
    modelled_v = profile.cell.voltage_v(soc, run.currents(profile.cell), run.temperature_c)
    return 1000 * rms(modelled_v - run.voltage_v), 100 * rms(errors)


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def calibrate(name: str, spec: AircraftSpec) -> dict[tuple[str, str], list[float]]:
    request = REQUESTS[name]
    aircraft = SimulatedAircraft(replace(spec, pack=replace(spec.pack, soc=1.0)).on_the_bench())
    bench = Bench(aircraft, LABEL, RATINGS)
    deque(bench.run(request), maxlen=0)
    recording = RoutineRecord(name, bench.samples, bench.phase_ends_s, 1.0)
    soc, results = np.linspace(0.1, 0.95, 86), {}
    for method in ["hppc"] if request.routine == "hppc" else ["rc", "published"]:
        profile = conclude(request.routine, LABEL, recording, method).profile
        results[name, method] = [
            bench.phase_ends_s["empty"] / 60,
            1000 * rms(profile.cell.ocv_v(soc) - open_circuit_v(soc)),
            100 * abs(profile.capacity_ah / spec.pack.capacity_ah - 1),
            *flight_errors(spec, profile),
        ]
    return results


def main() -> None:
    rows = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for results in pool.map(calibrate, *zip(*itertools.product(REQUESTS, PACKS), strict=True)):
            for key, figures in results.items():
                rows[key].append(figures)
    print("| Waveform | Fit | Minutes | OCV, mV | Capacity, % | Flight, mV | Flight, points |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for (name, method), figures in rows.items():
        means = "{:.0f} | {:.1f} | {:.1f} | {:.1f} | {:.2f}".format(*np.mean(figures, axis=0))
        print(f"| {name} | `{method}` | {means} |")


if __name__ == "__main__":
    main()
