"""Checks the API's keyword arguments in the same way as a config's keys."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import asdict

from hybat.arguments import refusal
from hybat.dialects import DialectName
from hybat.logs.choices import Choices, CurrentSign, DateOrder, Quantity
from hybat.storage.schema import convert

FilePath: TypeAlias = str | os.PathLike[str]

_Batteries: TypeAlias = Annotated[
    tuple[int, ...], Meta(min_length=2, description="two or more batteries' numbers, as [1, 2]")
]
_ByQuantity: TypeAlias = Annotated[
    dict[Quantity, str | int],
    Meta(description="a dict whose keys are among time, voltage, current, temperature, generator"),
]

S = TypeVar("S", bound=Struct)


class LogOptions(Struct):
    """`Choices`, with the limits that the commands' flags have."""

    battery: int | None = None
    parallel: _Batteries = ()
    series: _Batteries = ()
    generator_dialect: DialectName | None = None
    ignore_temperature: bool = False
    tank_l: Annotated[float, Meta(ge=0.001, le=10_000)] | None = None
    current_sign: CurrentSign | None = None
    rate_hz: Annotated[float, Meta(ge=1e-4, le=1e5)] | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None
    columns: _ByQuantity = {}
    units: _ByQuantity = {}


def checked(function: str, schema: type[S], /, **arguments: object) -> S:
    """The arguments as a `schema`, with None for not given. Raises InputError, naming a bad one."""
    given = {name: _plain(value) for name, value in arguments.items() if value is not None}
    return convert(given, schema, f"hybat.{function}")


def choices_of(function: str, log_options: Mapping[str, object]) -> Choices:
    values: dict[str, Any] = asdict(checked(function, LogOptions, **log_options))
    for name in "columns", "units":
        values[name] = {quantity: str(text) for quantity, text in values[name].items()}
    return Choices(**values)


def as_path(name: str, value: object, wanted: str = "a file's path") -> Path:
    """The argument as a path. A leading ~ is the home folder, as in a shell."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text or "\0" in text:
        raise refusal(name, value, wanted)
    return Path(os.path.expanduser(text))  # noqa: PTH111  (it never raises)


def _plain(value: object) -> object:
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
