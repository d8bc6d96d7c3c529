"""The resistance that the readings show, over the profile's, and any sudden rise of it."""

import math
from collections import deque
from statistics import fmean, median
from typing import NamedTuple

_MEMORY, _MEASURED = 50.0, 8.0  # in weights of votes
# A batch holds several manoeuvres, and the pause after it keeps one from showing in two.
_BATCH_VOTES, _BATCH_S, _PAUSE_S = 6, 15.0, 12.0
_RISE, _MOST_RISE = 1.35, 2.0  # losing one of three parallel packs gives 1.5
_LIKE_LOAD_C, _LIKE_LOAD_SHARE = 0.2, 0.35  # a cell's resistance depends on its load
_KNEE_SOC = 0.4  # under which a cold or hard-driven cell's rises as fast


class Answer(NamedTuple):
    """To one change of current."""

    time_s: float
    scale: float
    load_c: float


class Resistance:
    """Takes means of logarithms and medians, which a skew between the channels leaves unbiased."""

    def __init__(self) -> None:
        self.scale, self._weight = 1.0, 0.0
        self._open: list[Answer] = []
        self._batches: deque[Answer] = deque(maxlen=5)
        self._rise: float | None = None

    @property
    def has_answered(self) -> bool:
        return self._weight > 1

    @property
    def measured(self) -> float | None:
        return self.scale if self._weight >= _MEASURED else None

    @property
    def proven(self) -> float | None:
        """By more changes of load than the one step that a clipped sensor also shows."""
        return median(batch.scale for batch in self._batches) if len(self._batches) >= 3 else None

    def add(self, answer: Answer, weight: float, soc: float) -> None:
        self._weight += weight
        self.scale *= (answer.scale / self.scale) ** (weight / min(self._weight + 1, _MEMORY))
        if self._batches and 0 <= answer.time_s - self._batches[-1].time_s < _PAUSE_S:
            return
        self._open.append(answer)
        if (
            len(self._open) >= _BATCH_VOTES
            and abs(answer.time_s - self._open[0].time_s) >= _BATCH_S
        ):
            _, scales, loads_c = zip(*self._open, strict=True)
            self._batches.append(Answer(answer.time_s, median(scales), fmean(loads_c)))
            self._open = []
            if soc > _KNEE_SOC and len(self._batches) == self._batches.maxlen:
                self._look_for_a_rise()

    def take_rise(self) -> float | None:
        """By how many times it has suddenly risen since the last call, if it has."""
        rise, self._rise = self._rise, None
        return rise

    def _look_for_a_rise(self) -> None:
        """The last two batches against the two before the one that it would have happened in."""
        first, second, _, fourth, fifth = self._batches
        before_c, now_c = (first.load_c + second.load_c) / 2, (fourth.load_c + fifth.load_c) / 2
        is_like = abs(now_c - before_c) < _LIKE_LOAD_C + _LIKE_LOAD_SHARE * abs(before_c)
        if is_like and min(fourth.scale, fifth.scale) > _RISE * max(first.scale, second.scale):
            self.scale = math.sqrt(fourth.scale * fifth.scale)
            self._rise = min(self.scale / math.sqrt(first.scale * second.scale), _MOST_RISE)
            self._batches = deque([fourth, fifth], maxlen=5)
