"""`hybat send`."""

import asyncio
import re
from functools import partial
from pathlib import Path

import click
import msgspec

from hybat.cli.broker_options import broker_options
from hybat.cli.options import FILE, Number, choice_of, json_option
from hybat.cli.routine import stopping_on_signals
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.commands import CommandName, Reply
from hybat.links.mqtt.sender import Sender
from hybat.packs.names import checked_name
from hybat.service.secret_files import secret_in
from hybat.service.settings import VEHICLE_PATTERN

_ROUTINES = "preflight-measure", "calibrate-quick"


def _vehicle(_: click.Context, __: click.Parameter, text: str) -> str:
    if not (re.match(VEHICLE_PATTERN, text) and text == text.encode(errors="replace").decode()):
        raise click.BadParameter("it must be the vehicle's mqtt.vehicle, without / + or #.")
    return text


@click.command("send")
@click.argument("name", type=choice_of(CommandName))
@broker_options
@click.option(
    "--vehicle",
    required=True,
    callback=_vehicle,
    help="The vehicle's name: mqtt.vehicle in its config.",
)
@click.option(
    "--secret-file", type=FILE, required=True, help="A file with the vehicle's command secret."
)
@click.option("--pack", metavar="NAME", help="For use-pack: the pack's name or number.")
@click.option(
    "--timeout-s",
    type=Number(0.1, 600),
    default=10.0,
    help="How many seconds to wait for each answer: 10 by default.",
)
@json_option
def command(
    name: CommandName,
    broker: Broker,
    vehicle: str,
    secret_file: Path,
    pack: str | None,
    timeout_s: float,
    as_json: bool,
) -> None:
    """Send a vehicle a command over MQTT. Exits 0 when it is done, or the verdict is go."""
    if (name == "use-pack") != (pack is not None):
        raise click.UsageError("use-pack needs --pack, and no other command takes it.")
    pack = None if pack is None else checked_name(pack)
    sender = Sender(broker, vehicle, secret_in(secret_file), timeout_s, partial(_show, as_json))
    with stopping_on_signals():
        try:
            reply = asyncio.run(sender.send(name, pack))
        except KeyboardInterrupt:
            if name in _ROUTINES and sender.is_awaiting_a_reply:
                asyncio.run(sender.send("abort"))
            raise
    if as_json:
        click.echo(msgspec.json.encode(reply))
    click.get_current_context().exit(0 if reply.status == "done" else 1)


def _show(on_stderr: bool, reply: Reply) -> None:
    # Anyone on the broker may have sent it.
    text = "".join(c if c.isprintable() else "?" for c in reply.text)
    click.echo(f"{reply.status.capitalize()}: {text}", err=on_stderr)
