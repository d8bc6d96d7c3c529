"""SOC and warnings on measured cells with a reference, for docs/design/accuracy.md.

    .venv/bin/python benchmarks/accuracy.py DATA_FOLDER [--group NAME]... [--workers N]

Each pack is fitted on some logs and judged on others. A reference that comes from the same
sensor as the current would flatter any counter, so each log is replayed under faults.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to separate logs

import csv
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from hybat import Engine, Profile, Sample, Snapshot, builtin_profile
from hybat.analysis.replay import SETTLE_S
from hybat.calibration.fits.profile import fit_profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.estimation.filters import FILTER_NAMES, FilterName
from hybat.logs.log_csv import LogCsv

PACKS = Path(__file__).with_name("packs.toml")
FAULTS = ("wrong start", "reboot", "bad sensor", "worn")
LONGEST_INTERVAL_S = 2.5  # across a longer one the reference is itself a guess
WRONG_SOC, WORN_SHARE = 0.2, 0.85
CUT_OFF_WITHIN_V = 0.005  # of the log's lowest cell voltage

Pack = dict[str, Any]


class Case(NamedTuple):
    pack: Pack
    profile: Profile
    log: str
    fault: str | None


class Table(NamedTuple):
    """`summarise` makes the cells of one row from the figures of its runs, a run a row."""

    columns: list[str]
    judge: Callable[[Path, FilterName, Case], tuple[float, ...]]
    summarise: Callable[[np.ndarray], list[str]]


def read_packs(path: Path = PACKS) -> list[Pack]:
    return tomllib.loads(path.read_text(encoding="utf-8"))["pack"]


def label(pack: Pack) -> Profile:
    return builtin_profile(pack["chemistry"], pack["cells"], pack["capacity_ah"])


def path_of(data: Path, pack: Pack, log: str) -> Path:
    return data / pack["folder"] / f"{log}.csv"


@lru_cache(1)  # a log's faults follow one another
def read_samples(path: Path) -> list[Sample]:
    return [row.sample for row in LogCsv(path)]


def fit(data: Path, pack: Pack) -> Profile:
    logs = {log: read_samples(path_of(data, pack, log)) for log in pack["fit"]}
    soc = pack.get("initial_soc", 1.0)
    runs = [
        MeasuredRun.from_samples(name, samples, label(pack), soc) for name, samples in logs.items()
    ]
    return fit_profile(runs, label(pack))


@lru_cache(1)
def read_reference(path: Path) -> np.ndarray:
    """The times and the SOCs, a row each."""
    with path.open() as file:
        return np.array([(row["time_s"], row["soc_ref"]) for row in csv.DictReader(file)], float).T


def faulted(samples: list[Sample], truth: np.ndarray, case: Case) -> list[Sample]:
    if case.fault == "reboot":
        return samples[np.argmax(truth < 0.6) :]
    if case.fault == "no current":
        return [sample._replace(current_a=None) for sample in samples]
    if case.fault == "worn":  # the same voltages from less current
        return [sample._replace(current_a=WORN_SHARE * sample.current_a) for sample in samples]
    if case.fault == "bad sensor":
        random = np.random.default_rng(0)
        error_a = case.profile.capacity_ah * random.normal(-0.03, 0.02, len(samples))
        error_v = case.profile.cells * random.normal(0, 0.003, len(samples))
        return [
            sample._replace(voltage_v=sample.voltage_v + v, current_a=1.02 * sample.current_a + a)
            for sample, a, v in zip(samples, error_a.tolist(), error_v.tolist(), strict=True)
        ]
    return samples


def replay(
    samples: list[Sample], filter_name: FilterName, case: Case, min_cell_v: float | None = None
) -> list[Snapshot]:
    engine = Engine(
        label(case.pack) if case.fault == "no profile" else case.profile,
        filter_name=filter_name,
        initial_soc=WRONG_SOC if case.fault == "wrong start" else None,
        min_cell_v=min_cell_v,
    )
    return [snapshot for sample in samples for snapshot in engine.feed(sample)]


def judged_truth(at_s: np.ndarray, times_s: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The reference at each estimate's time, or NaN where the estimate is not to be judged."""
    interval_s = np.diff(times_s, prepend=times_s[0])[np.searchsorted(times_s, at_s)]
    counts = (at_s >= at_s[0] + SETTLE_S) & (interval_s <= LONGEST_INTERVAL_S)
    return np.where(counts, np.interp(at_s, times_s, truth), np.nan)


