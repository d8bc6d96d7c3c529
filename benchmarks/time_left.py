"""The time left and its cautious bound, on logs that end at cut-off: docs/design/accuracy.md.

    .venv/bin/python benchmarks/time_left.py DATA_FOLDER [--pack FOLDER]...

Every update is judged, from a minute after the load begins.
Times are in percent of the whole time that the battery then lasted.
"""

from collections.abc import Iterator
from pathlib import Path

import accuracy
import click
import numpy as np

from hybat import Engine, Profile, Sample

AFTER_START_S = 60.0
BROKEN_BY = 1.0  # the truth is no better known: a gust moves the cut-off by as much


def errors(profile: Profile, samples: list[Sample], pack: accuracy.Pack) -> np.ndarray:
    """A column an update: the error of the likely time, and that of the cautious one."""
    engine = Engine(profile, min_cell_v=pack["cut_off_v"])
    snapshots = [s for sample in samples for s in engine.feed(sample) if s.load_w]
    time_s, voltage_v, current_a = np.array([sample[:3] for sample in samples]).T
    start_s = time_s[np.argmax(current_a > 0.1 * current_a.max())]
    first_s = start_s + AFTER_START_S
    at_s, load_w, *shown_s = np.array(
        [
            (s.time_s, s.load_w, s.time_to_empty_s, s.time_to_empty_low_s)
            for s in snapshots
            if s.time_s >= first_s
        ]
    ).T
    left_s = time_s[-1] - at_s
    if pack.get("constant_current"):  # its power falls, so the truth is energy over the load
        energy_j = np.cumsum(voltage_v * current_a * np.diff(time_s, prepend=time_s[0]))
        left_s = (energy_j[-1] - np.interp(at_s, time_s, energy_j)) / load_w
    return 100 * (np.array(shown_s) - left_s) / (time_s[-1] - start_s)


def rows_of(data: Path, pack: accuracy.Pack) -> Iterator[list[str]]:
    for name, profile in ("fitted", accuracy.fit(data, pack)), ("none", accuracy.label(pack)):
        cases = [accuracy.Case(pack, profile, log, None) for log in pack["logs"]["time left"]]
        runs = [errors(profile, accuracy.to_cut_off(data, case)[0], pack) for case in cases]
        figures = [
            (abs(likely).mean(), 100 * np.mean(low > BROKEN_BY), -low.mean())
            for likely, low in runs
        ]
        yield [pack["name"], name, *(f"{mean:.1f}" for mean in np.mean(figures, axis=0))]


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--pack", "chosen", multiple=True, help="Only the packs in these folders.")
def main(data: Path, chosen: tuple[str, ...]) -> None:
    packs = [pack for pack in accuracy.read_packs() if "time left" in pack["logs"]]
    folders = chosen or [path.name for path in data.iterdir()]
    packs = [pack for pack in packs if pack["folder"] in folders]
    if not packs:
        raise click.UsageError(f"{data} has no pack with logs to cut-off.")
    rows = (row for pack in packs for row in rows_of(data, pack))
    accuracy.print_markdown(["Pack", "Profile", "Error", "Broken", "Slack"], rows)


if __name__ == "__main__":
    main()
