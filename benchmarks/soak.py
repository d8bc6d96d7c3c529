"""A day of hybrid flight with a drifting current sensor: the SOC's error and the memory used.

.venv/bin/python benchmarks/soak.py [--hours H]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import math
import resource
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from hybrid_flight import LABEL, PACK, hybrid_flight

from hybat import Engine, Profile, Sample
from hybat.calibration.fits.profile import fit_profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.sim.pack import Pack

PERIOD_S = 0.25
OFFSET_C_PER_DAY, WARMING_OFFSET_C, WARMING_S, GAIN = 0.05, 0.01, 4 * 3600, 1.02
REPORT_HOURS = 3


def calibrated() -> Profile:
    random = np.random.default_rng(1)
    pack, samples = Pack(replace(PACK, soc=1.0, unevenness=0.0), random), []
    steps_a = np.repeat(random.uniform(-6, 26, 2000), random.integers(2, 60, 2000))
    for time_s, current_a in enumerate([0.0] * 5 + steps_a.tolist()):
        pack.step(current_a, 1.0)
        samples.append(Sample(time_s, float(pack.voltages_v.sum()), current_a, pack.temperature_c))
        if pack.usable_soc < 0.02:
            break
    return fit_profile([MeasuredRun.from_samples("calibration", samples, LABEL, 1.0)], LABEL)


def drifted(sample: Sample) -> Sample:
    offset_c = OFFSET_C_PER_DAY * sample.time_s / 86_400
    offset_c += WARMING_OFFSET_C * math.sin(math.tau * sample.time_s / WARMING_S)
    return sample._replace(current_a=GAIN * sample.current_a + offset_c * PACK.capacity_ah)


def resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


@click.command(help=__doc__)
@click.option("--hours", default=24.0)
def main(hours: float) -> None:
    engine, worst, resident = Engine(calibrated()), defaultdict(float), {}
    for sample, true_soc in hybrid_flight(hours, PERIOD_S):
        for snapshot in engine.feed(drifted(sample)):
            until_h = REPORT_HOURS * (1 + int(sample.time_s / 3600 / REPORT_HOURS))
            worst[until_h] = max(worst[until_h], 100 * abs(snapshot.soc - true_soc))
            resident[until_h] = resident_mib()
    print("| Up to hour | Worst error, points | Resident, MiB |\n|--:|--:|--:|")
    for until_h, points in worst.items():
        print(f"| {until_h} | {points:.2f} | {resident[until_h]:.1f} |")


if __name__ == "__main__":
    main()
