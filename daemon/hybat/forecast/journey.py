"""What lies beyond the battery: the fuel, and the way home."""

from msgspec.structs import replace

from hybat.forecast.fuel import Tank
from hybat.forecast.home import Legs, margin_s
from hybat.sample import Sample
from hybat.snapshot import Snapshot


class Journey:
    def __init__(self) -> None:
        self._tank = Tank()
        self._last = Sample(0.0, None, None)

    def hear(self, sample: Sample) -> None:
        if self._last.flight_state == "disarmed" != sample.flight_state:
            self._tank.forget()  # what it used at idle says nothing of a flight
        fraction, self._last = sample.fuel_fraction, sample
        if fraction is not None and 0 <= fraction <= 1:
            self._tank.add(sample.time_s, fraction)

    def add_to(self, snapshot: Snapshot) -> Snapshot:
        wing_s, hover_s = self._last.home_wing_s, self._last.home_hover_s
        legs = None
        if wing_s is not None and hover_s is not None and snapshot.soc is not None:
            legs = Legs(wing_s, hover_s)
        return replace(
            snapshot,
            fuel_fraction=self._tank.fraction(snapshot.time_s),
            time_on_fuel_s=self._tank.time_left_s(snapshot.time_s),
            time_to_home_s=legs and sum(legs),
            home_margin_s=legs
            and margin_s(legs, snapshot.time_to_empty_low_s, snapshot.hover_time_low_s),
        )
