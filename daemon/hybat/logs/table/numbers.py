"""Numbers, as tools and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

_BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "none", "null"}
# Typographic minus signs, and the spaces and apostrophes that group digits.
_SPELLINGS = str.maketrans({"\u2212": "-", " ": None, "'": None, "\u2019": None})
_LEDGER_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_GROUPED = {mark: re.compile(rf"-?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_WITH_FRACTION = re.compile(r"-?[\d.,]*([.,])\d+")
_HABIT_SHARE = 0.2  # If a smaller share of a column's numbers have a mark, those are typing errors.


def is_blank(text: str) -> bool:
    return text.strip().lower() in _BLANKS


def grouping_mark(columns: Iterable[Sequence[str]]) -> str | None:
    """What 1,234 or 1.234 means in a table: digits are grouped by the mark that is not decimal."""
    decimal_marks = {mark for texts in columns for mark in ".," if _is_decimal(mark, texts)}
    return ({".", ","} - decimal_marks).pop() if len(decimal_marks) == 1 else None


def _is_decimal(mark: str, texts: Sequence[str]) -> bool:
    fractions = filter(None, (_WITH_FRACTION.fullmatch(text.strip()) for text in texts))
    marked = [found[0] for found in fractions if found[1] == mark]
    is_habit = len(marked) > _HABIT_SHARE * len(texts)
    return is_habit and not all(map(_GROUPED[mark].fullmatch, marked))


def number(text: str, grouping: str | None = None) -> float | None:
    """The number, or None for a blank or an infinity. Raises ValueError for other text."""
    if grouping and grouping in text and _GROUPED[grouping].fullmatch(text.strip()):
        text = text.replace(grouping, "")
    try:
        value = float(text)
    except ValueError:
        if is_blank(text):
            return None
        value = _respelled(text)
    return value if math.isfinite(value) else None


def numbers_among(texts: Iterable[str], grouping: str | None = None) -> list[float]:
    values = []
    for text in texts:
        try:
            value = number(text, grouping)
        except ValueError:
            continue
        if value is not None:
            values.append(value)
    return values


def _respelled(text: str) -> float:
    """Reads other spellings. A lone comma is decimal. Of a comma and a point, the first groups."""
    plain = unicodedata.normalize("NFKC", text.strip()).translate(_SPELLINGS)
    if ledger := _LEDGER_NEGATIVE.fullmatch(plain):
        plain = f"-{ledger[1] or ledger[2]}"
    grouping = "," if plain.rfind(".") > plain.rfind(",") else "."
    try:
        return float(plain.replace(grouping, "").replace(",", "."))
    except ValueError:
        raise ValueError(f"{text.strip()[:40]!r} is not a number") from None
