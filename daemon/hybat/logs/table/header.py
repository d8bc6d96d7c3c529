"""Finding a table's header among title lines, and its separator."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from hybat.errors import InputError
from hybat.logs.choices import Choices
from hybat.logs.source import NotALogError
from hybat.logs.table.names import meanings
from hybat.logs.table.numbers import numbers_among
from hybat.logs.table.units import is_unit, squashed

MAX_TITLE_LINES = 500
MAX_COLUMNS = 2000
MEASURED = ("time", "voltage", "current")
ESSENTIAL = ("time", "voltage")
_SEPARATORS = ",;\t| "
_RULES = "-=`"  # A ruled line under a header, or around a table, is drawn with these.
_BLANKS = f'{_SEPARATORS}{_RULES}"\n'
_LINES_TO_DATA = 10

Line: TypeAlias = tuple[int, str]


class TableHeader(NamedTuple):
    names: list[str]
    separator: str
    last_line: int  # The header's own line, or that of the units under it.
    titles: tuple[str, ...] = ()
    units: tuple[str, ...] = ()  # The line of units, if there is one. `names` then include them.
    bare_names: tuple[str, ...] = ()  # The names without those units.

    @property
    def names_as_written(self) -> Sequence[str]:
        return self.bare_names or self.names


def split(line: str, separator: str) -> list[str]:
    """A line's fields. Raises ValueError for quotes that make no sense."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(error) from None
    # A spreadsheet that did not know the separator saves each whole line as one cell.
    return fields[0].split(separator) if len(fields) == 1 else fields


def is_empty(line: str) -> bool:
    return not line.strip(_BLANKS) or line.lstrip('"').startswith("#")


def columns_named(names: list[str], wanted: str) -> list[int]:
    """The columns with that name, in any case and with or without a unit, or that number from 1."""
    exact = [n for n, name in enumerate(names) if name == wanted.strip()]
    exact = exact or [n for n in range(len(names)) if str(n + 1) == wanted]
    return exact or [
        n
        for n, name in enumerate(names)
        if squashed(wanted) in (squashed(name), squashed(name.partition("(")[0]))
    ]


def listed(names: list[str]) -> str:
    return ", ".join(repr(name[:30]) for name in names[:20]) + " ..." * (len(names) > 20)


def missing_roles(
    names: list[str], choices: Choices, wanted: tuple[str, ...] = MEASURED
) -> list[str]:
    roles = {role for name in names for role in meanings(name)}
    roles |= {"voltage"} if "cell" in roles else set()
    roles |= {"time"} if choices.rate_hz else set()
    roles -= choices.columns.keys()
    roles |= {role for role, name in choices.columns.items() if columns_named(names, name)}
    return [role for role in wanted if role not in roles]


def find_header(name: str, lines: Iterator[Line], choices: Choices) -> TableHeader:
    """The first line that names time, voltage and current, and has numbers soon under it.

    Failing that, one without a current; and last, one with no numbers under it. A table with no
    header has its columns chosen by number.
    """
    head = list(itertools.islice(lines, MAX_TITLE_LINES + _LINES_TO_DATA))
    is_by_number = choices.columns and all(map(str.isdecimal, choices.columns.values()))
    without_current, without_numbers, closest = None, None, (list(MEASURED), [""])
    for index, (number, line) in enumerate(head[: MAX_TITLE_LINES + 1]):
        for separator, names in _readings(line):
            if len(names) > MAX_COLUMNS:
                raise InputError(f"{name}: line {number} has over {MAX_COLUMNS:,} columns")
            if _is_prose(names):
                continue
            missing = missing_roles(names, choices)
            if missing not in ([], ["current"]):
                closest = min(closest, (missing, names), key=lambda c: (len(c[0]), -len(c[1])))
                continue
            if is_by_number and len(numbers_among(names)) > len(names) / 2:
                return TableHeader([str(n + 1) for n in range(len(names))], separator, number - 1)
            titles = tuple(text for _, text in head[:index])
            under = [row for row in head[index + 1 :][:_LINES_TO_DATA] if not is_empty(row[1])]
            header = _with_units(TableHeader(names, separator, number, titles), under)
            if not _has_numbers(under, separator, 1 if missing else 2):
                without_numbers = without_numbers or header
            elif missing:
                without_current = without_current or header
            else:
                return header
    if fallback := without_current or without_numbers:
        return fallback
    raise _no_header(name, *closest, choices, is_cut=len(head) > MAX_TITLE_LINES)


def _is_prose(names: list[str]) -> bool:
    """Whether it is a title that names time, voltage and current together in one field."""
    roles = [found for name in names if (found := meanings(name).keys() & MEASURED)]
    return len(roles) < len(set().union(*roles))


def _has_numbers(lines: list[Line], separator: str, count: int) -> bool:
    return any(len(numbers_among(_fields(text, separator))) >= count for _, text in lines[:3])


def _fields(line: str, separator: str) -> list[str]:
    try:
        return [field.strip() for field in split(line, separator)]
    except ValueError:
        return []


def _readings(line: str) -> list[tuple[str, list[str]]]:
    """The line as split by each separator, most columns first. A space is tried last."""
    line = line.lstrip("# ")
    readings = [(mark, _fields(line, mark)) for mark in _SEPARATORS if mark in line]
    return sorted(readings, key=lambda reading: (reading[0] == " ", -len(reading[1])))


def is_units_line(fields: list[str]) -> bool:
    return sum(map(is_unit, fields)) >= 2 and not numbers_among(fields)


def _with_units(header: TableHeader, under: list[Line]) -> TableHeader:
    units = _fields(under[0][1], header.separator) if under else []
    if not is_units_line(units):
        return header
    names = [
        f"{name} ({unit.strip('()[]')})" if _adds_unit(name, unit) else name
        for name, unit in itertools.zip_longest(header.names, units, fillvalue="")
    ]
    return header._replace(
        names=names, last_line=under[0][0], units=tuple(units), bare_names=tuple(header.names)
    )


def _adds_unit(name: str, unit: str) -> bool:
    return is_unit(unit) and not any(meaning.unit for meaning in meanings(name).values())


def _no_header(
    name: str, missing: list[str], names: list[str], choices: Choices, is_cut: bool
) -> InputError:
    limit = f"; a header may have up to {MAX_TITLE_LINES} title lines above it" * is_cut
    if len(missing) == len(MEASURED) and not choices.columns:
        return NotALogError(
            f"{name} has no column of time, voltage or current; give each one's name or number "
            f"with --column time=1 and so on, or use the header time_s,voltage_v,current_a{limit}"
        )
    role = missing[0]
    asked = repr(chosen) if (chosen := choices.column_of(role)) else f"of {role}"
    flags = f"--column {role}=NAME" + ", or give --rate-hz" * (role == "time")
    return InputError(
        f"{name} has no column {asked} among {listed(names)}; name it with {flags}{limit}"
    )
