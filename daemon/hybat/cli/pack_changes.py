"""`hybat pack add`, `set`, `use`, `retire`, `assign` and `forget`."""

import time
from contextlib import suppress
from pathlib import Path

import click

from hybat.battery.profile import ChemistryName
from hybat.cli.options import FILE, F, pack_label, with_options
from hybat.cli.pack_options import OpenLogbook, with_logbook
from hybat.cli.printing import print_warnings
from hybat.errors import AbortedError, InputError
from hybat.packs import changes
from hybat.packs.names import MAX_NUMBER
from hybat.packs.records import MAX_PROFILE_CHARACTERS, Nameplate, PackRecord, Record
from hybat.storage.aboard_files import Choice, save_choice
from hybat.storage.admission import profile_in
from hybat.storage.files import read_up_to
from hybat.storage.profile_file import load_profile

_CHANGES_WITHIN_S, _POLL_S = 10.0, 0.1


def _details(command: F) -> F:
    options = [
        click.option(
            "--number",
            type=click.IntRange(1, MAX_NUMBER),
            help="The number that chooses this pack in the ground station's parameter HB_PACK.",
        ),
        click.option(
            "--serial",
            help="A smart battery's serial number. hybat then recognises the pack by itself.",
        ),
        click.option(
            "--profile",
            type=FILE,
            help="The pack's own profile. It is kept in the logbook, and moves with the pack.",
        ),
    ]
    return with_options(command, options)


@click.command("add")
@click.argument("name")
@pack_label(required=False)
@_details
@with_logbook
def add(
    logbook: OpenLogbook,
    name: str,
    chemistry: ChemistryName | None,
    cells: int | None,
    capacity_ah: float | None,
    number: int | None,
    serial: str | None,
    profile: Path | None,
) -> None:
    """Add a pack. By default, its label comes from its profile, or else from the config."""
    usual = (
        Nameplate.of(load_profile(profile)) if profile else logbook.packs and logbook.packs.label
    )
    if usual:
        chemistry, cells = chemistry or usual.chemistry, cells or usual.cells
        capacity_ah = capacity_ah or usual.capacity_ah
    if not (chemistry and cells and capacity_ah):
        raise InputError("give --profile, or --chemistry, --cells and --capacity-ah")
    label = Nameplate(chemistry, cells, capacity_ah)
    record = changes.new_pack(logbook.book, name, label, number, serial)
    logbook.write([record, *_profile_records(logbook, record, profile)])
    click.echo(f"Added {record.name}, a {label}. Its number, for HB_PACK, is {record.number}.")


@click.command("set")
@click.argument("name")
@_details
@with_logbook
def set_details(
    logbook: OpenLogbook, name: str, number: int | None, serial: str | None, profile: Path | None
) -> None:
    """Change a pack's number, serial number or profile."""
    record = logbook.book.find(name).record
    records = _profile_records(logbook, record, profile)
    if number or serial is not None:
        records.append(changes.renumbered(logbook.book, record, number, serial))
    if not records:
        raise click.UsageError("Give --number, --serial or --profile.")
    logbook.write(records)
    click.echo(f"Changed {record.name}.")


@click.command("use")
@click.argument("name")
@with_logbook
def use(logbook: OpenLogbook, name: str) -> None:
    """Say which pack is aboard, until the next swap or power-up. Refused while armed."""
    from hybat.service.control_client import running_daemon  # slow to import

    (config, packs), pack = logbook.aircraft(), logbook.book.find(name)
    packs.suited(pack)
    with running_daemon(config, logbook.config_path) as client:
        if client:
            client.use(pack.name)
        else:
            choice = Choice(pack=pack.name, by="command line", configured=config.battery.name)
            save_choice(choice, logbook.stored.directory)
    deadline_s = time.monotonic() + _CHANGES_WITHIN_S
    # Wait for the daemon to restart with that pack.
    while client and time.monotonic() < deadline_s:
        with suppress(AbortedError), running_daemon(config, logbook.config_path) as later:
            if later and (aboard := later.status().aboard) and not aboard.is_changing:
                break
        time.sleep(_POLL_S)
    click.echo(f"{pack.name} is aboard{'' if client else ' when the daemon next starts'}.")
    print_warnings(["it is retired, so arming is denied"] * bool(pack.retirement))


@click.command("retire")
@click.argument("name")
@click.option("--reason", default="", help="Why, for the pack's record.")
@click.option("--undo", is_flag=True, help="Put it back into service.")
@with_logbook
def retire(logbook: OpenLogbook, name: str, reason: str, undo: bool) -> None:
    """Retire a pack. Its record is kept, and every aircraft with this logbook refuses to
    arm on it.
    """
    pack = logbook.book.find(name)
    logbook.write([changes.retirement(logbook.book, pack, not undo, reason)])
    click.echo(f"{pack.name} is {'back in service' if undo else 'retired'}.")


@click.command("assign")
@click.argument("name")
@click.argument("flights", metavar="FLIGHT...", nargs=-1, required=True)
@with_logbook
def assign(logbook: OpenLogbook, name: str, flights: tuple[str, ...]) -> None:
    """Assign flights to a pack. A FLIGHT is a flight's id, or the start of one."""
    book, pack = logbook.book, logbook.book.find(name)
    for record in logbook.write([changes.assignment(book, book.flight(f), pack) for f in flights]):
        click.echo(f"Flight {record.key.partition('/')[2]} is now of {pack.name}.")


@click.command("forget")
@click.argument("flights", metavar="FLIGHT...", nargs=-1, required=True)
@with_logbook
def forget(logbook: OpenLogbook, flights: tuple[str, ...]) -> None:
    """Stop counting flights for any pack, as after a sensor fault. `assign` undoes this."""
    book = logbook.book
    for record in logbook.write([changes.assignment(book, book.flight(f), None) for f in flights]):
        click.echo(f"Flight {record.key.partition('/')[2]} no longer counts.")


def _profile_records(logbook: OpenLogbook, record: PackRecord, path: Path | None) -> list[Record]:
    if path is None:
        return []
    load_profile(path)  # This raises any error with the file's name in it.
    toml = read_up_to(path, MAX_PROFILE_CHARACTERS + 1)
    label = record.label
    if len(toml) <= MAX_PROFILE_CHARACTERS:
        label = Nameplate.of(profile_in(toml, str(path)))
    return [changes.own_profile(logbook.book, record, toml, label)]


COMMANDS = add, set_details, use, retire, assign, forget
