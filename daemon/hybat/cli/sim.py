"""`hybat sim`."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import click

from hybat.cli.options import CAPACITY_AH, CELLS, FILE, FRACTION, PORT, Number
from hybat.report.demo_words import whereabouts
from hybat.report.text import clock, percent
from hybat.service.process import run_until_signalled
from hybat.sim.aircraft import BUFFER_PACK, AircraftSpec, SimulatedAircraft
from hybat.sim.airframe import FlightSpec
from hybat.sim.arducopter import ArduCopter
from hybat.sim.config_file import config_text, save_config
from hybat.sim.job import SurveyJob
from hybat.sim.server import SimServer

_REPORT_PERIOD_S = 5.0


@click.command("sim", context_settings={"show_default": True})
@click.option("--cells", type=CELLS, default=BUFFER_PACK.cells, help="Cells in series.")
@click.option(
    "--capacity-ah",
    type=CAPACITY_AH,
    default=BUFFER_PACK.capacity_ah,
    help="The pack's capacity in Ah.",
)
@click.option(
    "--bench", is_flag=True, help="Stay disarmed with a bench load, to try `hybat calibrate`."
)
@click.option("--soc", type=FRACTION, help="The true SOC at the start: 0.88, or full on the bench.")
@click.option(
    "--ambient-c",
    type=Number(-30, 50),
    default=BUFFER_PACK.ambient_c,
    help="The air's temperature in °C.",
)
@click.option(
    "--take-off-s",
    type=Number(0),
    default=FlightSpec.take_off_s,
    help="When it takes off, in simulated seconds.",
)
@click.option(
    "--generator-quits-s",
    type=Number(0),
    default=FlightSpec.generator_quits_s,
    help="When the generator quits, in simulated seconds.",
)
@click.option(
    "--period-ms", type=Number(1, 1000), default=64.0, help="The time between the board's samples."
)
@click.option(
    "--speed",
    type=Number(0.1, 200),
    default=1.0,
    help="How many times faster than real time to run.",
)
@click.option("--seconds", type=Number(0, min_open=True), help="Stop after this much real time.")
@click.option(
    "--udp-port", type=PORT, default=0, help="The autopilot's MAVLink port. 0 takes a free one."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed of the random noise.")
@click.option("--write-config", type=FILE, help="Write a config for `hybat run` to this new file.")
def command(
    cells: int,
    capacity_ah: float,
    bench: bool,
    soc: float | None,
    ambient_c: float,
    take_off_s: float,
    generator_quits_s: float,
    period_ms: float,
    speed: float,
    seconds: float | None,
    udp_port: int,
    seed: int,
    write_config: Path | None,
) -> None:
    """Simulate an aircraft on a pseudo-terminal and UDP.

    It is a hybrid copter that flies a survey in wind, 10 km from home and beside a rally point.
    """
    if soc is None:
        soc = 1.0 if bench else BUFFER_PACK.soc
    pack = replace(BUFFER_PACK, cells=cells, capacity_ah=capacity_ah, soc=soc, ambient_c=ambient_c)
    spec = AircraftSpec.hybrid(pack, generator_quits_s, seed, SurveyJob())
    spec = replace(spec, flight=replace(spec.flight, take_off_s=take_off_s))
    spec = replace(spec, board=replace(spec.board, period_s=period_ms / 1000))
    aircraft = SimulatedAircraft(spec.on_the_bench() if bench else spec)
    with SimServer(aircraft, speed, udp_port) as server:
        config = config_text(server)
        if write_config:
            save_config(write_config, config)
        click.echo(config)
        run_until_signalled(_serve(server, seconds))


async def _serve(server: SimServer, seconds: float | None) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await asyncio.gather(server.run(), _report(server))


async def _report(server: SimServer) -> None:
    aircraft = server.aircraft
    while True:
        heard = server.autopilot.battery_percent
        mode = "commanded" if aircraft.board.is_commanded else "regulating"
        click.echo(
            f"# {clock(aircraft.time_s)}  true SOC {percent(aircraft.pack.usable_soc)}, "
            f"generator {aircraft.generator.current_a:.0f} A "
            f"({mode}), the autopilot hears "
            + ("nothing" if heard is None else f"{heard} % available")
        )
        if aircraft.copter:
            click.echo(f"#       {whereabouts(aircraft.copter)}")
        while isinstance(server.autopilot, ArduCopter) and server.autopilot.texts:
            click.echo(f'#       to the pilot: "{server.autopilot.texts.popleft()}"')
        await asyncio.sleep(_REPORT_PERIOD_S)
