"""The engine turns samples into snapshots. The daemon, replay and the tests all drive it."""

import dataclasses
import math
from collections import Counter
from functools import partial

import numpy as np
from msgspec.structs import replace

from hybat.arguments import as_float, plain_sample, refusal, within
from hybat.battery.chemistry import CHEMISTRIES, full_cell_v
from hybat.battery.profile import Profile
from hybat.errors import InputError
from hybat.estimation.filters import FILTER_NAMES, FilterName
from hybat.estimation.flight_memory import FlightMemory
from hybat.estimation.gauge import Gauge
from hybat.estimation.memory import Memory
from hybat.estimation.wear import PackUse, Wear
from hybat.forecast.lookahead import Lookahead
from hybat.mission.alarms import AlarmMonitor, doubted, without_the_planned
from hybat.mission.preflight import Preflight, Verdict
from hybat.mission.requirements import AlarmLimits, Mission
from hybat.mission.reserve import Reserve
from hybat.mission.signals import Bounds, Signals
from hybat.navigation import Chart
from hybat.plurals import counted
from hybat.route.airframe import AirframeRecord
from hybat.route.journey import Journey
from hybat.sample import Sample
from hybat.sensing.block import Block
from hybat.sensing.finding import Finding
from hybat.sensing.stage import Sensing
from hybat.sensing.steps import Belief
from hybat.sensing.trust import CURRENT_REVERSED, HAS_LIED, STALE_AFTER_S, code_of
from hybat.snapshot import Doubt, Snapshot


