"""What lies beyond the battery: the fuel, and the way home."""

from msgspec.structs import replace

from hybat.sample import Sample
from hybat.snapshot import Snapshot


class Journey:
    def __init__(self) -> None:
        self._fuel_fraction: float | None = None

    def hear(self, sample: Sample) -> None:
        self._fuel_fraction = sample.fuel_fraction

    def add_to(self, snapshot: Snapshot) -> Snapshot:
        return replace(snapshot, fuel_fraction=self._fuel_fraction)
