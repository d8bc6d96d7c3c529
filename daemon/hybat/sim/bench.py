"""The simulated aircraft wired straight to hybat's control code, for tests and benchmarks."""

from collections.abc import Iterator

from hybat.battery.profile import Profile
from hybat.calibration.routines.plans import PhaseKey, RoutineRequest, plan
from hybat.calibration.routines.runner import Runner
from hybat.control.limiter import Limiter, Ratings, Setpoint
from hybat.engine import Engine
from hybat.links.board.link import VALID_MS, as_sample
from hybat.links.board.protocol import BoardReading, SetpointCommand
from hybat.sample import Sample
from hybat.sensing.steps import Sensed, StepBuilder
from hybat.sim.aircraft import SimulatedAircraft


class Bench:
    def __init__(self, aircraft: SimulatedAircraft, profile: Profile, ratings: Ratings) -> None:
        self.aircraft, self.profile = aircraft, profile
        self.limiter = Limiter(ratings, profile.cell.resistance_ohm(0.5))
        self.samples: list[Sample] = []
        self.phase_ends_s: dict[PhaseKey, float] = {}
        self._engine, self._steps = Engine(profile), StepBuilder(profile.cells)

    def sample(self) -> Sample:
        reading = self.aircraft.step()[-1]
        assert isinstance(reading, BoardReading)
        self.samples.append(as_sample(reading, self.aircraft.time_s))
        return self.samples[-1]

    def sense(self) -> Sensed:
        """Simulates samples until they complete a step of the control loop."""
        while True:
            self._engine.feed(self.sample())
            if now := self._steps.add(self._engine.belief):
                return now

    def send(self, setpoint: Setpoint) -> None:
        generator_ma, load_ma = (int(1000 * current_a) for current_a in setpoint)
        self.aircraft.board.obey(SetpointCommand(0, generator_ma, load_ma, VALID_MS))

    def run(self, request: RoutineRequest) -> Iterator[tuple[Sensed, Setpoint]]:
        now = self.sense()
        phases = plan(request, self.profile, self.limiter, now, self.aircraft.pack.usable_soc)
        runner = Runner(phases, self.profile.capacity_ah, self.limiter, now)
        while True:
            now = self.sense()
            self.phase_ends_s[runner.progress.phase] = now.time_s
            if (setpoint := runner.step(now)) is None:
                return
            self.send(setpoint)
            yield now, setpoint
