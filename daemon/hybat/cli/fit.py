"""`hybat fit`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import click

from hybat.analysis.labelling import open_labelled
from hybat.analysis.season import Job, find_jobs
from hybat.battery.profile import ChemistryName, FitMethod, Profile
from hybat.calibration.fits.checks import doubts, doubts_about
from hybat.calibration.fits.run import Run
from hybat.cli.log_options import log_choices
from hybat.cli.options import FILE, Number, choice_of, json_option, pack_label
from hybat.cli.printing import print_json, print_lead, print_table, print_warnings
from hybat.cli.report_option import refuse_clashes, report_option
from hybat.errors import InputError
from hybat.logs.choices import Choices
from hybat.report.fit import describe_fit, describe_pulses, fit_report
from hybat.report.fit_verdict import USE_AUTO, FitTrust, Rival, mistaken_starts
from hybat.report.lesson import gaps, judgement, learned
from hybat.report.page import write_report
from hybat.storage.battery_table import Battery
from hybat.storage.files import back_up, require_writable
from hybat.storage.learned import load_learned
from hybat.storage.profile_file import save_profile

_START_SIGMA = 0.3  # so that each profile may find its own start of a log


class _Fitted(NamedTuple):
    profile: Profile
    runs: list[Run]
    assumptions: list[str]
    warnings: list[str]
    trust: FitTrust
    words: dict[str, list[str]]  # what flights have taught, by topic


class _Start(Number):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        is_auto = str(value).strip().lower() == "auto"
        return "auto" if is_auto else super().convert(value, param, ctx)


@click.command("fit")
@click.argument("logs", metavar="LOG...", type=click.Path(path_type=Path), nargs=-1, required=True)
@pack_label(required=False)
@click.option(
    "--initial-soc",
    type=_Start(0, 1),
    default=1.0,
    metavar="SOC|auto",
    help="Where every log starts: full by default. For ordinary flights, auto.",
)
@click.option(
    "--method",
    type=choice_of(FitMethod),
    default="rc",
    help="rc by default; published is He et al.'s sixth-order fit; hppc needs a pulse test.",
)
@log_choices
@click.option("--out", type=FILE, required=True, help="The profile to write.")
@report_option
@json_option
def command(
    logs: tuple[Path, ...],
    chemistry: ChemistryName | None,
    cells: int | None,
    capacity_ah: float | None,
    initial_soc: float | Literal["auto"],
    method: FitMethod,
    choices: Choices,
    out: Path,
    report: Path | None,
    as_json: bool,
) -> None:
    """Make a pack's profile from logs in which the current varies, or from a folder of them."""
    if chemistry is None:
        raise click.UsageError("Give --chemistry.")  # a guess would be kept in the profile
    if initial_soc == "auto" and method != "rc":
        raise click.UsageError(f"--method {method} needs a number for --initial-soc.")
    refuse_clashes(out, report, [path for path in logs if not path.is_dir()])
    jobs = find_jobs(logs, lambda path: path.suffix == ".bak" or path in (out, report))
    if not jobs:
        raise InputError(f"there is no file in {', '.join(map(str, logs))}")
    battery = Battery(chemistry, cells, capacity_ah)
    if initial_soc == "auto":
        fitted = _from_flights(jobs, choices, battery, out)
    else:
        paths = [job.path for job in jobs if job.is_meant_as_log or len(jobs) == 1]
        fitted = _from_runs(paths or [jobs[0].path], choices, battery, initial_soc, method, out)
    profile, runs, assumptions, warnings, trust, words = fitted
    save_profile(profile, out)
    if report:
        notes = [f"{topic}: {line}" for topic, lines in words.items() for line in lines]
        write_report(
            fit_report(out.name, profile, runs, trust, warnings, assumptions, notes), report
        )

    assert profile.fit is not None
    if as_json:
        remarks = {topic.lower().replace(" ", "_"): lines for topic, lines in words.items()}
        verdict = trust.lead.as_json()
        remarks |= {"assumptions": assumptions, "warnings": warnings}
        print_json({"profile": str(out), **asdict(profile.fit), **remarks, "verdict": verdict})
        return
    print_lead(trust.lead)
    pulses = describe_pulses(runs, profile.capacity_ah) if method == "hppc" else []
    ocv = ", ".join(f"{profile.cell.ocv_v(n / 100):.3f} V at {n} %" for n in (10, 50, 90))
    print_table(
        [*describe_fit(profile), ("OCV", ocv), *pulses, ("Profile", click.format_filename(out))]
    )
    print_table((topic, line) for topic, lines in words.items() for line in lines)
    print_table(("Assumed", assumption) for assumption in assumptions)
    print_warnings(warnings)


def _from_runs(
    paths: list[Path],
    choices: Choices,
    battery: Battery,
    initial_soc: float,
    method: FitMethod,
    out: Path,
) -> _Fitted:
    from hybat.calibration.fits.profile import fit_profile  # scipy would slow `hybat --help` down

    runs, assumptions, warnings = [], [], []
    for path in paths:
        log, battery, typical = open_labelled(path, choices, battery)  # the first labels them all
        log.require_current("a fit")
        runs.append(Run.from_samples(log.name, log.samples(), typical, initial_soc))
        assumptions += [f"{path}: {assumption}" for assumption in log.assumptions]
        warnings += [f"{path}: {warning}" for warning in log.warnings + runs[-1].warnings]
    starts = mistaken_starts(runs, typical)
    try:
        profile = fit_profile(runs, typical, method)
    except InputError as error:
        raise InputError("; ".join([str(error), *starts, *[USE_AUTO] * bool(starts)])) from error
    found = doubts_about(runs, typical.capacity_ah) + doubts(profile, typical)
    old = load_learned(out, typical)
    rival = _against_the_former(profile, old, runs, out) if old else None
    trust = FitTrust(profile, found, rival, starts)
    return _Fitted(profile, runs, assumptions, warnings + trust.doubts, trust, {})


def _against_the_former(profile: Profile, old: Profile, runs: list[Run], out: Path) -> Rival:
    """On a log that the new one was fitted on, which favours it. A former that wins is kept."""
    from hybat.calibration.fits.lesson import follow  # likewise
    from hybat.calibration.fits.stretches import Flight

    run = max(runs, key=lambda each: len(each.soc))
    flight = Flight(run.name, [replace(run, start_sigma=_START_SIGMA)], [])
    rival = Rival(
        "the former profile", run.name, follow(profile, flight)[0], follow(old, flight)[0]
    )
    return rival._replace(backup=back_up(out)) if rival.is_ahead else rival


def _from_flights(jobs: list[Job], choices: Choices, battery: Battery, out: Path) -> _Fitted:
    from hybat.cli.fit_flights import fit_flights  # likewise

    require_writable(out)
    lesson, label, old, assumptions, warnings = fit_flights(jobs, choices, battery, out)
    old_name = "the former profile" if old else "the built-in curve"
    verdict = judgement(lesson, old_name)
    if lesson.trial and not lesson.trial.is_better:
        warnings.append(f"the new profile is {verdict}")
    if backup := back_up(out) if old else None:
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
    return _Fitted(lesson.profile, lesson.runs, assumptions, warnings + found, trust, words)
