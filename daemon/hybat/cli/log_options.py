"""The options that say how to read a log, where the log itself is ambiguous."""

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
    "battery": click.option(
        "--battery", type=int, metavar="N", help="The battery to use, if the log has several."
    ),
    "parallel": click.option(
        "--parallel",
        **_JOINED,
        help="The log's batteries that are wired in parallel as one pack, such as 1,2.",
    ),
    "series": click.option(
        "--series",
        **_JOINED,
        help="The log's batteries that are wired in series as one pack, such as 1,2.",
    ),
    "generator_dialect": click.option(
        "--generator-dialect",
        type=choice_of(DialectName),
        help="The kind of generator, if the log does not hold the parameter GEN_TYPE.",
    ),
    "tank_l": click.option(
        "--tank-l",
        type=Number(0.001, 10_000),
        help="The tank's size in litres, if the log gives only the fuel used.",
    ),
    "ignore_temperature": click.option(
        "--ignore-temperature",
        is_flag=True,
        help="Ignore the log's temperature, if it is not the pack's.",
    ),
    "current_sign": click.option(
        "--current-sign",
        type=choice_of(CurrentSign),
        help="Which sign of the current is discharge, if the voltage does not show it.",
    ),
    "rate_hz": click.option(
        "--rate-hz",
        type=Number(1e-4, 1e5),
        help="Rows per second, for a table with no time column.",
    ),
    "sheet": click.option(
        "--sheet", metavar="NAME", help="The sheet to read, if a spreadsheet has several."
    ),
    "date_order": click.option(
        "--date-order", type=choice_of(DateOrder), help="How to read a date such as 03/04/2025."
    ),
    "columns": click.option(
        *("--column", "columns"),
        metavar="WHAT=NAME",
        multiple=True,
        callback=_pairs,
        help="Which column of a table holds a quantity, by name or number, such as "
        "voltage=VFAS or voltage=2.",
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
    """Adds these options to a command, and passes them to it as one `choices`."""

    @functools.wraps(command)
    def with_choices(**options: Any) -> Any:
        choices = Choices(**{name: options.pop(name) for name in _OPTIONS})
        return command(choices=choices, **options)

    return cast(F, with_options(with_choices, _OPTIONS.values()))
