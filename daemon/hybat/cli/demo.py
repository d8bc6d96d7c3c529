"""`hybat demo`: the real daemon against the simulated aircraft, watched over MQTT."""

import asyncio
import tempfile
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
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
from hybat.links.mqtt.faults import MqttError
from hybat.mission.requirements import Mission, Stage
from hybat.report.demo import DemoView, open_view
from hybat.service.config import with_files
from hybat.service.daemon import Daemon
from hybat.service.process import run_until_signalled, silence_logging
from hybat.service.settings import Config, Mavlink, Mqtt, Source, Storage
from hybat.sim.aircraft import Aircraft, AircraftSpec
from hybat.sim.server import LOOPBACK, SimServer
from hybat.snapshot import Snapshot
from hybat.storage.battery_table import Battery

_STORY_S = 910.0  # from the first sample until just after the landing
_SPEED_RANGE = (2.0, 80.0)
_WRONG_SOC = 0.2
_VEHICLE = "demo"
_AIRCRAFT = AircraftSpec.hybrid()
_MISSION = Mission(
    stage=(
        Stage("take-off", 30.0, load_c=2.0, during="take_off"),
        Stage("cruise", 600.0, load_c=0.1, during="cruise"),
    ),
    hover_w=_AIRCRAFT.hover_w,
    landing_s=60.0,
    hybrid=True,
)

_Job: TypeAlias = Callable[[], Coroutine[Any, Any, None]]


@click.command("demo")
@click.option("--seconds", type=Number(1), default=45.0, help="How long it runs: 45 by default.")
@click.option("--mqtt", metavar="HOST:PORT", callback=host_and_port, help="Use your own broker.")
@click.option("--port", type=PORT, default=0, help="The ground page's port: a free one by default.")
def command(seconds: float, mqtt: tuple[str, int] | None, port: int) -> None:
    """Watch hybat on a simulated flight. Needs no hardware, broker or config."""
    silence_logging()
    run_until_signalled(_demo(seconds, Broker(*mqtt) if mqtt else None, port))


async def _demo(seconds: float, broker: Broker | None, page_port: int) -> None:
    from hybat.sim.broker import embedded_broker, free_port  # slow to import

    speed = min(max(_STORY_S / seconds, _SPEED_RANGE[0]), _SPEED_RANGE[1])
    async with AsyncExitStack() as stack:
        if broker is None:
            broker = Broker(LOOPBACK, free_port())
            await stack.enter_async_context(embedded_broker(broker.port))
        server = stack.enter_context(SimServer(Aircraft(_AIRCRAFT), speed))
        config = _config(server, broker, stack.enter_context(tempfile.TemporaryDirectory()))
        daemon = Daemon(with_files(config), keeps_files=False)
        jobs: list[_Job] = [daemon.run, server.run]
        page = f"There is no ground page: it {ground.NEEDS_EXTRA}."
        if ground.is_installed():
            from hybat.ground.server import serving

            url = await stack.enter_async_context(serving(fleet := Fleet(), LOOPBACK, page_port))
            page = f"Open the ground page: {url}#aircraft={_VEHICLE}"
            jobs.append(partial(follow, broker, fleet, tries_mqtt_5=False))
        try:
            async with Client(broker) as client:
                await client.subscribe((f"hybat/{_VEHICLE}/state", 0))
                with open_view(server, speed, _WRONG_SOC, broker.address, page) as view:
                    loop = asyncio.get_running_loop()
                    loop.call_later(seconds / 2, _fail_generator, server.aircraft)
                    await _run_for(seconds, [*jobs, partial(_watch, client, view)])
        except MqttError as error:
            raise InputError(f"MQTT at {broker.address}: {error}") from error


def _config(server: SimServer, broker: Broker, directory: str) -> Config:
    pack = server.aircraft.spec.pack
    return Config(
        Battery("lipo", pack.cells, pack.capacity_ah, initial_soc=_WRONG_SOC),
        Source("board", port=server.port),
        mission=_MISSION,
        mavlink=Mavlink(server.mavlink_url),
        mqtt=Mqtt(host=broker.host, port=broker.port, vehicle=_VEHICLE),
        storage=Storage(directory),
    )


def _fail_generator(aircraft: Aircraft) -> None:
    """It has quit by now, unless this computer is too slow for the story's pace."""
    flight = replace(aircraft.spec.flight, generator_quits_s=0.0)
    aircraft.spec = replace(aircraft.spec, flight=flight)


async def _watch(client: Client, view: DemoView) -> None:
    async for message in client.messages():
        with suppress(msgspec.DecodeError):  # others may publish on your own broker
            view.show(msgspec.json.decode(message.payload, type=Snapshot))


async def _run_for(seconds: float, jobs: list[_Job]) -> None:
    tasks = [asyncio.create_task(job()) for job in jobs]
    try:
        await asyncio.wait(tasks, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        for task in tasks:
            with suppress(asyncio.CancelledError):
                await task
