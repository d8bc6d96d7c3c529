"""`hybat dashboard`."""

import ipaddress
import time
from collections.abc import Awaitable
from contextlib import closing
from pathlib import Path

import click

from hybat import ground
from hybat.cli.broker_options import broker_options
from hybat.cli.options import FILE, PORT, Number
from hybat.errors import InputError
from hybat.ground.database import USUAL_CAP_MIB, Database, usual_folder
from hybat.ground.feed import follow
from hybat.ground.fleet import Fleet
from hybat.ground.logbook_relay import GroundLogbook, LogbookRelay
from hybat.ground.pack_chooser import PackChooser
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.connection import until_one_ends
from hybat.service.process import configure_logging, run_until_signalled
from hybat.service.secret_files import secret_in

_DATABASE_NAME = "ground.sqlite"


def _ip_address(_: click.Context, __: click.Parameter, text: str) -> str:
    try:
        return str(ipaddress.ip_address(text.strip("[]")))
    except ValueError:
        raise click.BadParameter(
            "it must be an IP address of this computer, or 0.0.0.0 for all of them."
        ) from None


@click.command("dashboard", context_settings={"show_default": True})
@broker_options
@click.option("--port", type=PORT, default=8370, help="The page's port; 0 takes a free one.")
@click.option(
    "--listen",
    metavar="ADDRESS",
    default="127.0.0.1",
    callback=_ip_address,
    help="The address to serve on. 0.0.0.0 lets other devices read the page, with no password.",
)
@click.option(
    *("--secret-file", "secret_files"),
    type=FILE,
    multiple=True,
    help="A file with an aircraft's command secret, which lets the ground station exchange "
    "logbook entries with it. Repeat it for several aircraft.",
)
@click.option(
    "--choose-packs",
    is_flag=True,
    help="Let anyone who has the printed link choose which pack is aboard. Needs --secret-file.",
)
@click.option(
    *("--database", "database_path"),
    type=FILE,
    help="Where flights, alarms and the logbook are kept: by default "
    f"~/.local/share/hybat/{_DATABASE_NAME}.",
)
@click.option(
    "--database-mib",
    type=Number(1),
    default=USUAL_CAP_MIB,
    help="Beyond this size, the oldest flights are dropped.",
)
@click.option(
    "--logbook",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for a copy of the logbook, which `hybat pack --directory` reads. By "
    "default, it is the database's folder.",
)
def command(
    broker: Broker,
    port: int,
    listen: str,
    secret_files: tuple[Path, ...],
    choose_packs: bool,
    database_path: Path | None,
    database_mib: float,
    logbook: Path | None,
) -> None:
    """Serve a page of every aircraft on an MQTT broker, with its map, flights and packs."""
    if not ground.is_installed():
        raise InputError(f"the dashboard {ground.NEEDS_EXTRA}")
    if choose_packs and not secret_files:
        raise InputError("--choose-packs needs --secret-file")
    secrets = [secret_in(path) for path in secret_files]
    chooser = PackChooser(broker, secrets) if choose_packs else None
    fleet = _open_fleet(database_path, database_mib)
    with closing(fleet.database):
        folder = logbook or (database_path.parent if database_path else usual_folder())
        store = GroundLogbook(fleet.database, folder)
        configure_logging()
        run_until_signalled(_serve(broker, listen, port, secrets, fleet, store, chooser))


def _open_fleet(path: Path | None, cap_mib: float) -> Fleet:
    """Opens the database. If the default one fails, the live page still runs, without history."""
    try:
        fleet = Fleet(Database(path or usual_folder() / _DATABASE_NAME, cap_mib))
    except InputError as error:
        if path:
            raise
        fleet = Fleet(Database(None, cap_mib))
        fleet.standing_notice = f"Nothing is being kept: {error}. Give another --database."
        click.echo(fleet.standing_notice, err=True)
    fleet.recall(time.monotonic())
    return fleet


async def _serve(
    broker: Broker,
    address: str,
    port: int,
    secrets: list[str],
    fleet: Fleet,
    store: GroundLogbook,
    chooser: PackChooser | None,
) -> None:
    from hybat.ground.server import serving  # It needs hybat[ground].

    async with serving(fleet, address, port, store.book, chooser) as url:
        click.echo(f"The ground page is at {url} until you press Ctrl-C.")
        if chooser:
            click.echo(f"To choose packs, open this once in each browser: {url}#key={chooser.key}")
        jobs: list[Awaitable[object]] = [follow(broker, fleet), store.keep_reading()]
        if secrets:
            jobs.append(LogbookRelay(broker, secrets, store).run())
        await until_one_ends(*jobs)
