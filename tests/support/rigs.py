"""Packs to test on, and ways to drive them."""

import csv
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from click.testing import CliRunner

from hybat import Engine, Sample, builtin_profile
from hybat.calibration.fits.profile import fit_profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.cli.main import main
from hybat.sensing.block import BlockBuilder
from hybat.sim.pack import Pack, PackSpec

PACK = PackSpec(cells=6, capacity_ah=10.0, soc=1.0, ambient_c=25.0, unevenness=0.0)
LABEL = ["--chemistry", "lipo", "--cells", "6", "--capacity-ah", "10"]


class Record(NamedTuple):
    samples: list
    soc: np.ndarray  # a row a sample, a column a cell

    def truth(self, snapshots, over_cells=np.min):
        times_s = [sample.time_s for sample in self.samples]
        return np.interp([s.time_s for s in snapshots], times_s, over_cells(self.soc, axis=1))


def random_steps(seed, count, mean_a, swing_a, period_s=0.5, hold_s=(2, 60)):
    random = np.random.default_rng(seed)
    holds = np.exp(random.uniform(*np.log(hold_s), count)) / period_s
    levels_a = mean_a + swing_a * random.uniform(-1, 1, count)
    return np.repeat(levels_a, np.ceil(holds).astype(int))[:count]


def new_pack(**changes):
    return Pack(replace(PACK, **changes), np.random.default_rng(1))


def drive(pack, currents_a, period_s=0.5, taps=False, until_soc=0.02):
    """Noisy samples of a simulated pack, until the currents or the weakest cell run out."""
    random, samples, socs = np.random.default_rng(2), [], []
    for index, current_a in enumerate(currents_a):
        pack.step(current_a, period_s)
        cells_v = pack.voltages_v + random.normal(0, 0.001, len(pack.soc))
        samples.append(
            Sample(
                index * period_s,
                float(cells_v.sum()),
                float(current_a + random.normal(0, 0.003 * pack.capacity_ah[0])),
                pack.temperature_c,
                cell_voltages_v=tuple(cells_v.tolist()) if taps else (),
            )
        )
        socs.append(pack.soc)
        if pack.soc.min() < until_soc:
            break
    return Record(samples, np.array(socs))


def excitation(seed=0, **changes):
    pack = new_pack(**changes)
    one_c = pack.capacity_ah[0]
    return drive(pack, [0.0] * 10 + [*random_steps(seed, 20_000, 1.0 * one_c, 1.6 * one_c)])


def flight(pack=None, seed=5, **options):
    pack = pack or new_pack(soc=0.9)
    return drive(pack, [0.0] * 10 + [*random_steps(seed, 8000, 18.0, 14.0)], **options)


def circuit_samples(r0_ohm, branches, currents_a, noise_v=0.0, period_s=0.064, seed=3):
    """An exact linear circuit on a constant 3.8 V."""
    noise = np.random.default_rng(seed).normal(0, noise_v, len(currents_a))
    branch_v, samples = [0.0] * len(branches), []
    for index, current_a in enumerate(currents_a):
        for number, (ohm, tau_s) in enumerate(branches):
            branch_v[number] += (ohm * current_a - branch_v[number]) * -math.expm1(
                -period_s / tau_s
            )
        voltage_v = 3.8 - r0_ohm * current_a - sum(branch_v) + noise[index]
        samples.append(Sample(index * period_s, voltage_v, float(current_a)))
    return samples


def blocks_of(samples, cells=1):
    builder = BlockBuilder(cells)
    return [block for sample in samples for block in builder.add(sample)] + builder.flush()


def fit_samples(logs, spec=PACK, method="rc", initial_soc=1.0):
    typical = builtin_profile("lipo", spec.cells, spec.capacity_ah)
    runs = [MeasuredRun.from_samples("log", samples, typical, initial_soc) for samples in logs]
    return fit_profile(runs, typical, method)


def estimate(profile, samples, **options):
    engine = Engine(profile, **options)
    return [snapshot for sample in samples for snapshot in engine.feed(sample)] + engine.flush()


def errors(record, snapshots, settle_s=120.0):
    """The error of `soc` and its stated sigma, once settled."""
    settled = [s for s in snapshots if s.time_s >= snapshots[0].time_s + settle_s]
    return (
        np.array([s.soc for s in settled]) - record.truth(settled),
        np.array([s.soc_sigma for s in settled]),
    )


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def write_log(path, record, with_reference=False):
    cells = [f"cell_{n + 1}_v" for n in range(len(record.samples[0].cell_voltages_v))]
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        reference = ["soc_ref"] * with_reference
        writer.writerow(["time_s", "voltage_v", "current_a", "temperature_c", *cells, *reference])
        for sample, soc in zip(record.samples, record.soc, strict=True):
            values = [*sample[:4], *sample.cell_voltages_v, *[soc.mean()] * with_reference]
            writer.writerow([f"{value:.4f}" for value in values])
    return path


def hybat(*arguments, **options):
    """The command line, in this process. An exception that would be a traceback fails the test."""
    return CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False, **options)
