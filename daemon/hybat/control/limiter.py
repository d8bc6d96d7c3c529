"""The one limiter between any routine or policy and the drivers."""

from dataclasses import dataclass
from typing import NamedTuple

from hybat.scalars import clip
from hybat.sensing.steps import Sensed
from hybat.sensing.trust import COUNT_TOO_LOW, MOST_WORN_GAIN, bar_to_control

_MIN_TAPER_V = 0.05
_TAPER_MARGIN = 1.5
_TAPER_K = 2.0

# The limiter should keep the pack well inside these. If it cannot, something else is wrong.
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
    charge_by_voltage_a: float  # what it would take if its temperature allowed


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
        # A worn pack cannot be told from a sensor that reads low, so the limits allow for that.
        return Room(*(each_a / max(now.odd_gain or 1.0, 1.0) for each_a in read_a))

    def apply(
        self, supply_a: float, bus_a: float, now: Sensed, last: Setpoint, gain: float = 1.0
    ) -> Setpoint:
        """Share out a wanted net supply.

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
        may_be_worn = now.odd_gain and now.odd_gain < MOST_WORN_GAIN  # which is for it to measure
        doubts = tuple(each for each in now.trust if not (may_be_worn and each == COUNT_TOO_LOW))
        if doubt := bar_to_control(doubts):
            return doubt.text
        if now.highest_cell_v > ratings.max_cell_v + _TRIP_ABOVE_V:
            return f"a cell is at {now.highest_cell_v:.2f} V, over its {ratings.max_cell_v:.2f} V"
        if now.lowest_cell_v < ratings.min_cell_v - _TRIP_BELOW_V:
            return f"a cell is at {now.lowest_cell_v:.2f} V, under its {ratings.min_cell_v:.2f} V"
        if (
            now.temperature_c is not None
            and now.temperature_c > ratings.max_charge_c + _TRIP_ABOVE_K
        ):
            return f"the pack is too hot, at {now.temperature_c:.0f} C"
        return None

    def _tapered(self, full_a: float, headroom_v: float) -> float:
        """The taper is wider than the full current's own drop, so a step cannot overshoot."""
        taper_v = max(_MIN_TAPER_V, _TAPER_MARGIN * full_a * self.cell_ohm)
        return full_a * clip(headroom_v / taper_v, 0.0, 1.0)
