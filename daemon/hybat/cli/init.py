"""`hybat init`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from hybat.battery.profile import ChemistryName
from hybat.cli import doctor
from hybat.cli.options import CAPACITY_AH, CELLS, FILE, Number, choice_of, pack_label
from hybat.cli.printing import print_columns, print_table, print_warnings
from hybat.errors import InputError
from hybat.links.transport import Endpoint
from hybat.mission.autopilot_parameters import Installation
from hybat.mission.vehicle import Airframe
from hybat.service.config import signing_of
from hybat.service.settings import Mavlink
from hybat.setup import handout
from hybat.setup.changes import Connect, find_changes, make_changes
from hybat.setup.conversation import SilentError, conversing
from hybat.setup.discovery import PI_UART, find_autopilot, usual_places
from hybat.setup.interview import Given, KnownFirmware, interview

_TYPES: dict[str, Any] = {
    "chemistry": choice_of(ChemistryName),
    "cells": CELLS,
    "capacity_ah": CAPACITY_AH,
    "hover_w": Number(0, 1e5),
    "airframe": choice_of(Airframe),
    "battery": click.IntRange(1, 9),
}
_KEY_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True)


@click.command("init")
@click.option(
    "--mavlink", metavar="URL", help="Such as serial:/dev/ttyAMA0:921600; or it is sought."
)
@pack_label(required=False)
@click.option("--hover-w", type=_TYPES["hover_w"], help="The whole aircraft's power in a hover.")
@click.option("--battery", type=_TYPES["battery"], metavar="N", help="Which of the autopilot's.")
@click.option("--board", metavar="PORT", help="Measure with the board, and not the power module.")
@click.option("--airframe", type=_TYPES["airframe"], help="Where no autopilot tells.")
@click.option("--firmware", type=choice_of(KnownFirmware), help="Likewise.")
@click.option("--system-id", type=click.IntRange(1, 254), help="On a link with several aircraft.")
@click.option("--signing-key-file", type=_KEY_FILE, help="For a signed link.")
@click.option("--yes", is_flag=True, help="Ask nothing. It implies neither of the next two.")
@click.option("--apply", is_flag=True, help="Make the changes on the autopilot, and restart it.")
@click.option("--force", is_flag=True, help="Replace files that exist, keeping a copy of each.")
@click.option("--out", type=FILE, required=True, help="The config; the rest goes beside it.")
def command(
    mavlink: str | None, yes: bool, apply: bool, force: bool, out: Path, **flags: Any
) -> None:
    """Write this aircraft's config, and set its autopilot up."""
    given = Given(endpoint=Endpoint.parse(mavlink) if mavlink else None, **flags)
    signing = signing_of(Mavlink(str(PI_UART), signing_key_file=given.signing_key_file))
    places, found = [given.endpoint] if given.endpoint else usual_places(), None
    try:
        found = find_autopilot(places, given.system_id, signing)
        print_table(handout.found_rows(found))
    except SilentError as error:
        if apply:
            raise
        print_warnings([f"{error}; --mavlink says where it is"])

    aircraft = interview(given, found, _take_default if yes else _prompt)
    _write(handout.files_for(aircraft, out), force, yes)
    if found is None:
        click.echo(f"Check mavlink.url in {out}, and run this again with the autopilot connected.")
        return
    if found.vehicle.firmware != "other":
        connect = partial(conversing, found.endpoint, found.vehicle.system_id, signing)
        _offer_changes(connect, aircraft.installations[0], apply, yes)
    click.echo(f"\nhybat doctor --config {out}")
    try:
        click.get_current_context().invoke(doctor.command, config_path=out)
    except click.exceptions.Exit as ending:  # the files are written, whatever it finds
        click.echo("Mend those problems, and run that again." if ending.exit_code else "Ready.")


def _prompt(key: str, question: str, default: Any = None) -> Any:
    return click.prompt(question, default, type=_TYPES[key])


def _take_default(key: str, question: str, default: Any = None) -> Any:
    if default:
        print_warnings([f"the {key} is taken to be {default}; if it is not, give --{key}"])
    return default


def _write(files: dict[Path, str], force: bool, yes: bool) -> None:
    clashes = [p for p, text in files.items() if not force and handout.would_lose(p, text)]
    if clashes and yes:
        raise InputError(f"{clashes[0]} exists, and nothing was written; --force replaces it")
    kept = [path for path in clashes if not click.confirm(f"{path} exists. Replace it?")]
    for path in (path for path in files if path not in kept):
        backup = handout.write(path, files[path])
        print_table([("Wrote", f"{path}" + f", and kept the old as {backup}" * bool(backup))])


def _offer_changes(connect: Connect, aircraft: Installation, apply: bool, yes: bool) -> None:
    if not (changes := find_changes(connect, aircraft)):
        click.echo("The autopilot needs no change.")
        return
    click.echo("\nThe autopilot needs these changes, and then a restart:")
    print_columns(changes.rows())
    click.echo("After them, it will arm only while hybat is running.")
    if apply or (not yes and click.confirm("Make them now, with the propellers off?")):
        make_changes(connect, aircraft, changes, click.echo)
    else:
        click.echo("Nothing was changed there. --apply makes them, or load the files yourself.")
