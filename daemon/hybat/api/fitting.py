"""`hybat.fit`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from msgspec import Struct

from hybat.api.options import FilePath, as_path, checked, choices_of
from hybat.api.summary import as_summary
from hybat.battery.profile import ChemistryName, FitMethod, Profile
from hybat.errors import InputError
from hybat.jobs.fitting import fit_logs
from hybat.scalars import Fraction
from hybat.storage.battery_table import Battery


class _FitArguments(Struct):
    chemistry: ChemistryName
    initial_soc: Fraction = 1.0
    method: FitMethod = "rc"


@dataclass(frozen=True, kw_only=True)
class FitResult:
    """The result of `fit`. `summary` is what `hybat fit --json` prints, less the file's name."""

    profile: Profile = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    assumptions: list[str]
    warnings: list[str]

    def rows(self) -> list[dict[str, Any]]:
        """One cell's open-circuit voltage and its standard deviation, at each percent of charge."""
        ocv_v, sigma_v = self.profile.cell.ocv_v, self.profile.error_v
        socs = (percent / 100 for percent in range(101))
        return [
            {"soc": soc, "ocv_v": float(ocv_v(soc)), "error_v": float(sigma_v(soc))} for soc in socs
        ]


def fit(
    logs: FilePath | Iterable[FilePath],
    *,
    chemistry: ChemistryName,
    cells: int | None = None,
    capacity_ah: float | None = None,
    initial_soc: float | Literal["auto"] = 1.0,
    method: FitMethod = "rc",
    **log_options: Any,
) -> FitResult:
    """Makes a profile from a log, several or a folder, as `hybat fit` does. It saves nothing."""
    is_auto = isinstance(initial_soc, str) and initial_soc.lower() == "auto"
    label = {"chemistry": chemistry, "cells": cells, "capacity_ah": capacity_ah}
    start = None if is_auto else initial_soc
    given = checked("fit", _FitArguments, chemistry=chemistry, initial_soc=start, method=method)
    fitted = fit_logs(
        _paths(logs),
        choices_of("fit", log_options),
        checked("fit", Battery, **label),
        "auto" if is_auto else given.initial_soc,
        given.method,
    )
    return FitResult(
        profile=fitted.profile,
        summary=as_summary(fitted.as_json()),
        assumptions=fitted.assumptions,
        warnings=fitted.warnings,
    )


def _paths(logs: object) -> list[Path]:
    several = logs if isinstance(logs, Iterable) and not isinstance(logs, str | bytes) else [logs]
    if paths := [as_path("a log", log) for log in several]:
        return paths
    raise InputError("logs is empty; give at least one log")
