"""The one stage that decides what is believed. Nothing after it screens a sample."""

from collections import deque

from msgspec import Struct
from msgspec.structs import replace

from hybat.battery.profile import Profile
from hybat.sample import FlightState, Sample
from hybat.sensing import trust
from hybat.sensing.audit import Opinion
from hybat.sensing.block import Block, BlockBuilder
from hybat.sensing.bus import Bus
from hybat.sensing.current import CurrentJudge
from hybat.sensing.drop import Drop
from hybat.sensing.generator import Design, GeneratorWatch
from hybat.sensing.presence import Found, Presence
from hybat.sensing.screen import Screen
from hybat.sensing.steps import Belief
from hybat.sensing.trust import LONGEST_REPEAT_S, Trust
from hybat.snapshot import GeneratorState

STALE_AFTER_S = 2.0
_STALE_AFTER_PERIODS = 2.2  # of a slower source, so that it may miss one report
_BLIND_PERIOD_S = 1.0
_FIRST_BLOCK_S = 0.1
_NOT_THE_PACKS = frozenset({trust.VOLTAGE_STUCK, trust.VOLTAGE_SINKING})


class Finding(Struct, frozen=True):
    """What is believed at one moment. With no block, there is nothing to estimate from.

    A block whose current has failed has `has_current` false.
    """

    read: Sample
    flight_state: FlightState | None
    trust: Trust
    generator: GeneratorState
    block: Block | None = None
    is_airborne: bool = False
    by_voltage: Opinion | None = None
    is_new_pack: bool = False
    is_beyond_suspicion: bool = False  # no evidence against the current is building up
    proven_scale: float | None = None  # of the resistance, as many changes of load have shown it
    counted_a: float | None = None  # the block's current as it was read, believed or not
    set_aside_c: float | None = None  # a temperature that jumped, and may yet be true

    @property
    def generator_as_known(self) -> GeneratorState | None:
        """A generator that reports nothing may well be running before it has carried a load."""
        is_guess = self.generator == "stopped" and self.read.generator_current_a is None
        return None if is_guess else self.generator

    @property
    def cells_v(self) -> list[float]:
        """Each cell's voltage, or else the mean cell's. None at all if it cannot be the pack's."""
        if self.block is None or not _NOT_THE_PACKS.isdisjoint(self.trust):
            return []
        cells_v = self.block.cell_voltages_v
        return [self.block.voltage_v] if cells_v is None else cells_v.tolist()

    @property
    def lowest_cell_v(self) -> float | None:
        return min(self.cells_v, default=None)


