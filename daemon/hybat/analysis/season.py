"""Several logs or a folder, replayed across the machine's cores."""

import os
import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from hybat.analysis.aircraft import AircraftSettings
from hybat.analysis.flight import Flight, replay_file
from hybat.analysis.labelling import UnlabelledError
from hybat.analysis.names import natural_order, short_names
from hybat.analysis.pack_season import PackSeason
from hybat.errors import AbortedError, InputError
from hybat.logs.choices import Choices
from hybat.logs.recording import run_of
from hybat.logs.source import NotALogError
from hybat.packs.concerns import GRADES
from hybat.storage.battery_table import Battery, resolve_profile
from hybat.storage.recording_format import SUFFIX

_LOG_SUFFIXES = (".bin", ".log", ".tlog", ".ulg", ".csv", ".tsv", ".xlsx", SUFFIX)


class Failure(NamedTuple):
    name: str
    reason: str  # It names the file.
    lacks: tuple[str, ...] = ()  # The parts of the pack's label that are missing.


@dataclass(frozen=True)
class Season:
    flights: list[Flight]
    failures: list[Failure]

    @classmethod
    def of(cls, results: list[Flight | Failure]) -> "Season":
        """Sorts the flights by date if every one has a date, and else keeps their order."""
        flights = [result for result in results if isinstance(result, Flight)]
        if all(flight.started_at for flight in flights):
            flights.sort(key=lambda flight: str(flight.started_at))
        return cls(flights, [result for result in results if isinstance(result, Failure)])

    @cached_property
    def names(self) -> dict[str, str]:
        """Each log's name, with as much of its path as tells it from the others."""
        return short_names([flight.name for flight in self.flights])

    @cached_property
    def packs(self) -> list["PackSeason"]:
        """The flights of each name and label, the most flown first."""
        groups: dict[object, list[Flight | Failure]] = {}
        for flight in self.flights:
            pack = flight.profile
            # A guess of the chemistry follows the starting charge, so it does not part two logs.
            chemistry = None if pack.chemistry in flight.guesses else pack.chemistry
            key = flight.pack, chemistry, pack.cells, pack.label_ah, bool(pack.fit)
            groups.setdefault(key, []).append(flight)
        ordered = sorted(groups.values(), key=len, reverse=True)
        return [PackSeason(Season.of(group).flights, self.names) for group in ordered]

    def as_json(self) -> dict[str, Any]:
        trends = self.packs[0].trends_as_json()
        return {
            "flights": [{"log": flight.name, **flight.as_json()} for flight in self.flights],
            "failed": [
                {"log": name, "error": reason} | ({"lacks": lacks} if lacks else {})
                for name, reason, lacks in self.failures
            ],
            "trend": trends if len(self.packs) == 1 else dict.fromkeys(trends),
            "packs": [pack.as_json() for pack in self.packs],
            "verdict": self.worst_pack.fitness.as_json(),
        }

    @property
    def worst_pack(self) -> "PackSeason":
        return min(self.packs, key=lambda pack: list(GRADES).index(pack.fitness.grade))


class ReplayJob(NamedTuple):
    path: Path
    is_meant_as_log: bool  # A folder also holds photos, notes and parameter files.


def find_jobs(paths: Sequence[Path], is_left_out: Callable[[Path], bool]) -> list[ReplayJob]:
    return _one_a_run(job for job in _jobs(paths) if not is_left_out(job.path))


def replay_season(
    jobs: list[ReplayJob],
    choices: Choices,
    battery: Battery,
    follow: Callable[[Iterable[object]], None],
    aircraft: AircraftSettings | None = None,
) -> Season:
    """Replays the logs, and raises InputError if none works. `follow` gets an item as each ends."""
    if battery.profile:
        resolve_profile(battery)  # A bad profile is one error, not one for each log.
    workers = max(min(len(jobs), os.cpu_count() or 1), 1)
    # Ctrl-C ends a worker at once, and without a traceback.
    pool = ProcessPoolExecutor(workers, None, signal.signal, (signal.SIGINT, signal.SIG_DFL))
    try:
        futures = [pool.submit(_replay, choices, battery, aircraft, job) for job in jobs]
        follow(as_completed(futures))
        season = Season.of([result for future in futures if (result := future.result())])
    except BrokenProcessPool as error:
        raise AbortedError("a worker process was killed; is memory short?") from error
    finally:
        pool.shutdown(cancel_futures=True)
    if not season.flights:
        reasons = [failure.reason for failure in season.failures] or ["none was found"]
        raise InputError("no log could be replayed:\n" + "\n".join(reasons))
    return season


def _in_order(paths: list[Path]) -> list[Path]:
    """The paths as given, unless a shell has sorted them alphabetically, with 10 before 2."""
    names = list(map(str, paths))
    return sorted(paths, key=natural_order) if names == sorted(names) else paths


def _jobs(paths: Sequence[Path]) -> Iterator[ReplayJob]:
    for path in _in_order(list(dict.fromkeys(paths))):
        if not path.is_dir():
            yield ReplayJob(path, True)
            continue
        for file in sorted(path.rglob("*"), key=natural_order):
            is_hidden = any(part.startswith(".") for part in file.relative_to(path).parts)
            if file.is_file() and not is_hidden:
                yield ReplayJob(file, file.name.lower().endswith(_LOG_SUFFIXES))


def _one_a_run(jobs: Iterable[ReplayJob]) -> list[ReplayJob]:
    """Keeps one file of each recorded run, since any of them stands for the whole run."""
    first: dict[object, ReplayJob] = {}
    for job in jobs:
        run = run_of(job.path) if job.path.name.endswith(SUFFIX) else None
        first.setdefault((job.path.parent, run) if run else job.path, job)
    return list(first.values())


def _replay(
    choices: Choices, battery: Battery, aircraft: AircraftSettings | None, job: ReplayJob
) -> Flight | Failure | None:
    try:
        return replay_file(job.path, choices, battery, is_one_of_many=True, aircraft=aircraft)
    except UnlabelledError as error:
        return Failure(str(job.path), str(error), error.lacks)
    except InputError as error:
        is_other_file = isinstance(error, NotALogError) and not job.is_meant_as_log
        return None if is_other_file else Failure(str(job.path), str(error))
