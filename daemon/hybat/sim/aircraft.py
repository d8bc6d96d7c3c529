"""Pack, generator, load and board on one bus. Like the engine, it has no I/O and no clock."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from hybat.links.board.protocol import Message
from hybat.sim.airframe import NOMINAL_CELL_V, Airframe, FlightSpec
from hybat.sim.board import Board, BoardSpec
from hybat.sim.copter import Copter
from hybat.sim.generator import GeneratorSpec, SimulatedGenerator
from hybat.sim.job import SurveyJob
from hybat.sim.pack import Pack, PackSpec, open_circuit_v

BUFFER_PACK = PackSpec(capacity_ah=6.0, soc=0.88, resistance_scale=1.5)
_HOVER_C = 6.0
_FUEL_L_PER_KWH = 0.9  # a small two-stroke's, at the generator's terminals


@dataclass(frozen=True)
class AircraftSpec:
    """With a job, a copter flies that job. Without one, the flight is only a varying load."""

    pack: PackSpec = field(default_factory=PackSpec)
    generator: GeneratorSpec = field(default_factory=GeneratorSpec)
    board: BoardSpec = field(default_factory=BoardSpec)
    flight: FlightSpec = field(default_factory=FlightSpec)
    seed: int = 0
    job: SurveyJob | None = None

    @classmethod
    def hybrid(
        cls,
        pack: PackSpec = BUFFER_PACK,
        generator_quits_s: float = FlightSpec.generator_quits_s,
        seed: int = 0,
        job: SurveyJob | None = None,
    ) -> "AircraftSpec":
        """A commercial hybrid: the generator holds the bus's voltage, and the pack is a buffer."""
        one_c, held_v = pack.capacity_ah, min(float(open_circuit_v(pack.soc)) + 0.035, 4.12)
        return cls(
            pack,
            GeneratorSpec(1.35 * _HOVER_C * one_c, regulated_cell_v=held_v, droop_cell_v=0.05),
            BoardSpec(range_a=16 * one_c, offset_a=0.01 * one_c, thermometer_lag_s=12.0),
            FlightSpec(_HOVER_C * one_c, 0.05 * one_c, generator_quits_s=generator_quits_s),
            seed,
            job,
        )

    @property
    def hover_w(self) -> float:
        return (self.flight.hover_a + self.flight.avionics_a) * NOMINAL_CELL_V * self.pack.cells

    @property
    def hover_fuel_l_per_h(self) -> float:
        return _FUEL_L_PER_KWH * self.hover_w / 1000

    def on_the_bench(self) -> "AircraftSpec":
        """Never armed, on ground power, with a bench load of 8 C on the board."""
        board = replace(self.board, max_load_a=8 * self.pack.capacity_ah)
        return replace(self, board=board, flight=FlightSpec(0.0, 0.0, math.inf, math.inf), job=None)


class SimulatedAircraft:
    def __init__(self, spec: AircraftSpec) -> None:
        random = np.random.default_rng(spec.seed)
        self.spec = spec
        self.time_s = 0.0
        self.pack = Pack(spec.pack, random)
        self.generator = SimulatedGenerator(spec.generator)
        self.copter = Copter(spec.job, spec.flight, random) if spec.job else None
        self.airframe = self.copter or Airframe(spec.flight, random)
        self.fuel_l = spec.job.fuel_l if spec.job else math.inf
        self.board = Board(spec.board, spec.pack.cells, random)

    def fail_generator(self, at_s: float) -> None:
        self.spec = replace(self.spec, flight=replace(self.spec.flight, generator_quits_s=at_s))

    def step(self) -> list[Message]:
        """Advance by one sample period, and return what the board sends."""
        period_s, pack = self.spec.board.period_s, self.pack
        self.time_s += period_s
        cells_v = pack.voltages_v.tolist()
        cell_v, soc = sum(cells_v) / len(cells_v), pack.usable_soc
        has_quit = self.time_s >= self.spec.flight.generator_quits_s
        self.generator.is_running = self.fuel_l > 0 and not has_quit
        self.generator.step(cell_v, self.board.generator_setpoint_a, period_s)
        generator_a = self.generator.current_a
        generated_kwh = generator_a * sum(cells_v) * period_s / 3.6e6
        self.fuel_l = max(self.fuel_l - _FUEL_L_PER_KWH * generated_kwh, 0.0)
        load_a = self.airframe.load_a(self.time_s, period_s, cell_v, min(cells_v))
        battery_a = load_a + self.board.load_a - generator_a
        if soc <= 0:  # the pack's protection has opened
            battery_a = min(battery_a, 0.0)
        pack.step(battery_a, period_s)
        return [*self.board.read(pack.voltages_v, battery_a, generator_a, pack.temperature_c)]
