"""What the demo shows: a live panel on a terminal, and plain lines anywhere else."""

import math
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click
from msgspec import Struct
from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from hybat.mission.alarms import alarm_events
from hybat.mission.checks import Check
from hybat.mission.preflight import PENDING_REASONS
from hybat.report.demo_words import describe_job, kilometres, whereabouts
from hybat.report.text import clock, percent, sentence, whole_percent
from hybat.sim.story import Story
from hybat.snapshot import Snapshot

_WIDTH, _BAR_WIDTH = 74, 30
_INDENT = " " * 7  # The width of the time that begins a line.
_LEVELS = "▁▂▃▄▅▆▇█"


class PublishedVerdict(Struct):
    go: bool
    checks: tuple[Check, ...] = ()
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class DemoView:
    """Tells the flight's story, and sets each estimate beside the simulator's truth."""

    def __init__(self, story: Story, told_soc: float, live: Live | None) -> None:
        self.verdict: PublishedVerdict | None = None
        self.errors: list[float] = []
        self._story, self._told_soc, self._live = story, told_soc, live
        self._aircraft, self._copter = story.aircraft, story.copter
        self._alarms: tuple[str, ...] = ()
        self._told: set[str] = set()
        self._drawn_s = -math.inf
        self._before_return: Snapshot | None = None

    def show(self, snapshot: Snapshot) -> None:
        if snapshot.soc is not None:
            self.errors.append(snapshot.soc - self._aircraft.pack.usable_soc)
        if not self._copter.refuge:
            self._before_return = snapshot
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
        aircraft, copter, texts = self._aircraft, self._copter, self._story.autopilot.texts
        milestones = {
            "start": snapshot.soc is not None
            and f"Wrong start corrected: told {percent(self._told_soc)}, hybat finds "
            f"{percent(snapshot.soc, snapshot.soc_sigma)} "
            f"(truth {percent(aircraft.pack.usable_soc)}).",
            "verdict": self._story.is_briefed and self._verdict_lines(),
            "take-off": copter.is_flying and "Take-off.",
            "failure": not aircraft.generator.is_running
            and f"The generator quits, {kilometres(abs(copter.body.position_m))} from home. "
            f"The battery reaches {_reach(snapshot)}.",
            "return": copter.refuge and f"The autopilot obeys, and makes for {copter.refuge}.",
            "landing": copter.has_landed and self._outcome(),
        }
        for name, line in milestones.items():
            if line and name not in self._told:
                self._told.add(name)
                yield line
        for event in alarm_events(snapshot.time_s, self._alarms, snapshot.alarms):
            if event.active:
                yield f"Alarm {event.code}: {event.text}."
        self._alarms = snapshot.alarms
        if not self._story.is_briefed:
            texts.clear()  # They belong to a verdict that is not final yet.
        while texts:
            yield f'To the pilot: "{texts.popleft()}"'

    def _verdict_lines(self) -> str | None:
        if (verdict := self.verdict) is None or verdict.reasons == PENDING_REASONS:
            return None
        notes = [sentence(note) for note in verdict.reasons + verdict.warnings]
        notes += [
            f"Fuel: {check.value:.1f} L aboard, and the mission needs {check.limit:.1f} L "
            "with its reserve."
            for check in verdict.checks
            if check.name == "fuel_l"
        ]
        lines = [line for note in notes for line in textwrap.wrap(note, _WIDTH - len(_INDENT))]
        heading = f"Pre-flight verdict: {'GO' if verdict.go else 'NO-GO'}."
        return f"\n{_INDENT}".join([heading, *lines])

    def _outcome(self) -> str:
        copter, then = self._copter, self._before_return
        if copter.has_run_empty:
            return f"The pack is empty, {kilometres(abs(copter.body.position_m))} from home."
        left = percent(self._aircraft.pack.usable_soc)
        landed = f"Landed{f' at {copter.refuge}' if copter.refuge else ''}, with {left} left."
        if not (then and then.time_to_home_s and copter.landed_s and copter.return_began_s):
            return landed
        return (
            f"{landed}\n{_INDENT}hybat had allowed {clock(then.time_to_home_s)} for the return, "
            f"and it took {clock(copter.landed_s - copter.return_began_s)}."
        )

    def _line(self, snapshot: Snapshot) -> str:
        return (
            f"{clock(snapshot.time_s):>5}  SOC {percent(snapshot.soc, snapshot.soc_sigma)}"
            f"  truth {percent(self._aircraft.pack.usable_soc)}"
            f"  battery {_amperes(snapshot.current_a)}"
            f"  generator {_amperes(snapshot.generator_current_a)}"
            f"  left {_time_left(snapshot)}  autopilot hears {self._heard()}"
            + f"  reach {_reach(snapshot)}  refuge {_refuge(snapshot)}"
            * self._copter.is_flying
        )

    def _panel(self, snapshot: Snapshot) -> Panel:
        truth = self._aircraft.pack.usable_soc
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
        facts.add_row("aircraft", whereabouts(self._copter))
        facts.add_row("refuge", _refuge(snapshot))
        facts.add_row("reach", f"{_reach(snapshot)} on the battery alone, in still air")
        facts.add_row("wind", _wind(snapshot))
        facts.add_row("battery", f"{_amperes(snapshot.current_a)}, {snapshot.voltage_v or 0:.1f} V")
        facts.add_row("temperature", _temperature(snapshot))
        facts.add_row("generator", _generator(snapshot))
        facts.add_row("cells", _cells(snapshot))
        facts.add_row("autopilot", f"hears {self._heard()} over MAVLink")
        facts.add_row("alarms", Text(" ".join(snapshot.alarms), "bold red") or "none")
        title = f"hybat, {clock(snapshot.time_s)} into a simulated flight"
        return Panel(Group(gauges, facts), title=title, subtitle=self._pace(), width=_WIDTH)

    def _pace(self) -> str:
        if self._copter.has_landed:
            return "the flight is over: Ctrl-C ends the demo"
        if (wait_s := self._story.take_off_in_s) is not None:
            return f"take-off in {math.ceil(wait_s)} s: open the page, and read the verdict"
        if not self._story.is_briefed:
            return "hybat reads the mission from the autopilot"
        return f"{self._story.server.speed:.0f} times real time"

    def _heard(self) -> str:
        heard = self._story.autopilot.battery_percent
        return "nothing" if heard is None else f"{heard} %"


