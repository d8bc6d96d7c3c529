"""`hybat compare`."""

from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import track

from hybat.analysis.comparison import run_trial
from hybat.analysis.labelling import open_labelled
from hybat.cli.log_options import log_choices
from hybat.cli.options import (
    FILE,
    FRACTION,
    choice_of,
    json_option,
    min_cell_option,
    pack_label,
    profile_option,
)
from hybat.cli.printing import print_columns, print_json, print_lead, print_table, print_warnings
from hybat.cli.report_option import refuse_clashes, report_option
from hybat.estimation.filters import FILTER_NAMES, FilterName
from hybat.logs.choices import Choices
from hybat.report.comparison import Comparison
from hybat.report.page import write_report
from hybat.report.text import describe_pack
from hybat.storage.battery_table import Battery


@click.command("compare")
@click.argument("path", metavar="LOG", type=FILE)
@profile_option
@pack_label(required=False)
@click.option(
    "--initial-soc", type=FRACTION, help="The SOC at which every filter starts, from 0 to 1."
)
@min_cell_option
@click.option(
    *("--filter", "names"),
    type=choice_of(FilterName),
    multiple=True,
    help="A filter to run. Repeat it for several. By default, all are run.",
)
@log_choices
@report_option
@json_option
def command(
    path: Path,
    names: tuple[FilterName, ...],
    choices: Choices,
    report: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Run the filters side by side on a log.

    Gives each one's error (if the log has soc_ref), voltage residual and cost per step.
    """
    battery = Battery(**settings)
    refuse_clashes(None, report, [path, Path(battery.profile or path)])
    log, battery, profile = open_labelled(path, choices, battery)
    console = Console(stderr=True)
    # A bar that redraws by itself would do so from a thread, in the midst of the timing.
    progress = track(
        list(dict.fromkeys(names or FILTER_NAMES)),
        "Comparing",
        auto_refresh=False,
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    options = {"initial_soc": battery.initial_soc, "min_cell_v": battery.min_cell_v}
    trials = [run_trial(log, profile, name, **options) for name in progress]
    comparison = Comparison(log, profile, trials)
    if report:
        write_report(comparison.report(), report)
    if as_json:
        print_json(comparison.as_json())
    else:
        _print(comparison, report)


def _print(comparison: Comparison, report: Path | None) -> None:
    print_lead(comparison.choice.lead)
    print_table([("Log", comparison.describe_log()), ("Pack", describe_pack(comparison.profile))])
    print_table(("Assumed", assumption) for assumption in comparison.log.assumptions)
    print_table([("Report", click.format_filename(report))] if report else [])
    table = comparison.table()
    click.echo()
    print_columns([table.header, *table.rows])
    click.echo("\n".join(["", *comparison.legend()]))
    print_warnings(comparison.warnings)
