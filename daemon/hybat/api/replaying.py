"""`hybat.replay`."""

from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from hybat.analysis.flight import replay_file
from hybat.api.options import FilePath, as_path, checked, choices_of
from hybat.api.summary import as_summary
from hybat.battery.profile import ChemistryName, Profile
from hybat.errors import InputError
from hybat.estimation.filters import FilterName
from hybat.logs.snapshot_csv import snapshot_columns, snapshot_row
from hybat.snapshot import Snapshot
from hybat.storage.battery_table import Battery


@dataclass(frozen=True, kw_only=True)
class ReplayResult:
    """The result of `replay`.

    `profile` is the one that the replay used. `summary` is what `hybat replay --json` prints.
    """

    snapshots: list[Snapshot] = field(repr=False)
    profile: Profile = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    assumptions: list[str]
    warnings: list[str]

    def rows(self) -> list[dict[str, Any]]:
        """A row for each snapshot, as `hybat replay --out` writes them."""
        cells = self.profile.cells
        columns = snapshot_columns(cells)
        return [dict(zip(columns, snapshot_row(s, cells), strict=True)) for s in self.snapshots]


def replay(
    log: FilePath,
    profile: Profile | FilePath | None = None,
    *,
    chemistry: ChemistryName | None = None,
    cells: int | None = None,
    capacity_ah: float | None = None,
    config: FilePath | None = None,
    initial_soc: float | None = None,
    min_cell_v: float | None = None,
    full_cell_v: float | None = None,
    filter_name: FilterName = "default",
    **log_options: Any,
) -> ReplayResult:
    """Runs the engine on one log, as `hybat replay` does with the flags of the same names."""
    path, choices = as_path("log", log), choices_of("replay", log_options)
    label = {"chemistry": chemistry, "cells": cells, "capacity_ah": capacity_ah}
    limits = {"min_cell_v": min_cell_v, "full_cell_v": full_cell_v}
    battery = checked(
        "replay", Battery, **label, **limits, initial_soc=initial_soc, filter=filter_name
    )
    own = profile if isinstance(profile, Profile) else None
    if own and any(value is not None for value in label.values()):
        raise InputError("give a Profile, or else chemistry, cells and capacity_ah, but not both")
    if profile is not None and not own:
        battery.profile = str(as_path("profile", profile, "a hybat.Profile, or a file's path"))
    aircraft = None
    if config is not None:
        from hybat.jobs.replay_config import settings_in  # the daemon's modules are slow to load

        battery, aircraft = settings_in(as_path("config", config), battery)
        if own:  # It outranks the config's pack, as --profile does.
            battery = replace(battery, name=None, profile=None, **dict.fromkeys(label))

    snapshots: list[Snapshot] = []
    flight = replay_file(
        path,
        choices,
        battery,
        lambda moment: snapshots.append(moment.snapshot),
        aircraft=aircraft,
        profile=own,
    )
    return ReplayResult(
        snapshots=snapshots,
        profile=flight.profile,
        summary=as_summary(flight.as_json()),
        assumptions=flight.assumptions,
        warnings=flight.summary.warnings,
    )
