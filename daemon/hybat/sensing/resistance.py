"""The resistance that the readings show, over the profile's, and any sudden rise of it."""

from collections import deque
from statistics import fmean, median
from typing import NamedTuple

_MEMORY, _MEASURED, _GUESS = 50.0, 8.0, 2.0  # in weights of votes
# A batch holds several manoeuvres, and the pause after it keeps one from showing in two.
_BATCH_VOTES, _BATCH_S, _PAUSE_S = 6, 15.0, 12.0
_RISE, _MOST_RISE = 1.35, 2.0  # losing one of three parallel packs gives 1.5
_LOADED_C, _LIKE_LOAD_SHARE = 0.5, 0.35  # a cell's resistance depends on its load
_KNEE_SOC = 0.4  # under which a cold or hard-driven cell's rises as fast
# How many batches must agree on each side of a rise: where the sag bears it out, and where none is.
_LOADED_BATCHES, _FLOATING_BATCHES = 2, 5


class Answer(NamedTuple):
    """To a change of current, or the like of several. `sag_v` is the lasting one."""

    time_s: float
    scale: float
    load_c: float
    sag_v: float


class Resistance:
    """Takes means of logarithms and medians, which a skew between the channels leaves unbiased."""

    def __init__(self) -> None:
        self.scale, self._weight, self._load_c = 1.0, 0.0, 0.0
        self._open: list[Answer] = []
        self._batches: deque[Answer] = deque(maxlen=2 * _FLOATING_BATCHES + 1)
        self._rise: float | None = None
        # By more changes of load than the one step that a clipped sensor also shows.
        self.proven: float | None = None

    @property
    def has_answered(self) -> bool:
        return self._weight > 1

    @property
    def measured(self) -> float | None:
        return self.scale if self._weight >= _MEASURED else None

    def meet(self, load_c: float) -> None:
        """What a light load has shown is only a first guess for one of over twice as much."""
        if abs(load_c) > 2 * self._load_c + _LOADED_C:
            self._weight = min(self._weight, _GUESS)

    def add(self, answer: Answer, weight: float, soc: float) -> None:
        self._weight += weight
        share = weight / min(self._weight + 1, _MEMORY)
        self.scale *= (answer.scale / self.scale) ** share
        self._load_c += share * (abs(answer.load_c) - self._load_c)
        if self._batches and 0 <= answer.time_s - self._batches[-1].time_s < _PAUSE_S:
            return
        self._open.append(answer)
        if (
            len(self._open) >= _BATCH_VOTES
            and abs(answer.time_s - self._open[0].time_s) >= _BATCH_S
        ):
            self._batches.append(_typical(self._open))
            self._open = []
            if soc > _KNEE_SOC:
                self._look_for_a_rise()
            scales = [batch.scale for batch in self._batches]
            self.proven = median(scales) if len(scales) >= 3 else None

    def take_rise(self) -> float | None:
        """By how many times it has suddenly risen since the last call, if it has."""
        rise, self._rise = self._rise, None
        return rise

    def _look_for_a_rise(self) -> None:
        """The last batches against those before the one that it would have happened in."""
        batches, is_loaded = list(self._batches), self._batches[-1].load_c > _LOADED_C
        count = _LOADED_BATCHES if is_loaded else _FLOATING_BATCHES
        if len(batches) <= 2 * count:
            return
        before, after = batches[-2 * count - 1 : -count - 1], batches[-count:]
        then, now = _typical(before), _typical(after)
        is_like = abs(now.load_c - then.load_c) < _LIKE_LOAD_SHARE * (abs(then.load_c) + _LOADED_C)
        sags_more = not is_loaded or now.sag_v * then.load_c > _RISE * then.sag_v * now.load_c
        has_risen = min(b.scale for b in after) > _RISE * max(b.scale for b in before)
        if is_like and sags_more and has_risen:
            self.scale, self._rise = now.scale, min(now.scale / then.scale, _MOST_RISE)
            self._batches = deque(after, self._batches.maxlen)


def _typical(batches: list[Answer]) -> Answer:
    _, scales, loads_c, sags_v = zip(*batches, strict=True)
    return Answer(batches[-1].time_s, median(scales), fmean(loads_c), fmean(sags_v))
