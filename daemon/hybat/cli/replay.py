"""`hybat replay`."""

import gc
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from hybat.analysis.flight import replay_file
from hybat.analysis.moment import Moment
from hybat.cli.log_options import log_choices
from hybat.cli.options import (
    FILE,
    FRACTION,
    choice_of,
    full_cell_option,
    json_option,
    min_cell_option,
    pack_label,
    profile_option,
)
from hybat.cli.printing import print_json, print_lead, print_table, print_warnings
from hybat.cli.report_option import refuse_clashes, report_option
from hybat.estimation.filters import FilterName
from hybat.logs.choices import Choices
from hybat.report.flight import flight_report
from hybat.report.flight_rows import flight_rows
from hybat.report.flight_verdict import flight_lead
from hybat.report.page import write_report
from hybat.storage.battery_table import Battery
from hybat.storage.files import write_atomically


@click.command("replay")
@click.argument("logs", metavar="LOG...", type=click.Path(path_type=Path), nargs=-1, required=True)
@profile_option
@pack_label(required=False)
@click.option(
    *("--config", "config_path"),
    type=FILE,
    help="Take the pack, loads and limits from this config. The other options override it.",
)
@full_cell_option
@click.option(
    "--initial-soc",
    type=FRACTION,
    help="The SOC at the start, from 0 to 1. It is a hint, which the voltage may overrule.",
)
@min_cell_option
@click.option(
    "--filter",
    type=choice_of(FilterName),
    default="default",
    help="The estimator. Besides the default, there are published filters and a coulomb counter.",
)
@log_choices
@click.option(
    "--out",
    type=FILE,
    help="Write a CSV file with a row for each update. With several logs, it has a row for each "
    "log.",
)
@report_option
@json_option
def command(
    logs: tuple[Path, ...],
    config_path: Path | None,
    choices: Choices,
    out: Path | None,
    report: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Run the estimator on a log, on several, or on a folder of them.

    Reads ArduPilot .bin and .log, MAVLink .tlog, PX4 .ulg, tables as text or .xlsx, and hybat's
    own recordings. With no other option, a recording gives what was published in flight.
    """
    battery, aircraft = Battery(**settings), None
    if config_path:
        from hybat.jobs.replay_config import settings_in  # the daemon's modules are slow to load

        battery, aircraft = settings_in(config_path, battery)
    refuse_clashes(out, report, [*logs, Path(battery.profile or logs[0]), config_path or logs[0]])
    if len(logs) > 1 or logs[0].is_dir():
        from hybat.cli.replay_many import replay_many  # one log needs no pool and no progress bar

        replay_many(logs, choices, battery, aircraft, out, report, as_json)
        return

    gc.freeze()  # Full collections then skip all that was imported, which saves 2 % of the time.
    moments: list[Moment] = []
    with write_atomically(out) if out else nullcontext() as table:
        listeners = [moments.append] if report else []
        flight = replay_file(logs[0], choices, battery, *listeners, table=table, aircraft=aircraft)
    if report:
        write_report(flight_report(flight, moments), report)
    if as_json:
        print_json(flight.as_json())
    else:
        print_lead(flight_lead(flight))
        print_table(flight_rows(flight))
        print_table([("Report", click.format_filename(report))] if report else [])
        print_warnings(flight.summary.warnings)
