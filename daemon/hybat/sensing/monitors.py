"""Runs the monitors of the pack's voltage and current on each block, and then LMRLS."""

import numpy as np
from msgspec.structs import replace

from hybat.battery.model import REFERENCE_TEMPERATURE_C
from hybat.battery.profile import Profile
from hybat.sensing import trust
from hybat.sensing.block import Block
from hybat.sensing.bus import Bus
from hybat.sensing.finding import Finding
from hybat.sensing.lmrls import Identification, Lmrls, step_resistance_ohm
from hybat.sensing.presence import Presence
from hybat.sensing.response import Resistance, ResponseMonitor
from hybat.snapshot import Doubt

_UNSETTLED = {"sinking": trust.VOLTAGE_SINKING, "unsettled": trust.VOLTAGE_JUMPED}


def _without_current(block: Block) -> Block:
    return replace(block, has_current=False, current_a=0.0)


class Monitors:
    """Combines the presence and response monitors. Only blocks that pass both reach LMRLS."""

    def __init__(self, profile: Profile, bus: Bus) -> None:
        self._profile, self._bus = profile, bus
        self.response, self._presence = ResponseMonitor(profile), Presence(profile)
        self._lmrls = Lmrls(profile.capacity_ah)
        self.identified: Identification | None = None  # the latest identification of this pack
        self.resistance = self._resistance_at(None)
        self._is_off_the_bus = False

    def resume(self, doubts: trust.Trust) -> None:
        """Restores saved faults.

        The current must pass its checks again, and the voltage must move.
        """
        self._is_off_the_bus = trust.OFF_THE_BUS in doubts
        for doubt in doubts:
            if doubt == trust.VOLTAGE_STUCK:
                self.response.voltage.hear("convicted", doubt)
            else:
                self.response.convict(trust.CURRENT_UNANSWERED if self._is_off_the_bus else doubt)

    def judge(self, screened: Finding, block: Block, was_absent: bool) -> Finding:
        """Adds the block and the verdicts on it to what the screen has found.

        A block on which the arithmetic breaks down is no evidence, and the verdicts stand.
        """
        try:
            with np.errstate(all="raise", under="ignore"):
                return self._judge(screened, block, was_absent)
        except (ArithmeticError, ValueError):
            self._forget_the_resistance()
            self.response.skip()
            return self._as_it_stands(screened, block, None)

    def _judge(self, screened: Finding, block: Block, was_absent: bool) -> Finding:
        response, had_failed = self.response, self.response.current.cause is not None
        resistance = self.resistance = self._resistance_at(block.temperature_c)
        if not block.has_current or had_failed or block.follows_break:
            self._presence.forget()
        pack = self._presence.check(
            block, resistance.most_ohm, is_armed=screened.read.is_armed, was_absent=was_absent
        )
        if pack == "changed" or block.follows_break:
            self._forget_the_resistance()
        if pack != "same":
            response.skip()
        if not (unsettled := _UNSETTLED.get(pack)):
            response.check(block, resistance, is_flying=screened.read.is_armed)
        if block.has_current:
            self._look_at_the_bus(block, had_failed)
        found = self._as_it_stands(screened, block, unsettled)
        passed = block if found.trust == screened.trust else _without_current(block)
        identification = self._lmrls.update(passed, self._ocv_change_v(passed))
        self.identified = identification or self.identified
        return replace(found, identification=identification, is_new_pack=pack == "changed")

    def _as_it_stands(self, screened: Finding, block: Block, unsettled: Doubt | None) -> Finding:
        """Adds the latched faults to the finding, and removes a failed current from its block."""
        voltage, current = self.response.voltage, self.response.current
        cause = trust.OFF_THE_BUS if self._is_off_the_bus else current.cause
        return replace(
            screened,
            trust=(*screened.trust, *filter(None, (unsettled or voltage.cause, cause))),
            block=_without_current(block) if cause in trust.CURRENT_HAS_LIED else block,
            resistance_scale=self.resistance.scale,
            is_beyond_suspicion=voltage.state == current.state == "good",
            counted_a=block.current_a if block.has_current else None,
        )

    def _forget_the_resistance(self) -> None:
        self._lmrls, self.identified = Lmrls(self._profile.capacity_ah), None

    def _look_at_the_bus(self, block: Block, had_failed: bool) -> None:
        """Decides whether the pack has left the bus.

        A current that stops responding is then true, since the generator has taken the whole load.
        """
        self._is_off_the_bus = (
            self.response.current.state == "failed"
            and (self._is_off_the_bus or not had_failed)
            and block.cell_voltages_v is None  # taps that follow the bus show that it is there
            and self._bus.carries_the_load(block, self._is_off_the_bus)
        )
        if self.response.current.state == "good":
            self._bus.note_the_load(block)

    def _resistance_at(self, temperature_c: float | None) -> Resistance:
        """The range of a cell's resistance to a step, at half charge.

        The monitors' tolerance is far wider than the change of resistance with SOC.
        """
        cell, found = self._profile.cell, self.identified
        at_c = REFERENCE_TEMPERATURE_C if temperature_c is None else temperature_c
        load_a = (found.current_a, found.swing_a) if found else (0.0, self._profile.capacity_ah)
        ohm = step_resistance_ohm(cell.linearised(0.5, cell.elements(0.5, 0.0, at_c), *load_a))
        # Until it has been identified, the pack may be of a racing grade.
        least_ohm, likely_ohm = (found.step_ohm, found.step_ohm) if found else (ohm / 2, ohm)
        return Resistance(min(least_ohm, ohm), likely_ohm, max(likely_ohm, ohm), likely_ohm / ohm)

    def _ocv_change_v(self, block: Block) -> float:
        """How far the block's charge moves the open-circuit voltage, where the pack seems to be."""
        cell = self._profile.cell
        soc = cell.soc_at(block.voltage_v + self.resistance.likely_ohm * block.current_a)
        drawn = block.current_a * block.duration_s / (3600 * self._profile.capacity_ah)
        return cell.ocv_v.at(soc - drawn) - cell.ocv_v.at(soc)
