"""Every filter on the same cases and Shi et al.'s noise ladder, for docs/design/estimators.md.

    .venv/bin/python benchmarks/estimators.py [DATA_FOLDER] [--filter NAME]...

Without the folder, only the ladder is run, which is simulated.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import accuracy
import click
import numpy as np

from hybat import Engine, Profile, Sample, builtin_profile
from hybat.analysis.replay import SETTLE_S
from hybat.calibration.fits.profile import fit_profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.estimation.filters import FILTER_NAMES, PUBLISHED, FilterName
from hybat.estimation.filters.base import Imbalance, Observation, Prior, SocFilter
from hybat.estimation.filters.tuning import Tuning
from hybat.estimation.lanes.lanes import Lanes
from hybat.logs.log_csv import LogCsv
from hybat.sensing.block import BLOCK_PERIOD_S, BlockBuilder
from hybat.sensing.lmrls import Lmrls
from hybat.sim.pack import Pack, PackSpec

# A column's title, with its pack's folder in packs.toml and its log.
LOGS = {
    "LiPo 25 °C": ("turnigy_graphene_5ah", "hwfet_25c"),
    "Li-ion 25 °C": ("panasonic_18650pf", "us06_25c"),
    "Li-ion -10 °C": ("panasonic_18650pf", "us06_m10c"),
}

# Shi et al. (2020). Table 6: the variances Q and R. Table 5: the stages, in C and seconds.
LADDER = [(1e-12, 1e-3), (1e-9, 1e-2), (1e-6, 0.1), (1e-3, 1.0)]
STAGES = [(0.3, 600), (0.0, 10), (0.6, 20), (0.01, 100), (1.0, 600)]
LADDER_CELL = PackSpec(cells=1, capacity_ah=10.0, soc=1.0, ambient_c=25.0, unevenness=0.0)
LADDER_TRUE_SOC, LADDER_GIVEN_SOC = 0.8, 0.6
LADDER_SEEDS = range(3)
UNTUNED = ("default", "coulomb")


class Case(NamedTuple):
    """`truth` has an entry an observation: NaN where it is not to be judged."""

    profile: Profile
    initial_soc: float | None
    observations: list[Observation]
    truth: np.ndarray


class Figures(NamedTuple):
    rmse_points: float
    band_points: float
    outside_percent: float
    residual_mv: float
    step_us: float


def judge(new_filter: Callable[[Profile, float | None], SocFilter], case: Case) -> Figures:
    start = case.initial_soc
    if start is None and new_filter is not lanes:  # as in the engine, the lanes find it for them
        start = lanes(case.profile, None).step(case.observations[0]).soc
    soc_filter, rows = new_filter(case.profile, start), []
    for observation in case.observations:
        started_s = time.thread_time()
        found = soc_filter.step(observation)
        step_s = time.thread_time() - started_s
        residual_v = observation.block.voltage_v - found.model_voltage_v
        rows.append((found.soc, found.soc_sigma, residual_v, step_s))
    counts = np.isfinite(case.truth)
    soc, sigma, residual_v, step_s = np.array(rows)[counts].T
    error = abs(soc.clip(0, 1) - case.truth[counts])
    return Figures(
        100 * np.sqrt(np.mean(error**2)),
        200 * sigma.mean(),
        100 * np.mean(error > 2 * sigma),
        1000 * np.sqrt(np.mean(residual_v**2)),
        1e6 * np.median(step_s),
    )


def lanes(profile: Profile, soc: float | None) -> Lanes:
    """With the odds that the engine grants a given start."""
    return Lanes(profile, Prior(), *([] if soc is None else [Prior(soc=soc, odds=9.0)]))


FILTERS = {"default": lanes} | PUBLISHED


def observe(
    profile: Profile, initial_soc: float | None, samples: list[Sample]
) -> list[Observation]:
    """What the engine gives its filter. Found once, it serves them all."""
    seen, step = [], Lanes.step
    with patch.object(Lanes, "step", lambda self, o: seen.append(o) or step(self, o)):
        engine = Engine(profile, initial_soc=initial_soc)
        for sample in samples:
            engine.feed(sample)
    for warning in engine.warnings:
        click.echo(f"warning: {warning}", err=True)
    return seen


def logged_cases(data: Path) -> Iterator[tuple[str, str, Case]]:
    packs = {pack["folder"]: pack for pack in accuracy.read_packs()}
    profiles = {}
    for title, (folder, log) in LOGS.items():
        if not (path := accuracy.path_of(data, packs[folder], log)).is_file():
            click.echo(f"skipped {title}: there is no {path}", err=True)
            continue
        if folder not in profiles:
            profiles[folder] = accuracy.fit(data, packs[folder])
        profile, rows = profiles[folder], list(LogCsv(path))
        times_s, truth = np.array([(row.sample.time_s, row.soc_ref) for row in rows]).T
        for fault in accuracy.FAULTS:
            recipe = accuracy.Case(packs[folder], profile, log, fault)
            samples = accuracy.faulted([row.sample for row in rows], truth, recipe)
            initial_soc = accuracy.WRONG_SOC if fault == "wrong start" else None
            observations = observe(profile, initial_soc, samples)
            at_s = np.array([observation.block.time_s for observation in observations])
            judged = accuracy.judged_truth(at_s, times_s, truth)
            yield title, fault, Case(profile, initial_soc, observations, judged)


def print_cases(data: Path, names: list[FilterName]) -> None:
    results = {name: defaultdict(list) for name in names}
    titles = []
    for title, fault, case in logged_cases(data):
        titles.append(title)
        for name in names:
            figures = judge(FILTERS[name], case)
            for column in title, fault, "all":
                results[name][column].append(figures)
    if not titles:
        raise click.UsageError(f"{data} has none of the logs.")

    columns, rows = [*dict.fromkeys(titles), *accuracy.FAULTS, "all"], []
    for name, figures in results.items():
        rmses = [f"{np.mean(figures[column], axis=0)[0]:.1f}" for column in columns]
        _, band, outside, _, _ = np.mean(figures["all"], axis=0)
        *_, residual_mv, step_us = np.median(figures["all"], axis=0)
        rest = f"{band:.1f}", f"{outside:.0f} %", f"{residual_mv:.0f} mV", f"{step_us:.0f} µs"
        rows.append([f"`{name}`", *rmses, *rest])
    header = [column[0].upper() + column[1:] for column in columns]
    accuracy.print_markdown(["Filter", *header, "Band", "Outside", "Residual", "Step"], rows)


def ladder_profile() -> Profile:
    random = np.random.default_rng(0)
    pack, samples = Pack(LADDER_CELL, random), []
    while pack.usable_soc > 0.03:
        current_a = LADDER_CELL.capacity_ah * random.uniform(-0.6, 2.6) if samples else 0.0
        for _ in range(random.integers(4, 80)):
            pack.step(current_a, 0.5)
            samples.append(Sample(0.5 * len(samples), float(pack.voltages_v[0]), current_a, 25.0))
    label = builtin_profile("lipo", 1, LADDER_CELL.capacity_ah)
    return fit_profile([MeasuredRun.from_samples("ladder", samples, label, 1.0)], label)


def ladder_case(profile: Profile, process: float, measurement_v2: float, seed: int) -> Case:
    """The noises enter the true SOC and the reading. Screening would drop the upper rungs."""
    random = np.random.default_rng(seed)
    pack, blocks = Pack(LADDER_CELL, random), BlockBuilder(1)
    pack.soc[:] = LADDER_TRUE_SOC
    lmrls, observations, truth = Lmrls(profile.capacity_ah), [], []
    rates_c = [rate_c for rate_c, s in STAGES for _ in range(round(s / BLOCK_PERIOD_S))]
    for index, rate_c in enumerate(rates_c):
        current_a, time_s = rate_c * LADDER_CELL.capacity_ah, index * BLOCK_PERIOD_S
        pack.soc = (pack.soc + random.normal(0, math.sqrt(process))).clip(0.05, 1.0)
        pack.step(current_a, BLOCK_PERIOD_S)
        voltage_v = float(pack.voltages_v[0] + random.normal(0, math.sqrt(measurement_v2)))
        for block in blocks.add(Sample(time_s, voltage_v, current_a)):
            observations.append(Observation(block, 25.0, lmrls.update(block, 0.0), Imbalance()))
            truth.append(pack.usable_soc if time_s >= SETTLE_S else np.nan)
    return Case(profile, LADDER_GIVEN_SOC, observations, np.array(truth))


def print_ladder(names: list[FilterName]) -> None:
    profile = ladder_profile()
    rows = {name: [f"`{name}`"] for name in names}
    for process, measurement_v2 in LADDER:
        cases = [ladder_case(profile, process, measurement_v2, seed) for seed in LADDER_SEEDS]
        told = Tuning(process_soc=math.sqrt(process), measurement_v=math.sqrt(measurement_v2))
        for name in names:
            versions = [FILTERS[name]]
            if name not in UNTUNED:
                versions.append(partial(FILTERS[name], tuning=told))
            rmses = [np.mean([judge(new, case).rmse_points for case in cases]) for new in versions]
            rows[name].append(" / ".join(f"{rmse:.1f}" for rmse in rmses))
    accuracy.print_markdown(["Filter", *(f"Q {q:.0e}, R {r:g}" for q, r in LADDER)], rows.values())


@click.command(help=__doc__)
@click.argument(
    "data", type=click.Path(exists=True, file_okay=False, path_type=Path), required=False
)
@click.option(
    "--filter", "chosen", type=click.Choice(FILTER_NAMES), multiple=True, help="Only these rows."
)
def main(data: Path | None, chosen: tuple[FilterName, ...]) -> None:
    names = [name for name in FILTERS if not chosen or name in chosen]
    if data:
        print_cases(data, names)
    print_ladder(names)


if __name__ == "__main__":
    main()
