"""`hybat pack`: the commands, and the two that only read."""

from collections import Counter

import click
import msgspec

from hybat.cli import pack_changes, pack_transfer
from hybat.cli.options import json_option
from hybat.cli.pack_options import Shelf, with_shelf
from hybat.cli.printing import print_columns, print_table, print_warnings
from hybat.packs.records import FlightEntry
from hybat.report import pack as shown
from hybat.service.aboard import standing_choice

_SHOWN_FLIGHTS = 20


@click.group("pack")
def command() -> None:
    """The logbook: packs, their flights and their verdicts. The daemon may be running or not."""


@command.command("list")
@json_option
@with_shelf
def list_packs(shelf: Shelf, as_json: bool) -> None:
    """List the packs, and the flights that are of none yet."""
    packs, unassigned = shelf.book.packs.values(), shelf.book.unassigned
    aboard = shelf.packs and shelf.packs.aboard(standing_choice(shelf.stored.directory))
    name, chosen_by = (aboard.name, aboard.chosen_by) if aboard else (None, None)
    numbers = Counter(pack.record.number for pack in packs)
    print_warnings(
        f"several packs have the number {number}; give one another with `hybat pack set`"
        for number, count in numbers.items()
        if count > 1
    )
    if as_json:
        listed = [shown.pack_json(pack, shelf.fitness(pack)) for pack in packs]
        flights = [shown.flight_json(flight, None) for flight in unassigned]
        _print_json(
            {"packs": listed, "aboard": name, "chosen_by": chosen_by, "unassigned": flights}
        )
        return
    rows = [shown.pack_row(pack, shelf.fitness(pack), pack.name == name) for pack in packs]
    if rows:
        print_columns([shown.PACKS_HEADER, *rows])
    else:
        click.echo("There is no pack yet. `hybat pack add NAME` adds one.")
    if name:
        click.echo(f"\n* Aboard: {name}, {shown.how_chosen(chosen_by)}.")
    if unassigned:
        click.echo("\nNo pack was chosen for these. `hybat pack assign NAME FLIGHT...` names it.")
        _print_flights(unassigned, "--json")


@command.command("show")
@click.argument("name")
@click.option("--all", "shows_all", is_flag=True, help="Every flight, and not only the latest.")
@json_option
@with_shelf
def show(shelf: Shelf, name: str, shows_all: bool, as_json: bool) -> None:
    """Show a pack's verdict and its flights."""
    pack = shelf.book.find(name)
    fitness = shelf.fitness(pack)
    if as_json:
        flights = [shown.flight_json(flight, pack.name) for flight in pack.flights]
        _print_json(shown.pack_json(pack, fitness) | {"flights": flights})
        return
    print_table(shown.record_rows(pack, fitness))
    if pack.flights:
        click.echo()
        _print_flights(pack.flights, None if shows_all else "--all")


def _print_flights(flights: list[FlightEntry], flag_for_all: str | None) -> None:
    latest = flights[-_SHOWN_FLIGHTS:] if flag_for_all else flights
    print_columns([shown.FLIGHTS_HEADER, *map(shown.flight_row, latest)])
    if len(latest) < len(flights):
        click.echo(f"These are the last {len(latest)} of {len(flights)}; {flag_for_all} gives all.")


def _print_json(values: object) -> None:
    """The standard library would take a second to indent a long logbook."""
    click.echo(msgspec.json.format(msgspec.json.encode(values)))


for _subcommand in *pack_changes.COMMANDS, *pack_transfer.COMMANDS:
    command.add_command(_subcommand)
