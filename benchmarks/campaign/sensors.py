"""An aircraft's sensors, with the ordinary errors of sound ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hybat.arrays import Array

from .truth import PERIOD_S, TrueRun

Columns = dict[str, Array]  # a log, by the names of its CSV file's columns

CELL_NOISE_V = 0.0012
SKIN_LAG_S = 40.0  # of the pack's skin behind its core
ARMED_ON_GROUND_S = 4.0  # before the take-off, and after the landing


@dataclass(frozen=True)
class Installation:
    """The size of one aircraft's pack, and the errors of its sensors."""

    cells: int
    capacity_ah: float  # when new
    label_ah: float
    current_gain: float
    current_offset_c: float
    current_noise_c: float
    voltage_gain: float
    skin_share: float | None  # of the core's warming that the thermometer sees, if there is one
    generator_gain: float | None  # of the current that the generator reports, if it does

    @classmethod
    def draw(cls, random: np.random.Generator) -> Self:
        capacity_ah = random.uniform(4, 16)
        return cls(
            cells=int(random.choice([6, 12, 12, 14])),
            capacity_ah=capacity_ah,
            label_ah=capacity_ah * random.uniform(0.98, 1.1),
            current_gain=random.normal(1, 0.025),
            current_offset_c=random.normal(0, 0.015),
            current_noise_c=random.uniform(0.01, 0.06),
            voltage_gain=random.normal(1, 0.002),
            skin_share=random.uniform(0.65, 1.0) if random.random() < 0.5 else None,
            generator_gain=random.normal(1, 0.03) if random.random() < 0.8 else None,
        )

    def measure(self, run: TrueRun, random: np.random.Generator) -> Columns:
        """The log that this aircraft writes of a run."""
        time_s, conditions, count = run.time_s, run.conditions, len(run.soc)
        one_c_a = self.capacity_ah * conditions.wear
        cell_v = self.voltage_gain * run.cell_v + random.normal(0, CELL_NOISE_V, count)
        noise_c = random.normal(0, self.current_noise_c, count)
        c_rate = self.current_gain * run.c_rate + self.current_offset_c + noise_c
        log = {"time_s": time_s, "voltage_v": self.cells * cell_v, "current_a": one_c_a * c_rate}
        if self.skin_share:
            lag = np.exp(-np.arange(600) * PERIOD_S / SKIN_LAG_S)
            warming_k = np.convolve(run.temperature_c - conditions.ambient_c, lag / lag.sum())
            skin_c = conditions.ambient_c + self.skin_share * warming_k[:count]
            log["temperature_c"] = skin_c.round(1)
        if self.generator_gain and conditions.failure_s:
            log["generator_current_a"] = (one_c_a * self.generator_gain * run.generator_c).round(1)
        if conditions.take_off_s:
            armed_s = conditions.take_off_s - ARMED_ON_GROUND_S
            disarmed_s = (conditions.landing_s or np.inf) + ARMED_ON_GROUND_S
            log["armed"] = ((time_s > armed_s) & (time_s < disarmed_s)).astype(float)
        return log
