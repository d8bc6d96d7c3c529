"""The generator's current and the fuel, from whichever of an autopilot's reports has them.

The live link and the readers of logs all hand their messages to this one class.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from hybat.dialects import DIALECTS, Fields, Fittings, monitor_prefix
from hybat.links.filling import Filling
from hybat.links.held import Held
from hybat.sample import Sample

_GENERATOR_FRESH_S = 3.0
_FUEL_FRESH_S = 25.0  # FUEL_STATUS is meant to come every 10 s
_STATUS_FIELDS = "generator_speed", "battery_current", "load_current", "bus_voltage"
_SAME_LEVEL = 0.015
_FACTORY_CAPACITY = 3300  # ArduPilot's default BATTn_CAPACITY, which is not a tank's size


class MonitorReading(NamedTuple):
    """One report of a battery monitor. For a fuel tank, `used` is in its BATTn_CAPACITY's unit."""

    voltage_v: float | None
    current_a: float | None
    used: float | None = None
    percent: float | None = None


class _TankReport(NamedTuple):
    is_measured: bool  # by a level sensor, and not counted down from full
    size: float
    fraction: float
    used: float = math.nan  # the flow meter's count, which can exceed the tank's size


class _FreezeDetector:
    """Detects frozen readings.

    A running generator's readings always vary a little, so constant ones are a driver repeating the
    last that it heard.
    """

    def __init__(self) -> None:
        self._values, self._changed_s = "", -math.inf

    def is_frozen(self, values: object, time_s: float) -> bool:
        if (text := repr(values)) != self._values:  # as text, NaN equals itself
            self._values, self._changed_s = text, time_s
        return abs(time_s - self._changed_s) > _GENERATOR_FRESH_S


