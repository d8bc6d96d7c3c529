"""The charts of a log, which are kept apart from its rows as they are large and seldom change."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

from hybat.logs.row import Row
from hybat.navigation import Chart

_BURST_S = 2.0


class ChartHistory:
    """`entries` has the time of each change, and the chart from then on.

    A log lists the parameters and the items one by one, though the autopilot held them all along.
    So changes that follow each other closely count as one, at the time of the first.
    """

    def __init__(self) -> None:
        self.entries: list[tuple[float, Chart]] = []
        self._changed_s = -math.inf

    def note(self, time_s: float, chart: Chart) -> None:
        entries = self.entries
        if entries and chart == entries[-1][1]:
            return
        is_in_burst, self._changed_s = abs(time_s - self._changed_s) <= _BURST_S, time_s
        since_s = entries.pop()[0] if is_in_burst else time_s
        if entries and chart == entries[-1][1]:  # It was only listed again.
            self._changed_s = -math.inf
        else:
            entries.append((since_s, chart))


def with_charts(rows: Iterable[Row], charts: Iterable[tuple[float, Chart]]) -> Iterator[Row]:
    """Puts each chart in the first sample at or after its time."""
    waiting = deque(charts)
    for row in rows:
        while waiting and waiting[0][0] <= row.sample.time_s:
            row = row._replace(sample=row.sample._replace(chart=waiting.popleft()[1]))
        yield row
