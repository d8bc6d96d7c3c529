"""The moments of a flight that a pilot asks about, kept as a replay goes by."""

from collections.abc import Callable

from hybat.analysis.extremes import Extremes
from hybat.analysis.health import Health, HealthWatch
from hybat.analysis.moment import Moment
from hybat.battery.profile import Profile
from hybat.snapshot import Snapshot


class _Least:
    def __init__(self, value_of: Callable[[Snapshot], float | None]) -> None:
        self._value_of = value_of
        self.moment: Moment | None = None
        self.value: float | None = None

    def add(self, moment: Moment) -> None:
        value = self._value_of(moment.snapshot)
        if value is not None and (self.value is None or value < self.value):
            self.moment, self.value = moment, value


class _WorstReadings:
    def __init__(self) -> None:
        self.reserve = _Least(lambda snapshot: snapshot.soc_available)
        self.time = _Least(lambda snapshot: snapshot.time_to_empty_low_s)
        self.extremes = Extremes()

    def add(self, moment: Moment, cells: int) -> None:
        self.reserve.add(moment)
        self.time.add(moment)
        self.extremes = self.extremes.including(moment.peaks, cells)


class Findings:
    """Collects the findings, starting at `first`, the first moment that has an estimate."""

    def __init__(self, profile: Profile, first: Moment) -> None:
        self._cells = profile.cells
        self.first = self.last = first
        self.last_flying: Moment | None = None
        self._flying, self._overall = _WorstReadings(), _WorstReadings()
        self._health = HealthWatch(profile)
        self.add(first)

    def add(self, moment: Moment) -> None:
        self._overall.add(moment, self._cells)
        if moment.is_flying:
            self._flying.add(moment, self._cells)
        if moment.snapshot.soc is not None:
            self.last = moment
            self.last_flying = moment if moment.is_flying else self.last_flying
            self._health.add(moment.snapshot)

    @property
    def landing(self) -> Moment | None:
        """The moment of landing, or None if the log does not show one."""
        return None if self.last.is_flying else self.last_flying

    @property
    def smallest_reserve(self) -> Moment:
        return self._flying.reserve.moment or self._overall.reserve.moment or self.last

    @property
    def least_time(self) -> Moment | None:
        return self._flying.time.moment or self._overall.time.moment

    @property
    def extremes(self) -> Extremes:
        return (self._flying if self.last_flying else self._overall).extremes

    @property
    def health(self) -> Health:
        return self._health.health
