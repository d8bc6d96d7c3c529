"""Samples in, snapshots out. The daemon, replay and the tests all drive this one class."""

from collections import Counter
from functools import partial

import numpy as np
from msgspec.structs import replace

from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.profile import Profile
from hybat.errors import InputError
from hybat.estimation.filters import FILTERS, FilterName
from hybat.estimation.gauge import Gauge
from hybat.estimation.memory import Memory
from hybat.estimation.wear import PackUse, Wear
from hybat.forecast.journey import Journey
from hybat.forecast.lookahead import Lookahead
from hybat.mission.alarms import AlarmMonitor, Signals
from hybat.mission.preflight import Preflight, Verdict
from hybat.mission.requirements import AlarmLimits, Mission
from hybat.sample import FlightState, Sample
from hybat.sensing.block import Block, BlockBuilder
from hybat.sensing.change import PackChange
from hybat.sensing.response import ResponseWatch
from hybat.sensing.screen import Fault, Screen
from hybat.sensing.watch import RawWatch
from hybat.snapshot import Snapshot

STALE_AFTER_S = 2.0
_BLIND_PERIOD_S = 1.0
_UNPLUGGED_V = 1.0


class Engine:
    """Has no I/O and no clock, so the same samples always give the same snapshots.

    `initial_soc` is a hint that the first voltages may overrule. `min_cell_v` is the cut-off,
    by default the chemistry's. `wear` is what earlier flights taught. `memory` is resumed if it
    is of this pack and the first voltages agree with it.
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
    ) -> None:
        chemistry = CHEMISTRIES[profile.chemistry]
        if min_cell_v is None:
            min_cell_v = chemistry.min_cell_v
        if not 1 <= min_cell_v < (half_full_v := profile.cell.ocv_v(0.5)):
            raise InputError(
                f"min_cell_v is {min_cell_v}; it is for one cell, "
                f"and must be from 1 to {half_full_v:.2f} V"
            )
        if initial_soc is not None and not 0 <= initial_soc <= 1:
            raise InputError(f"initial_soc is {initial_soc}; it must be from 0 to 1")
        if filter_name not in FILTERS:
            raise InputError(f"filter {filter_name!r} is not one of {', '.join(FILTERS)}")

        self._profile = profile
        mission, limits = mission or Mission(), alarm_limits or AlarmLimits()
        plan = mission.plan(profile, min_cell_v, limits)
        self._new_estimator = partial(Gauge, profile, filter_name)
        self._new_lookahead = partial(Lookahead, profile, plan)
        self._lookahead = self._new_lookahead()
        self._estimator = self._new_estimator(wear or Wear(), initial_soc, memory)
        self._journey = Journey()
        self._earlier_flights: list[PackUse] = []
        self._screen = Screen(profile)
        self._blocks = BlockBuilder(profile.cells)
        self._watch = RawWatch(profile.cells, profile.capacity_ah)
        self._change = PackChange(profile)
        self._alarms = AlarmMonitor()
        self._signals = partial(
            Signals,
            limits=limits,
            min_cell_v=min_cell_v,
            max_cell_v=chemistry.max_cell_v,
            one_c=profile.capacity_ah,
        )
        self._flight_state: FlightState | None = None
        self._sample_s = 0.0
        self._usable_s: float | None = None
        self._latest: Snapshot | None = None
        self._restarts: Counter[str] = Counter()
        self.response = ResponseWatch(profile)
        self.preflight = Preflight(mission, profile, min_cell_v)
        self.net_ah = self.counted_s = 0.0

    def feed(self, sample: Sample) -> list[Snapshot]:
        """The snapshots that this sample completes: none as a rule, and one every 1.28 s."""
        raw = self._screen.in_order(sample)
        if raw is None:
            return []
        self._sample_s, self._flight_state = raw.time_s, raw.flight_state
        self._journey.hear(raw)
        usable = self._screen.usable(raw)
        self._watch.add(raw, usable.current_a if usable else None)
        if usable:
            self._usable_s = raw.time_s
            blocks = self._blocks.add(usable)
            return [self._estimate(block) for block in blocks] if blocks else []
        if self._usable_s is None:
            self._usable_s = raw.time_s
        return self._go_blind(raw) if abs(raw.time_s - self._usable_s) >= STALE_AFTER_S else []

    def tick(self, silent_s: float) -> list[Snapshot]:
        """Say that no sample has come for `silent_s`. The estimate turns unknown, never stale."""
        if silent_s < STALE_AFTER_S:
            return []
        return self._go_blind(Sample(self._sample_s + silent_s, None, None))

    def flush(self) -> list[Snapshot]:
        """The snapshot of the samples since the last one, as at the end of a log."""
        return [self._estimate(block) for block in self._blocks.flush()]

    def verdict(self) -> Verdict:
        """Go or no-go as of the last snapshot, from the stages on the identified model."""
        latest = self._latest or Snapshot(time_s=0.0)
        return self.preflight.verdict(latest, self._lookahead.state, self._screen.cells_seen)

    def memory(self) -> Memory | None:
        """What a later engine needs in order to carry on from here."""
        return self._estimator.memory()

    def flights(self) -> list[PackUse]:
        """What each use of the pack has taught so far. A swap or a recharge begins a new one."""
        flight = self._estimator.learner.flight()
        return self._earlier_flights + ([flight] if flight else [])

    @property
    def warnings(self) -> list[str]:
        """What has been wrong with the input so far."""
        return self._screen.warnings + [
            f"the estimate started again from the voltage {count} time(s), after {cause}"
            for cause, count in self._restarts.items()
        ]

    def require_mostly_usable(self, name: str) -> None:
        """Raises InputError, about the input called `name`, if most samples were rejected."""
        self._screen.require_mostly_usable(name)

    def _estimate(self, block: Block) -> Snapshot:
        self.counted_s += block.duration_s if block.has_current else 0.0
        self.net_ah += block.current_a * block.duration_s / 3600
        self.response.add(block)
        if self.response.current_is_stuck or self.response.is_reversed:
            block = replace(block, has_current=False)
        is_changing = self._watch_for_another_pack(block)
        if block.follows_break:
            self._restart("a gap of over ten minutes or a step back in time")
        elif self._change.is_sure:
            self._restart("the pack was swapped or charged")
        try:
            with np.errstate(all="raise", under="ignore"):
                snapshot = self._lookahead.add_to(*self._estimator.step(block))
        except (ArithmeticError, ValueError, np.linalg.LinAlgError):
            self._restart("a numerical breakdown")
            snapshot = Snapshot(
                time_s=block.time_s, voltage_v=block.voltage_v * self._profile.cells
            )
        return self._with_alarms(snapshot, is_changing)

    def _watch_for_another_pack(self, block: Block) -> bool:
        if self._latest and (before := self._estimator.estimate) and not block.follows_break:
            is_armed = self._flight_state not in (None, "disarmed")
            was_absent = (self._latest.voltage_v or 0.0) < _UNPLUGGED_V
            cell_ohm = before.circuit.r0_ohm + before.circuit.r1_ohm
            self._change.watch(
                block,
                before.soc,
                before.capacity_ah,
                cell_ohm,
                is_armed=is_armed,
                was_absent=was_absent,
            )
        return self._change.is_suspected

    def _restart(self, cause: str) -> None:
        self._restarts[cause] += 1
        ended = self.flights()[len(self._earlier_flights) :]
        self._earlier_flights += ended
        self._estimator = self._new_estimator(self._estimator.wear.after(ended, self._profile))
        self._lookahead = self._new_lookahead()
        self._change = PackChange(self._profile)

    def _go_blind(self, raw: Sample) -> list[Snapshot]:
        snapshots = self.flush()
        if self._latest is None or abs(raw.time_s - self._latest.time_s) >= _BLIND_PERIOD_S:
            blind = Snapshot(time_s=raw.time_s, voltage_v=raw.voltage_v, current_a=raw.current_a)
            snapshots.append(self._with_alarms(blind))
        return snapshots

    def _with_alarms(self, snapshot: Snapshot, pack_has_changed: bool = False) -> Snapshot:
        snapshot, elapsed_s = self._journey.add_to(snapshot), STALE_AFTER_S
        if self._latest:
            elapsed_s = min(abs(snapshot.time_s - self._latest.time_s), STALE_AFTER_S)
        is_lost, state = self._watch.generator_is_lost, self._flight_state
        is_emergency = is_lost and state not in (None, "disarmed")
        stage = self.preflight.mission.stage_during("emergency" if is_emergency else state)
        signals = self._signals(
            snapshot,
            self._watch.take_means(),
            self._faults(),
            is_lost,
            pack_has_changed,
            stage,
            resistance_growth=self._estimator.wear.resistance_growth,
            is_disarmed=state == "disarmed",
        )
        alarms = self._alarms.update(signals, elapsed_s)
        self._latest = replace(snapshot, stage=stage.name if stage else None, alarms=alarms)
        return self._latest

    def _faults(self) -> set[Fault]:
        faults = self._screen.take_recent()
        if self.response.current_is_stuck or self.response.voltage_is_stuck:
            faults.add("stuck")
        if self.response.is_reversed:
            faults.add("reversed")
        return faults
