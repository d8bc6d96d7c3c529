"""Options that several commands share."""

import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from hybat.battery.label import require_amp_hours
from hybat.battery.profile import ChemistryName
from hybat.errors import InputError
from hybat.sample import MAX_CELLS

F = TypeVar("F", bound=Callable[..., Any])


class Number(click.FloatRange):
    """A finite number, written with a decimal point or a decimal comma."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str):
            whole, comma, fraction = value.partition(",")
            may_group = comma and len(fraction) == 3 and whole.strip("-0")
            if may_group and (self.max is None or self.max >= 1000):
                self.fail(f"{value} is ambiguous; write a decimal point, or none.", param, ctx)
            value = value.replace(",", ".")
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


class _CapacityOption(Number):
    """A capacity, which is in Ah unless it ends in mAh."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        text = str(value).strip().lower()
        digits = text.removesuffix("mah").removesuffix("ah")
        if text.endswith("mah"):
            digits = re.sub(r"[.,](?=\d{3})", "", digits)  # Drop the thousands separator.
        elif re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            self.fail(f"{value} is ambiguous; give Ah with a point, or add mAh.", param, ctx)
        number = super().convert(digits.replace(",", "."), param, ctx)
        try:
            return require_amp_hours(number / 1000 if text.endswith("mah") else number)
        except InputError as error:
            self.fail(f"{error}.", param, ctx)


FILE = click.Path(dir_okay=False, path_type=Path)
PORT = click.IntRange(0, 65_535)
FRACTION = Number(0, 1)
METER = Number(-999, 999)
CELLS = click.IntRange(1, MAX_CELLS)
CAPACITY_AH = _CapacityOption(0.01)

config_option = click.option(
    "--config",
    "config_path",
    type=FILE,
    default="/etc/hybat/hybat.toml",
    show_default=True,
    help="The config file. `hybat init` writes one.",
)
profile_option = click.option(
    "--profile",
    metavar="FILE",
    help="A profile from `hybat fit`, in place of the next three options.",
)
min_cell_option = click.option(
    "--min-cell-v", type=Number(1, 4), help="The cut-off voltage of one cell."
)
full_cell_option = click.option(
    "--full-cell-v",
    type=Number(3, 4.6),
    help="The voltage of a full cell, if it is not the usual one for the chemistry.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def choice_of(names: Any) -> click.Choice[str]:
    """An option type that takes the values of a Literal type, in any letter case."""
    return click.Choice(get_args(names), case_sensitive=False)


def pack_label(*, required: bool) -> Callable[[F], F]:
    options = [
        click.option(
            "--chemistry",
            type=choice_of(ChemistryName),
            required=required,
            help="The pack's chemistry.",
        ),
        click.option(
            "--cells", type=CELLS, required=required, help="The number of cells in series."
        ),
        click.option(
            "--capacity-ah",
            type=CAPACITY_AH,
            required=required,
            help="The capacity on the label, in Ah.",
        ),
    ]
    return lambda command: with_options(command, options)


def with_options(command: F, options: Iterable[Callable[[Any], Any]]) -> F:
    """Adds options to a command, in the order in which its help is to show them."""
    for option in reversed(list(options)):
        command = option(command)
    return command
