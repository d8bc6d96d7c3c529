"""`hybat dashboard`."""

import ipaddress
from collections.abc import Awaitable
from pathlib import Path

import click

from hybat import ground
from hybat.cli.broker_options import broker_options
from hybat.cli.options import FILE, PORT
from hybat.errors import InputError
from hybat.ground.feed import follow
from hybat.ground.fleet import Fleet
from hybat.ground.logbook_relay import FolderStore, LogbookRelay, usual_folder
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.connection import until_one_ends
from hybat.service.process import configure_logging, run_until_signalled
from hybat.service.secret_files import secret_in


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
    help="0.0.0.0 lets other devices read the page, with no password.",
)
@click.option(
    *("--secret-file", "secret_files"),
    type=FILE,
    multiple=True,
    help="The aircraft's command secret, to pass the logbook between them. Repeat it for several.",
)
@click.option(
    "--logbook",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder of the ground's copy: by default ~/.local/share/hybat.",
)
def command(
    broker: Broker, port: int, listen: str, secret_files: tuple[Path, ...], logbook: Path | None
) -> None:
    """Serve a read-only page of every aircraft on an MQTT broker."""
    if not ground.is_installed():
        raise InputError(f"the dashboard {ground.NEEDS_EXTRA}")
    if logbook and not secret_files:
        raise InputError("--logbook needs --secret-file")
    secrets = [secret_in(path) for path in secret_files]
    store = FolderStore(logbook or usual_folder()) if secrets else None
    configure_logging()
    run_until_signalled(_serve(broker, listen, port, secrets, store))


async def _serve(
    broker: Broker, address: str, port: int, secrets: list[str], store: FolderStore | None
) -> None:
    from hybat.ground.server import serving  # needs the extra

    fleet = Fleet()
    async with serving(fleet, address, port) as url:
        click.echo(f"The ground page is at {url} until you press Ctrl-C.")
        jobs: list[Awaitable[object]] = [follow(broker, fleet)]
        if store:
            jobs += LogbookRelay(broker, secrets, store).run(), store.keep_reading()
        await until_one_ends(*jobs)
