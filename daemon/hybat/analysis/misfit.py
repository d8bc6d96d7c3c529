"""Whether a pack's model can explain a whole log, and if not, which mistake would.

The test runs no filter, because a filter absorbs a misfit. It counts the charge from every
possible start, lets resistance and capacity take any value that such a pack may have, and keeps
the voltage error that is left. Then it tries the same with each usual mistake undone.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from statistics import median
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hybat.arrays import Array
from hybat.battery.chemistry import CHEMISTRIES, builtin_profile
from hybat.battery.profile import Profile
from hybat.logs.course import Course
from hybat.logs.table.units import UNITS, ColumnUnit
from hybat.sample import MAX_CELLS
from hybat.scalars import lagged

Kind: TypeAlias = Literal["load", "sign", "time", "cells", "chemistry", "profile", "capacity"]

# How far a correctly labelled pack may be from its label or profile, if it is worn, cold, or of a
# racing grade.
_START_SOCS = np.linspace(0.0, 1.02, 52)
_CAPACITY_SHARES = np.array([0.65, 0.75, 0.87, 1.0, 1.15])
_RESISTANCE_SHARES = (0.1, 10.0)
# The ratio of the slow part of the voltage drop to the instant part.
_SLOW_SHARES = (0.0, 0.5, 1.5)
_SLOW_S = 60.0

_MIN_INTERVALS = 10
_SHORTEST_LOG_S = 30.0
# In units of how far the chemistry's cells differ from their typical curve.
_SUSPECT = 1.5  # Enough for a warning, if correcting one mistake removes it.
_PLAIN = 3.0  # Enough for a warning in any case.
_EXACT = 0.5  # No fit counts as better than this.
_BETTER, _AS_GOOD = 3.0, 1.5  # These are ratios of errors.
# A correctly labelled but unusual cell may look like these mistakes.
_LOOSE_KINDS = ("chemistry", "capacity")
_OTHER_CAPACITIES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.17, 0.3, 0.5, 1.7, 3.0, 5.0, 10.0)


class Cause(NamedTuple):
    kind: Kind
    advice: str
    course: Course
    profile: Profile


class VoltageMisfit(NamedTuple):
    error_v: float
    causes: list[Cause]  # The likeliest comes first.

    @property
    def advice(self) -> str:
        return "; or ".join(cause.advice for cause in self.causes[:2]) or (
            "check the cell count, the chemistry, the profile, the units and the sensors"
        )

    def __str__(self) -> str:
        return (
            f"the model does not fit this log, by {1000 * self.error_v:.0f} mV a cell at best, "
            f"so the charge is not to be trusted: {self.advice}"
        )


def find_misfit(
    course: Course, profile: Profile, time_unit: ColumnUnit | None
) -> VoltageMisfit | None:
    if len(course.interval_s) < _MIN_INTERVALS:
        return None
    spread_v = median(CHEMISTRIES[profile.chemistry].spread_v(_START_SOCS).tolist())
    if (error_v := least_error_v(course, profile)) < _SUSPECT * spread_v:
        return None
    is_plain = error_v > _PLAIN * spread_v
    tried = [(least_error_v(c.course, c.profile), c) for c in _mistakes(course, profile, time_unit)]
    best_v = max(min(left_v for left_v, _ in tried), _EXACT * spread_v)
    enough_v = min(_AS_GOOD * best_v, error_v / _BETTER, _PLAIN * spread_v)
    causes: dict[Kind, Cause] = {}
    for left_v, cause in tried:
        if "profile" in causes:  # The others were tried on typical cells too, and add nothing.
            break
        if left_v < enough_v and (is_plain or cause.kind not in _LOOSE_KINDS):
            causes.setdefault(cause.kind, cause)
    return VoltageMisfit(error_v, list(causes.values())) if causes or is_plain else None


def least_error_v(course: Course, profile: Profile) -> float:
    """The mean error of one cell's voltage, for the start and the pack that suit the log best."""
    charge_ah = course.current_a * course.interval_s / 3600
    drawn = (np.cumsum(charge_ah) - charge_ah / 2) / profile.capacity_ah
    soc = _START_SOCS[:, None, None] - drawn / _CAPACITY_SHARES[:, None]
    drop_v = profile.cell.open_circuit_v(soc) - course.voltage_v / profile.cells
    least_ohm, most_ohm = (x * profile.resistance_ohm / profile.cells for x in _RESISTANCE_SHARES)
    slow_a, errors_v = _slow_current_a(course), []
    for share in _SLOW_SHARES:
        felt_a = course.current_a + share * slow_a
        ohm = np.clip(drop_v @ felt_a / (felt_a @ felt_a or 1.0), least_ohm, most_ohm)
        errors_v.append(np.abs(drop_v - ohm[..., None] * felt_a).mean(axis=-1).min())
    return float(min(errors_v))


def _slow_current_a(course: Course) -> Array:
    def step(before_a: float, interval: tuple[float, float]) -> float:
        return lagged(before_a, interval[0], interval[1] / _SLOW_S)

    intervals = zip(course.current_a.tolist(), course.interval_s.tolist(), strict=True)
    return np.fromiter(accumulate(intervals, step, initial=0.0), float)[1:]


def _mistakes(course: Course, profile: Profile, time_unit: ColumnUnit | None) -> Iterator[Cause]:
    """The usual mistakes, each with its correction. Capacity is last, as it can mimic the
    others.
    """
    chemistry, cells, capacity_ah = profile.chemistry, profile.cells, profile.capacity_ah
    if course.generator_a.any():
        less = course._replace(current_a=course.current_a - course.generator_a)
        yield Cause("load", "the current seems to include the generator's", less, profile)
    if profile.fit:
        advice = "the profile seems not to be this pack's, since a typical cell fits"
        yield Cause("profile", advice, course, builtin_profile(chemistry, cells, capacity_ah))
    advice = "the current's sign seems reversed; see --current-sign"
    yield Cause("sign", advice, course._replace(current_a=-course.current_a), profile)
    if time_unit:
        for name in "s", "min", "ms", "h":
            interval_s = course.interval_s * UNITS["time"][name].scale / time_unit.scale
            advice = f"the time seems to be in {name}; give --unit time={name}"
            if interval_s.sum() > _SHORTEST_LOG_S:
                yield Cause("time", advice, course._replace(interval_s=interval_s), profile)
    # The count that makes the pack fullest comes first.
    for count in _possible_cells(course, CHEMISTRIES[chemistry].ocv_v.values):
        advice = f"the voltage suggests {count} cells, not {cells}; give --cells {count}"
        yield Cause("cells", advice, course, replace(profile, cells=count))
    for other in CHEMISTRIES:
        advice = f"the chemistry seems to be {other}; give --chemistry {other}"
        if other != chemistry:
            yield Cause("chemistry", advice, course, builtin_profile(other, cells, capacity_ah))
    scaled = {x: course._replace(current_a=course.current_a / x) for x in _OTHER_CAPACITIES}
    share = min(scaled, key=lambda share: least_error_v(scaled[share], profile))
    advice = (
        f"the voltage moves as for about {float(f'{share * capacity_ah:.2g}'):g} Ah; check the "
        "capacity (Ah, not mAh), and the current's unit and sensor"
    )
    yield Cause("capacity", advice, scaled[share], profile)


def _possible_cells(course: Course, ocv_v: Array) -> range:
    highest_v = float(course.voltage_v.max())
    fewest, most = math.floor(highest_v / ocv_v[-1]), math.floor(highest_v / ocv_v[0])
    return range(max(fewest, 1), min(most, MAX_CELLS) + 1)
