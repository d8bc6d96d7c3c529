"""Rules that the autopilots' formats share."""

import math
from datetime import UTC, datetime

from hybat.dialects import monitor_prefix
from hybat.logs.source import Label, Stated
from hybat.sample import MAX_CELLS

_YEARS_OF_A_SET_CLOCK = (2005, 2100)
_CAPACITY_RANGE_MAH = (10, 10_000_000)
_ARDUPILOT_DEFAULT_MAH = 3300
_FULL_CELL_V = 4.2
# A 16-bit field's mark for unknown, in millivolts or centivolts, that a driver took for a reading.
_UNKNOWN_V = (65.535, 655.35)


def known(value: float | None, unknown: float | None = None, scale: float = 1.0) -> float | None:
    """The scaled value, or None for NaN and for the format's own mark for unknown."""
    return None if value is None or value == unknown or not math.isfinite(value) else value * scale


def volts(value: float | None, scale: float = 1.0) -> float | None:
    value = known(value, scale=scale)
    return None if value is None or any(abs(value - mark) < 1e-4 for mark in _UNKNOWN_V) else value


def fraction(value: float | None, full: float) -> float | None:
    return value / full if value is not None and 0 <= value <= full else None


def date_of(unix_s: float) -> datetime | None:
    """The date, or None for a clock that was never set."""
    first, last = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in _YEARS_OF_A_SET_CLOCK)
    return datetime.fromtimestamp(unix_s, UTC) if first < unix_s < last else None


class Parameters(dict[str, float]):
    """The parameters of ArduPilot (BATT_, BATT2_) or PX4 (BAT1_, BAT2_, and BAT_ before 1.11)."""

    def label(self, number: int) -> Label:
        prefixes = [monitor_prefix(number), f"BAT{number}", *["BAT"] * (number == 1)]
        cells, capacity_ah = self._cells_by_full_voltage() if number == 1 else None, None
        for prefix in reversed(prefixes):
            if 1 <= (count := self.get(name := f"{prefix}_N_CELLS", 0)) <= MAX_CELLS:
                cells = Stated(round(count), f"the log's parameter {name}")
            mah = self.get(name := f"{prefix}_CAPACITY", 0)
            if _CAPACITY_RANGE_MAH[0] <= mah <= _CAPACITY_RANGE_MAH[1]:
                is_default = mah == _ARDUPILOT_DEFAULT_MAH and prefix.startswith("BATT")
                capacity_ah = Stated(mah / 1000, f"the log's parameter {name}", is_default)
        return Label(cells, capacity_ah)

    def _cells_by_full_voltage(self) -> Stated[int] | None:
        """ArduPilot has no cell count, but its tuning guide sets this to 4.2 V a cell."""
        for name in "MOT_BAT_VOLT_MAX", "Q_M_BAT_VOLT_MAX":
            cells = self.get(name, 0) / _FULL_CELL_V
            if 0.5 < cells <= MAX_CELLS and abs(cells - round(cells)) < 0.01:
                return Stated(round(cells), f"the log's parameter {name}")
        return None
