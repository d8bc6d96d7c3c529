"""`hybat replay` on several logs or a folder."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import click
from rich.console import Console
from rich.progress import track

from hybat.analysis.aircraft import AircraftSettings
from hybat.analysis.season import Season, find_jobs, replay_season
from hybat.cli.printing import print_columns, print_json, print_lead, print_warnings
from hybat.cli.report_option import refuse_clashes
from hybat.logs.choices import Choices
from hybat.report.page import write_report
from hybat.report.season import flights_table, pack_lead, season_report, trend_answers
from hybat.report.season_csv import is_earlier_output, write_season_csv
from hybat.report.text import describe_pack
from hybat.storage.battery_table import Battery
from hybat.storage.files import require_writable


def replay_many(
    paths: Sequence[Path],
    choices: Choices,
    battery: Battery,
    aircraft: AircraftSettings | None,
    out: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Exits with 1 if some of the logs fail, and raises InputError if all do."""
    if out and not out.exists():
        require_writable(out)
    jobs = find_jobs(paths, is_earlier_output)
    refuse_clashes(out, report, [job.path for job in jobs])
    season = replay_season(jobs, choices, battery, partial(_show_progress, len(jobs)), aircraft)
    if out:
        write_season_csv(season, out)
    if report:
        write_report(season_report(season), report)
    if as_json:
        print_json(season.as_json())
    else:
        _print(season)
    for failure in season.failures:
        click.echo(f"Not replayed: {click.format_filename(failure.reason)}", err=True)
    click.get_current_context().exit(1 if season.failures else 0)


def _print(season: Season) -> None:
    for pack in season.packs:
        first, table = pack.flights[0], flights_table(pack)
        click.echo(click.format_filename(describe_pack(first.profile, first.pack)))
        print_lead(pack_lead(pack))
        print_columns([table.header, *([*map(click.format_filename, row)] for row in table.rows)])
        for answer in trend_answers(pack) if len(pack.flights) > 1 else []:
            click.echo(f"{answer.label}: {answer.figure}. {answer.text}")
        click.echo()
    for flight in season.flights:
        name = click.format_filename(season.names[flight.name])
        for assumption in flight.assumptions:
            click.echo(f"Assumed: {name}: {assumption}", err=True)
        print_warnings(f"{name}: {warning}" for warning in flight.summary.warnings)


def _show_progress(total: int, finished: Iterable[object]) -> None:
    console = Console(stderr=True)
    if console.is_terminal:
        for _ in track(finished, "Replaying", total, console=console, transient=True):
            pass
    else:
        for count, _ in enumerate(finished, 1):
            click.echo(f"Read {count} of {total} files", err=True)
