"""`hybat preflight`."""

import time
from pathlib import Path

import click

from hybat.calibration.routines.plans import RoutineRequest
from hybat.cli.options import config_option, json_option
from hybat.cli.printing import print_columns, print_json
from hybat.cli.report_option import refuse_clashes, report_option
from hybat.cli.routine import (
    agree,
    progress_display,
    stopping_on_signals,
    tethered_option,
    yes_option,
)
from hybat.errors import InputError
from hybat.report.no_go import what_to_do
from hybat.report.page import write_report
from hybat.report.preflight import preflight_report
from hybat.report.verdict import check_rows, headline, stage_rows
from hybat.sample import Sample
from hybat.service.config import files_of, load_config
from hybat.service.control_client import open_control
from hybat.service.process import configure_logging
from hybat.service.status import Status
from hybat.storage.battery_table import resolve_profile

_SETTLED_S = 5.0  # By then, each cell has an estimate, and a lasting fault has been raised.


@click.command("preflight")
@config_option
@click.option(
    "--measure",
    is_flag=True,
    help="Put the stages' loads on the real pack, in place of predicting them.",
)
@click.option("--recharge", is_flag=True, help="After measuring, put the charge back.")
@report_option
@tethered_option
@yes_option
@json_option
def command(
    config_path: Path,
    measure: bool,
    recharge: bool,
    report: Path | None,
    tethered: bool,
    yes: bool,
    as_json: bool,
) -> None:
    """Check whether the pack can carry the mission's stages. Exits 0 for go, and 1 for no-go."""
    if (recharge or tethered) and not measure:
        raise click.UsageError("--recharge and --tethered need --measure.")
    config = load_config(config_path)
    refuse_clashes(None, report, files_of(config, config_path))
    if measure and (config.source.kind == "replay" or not (config.generator or config.load)):
        raise InputError(
            f"{config_path}: --measure needs a live source and a [generator] or [load]"
        )
    configure_logging(link_faults_only=True)
    measured: list[Sample] = []
    with stopping_on_signals(), open_control(config, config_path) as client:
        if measure:
            request = RoutineRequest("preflight", tethered=tethered, recharge=recharge)
            agree(client, request, resolve_profile(config.battery), yes, err=as_json)
            with progress_display(err=as_json) as show:
                for update in client.run():
                    show(update)
                    measured += update.samples if report else []
        status = client.settled_status(_has_settled)

    if report:
        write_report(preflight_report(status, measured, time.strftime("%Y-%m-%d %H:%M")), report)
    verdict = status.verdict
    if as_json:
        print_json(verdict.as_dict())
    else:
        _print(status)
    click.get_current_context().exit(0 if verdict.go else 1)


def _print(status: Status) -> None:
    verdict = status.verdict
    click.echo(f"{status.pack}, {status.profile or 'built-in curves, so margins are wide'}")
    for rows in stage_rows(verdict), check_rows(verdict):
        if len(rows) > 1:
            click.echo()
            print_columns(rows)
    click.echo()
    for warning in verdict.warnings:
        click.echo(f"Warning: {warning}")
    for advice in what_to_do(verdict):
        click.echo(f"To do: {advice}")
    click.echo(headline(verdict))


def _has_settled(status: Status) -> bool:
    return status.snapshot.time_s >= _SETTLED_S or status.uptime_s >= _SETTLED_S
