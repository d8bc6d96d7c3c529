"""`hybat pack`: the group of commands, with `list` and `show`."""

from collections import Counter

import click
import msgspec

from hybat.cli import pack_changes, pack_transfer
from hybat.cli.options import json_option
from hybat.cli.pack_options import OpenLogbook, with_logbook
from hybat.cli.printing import print_columns, print_table, print_warnings
from hybat.packs.records import FlightEntry
from hybat.report import pack as shown
from hybat.service.aboard import standing_choice

_SHOWN_FLIGHTS = 20


@click.group("pack")
def command() -> None:
    """Keep the logbook of packs and their flights. It works with or without the daemon."""


@command.command("list")
@json_option
@with_logbook
def list_packs(logbook: OpenLogbook, as_json: bool) -> None:
    """List the packs, and the flights that are not yet assigned to one."""
    packs, unassigned = logbook.book.packs.values(), logbook.book.unassigned
    aboard = logbook.packs and logbook.packs.aboard(standing_choice(logbook.stored.directory))
    name, chosen_by = (aboard.name, aboard.chosen_by) if aboard else (None, None)
    numbers = Counter(pack.record.number for pack in packs)
    print_warnings(
        f"several packs have the number {number}; give one another with `hybat pack set`"
        for number, count in numbers.items()
        if count > 1
    )
    if as_json:
        listed = [shown.pack_json(pack, logbook.fitness(pack)) for pack in packs]
        flights = [shown.flight_json(flight, None) for flight in unassigned]
        _print_json(
            {"packs": listed, "aboard": name, "chosen_by": chosen_by, "unassigned": flights}
        )
        return
    rows = [shown.pack_row(pack, logbook.fitness(pack), pack.name == name) for pack in packs]
    if rows:
        print_columns([shown.PACKS_HEADER, *rows])
    else:
        click.echo("There is no pack yet. `hybat pack add NAME` adds one.")
    if name:
        click.echo(f"\n* Aboard: {name}, {shown.how_chosen(chosen_by)}.")
    if unassigned:
        click.echo("\nThese flights have no pack. Use `hybat pack assign NAME FLIGHT...`.")
        _print_flights(unassigned, "--json")


@command.command("show")
@click.argument("name")
@click.option(
    "--all", "shows_all", is_flag=True, help="Show every flight, and not only the latest 20."
)
@json_option
@with_logbook
def show(logbook: OpenLogbook, name: str, shows_all: bool, as_json: bool) -> None:
    """Show a pack's verdict and its flights."""
    pack = logbook.book.find(name)
    fitness = logbook.fitness(pack)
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
    """Prints with msgspec, since the standard library takes a second to indent a long logbook."""
    click.echo(msgspec.json.format(msgspec.json.encode(values)))


for _subcommand in *pack_changes.COMMANDS, *pack_transfer.COMMANDS:
    command.add_command(_subcommand)