def judge_soc(data: Path, filter_name: FilterName, case: Case) -> tuple[float, ...]:
    path = path_of(data, case.pack, case.log)
    times_s, truth = read_reference(path)
    snapshots = replay(faulted(read_samples(path), truth, case), filter_name, case)
    at_s, soc, sigma = np.array([(s.time_s, s.soc, s.soc_sigma) for s in snapshots], float).T
    counts = np.isfinite(truth := judged_truth(at_s, times_s, truth))
    error, band = 100 * abs(soc - truth)[counts], 200 * sigma[counts]
    return np.sqrt(np.mean(error**2)), error.max(), band.mean(), 100 * np.mean(error > band)


def to_cut_off(data: Path, case: Case) -> tuple[list[Sample], float]:
    """The samples until the weakest cell first touches its cut-off, and the true SOC then."""
    path = path_of(data, case.pack, case.log)
    samples, (_, truth) = read_samples(path), read_reference(path)
    lowest_v = np.array(
        [min(s.cell_voltages_v, default=s.voltage_v / case.pack["cells"]) for s in samples]
    )
    end = np.argmax(lowest_v <= lowest_v.min() + CUT_OFF_WITHIN_V) + 1
    return faulted(samples[:end], truth[:end], case), truth[end - 1]


def judge_warning(data: Path, filter_name: FilterName, case: Case) -> tuple[float, ...]:
    """A warning that was taken back does not count."""
    samples, soc = to_cut_off(data, case)
    snapshots = replay(samples, filter_name, case, case.pack["cut_off_v"])
    quiet_s = max((s.time_s for s in snapshots if "soc_low" not in s.alarms), default=0.0)
    return 100 * soc, snapshots[-1].time_s - quiet_s


def means(*formats: str) -> Callable[[np.ndarray], list[str]]:
    return lambda runs: [
        "none" if np.isnan(mean) else form.format(mean)
        for form, mean in zip(formats, runs.mean(axis=0), strict=True)
    ]


def ranges(*units: str) -> Callable[[np.ndarray], list[str]]:
    return lambda runs: [
        " to ".join(dict.fromkeys([f"{column.min():.0f}", f"{column.max():.0f}"])) + f" {unit}"
        for column, unit in zip(runs.T, units, strict=True)
    ]


SOC = Table(
    ["RMSE", "Worst", "Band", "Outside"], judge_soc, means("{:.2f}", "{:.1f}", "{:.1f}", "{:.0f} %")
)
WARNING = Table(["SOC at cut-off", "Warning"], judge_warning, ranges("%", "s"))

# Each group's table, the key of its logs in packs.toml, and the faults that they are given.
GROUPS: dict[str, tuple[Table, str, tuple[str | None, ...]]] = {
    "warm": (SOC, "warm", FAULTS),
    "cold": (SOC, "cold", FAULTS),
    "steady": (SOC, "steady", FAULTS),
    "lfp": (SOC, "lfp", FAULTS),
    "no profile": (SOC, "no profile", ("no profile",)),
    "no current": (SOC, "warm", ("no current",)),
    "warning": (WARNING, "cut-off", (None,)),
    "warning, worn": (WARNING, "cut-off", ("worn",)),
}


def print_markdown(header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--filter", "filter_name", type=click.Choice(list(FILTER_NAMES)), default="default")
@click.option(
    "--group", "groups", type=click.Choice(list(GROUPS)), multiple=True, help="Only these groups."
)
@click.option("--cases", type=click.Path(exists=True, path_type=Path), default=PACKS)
@click.option("--workers", type=click.IntRange(1), help="Processes; by default, one a core.")
def main(
    data: Path, filter_name: FilterName, groups: tuple[str, ...], cases: Path, workers: int | None
) -> None:
    chosen = {name: GROUPS[name] for name in groups or GROUPS}
    packs = []
    for pack in read_packs(cases):
        if not (data / pack["folder"]).is_dir():
            click.echo(f"skipped {pack['folder']}: not in {data}", err=True)
        elif any(key in pack["logs"] for _, key, _ in chosen.values()):
            packs.append(pack)
    if not packs:
        raise click.UsageError(f"{data} has no pack with logs of these groups.")

    with ProcessPoolExecutor(workers) as pool:
        profiles = list(pool.map(partial(fit, data), packs))
        for group, (table, key, faults) in chosen.items():
            todo = [
                Case(pack, profile, log, fault)
                for pack, profile in zip(packs, profiles, strict=True)
                for log in pack["logs"].get(key, [])
                for fault in faults
            ]
            judged = pool.map(partial(table.judge, data, filter_name), todo)
            results = defaultdict(list)
            for case, figures in zip(todo, judged, strict=True):
                results[case.pack["name"]].append(figures)
            rows = [
                [name, str(len(runs)), *table.summarise(np.array(runs))]
                for name, runs in results.items()
            ]
            if rows:
                print_markdown([group.capitalize(), "Runs", *table.columns], rows)


if __name__ == "__main__":
    main()
