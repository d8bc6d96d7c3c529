"""A pack's name, which may be any text, and its number, for where only a number can be typed."""

import re
import unicodedata
import zlib
from collections.abc import Container
from typing import Annotated, TypeAlias

from msgspec import Meta

from hybat.errors import InputError

MAX_NAME_CHARACTERS = 120  # At four bytes each, a name still fits a signed command.
MAX_NUMBER = 999_999  # A MAVLink parameter's float holds it exactly.

_NAME = rf"^[^\x00-\x1f\x7f\ud800-\udfff]{{1,{MAX_NAME_CHARACTERS}}}\Z"
_RULE = f"one line of 1 to {MAX_NAME_CHARACTERS} characters"

PackName: TypeAlias = Annotated[str, Meta(pattern=_NAME, description=f"{_RULE}, in quotes")]
PackNumber: TypeAlias = Annotated[int, Meta(ge=1, le=MAX_NUMBER)]


def normal_name(text: str) -> str:
    """One spelling for a name that keyboards compose differently, or that has spaces around it."""
    return unicodedata.normalize("NFC", text.strip() or text)


def checked_name(text: str) -> str:
    """The text as a pack's name. Raises InputError if it cannot be one."""
    if not (text.strip() and re.match(_NAME, name := normal_name(text))):
        raise InputError(f"a pack's name must be {_RULE}")
    return name


def number_for(name: str, taken: Container[int] = ()) -> int:
    """The number that the name ends in, or else three digits that follow from the name.

    Counting from 1 would give different packs one number, on aircraft that have not met yet.
    """
    ending = re.search(r"(?<![0-9])[0-9]{1,6}\Z", name)
    number = int(ending[0]) if ending else 0
    if not number or number in taken:
        number = 100 + zlib.crc32(name.encode()) % 900
    while number in taken:
        number += 1
    return number


def printable(text: str, most_characters: int) -> str:
    """Text from a device or a file's name, made fit for a record."""
    return "".join(c if c.isprintable() else "?" for c in text[:most_characters])
