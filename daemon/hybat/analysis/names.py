"""Putting logs in order by their names, and telling apart those that are named alike."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

_DIGITS = re.compile(r"([0-9]{1,30})")


def natural_order(path: Path) -> list[list[str | int]]:
    """A key by which log_2 comes before log_10."""
    return [
        [int(piece) if n % 2 else piece.casefold() for n, piece in enumerate(_DIGITS.split(part))]
        for part in path.parts
    ]


def short_names(paths: Sequence[str]) -> dict[str, str]:
    """Each file's name, after as many of its folders as it takes for no two to be alike."""
    parts = {path: Path(path).parts for path in paths}
    names: dict[str, str] = {}
    for length in range(1, max(map(len, parts.values()), default=0) + 1):
        counts = Counter(each[-length:] for each in parts.values())
        for path, each in parts.items():
            if counts[each[-length:]] == 1:
                names.setdefault(path, str(Path(*each[-length:])))
    return {path: names.get(path, path) for path in paths}
