"""Flies random simulated packs through random sensors and faults, and counts each gauge's errors.

This prints the tables of docs/design/accuracy.md. Packs that are not in the cache are simulated
first. The exit code is 1 if hybat refused a log or crashed on one.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import click
from rich.console import Console
from rich.progress import track

from .flying import TrialResult, fly_pack
from .tables import all_tables
from .truth import TruePack, load_pack, save_pack

FOLDER = click.Path(file_okay=False, path_type=Path)
CACHE = Path(__file__).parents[2] / ".campaign_cache"


def cached_pack(cache: Path, pack_seed: int, number: int) -> TruePack:
    path = cache / f"pack_{pack_seed}_{number:02}.npz"
    if not path.exists():
        try:
            from .pack_runs import draw_pack  # only this needs PyBaMM
        except ModuleNotFoundError as error:
            raise click.ClickException(
                f"Making {path} needs {error.name}. Run `./dev campaign`, which installs it."
            ) from error
        cache.mkdir(parents=True, exist_ok=True)
        save_pack(draw_pack(pack_seed, number), path)
    return load_pack(path)  # a new pack too, since the file rounds it


def fly_number(
    cache: Path, pack_seed: int, seeds: tuple[int, ...], folder: Path, number: int
) -> list[TrialResult]:
    pack = cached_pack(cache, pack_seed, number)
    return [result for seed in seeds for result in fly_pack(pack, number, seed, folder)]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--packs", type=click.IntRange(1), default=24, help="How many packs to fly.")
@click.option("--pack-seed", type=click.IntRange(0), default=100, help="Draws the packs.")
@click.option(
    *("--seed", "seeds"),
    type=click.IntRange(0),
    multiple=True,
    default=[100],
    help="Draws the sensors and the faults. Give several to fly every pack with each.",
)
@click.option("--cache", type=FOLDER, default=CACHE, help="Where the packs are kept.")
@click.option("--keep", type=FOLDER, help="Keep every log, profile and score in this folder.")
@click.option("--workers", type=click.IntRange(1), help="Processes; by default, one a core.")
def main(
    packs: int,
    pack_seed: int,
    seeds: tuple[int, ...],
    cache: Path,
    keep: Path | None,
    workers: int | None,
) -> None:
    with TemporaryDirectory() as scratch, ProcessPoolExecutor(workers) as pool:
        fly = partial(fly_number, cache, pack_seed, seeds, keep or Path(scratch))
        flown = track(pool.map(fly, range(packs)), "Packs", packs, console=Console(stderr=True))
        results = [result for pack in flown for result in pack]
    if keep:
        (keep / "scores.json").write_text(json.dumps([asdict(each) for each in results], indent=1))
    print(all_tables(results))
    if failures := [f"{result.name}: {result.failure}" for result in results if result.failure]:
        raise click.ClickException("\n".join(["hybat's figures leave out:", *failures]))


if __name__ == "__main__":
    main()