class Powerplant:
    """Collects the reports of the generator and the tanks.

    `tank_l` is the tank's size, for an engine that reports only the fuel that it has used.
    """

    def __init__(self, fittings: Callable[[], Fittings], tank_l: float | None = None) -> None:
        self._fittings, self.tank_l = fittings, tank_l
        self.filling: Filling | None = None
        self._reported_a: Held[float] = Held(_GENERATOR_FRESH_S)
        self._monitored_a: Held[float] = Held(_GENERATOR_FRESH_S)
        self._is_frozen: Held[bool] = Held()
        self._engines_fuel: float | None = None
        self._changes: defaultdict[object, _FreezeDetector] = defaultdict(_FreezeDetector)
        self._tanks: defaultdict[object, Held[_TankReport]] = defaultdict(
            lambda: Held(_FUEL_FRESH_S)
        )

    def add_to(self, sample: Sample, time_s: float) -> Sample:
        """Returns the sample with the generator's current and the fuel."""
        return sample._replace(
            generator_current_a=self.generator_a(sample, time_s),
            fuel_fraction=self.fuel_fraction(time_s),
        )

    def generator_a(self, sample: Sample, time_s: float) -> float | None:
        """The sample's own reading, or else the generator's report, or else its monitor's."""
        generator_a = sample.generator_current_a
        for held in self._reported_a, self._monitored_a:
            generator_a = held.at(time_s) if generator_a is None else generator_a
        return generator_a

    def size_l(self, time_s: float) -> float | None:
        """The tank's size, from the first source that has it.

        Those are the config, the tanks' own reports if each gives a size, and what the pilot has
        filled.
        """
        sizes_ml = [tank.size for tank in self._tanks_at(time_s)]
        is_told = all(0 < size < math.inf and size != _FACTORY_CAPACITY for size in sizes_ml)
        told_l = sum(sizes_ml) / 1000 if is_told else None
        return self.tank_l or told_l or (self.filling.filled_l if self.filling else None)

    def hear_status(self, status: Fields, time_s: float, is_a_drivers: bool = True) -> None:
        """Takes a GENERATOR_STATUS.

        One from an ArduPilot driver is read in that driver's dialect. One from the generator itself
        is read as the MAVLink standard defines it.
        """
        fittings = self._fittings()
        dialect = fittings.dialect if is_a_drivers or fittings.chosen else DIALECTS["standard"]
        current_a, values = dialect.supplied_a(status), [status.get(f) for f in _STATUS_FIELDS]
        # A Loweheiser's runtime may be counted by the autopilot, and so go on when the generator is
        # silent. Its fuel reading comes from the engine.
        values.append(status.get("runtime") if dialect.counts_runtime else self._engines_fuel)
        is_frozen = dialect.repeats and self._has_frozen("status", values, current_a, time_s)
        self._is_frozen.set(time_s, is_frozen)
        self.hear_current(math.nan if is_frozen else current_a, time_s)

    def hear_current(self, supplied_a: float, time_s: float) -> None:
        self._reported_a.set(time_s, supplied_a if math.isfinite(supplied_a) else None)

    def hear_monitor(self, number: int, reading: MonitorReading, time_s: float) -> bool:
        """Takes any battery monitor's reading. Returns whether it is a fresh one of a battery."""
        fittings, current_a = self._fittings(), reading.current_a
        role, is_the_generators = fittings.role(number), fittings.is_the_generators(number)
        if role in ("fuel level", "fuel flow"):
            if not (is_the_generators and self._is_frozen.at(time_s)):
                size = fittings.parameters.get(f"{monitor_prefix(number)}_CAPACITY") or math.nan
                counted = 1 - reading.used / size if reading.used is not None else math.nan
                fraction = _finer(reading.percent, counted)
                used = math.nan if reading.used is None else reading.used
                self._set_tank(
                    number, _TankReport(role == "fuel level", size, fraction, used), time_s
                )
            return False
        is_fresh = not (
            is_the_generators and self._has_frozen(number, reading[:3], current_a or 0.0, time_s)
        )
        if is_the_generators and role == "battery" and not fittings.dialect.repeats:
            # A fuel cell sends no GENERATOR_STATUS that would show it.
            self._is_frozen.set(time_s, not is_fresh)
        if role == "generator":
            sign = fittings.dialect.monitor_sign
            self._monitored_a.set(time_s, current_a and sign * current_a if is_fresh else None)
        return is_fresh and fittings.may_be_a_battery(number)

    def hear_level(self, fraction: float, time_s: float) -> None:
        self._set_tank("level", _TankReport(True, math.nan, fraction), time_s)

    def hear_fuel_used(self, used_ml: float, time_s: float) -> None:
        self._engines_fuel = used_ml
        if self.tank_l:
            size_ml = 1000 * self.tank_l
            self._set_tank(
                "used", _TankReport(False, size_ml, 1 - used_ml / size_ml, used_ml), time_s
            )

    def hear_tank(
        self, tank: float, size: float, left: float, used: float, percent: float, time_s: float
    ) -> None:
        """Takes a FUEL_STATUS. Any amount may be NaN, and a percent over 100 means unknown."""
        size = size if size > 0 else math.nan
        fraction = _finer(percent, left / size)
        if math.isfinite(fraction):
            self._set_tank(("tank", tank), _TankReport(True, size, fraction), time_s)
        else:
            self._set_tank(("tank", tank), _TankReport(False, size, 1 - used / size, used), time_s)

    def _has_frozen(self, key: object, values: object, current_a: float, time_s: float) -> bool:
        """Whether the readings have stopped changing. A stopped generator's constant 0 is true."""
        return self._changes[key].is_frozen(values, time_s) and current_a != 0

    def _set_tank(self, key: object, tank: _TankReport, time_s: float) -> None:
        if math.isfinite(tank.fraction):
            fraction = min(max(tank.fraction, 0.0), 1.0)
            self._tanks[key].set(time_s, tank._replace(fraction=fraction))

    def _tanks_at(self, time_s: float) -> list[_TankReport]:
        """The tanks' fresh reports.

        If any measures its level, those that only count are ignored.
        """
        tanks = [tank for held in self._tanks.values() if (tank := held.at(time_s))]
        return [tank for tank in tanks if tank.is_measured] or tanks

    def fuel_fraction(self, time_s: float) -> float | None:
        """The share of the fuel that is left. Tanks are weighted by size if all sizes are known."""
        if not (tanks := self._tanks and self._tanks_at(time_s)):
            return None
        counted_l = sum(math.nan if tank.is_measured else tank.used for tank in tanks) / 1000
        if self.filling and math.isfinite(counted_l):
            self.filling = filling = self.filling.at_count(counted_l)
            return min(filling.left_l / (self.size_l(time_s) or math.inf), 1.0)
        has_sizes = all(0 < tank.size < math.inf for tank in tanks)
        sizes = [tank.size if has_sizes else 1.0 for tank in tanks]
        return sum(s * tank.fraction for s, tank in zip(sizes, tanks, strict=True)) / sum(sizes)


def _finer(percent: float | None, fraction: float) -> float:
    """Chooses between a tank's whole percent and the fraction worked out from its size.

    The fraction is finer, but it is wrong if the stated size is, so it is used only where the two
    agree.
    """
    if percent is None or not 0 <= percent <= 100:
        return fraction
    return fraction if abs(fraction - percent / 100) < _SAME_LEVEL else percent / 100
