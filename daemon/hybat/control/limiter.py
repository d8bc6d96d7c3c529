"""The one limiter between any routine or policy and the drivers."""

from dataclasses import dataclass
from typing import NamedTuple

from hybat.scalars import clip
from hybat.sensing.steps import Sensed
from hybat.sensing.trust import COUNT_TOO_LOW, MOST_WORN_GAIN, bar_to_control

# The allowed current tapers to 0 as a cell's voltage or the temperature nears its limit.
_MIN_TAPER_V = 0.05
_TAPER_MARGIN = 1.5
_TAPER_K = 2.0

# A routine stops once the pack is this far beyond a limit. The taper should prevent that, so it
# means a fault.
_TRIP_ABOVE_V = 0.05
_TRIP_BELOW_V = 0.25
_TRIP_ABOVE_K = 15.0


@dataclass(frozen=True)
class Ratings:
    """Currents are magnitudes. `load_a` is 0 with no bench load."""

    generator_a: float
    load_a: float
    slew_a_per_s: float
    charge_a: float
    discharge_a: float
    min_cell_v: float
    max_cell_v: float
    min_charge_c: float
    max_charge_c: float


class Setpoint(NamedTuple):
    generator_a: float
    load_a: float


class Room(NamedTuple):
    """The largest currents that the pack may take and give now."""

    charge_a: float
    discharge_a: float
    charge_by_voltage_a: float  # the limit of charge by the voltage alone, at any temperature


class Limiter:
    """`cell_ohm` is one cell's resistance, and may be updated as it is identified."""

    def __init__(self, ratings: Ratings, cell_ohm: float) -> None:
        self.ratings = ratings
        self.cell_ohm = cell_ohm

    def room(self, now: Sensed) -> Room:
        ratings = self.ratings
        by_voltage_a = self._tapered(ratings.charge_a, ratings.max_cell_v - now.highest_cell_v)
        share = float(now.is_clear)
        if now.is_clear and now.temperature_c is not None:
            inside_k = min(
                now.temperature_c - ratings.min_charge_c, ratings.max_charge_c - now.temperature_c
            )
            share = clip(inside_k / _TAPER_K, 0.0, 1.0)
        discharge_a = self._tapered(ratings.discharge_a, now.lowest_cell_v - ratings.min_cell_v)
        read_a = min(by_voltage_a, share * ratings.charge_a), discharge_a, by_voltage_a
        # A worn pack looks the same as a current sensor that reads low. In case it is the sensor,
        # the limits are divided by its suspected error of gain.
        return Room(*(each_a / max(now.odd_gain or 1.0, 1.0) for each_a in read_a))

    def apply(
        self, supply_a: float, bus_a: float, now: Sensed, last: Setpoint, gain: float = 1.0
    ) -> Setpoint:
        """Splits a wanted net supply to the bus into the generator's and the bench load's currents.

        `bus_a` is what the aircraft itself draws, and `gain` the share of its setpoint that the
        generator is known to give.
        """
        ratings, room = self.ratings, self.room(now)
        step_a = ratings.slew_a_per_s * now.duration_s
        generator_a = clip(supply_a / gain, last.generator_a - step_a, last.generator_a + step_a)
        # The pack's limits outrank the slew rate.
        generator_a = min(
            generator_a, (max(bus_a, 0.0) + room.charge_a) / gain, ratings.generator_a
        )
        load_a = min(-supply_a, room.discharge_a - bus_a, ratings.load_a)
        return Setpoint(max(generator_a, 0.0), max(load_a, 0.0))

    def trip(self, now: Sensed) -> str | None:
        """Why a routine must stop at once, if it must."""
        ratings = self.ratings
        # A count that wear can explain stops nothing, since the routine is there to measure wear.
        may_be_worn = now.odd_gain and now.odd_gain < MOST_WORN_GAIN
        doubts = tuple(each for each in now.trust if not (may_be_worn and each == COUNT_TOO_LOW))
        if doubt := bar_to_control(doubts):
            return doubt.text
        if now.highest_cell_v > ratings.max_cell_v + _TRIP_ABOVE_V:
            limit = f"{ratings.max_cell_v:.2f} V limit"
            return f"a cell is at {now.highest_cell_v:.2f} V, over its {limit}"
        if now.lowest_cell_v < ratings.min_cell_v - _TRIP_BELOW_V:
            limit = f"{ratings.min_cell_v:.2f} V limit"
            return f"a cell is at {now.lowest_cell_v:.2f} V, under its {limit}"
        if (
            now.temperature_c is not None
            and now.temperature_c > ratings.max_charge_c + _TRIP_ABOVE_K
        ):
            return f"the pack is too hot, at {now.temperature_c:.0f} C"
        return None

    def _tapered(self, full_a: float, headroom_v: float) -> float:
        """The current allowed with `headroom_v` left before a cell's limit.

        The taper spans more than the voltage step that the full current causes, so a step of
        current cannot overshoot the limit.
        """
        taper_v = max(_MIN_TAPER_V, _TAPER_MARGIN * full_a * self.cell_ohm)
        return full_a * clip(headroom_v / taper_v, 0.0, 1.0)
