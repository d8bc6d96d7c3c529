"""`hybat demo`: the real daemon against the simulated aircraft, watched over MQTT."""

import sys
import tempfile
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import Any, TypeAlias

import click
import msgspec

from hybat import ground
from hybat.cli.broker_options import host_and_port
from hybat.cli.options import PORT, Number
from hybat.errors import InputError
from hybat.ground.feed import follow
from hybat.ground.fleet import Fleet
from hybat.links.mqtt.broker import Broker
from hybat.links.mqtt.client import Client
from hybat.links.mqtt.connection import until_one_ends
from hybat.links.mqtt.faults import MqttError
from hybat.mission.failsafe import Actions
from hybat.mission.requirements import Mission
from hybat.report.demo import DemoView, PublishedVerdict, open_view
from hybat.service.config import with_files
from hybat.service.daemon import Daemon
from hybat.service.process import run_until_signalled, silence_logging
from hybat.service.settings import Config, Mavlink, Mqtt, SourceSettings, Storage
from hybat.sim.aircraft import AircraftSpec, SimulatedAircraft
from hybat.sim.job import SurveyJob
from hybat.sim.server import LOOPBACK, SimServer
from hybat.sim.story import Story
from hybat.snapshot import Snapshot
from hybat.storage.battery_table import Battery

_WRONG_SOC = 0.2
_VEHICLE = "demo"
_AIRCRAFT = AircraftSpec.hybrid(job=SurveyJob())
_MISSION = Mission(
    hover_w=_AIRCRAFT.hover_w,
    landing_s=60.0,
    hybrid=True,
    fuel_l_per_h=_AIRCRAFT.hover_fuel_l_per_h,
)
_STATE, _VERDICT = f"hybat/{_VEHICLE}/state", f"hybat/{_VEHICLE}/preflight"

_Part: TypeAlias = Callable[[], Coroutine[Any, Any, None]]


@click.command("demo")
@click.option("--seconds", type=Number(1), help="Fit the flight into this time, and then end.")
@click.option(
    "--mqtt",
    metavar="HOST:PORT",
    callback=host_and_port,
    help="Use this MQTT broker, in place of the built-in one.",
)
@click.option("--port", type=PORT, default=0, help="The ground page's port: a free one by default.")
def command(seconds: float | None, mqtt: tuple[str, int] | None, port: int) -> None:
    """Watch hybat on a simulated flight. Needs no hardware, broker or config.

    In a terminal it waits on the ground while you open the page, and runs on after the landing,
    until Ctrl-C.
    """
    silence_logging()
    run_until_signalled(_demo(seconds, Broker(*mqtt) if mqtt else None, port))


async def _demo(seconds: float | None, broker: Broker | None, page_port: int) -> None:
    from hybat.sim.broker import embedded_broker, free_port  # slow to import

    async with AsyncExitStack() as stack:
        if broker is None:
            broker = Broker(LOOPBACK, free_port())
            await stack.enter_async_context(embedded_broker(broker.port))
        server = stack.enter_context(SimServer(SimulatedAircraft(_AIRCRAFT), speed=1.0))
        story = Story(server, seconds, is_watching=sys.stdout.isatty())
        config = _config(server, broker, stack.enter_context(tempfile.TemporaryDirectory()))
        daemon = Daemon(with_files(config), keeps_files=False)
        parts: list[_Part] = [daemon.run, server.run, story.run]
        page = f"There is no ground page: it {ground.NEEDS_EXTRA}."
        if ground.is_installed():
            from hybat.ground.server import serving

            url = await stack.enter_async_context(serving(fleet := Fleet(), LOOPBACK, page_port))
            page = f"Open the ground page: {url}#aircraft={_VEHICLE}"
            parts.append(partial(follow, broker, fleet, tries_mqtt_5=False))
        try:
            async with Client(broker) as client:
                await client.subscribe((_STATE, 0), (_VERDICT, 0))
                with open_view(story, _WRONG_SOC, broker.address, page) as view:
                    await until_one_ends(*(part() for part in parts), _watch(client, view))
        except MqttError as error:
            raise InputError(f"MQTT at {broker.address}: {error}") from error


def _config(server: SimServer, broker: Broker, directory: str) -> Config:
    pack = server.aircraft.spec.pack
    return Config(
        Battery("lipo", pack.cells, pack.capacity_ah, initial_soc=_WRONG_SOC),
        SourceSettings("board", port=server.port),
        mission=_MISSION,
        actions=Actions(home_or_land_on=("generator_lost",)),
        mavlink=Mavlink(server.mavlink_url),
        mqtt=Mqtt(host=broker.host, port=broker.port, vehicle=_VEHICLE),
        storage=Storage(directory),
    )


async def _watch(client: Client, view: DemoView) -> None:
    async for message in client.messages():
        with suppress(msgspec.DecodeError):  # Other programs may publish on the user's own broker.
            if message.topic == _VERDICT:
                view.verdict = msgspec.json.decode(message.payload, type=PublishedVerdict)
            else:
                view.show(msgspec.json.decode(message.payload, type=Snapshot))
