"""What the lines above a table's header say of the pack."""

import re
from collections.abc import Iterable
from contextlib import suppress

from hybat.battery.label import MAX_CAPACITY_AH
from hybat.logs.source import Label, Stated
from hybat.logs.table.numbers import number
from hybat.logs.table.units import squashed
from hybat.sample import MAX_CELLS

_STATEMENT = re.compile(
    r'[#"\s]*(?P<key>[^\d\t,;:=|"]{1,60}?)["\t,;:=| ]+(?P<value>\d[\d.,]{0,9}?) ?'
    r'(?P<unit>[A-Za-z]{0,3})["\s,;|]*'
)
_CELLS = re.compile(r"(?:battery|pack)?(?:numberof|series)?cells?(?:number|count|inseries)?s?")
_CAPACITY = re.compile(
    r"(?:battery|pack)?(?:rated|nominal|design|fullcharge)?(?:capacity|volume)(?P<unit>m?ah)"
)


def label_in(titles: Iterable[str]) -> Label:
    """The pack's label, from lines such as `Cells: 4`. A capacity counts only with its unit."""
    label = Label()
    for found in filter(None, map(_STATEMENT.fullmatch, titles)):
        words, origin = squashed(found["key"] + found["unit"]), f"the title {found['key']!r}"
        with suppress(ValueError):
            if _CELLS.fullmatch(words) and 1 <= (cells := int(found["value"])) <= MAX_CELLS:
                label = label._replace(cells=Stated(cells, origin))
            elif capacity := _CAPACITY.fullmatch(words):
                capacity_ah = _amp_hours(found["value"], capacity["unit"])
                if 0 < capacity_ah <= MAX_CAPACITY_AH:
                    label = label._replace(capacity_ah=Stated(capacity_ah, origin))
    return label


def _amp_hours(text: str, unit: str) -> float:
    if unit == "ah":
        return number(text) or 0.0
    return (number(text, grouping="," if "," in text else ".") or 0.0) / 1000
