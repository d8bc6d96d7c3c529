"""`hybat fit`."""

from pathlib import Path
from typing import Any, Literal

import click

from hybat.battery.profile import ChemistryName, FitMethod
from hybat.cli.log_options import log_choices
from hybat.cli.options import FILE, Number, choice_of, json_option, pack_label
from hybat.cli.printing import print_json, print_lead, print_table, print_warnings
from hybat.cli.progress import fit_progress
from hybat.cli.report_option import refuse_clashes, report_option
from hybat.jobs.fitting import fit_logs
from hybat.logs.choices import Choices
from hybat.report.fit import describe_fit, describe_pulses, fit_report
from hybat.report.page import write_report
from hybat.storage.battery_table import Battery
from hybat.storage.profile_file import save_profile


class _Start(Number):
    """An SOC from 0 to 1, or the word "auto"."""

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
    help="The SOC at which every log starts: 1 by default. For ordinary flights, give auto, "
    "which finds each log's own.",
)
@click.option(
    "--method",
    type=choice_of(FitMethod),
    default="rc",
    help="rc, the default, fits an equivalent circuit. published is He et al.'s sixth-order "
    "fit. hppc needs the log of a pulse test.",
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
        raise click.UsageError("Give --chemistry.")  # A guess would stay in the profile.
    refuse_clashes(out, report, [path for path in logs if not path.is_dir()])
    battery = Battery(chemistry, cells, capacity_ah)
    fitted = fit_logs(
        logs, choices, battery, initial_soc, method, out=out, report=report, progress=fit_progress
    )
    profile, runs, assumptions, warnings, trust, words = fitted
    save_profile(profile, out)
    if report:
        notes = [f"{topic}: {line}" for topic, lines in words.items() for line in lines]
        write_report(
            fit_report(out.name, profile, runs, trust, warnings, assumptions, notes), report
        )

    if as_json:
        print_json({"profile": str(out), **fitted.as_json()})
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
