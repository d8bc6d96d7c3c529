"""A pack's capacity and resistance against what is expected of it, where a log can tell."""

from statistics import median
from typing import NamedTuple

from hybat.battery.model import REFERENCE_TEMPERATURE_C
from hybat.battery.profile import Profile
from hybat.logs.thinned import Thinned
from hybat.sensing.block import BREAK_S
from hybat.snapshot import Snapshot

# With less, the identified figures are still mostly what the filter was told to start from.
SOC_SPAN_FOR_CAPACITY = 0.4
_SWING_FOR_RESISTANCE_C = 0.3
_SNAPSHOTS_FOR_RESISTANCE = 30


class Health(NamedTuple):
    """What a log shows of a pack's health, or None. Shares are of the label's or profile's
    figure.
    """

    capacity_ah: float | None
    capacity_share: float | None
    resistance_ohm: float | None  # At half charge and 25 °C, as `Profile.resistance_ohm` is.
    resistance_share: float | None


class HealthWatch:
    """Judges by the unbroken stretch that covers most charge, since a break restarts the filter."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._best: list[Snapshot] = []
        self._stretch: Thinned[Snapshot] = Thinned(512)
        self._last: Snapshot | None = None

    def add(self, snapshot: Snapshot) -> None:
        has_failed = any(d.channel == "current" and d.state == "failed" for d in snapshot.doubts)
        if has_failed or snapshot.current_a is None:  # The voltage alone shows neither figure.
            return
        if self._last and not 0 <= snapshot.time_s - self._last.time_s <= BREAK_S:
            self._best, self._stretch = self._widest_stretch(), Thinned(512)
        self._stretch.add(snapshot)
        self._last = snapshot

    @property
    def health(self) -> Health:
        snapshots = self._widest_stretch()
        rated_ah = self._profile.label_ah
        currents_c = [(snapshot.current_a or 0.0) / rated_ah for snapshot in snapshots]
        capacity_ah = resistance_ohm = resistance_share = None
        # A typical curve is too loose to show a loss: a pack at 65 % would read over 90.
        if self._profile.fit and _soc_span(snapshots) >= SOC_SPAN_FOR_CAPACITY:
            capacity_ah = snapshots[-1].capacity_ah
        is_long = len(snapshots) >= _SNAPSHOTS_FOR_RESISTANCE
        if is_long and max(currents_c) - min(currents_c) >= _SWING_FOR_RESISTANCE_C:
            settled = snapshots[len(snapshots) // 3 :]
            resistance_share = median(_resistance_ohm(s) / self._expected_ohm(s) for s in settled)
            resistance_ohm = resistance_share * self._profile.resistance_ohm
        capacity_share = capacity_ah and capacity_ah / rated_ah
        return Health(capacity_ah, capacity_share, resistance_ohm, resistance_share)

    def _widest_stretch(self) -> list[Snapshot]:
        latest = [*self._stretch.items, *filter(None, [self._last])]
        return max(latest, self._best, key=_soc_span)

    def _expected_ohm(self, snapshot: Snapshot) -> float:
        """The profile's resistance at this charge and temperature, so that cold is not taken for
        wear.
        """
        cell, soc, celsius = self._profile.cell, snapshot.soc_mean or 0.0, snapshot.temperature_c
        elements = cell.elements(soc, 0.0, REFERENCE_TEMPERATURE_C if celsius is None else celsius)
        circuit = cell.linearised(soc, elements, 0.0, self._profile.capacity_ah).as_thevenin()
        return self._profile.cells * (circuit.r0_ohm + circuit.r1_ohm)


def _resistance_ohm(snapshot: Snapshot) -> float:
    return (snapshot.r0_ohm or 0.0) + (snapshot.r1_ohm or 0.0)


def _soc_span(snapshots: list[Snapshot]) -> float:
    socs = [snapshot.soc_mean or 0.0 for snapshot in snapshots]
    return max(socs, default=0.0) - min(socs, default=0.0)
