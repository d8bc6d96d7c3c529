"""`hybat install`."""

import importlib
import os
from pathlib import Path

import click

from hybat.cli.printing import print_warnings
from hybat.errors import InputError
from hybat.setup import installer

_NEXT = f"""
Next:
  sudo hybat init --out {installer.CONFIG}    # unless you have
  sudo systemctl restart hybat
  sudo usermod --append --groups hybat "$USER"    # for status and calibrate; log in again
  hybat doctor"""


@click.command("install")
@click.option(
    "--root",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    default="/",
    help="Install into this folder, such as a mounted SD card.",
)
@click.option("--dry-run", is_flag=True, help="Only say what would be done.")
def command(root: Path, dry_run: bool) -> None:
    """Set up the systemd service, its user and the udev rule. Never overwrites a config."""
    is_live, hindrance = root == Path("/") and not dry_run, installer.hindrance()
    if is_live and os.geteuid() != 0:
        raise InputError("this needs root: run it with sudo, or look first with --dry-run")
    if is_live and hindrance:
        raise InputError(hindrance)
    # The service must be able to read its config, whatever root's umask is.
    umask = os.umask(0o022)
    try:
        if is_live:  # Compile now: the service cannot write byte code, and pip may not have.
            importlib.import_module("hybat.cli.run")
        for step in installer.plan(root):
            click.echo(f"{'would ' * dry_run}{step.verb:<8}{click.format_filename(step.subject)}")
            if not dry_run:
                step.perform()
    except OSError as error:
        raise InputError(f"cannot install {error.filename or root}: {error.strerror}") from error
    finally:
        os.umask(umask)
    print_warnings([hindrance] if hindrance else [])
    if is_live:
        click.echo(_NEXT)
