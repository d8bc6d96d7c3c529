"""A simulated acquisition board: 12-bit channels with gain error, offset and noise."""

from dataclasses import dataclass

import numpy as np

from hybat.arrays import Array
from hybat.links.board.protocol import (
    SEQUENCE_WRAP,
    TIME_WRAP_US,
    VERSION,
    Ack,
    BoardReading,
    Info,
    SetpointCommand,
)
from hybat.scalars import lagged

_COUNTS = 4095
_CELL_SPAN_V = 5.0
_TEMPERATURE_SPAN_C = (-40.0, 125.0)
_INFO_PERIOD_S = 5.0


@dataclass(frozen=True)
class BoardSpec:
    period_s: float = 0.064
    range_a: float = 150.0
    offset_a: float = 0.15
    current_gain: float = 1.005
    voltage_gain: float = 1.0
    noise_counts: float = 1.0
    has_cell_taps: bool = True
    measures_generator: bool = True
    max_load_a: float = 0.0
    thermometer_lag_s: float = 0.0


class Board:
    def __init__(self, spec: BoardSpec, cells: int, random: np.random.Generator) -> None:
        taps = cells if spec.has_cell_taps else 0
        current = (-spec.range_a, spec.range_a)
        spans = [(0, _CELL_SPAN_V * cells), current, current, _TEMPERATURE_SPAN_C]
        self._lowest, highest = np.array(spans + [(0, _CELL_SPAN_V)] * taps).T
        self._per_count = (highest - self._lowest) / _COUNTS
        self._gain = np.array([spec.voltage_gain, spec.current_gain, 1, 1] + [1] * taps)
        self._offset = np.array([0, spec.offset_a, 0, 0, *random.normal(0, 0.001, taps)])
        self._wire_units = np.array([1000, 1000, 1000, 100] + [1000] * taps)
        self._spec, self._random, self._taps = spec, random, taps
        self._sequence = 0
        self._probe_c: float | None = None
        self._command: SetpointCommand | None = None
        self.command_age_s = 0.0

    @property
    def generator_setpoint_a(self) -> float | None:
        """None if no command is in force."""
        generator_ma = self._command.generator_ma if self._command else None
        return None if generator_ma is None else generator_ma / 1000

    @property
    def load_a(self) -> float:
        load_ma = self._command.load_ma if self._command else None
        return min(max((load_ma or 0) / 1000, 0.0), self._spec.max_load_a)

    @property
    def is_commanded(self) -> bool:
        return self._command is not None

    def obey(self, command: SetpointCommand) -> Ack:
        self._command, self.command_age_s = (command if command.valid_ms > 0 else None), 0.0
        generator_ma = command.generator_ma if self._command else None
        return Ack(command.sequence, generator_ma, round(1000 * self.load_a))

    def read(
        self, cells_v: Array, battery_a: float, generator_a: float, temperature_c: float
    ) -> list[BoardReading | Info]:
        self.command_age_s += self._spec.period_s
        if self._command and 1000 * self.command_age_s >= self._command.valid_ms:
            self._command = None
        if self._probe_c is not None and (lag_s := self._spec.thermometer_lag_s):
            temperature_c = lagged(self._probe_c, temperature_c, self._spec.period_s / lag_s)
        self._probe_c = temperature_c
        true = np.array(
            [cells_v.sum(), battery_a, generator_a, temperature_c, *cells_v[: self._taps]]
        )
        noise = self._random.normal(0, self._spec.noise_counts, len(true))
        counts = np.rint(
            (true * self._gain + self._offset - self._lowest) / self._per_count + noise
        )
        values = np.rint((self._lowest + counts * self._per_count) * self._wire_units)
        pack, battery, generator, temperature, *cells = (
            int(value) if 0 < count < _COUNTS else None
            for value, count in zip(values.tolist(), counts.tolist(), strict=True)
        )
        if not self._spec.measures_generator:
            generator = None
        period_us, sequence = round(1e6 * self._spec.period_s), self._sequence
        self._sequence += 1
        stamp = sequence % SEQUENCE_WRAP, sequence * period_us % TIME_WRAP_US
        reading = BoardReading(*stamp, pack, battery, generator, temperature, tuple(cells))
        if sequence % round(_INFO_PERIOD_S / self._spec.period_s):
            return [reading]
        return [Info(VERSION, 0, period_us), reading]
