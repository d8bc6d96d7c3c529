"""Checks each sample by itself, and passes only what a pack can physically do."""

import math
from collections import Counter
from numbers import Real
from operator import attrgetter
from typing import TypeVar

from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.profile import Profile
from hybat.errors import InputError
from hybat.plurals import counted
from hybat.sample import Sample
from hybat.sensing import trust
from hybat.sensing.taps import LIVE_CELL_V, Taps
from hybat.sensing.thermometer import Thermometer
from hybat.snapshot import Doubt

T = TypeVar("T")

_UNKNOWN_V = 65.535  # MAVLink's marker, which some logs keep as a reading
_USB_V = 5.5  # what a board's own supply may leave on the bus
_LEAST_PER_CUT_OFF = 2 / 3  # no pack rests under this share of its cut-off
_OVERCHARGE_V = 0.45  # above the chemistry's maximum
_MAX_RATE_C = 200.0  # no cell survives more
# A shorter step back is a stray sample. A longer one is a clock that started again.
_CLOCK_RESTART_S = 2.5
_MIN_USABLE_SHARE = 0.5  # a log with a smaller share of usable samples is refused
_QUICK_SHARE = 0.7  # of a cell's resistance, which shows in the half second that ArduPilot looks at
_LASTING_SHARE = 0.25  # of a block's samples; a fault in fewer is a glitch

_NOT_NUMBERS = "cell_voltages_v", "flight_state", "regime", "fix", "chart"
_readings = attrgetter(*(field for field in Sample._fields if field not in _NOT_NUMBERS))


