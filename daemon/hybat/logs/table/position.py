"""Where a table says the aircraft was, for the track in a report."""

from collections.abc import Callable
from typing import TypeAlias

from hybat.logs.table.numbers import number
from hybat.logs.table.preview import Preview

PositionReader: TypeAlias = Callable[[list[str]], tuple[float, float] | None]

_MAVLINK_COUNTS_PER_DEGREE = 1e7


def position_reader(preview: Preview) -> PositionReader | None:
    """A function that gives a row's latitude and longitude in degrees, if the table has them."""
    pair = [*preview.columns("latitude")[:1], *preview.columns("longitude")[:1]]
    columns = pair if len(pair) == 2 else preview.columns("position")[:1]
    indices = [column.index for column in columns]

    def read(fields: list[str]) -> tuple[float, float] | None:
        texts = [text for index in indices for text in fields[index].split()]
        try:
            latitude, longitude = (number(text) or 0.0 for text in texts)
        except ValueError:
            return None
        if max(abs(latitude), abs(longitude)) > 180:
            latitude, longitude = (x / _MAVLINK_COUNTS_PER_DEGREE for x in (latitude, longitude))
        return (latitude, longitude) if abs(latitude) <= 90 and abs(longitude) <= 180 else None

    return read if indices else None
