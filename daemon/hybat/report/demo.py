"""What the demo shows: a live panel on a terminal, and plain lines anywhere else."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click
from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from hybat.mission.alarms import alarm_events
from hybat.report.text import clock, percent
from hybat.sim.server import SimServer
from hybat.snapshot import Snapshot

_BAR_WIDTH = 30
_LEVELS = "▁▂▃▄▅▆▇█"


class DemoView:
    """Tells the flight's story, and sets each estimate beside the simulator's truth."""

    def __init__(self, server: SimServer, told_soc: float, live: Live | None) -> None:
        self._server, self._told_soc, self._live = server, told_soc, live
        self._alarms: tuple[str, ...] = ()
        self._told: set[str] = set()
        self._drawn_s = -math.inf
        self._before_failure: Snapshot | None = None
        self.errors: list[float] = []

    def show(self, snapshot: Snapshot) -> None:
        aircraft = self._server.aircraft
        if snapshot.soc is not None:
            self.errors.append(snapshot.soc - aircraft.pack.usable_soc)
        if aircraft.generator.is_running:
            self._before_failure = snapshot
        for line in self._news(snapshot):
            self.say(f"{clock(snapshot.time_s):>5}  {line}")
        if time.monotonic() - self._drawn_s >= (0.1 if self._live else 1.0):
            self._drawn_s = time.monotonic()
            if self._live:
                self._live.update(self._panel(snapshot), refresh=True)
            else:
                click.echo(self._line(snapshot))

    def say(self, line: str) -> None:
        if self._live:
            self._live.console.print(Text(line))
        else:
            click.echo(line)

    def _news(self, snapshot: Snapshot) -> Iterator[str]:
        aircraft = self._server.aircraft
        milestones = {
            "start": snapshot.soc is not None
            and f"Wrong start corrected: told {percent(self._told_soc)}, hybat finds "
            f"{percent(snapshot.soc, snapshot.soc_sigma)} "
            f"(truth {percent(aircraft.pack.usable_soc)}).",
            "take-off": aircraft.airframe.is_flying and "Take-off.",
            "failure": not aircraft.generator.is_running and "The generator quits.",
            "landing": aircraft.airframe.has_landed and f"Landed.{self._promise()}",
        }
        for name, line in milestones.items():
            if line and name not in self._told:
                self._told.add(name)
                yield line
        for event in alarm_events(snapshot.time_s, self._alarms, snapshot.alarms):
            if event.active:
                yield f"Alarm {event.code}: {event.text}."
        self._alarms = snapshot.alarms

    def _promise(self) -> str:
        aircraft, then = self._server.aircraft, self._before_failure
        if not (then and then.time_to_empty_s and (landed_s := aircraft.airframe.landed_s)):
            return ""
        return (
            f" Before the failure hybat gave {_time_left(then)}, "
            f"and the pack lasted {clock(landed_s - aircraft.generator.ran_s)}."
        )

    def _line(self, snapshot: Snapshot) -> str:
        return (
            f"{clock(snapshot.time_s):>5}  SOC {percent(snapshot.soc, snapshot.soc_sigma)}"
            f"  truth {percent(self._server.aircraft.pack.usable_soc)}"
            f"  battery {_amperes(snapshot.current_a)}"
            f"  generator {_amperes(snapshot.generator_current_a)}"
            f"  left {_time_left(snapshot)}  autopilot hears {self._heard()}"
        )

    def _panel(self, snapshot: Snapshot) -> Panel:
        truth = self._server.aircraft.pack.usable_soc
        gauges = Table.grid(padding=(0, 2))
        for label, soc, sigma, style in [
            ("hybat's SOC", snapshot.soc, snapshot.soc_sigma, "green"),
            ("true SOC", truth, None, "blue"),
            ("available", snapshot.soc_available, None, "red" if snapshot.alarms else "green"),
        ]:
            filled = round(_BAR_WIDTH * min(max(soc or 0.0, 0.0), 1.0))
            bar = Text("█" * filled, style).append("░" * (_BAR_WIDTH - filled), "dim")
            gauges.add_row(f"{label:<13}", bar, percent(soc, sigma))
        facts = Table.grid(padding=(0, 2))
        facts.add_row("time left    ", f"{_time_left(snapshot)} on the battery alone")
        facts.add_row("battery", f"{_amperes(snapshot.current_a)}, {snapshot.voltage_v or 0:.1f} V")
        facts.add_row("temperature", _temperature(snapshot))
        facts.add_row("generator", _amperes(snapshot.generator_current_a))
        facts.add_row("cells", _cells(snapshot))
        facts.add_row("autopilot", f"hears {self._heard()} over MAVLink")
        facts.add_row("alarms", Text(" ".join(snapshot.alarms), "bold red") or "none")
        title = f"hybat, {clock(snapshot.time_s)} into a simulated flight"
        return Panel(Group(gauges, facts), title=title, width=74)

    def _heard(self) -> str:
        heard = self._server.autopilot.battery_percent
        return "nothing" if heard is None else f"{heard} %"


@contextmanager
def open_view(
    server: SimServer, speed: float, told_soc: float, broker: str, page: str
) -> Iterator[DemoView]:
    pack = server.aircraft.spec.pack
    click.echo(
        f"A simulated hybrid with an uncalibrated {pack.cells}S {pack.capacity_ah:g} Ah LiPo, "
        f"at {speed:.0f} times real time.\n"
        f"Board {server.port}, MAVLink {server.mavlink_url}, MQTT {broker}\n\n{page}\n"
    )
    console = Console()
    if console.is_terminal and console.encoding.startswith("utf"):
        with Live(console=console, auto_refresh=False) as live:
            yield (view := DemoView(server, told_soc, live))
    else:
        yield (view := DemoView(server, told_soc, None))
    if not view.errors:
        raise click.ClickException("the daemon published no estimate")
    rmse = math.sqrt(sum(error**2 for error in view.errors) / len(view.errors))
    click.echo(f"\nSOC error over {len(view.errors)} updates: {100 * rmse:.1f} points RMS.")


def _amperes(current_a: float | None) -> str:
    return "unknown" if current_a is None else f"{round(current_a):3d} A"


def _time_left(snapshot: Snapshot) -> str:
    if snapshot.time_to_empty_s is None or snapshot.time_to_empty_low_s is None:
        return "-"
    return f"{clock(snapshot.time_to_empty_low_s)} (likely {clock(snapshot.time_to_empty_s)})"


def _temperature(snapshot: Snapshot) -> str:
    if snapshot.temperature_c is None or snapshot.peak_temperature_c is None:
        return "unknown"
    return f"{snapshot.temperature_c:.0f} °C, and {snapshot.peak_temperature_c:.0f} °C by cut-off"


def _cells(snapshot: Snapshot) -> str:
    if not snapshot.cell_socs:
        return "unknown"
    lowest, highest = min(snapshot.cell_socs), max(snapshot.cell_socs)
    span = max(highest - lowest, 0.01)
    bars = "".join(_LEVELS[round(7 * (soc - lowest) / span)] for soc in snapshot.cell_socs)
    return (
        f"{bars}  {100 * (highest - lowest):.1f} points apart, cell {snapshot.weakest_cell} weakest"
    )
