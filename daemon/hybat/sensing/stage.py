"""The one stage that decides what is believed. Nothing after it screens a sample."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from hybat.battery.model import Currents
from hybat.battery.profile import Profile
from hybat.sample import FlightState, Sample
from hybat.sensing import trust
from hybat.sensing.audit import Audit, Opinion
from hybat.sensing.block import Block, BlockBuilder
from hybat.sensing.bus import Bus, Supply
from hybat.sensing.drop import Drop, DropModel
from hybat.sensing.presence import Presence
from hybat.sensing.response import Response
from hybat.sensing.screen import Screen
from hybat.sensing.steps import Belief
from hybat.sensing.trust import Trust
from hybat.snapshot import Doubt

STALE_AFTER_S = 2.0
_BLIND_PERIOD_S = 1.0
_LEVEL_SHARE, _LEVEL_V = 0.3, 0.03  # how near a failed sensor's level must come to the voltage's


class Finding(NamedTuple):
    """What is believed at one moment. With no block, there is nothing to estimate from.

    A block whose current has failed has `has_current` false. `dispute` is the voltage's opinion,
    where it rules the count out.
    """

    read: Sample
    flight_state: FlightState | None
    trust: Trust
    supply: Supply
    block: Block | None = None
    dispute: Opinion | None = None
    is_new_pack: bool = False
    is_beyond_suspicion: bool = False  # no evidence against the current is building up
    proven_scale: float | None = None  # of the resistance, as many changes of load have shown it
    counted_a: float | None = None  # the block's current as it was read, believed or not
    set_aside_c: float | None = None  # a temperature that jumped, and may yet be true

    @property
    def cells_v(self) -> list[float]:
        """Each cell's voltage, or else the mean cell's. None at all if that has failed."""
        if self.block is None or trust.has_failed(self.trust, "voltage"):
            return []
        cells_v = self.block.cell_voltages_v
        return [self.block.voltage_v] if cells_v is None else cells_v.tolist()

    @property
    def lowest_cell_v(self) -> float | None:
        return min(self.cells_v, default=None)


class Sensing:
    """`capacity_ah` is what the pack is known to hold, and `hover_a` what a hover draws."""

    def __init__(
        self, profile: Profile, capacity_ah: float | None = None, hover_a: float | None = None
    ) -> None:
        self._profile, self._capacity_ah = profile, capacity_ah or profile.capacity_ah
        self.screen, self.response = Screen(profile), Response(profile)
        self._blocks, self._drop = BlockBuilder(profile.cells), DropModel(profile)
        self._presence, self._bus = Presence(profile), Bus(profile.capacity_ah, hover_a)
        self._audit = Audit(profile, self._capacity_ah)
        self._read = Sample(0.0, None, None)
        self._usable_s: float | None = None
        self._found_s: float | None = None
        self._was_absent = self._is_off_the_bus = self._had_failed = False
        self._soc: float | None = None
        self._offset_a = 0.0
        self._believed: Sample | None = None  # the last sample, less what cannot be true
        self.read: Sample | None = None  # the last sample as it came, if it has a place in time
        self.trust: Trust = ()
        self._remarks: dict[Doubt, str] = {}

    @property
    def flight_state(self) -> FlightState | None:
        return self._read.flight_state

    @property
    def belief(self) -> Belief:
        is_clear = self.screen.was_whole and not self.response.is_suspect
        return Belief(self._believed, is_clear, self.trust, self.response.resistance.scale)

    @property
    def warnings(self) -> list[str]:
        return self.screen.warnings + list(self._remarks.values())

    def add(self, sample: Sample) -> list[Finding]:
        self._believed = None
        self.read = read = self.screen.in_order(sample)
        if read is None:
            return []
        self._read = read
        self._believed = usable = self.screen.usable(read)
        if usable or self._usable_s is None:
            self._usable_s = read.time_s
        if usable:
            self._bus.hear(usable)
            return [self._judge(block) for block in self._blocks.add(usable)]
        return self._go_blind(read) if abs(read.time_s - self._usable_s) >= STALE_AFTER_S else []

    def expect(self, soc: float, offset_a: float) -> None:
        """The estimator's SOC, at which to read the profile's tables, and its current offset."""
        self._soc, self._offset_a = soc, offset_a

    def tick(self, silent_s: float) -> list[Finding]:
        if silent_s < STALE_AFTER_S:
            return []
        return self._go_blind(Sample(self._read.time_s + silent_s, None, None))

    def flush(self) -> list[Finding]:
        return [self._judge(block) for block in self._blocks.flush()]

    def _go_blind(self, read: Sample) -> list[Finding]:
        findings = self.flush()
        if self._found_s is None or abs(read.time_s - self._found_s) >= _BLIND_PERIOD_S:
            self.screen.take_doubts()
            is_silent = read.voltage_v is None
            self.trust = (trust.VOLTAGE_MISSING if is_silent else self.screen.refusal,)
            self._found_s, self._was_absent = read.time_s, True
            findings.append(Finding(read, self.flight_state, self.trust, self._bus.supply))
        return findings

    def _judge(self, block: Block) -> Finding:
        doubts = self.screen.take_doubts()
        if block.follows_break:
            self._forget_the_pack()
        soc = self._soc_hint(block)
        proven_scale = self.response.resistance.proven
        is_armed = self.flight_state and self.flight_state != "disarmed"
        found, drop = "same", self._drop.step(block, soc)
        if block.has_current and not self._had_failed and not block.follows_break:
            sag_v = self.response.resistance.scale * drop.fast_v
            found = self._presence.check(
                block, soc, sag_v, is_armed=bool(is_armed), was_absent=self._was_absent
            )
        else:
            self._presence.forget()
        if found == "changed":
            self._forget_the_pack()
        if found == "unsettled":
            doubts.append(trust.VOLTAGE_JUMPED)
            self.response.skip()
        elif block.has_current:
            doubts += self._cross_check(block, drop, soc)
        else:
            self.response.skip()
            self._audit.lose_count()

        counted_a = block.current_a if block.has_current else None
        if self._had_failed and not self._is_off_the_bus:
            block = replace(block, has_current=False, current_a=0.0)
        self._bus.check(block, is_armed)
        doubts += [trust.GENERATOR_MISSING] * self._bus.is_silent
        self.trust, self._found_s, self._was_absent = tuple(doubts), block.time_s, False
        return Finding(
            self._read,
            self.flight_state,
            self.trust,
            self._bus.supply,
            block,
            self._audit.opinion if self._audit.disputes else None,
            is_new_pack=found == "changed",
            is_beyond_suspicion=not (
                self.response.shortfall or trust.has_failed(self.trust, "voltage")
            ),
            proven_scale=proven_scale,
            counted_a=counted_a,
            set_aside_c=self.screen.set_aside_c,
        )

    def _soc_hint(self, block: Block) -> float:
        if self._soc is not None:
            return self._soc
        if opinion := self._audit.opinion:
            return opinion.soc
        profile, ocv_v = self._profile, self._profile.cell.ocv_v
        rested_v = block.voltage_v + block.current_a * profile.resistance_ohm / profile.cells
        return float(np.interp(rested_v, ocv_v.values, ocv_v.soc))

    def _cross_check(self, block: Block, drop: Drop, soc: float) -> list[Doubt]:
        response, is_new = self.response, not self._had_failed
        doubt = response.check(block, drop, is_new or self._level_fits(block, drop, soc))
        self._had_failed = doubt is not None and doubt.channel == "current"
        self._is_off_the_bus = (
            self._had_failed
            and (is_new or self._is_off_the_bus)
            and block.cell_voltages_v is None  # taps that follow the bus show that it is there
            and self._bus.carries_the_load(block)
        )
        if doubt:
            self._audit.lose_count()
            doubt = trust.OFF_THE_BUS if self._is_off_the_bus else doubt
            self._remarks.setdefault(doubt, f"from {block.time_s:.0f} s, {doubt.text}")
            return [doubt]
        if not response.shortfall:
            self._bus.note_the_load(block)
        if rise := response.resistance.take_rise():
            self._audit.shrink(rise)
        self._audit.add(
            replace(block, current_a=block.current_a - self._offset_a),
            drop,
            response.resistance.measured,
        )
        if self._audit.disputes and (opinion := self._audit.opinion):
            doubt = trust.COUNT_TOO_LOW if opinion.gain > 1 else trust.COUNT_TOO_HIGH
            self._remarks[doubt] = (
                f"by its voltage the pack holds about {self._capacity_ah / opinion.gain:.2g} Ah, "
                f"not {self._capacity_ah:.3g}; check it, the current's scale and the chemistry"
            )
            return [doubt]
        return []

    def _level_fits(self, block: Block, drop: Drop, soc: float) -> bool:
        """Whether the current explains the sag under the SOC that the voltage alone has given."""
        cell, slow = self._profile.cell, Currents(0.0, 0.0, 0.0, drop.lasting_a)
        rest_v = cell.voltage_v(soc, slow, drop.temperature_c) - block.voltage_v
        least_v, most_v = sorted([drop.fast_v, self.response.resistance.scale * drop.fast_v])
        slack_v = _LEVEL_V + _LEVEL_SHARE * abs(drop.open_circuit_v - block.voltage_v)
        return bool(least_v - slack_v < rest_v < most_v + slack_v)

    def _forget_the_pack(self) -> None:
        self.screen.forget_the_pack()
        self.response.forget_the_pack()
        self._drop, self._soc = DropModel(self._profile), None
        self._audit = Audit(self._profile, self._capacity_ah)
