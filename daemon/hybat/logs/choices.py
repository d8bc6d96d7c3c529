"""What a user can settle where a log leaves it open. docs/guide/logs.md lists the flag for each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from hybat.dialects import DialectName
from hybat.errors import InputError
from hybat.logs.table.units import UNITS, squashed

CurrentSign: TypeAlias = Literal["discharge-positive", "discharge-negative"]
DateOrder: TypeAlias = Literal["day-first", "month-first"]
Quantity: TypeAlias = Literal["time", "voltage", "current", "temperature", "generator"]


@dataclass(frozen=True, kw_only=True)
class Choices:
    battery: int | None = None
    parallel: tuple[int, ...] = ()
    series: tuple[int, ...] = ()
    generator_dialect: DialectName | None = None
    ignore_temperature: bool = False
    tank_l: float | None = None
    current_sign: CurrentSign | None = None
    rate_hz: float | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None
    columns: Mapping[Quantity, str] = field(default_factory=dict)
    units: Mapping[Quantity, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for quantity, unit in self.units.items():
            if squashed(unit) not in UNITS[quantity]:
                symbols = ", ".join(dict.fromkeys(u.symbol for u in UNITS[quantity].values()))
                raise InputError(f"{unit!r} is not a unit of {quantity}; give one of {symbols}")

    def column_of(self, role: str) -> str | None:
        return next((name for key, name in self.columns.items() if key == role), None)

    def unit_of(self, role: str) -> str | None:
        return next((name for key, name in self.units.items() if key == role), None)
