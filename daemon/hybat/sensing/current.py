"""The verdict on the battery's current, from its cross-checks with the voltage and the bus."""

import numpy as np
from msgspec.structs import replace

from hybat.battery.model import Currents
from hybat.battery.profile import Profile
from hybat.sensing import trust
from hybat.sensing.audit import Audit
from hybat.sensing.block import Block
from hybat.sensing.bus import Bus
from hybat.sensing.drop import Drop, DropModel
from hybat.sensing.response import Response
from hybat.snapshot import Doubt

_LEVEL_SHARE, _LEVEL_V = 0.3, 0.03  # how near a failed sensor's level must come to the voltage's
_SUSPECT = 0.25


class CurrentJudge:
    """`capacity_ah` is what the pack is known to hold."""

    def __init__(self, profile: Profile, capacity_ah: float, bus: Bus) -> None:
        self._profile, self._capacity_ah, self._bus = profile, capacity_ah, bus
        self.response = Response(profile)
        self.remarks: dict[Doubt, str] = {}
        self.is_unanswered = self._is_off_the_bus = False
        self._offset_a = 0.0
        self.forget_the_pack()

    def forget_the_pack(self) -> None:
        """What is known of the sensor stays."""
        self.response.forget_the_pack()
        self.audit, self._drops = Audit(self._profile, self._capacity_ah), DropModel(self._profile)
        self._soc: float | None = None

    def resume(self, doubts: trust.Trust, count_gain: float | None) -> None:
        """`count_gain` is the audit's, if it disputed the count."""
        self._is_off_the_bus = trust.OFF_THE_BUS in doubts
        failure = next((doubt for doubt in doubts if doubt in trust.CURRENT_HAS_LIED), None)
        failure = trust.CURRENT_UNANSWERED if self._is_off_the_bus else failure
        self.is_unanswered = failure is not None
        self.response.resume(failure, trust.VOLTAGE_STUCK in doubts)
        if count_gain:
            self.audit.resume_dispute(count_gain)

    @property
    def is_suspect(self) -> bool:
        """Too little to tell the pilot, and enough to stop charging."""
        return self.response.suspicion > _SUSPECT

    @property
    def odd_gain(self) -> float | None:
        """How much faster the pack empties than is counted, if it more likely than not does."""
        opinion = self.audit.opinion
        is_odd = opinion and (self.audit.disputes or opinion.fault_chance > 0.5)
        return opinion.gain if opinion and is_odd else None

    def expect(self, soc: float, offset_a: float) -> None:
        """The estimator's SOC, at which to read the profile's tables, and its current offset."""
        self._soc, self._offset_a = soc, offset_a

    def drop(self, block: Block) -> Drop:
        """To be called once for each block."""
        return self._drops.step(block, self._soc_hint(block))

    def skip(self) -> None:
        """For a block that has no current."""
        self.response.skip()
        self.audit.lose_count()

    def check(self, block: Block, drop: Drop) -> Doubt | None:
        was_unanswered = self.is_unanswered
        doubt = self.response.check(
            block, drop, not was_unanswered or self._level_fits(block, drop)
        )
        self.is_unanswered = doubt in trust.CURRENT_HAS_LIED
        self._is_off_the_bus = (
            self.is_unanswered
            and (self._is_off_the_bus or not was_unanswered)
            and block.cell_voltages_v is None  # taps that follow the bus show that it is there
            and self._bus.carries_the_load(block, self._is_off_the_bus)
        )
        if doubt is None:
            return self._audited(block, drop)
        self.audit.lose_count()
        doubt = trust.OFF_THE_BUS if self._is_off_the_bus else doubt
        self.remarks.setdefault(doubt, f"from {block.time_s:.0f} s, {doubt.text}")
        return doubt

    def _audited(self, block: Block, drop: Drop) -> Doubt | None:
        audit, resistance = self.audit, self.response.resistance
        if not self.response.shortfall:
            self._bus.note_the_load(block)
        if rise := resistance.take_rise():
            audit.shrink(rise)
        audit.add(
            replace(block, current_a=block.current_a - self._offset_a), drop, resistance.measured
        )
        if not (audit.disputes and (opinion := audit.opinion)):
            return None
        doubt = trust.COUNT_TOO_LOW if opinion.gain > 1 else trust.COUNT_TOO_HIGH
        self.remarks[doubt] = (
            f"by its voltage the pack holds about {self._capacity_ah / opinion.gain:.3g} Ah, "
            f"not {self._capacity_ah:.3g}; check that, the current's scale and the chemistry"
        )
        return doubt

    def _soc_hint(self, block: Block) -> float:
        if self._soc is not None:
            return self._soc
        if opinion := self.audit.opinion:
            return opinion.soc
        profile, ocv_v = self._profile, self._profile.cell.ocv_v
        rested_v = block.voltage_v + block.current_a * profile.resistance_ohm / profile.cells
        return float(np.interp(rested_v, ocv_v.values, ocv_v.soc))

    def _level_fits(self, block: Block, drop: Drop) -> bool:
        """Whether the current explains the sag under the SOC that the voltage alone has given."""
        slow = Currents(0.0, 0.0, 0.0, drop.lasting_a)
        fast_v = self._profile.cell.voltage_v(drop.soc, slow, drop.temperature_c) - block.voltage_v
        least_v, most_v = sorted([drop.fast_v, self.response.resistance.scale * drop.fast_v])
        slack_v = _LEVEL_V + _LEVEL_SHARE * abs(drop.open_circuit_v - block.voltage_v)
        return bool(least_v - slack_v < fast_v < most_v + slack_v)