class Sensing:
    """`capacity_ah` is what the pack is known to hold.

    `sag_v` is what an earlier load has left a cell to recover from.
    """

    def __init__(
        self,
        profile: Profile,
        capacity_ah: float | None = None,
        design: Design | None = None,
        sag_v: float = 0.0,
    ) -> None:
        self.screen, self._blocks = Screen(profile), BlockBuilder(profile.cells)
        self._presence, self._bus = Presence(profile, sag_v), Bus(profile.capacity_ah)
        self.generator = GeneratorWatch(profile, design or Design(), self._bus)
        self.current = CurrentJudge(profile, capacity_ah or profile.capacity_ah, self._bus)
        self.trust: Trust = ()
        self.read: Sample | None = None  # the last sample as it came, if it has a place in time
        self._read = Sample(0.0, None, None)  # the last that had
        self._believed: Sample | None = None
        self._usable_s: float | None = None
        self._found_s: float | None = None
        self._intervals_s = deque[float](maxlen=3)  # between the last samples
        self._was_absent = False

    @property
    def stale_after_s(self) -> float:
        """Longer for a source that keeps a slow pace, such as a smart battery. A gap is no pace."""
        period_s = min(self._intervals_s, default=0.0)
        is_a_pace = period_s <= LONGEST_REPEAT_S
        return max(STALE_AFTER_S, _STALE_AFTER_PERIODS * period_s * is_a_pace)

    @property
    def belief(self) -> Belief:
        is_clear = self.screen.was_whole and not self.current.is_suspect
        scale = self.current.response.resistance.scale
        return Belief(self._believed, is_clear, self.trust, scale, self.current.odd_gain)

    @property
    def warnings(self) -> list[str]:
        return self.screen.warnings + list(self.current.remarks.values())

    def resume(self, generator: GeneratorState, doubts: Trust, count_gain: float | None) -> None:
        """Takes over what an earlier run had found. New evidence clears it in the usual way."""
        if generator != "absent":
            self.generator.state = generator
        self.current.resume(doubts, count_gain)

    def add(self, sample: Sample) -> list[Finding]:
        self._believed = None
        self.read = read = self.screen.in_order(sample)
        if read is None:
            return []
        if self._usable_s is not None:
            self._intervals_s.append(abs(read.time_s - self._read.time_s))
        self._read = read
        self._believed = usable = self.screen.usable(read)
        if usable or self._usable_s is None:
            self._usable_s = read.time_s
        if usable:
            self._bus.hear(usable)
            return list(map(self._judge, self._blocks.add(usable)))
        is_stale = abs(read.time_s - self._usable_s) >= self.stale_after_s
        return self._go_blind(read) if is_stale else []

    def tick(self, silent_s: float) -> list[Finding]:
        if silent_s >= self.stale_after_s:
            return self._go_blind(Sample(self._read.time_s + silent_s, None, None))
        # After a reboot in flight somebody is waiting, so the first block need not be whole.
        is_first_due = self._found_s is None and self._blocks.pending_s >= _FIRST_BLOCK_S
        return self.flush() if is_first_due else []

    def flush(self) -> list[Finding]:
        return [self._judge(block) for block in self._blocks.flush()]

    def _go_blind(self, read: Sample) -> list[Finding]:
        findings = [] if self._was_absent else self.flush()
        if self._found_s is None or abs(read.time_s - self._found_s) >= _BLIND_PERIOD_S:
            self.screen.take_doubts()
            is_silent = read.voltage_v is None
            self.trust = (trust.VOLTAGE_MISSING if is_silent else self.screen.refusal,)
            self._found_s, self._was_absent = read.time_s, True
            findings.append(self._finding(read))
        return findings

    def _judge(self, block: Block) -> Finding:
        current, doubts = self.current, self.screen.take_doubts()
        if block.follows_break:
            self._forget_the_pack()
        proven_scale, drop = current.response.resistance.proven, current.drop(block)
        found = self._look_for_the_pack(block, drop)
        if found == "changed":
            self._forget_the_pack()
            drop = current.drop(block)
        if found in ("unsettled", "sinking"):
            doubts.append(trust.VOLTAGE_SINKING if found == "sinking" else trust.VOLTAGE_JUMPED)
            current.response.skip()
        elif not block.has_current:
            current.skip()
        elif doubt := current.check(block, drop):
            doubts.append(doubt)

        counted_a = block.current_a if block.has_current else None
        if current.is_unanswered and trust.OFF_THE_BUS not in doubts:
            block = replace(block, has_current=False, current_a=0.0)
        self.generator.check(block, self._read)
        doubts += [trust.GENERATOR_MISSING] * self._bus.has_fallen_silent
        self.trust, self._found_s, self._was_absent = tuple(doubts), block.time_s, False
        is_suspect = current.response.shortfall or trust.has_failed(self.trust, "voltage")
        return replace(
            self._finding(self._read),
            block=block,
            by_voltage=current.audit.opinion,
            is_new_pack=found == "changed",
            is_beyond_suspicion=not is_suspect,
            proven_scale=proven_scale,
            counted_a=counted_a,
            set_aside_c=self.screen.set_aside_c,
        )

    def _finding(self, read: Sample) -> Finding:
        watch = self.generator
        return Finding(
            read, self._read.flight_state, self.trust, watch.state, None, watch.is_airborne
        )

    @property
    def is_armed(self) -> bool:
        return self._read.flight_state not in (None, "disarmed")

    def _look_for_the_pack(self, block: Block, drop: Drop) -> Found:
        if not block.has_current or self.current.is_unanswered or block.follows_break:
            self._presence.forget()
            return "same"
        drop = replace(drop, fast_v=self.current.response.resistance.scale * drop.fast_v)
        return self._presence.check(
            block, drop, is_armed=self.is_armed, was_absent=self._was_absent
        )

    def _forget_the_pack(self) -> None:
        self.screen.forget_the_pack()
        self.current.forget_the_pack()
