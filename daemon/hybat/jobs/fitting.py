"""Fits a profile to logs, and judges how far it can be trusted."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from hybat.analysis.labelling import open_labelled
from hybat.analysis.season import ReplayJob, find_jobs
from hybat.battery.profile import FitMethod, Profile
from hybat.calibration.fits.checks import doubts, doubts_about
from hybat.calibration.fits.run import MeasuredRun
from hybat.errors import InputError
from hybat.jobs.progress import ProgressBar, no_progress_bar
from hybat.logs.choices import Choices
from hybat.report.fit_verdict import USE_AUTO, FitTrust, Rival, mistaken_starts
from hybat.report.lesson import gaps, judgement, learned
from hybat.storage.battery_table import Battery
from hybat.storage.files import back_up, require_writable
from hybat.storage.learned import load_learned

_START_SIGMA = 0.3  # It is wide, so that each profile may find its own starting SOC for a log.


class Fitted(NamedTuple):
    profile: Profile
    runs: list[MeasuredRun]
    assumptions: list[str]
    warnings: list[str]
    trust: FitTrust
    words: dict[str, list[str]]  # What the flights have taught, by topic.

    def as_json(self) -> dict[str, Any]:
        assert self.profile.fit is not None
        return {
            **asdict(self.profile.fit),
            **{topic.lower().replace(" ", "_"): lines for topic, lines in self.words.items()},
            "assumptions": self.assumptions,
            "warnings": self.warnings,
            "verdict": self.trust.lead.as_json(),
        }


def fit_logs(
    logs: Sequence[Path],
    choices: Choices,
    battery: Battery,
    initial_soc: float | Literal["auto"],
    method: FitMethod,
    *,
    out: Path | None = None,
    report: Path | None = None,
    progress: ProgressBar = no_progress_bar,
) -> Fitted:
    """Fits a profile to files or folders. `out` and `report` are outputs, and are not read as logs.

    A profile that is at `out` now is compared with the new one, and backed up if it may be wanted.
    """
    if initial_soc == "auto" and method != "rc":
        raise InputError(f"--method {method} needs a number for --initial-soc")
    jobs = find_jobs(logs, lambda path: path.suffix == ".bak" or path in (out, report))
    if not jobs:
        raise InputError(f"there is no file in {', '.join(map(str, logs))}")
    if initial_soc == "auto":
        return _from_flights(jobs, choices, battery, out, progress)
    paths = [job.path for job in jobs if job.is_meant_as_log or len(jobs) == 1]
    return _from_runs(paths or [jobs[0].path], choices, battery, initial_soc, method, out)


def _from_runs(
    paths: list[Path],
    choices: Choices,
    battery: Battery,
    initial_soc: float,
    method: FitMethod,
    out: Path | None,
) -> Fitted:
    from hybat.calibration.fits.profile import fit_profile  # scipy would slow `hybat --help` down

    runs, assumptions, warnings = [], [], []
    for path in paths:
        # The first log's label holds for all.
        log, battery, typical = open_labelled(path, choices, battery)
        log.require_current("a fit")
        runs.append(MeasuredRun.from_samples(log.name, log.samples(), typical, initial_soc))
        assumptions += [f"{path}: {assumption}" for assumption in log.assumptions]
        warnings += [f"{path}: {warning}" for warning in log.warnings + runs[-1].warnings]
    starts = mistaken_starts(runs, typical)
    try:
        profile = fit_profile(runs, typical, method)
    except InputError as error:
        raise InputError("; ".join([str(error), *starts, *[USE_AUTO] * bool(starts)])) from error
    found = doubts_about(runs, typical.capacity_ah) + doubts(profile, typical)
    old = load_learned(out, typical) if out else None
    rival = _against_the_former(profile, old, runs, out) if out and old else None
    trust = FitTrust(profile, found, rival, starts)
    return Fitted(profile, runs, assumptions, warnings + trust.doubts, trust, {})


def _against_the_former(
    profile: Profile, old: Profile, runs: list[MeasuredRun], out: Path
) -> Rival:
    """Compares the new profile with the one that it replaces, and backs that up if it is better.

    The comparison is on a log that the new one was fitted on, which favours the new one.
    """
    from hybat.calibration.fits.lesson import follow  # It loads scipy.
    from hybat.calibration.fits.stretches import FlightRuns

    run = max(runs, key=lambda each: len(each.soc))
    flight = FlightRuns(run.name, [replace(run, start_sigma=_START_SIGMA)], [])
    rival = Rival(
        "the former profile", run.name, follow(profile, flight)[0], follow(old, flight)[0]
    )
    return rival._replace(backup=back_up(out)) if rival.is_ahead else rival


def _from_flights(
    jobs: list[ReplayJob],
    choices: Choices,
    battery: Battery,
    out: Path | None,
    progress: ProgressBar,
) -> Fitted:
    from hybat.jobs.fit_flights import fit_flights  # It loads scipy.

    if out:
        require_writable(out)
    lesson, label, old, assumptions, warnings = fit_flights(jobs, choices, battery, out, progress)
    old_name = "the former profile" if old else "the built-in curve"
    verdict = judgement(lesson, old_name)
    if lesson.trial and not lesson.trial.is_better:
        warnings.append(f"the new profile is {verdict}")
    if backup := back_up(out) if out and old else None:
        assumptions.append(f"the former profile is kept as {backup}")
    assumed, flights = zip(*gaps(lesson.profile), strict=True)
    words = {
        "Learned": list(learned(lesson)),
        "Still assumed": list(assumed),
        "Next flight": [flights[0]],
        "Judged": [verdict],
    }
    found = doubts(lesson.profile, label)
    rival = lesson.trial and Rival(old_name, *lesson.trial, backup, is_held_out=True)
    trust = FitTrust(lesson.profile, found, rival, collapses=lesson.collapses)
    return Fitted(lesson.profile, lesson.runs, assumptions, warnings + found, trust, words)
