"""The flags that settle what a log leaves open."""

import functools
import re
from typing import Any, cast, get_args

import click

from hybat.cli.options import F, Number, choice_of, with_options
from hybat.dialects import DialectName
from hybat.logs.choices import Choices, CurrentSign, DateOrder, Quantity


def _pairs(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    pairs = {}
    for value in values:
        key, _equals, text = value.partition("=")
        if key.strip().lower() not in get_args(Quantity) or not text.strip():
            raise click.BadParameter(
                f"{value!r} must be one of {', '.join(get_args(Quantity))}, then = and a value."
            )
        pairs[key.strip().lower()] = text.strip()
    return pairs


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, ...]:
    if text is not None and not re.fullmatch(r"\d{1,3}(?:\s*[,;+ ]\s*\d{1,3})+", text.strip()):
        raise click.BadParameter(f"{text!r} must be two or more batteries' numbers, such as 1,2.")
    return tuple(map(int, re.findall(r"\d+", text or "")))


_JOINED: dict[str, Any] = {"metavar": "N,N", "callback": _numbers}
_OPTIONS = {
    "battery": click.option("--battery", type=int, metavar="N", help="Which, of several."),
    "parallel": click.option("--parallel", **_JOINED, help="Batteries that are one pack."),
    "series": click.option("--series", **_JOINED, help="Likewise, in series."),
    "generator_dialect": click.option(
        "--generator-dialect", type=choice_of(DialectName), help="Where the log lacks GEN_TYPE."
    ),
    "tank_l": click.option(
        "--tank-l", type=Number(0.001, 10_000), help="Litres, where only the fuel used is logged."
    ),
    "ignore_temperature": click.option(
        "--ignore-temperature", is_flag=True, help="Where the log's is not the pack's."
    ),
    "current_sign": click.option(
        "--current-sign", type=choice_of(CurrentSign), help="Where the voltage does not show it."
    ),
    "rate_hz": click.option("--rate-hz", type=Number(1e-4, 1e5), help="Of a log with no time."),
    "sheet": click.option("--sheet", metavar="NAME", help="Of a spreadsheet with several."),
    "date_order": click.option(
        "--date-order", type=choice_of(DateOrder), help="Of a date such as 03/04/2025."
    ),
    "columns": click.option(
        *("--column", "columns"),
        metavar="WHAT=NAME",
        multiple=True,
        callback=_pairs,
        help="A table's column, such as voltage=VFAS or voltage=2.",
    ),
    "units": click.option(
        *("--unit", "units"),
        metavar="WHAT=UNIT",
        multiple=True,
        callback=_pairs,
        help="A column's unit, such as time=ms.",
    ),
}


def log_choices(command: F) -> F:
    """Adds the flags that settle what a log leaves open, and passes them as `choices`."""

    @functools.wraps(command)
    def with_choices(**options: Any) -> Any:
        choices = Choices(**{name: options.pop(name) for name in _OPTIONS})
        return command(choices=choices, **options)

    return cast(F, with_options(with_choices, _OPTIONS.values()))
