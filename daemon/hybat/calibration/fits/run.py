"""A log with its counted state of charge, as arrays with one entry a block."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from hybat.arrays import Array
from hybat.battery.heat import Heat
from hybat.battery.model import REFERENCE_TEMPERATURE_C, CellModel, Currents, hysteresis_along
from hybat.battery.profile import Profile
from hybat.calibration.fits.zero import sensor_zero_a
from hybat.sample import Sample
from hybat.sensing.block import Block, BlockBuilder
from hybat.sensing.screen import Screen

# To link two runs, the first must end with so many blocks of rest, and their voltages must agree
# within this tolerance.
_LEAST_REST_BLOCKS, _SAME_V = 6, 0.005


@dataclass(frozen=True)
class MeasuredRun:
    """One log, ready to fit. `soc` is counted from the start, to the instant of each voltage."""

    name: str
    blocks: list[Block]
    read_after_s: Array
    soc: Array
    voltage_v: Array
    current_a: Array
    temperature_c: Array
    has_temperature: bool
    warnings: list[str]
    start_sigma: float = 0.0  # of the SOC, if that is only a guess
    before_a: float = 0.0  # the load before the first sample

    @classmethod
    def from_samples(
        cls, name: str, samples: Iterable[Sample], pack: Profile, initial_soc: float
    ) -> "MeasuredRun":
        screen, builder, blocks = Screen(pack), BlockBuilder(pack.cells), []
        for raw in samples:
            sample = (ordered := screen.in_order(raw)) and screen.usable(ordered)
            if sample and sample.current_a is not None:
                blocks += builder.add(sample)
        blocks += builder.flush()
        screen.require_mostly_usable(name)
        warnings = screen.warnings
        if zero_a := sensor_zero_a(blocks, pack.capacity_ah):
            blocks = [structs.replace(b, current_a=b.current_a - zero_a) for b in blocks]
            warnings = [*warnings, f"the rests read {zero_a:.2g} A, taken as the sensor's zero"]
        return replace(cls.from_blocks(name, blocks, pack, initial_soc), warnings=warnings)

    @classmethod
    def from_blocks(
        cls, name: str, blocks: list[Block], pack: Profile, initial_soc: float
    ) -> "MeasuredRun":
        rows = [
            (b.duration_s, b.voltage_age_s, b.voltage_v, b.current_a, b.temperature_c)
            for b in blocks
        ]
        duration_s, age_s, voltage_v, current_a, temperature_c = np.array(rows, float).T
        drawn_as = np.cumsum(current_a * duration_s) - current_a * age_s
        soc = initial_soc - drawn_as / (3600 * pack.capacity_ah)
        known = np.flatnonzero(np.isfinite(temperature_c))
        if known.size:
            temperature_c = np.interp(np.arange(len(blocks)), known, temperature_c[known])
        run = cls(
            name=name,
            blocks=blocks,
            read_after_s=duration_s - age_s,
            soc=soc,
            voltage_v=voltage_v,
            current_a=current_a,
            temperature_c=temperature_c,
            has_temperature=bool(known.size),
            warnings=[],
        )
        return run if known.size else run.unmeasured(pack)

    def unmeasured(self, pack: Profile) -> "MeasuredRun":
        """This run with the heat balance's temperature, as the estimator would assume it."""
        return replace(self, temperature_c=self.self_heated_c(pack.cell, pack.heat_balance))

    def self_heated_c(self, cell: CellModel, heat: Heat) -> Array:
        """The temperature by the heat balance alone, in a room at 25 °C."""
        losses_w = np.maximum(self.current_a * (cell.ocv_v(self.soc) - self.voltage_v), 0.0)
        path_c = [REFERENCE_TEMPERATURE_C]
        for block, loss_w in zip(self.blocks, losses_w.tolist(), strict=True):
            path_c.append(heat.warmed_c(path_c[-1], path_c[0], loss_w, block.duration_s))
        return np.array(path_c[1:])

    def part(self, start: int, stop: int) -> "MeasuredRun":
        arrays = ("blocks", "read_after_s", "soc", "voltage_v", "current_a", "temperature_c")
        return replace(self, **{name: getattr(self, name)[start:stop] for name in arrays})

    def carries_on_from(self, before: "MeasuredRun", rest_a: float) -> bool:
        """Whether this run starts at rest, at a voltage towards which `before` was relaxing."""
        loaded = np.flatnonzero(abs(before.current_a) > rest_a)
        rested_v = before.voltage_v[loaded.max(initial=-1) + 1 :]
        if len(rested_v) < _LEAST_REST_BLOCKS or abs(self.current_a[0]) > rest_a:
            return False
        # Diffusion fades with the root of time, so this much of the last half's rise is to come.
        to_come_v = max(rested_v[-1] - rested_v[len(rested_v) // 2], 0.0) / (math.sqrt(2) - 1)
        return bool(-_SAME_V < self.voltage_v[0] - rested_v[-1] < to_come_v + _SAME_V)

    def currents(self, cell: CellModel) -> Currents:
        # The first branch's time constant may vary with SOC; its middle value is close enough.
        taus_s = float(np.median(cell.tau1_s(self.soc))), cell.tau2_s, cell.tau3_s
        return Currents(self.current_a, *map(self.branch_current_a, taus_s))

    def modelled_v(self, cell: CellModel) -> Array:
        voltage_v: Array = cell.voltage_v(self.soc, self.currents(cell), self.temperature_c)
        return voltage_v + cell.hysteresis_v * hysteresis_along(self.soc)

    def branch_current_a(self, tau_s: float) -> Array:
        """The current in an RC branch's resistor at each voltage reading."""
        at_start_a, branch_a = [], self.before_a
        for block in self.blocks:
            if block.follows_break:
                branch_a = 0.0
            at_start_a.append(branch_a)
            branch_a += (branch_a - block.current_a) * math.expm1(-block.duration_s / tau_s)
        at_reading_a: Array = self.current_a + (at_start_a - self.current_a) * np.exp(
            -self.read_after_s / tau_s
        )
        return at_reading_a
