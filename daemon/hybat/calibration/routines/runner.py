"""A planned routine as a state machine: control steps in, setpoints out."""

from typing import NamedTuple

from hybat.calibration.routines.plans import Phase, PhaseKey
from hybat.calibration.routines.rig import Rig, Steps
from hybat.control.controller import Controller
from hybat.control.limiter import Limiter, Setpoint
from hybat.control.shortfall import ShortfallWatch
from hybat.errors import AbortedError
from hybat.sensing.steps import Sensed
from hybat.sensing.trust import STALE_AFTER_S

_OVERTIME_FACTOR, _OVERTIME_S = 3.0, 1800.0
# The most charge that may flow in one direction, in capacities. More means that the voltage
# reading or the label is wrong.
_MAX_CAPACITIES = 1.4


class Progress(NamedTuple):
    phase: PhaseKey
    title: str
    elapsed_s: float
    left_s: float


class Runner:
    def __init__(
        self, phases: list[Phase], capacity_ah: float, limiter: Limiter, first: Sensed
    ) -> None:
        self._phases, self._limiter = phases, limiter
        self._rig = Rig(capacity_ah, first, limiter.room(first))
        self._controller = Controller(limiter, first)
        self._shortfall = ShortfallWatch(limiter.ratings, capacity_ah)
        self._start_s = self._phase_start_s = first.time_s
        self._index = 0
        self._targets = self._all_steps()

    def step(self, now: Sensed) -> Setpoint | None:
        """None once the routine is done. Raises AbortedError when it must stop."""
        if reason := self._reason_to_stop(now):
            raise AbortedError(reason)
        self._rig.update(now, self._limiter.room(now), self._controller.bus_a)
        for target_a in self._targets:
            return self._controller.step(now, target_a)
        return None

    @property
    def progress(self) -> Progress:
        phase, *later = self._phases[self._index :]
        time_s = self._rig.now.time_s
        left_s = max(phase.expected_s - (time_s - self._phase_start_s), 0.0)
        left_s += sum(phase.expected_s for phase in later)
        return Progress(phase.key, phase.title, time_s - self._start_s, left_s)

    def _all_steps(self) -> Steps:
        for index, phase in enumerate(self._phases):
            self._index, self._phase_start_s = index, self._rig.now.time_s
            yield from phase.steps(self._rig)

    def _reason_to_stop(self, now: Sensed) -> str | None:
        phase, rig = self._phases[self._index], self._rig
        if abs(now.time_s - now.duration_s - rig.now.time_s) >= STALE_AFTER_S:
            return "samples were lost, so the charge cannot be counted"
        if now.time_s - self._phase_start_s > _OVERTIME_FACTOR * phase.expected_s + _OVERTIME_S:
            return f'"{phase.title}" has taken far longer than planned'
        if abs(rig.drawn_ah) > _MAX_CAPACITIES * rig.capacity_ah:
            return (
                f"{abs(rig.drawn_ah):.1f} Ah were counted, but the pack holds "
                f"{rig.capacity_ah:g} Ah: check its label and the sensors"
            )
        return self._limiter.trip(now) or self._shortfall.problem(now, self._controller)