class Engine:
    """Runs sensing, estimation, the forecast and the alarms on each block of samples.

    It has no I/O and no clock, so the same samples always give the same snapshots.

    `initial_soc` is a hint that the first voltages may overrule. `min_cell_v` is the cut-off,
    by default the chemistry's. `wear` is what earlier flights taught. `memory` is resumed if it
    is of this pack and the first voltages agree with it. `airframe` is what earlier flights taught
    of the aircraft, and `chart` stands until a sample brings another.
    """

    def __init__(
        self,
        profile: Profile,
        *,
        filter_name: FilterName = "default",
        initial_soc: float | None = None,
        min_cell_v: float | None = None,
        mission: Mission | None = None,
        alarm_limits: AlarmLimits | None = None,
        wear: Wear | None = None,
        memory: Memory | None = None,
        airframe: AirframeRecord | None = None,
        chart: Chart | None = None,
    ) -> None:
        if not isinstance(profile, Profile):
            raise refusal("profile", profile, "a hybat.Profile")
        if min_cell_v is None:
            min_cell_v = CHEMISTRIES[profile.chemistry].min_cell_v
        half_full_v = math.floor(100 * profile.cell.ocv_v(0.5)) / 100
        min_cell_v = within("min_cell_v", min_cell_v, 1, half_full_v, " V, for one cell")
        initial_soc = None if initial_soc is None else within("initial_soc", initial_soc, 0, 1)
        if filter_name not in FILTER_NAMES:
            raise InputError(f"filter {filter_name!r} is not one of {', '.join(FILTER_NAMES)}")

        self._profile = profile
        mission, limits = mission or Mission(), alarm_limits or AlarmLimits()
        plan = mission.plan(profile, min_cell_v, limits)
        self._new_gauge = partial(Gauge, profile, filter_name)
        self._new_lookahead = partial(Lookahead, profile, plan)
        self._gauge = self._new_gauge(wear or Wear(), initial_soc)
        self._lookahead = self._new_lookahead()
        self.journey = Journey(profile, min_cell_v, mission.declared(profile), airframe, chart)
        self._sensing = Sensing(profile, mission.design(profile))
        self._memory, self._waited_s, self._may_fly_on = memory, 0.0, memory is not None
        self._reserve, self._alarms = Reserve(min_cell_v), AlarmMonitor()
        self._bounds = Bounds(limits, min_cell_v, full_cell_v(profile), profile.capacity_ah)
        self._earlier_uses: list[PackUse] = []
        self._latest: Snapshot | None = None
        self._restarts: Counter[str] = Counter()
        self._remarks: dict[Doubt, str] = {}
        self.preflight = Preflight(mission, profile, min_cell_v, limits)
        self.net_ah: float | None = None  # as read, believed or not; None until a current is read

    def feed(self, sample: Sample) -> list[Snapshot]:
        """The snapshots that this sample completes: none as a rule, and one every 1.28 s.

        A field of the wrong type raises InputError, and changes nothing. A bad reading is data.
        """
        sample = plain_sample(sample)
        if self._may_fly_on and (memory := self._recalled):
            self._resume(memory, sample)
        findings = self._sensing.add(sample)
        self.journey.hear(self._sensing.read, sample.chart)
        return list(map(self._conclude, findings))

    def tick(self, silent_s: float) -> list[Snapshot]:
        """Say that no sample has come for `silent_s`. The estimate turns unknown, never stale.

        The first estimate does not wait for a whole block, but comes with a tick.
        """
        silent_s = as_float("silent_s", silent_s)
        self._waited_s = self._waited_s if self._gauge.now else silent_s
        return list(map(self._conclude, self._sensing.tick(silent_s)))

    def flush(self) -> list[Snapshot]:
        """The snapshot of the samples since the last one, as at the end of a log."""
        return list(map(self._conclude, self._sensing.flush()))

    def verdict(self) -> Verdict:
        """Go or no-go as of the last snapshot, from the stages on the identified model."""
        latest = self._latest or Snapshot(time_s=0.0)
        seen = self._sensing.screen.cells_seen, self._sensing.read.is_armed
        return self.preflight.verdict(latest, self._lookahead.state, *seen, self.journey.planner)

    def memory(self) -> Memory | None:
        """What a later engine needs in order to carry on from here."""
        now, latest, sensing = self._gauge.now, self._latest, self._sensing
        if now is None or latest is None:
            return None if self._restarts else self._memory
        memory, demand = (
            Memory.of(self._profile, now.state.mean, now.block),
            self._lookahead.load.demand(),
        )
        flight = FlightMemory(
            was_armed=sensing.read.is_armed,
            generator=sensing.generator.state if sensing.generator.is_airborne else "absent",
            load_w=demand.load.mean_w if demand.has_lasted else 0.0,
            take_off_w=demand.take_off_w,
            alarms=latest.alarms,
            doubts=tuple(code_of(doubt) for doubt in latest.doubts if doubt in HAS_LIED),
        )
        return dataclasses.replace(memory, flight=flight)

    def flights(self) -> list[PackUse]:
        """What each use of the pack has taught so far. A swap or a recharge begins a new one."""
        use = self._gauge.use()
        return self._earlier_uses + ([use] if use else [])

    @property
    def stale_after_s(self) -> float:
        """The silence after which the estimate turns unknown."""
        return self._sensing.stale_after_s

    @property
    def belief(self) -> Belief:
        """What control may act on, as of the last sample."""
        return self._sensing.belief(self._gauge.doubts, self._gauge.faults.odd_gain)

    @property
    def current_is_reversed(self) -> bool | None:
        """None until changes of load have shown the sign."""
        if CURRENT_REVERSED in self._sensing.last.trust:
            return True
        return False if self._sensing.monitors.identified else None

    @property
    def warnings(self) -> list[str]:
        """What has been wrong with the input so far."""
        restarts = [
            f"the estimate started again from the voltage {counted(count, 'time')}, after {cause}"
            for cause, count in self._restarts.items()
        ]
        return [*self._sensing.screen.warnings, *self._remarks.values(), *restarts]

    def require_mostly_usable(self, name: str) -> None:
        """Raises InputError, about the input called `name`, if most samples were rejected."""
        self._sensing.screen.require_mostly_usable(name)

    @property
    def _recalled(self) -> Memory | None:
        """The saved state, aged by the wait for the first sample.

        It applies to the first pack only.
        """
        return None if self._restarts else self._memory and self._memory.later_by(self._waited_s)

    def _resume(self, memory: Memory, first: Sample) -> None:
        """Restores the saved flight's alarms, faults and load, if that flight is still going on."""
        goes_on = memory.flight_goes_on(self._profile, first)
        self._may_fly_on = goes_on is None
        if goes_on and (flight := memory.flight):
            self._sensing.generator.resume(flight.generator)
            self._sensing.monitors.resume(flight.latched)
            self._alarms.resume(flight.alarms)
            if flight.load_w:
                self._lookahead.load.resume(flight.load_w, flight.take_off_w)

    def _conclude(self, finding: Finding) -> Snapshot:
        """Builds a finding's snapshot: the estimate, then the reserve, the route and the alarms."""
        read, block = finding.read, finding.block
        snapshot = Snapshot(time_s=read.time_s, voltage_v=read.voltage_v, current_a=read.current_a)
        if block:
            snapshot = self._estimate(finding, block)
            finding = replace(finding, trust=finding.trust + self._gauge.doubts)
            for doubt in set(finding.trust).intersection(HAS_LIED).difference(self._remarks):
                self._remarks[doubt] = f"from {block.time_s:.0f} s, {doubt.text}"
            self._remarks |= self._gauge.remarks
        last_s = self._latest.time_s if self._latest else -math.inf
        elapsed_s = min(abs(snapshot.time_s - last_s), STALE_AFTER_S)
        state = finding.flight_state
        snapshot = replace(
            self._reserve.check(snapshot, finding, elapsed_s),
            doubts=finding.trust,
            flight_state=state,
            airborne=finding.is_airborne,
            generator_state=finding.generator_as_known,
        )
        snapshot = self.journey.add_to(snapshot, self._lookahead.state, elapsed_s)

        is_emergency = finding.generator == "lost" and state is not None
        stage = self.preflight.mission.stage_during("emergency" if is_emergency else state)
        signals = Signals(snapshot, finding, stage, self._bounds, self._gauge.resistance_growth)
        alarms = self._alarms.update(signals, elapsed_s)
        self._latest = replace(
            snapshot,
            stage=stage.name if stage else None,
            doubted_alarms=doubted(alarms, finding.trust),
            **without_the_planned(alarms, signals),
        )
        return self._latest

    def _estimate(self, finding: Finding, block: Block) -> Snapshot:
        """Steps the gauge and the forecast. A numerical breakdown starts a new estimate."""
        if finding.counted_a is not None:
            self.net_ah = (self.net_ah or 0.0) + finding.counted_a * block.duration_s / 3600
        if block.follows_break:
            self._begin_another_use("a gap of over ten minutes or a step back in time")
        elif finding.is_new_pack:
            self._begin_another_use("the pack was swapped or charged")
        try:
            with np.errstate(all="raise", under="ignore"):
                now = self._gauge.step(finding, block, None if self._gauge.now else self._recalled)
                return self._lookahead.add_to(*now, finding)
        except (ArithmeticError, ValueError, np.linalg.LinAlgError):
            self._begin_another_use("a numerical breakdown")
            return Snapshot(time_s=block.time_s, voltage_v=block.voltage_v * self._profile.cells)

    def _begin_another_use(self, cause: str) -> None:
        """Starts a new estimate, since the pack may have changed. Only the wear is carried over."""
        self._restarts[cause] += 1
        ended = self.flights()[len(self._earlier_uses) :]
        self._earlier_uses += ended
        self._gauge = self._new_gauge(self._gauge.wear.after(ended, self._profile), None)
        self._lookahead = self._new_lookahead()
