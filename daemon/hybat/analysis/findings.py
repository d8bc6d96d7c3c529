"""The moments of a flight that a pilot asks about, kept as a replay goes by."""

from collections.abc import Callable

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


class Findings:
    """Takes the moments that have an estimate, starting with `first`."""

    def __init__(self, profile: Profile, first: Moment) -> None:
        self._cells = profile.cells
        self.first = self.last = first
        self.last_flying: Moment | None = None
        self._cell_flying = _Least(self._lowest_cell_v)
        self._cell_overall = _Least(self._lowest_cell_v)
        self._reserve_flying = _Least(lambda snapshot: snapshot.soc_available)
        self._reserve_overall = _Least(lambda snapshot: snapshot.soc_available)
        self._health = HealthWatch(profile)
        self.add(first)

    def add(self, moment: Moment) -> None:
        self.last = moment
        self._cell_overall.add(moment)
        self._reserve_overall.add(moment)
        self._health.add(moment.snapshot)
        if moment.is_flying:
            self.last_flying = moment
            self._reserve_flying.add(moment)
            self._cell_flying.add(moment)

    @property
    def landing(self) -> Moment | None:
        """None if the log does not say, or ends in flight."""
        return None if self.last.is_flying else self.last_flying

    @property
    def smallest_reserve(self) -> Moment:
        return self._reserve_flying.moment or self._reserve_overall.moment or self.last

    @property
    def lowest_cell_v(self) -> float | None:
        return self._cell_flying.value or self._cell_overall.value

    @property
    def health(self) -> Health:
        return self._health.health

    def _lowest_cell_v(self, snapshot: Snapshot) -> float | None:
        mean_v = snapshot.voltage_v and snapshot.voltage_v / self._cells
        return min(snapshot.cell_voltages_v) if snapshot.cell_voltages_v else mean_v
