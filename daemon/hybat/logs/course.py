"""The outline of a log's voltage and currents, in fixed memory, for checks on the whole of it."""

from typing import NamedTuple

import numpy as np

from hybat.arrays import Array
from hybat.logs.survey import is_unknown_v
from hybat.logs.thinned import Thinned
from hybat.sample import Sample

_MAX_INTERVALS = 256


class Course(NamedTuple):
    """A log's outline, as means over successive intervals."""

    interval_s: Array
    voltage_v: Array
    current_a: Array
    generator_a: Array


class CourseBuilder:
    """Keeps the unbroken stretch through which most charge flowed."""

    def __init__(self) -> None:
        self._kept: Thinned[tuple[float, ...]] = Thinned(_MAX_INTERVALS)
        self._most_amp_s = self._voltage_v = 0.0
        self.start_again()

    def start_again(self) -> None:
        self._sums, self._flowed_amp_s = (0.0, 0.0, 0.0, 0.0), 0.0
        self._stretch: Thinned[tuple[float, ...]] = Thinned(_MAX_INTERVALS)

    def add(self, interval_s: float, sample: Sample) -> None:
        elapsed_s, volt_s, amp_s, generator_amp_s = self._sums
        if not is_unknown_v(sample.voltage_v):
            self._voltage_v = sample.voltage_v or 0.0
        self._sums = (
            elapsed_s + interval_s,
            volt_s + interval_s * self._voltage_v,
            amp_s + interval_s * (sample.current_a or 0.0),
            generator_amp_s + interval_s * (sample.generator_current_a or 0.0),
        )
        self._stretch.add(self._sums)
        self._flowed_amp_s += interval_s * abs(sample.current_a or 0.0)
        if self._flowed_amp_s >= self._most_amp_s:
            self._kept, self._most_amp_s = self._stretch, self._flowed_amp_s

    def course(self) -> Course:
        steps = np.diff(np.array(self._kept.items).reshape(-1, len(Course._fields)), axis=0)
        interval_s, *sums = steps[steps[:, 0] > 0].T
        return Course(interval_s, *(values / interval_s for values in sums))
