"""`hybat fit`."""

from dataclasses import asdict
from pathlib import Path

import click

from hybat.analysis.labelling import open_labelled
from hybat.battery.profile import ChemistryName, FitMethod
from hybat.calibration.fits.checks import doubts
from hybat.calibration.fits.run import Run
from hybat.cli.log_options import log_choices
from hybat.cli.options import FILE, FRACTION, choice_of, json_option, pack_label
from hybat.cli.printing import print_json, print_table, print_warnings
from hybat.cli.report_option import refuse_clashes, report_option
from hybat.logs.choices import Choices
from hybat.report.fit import describe_fit, describe_pulses, fit_report
from hybat.report.page import write_report
from hybat.storage.battery_table import Battery
from hybat.storage.profile_file import save_profile


@click.command("fit")
@click.argument("logs", metavar="LOG...", type=FILE, nargs=-1, required=True)
@pack_label(required=False)
@click.option("--initial-soc", type=FRACTION, default=1.0, help="Where every log starts: full.")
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
    initial_soc: float,
    method: FitMethod,
    choices: Choices,
    out: Path,
    report: Path | None,
    as_json: bool,
) -> None:
    """Make a pack's profile from logs in which the current varies."""
    from hybat.calibration.fits.profile import fit_profile  # scipy would slow `hybat --help` down

    refuse_clashes(out, report, logs)
    if chemistry is None:
        raise click.UsageError("Give --chemistry.")  # a guess would be kept in the profile
    battery = Battery(chemistry, cells, capacity_ah)
    runs, assumptions, warnings = [], [], []
    for path in logs:
        log, battery, typical = open_labelled(path, choices, battery)  # the first labels them all
        log.require_current("a fit")
        runs.append(Run.from_samples(log.name, log.samples(), typical, initial_soc))
        assumptions += [f"{path}: {assumption}" for assumption in log.assumptions]
        warnings += [f"{path}: {warning}" for warning in log.warnings + runs[-1].warnings]
    profile = fit_profile(runs, typical, method)
    warnings += doubts(profile, typical)
    save_profile(profile, out)
    if report:
        write_report(fit_report(out.name, profile, runs, warnings, assumptions), report)

    assert profile.fit is not None
    if as_json:
        remarks = {"assumptions": assumptions, "warnings": warnings}
        print_json({"profile": str(out), **asdict(profile.fit), **remarks})
    else:
        pulses = describe_pulses(runs, profile.capacity_ah) if method == "hppc" else []
        ocv = ", ".join(f"{profile.cell.ocv_v(n / 100):.3f} V at {n} %" for n in (10, 50, 90))
        print_table(
            [*describe_fit(profile), ("OCV", ocv), *pulses, ("Profile", click.format_filename(out))]
        )
        print_table(("Assumed", assumption) for assumption in assumptions)
        print_warnings(warnings)
