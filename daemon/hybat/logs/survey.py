"""What one battery's rows show as a whole: which readings are real, and how large they run."""

from collections import Counter, deque
from functools import cached_property
from statistics import median
from typing import TypeGuard

from hybat.logs.thinned import Thinned, quantile
from hybat.sample import Sample

_MIN_PACK_V, _MAX_PACK_V = 1.5, 1000.0  # Under the first, a board is on USB power with no pack.
_CELL_RANGE_V = (0.05, 5.5)
_MOST_CELL_V = 4.52  # The highest that a whole pack's mean cell can be.
_MAVLINKS_UNKNOWN_V = 65.535
_BELOW_MAVLINKS_UNKNOWN_V = 65.5
_HELD_READINGS = 4
_EVEN_SPLIT_V = 0.0021  # An autopilot spreads its division's remainder, a millivolt to each cell.
_CELL_SUM_TOLERANCE = 0.05


def is_cell_v(value: float | None) -> TypeGuard[float]:
    return value is not None and _CELL_RANGE_V[0] < value < _CELL_RANGE_V[1]


def is_unpowered(sample: Sample) -> bool:
    return abs(sample.voltage_v or 0.0) <= _MIN_PACK_V and not any(sample.cell_voltages_v)


def is_unknown_v(voltage_v: float | None) -> bool:
    """Whether a voltage is missing, or is MAVLink's mark for unknown, which exports pass on."""
    return voltage_v is None or abs(voltage_v - _MAVLINKS_UNKNOWN_V) < 0.006


def is_pack_reading(sample: Sample) -> bool:
    """Whether the sample has a known voltage, and a pack was connected."""
    voltage_v = sample.voltage_v
    if voltage_v is not None and _MIN_PACK_V < voltage_v < _BELOW_MAVLINKS_UNKNOWN_V:
        return True  # Nearly every sample is settled by this one comparison.
    return not (is_unknown_v(voltage_v) or is_unpowered(sample))


class Survey:
    def __init__(self) -> None:
        # The steps of time: -1 back, 0 repeated, 1 forward.
        self.steps = dict.fromkeys((-1, 0, 1), 0)
        self.span_s = 0.0
        self.has_current = self.draws_current = self.has_temperature = False
        self._powered: Thinned[tuple[float, float | None]] = Thinned()
        self._tapped: Thinned[Sample] = Thinned()
        self._last_s: float | None = None
        # The highest voltage that was held for a few readings, so not a spike.
        self.highest_v = 0.0
        self._recent_v: deque[float] = deque(maxlen=_HELD_READINGS)
        self.live_rows = 0  # The rows that have some voltage, plausible or not.

    def add(self, sample: Sample) -> None:
        time_s, voltage_v, current_a, temperature_c, _, cells_v = sample[:6]
        self.has_temperature |= temperature_c is not None
        if (last_s := self._last_s) is not None:
            self.steps[(time_s > last_s) - (time_s < last_s)] += 1
            self.span_s += abs(time_s - last_s)
        self._last_s = time_s
        if voltage_v is None or not _MIN_PACK_V < voltage_v < _MAX_PACK_V:
            self.live_rows += not is_unpowered(sample)
            return
        self.live_rows += 1
        if voltage_v < _BELOW_MAVLINKS_UNKNOWN_V or not is_unknown_v(voltage_v):
            self._watch_highest(voltage_v)
        self._powered.add((voltage_v, current_a))
        if not self.draws_current and current_a is not None:
            self.has_current, self.draws_current = True, bool(current_a)
        if cells_v and any(cells_v):
            self._tapped.add(sample)

    def _watch_highest(self, voltage_v: float) -> None:
        self._recent_v.append(voltage_v)
        if len(self._recent_v) < _HELD_READINGS:
            self.highest_v = min(self._recent_v)
        elif voltage_v > self.highest_v:
            self.highest_v = max(self.highest_v, min(self._recent_v))

    @property
    def readings(self) -> int:
        """How many rows have a voltage that a pack can have."""
        return self._powered.count

    def voltage_v(self, share: float) -> float:
        """The voltage that this share of the readings lie under."""
        return quantile([voltage_v for voltage_v, _ in self._powered.items], share)

    def current_a(self, share: float) -> float:
        return quantile([abs(amps) for _, amps in self._powered.items if amps is not None], share)

    @property
    def voltage_is_stuck(self) -> bool:
        return self.readings >= 30 and self.voltage_v(0) == self.voltage_v(1)

    @cached_property
    def cells(self) -> int:
        """How many cell voltages are filled in, whether or not they are real."""
        counts = [
            max((n for n, volts in enumerate(s.cell_voltages_v, 1) if is_cell_v(volts)), default=0)
            for s in self._tapped.items
        ]
        return Counter(counts).most_common(1)[0][0] if counts else 0

    @cached_property
    def cells_add_up(self) -> bool:
        errors = [abs(sum(cells_v) / pack_v - 1) for pack_v, cells_v in self._whole_readings]
        return bool(errors) and median(errors) < _CELL_SUM_TOLERANCE

    @cached_property
    def cells_are_divided(self) -> bool:
        """Whether the cells are only the total divided evenly. Real ones are never all equal."""
        spreads_v = [max(cells_v) - min(cells_v) for _, cells_v in self._whole_readings]
        return self.cells > 1 and quantile(spreads_v, 0.99) < _EVEN_SPLIT_V

    @property
    def cells_are_stretched(self) -> bool:
        """Whether ArduPilot has spread the voltage of cells that it cannot send over the others."""
        return self.cells > 1 and self.cells_add_up and self.highest_v / self.cells > _MOST_CELL_V

    @cached_property
    def _whole_readings(self) -> list[tuple[float, list[float]]]:
        readings = [
            (s.voltage_v, [v for v in s.cell_voltages_v[: self.cells] if v and is_cell_v(v)])
            for s in self._tapped.items
            if s.voltage_v
        ]
        return [reading for reading in readings if 0 < len(reading[1]) == self.cells]
