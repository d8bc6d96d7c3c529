"""A header that comes again among the rows, as a logger writes for each flight or change."""

from collections.abc import Collection

from hybat.logs.table.header import TableHeader, is_units_line
from hybat.logs.table.units import squashed


class Columns:
    """Where the first header's columns stand under the latest one.

    `needed` are the indices of those without which a row is useless. `problem` says why the
    rows that follow cannot be read, if they cannot.
    """

    def __init__(self, header: TableHeader, needed: Collection[int]) -> None:
        self._header, self._needed = header, needed
        # None while the columns are where they first were.
        self._places: list[int | None] | None = None
        self.width = len(header.names)
        self.problem: str | None = None

    def is_header(self, fields: list[str]) -> bool:
        return _cleaned(fields) == _cleaned(self._header.names_as_written)

    def follow_names(self, fields: list[str]) -> None:
        first, names = _cleaned(self._header.names_as_written), _cleaned(fields)
        if names == first:
            self._places, self.width, self.problem = None, len(self._header.names), None
            return
        places = [_place(name, index, names) for index, name in enumerate(first)]
        is_whole = all(index < len(places) and places[index] is not None for index in self._needed)
        self._places, self.width = places, len(names)
        self.problem = None if is_whole else "the columns have changed"

    def follow_units(self, fields: list[str]) -> bool:
        """Returns whether they are a line of units. Another column's unit may change freely."""
        if not (self._header.units and is_units_line([field.strip() for field in fields])):
            return False
        first, units = (
            [*map(squashed, row), *[""] * len(self._header.names)]
            for row in (self._header.units, self.in_first_order(fields))
        )
        if any(units[index] != first[index] for index in self._needed):
            self.problem = self.problem or "the units have changed"
        return True

    def in_first_order(self, fields: list[str]) -> list[str]:
        if self._places is None:
            return fields
        found = ["" if n is None or n >= len(fields) else fields[n] for n in self._places]
        return found + [""] * (len(self._header.names) - len(found))


def _cleaned(names: Collection[str]) -> list[str]:
    return [name.strip("\ufeff# \r\n") for name in names]


def _place(name: str, index: int, names: list[str]) -> int | None:
    if names[index : index + 1] == [name]:
        return index
    return names.index(name) if name and names.count(name) == 1 else None
