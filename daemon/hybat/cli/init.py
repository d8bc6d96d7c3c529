"""`hybat init`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from hybat.battery.profile import ChemistryName
from hybat.cli import doctor
from hybat.cli.init_undo import undo_changes
from hybat.cli.options import CAPACITY_AH, CELLS, FILE, Number, choice_of, pack_label
from hybat.cli.printing import print_columns, print_table, print_warnings
from hybat.errors import AbortedError, InputError
from hybat.links.mavlink.frames import Signing
from hybat.links.transport import Endpoint
from hybat.mission.autopilot_setup import pack_too_small
from hybat.mission.vehicle import Airframe
from hybat.packs.names import checked_name
from hybat.setup import handout
from hybat.setup.changes import Transaction, find_changes
from hybat.setup.conversation import SilentError, conversing
from hybat.setup.discovery import Found, find_autopilot, signing_from, usual_places
from hybat.setup.first_pack import add_first_pack
from hybat.setup.interview import AircraftDescription, Given, KnownFirmware, interview
from hybat.setup.undo_file import VERSION, Undo, undo_path

_TYPES: dict[str, Any] = {
    "chemistry": choice_of(ChemistryName),
    "cells": CELLS,
    "capacity_ah": CAPACITY_AH,
    "hover_w": Number(0, 1e5),
    "cruise_w": Number(0, 1e5),
    "airframe": choice_of(Airframe),
    "battery": click.IntRange(1, 256),  # PX4 numbers a CAN battery by its node id.
}
# The warning that `--yes` prints when it answers a yes-or-no question by itself.
_ASSUMED = {
    ("hybrid", True): "it is taken to be a hybrid, since a generator or fuel is reported; "
    "if it is not, give --no-hybrid",
    ("hybrid", False): "it is taken to have no generator, since none is reported; "
    "if it has one, give --hybrid",
    ("home_or_land", False): "a generator that stops will only raise an alarm; "
    "with --home-or-land, hybat also asks for a return or a landing",
}
_KEY_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True)


@click.command("init")
@click.option(
    "--mavlink",
    metavar="URL",
    help="The link to the autopilot, such as serial:/dev/ttyAMA0:921600. By default, the "
    "usual ports are tried.",
)
@pack_label(required=False)
@click.option(
    "--pack", "pack_name", metavar="NAME", help="A name for the first pack in the logbook."
)
@click.option(
    "--hover-w",
    type=_TYPES["hover_w"],
    help="The power that the whole aircraft takes in a hover, in watts.",
)
@click.option(
    "--cruise-w",
    type=_TYPES["cruise_w"],
    help="For a VTOL: its power in level flight on the wing, in watts.",
)
@click.option("--height-m", type=Number(1, 10_000), help="How high it flies: 60 by default.")
@click.option("--hybrid/--no-hybrid", default=None, help="Whether it has a generator.")
@click.option(
    "--home-or-land/--no-home-or-land",
    default=None,
    help="Whether to request a return or a landing when the generator stops.",
)
@click.option(
    "--battery",
    type=_TYPES["battery"],
    metavar="N",
    help="The number of the autopilot's battery monitor to use.",
)
@click.option(
    "--board",
    metavar="PORT",
    help="Measure with hybat's board on this serial port, in place of the autopilot's power "
    "module.",
)
@click.option(
    "--airframe",
    type=_TYPES["airframe"],
    help="The kind of aircraft, if no autopilot is connected.",
)
@click.option(
    "--firmware",
    type=choice_of(KnownFirmware),
    help="The autopilot's firmware, if it is not connected.",
)
@click.option(
    "--system-id",
    type=click.IntRange(1, 254),
    help="The autopilot's MAVLink system id, if several aircraft share the link.",
)
@click.option(
    "--signing-key-file",
    type=_KEY_FILE,
    help="A file with the MAVLink signing key, if the link is signed.",
)
@click.option("--yes", is_flag=True, help="Ask nothing. This implies neither --apply nor --force.")
@click.option("--apply", is_flag=True, help="Make the changes on the autopilot, and restart it.")
@click.option("--force", is_flag=True, help="Replace files that exist, keeping a copy of each.")
@click.option(
    "--undo",
    is_flag=True,
    help="Put back what --apply changed on the autopilot, and do nothing else.",
)
@click.option(
    "--out",
    type=FILE,
    required=True,
    help="The config file to write. The files for the autopilot go in the same folder.",
)
def command(
    mavlink: str | None, yes: bool, apply: bool, force: bool, undo: bool, out: Path, **flags: Any
) -> None:
    """Write this aircraft's config, and set its autopilot up."""
    pack_name = (typed := flags.pop("pack_name")) and checked_name(typed)
    given = Given(endpoint=Endpoint.parse(mavlink) if mavlink else None, **flags)
    if undo and apply:
        raise click.UsageError("Give either --undo or --apply.")
    if undo:
        undo_changes(given, undo_path(out), yes)
        return
    signing = signing_from(given.signing_key_file)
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
    _add_pack(out, pack_name)
    print_table(handout.landing_rows(aircraft))
    print_warnings(f"{f.text}. {f.remedy}" for f in pack_too_small(aircraft.installations[0]))
    if found is None:
        click.echo(f"Check mavlink.url in {out}, and run this again with the autopilot connected.")
        return
    if found.vehicle.firmware != "other":
        _offer_changes(found, signing, aircraft, out, apply, yes)
    click.echo(f"\nhybat doctor --config {out}")
    try:
        click.get_current_context().invoke(doctor.command, config_path=out)
    # The files have been written, whatever the doctor finds.
    except click.exceptions.Exit as ending:
        click.echo(
            "Fix those problems, and run that command again." if ending.exit_code else "Ready."
        )