@contextmanager
def open_view(story: Story, told_soc: float, broker: str, page: str) -> Iterator[DemoView]:
    server, pack = story.server, story.aircraft.spec.pack
    click.echo(
        f"A simulated hybrid with an uncalibrated {pack.cells}S {pack.capacity_ah:g} Ah LiPo.\n"
        f"{describe_job(story.copter.job)}\n"
        f"Board {server.port}, MAVLink {server.mavlink_url}, MQTT {broker}\n\n{page}\n"
    )
    console = Console()
    if console.is_terminal and console.encoding.startswith("utf"):
        with Live(console=console, auto_refresh=False) as live:
            yield (view := DemoView(story, told_soc, live))
    else:
        yield (view := DemoView(story, told_soc, None))
    if not view.errors:
        raise click.ClickException("the daemon published no estimate")
    rmse = math.sqrt(sum(error**2 for error in view.errors) / len(view.errors))
    click.echo(f"\nSOC error over {len(view.errors)} updates: {100 * rmse:.1f} points RMS.")


def _amperes(current_a: float | None) -> str:
    return "unknown" if current_a is None else f"{round(current_a):3d} A"


def _generator(snapshot: Snapshot) -> str:
    return f"{_amperes(snapshot.generator_current_a)}, fuel {whole_percent(snapshot.fuel_fraction)}"


def _time_left(snapshot: Snapshot) -> str:
    if snapshot.time_to_empty_s is None or snapshot.time_to_empty_low_s is None:
        return "-"
    return f"{clock(snapshot.time_to_empty_low_s)} (likely {clock(snapshot.time_to_empty_s)})"


def _refuge(snapshot: Snapshot) -> str:
    if snapshot.refuge and not snapshot.airborne:
        return snapshot.refuge
    if snapshot.time_to_home_s is None or (margin_s := snapshot.home_margin_s) is None:
        return ": ".join(filter(None, ("unknown", snapshot.margin_unknown)))
    spare = f"{clock(margin_s)} {'to spare' if margin_s > 0 else 'short'}"
    return f"{snapshot.refuge} in {clock(snapshot.time_to_home_s)}, {spare}"


def _reach(snapshot: Snapshot) -> str:
    return "unknown" if snapshot.reach_m is None else kilometres(snapshot.reach_m)


def _wind(snapshot: Snapshot) -> str:
    if snapshot.wind_m_s is None or snapshot.wind_from_deg is None:
        return "unknown"
    return f"{snapshot.wind_m_s:.0f} m/s from {snapshot.wind_from_deg:.0f}°, by the aircraft's lean"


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
