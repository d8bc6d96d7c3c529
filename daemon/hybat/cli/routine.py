"""Running a routine from the command line: its plan, its progress, and Ctrl-C."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click
from rich import progress as bars
from rich.console import Console

from hybat.battery.profile import Profile
from hybat.calibration.routines.plans import RoutineRequest
from hybat.calibration.routines.runner import Progress
from hybat.errors import AbortedError
from hybat.report.text import clock, percent
from hybat.sample import Sample
from hybat.service.control_client import ControlClient
from hybat.service.messages import Offer, Update

_PLAIN_LINE_PERIOD_S = 300.0

tethered_option = click.option(
    "--tethered", is_flag=True, help="Allow the routine while the aircraft is armed and tied down."
)
yes_option = click.option("--yes", is_flag=True, help="Start without asking.")


def agree(
    client: ControlClient, request: RoutineRequest, pack: Profile, yes: bool, err: bool = False
) -> Offer:
    """Shows the plan, and raises AbortedError unless it is confirmed."""
    offer = client.ask(request)
    if (offer.cells, offer.capacity_ah) != (pack.cells, pack.capacity_ah):
        raise AbortedError("the running daemon has another pack's settings; restart it")
    route = "No daemon is running" if client.is_alone else "Through the running daemon"
    click.echo(f"{route}. The pack is at about {percent(offer.soc)}. The plan:", err=err)
    total = "in all. Stay with the pack.", sum(expected_s for _, expected_s in offer.phases)
    for title, expected_s in [*offer.phases, total]:
        click.echo(f"  {clock(expected_s):>8}  {title}", err=err)
    if not (yes or click.confirm("Start?", err=err)):
        raise AbortedError("not confirmed")
    return offer


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    before = [signal.signal(number, signal.default_int_handler) for number in numbers]
    try:
        yield
    except (KeyboardInterrupt, click.Abort):
        raise AbortedError("interrupted") from None
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


@contextmanager
def progress_display(err: bool = False) -> Iterator[Callable[[Update], None]]:
    """Shows progress as a bar on a terminal, and elsewhere as a line every few minutes."""
    console = Console(stderr=err, markup=False, highlight=False)
    columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TextColumn("{task.description}")
    phase, line_s = None, 0.0

    def show(update: Update) -> None:
        nonlocal phase, line_s
        if not update.samples:
            return
        progress, status = update.progress, _status(update.progress, update.samples[-1])
        if (progress.phase, progress.title) != phase:
            phase = progress.phase, progress.title
            console.print(f"{clock(progress.elapsed_s):>8}  {progress.title}")
        total_s = progress.elapsed_s + progress.left_s
        bar.update(task, completed=progress.elapsed_s, total=total_s, description=status)
        if not console.is_terminal and progress.elapsed_s >= line_s:
            line_s += _PLAIN_LINE_PERIOD_S
            click.echo(f"{clock(progress.elapsed_s):>8}    {status}", err=err)

    with bars.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("")
        yield show


def _status(progress: Progress, sample: Sample) -> str:
    readings = f"{sample.voltage_v or 0:.2f} V, {sample.current_a or 0:5.1f} A"
    return f"{readings}, about {clock(progress.left_s)} left"
