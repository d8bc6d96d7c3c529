"""hybat as its user runs it: `hybat fit` and `hybat replay`, on CSV files."""

import csv
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from hybat.arrays import Array
from hybat.cli.main import main

from .judging import Readout
from .sensors import Columns, Installation
from .truth import TruePack


class CommandFailedError(Exception):
    """hybat refused a log, or crashed on it."""


def run_command(*arguments: object) -> None:
    """In this process, which saves starting Python for every flight."""
    result = CliRunner().invoke(main, [str(argument) for argument in arguments])
    if result.exit_code:
        cause = result.stderr.strip()[-200:] or repr(result.exception)
        raise CommandFailedError(f"hybat {arguments[0]} exited with {result.exit_code}: {cause}")


def read_replay(path: Path) -> Readout:
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))

    def column(name: str) -> Array:
        return np.array([row[name] or "nan" for row in rows], float)

    return Readout(
        column("time_s"),
        column("soc"),
        [set(row["alarms"].split()) for row in rows],
        soc_sigma=column("soc_sigma"),
        likely_time_s=column("time_to_empty_s"),
        cautious_time_s=column("time_to_empty_low_s"),
        watches_generator=True,
    )


class HybatGauge:
    """Fits the pack's profile from `lessons`, and keeps all its files in `folder`."""

    def __init__(
        self, pack: TruePack, installation: Installation, lessons: dict[str, Columns], folder: Path
    ) -> None:
        self._folder, self._cut_off_v = folder, pack.cut_off_v
        self._profile = folder / "profile.toml"
        kind = ["--chemistry", pack.chemistry, "--cells", installation.cells]
        self._label = [*kind, "--capacity-ah", installation.label_ah]
        if pack.teaching == "season":
            known = [*self._label, "--initial-soc", "auto"]
        else:  # the bench has measured the capacity, and each run starts from full
            known = [*kind, "--capacity-ah", installation.capacity_ah, "--initial-soc", 1.0]

        folder.mkdir(parents=True, exist_ok=True)
        self._profile.unlink(missing_ok=True)
        logs = [self._write(name, log) for name, log in lessons.items()]
        self._fit_failure: CommandFailedError | None = None
        try:
            run_command("fit", *logs, *known, "--out", self._profile)
        except CommandFailedError as failure:
            self._fit_failure = failure  # the flights that need no profile can still be flown

    def read(self, name: str, log: Columns, has_profile: bool) -> Readout:
        path, out = self._write(name, log), self._folder / f"{name}-replayed.csv"
        if has_profile and self._fit_failure:
            raise self._fit_failure
        pack = ["--profile", self._profile] if has_profile else self._label
        run_command("replay", path, *pack, "--min-cell-v", self._cut_off_v, "--out", out)
        return read_replay(out)

    def _write(self, name: str, log: Columns) -> Path:
        path = self._folder / f"{name}.csv"
        formats = ["%d" if column == "armed" else "%.2f" for column in log]
        table = np.column_stack(list(log.values()))
        np.savetxt(path, table, formats, ",", header=",".join(log), comments="")
        return path
