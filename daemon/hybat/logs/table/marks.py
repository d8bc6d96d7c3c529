"""A table's columns of words and flags: armed, in the air, the flight's state, which battery."""

import re
from collections.abc import Container
from functools import lru_cache

from hybat.logs.row import Monitor, Row
from hybat.logs.table.preview import Preview
from hybat.logs.table.units import squashed
from hybat.sample import FlightState

_TRUTH = {
    **dict.fromkeys(("1", "true", "yes", "y", "on", "wahr", "armed"), True),
    **dict.fromkeys(("0", "false", "no", "n", "off", "falsch", "disarmed"), False),
}
_STATES: dict[str, FlightState] = {
    "disarmed": "disarmed",
    "landed": "disarmed",
    "takeoff": "take_off",
    "cruise": "cruise",
    "hover": "cruise",
    "flying": "cruise",
    "landing": "landing",
}
_WORDS: dict[str, Container[str]] = {
    "armed": _TRUTH,
    "in_air": _TRUTH,
    "landed": _TRUTH,
    "flight_state": _STATES,
}
_INSTANCE = re.compile(r"\d{1,9}")
_WHOLE = re.compile(r"(-?\d+)(?:[.,]0*)?")


@lru_cache(maxsize=256)
def _word(text: str) -> str:
    whole = _WHOLE.fullmatch(text.strip())
    return whole[1] if whole else squashed(text)


class Marks:
    """A column is taken by its name, if most of what it holds are words that the name allows."""

    def __init__(self, preview: Preview) -> None:
        instances = preview.columns("instance")
        self._indices = {"instance": instances[0].index} if instances else {}
        self.notes: list[str] = []
        for role, words in _WORDS.items():
            for column in preview.columns(role):
                if 2 * sum(_word(text) in words for text in column.texts) > len(column.texts):
                    self._indices.setdefault(role, column.index)
                elif column.is_own and column.texts:
                    allowed = "1 or 0" if words is _TRUTH else ", ".join(_STATES)
                    self.notes.append(f"{column.name!r} was left out; it may hold {allowed}")

    def __bool__(self) -> bool:
        return bool(self._indices)

    def put_on(self, row: Row, fields: list[str]) -> Row:
        mark = {role: _word(fields[index]) for role, index in self._indices.items()}.get
        instance, is_landed = mark("instance", ""), _TRUTH.get(mark("landed", ""))
        return row._replace(
            sample=row.sample._replace(flight_state=_STATES.get(mark("flight_state", ""))),
            is_armed=_TRUTH.get(mark("armed", "")),
            is_in_air=_TRUTH.get(mark("in_air", ""), None if is_landed is None else not is_landed),
            monitor=Monitor(int(instance) + 1) if _INSTANCE.fullmatch(instance) else row.monitor,
        )
