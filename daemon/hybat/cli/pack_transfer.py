"""`hybat pack export`, `import` and `book`: files out of the logbook, and into it."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click

from hybat.battery.chemistry import builtin_profile
from hybat.cli.log_options import log_choices
from hybat.cli.options import FILE
from hybat.cli.pack_options import OpenLogbook, with_logbook
from hybat.cli.printing import print_warnings
from hybat.errors import InputError
from hybat.logs.choices import Choices
from hybat.packs import changes
from hybat.packs.logbook import BookedPack
from hybat.packs.names import printable
from hybat.packs.records import MAX_TEXT_CHARACTERS, FlightEntry, PackRecord, Record
from hybat.plurals import counted
from hybat.report.pack_files import write_flights_csv, write_record_page
from hybat.storage.admission import faults_among, profile_in
from hybat.storage.battery_table import setup_of
from hybat.storage.files import refuse_overwriting
from hybat.storage.logbook_lines import is_export, read_export, write_export
from hybat.storage.pack_history import read_history
from hybat.storage.recording_format import Setup


@click.command("export")
@click.argument("file", type=FILE)
@click.option("--pack", "name", metavar="NAME", help="Export only this pack.")
@with_logbook
def export(logbook: OpenLogbook, file: Path, name: str | None) -> None:
    """Write the logbook to a file that `import` reads.

    If FILE ends in .csv, write a table of the flights. If it ends in .html, write a page to print.
    """
    book = logbook.book
    refuse_overwriting(file, [logbook.stored.file.path, logbook.config_path])
    packs = [book.find(name)] if name else list(book.packs.values())
    flights: list[tuple[FlightEntry, str | None]] = [(f, p.name) for p in packs for f in p.flights]
    flights += [] if name else [(flight, None) for flight in book.unassigned]
    match file.suffix.lower():
        case ".csv":
            write_flights_csv(flights, file)
        case ".html" | ".htm":
            write_record_page([(pack, logbook.fitness(pack)) for pack in packs], file, date.today())
        case _:
            write_export(book.records_of(packs[0]) if name else book, file)
    counts = f"{counted(len(packs), 'pack')} and {counted(len(flights), 'flight')}"
    click.echo(f"Wrote {counts} to {click.format_filename(file)}.", err=True)


@click.command("import")
@click.argument("file", type=FILE)
@with_logbook
def import_file(logbook: OpenLogbook, file: Path) -> None:
    """Merge an exported logbook into this one. A faulty file changes nothing.

    FILE may also be a packs/NAME.toml from an earlier version of hybat.
    """
    book = logbook.book
    records: Sequence[Record]
    if file.suffix.lower() == ".toml" and not is_export(file):
        record, flights = read_history(file, {pack.record.number for pack in book.packs.values()})
        is_known = record.name in book.packs and book.packs[record.name].label == record.label
        records = flights if is_known else [record, *flights]
    else:
        records = read_export(file)
    for _, fault in faults_among([each for each in records if book.under(each.key) != each], book):
        raise InputError(f"{file}: {fault}; nothing was imported")
    known = {record.key for record in book}
    news = logbook.write(records)
    added = [type(record) for record in news if record.key not in known]
    packs, flight_count = added.count(PackRecord), added.count(FlightEntry)
    others = counted(len(news) - packs - flight_count, "other change")
    click.echo(f"New: {counted(packs, 'pack')}, {counted(flight_count, 'flight')} and {others}.")


@click.command("book")
@click.argument("name")
@click.argument("logs", metavar="LOG...", type=click.Path(path_type=Path), nargs=-1, required=True)
@click.option("--aircraft", metavar="NAME", help="The name of the aircraft that flew them.")
@with_logbook
@log_choices
def book_logs(
    logbook: OpenLogbook, name: str, logs: tuple[Path, ...], aircraft: str | None, choices: Choices
) -> None:
    """Add old flight logs, or folders of them, to a pack's record. No flight is added twice."""
    from hybat.analysis.booking import flights_in  # slow to import
    from hybat.analysis.season import find_jobs
    from hybat.logs.source import NotALogError

    pack = logbook.book.find(name)
    setup, aircraft = (
        _setup_for(logbook, pack),
        aircraft and printable(aircraft, MAX_TEXT_CHARACTERS),
    )
    failures, booked = [], 0
    for path, is_meant_as_log in find_jobs(logs, lambda _: False):
        try:
            flights, warnings = flights_in(path, choices, pack, setup, aircraft)
            for _, fault in faults_among(flights, logbook.book):
                raise InputError(f"{path}: {fault}")
        except InputError as error:
            failures += [str(error)] * (is_meant_as_log or not isinstance(error, NotALogError))
            continue
        print_warnings(f"{click.format_filename(path)}: {warning}" for warning in warnings)
        click.echo(f"{click.format_filename(path)}: {_book(logbook, pack.name, flights)}")
        booked += 1
    if not booked:
        raise InputError("\n".join(["no log could be booked:", *(failures or ["none was found"])]))
    for failure in failures:
        click.echo(f"Not booked: {click.format_filename(failure)}", err=True)
    click.get_current_context().exit(1 if failures else 0)


def _setup_for(logbook: OpenLogbook, pack: BookedPack) -> Setup:
    """The engine's setup for old logs. It omits the pack's wear, which may have come later."""
    if logbook.config and logbook.packs:
        battery, profile, _ = logbook.packs.suited(pack)
        return setup_of(battery, profile, logbook.config.mission, logbook.config.alarms)
    if pack.profile_toml:
        return Setup(profile=profile_in(pack.profile_toml, f"the profile of {pack.name!r}"))
    label = pack.label
    return Setup(profile=builtin_profile(label.chemistry, label.cells, label.capacity_ah))


def _book(logbook: OpenLogbook, name: str, flights: Sequence[FlightEntry]) -> str:
    """Adds the flights to a pack, and says what was done. Known flights are only reassigned."""
    from hybat.analysis.booking import twins_of

    book, pack = logbook.book, logbook.book.packs[name]
    entries = [record for record in book if isinstance(record, FlightEntry)]
    twins = [twins_of(flight, entries, pack) for flight in flights]
    new = [flight for flight, found in zip(flights, twins, strict=True) if not found]
    moved = {twin.id: twin for found in twins for twin in found if book.owner_of(twin) != name}
    logbook.write([*new, *(changes.assignment(book, twin, pack) for twin in moved.values())])
    done = f"booked {counted(len(new), 'flight')}"
    done += f"; the logbook had {len(flights) - len(new)} already" * (len(new) < len(flights))
    return done + f", and {len(moved)} now belong to {name}" * bool(moved)


COMMANDS = export, import_file, book_logs
