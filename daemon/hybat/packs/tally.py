"""A flight's evidence, gathered from the engine's snapshots as they come."""

from collections.abc import Callable

from msgspec import Struct, field
from msgspec.structs import replace

from hybat.estimation.wear import PackUse
from hybat.packs.discharge import Discharge
from hybat.packs.evidence import CellSpread, Evidence, PackLabel
from hybat.packs.steps import SnapshotReadings, StepSums
from hybat.sensing import trust
from hybat.sensing.block import BREAK_S
from hybat.snapshot import Snapshot

_LEAST_SOC_FOR_RESISTANCE = 0.2  # Below it, resistance rises steeply in any pack.
_NO_USE = PackUse(cycles=0.0, depth=0.0)
_CURRENT_HAS_LIED = frozenset(map(trust.code_of, trust.CURRENT_HAS_LIED))


class FlightTally(Struct):
    """Takes the snapshots of one flight of one pack, in constant time and memory.

    To carry a flight over a restart, store `saved(use)` with msgspec, decode it as a
    `FlightTally`, and go on adding the new engine's snapshots to that.
    """

    label: PackLabel
    duration_s: float = 0.0
    battery_alone_s: float = 0.0
    soc_start: float | None = None
    soc_end: float | None = None
    lowest_soc: float | None = None
    energy_wh: float | None = None
    net_ah: float = 0.0
    lowest_cell_v: float | None = None
    highest_temperature_c: float | None = None
    cell_spread: CellSpread | None = None
    alarms: list[str] = []
    doubts: list[str] = []
    steps: StepSums = field(default_factory=StepSums)
    discharge: Discharge = field(default_factory=Discharge)
    earlier_use: PackUse = _NO_USE  # What was learned before a restart.
    last_time_s: float | None = None

    def add(self, now: Snapshot, dip_v: float | None = None) -> None:
        """Takes one snapshot. `dip_v` is the lowest single cell reading since the last, if
        known.
        """
        step_s = 0.0 if self.last_time_s is None else now.time_s - self.last_time_s
        step_s, self.last_time_s = step_s if 0 < step_s <= BREAK_S else 0.0, now.time_s
        self.duration_s += step_s
        self.alarms += [code for code in now.alarms if code not in self.alarms]
        if now.soc is None or now.voltage_v is None:
            self.steps.interrupt()
            return
        self.soc_start, self.soc_end = (
            now.soc if self.soc_start is None else self.soc_start,
            now.soc,
        )
        self.highest_temperature_c = _extreme(max, self.highest_temperature_c, now.temperature_c)
        has_voltage = trust.has_voltage(now.doubts)
        if now.current_a is None or not has_voltage or now.soc < _LEAST_SOC_FOR_RESISTANCE:
            self.steps.interrupt()
        else:
            point = SnapshotReadings(
                now.time_s, now.voltage_v, now.current_a, now.cell_voltages_v or ()
            )
            self.steps.add(point, now.soc, now.temperature_c, self.label.capacity_ah)
        if now.current_a is not None:
            self.energy_wh = (self.energy_wh or 0.0) + now.voltage_v * now.current_a * step_s / 3600
            self.net_ah += now.current_a * step_s / 3600
            self.discharge.count(now, now.current_a, step_s, self.label)
        if self._is_loaded(now):
            self._add_loaded(now, now.soc, step_s)
            if has_voltage:
                cell_v = min(now.cell_voltages_v or [now.voltage_v / self.label.cells])
                self.lowest_cell_v = _extreme(min, self.lowest_cell_v, cell_v, dip_v)
                if now.current_a is not None:
                    resistance = self.steps.resistance()
                    cell_ohm = resistance.ohm / self.label.cells if resistance else 0.0
                    self.discharge.watch(now, cell_v, cell_ohm, self.duration_s, self.label)

    def evidence(self, use: PackUse | None = None) -> Evidence:
        """The evidence so far. `use` is what the present engine has learned in this flight."""
        # The cross-checks take a while to find a false current, so all of it is suspect.
        has_current = self.energy_wh is not None and _CURRENT_HAS_LIED.isdisjoint(self.doubts)
        spread, cell = self.cell_spread, self.steps.most_resistive_cell()
        if spread and cell and has_current:
            spread = replace(
                spread,
                most_resistive=cell.number,
                resistance_ratio=cell.ratio,
                resistance_ratio_sigma=cell.ratio_sigma,
            )
        return replace(
            Evidence.of_use(_joined(self.earlier_use, use)),
            duration_s=self.duration_s,
            battery_alone_s=self.battery_alone_s,
            soc_start=self.soc_start,
            soc_end=self.soc_end,
            energy_wh=self.energy_wh if has_current else None,
            net_ah=self.net_ah if has_current else None,
            lowest_cell_v=self.lowest_cell_v,
            highest_temperature_c=self.highest_temperature_c,
            deepest_draw_ah=self.discharge.deepest_ah if has_current else None,
            lowest_soc=self.lowest_soc,
            step_resistance=self.steps.resistance() if has_current else None,
            cell_spread=spread,
            exhaustion=self.discharge.exhaustion if has_current else None,
            alarms=tuple(self.alarms),
            doubts=tuple(self.doubts),
        )

    def saved(self, use: PackUse | None = None) -> "FlightTally":
        """A copy for a later engine, whose clock and whose `use` begin anew."""
        return replace(
            self,
            alarms=[*self.alarms],
            doubts=[*self.doubts],
            steps=self.steps.interrupted_copy(),
            discharge=replace(self.discharge, marks=[*self.discharge.marks]),
            earlier_use=_joined(self.earlier_use, use),
            last_time_s=None,
        )

    def _is_loaded(self, now: Snapshot) -> bool:
        if now.current_a is None:
            return bool(now.airborne)
        return now.current_a > trust.REST_C * self.label.capacity_ah

    def _add_loaded(self, now: Snapshot, soc: float, step_s: float) -> None:
        if now.airborne is not False and now.generator_state not in ("running", "weak"):
            self.battery_alone_s += step_s
        self.doubts += [c for c in map(trust.code_of, now.doubts) if c not in self.doubts]
        if self.lowest_soc is None or soc <= self.lowest_soc:
            self.lowest_soc = soc
            if (socs := now.cell_socs) and now.soc_mean is not None:
                behind = max(now.soc_mean - min(socs), 0.0)
                self.cell_spread = CellSpread(emptiest=socs.index(min(socs)) + 1, soc_behind=behind)


def _extreme(pick: Callable[[list[float]], float], *values: float | None) -> float | None:
    known = [value for value in values if value is not None]
    return pick(known) if known else None


def _joined(earlier: PackUse, later: PackUse | None) -> PackUse:
    """Joins two parts of one flight. Each figure is the later part's, if that has one."""
    if later is None:
        return earlier
    taught = {name: value for name, value in vars(later).items() if value is not None}
    whole = {"cycles": earlier.cycles + later.cycles, "depth": max(earlier.depth, later.depth)}
    return PackUse(**vars(earlier) | taught | whole)
