"""`hybat pack add`, `set`, `use`, `retire`, `assign` and `forget`."""

import time
from contextlib import suppress
from pathlib import Path

import click

from hybat.battery.profile import ChemistryName
from hybat.cli.options import FILE, F, pack_label, with_options
from hybat.cli.pack_options import Shelf, with_shelf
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
        click.option("--number", type=click.IntRange(1, MAX_NUMBER), help="Its value of HB_PACK."),
        click.option("--serial", help="A smart battery's serial number, which then chooses it."),
        click.option("--profile", type=FILE, help="Its own profile, which travels with it."),
    ]
    return with_options(command, options)


@click.command("add")
@click.argument("name")
@pack_label(required=False)
@_details
@with_shelf
def add(
    shelf: Shelf,
    name: str,
    chemistry: ChemistryName | None,
    cells: int | None,
    capacity_ah: float | None,
    number: int | None,
    serial: str | None,
    profile: Path | None,
) -> None:
    """Add a pack. Its label is by default its profile's, or else the config's."""
    usual = Nameplate.of(load_profile(profile)) if profile else shelf.packs and shelf.packs.label
    if usual:
        chemistry, cells = chemistry or usual.chemistry, cells or usual.cells
        capacity_ah = capacity_ah or usual.capacity_ah
    if not (chemistry and cells and capacity_ah):
        raise InputError("give --profile, or --chemistry, --cells and --capacity-ah")
    label = Nameplate(chemistry, cells, capacity_ah)
    record = changes.new_pack(shelf.book, name, label, number, serial)
    shelf.write([record, *_profile_records(shelf, record, profile)])
    click.echo(f"Added {record.name}, a {label}. Its number, for HB_PACK, is {record.number}.")


@click.command("set")
@click.argument("name")
@_details
@with_shelf
def set_details(
    shelf: Shelf, name: str, number: int | None, serial: str | None, profile: Path | None
) -> None:
    """Change a pack's number, serial number or profile."""
    record = shelf.book.find(name).record
    records = _profile_records(shelf, record, profile)
    if number or serial is not None:
        records.append(changes.renumbered(shelf.book, record, number, serial))
    if not records:
        raise click.UsageError("Give --number, --serial or --profile.")
    shelf.write(records)
    click.echo(f"Changed {record.name}.")


@click.command("use")
@click.argument("name")
@with_shelf
def use(shelf: Shelf, name: str) -> None:
    """Say which pack is aboard, until the next swap or power-up. Never while armed."""
    from hybat.service.control_client import running_daemon  # slow to import

    (config, packs), pack = shelf.aircraft(), shelf.book.find(name)
    packs.suited(pack)
    with running_daemon(config, shelf.config_path) as client:
        if client:
            client.use(pack.name)
        else:
            choice = Choice(pack=pack.name, by="command line", configured=config.battery.name)
            save_choice(choice, shelf.stored.directory)
    deadline_s = time.monotonic() + _CHANGES_WITHIN_S
    while client and time.monotonic() < deadline_s:  # until it has started again for that pack
        with suppress(AbortedError), running_daemon(config, shelf.config_path) as later:
            if later and (aboard := later.status().aboard) and not aboard.is_changing:
                break
        time.sleep(_POLL_S)
    click.echo(f"{pack.name} is aboard{'' if client else ' when the daemon next starts'}.")
    print_warnings(["it is retired, so arming is denied"] * bool(pack.retirement))


@click.command("retire")
@click.argument("name")
@click.option("--reason", default="", help="For its record.")
@click.option("--undo", is_flag=True, help="Put it back into service.")
@with_shelf
def retire(shelf: Shelf, name: str, reason: str, undo: bool) -> None:
    """Retire a pack. It keeps its record, and is a no-go wherever the logbook goes."""
    pack = shelf.book.find(name)
    shelf.write([changes.retirement(shelf.book, pack, not undo, reason)])
    click.echo(f"{pack.name} is {'back in service' if undo else 'retired'}.")


@click.command("assign")
@click.argument("name")
@click.argument("flights", metavar="FLIGHT...", nargs=-1, required=True)
@with_shelf
def assign(shelf: Shelf, name: str, flights: tuple[str, ...]) -> None:
    """Say that flights were this pack's. A FLIGHT is an id, or the start of one."""
    book, pack = shelf.book, shelf.book.find(name)
    for record in shelf.write([changes.assignment(book, book.flight(f), pack) for f in flights]):
        click.echo(f"Flight {record.key.partition('/')[2]} is now of {pack.name}.")


@click.command("forget")
@click.argument("flights", metavar="FLIGHT...", nargs=-1, required=True)
@with_shelf
def forget(shelf: Shelf, flights: tuple[str, ...]) -> None:
    """Let flights count for no pack, as after a sensor's fault. `assign` brings them back."""
    book = shelf.book
    for record in shelf.write([changes.assignment(book, book.flight(f), None) for f in flights]):
        click.echo(f"Flight {record.key.partition('/')[2]} no longer counts.")


def _profile_records(shelf: Shelf, record: PackRecord, path: Path | None) -> list[Record]:
    if path is None:
        return []
    load_profile(path)  # for its errors, which name the file
    toml = read_up_to(path, MAX_PROFILE_CHARACTERS + 1)
    label = record.label
    if len(toml) <= MAX_PROFILE_CHARACTERS:
        label = Nameplate.of(profile_in(toml, str(path)))
    return [changes.own_profile(shelf.book, record, toml, label)]


COMMANDS = add, set_details, use, retire, assign, forget
