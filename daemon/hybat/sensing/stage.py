"""The one stage that decides what is believed. Nothing after it screens a sample."""

from collections import deque

from msgspec.structs import replace

from hybat.battery.profile import Profile
from hybat.sample import Sample
from hybat.sensing import trust
from hybat.sensing.block import Block, BlockBuilder
from hybat.sensing.bus import Bus
from hybat.sensing.finding import Finding
from hybat.sensing.generator import Design, GeneratorWatch
from hybat.sensing.monitors import Monitors
from hybat.sensing.screen import Screen
from hybat.sensing.spikes import Spikes
from hybat.sensing.steps import Belief
from hybat.sensing.trust import LONGEST_REPEAT_S, STALE_AFTER_S

_STALE_AFTER_PERIODS = 2.2  # of a slower source, so that it may miss one report
_BLIND_PERIOD_S = 1.0  # the time between findings while there is no usable voltage
_FIRST_BLOCK_S = 0.1  # the least data from which a tick makes the first block
# Charging stops at this share of the evidence that fails the current. It is too little for an
# alarm.
_STOPS_CHARGING = 0.25


class Sensing:
    """Turns samples into findings.

    `read` is the last sample with a valid time, before screening.
    """

    def __init__(self, profile: Profile, design: Design | None = None) -> None:
        self.screen, self._spikes = Screen(profile), Spikes(profile)
        self._blocks, self._bus = BlockBuilder(profile.cells), Bus(profile.capacity_ah)
        self.generator = GeneratorWatch(profile, design or Design(), self._bus)
        self.monitors = Monitors(profile, self._bus)
        self.last = Finding(Sample(0.0, None, None), None, (), self.generator.state)
        self.read = self.last.read
        self._believed: Sample | None = None
        self._usable_s: float | None = None
        self._found_s: float | None = None
        self._intervals_s = deque[float](maxlen=3)  # between the last samples

    @property
    def stale_after_s(self) -> float:
        """The silence after which readings are stale.

        It is longer for a source that reports slowly, such as a smart battery, but a gap does not
        lengthen it.
        """
        period_s = min(self._intervals_s, default=0.0)
        is_a_pace = period_s <= LONGEST_REPEAT_S
        return max(STALE_AFTER_S, _STALE_AFTER_PERIODS * period_s * is_a_pace)

    def belief(self, doubts: trust.Trust, odd_gain: float | None) -> Belief:
        """What control may act on. The arguments are what the estimator has found."""
        found = self.monitors.identified
        return Belief(
            self._believed,
            self.screen.was_whole and self.monitors.response.suspicion <= _STOPS_CHARGING,
            self.last.trust + doubts,
            self.monitors.resistance.scale,
            found.step_ohm if found else None,
            odd_gain,
        )

    def add(self, sample: Sample) -> list[Finding]:
        """Screens one sample, and returns the findings that it completes."""
        self._believed = None
        if (read := self.screen.in_order(sample)) is None:
            return []
        if self._usable_s is not None:
            self._intervals_s.append(abs(read.time_s - self.read.time_s))
        self.read = read
        self._believed = usable = self.screen.usable(read)
        if usable or self._usable_s is None:
            self._usable_s = read.time_s
        if usable:
            self._bus.hear(usable)
            blocks = self._blocks.add(usable) if self._spikes.passes(usable) else []
            return list(map(self._judge, blocks))
        is_stale = abs(read.time_s - self._usable_s) >= self.stale_after_s
        return self._go_blind(read) if is_stale else []

    def tick(self, silent_s: float) -> list[Finding]:
        """Returns the findings that are due after `silent_s` without a sample."""
        if silent_s >= self.stale_after_s:
            return self._go_blind(Sample(self.read.time_s + silent_s, None, None))
        # After a reboot in flight somebody is waiting, so the first block need not be whole.
        is_first_due = self._found_s is None and self._blocks.pending_s >= _FIRST_BLOCK_S
        return self.flush() if is_first_due else []

    def flush(self) -> list[Finding]:
        return [self._judge(block) for block in self._blocks.flush()]

    @property
    def _is_absent(self) -> bool:
        return self._found_s is not None and self.last.block is None

    def _go_blind(self, read: Sample) -> list[Finding]:
        """Closes the pending block, and reports once a second that there is no usable voltage."""
        findings = [] if self._is_absent else self.flush()
        if self._found_s is None or abs(read.time_s - self._found_s) >= _BLIND_PERIOD_S:
            self.screen.take_doubts()
            doubt = trust.VOLTAGE_MISSING if read.voltage_v is None else self.screen.refusal
            watch, state, self._found_s = self.generator, self.read.flight_state, read.time_s
            self.last = Finding(read, state, (doubt,), watch.state, None, watch.is_airborne)
            findings.append(self.last)
        return findings

    def _judge(self, block: Block) -> Finding:
        """Runs the monitors and the generator's watch on a finished block."""
        read, doubts, watch = self.read, self.screen.take_doubts(), self.generator
        is_set_aside = trust.TEMPERATURE_JUMPED in doubts and self.screen.thermometer.has_stayed
        screened = Finding(read, read.flight_state, doubts, watch.state)
        found = self.monitors.judge(screened, block, was_absent=self._is_absent)
        if found.is_new_pack or block.follows_break:
            self.screen.forget_the_pack()
        watch.check(block := found.block or block, read)
        self._found_s = block.time_s
        self.last = replace(
            found,
            trust=found.trust + (trust.GENERATOR_MISSING,) * self._bus.has_fallen_silent,
            generator=watch.state,
            handover_gain=self._bus.handover_gain(block) if watch.state == "lost" else None,
            is_airborne=watch.is_airborne,
            set_aside_c=read.temperature_c if is_set_aside else None,
        )
        return self.last