def _prompt(key: str, question: str, default: Any = None) -> Any:
    if isinstance(default, bool):
        return click.confirm(f"{question}?", default)
    return click.prompt(question, default, type=_TYPES[key])


def _take_default(key: str, question: str, default: Any = None) -> Any:
    if isinstance(default, bool):
        print_warnings([_ASSUMED[key, default]])
    elif default:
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


def _add_pack(config_path: Path, name: str | None) -> None:
    try:
        if pack := add_first_pack(config_path, name):
            print_table([("Logbook", f"added {pack.name}; `hybat pack add NAME` adds another")])
    except InputError as error:
        print_warnings([f"no pack was added to the logbook: {error}"])


def _offer_changes(
    found: Found,
    signing: Signing | None,
    aircraft: AircraftDescription,
    out: Path,
    apply: bool,
    yes: bool,
) -> None:
    installation, system_id = aircraft.installations[0], found.vehicle.system_id
    connect = partial(conversing, found.endpoint, system_id, signing)
    changes = find_changes(connect, installation)
    if changes.obstacle:
        if apply:
            raise AbortedError(f"nothing was changed on the autopilot: {changes.obstacle}")
        print_warnings([f"do not load the files into the autopilot: {changes.obstacle}"])
        return
    if not changes:
        click.echo("The autopilot needs no change.")
        return
    click.echo("\nThe autopilot needs these changes, and then a restart:")
    print_columns(changes.rows())
    click.echo("After them, it will arm only while hybat is running.")
    if not (apply or (not yes and click.confirm("Make them now, with the propellers off?"))):
        click.echo(
            "The autopilot was not changed. Give --apply to make the changes, or load the "
            "files yourself."
        )
        return
    blank = Undo(
        version=VERSION,
        firmware=installation.firmware,
        system_id=installation.system_id,
        hardware_id=found.hardware_id,
        url=str(found.endpoint),
        script="untouched",
        parameter=(),
        signing_key_file=aircraft.given.signing_key_file,
    )
    Transaction(connect, installation, blank, undo_path(out), click.echo).make(changes)
    click.echo(f"To put it all back: hybat init --undo --out {out}")
