"""The profile as a TOML file. docs/guide/profiles.md describes the format."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import asdict

from hybat.battery.curve import Curve
from hybat.battery.heat import Heat
from hybat.battery.model import CellModel
from hybat.battery.profile import ChemistryName, Fit, FitMethod, Profile
from hybat.errors import InputError
from hybat.sample import MAX_CELLS
from hybat.scalars import Fraction, NotNegative, Positive
from hybat.storage.files import write_atomically
from hybat.storage.schema import convert, read_versioned

VERSION = 2

Cells: TypeAlias = Annotated[int, Meta(ge=1, le=MAX_CELLS)]
CapacityAh: TypeAlias = Annotated[float, Meta(ge=0.01, le=10_000)]

_Activation: TypeAlias = Annotated[float, Meta(ge=0, le=20_000)]
_Range: TypeAlias = Annotated[tuple[float, float], Meta(description="a pair, [lowest, highest]")]
_Shares: TypeAlias = Annotated[tuple[Positive, ...], Meta(description="a list of numbers above 0")]
_SHARES = ("resistance_shares", "capacity_shares")
_OCV_COLUMNS = ("soc", "ocv_v", "error_v")
_CIRCUIT_COLUMNS = ("soc", "r0_ohm", "r1_ohm", "r2_ohm", "r3_ohm", "transfer_v", "tau1_s")
_SCALARS = (
    "tau2_s",
    "tau3_s",
    "transfer_current_a",
    "depletion_per_a",
    "quick_depletion",
    "ohmic_activation_k",
    "kinetic_activation_k",
    "diffusion_activation_k",
    "charge_resistance_ratio",
    "hysteresis_v",
    "charge_efficiency",
    "self_discharge_per_month",
)
_Rows: TypeAlias = Annotated[
    list[list[NotNegative]],
    Meta(min_length=2, description="two or more rows of numbers, none negative"),
]


class _Cell(Struct):
    tau2_s: Positive
    tau3_s: Positive
    transfer_current_a: Positive
    depletion_per_a: NotNegative
    ohmic_activation_k: _Activation
    kinetic_activation_k: _Activation
    diffusion_activation_k: _Activation
    ocv: _Rows
    circuit: _Rows
    charge_resistance_ratio: Annotated[float, Meta(ge=0.1, le=10)] = (
        CellModel.charge_resistance_ratio
    )
    quick_depletion: NotNegative = CellModel.quick_depletion
    hysteresis_v: Annotated[float, Meta(ge=0, le=0.2)] = CellModel.hysteresis_v
    charge_efficiency: Annotated[float, Meta(ge=0.5, le=1)] = CellModel.charge_efficiency
    self_discharge_per_month: Fraction = CellModel.self_discharge_per_month

    def __post_init__(self) -> None:
        _check_rows("cell.ocv", self.ocv, _OCV_COLUMNS)
        _check_rows("cell.circuit", self.circuit, _CIRCUIT_COLUMNS)
        if not all(1 <= ocv_v <= 5 for _, ocv_v, _ in self.ocv):
            raise InputError("cell.ocv must hold one cell's voltage, from 1 to 5 V")
        if not all(r0_ohm > 0 and tau1_s > 0 for _, r0_ohm, *_, tau1_s in self.circuit):
            raise InputError("cell.circuit must have r0_ohm and tau1_s above 0")


class _FitTable(Struct):
    method: FitMethod
    residual_v: NotNegative
    soc_range: _Range
    temperature_range_c: _Range | None = None
    knee_current_a: NotNegative | None = None
    mean_current_a: NotNegative | None = None
    capacity_log_sigma: Fraction | None = None


class _HeatTable(Struct):
    capacity_j_per_k: Annotated[float, Meta(ge=0.01, le=1e7)]
    cooling_s: Annotated[float, Meta(ge=1, le=1e6)]


class _ProfileFile(Struct):
    version: Literal[1, 2]
    chemistry: ChemistryName
    cells: Cells
    capacity_ah: CapacityAh
    cell: _Cell
    fit: _FitTable | None = None
    heat: _HeatTable | None = None
    rated_capacity_ah: CapacityAh | None = None
    resistance_shares: _Shares | None = None
    capacity_shares: _Shares | None = None

    def __post_init__(self) -> None:
        for key in _SHARES:
            if (shares := getattr(self, key)) is not None and len(shares) != self.cells:
                raise InputError(f"{key} must have {self.cells} numbers, one a cell")


def _check_rows(key: str, rows: list[list[float]], columns: Sequence[str]) -> None:
    if any(len(row) != len(columns) for row in rows):
        raise InputError(f"each row of {key} must be [{', '.join(columns)}]")
    soc = [row[0] for row in rows]
    if soc[0] != 0 or soc[-1] != 1 or any(b <= a for a, b in itertools.pairwise(soc)):
        raise InputError(f"the soc of {key} must rise from 0 in the first row to 1 in the last")


def load_profile(path: str | Path) -> Profile:
    """Reads a profile. Raises InputError, naming the file and the key, if it is not usable."""
    return profile_from_table(read_versioned(Path(path), VERSION), Path(path))


def profile_from_table(table: dict[str, Any], path: Path) -> Profile:
    """Builds a profile from its parsed TOML. `path` only names its origin in an error."""
    file = convert(table, _ProfileFile, path)
    curves = _curves(file.cell.ocv, _OCV_COLUMNS) | _curves(file.cell.circuit, _CIRCUIT_COLUMNS)
    error_v = curves.pop("error_v")
    values: dict[str, Any] = curves | {name: getattr(file.cell, name) for name in _SCALARS}
    cell = CellModel(**values)
    return Profile(
        file.chemistry,
        file.cells,
        file.capacity_ah,
        cell,
        error_v,
        Fit(**asdict(file.fit)) if file.fit else None,
        file.rated_capacity_ah,
        file.resistance_shares,
        file.capacity_shares,
        Heat(**asdict(file.heat)) if file.heat else None,
    )


def _curves(rows: list[list[float]], columns: Sequence[str]) -> dict[str, Curve]:
    soc, *values = zip(*rows, strict=True)
    return {name: Curve(soc, column) for name, column in zip(columns[1:], values, strict=True)}


def save_profile(profile: Profile, path: str | Path) -> None:
    cell = profile.cell
    lines = [
        "# A hybat battery profile.",
        f"version = {VERSION}",
        f'chemistry = "{profile.chemistry}"',
        f"cells = {profile.cells}",
        f"capacity_ah = {profile.capacity_ah!r}",
    ]
    if profile.rated_capacity_ah:
        lines.append(f"rated_capacity_ah = {profile.rated_capacity_ah!r}")
    lines += [
        f"{key} = [{', '.join(f'{share:.4g}' for share in shares)}]"
        for key in _SHARES
        if (shares := getattr(profile, key))
    ]
    if fit := profile.fit:
        lines += ["", "[fit]", f'method = "{fit.method}"', f"residual_v = {fit.residual_v:.5f}"]
        lines.append("soc_range = [{:.3f}, {:.3f}]".format(*fit.soc_range))
        if fit.temperature_range_c:
            lines.append("temperature_range_c = [{:.1f}, {:.1f}]".format(*fit.temperature_range_c))
        for key in "knee_current_a", "mean_current_a", "capacity_log_sigma":
            if (value := getattr(fit, key)) is not None:
                lines.append(f"{key} = {value:.4g}")
    if profile.heat:
        lines += ["", "[heat]  # one cell, or one parallel group"]
        lines += [f"{name} = {value:.5g}" for name, value in profile.heat._asdict().items()]
    lines += ["", "[cell]  # one cell, or one parallel group, at 25 C"]
    lines += [f"{name} = {getattr(cell, name):.6g}" for name in _SCALARS]
    lines += _format_rows("ocv", _OCV_COLUMNS, [cell.ocv_v, profile.error_v])
    circuit = [getattr(cell, name) for name in _CIRCUIT_COLUMNS[1:]]
    lines += _format_rows("circuit", _CIRCUIT_COLUMNS, circuit)
    with write_atomically(Path(path)) as file:
        file.write("\n".join(lines) + "\n")


def _format_rows(key: str, columns: Sequence[str], curves: Sequence[Curve]) -> list[str]:
    soc = np.unique(np.concatenate([curve.soc for curve in curves]).round(4))
    rows = np.column_stack([soc, *(curve(soc) for curve in curves)])
    return [
        "",
        f"{key} = [",
        "  #" + "  ".join(f"{name:>11}" for name in columns),
        *("  [" + ", ".join(f"{value:11.6g}" for value in row) + "]," for row in rows),
        "]",
    ]
