"""Which logbook a `hybat pack` command works on: an aircraft's, or a ground station's."""

import functools
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, cast

import click

from hybat.battery.chemistry import CHEMISTRIES
from hybat.cli.options import F, config_option
from hybat.cli.printing import print_warnings
from hybat.errors import InputError
from hybat.packs.evidence import PackLabel
from hybat.packs.fitness import Fitness
from hybat.packs.logbook import BookedPack
from hybat.packs.records import Record
from hybat.packs.standing import fitness_of
from hybat.service.aboard import Packs
from hybat.service.config import read_config
from hybat.service.settings import Config
from hybat.storage.stored_logbook import StoredLogbook


class OpenLogbook:
    """An open logbook. `config` and `packs` are None if only its directory was given."""

    def __init__(self, config_path: Path, directory: Path | None, is_adding: bool = False) -> None:
        self.config_path = config_path
        self.config: Config | None = None
        self.packs: Packs | None = None
        if directory is None:
            self.config, profile = read_config(config_path)
            self.packs = Packs(self.config, profile, is_adding)
            self.stored = self.packs.stored
        else:
            self.stored = StoredLogbook(directory)
        self.stored.require_usable()
        self.book = self.stored.book
        print_warnings((self.packs or self.stored).faults)

    def aircraft(self) -> tuple[Config, Packs]:
        if self.config is None or self.packs is None:
            raise InputError("this needs an aircraft's --config, and not --directory")
        return self.config, self.packs

    def fitness(self, pack: BookedPack) -> Fitness:
        label, config = pack.label, self.config
        min_cell_v = CHEMISTRIES[label.chemistry].min_cell_v
        if config and self.packs and self.packs.label.chemistry == label.chemistry:
            min_cell_v = config.battery.min_cell_v or min_cell_v
        rated = PackLabel(label.chemistry, label.cells, label.capacity_ah, min_cell_v)
        return fitness_of(pack, rated, config.alarms if config else None, date.today())

    def write(self, records: Sequence[Record]) -> list[Record]:
        return self.stored.write(records)


def with_logbook(command: F) -> F:
    """Adds --config and --directory, and passes the logbook as `logbook`."""

    @config_option
    @click.option(
        "--directory",
        type=click.Path(file_okay=False, path_type=Path),
        help="A logbook's folder, such as the ground station's, in place of the config's.",
    )
    @functools.wraps(command)
    def opening(config_path: Path, directory: Path | None, **options: Any) -> Any:
        is_adding = click.get_current_context().command.name == "add"
        return command(logbook=OpenLogbook(config_path, directory, is_adding), **options)

    return cast(F, opening)
