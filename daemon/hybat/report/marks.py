"""What happened during a flight, as marks for each of its plots."""

import itertools
from collections.abc import Callable, Iterator, Sequence

from hybat.analysis.moment import Moment
from hybat.analysis.replay import TimedEvent
from hybat.report.content import Mark, ShadedRange
from hybat.report.text import sentence

MAX_MARKS = 200  # The most of each kind, since a browser draws each on every plot.


def alarm_marks(raised: Sequence[TimedEvent], unit_s: float) -> list[Mark]:
    return [
        Mark(timed.elapsed_s / unit_s, sentence(timed.event.text), timed.event.level)
        for timed in raised[:MAX_MARKS]
    ]


def stretches_of(moments: Sequence[Moment], unit_s: float) -> list[ShadedRange]:
    kinds: dict[str, Callable[[Moment], object]] = {
        "flight": lambda moment: moment.is_flying,
        "generator": lambda moment: "generator_lost" in moment.snapshot.alarms,
        "doubt": lambda moment: moment.snapshot.doubts,
    }
    return [
        ShadedRange(kind, start_s / unit_s, end_s / unit_s)
        for kind, holds in kinds.items()
        for start_s, end_s in _joined(list(_spans_s(moments, holds)))
    ]


def _spans_s(
    moments: Sequence[Moment], holds: Callable[[Moment], object]
) -> Iterator[tuple[float, float]]:
    """The spans in which a condition holds. A snapshot covers the time since the one before."""
    before_s = moments[0].elapsed_s
    for is_held, run in itertools.groupby(moments, lambda moment: bool(holds(moment))):
        *_, last = run
        if is_held:
            yield before_s, last.elapsed_s
        before_s = last.elapsed_s


def _joined(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Joins neighbouring spans if there are too many, so that none is left out."""
    step = 1 + len(spans) // MAX_MARKS
    return [(spans[n][0], spans[n : n + step][-1][1]) for n in range(0, len(spans), step)]
