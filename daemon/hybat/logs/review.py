"""A pass over a battery's repaired rows, for the current's sign and for gaps in the charge
count.
"""

from collections.abc import Iterable

from hybat.logs.course import CourseBuilder
from hybat.logs.row import Row
from hybat.plurals import counted
from hybat.sample import Sample
from hybat.sensing.block import BREAK_S
from hybat.sensing.polarity import Polarity

# Means this long let a voltage that is logged a sample late still match its current.
_MEAN_OVER_S = 1.0
# Even a log that seems short, as one in minutes read as seconds does, gives this many.
_MIN_MEANS = 100
_GAP_S = 5.0
_GAP_RATIO = 10.0  # A gap is this many times the longest recent interval.
_MAX_GAPS_IN_A_ROW = 2  # More than this are no gaps, but a cycler that has slowed its rate.
_FORGETTING = 0.9
_DOUBTFUL_SHARE = 0.02  # As a share of the net charge.
_NEGLIGIBLE_SHARE = 0.002  # As a share of all that flowed, since a whole cycle nets nothing.


class Review:
    def __init__(self, rows: Iterable[Row], current_is_mean: bool, span_s: float) -> None:
        self._current_is_mean = current_is_mean
        self._net_ah = self._gross_ah = self._by_lines_ah = 0.0
        self.polarity, self.outline, self.rows = Polarity(), CourseBuilder(), 0
        self._gaps, self._gaps_s, self._guessed_ah = 0, 0.0, 0.0
        self._usual_s = 0.0
        # Long intervals, each with the current beside it.
        self._long: list[tuple[float, float]] = []
        self._last: tuple[float, float] | None = None
        mean_over_s = min(_MEAN_OVER_S, span_s / _MIN_MEANS)
        since_s, count, sum_v, sum_a = 0.0, 0, 0.0, 0.0
        for row in rows:
            self.rows += 1
            sample = row.sample
            time_s, voltage_v, current_a = sample.time_s, sample.voltage_v, sample.current_a
            if voltage_v is None or current_a is None:
                continue
            self._count(sample, current_a)
            count, sum_v, sum_a = count + 1, sum_v + voltage_v, sum_a + current_a
            if abs(time_s - since_s) >= mean_over_s:
                self.polarity.add(sum_v / count, sum_a / count)
                since_s, count, sum_v, sum_a = time_s, 0, 0.0, 0.0
        self._count_gaps()

    @property
    def warnings(self) -> list[str]:
        found = []
        if self._gaps:
            found.append(
                f"readings are missing for {self._gaps_s:.0f} s, in "
                f"{counted(self._gaps, 'gap')}; the net charge may be off by "
                f"{self._guessed_ah:.3f} Ah, going by the currents on either side"
            )
        doubt_ah = 0.0 if self._current_is_mean else abs(self._by_lines_ah - self._net_ah)
        slack_ah = max(_DOUBTFUL_SHARE * abs(self._net_ah), _NEGLIGIBLE_SHARE * self._gross_ah)
        if doubt_ah > max(slack_ah, self._guessed_ah):
            found.append(
                "the current changes much between rows; "
                f"the net charge may be off by {doubt_ah:.3g} Ah"
            )
        return found

    def _count(self, sample: Sample, current_a: float) -> None:
        last, self._last = self._last, (sample.time_s, current_a)
        if last is None or not (interval_s := sample.time_s - last[0]):
            return
        if not 0 < interval_s <= BREAK_S:
            self.outline.start_again()
            return
        self.outline.add(interval_s, sample)
        # The charge is counted both as the engine does, and by the trapezoid rule.
        hours = interval_s / 3600
        self._net_ah += current_a * hours
        self._gross_ah += abs(current_a) * hours
        self._by_lines_ah += (last[1] + current_a) / 2 * hours
        if interval_s > _GAP_S and interval_s > _GAP_RATIO * (self._usual_s or interval_s):
            if len(self._long) < _MAX_GAPS_IN_A_ROW:
                self._long.append((interval_s, max(abs(current_a), abs(last[1]))))
                return
            self._long = []
        if self._long:
            self._count_gaps()
        self._usual_s = max(interval_s, _FORGETTING * self._usual_s)

    def _count_gaps(self) -> None:
        for interval_s, current_a in self._long:
            self._gaps += 1
            self._gaps_s += interval_s
            self._guessed_ah += current_a * interval_s / 3600
        self._long = []
