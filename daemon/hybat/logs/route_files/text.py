"""The text of a route's file, as rows of fields or as JSON."""

import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import msgspec

from hybat.errors import InputError
from hybat.logs.table.numbers import number
from hybat.storage.files import read_text

MAX_BYTES = 16 << 20

_MAX_LINE_CHARACTERS = 4096
_PADDING = " \t\0\x1a\ufeff\xa0"
# A comma in the first field is a separator, since that field never has a fraction.
_COMMA_SEPARATES = re.compile(r"^[^\s;|]*,")
_SEPARATORS = re.compile(r"[\s;|]+")

T = TypeVar("T")


class Line(NamedTuple):
    where: str  # The file's name and the line's number.
    text: str

    @property
    def fields(self) -> list[str]:
        """Ground stations write tabs or spaces, and spreadsheets commas or semicolons."""
        if _COMMA_SEPARATES.match(self.text):
            fields = next(csv.reader([self.text], skipinitialspace=True))
        else:
            fields = _SEPARATORS.split(self.text)
        return [bare for field in fields if (bare := field.strip(_PADDING + '"'))]

    def number(self, text: str) -> float | None:
        """The number, or None for NaN, which is MAVLink's "not given"."""
        try:
            return number(text)
        except ValueError as error:
            raise InputError(f"{self.where}: {error}") from None

    def whole_number(self, text: str, meaning: str) -> int:
        value = self.number(text)
        if value is None or value < 0 or value % 1:
            raise InputError(f"{self.where}: the {meaning} must be a whole number, not {text!r}")
        return int(value)


def whole_text(path: Path) -> str:
    with read_text(path) as file:
        text = file.read(MAX_BYTES + 1)
    if len(text) > MAX_BYTES:
        raise InputError(f"{path} is too large; the limit is {MAX_BYTES >> 20} MiB")
    text = text.strip(_PADDING)
    if not text.strip():
        raise InputError(f"{path} is empty")
    return text


def lines_of(name: str, text: str) -> Iterator[Line]:
    """Leaves out empty lines, and comments, which begin with #."""
    for count, line in enumerate(text.split("\n"), 1):
        content = line.partition("#")[0].strip(_PADDING)
        if len(content) > _MAX_LINE_CHARACTERS:
            raise InputError(f"{name}: line {count} is too long")
        if content.strip(_PADDING + ',;|"'):
            yield Line(f"{name}: line {count}", content)


def is_json(text: str) -> bool:
    return text.lstrip().startswith("{")


def parsed_json(name: str, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{name}: its JSON is nested too deeply, or has a huge number") from None


def converted(where: str, value: Any, shape: type[T]) -> T:
    """A part of a JSON file as a struct. A number may be quoted, or have a needless fraction."""
    try:
        return msgspec.convert(value, shape, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        cause = str(error).replace("`$.", "`")
        raise InputError(f"{where}: {cause[:1].lower()}{cause[1:]}") from None
