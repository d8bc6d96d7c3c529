"""`hybat dashboard`."""

import ipaddress

import click

from hybat import ground
from hybat.cli.broker_options import broker_options
from hybat.cli.options import PORT
from hybat.errors import InputError
from hybat.ground.feed import follow
from hybat.ground.fleet import Fleet
from hybat.links.mqtt.broker import Broker
from hybat.service.process import configure_logging, run_until_signalled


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
def command(broker: Broker, port: int, listen: str) -> None:
    """Serve a read-only page of every aircraft on an MQTT broker."""
    if not ground.is_installed():
        raise InputError(f"the dashboard {ground.NEEDS_EXTRA}")
    configure_logging()
    run_until_signalled(_serve(broker, listen, port))


async def _serve(broker: Broker, address: str, port: int) -> None:
    from hybat.ground.server import serving  # needs the extra

    fleet = Fleet()
    async with serving(fleet, address, port) as url:
        click.echo(f"The ground page is at {url} until you press Ctrl-C.")
        await follow(broker, fleet)
