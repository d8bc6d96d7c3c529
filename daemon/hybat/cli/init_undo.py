"""`hybat init --undo`."""

import asyncio
from functools import partial
from pathlib import Path

import click

from hybat.cli.printing import print_columns, print_table
from hybat.errors import AbortedError, InputError
from hybat.links.transport import Endpoint
from hybat.setup import handout
from hybat.setup.autopilot_files import SCRIPT
from hybat.setup.conversation import conversing
from hybat.setup.discovery import find_autopilot, signing_from
from hybat.setup.interview import Given
from hybat.setup.restore import restore
from hybat.setup.undo_file import delete_undo, load_undo

_SCRIPT_BECOMES = {"added": "none", "replaced": "the old one"}


def undo_changes(given: Given, path: Path, yes: bool) -> None:
    """Restores the autopilot from the undo file, over the link that the options or that
    file name.
    """
    if (undo := load_undo(path)) is None:
        raise InputError(
            f"there is no {path}, so there is nothing to undo; --out must name the config "
            "that `hybat init` wrote"
        )
    endpoint = given.endpoint or Endpoint.parse(undo.url)
    signing = signing_from(given.signing_key_file or undo.signing_key_file)
    system_id = given.system_id or undo.system_id
    found = find_autopilot([endpoint], system_id, signing)
    print_table(handout.found_rows(found))
    if not undo.is_for(found.vehicle.firmware, found.hardware_id):
        raise InputError(f"{path} is for another autopilot than this one; nothing was changed")

    rows = [("Parameter", "Back to"), *((old.name, f"{old.value:.7g}") for old in undo.parameter)]
    if becomes := _SCRIPT_BECOMES.get(undo.script):
        rows.append((SCRIPT, becomes))
    print_columns(rows)
    if not (yes or click.confirm("Put these back now, with the propellers off?")):
        click.echo("Nothing was changed.")
        return
    connect = partial(conversing, endpoint, system_id, signing)
    try:
        asyncio.run(restore(connect, undo, click.echo, needs_restart=True))
    except (AbortedError, KeyboardInterrupt) as error:
        raise AbortedError(f"{str(error) or 'interrupted'}; run this again to finish") from error
    delete_undo(path)
    click.echo("The autopilot is as it was before `hybat init`.")
