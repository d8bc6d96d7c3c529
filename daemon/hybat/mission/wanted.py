"""The value that an autopilot's parameter should have, and the changes that a set of them needs."""

import math
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from hybat.route.autopilots import Values

_DECIMALS = 5  # A parameter travels as a 32-bit float, in which 0.35 is 0.349999994.


class Above(NamedTuple):
    """A rule that one threshold must lie above the one called `name`. If not, it is set `gap`
    above.
    """

    name: str
    gap: float
    otherwise: str
    level: Literal["warning", "problem"] = "problem"


class Wanted(NamedTuple):
    """One parameter's recommended value. `value` is an int if the autopilot's parameter is one."""

    name: str
    value: float
    otherwise: str  # What goes wrong with a value that is not accepted.
    level: Literal["warning", "problem"] = "problem"
    meaning: str = ""  # What the value means. It is shown in brackets after it.
    will_do: Callable[[float], object] | None = None  # Tells which other values are accepted.
    is_optional: bool = False  # Some firmware releases lack the parameter.
    above: Above | None = None
    is_in_files: bool = True  # False if `value` would overwrite bits that have not been read.

    def accepts(self, value: float | None) -> bool:
        if value is None or not math.isfinite(value):
            return self.is_optional
        value = round(value, _DECIMALS)
        return value == self.value or bool(self.will_do and self.will_do(value))


def unmet(wanted: Iterable[Wanted], values: Values) -> list[Wanted]:
    """The changes that make every value acceptable, and put every pair of thresholds in order.

    Of a pair that is out of order, the upper one is raised, which weakens no failsafe. If that
    would be too high, both take their wanted values. The lower one must come first in `wanted`.
    """
    by_name = {each.name: each for each in wanted}
    changes = {name: each for name, each in by_name.items() if not each.accepts(values.get(name))}

    def resulting(name: str) -> float:
        return changes[name].value if name in changes else round(values.get(name) or 0, _DECIMALS)

    for name, upper in by_name.items():
        if not (above := upper.above) or not 0 < resulting(name) <= resulting(above.name):
            continue
        raised = type(upper.value)(round(max(upper.value, resulting(above.name) + above.gap), 2))
        pair = (
            [upper._replace(value=raised)]
            if upper.accepts(raised)
            else [upper, by_name[above.name]]
        )
        for each in pair:
            changes[each.name] = each._replace(otherwise=above.otherwise, level=above.level)
    return [
        changes[name]
        for name in by_name
        if name in changes and not changes[name]._replace(will_do=None).accepts(values.get(name))
    ]
