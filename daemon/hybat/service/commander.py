"""Who commands the generator: a routine, the charge policy, or nobody."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import structlog

from hybat.calibration.routines import plans
from hybat.calibration.routines.plans import Phase, Planner, RoutineRequest
from hybat.calibration.routines.runner import Runner
from hybat.control.limiter import Limiter, Setpoint
from hybat.errors import AbortedError
from hybat.mission.charge_policy import ChargePolicy
from hybat.mission.measured import MeasuredCheck
from hybat.mission.preflight import Preflight, StageResult, Verdict
from hybat.mission.vehicle import Vehicle, interlock
from hybat.sample import Sample
from hybat.sensing.steps import Belief, Sensed, StepBuilder
from hybat.sensing.trust import STALE_AFTER_S
from hybat.service.config import ratings_of
from hybat.service.devices import Devices
from hybat.service.messages import End, FromDaemon, Update
from hybat.service.settings import Config
from hybat.snapshot import Snapshot

_UPDATE_PERIOD_S = 2.0  # on the samples' clock
_IDLE_SAMPLES = 500  # two steps of the control loop at 1 kHz
_TRIM_LOST = "the sensor trim, trim.toml, cannot be read"
_POLICY_GIVES_UP = "the charge policy gives up: the current's reading jumped by itself"

log = structlog.get_logger()


@dataclass
class _Routine:
    request: RoutineRequest
    runner: Runner
    tell: Callable[[FromDaemon], None]
    check: MeasuredCheck
    is_remote: bool
    samples: list[Sample] = field(default_factory=list)


class Commander:
    """Runs a routine or the charge policy, and sends a setpoint only in answer to a fresh sample.

    While the sensor trim is lost, the limiter's readings may be wrong. Then arming is denied, and
    only the routine that makes a new trim may send setpoints.
    """

    def __init__(
        self,
        config: Config,
        preflight: Preflight,
        devices: Devices,
        vehicle: Vehicle,
        measured: Sequence[StageResult] = (),
        trim_is_lost: Callable[[], bool] = lambda: False,
    ) -> None:
        self._trim_is_lost = trim_is_lost
        self._preflight, self._devices, self._vehicle = preflight, devices, vehicle
        self.profile = profile = preflight.profile
        self._steps = StepBuilder(profile.cells)
        ratings = ratings_of(config, profile)
        self._limiter = Limiter(ratings, profile.cell.resistance_ohm(0.5))
        self._flight_limiter = Limiter(replace(ratings, load_a=0.0), self._limiter.cell_ohm)
        self._policy: ChargePolicy | None = None
        if config.charge_policy:
            self._policy = ChargePolicy(config.charge_policy.target_soc, self._flight_limiter)
        self._routine: _Routine | None = None
        self.measured = list(measured)
        # These are the samples that nothing has needed yet, each with its arrival time.
        self._idle: deque[tuple[Belief, float]] = deque(maxlen=_IDLE_SAMPLES)
        self._now: Sensed | None = None
        self._sensed_s = -math.inf
        self._soc: float | None = None

    @property
    def warnings(self) -> list[str]:
        """For `hybat status`."""
        return [_POLICY_GIVES_UP] if self._policy and self._policy.has_given_up else []

    def on_sample(self, sample: Sample, belief: Belief, arrived_s: float) -> None:
        """Steps whatever is in control.

        `arrived_s` is from before the engine had the sample, so that a stall in the engine counts
        towards its age.
        """
        if not (self._routine or self._policy):  # nothing to control, so the steps can wait
            self._idle.append((belief, arrived_s))
            return
        self.tick()  # after a stall, a buffer of old samples must not carry the routine on
        if self._routine:
            self._routine.samples.append(sample)
        if now := self._steps.add(belief):
            self._now, self._sensed_s = now, arrived_s
            self._devices.send(self._routine_step(now) if self._routine else self._policy_step(now))

    def on_snapshot(self, snapshot: Snapshot) -> None:
        self._soc = snapshot.soc
        if "pack_changed" in snapshot.alarms and not self._routine:
            self.measured = []
        if snapshot.r0_ohm is not None and snapshot.r1_ohm is not None:
            cell_ohm = (snapshot.r0_ohm + snapshot.r1_ohm) / self.profile.cells
            self._limiter.cell_ohm = self._flight_limiter.cell_ohm = cell_ohm

    def tick(self) -> None:
        if self._is_blind():
            self.stop("the samples are stale: no usable voltage and current")

    @property
    def routine_title(self) -> str | None:
        return self._routine.runner.progress.title if self._routine else None

    def amend(self, verdict: Verdict) -> Verdict:
        """Adds this class's reasons for a no-go to a verdict.

        A failed measurement stands until the check is run again, or the pack is changed.
        """
        if self._routine and not self._routine.request.tethered:
            return replace(verdict, reasons=("a routine is running",))
        if self._trim_is_lost():
            verdict = replace(verdict, reasons=(_TRIM_LOST, *verdict.reasons))
        return verdict.with_measured(self.measured) if self.measured else verdict

    def is_ready(self, request: RoutineRequest) -> bool:
        """Whether the sensor, the autopilot and the devices have all had time to start up."""
        return (
            self._soc is not None
            and self._vehicle.has_had_time_to_speak(time.monotonic())
            and not self._devices.problem()
            and not (request.tethered and self._hindrance(request))
        )

    def plan(self, request: RoutineRequest) -> tuple[list[Phase], float]:
        """Returns the routine's phases and the present SOC.

        Raises AbortedError if it may not run now.
        """
        return self._plan(request, MeasuredCheck(self._preflight, self._limiter))

    def start(
        self,
        request: RoutineRequest,
        tell: Callable[[FromDaemon], None],
        *,
        is_remote: bool = False,
    ) -> tuple[list[Phase], float]:
        """Starts a routine, and returns what `plan` does.

        It plans afresh, since the user may have taken a while to confirm.
        """
        check = MeasuredCheck(self._preflight, self._limiter)
        phases, soc = self._plan(request, check, is_remote)
        assert self._now is not None
        runner = Runner(phases, self.profile.capacity_ah, self._limiter, self._now)
        self._routine = _Routine(request, runner, tell, check, is_remote)
        log.info("routine started", routine=request.routine)
        return phases, soc

    def stop(self, reason: str | None) -> None:
        """Releases the devices, and ends any routine. With no `reason`, the routine is complete."""
        self._devices.send(None)
        routine, self._routine = self._routine, None
        if routine:
            results = routine.check.results
            if results and (reason is None or results[-1].failure):
                self.measured = results
            routine.tell(Update(routine.runner.progress, routine.samples))
            routine.tell(End(reason))
            log.info("routine ended", outcome=reason or "complete")

    def _plan(
        self, request: RoutineRequest, check: MeasuredCheck, is_remote: bool = False
    ) -> tuple[list[Phase], float]:
        self._catch_up()
        now, soc = self._now, self._soc
        if self._routine:
            raise AbortedError("another routine is running")
        if now is None or soc is None or self._is_blind():
            raise AbortedError("there are no usable samples from the sensor")
        if reason := self._hindrance(request, is_remote):
            raise AbortedError(reason)
        if request.routine != "preflight":
            return plans.plan(request, self.profile, self._limiter, now, soc), soc
        planner = Planner(request, self.profile.capacity_ah, self._limiter, now, soc)
        return check.plan(planner, now.voltage_v, request.recharge), soc

    def _routine_step(self, now: Sensed) -> Setpoint | None:
        assert self._routine is not None
        routine, before = self._routine, self._routine.runner.progress
        try:
            if reason := self._hindrance(routine.request, routine.is_remote):
                raise AbortedError(reason)
            setpoint = routine.runner.step(now)
        except AbortedError as error:
            self.stop(str(error))
            return None
        if setpoint is None:
            self.stop(None)
        elif (
            routine.runner.progress[:2] != before[:2]  # the phase and its title
            or now.time_s - routine.samples[0].time_s >= _UPDATE_PERIOD_S
        ):
            samples, routine.samples = routine.samples, []
            routine.tell(Update(before, samples))
        return setpoint

    def _policy_step(self, now: Sensed) -> Setpoint | None:
        if not self._policy or self._trim_is_lost():
            return None
        had_given_up = self._policy.has_given_up
        setpoint = self._policy.step(now, self._soc)
        if self._policy.has_given_up and not had_given_up:
            log.warning(_POLICY_GIVES_UP)
        return setpoint

    def _hindrance(self, request: RoutineRequest, is_remote: bool = False) -> str | None:
        """Why the routine may not run now, or None.

        A remote command may use neither a tether nor a bench without an autopilot, since those need
        somebody beside the pack.
        """
        vehicle, tethered = self._vehicle, request.tethered and not is_remote
        if request.routine != "trim" and self._trim_is_lost():
            return f"{_TRIM_LOST}; see `hybat doctor`"
        if is_remote and vehicle.heartbeat_s is None:
            return "no autopilot has been heard, so the vehicle may be armed"
        if tethered and self._devices.has_scpi:
            return "an SCPI instrument has no expiry, so it cannot be used with --tethered"
        return interlock(vehicle, time.monotonic(), tethered) or self._devices.problem()

    def _catch_up(self) -> None:
        """Processes the samples that were put aside while nothing was being controlled."""
        while self._idle:
            belief, arrived_s = self._idle.popleft()
            if now := self._steps.add(belief):
                self._now, self._sensed_s = now, arrived_s

    def _is_blind(self) -> bool:
        return time.monotonic() - self._sensed_s > STALE_AFTER_S
