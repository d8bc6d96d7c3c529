"""`hybat status`."""

from pathlib import Path

import click

from hybat.cli.options import config_option, json_option
from hybat.cli.printing import print_json, print_table, print_warnings
from hybat.report.status import status_json, status_rows
from hybat.service.config import load_config
from hybat.service.control_client import open_control


@click.command("status")
@config_option
@json_option
def command(config_path: Path, as_json: bool) -> None:
    """Show the running daemon's state. Exits 1 if none runs."""
    with open_control(load_config(config_path), config_path, may_run_alone=False) as client:
        status = client.status()
    if as_json:
        print_json(status_json(status))
    else:
        print_table(status_rows(status))
        print_warnings(status.warnings)
