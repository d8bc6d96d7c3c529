"""The gate before the estimator: it passes only what a pack can physically do."""

import math
from collections import Counter
from typing import Literal, TypeAlias

from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.profile import Profile
from hybat.errors import InputError
from hybat.sample import Sample

Fault: TypeAlias = Literal["cell_count", "implausible", "reversed", "stuck", "clipped"]

_MIN_CELL_V = 1.0
_TAPS_OFF_V = 0.15  # for each cell, between their sum and the pack
_LOADED_C = 0.1
_OVERCHARGE_V = 0.45  # above the chemistry's maximum
_MAX_RATE_C = 200.0
_TEMPERATURE_RANGE_C = (-60.0, 150.0)
# A shorter step back is a stray sample. A longer one is a clock that started again.
_CLOCK_RESTART_S = 2.5
_MIN_USABLE_SHARE = 0.5


class Screen:
    """An impossible value becomes None, and `faults` counts the samples of each kind."""

    def __init__(self, profile: Profile) -> None:
        self.faults: Counter[str] = Counter()
        self.cells_seen: int | None = None  # where the taps last showed another count
        self._recent: set[Fault] = set()
        self._cells = profile.cells
        self._loaded_a = _LOADED_C * profile.capacity_ah
        self._max_cell_v = CHEMISTRIES[profile.chemistry].max_cell_v + _OVERCHARGE_V
        self._max_current_a = _MAX_RATE_C * profile.capacity_ah
        self._misfit = f"a voltage that {profile.cells} {profile.chemistry} cell(s) cannot have"
        self._last_s = -math.inf
        self._offered = self._passed = 0
        self._has_seen_current = False

    def admit(self, sample: Sample) -> Sample | None:
        """Both steps, for a caller that can do nothing without the current."""
        ordered = self.in_order(sample)
        return None if ordered is None else self.usable(ordered, needs_current=True)

    def in_order(self, sample: Sample) -> Sample | None:
        """The sample with NaN and infinity as None, or None if it cannot be placed in time."""
        self._offered += 1
        time_s, cells_v, asked_a = sample.time_s, tuple(sample[5]), sample[6]
        if not math.isfinite(time_s) or 0 <= self._last_s - time_s <= _CLOCK_RESTART_S:
            self.faults["a repeated or disordered time"] += 1
            return None
        self._last_s = time_s
        if math.isfinite(sum(filter(None, sample[1:5] + cells_v), asked_a or 0.0)):
            return sample
        return Sample(
            time_s,
            _finite(sample.voltage_v),
            _finite(sample.current_a),
            _finite(sample.temperature_c),
            _finite(sample.generator_current_a),
            tuple(map(_finite, sample.cell_voltages_v)),
            _finite(sample.generator_setpoint_a),
            sample.flight_state,
            *(_finite(x) if isinstance(x, float) else x for x in sample[8:]),
        )

    def usable(self, sample: Sample, needs_current: bool = False) -> Sample | None:
        """The sample less its impossible values, or None if that leaves too little."""
        time_s, voltage_v, current_a, temperature_c, generator_a, cells_v, asked_a = sample[:7]
        if voltage_v is None:
            # A board leaves out what is beyond its range. An unplugged pack has no current.
            is_live = abs(current_a or 0.0) > self._loaded_a
            self._note("no voltage", "clipped" if is_live and self._passed else None)
            return None
        if not _MIN_CELL_V <= voltage_v / self._cells <= self._max_cell_v:
            self._note(self._misfit, "cell_count" if voltage_v > _MIN_CELL_V else None)
            return None
        live_v = [v for v in cells_v if v and v >= _MIN_CELL_V] if cells_v else []
        if live_v and len(live_v) != self._cells and abs(sum(live_v) - voltage_v) < _MIN_CELL_V:
            self.cells_seen = count = len(live_v)
            self._note(
                f"{count} cells that make up the whole pack, not {self._cells}", "cell_count"
            )
            return None
        if current_a is None:
            self._note("no current", "clipped" if self._has_seen_current else None)
        elif abs(current_a) > self._max_current_a:
            self._note(f"a current beyond {_MAX_RATE_C:.0f} C", "implausible")
            current_a = None
        if current_a is None and needs_current:
            return None
        self._has_seen_current |= current_a is not None
        coldest_c, hottest_c = _TEMPERATURE_RANGE_C
        if temperature_c is not None and not coldest_c <= temperature_c <= hottest_c:
            self._note("an impossible temperature", "implausible")
            temperature_c = None
        if generator_a is not None and abs(generator_a) > self._max_current_a:
            self._note(f"a generator current beyond {_MAX_RATE_C:.0f} C", "implausible")
            generator_a = None
        self._passed, self.cells_seen = self._passed + 1, None
        cells_v = self._usable_cells(live_v, voltage_v) if live_v else ()
        return Sample(time_s, voltage_v, current_a, temperature_c, generator_a, cells_v, asked_a)

    def take_recent(self) -> set[Fault]:
        """The kinds of fault seen since the last call."""
        recent, self._recent = self._recent, set()
        return recent

    def _usable_cells(self, live_v: list[float], pack_v: float) -> tuple[float, ...]:
        """All of the cells or none: the balance compares them with each other."""
        if len(live_v) != self._cells:
            self._note(f"{len(live_v)} cell voltage(s) for {self._cells} cell(s)", "implausible")
        elif max(live_v) > self._max_cell_v:
            self._note("an impossible cell voltage", "implausible")
        else:
            if abs(sum(live_v) - pack_v) > _TAPS_OFF_V * self._cells:
                self._note("cell voltages that do not add up to the pack's", "implausible")
            return tuple(live_v)
        return ()

    def _note(self, text: str, fault: Fault | None) -> None:
        self.faults[text] += 1
        if fault:
            self._recent.add(fault)

    def require_mostly_usable(self, name: str) -> None:
        """For a log: what is left of one that is mostly rejected would be a misleading result."""
        if self._passed == 0 or self._passed < _MIN_USABLE_SHARE * self._offered:
            raise InputError(
                f"{name}: only {self._passed} of {self._offered} samples are usable; "
                + "; ".join(self.warnings)
            )

    @property
    def warnings(self) -> list[str]:
        return [f"{count} sample(s) had {fault}" for fault, count in self.faults.items()]


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