class Screen:
    """Replaces impossible values with None. `faults` counts the samples with each kind of fault."""

    def __init__(self, profile: Profile) -> None:
        chemistry, cells = CHEMISTRIES[profile.chemistry], profile.cells
        self.faults: Counter[str] = Counter()
        self.cells_seen: int | None = None  # where the taps last showed another count
        self.was_whole = True  # none of the last sample's readings of the pack was set aside
        self.refusal = trust.VOLTAGE_MISSING  # why the last rejected sample was rejected
        self._cells, self._one_c = cells, profile.capacity_ah
        self._max_cell_v = chemistry.max_cell_v + _OVERCHARGE_V
        self._least_pack_v = _LEAST_PER_CUT_OFF * cells * chemistry.min_cell_v
        self._leftover_v = _USB_V  # the most that the bus may hold with no pack on it
        self._quick_ohm = _QUICK_SHARE * profile.resistance_ohm / cells
        self._misfit = f"a voltage that {counted(cells, f'{profile.chemistry} cell')} cannot have"
        self._taps = Taps(cells, self._max_cell_v)
        self.thermometer = Thermometer(profile.capacity_ah)
        self._recent: Counter[Doubt] = Counter()
        self._last_s = -math.inf
        self._offered = self._passed = self._checked = 0
        self._has_seen_current = False

    def in_order(self, sample: Sample) -> Sample | None:
        """The sample with NaN and infinity as None, or None if it cannot be placed in time."""
        self._offered += 1
        time_s, cells_v = sample.time_s, sample.cell_voltages_v
        if not math.isfinite(time_s) or 0 <= self._last_s - time_s <= _CLOCK_RESTART_S:
            self.faults["a repeated or disordered time"] += 1
            return None
        self._last_s = time_s
        if math.isfinite(sum(filter(None, (*_readings(sample), *cells_v)))):
            return sample
        finite = Sample._make(map(_finite, sample))
        return finite._replace(cell_voltages_v=tuple(map(_finite, cells_v)))

    def usable(self, sample: Sample) -> Sample | None:
        """The sample less its impossible values, or None if it has no voltage of this pack."""
        time_s, voltage_v, current_a, temperature_c, generator_a, cells_v, asked_a = sample[:7]
        if (doubt := self._against_voltage(sample)) or voltage_v is None:
            self.refusal = doubt or trust.VOLTAGE_MISSING
            self.faults[self._remark(self.refusal)] += 1
            return None
        self.was_whole = True
        if cells_v:
            cells_v, voltage_v, doubts = self._taps.check(cells_v, voltage_v)
            for doubt in doubts:
                self._note(doubt)
        if current_a is None:  # a board leaves out what is beyond its range
            self._note(trust.CURRENT_CLIPPED if self._has_seen_current else trust.CURRENT_MISSING)
        elif abs(current_a) > _MAX_RATE_C * self._one_c:
            self._note(trust.CURRENT_IMPOSSIBLE)
            current_a = None
        self._has_seen_current |= current_a is not None
        if sample.is_sag_compensated:
            # What the autopilot added is unknown, so the profile's sag is taken off in its place.
            self._note(trust.VOLTAGE_COMPENSATED)
            sag_v = self._quick_ohm * max(current_a or 0.0, 0.0)
            voltage_v = max(voltage_v - self._cells * sag_v, self._least_pack_v)
            cells_v = tuple(cell_v and cell_v - sag_v for cell_v in cells_v)
        if temperature_c is not None and (
            doubt := self.thermometer.check(time_s, temperature_c, current_a or 0.0)
        ):
            self._note(doubt)
            temperature_c = None
        if generator_a is not None and abs(generator_a) > _MAX_RATE_C * self._one_c:
            self._note(trust.GENERATOR_IMPOSSIBLE)
            generator_a = None
        self._passed, self._checked = self._passed + 1, self._checked + 1
        if voltage_v >= self._least_pack_v:
            self._leftover_v = voltage_v
        return Sample(time_s, voltage_v, current_a, temperature_c, generator_a, cells_v, asked_a)

    def take_doubts(self) -> trust.Trust:
        """Returns the doubts since the last call that were more than a glitch, and clears them."""
        least, self._checked = _LASTING_SHARE * self._checked, 0
        doubts = tuple(doubt for doubt, count in self._recent.items() if count >= least)
        self._recent.clear()
        return doubts

    def forget_the_pack(self) -> None:
        self._taps.forget_the_pack()
        self.thermometer = Thermometer(self._one_c)

    def _against_voltage(self, sample: Sample) -> Doubt | None:
        """The reason why the sample's voltage cannot be this pack's, if there is one."""
        voltage_v, self.cells_seen = sample.voltage_v, None
        if voltage_v is None or abs(voltage_v - _UNKNOWN_V) < 1e-4:
            return trust.VOLTAGE_MISSING
        is_resting = abs(sample.current_a or 0.0) <= trust.REST_C * self._one_c
        leftover_v = _USB_V if sample.current_a is None else self._leftover_v
        if is_resting and voltage_v < min(self._least_pack_v, leftover_v):
            self._leftover_v = max(voltage_v + LIVE_CELL_V, _USB_V)  # capacitors only drain
            self.forget_the_pack()
            return trust.NO_PACK
        if sample.cell_voltages_v:
            self.cells_seen = self._taps.other_count(sample.cell_voltages_v, voltage_v)
        if self.cells_seen or not LIVE_CELL_V <= voltage_v / self._cells <= self._max_cell_v:
            return trust.VOLTAGE_IMPOSSIBLE
        return None

    def _note(self, doubt: Doubt) -> None:
        self._recent[doubt] += 1
        self.was_whole &= doubt.channel == "generator"
        self.faults[self._remark(doubt)] += 1

    def _remark(self, doubt: Doubt) -> str:
        if doubt is not trust.VOLTAGE_IMPOSSIBLE:
            return _REMARKS.get(doubt) or f"a loose tap at cell {doubt.cell}"
        whole = f"{self.cells_seen} cells that make up the whole pack, not {self._cells}"
        return whole if self.cells_seen else self._misfit

    def require_mostly_usable(self, name: str) -> None:
        """Raises InputError if most of a log was rejected, since the rest would mislead."""
        with_pack = self._offered - self.faults[_REMARKS[trust.NO_PACK]]
        if self._passed == 0 or self._passed < _MIN_USABLE_SHARE * with_pack:
            raise InputError(
                f"{name}: only {self._passed} of {self._offered} samples are usable; "
                + "; ".join(self.warnings)
            )

    @property
    def warnings(self) -> list[str]:
        return [f"{counted(count, 'sample')} had {fault}" for fault, count in self.faults.items()]


_REMARKS = {
    trust.VOLTAGE_MISSING: "no voltage",
    trust.NO_PACK: "no pack connected",
    trust.VOLTAGE_OFF_THE_TAPS: "cell voltages that do not add up to the pack's",
    trust.VOLTAGE_COMPENSATED: (
        "a voltage with the autopilot's estimate of the sag added, which hides the cut-off; "
        "clear bit 6 (64) of that battery's BATT_OPTIONS"
    ),
    trust.CURRENT_MISSING: "no current",
    trust.CURRENT_CLIPPED: "no current",
    trust.CURRENT_IMPOSSIBLE: f"a current beyond {_MAX_RATE_C:.0f} C",
    trust.GENERATOR_IMPOSSIBLE: f"a generator current beyond {_MAX_RATE_C:.0f} C",
    trust.TEMPERATURE_IMPOSSIBLE: "an impossible temperature",
    trust.TEMPERATURE_JUMPED: "a temperature that no pack could reach so fast",
}


def _finite(value: T) -> T | None:
    return None if isinstance(value, Real) and not math.isfinite(value) else value
