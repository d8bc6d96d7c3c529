"""The progress bar of a fit from flights, which can take minutes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def fit_progress(total: int) -> Iterator[Callable[[], None]]:
    from rich.console import Console  # rich would slow `hybat --help` down
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Fitting", total=total)

        def step() -> None:
            bar.advance(task)
            if not console.is_terminal and bar.tasks[0].elapsed and bar.tasks[0].elapsed > 5:
                console.print(f"Fitting: {bar.tasks[0].percentage:.0f} %", highlight=False)

        yield step
