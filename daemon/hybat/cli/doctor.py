"""`hybat doctor`."""

import time
from pathlib import Path

import click

from hybat.cli.options import Number, config_option, json_option
from hybat.cli.printing import print_json
from hybat.service.config import load_config
from hybat.service.control_client import open_control
from hybat.service.process import silence_logging
from hybat.service.status import Status
from hybat.setup.checkup import examine
from hybat.setup.checkup_unit import examine_service
from hybat.storage.battery_table import resolve_profile

_LABELS = {"ok": ("ok", "green"), "warning": ("WARNING", "yellow"), "problem": ("PROBLEM", "red")}


@click.command("doctor")
@config_option
@click.option(
    "--seconds",
    type=Number(0, 600),
    default=5.0,
    help="How many seconds to watch the aircraft: 5 by default.",
)
@json_option
def command(config_path: Path, seconds: float, as_json: bool) -> None:
    """Check the installation, and say how to fix each problem. Exits 1 if there is one."""
    config = load_config(config_path)
    silence_logging()
    with open_control(config, config_path) as client:
        client.status(setup=True)
        time.sleep(seconds)
        status = client.settled_status(_has_read_the_setup, setup=True)
    findings = examine_service(config, config_path, has_answered=not client.is_alone)
    findings += examine(config, status, resolve_profile(config.battery).capacity_ah)
    is_sound = all(finding.level != "problem" for finding in findings)

    if as_json:
        print_json({"ok": is_sound, "findings": [f._asdict() for f in findings]})
    else:
        width = max(len(finding.topic) for finding in findings) + 2
        for level, topic, text, remedy in findings:
            label, colour = _LABELS[level]
            click.echo(f"{click.style(f'{label:<9}', fg=colour)}{topic:<{width}}{text}")
            if remedy:
                click.echo(f"{'':<{9 + width}}{remedy}")
    click.get_current_context().exit(0 if is_sound else 1)


def _has_read_the_setup(status: Status) -> bool:
    return not (status.autopilot and status.autopilot.is_heard) or status.setup is not None
