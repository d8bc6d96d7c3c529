"""Infers the generator's state from how it and the battery share the load.

Each block is evidence for some states, and a state is entered once its evidence has lasted. No
rule needs to have seen the generator stop, so one that quit during a restart is found too.
"""

from typing import NamedTuple

from hybat.battery.profile import Profile
from hybat.sample import Sample
from hybat.scalars import clip, lagged
from hybat.sensing.block import Block
from hybat.sensing.bus import SUNK_V, Bus
from hybat.sensing.trust import REST_C
from hybat.snapshot import GeneratorState

# For how many seconds the evidence for each state must last, the gravest first. The generator's
# own reading is believed at once. The battery's share has to outlast a gust or a climb.
_DWELL_BY_REPORT_S: dict[GeneratorState, float] = {"lost": 0, "weak": 20, "running": 0}
_DWELL_BY_BATTERY_S: dict[GeneratorState, float] = {"lost": 5, "weak": 60, "running": 5}
_SPOOL_UP_S = 10.0  # the dwell from stopped to lost: a take-off may begin on the battery
_RECOVERY_S = 5.0  # added from lost to running, so that an engine that coughs does not count

# The battery's share of the usual load, beside a generator that reports nothing.
_LOST_SHARE, _WEAK_SHARE, _RUNNING_SHARE = 0.5, 0.2, 0.1
_HELPED_SHARE = 0.35  # no aircraft flies for long on less, so a lost generator is giving again
_GUESSED_HOVER_C = 4.0  # the hover that is assumed where the operator has given none
_GUESSED_CRUISE_PER_HOVER = 0.25  # likewise for a VTOL's cruise, as a share of its hover
# These say nothing of the generator: a hybrid with a wing is built to hover and climb on its
# battery, and needs no power to descend.
_REGIMES_THAT_SAY_NOTHING = "vtol_hover", "wing_climb", "wing_descent"
_HELD_S = 60.0  # the memory of the bus's voltage while such a generator runs

_ABOVE_ANY_REGULATOR_SOC = 0.85  # a bus at this rest voltage or more may keep a sound one idle
# The shares of a hover above which the load is a flight's: while armed on the ground, where the
# motors idle, and with no autopilot to tell, where a VTOL may be cruising.
_LIFT_OFF_SHARE, _FLYING_SHARE = 0.25, 0.1
_LEAST_HOVER_C = 2.0


class Design(NamedTuple):
    """What the operator has said of the aircraft. The currents are of its whole load."""

    is_hybrid: bool = False
    hover_a: float | None = None
    cruise_a: float | None = None  # on the wing


class GeneratorWatch:
    """Decides the generator's state, and whether the aircraft is in the air.

    There is a generator if the operator says so, or once one has reported a current.

    A charge alone proves none, since rotors that windmill charge the pack too.
    """

    def __init__(self, profile: Profile, design: Design, bus: Bus) -> None:
        self._design, self._bus, self._one_c = design, bus, profile.capacity_ah
        self._cell_ohm = profile.resistance_ohm / profile.cells
        self._idle_above_v = profile.cell.ocv_v(_ABOVE_ANY_REGULATOR_SOC)
        self._evidence_s: dict[GeneratorState, float] = {}
        self._highest_load_a = self._held_v = self._lost_v = 0.0
        self.state: GeneratorState = "stopped" if design.is_hybrid else "absent"
        self.is_airborne = False

    def resume(self, state: GeneratorState) -> None:
        """Takes over what an earlier run had found in the air."""
        self.state = self.state if state == "absent" else state

    def check(self, block: Block, read: Sample) -> None:
        """Updates the state. `block` has the battery's current only if that is believed."""
        is_supplying = self._bus.follow(block)
        self.is_airborne = self._judge_airborne(block, read)
        if self.state == "absent" and not is_supplying:
            return
        if not self.is_airborne:
            self.state, self._evidence_s = "running" if is_supplying else "stopped", {}
        elif is_supplying:
            self._weigh(self._by_its_output(block), _DWELL_BY_REPORT_S, block)
        elif self._has_reported_a_stop(block, read):
            self._weigh(("lost",), _DWELL_BY_REPORT_S, block)
        elif self._bus.is_reported:
            self._weigh((), _DWELL_BY_REPORT_S, block)
        else:
            self._weigh(self._by_the_battery(block, read), _DWELL_BY_BATTERY_S, block)

    def _weigh(
        self,
        evidence: tuple[GeneratorState, ...],
        dwells_s: dict[GeneratorState, float],
        block: Block,
    ) -> None:
        """Enters the first state in `evidence` whose evidence has lasted for its dwell time.

        Each state's timer counts up with evidence and down without, so one gust does not reset it.
        """
        if self.state == "lost":
            dwells_s = dwells_s | {"running": dwells_s["running"] + _RECOVERY_S}
        elif self.state == "stopped":
            dwells_s = dwells_s | {"lost": _SPOOL_UP_S}
            if block.voltage_v >= self._idle_above_v:
                evidence = tuple(state for state in evidence if state == "running")
        seen_s = block.duration_s - block.unseen_s
        for state, dwell_s in dwells_s.items():
            step_s = seen_s if state in evidence else -seen_s
            self._evidence_s[state] = clip(self._evidence_s.get(state, 0) + step_s, 0, dwell_s)
        proven = [state for state in evidence if self._evidence_s[state] >= dwells_s[state]]
        self.state = next(iter(proven), self.state)

    def _by_its_output(self, block: Block) -> tuple[GeneratorState, ...]:
        """The states that the reported output supports.

        A weak one stays weak while the pack drains.
        """
        is_draining = self._bus.is_draining
        if is_draining and self.state == "weak":
            return ()
        return ("weak", "running") if is_draining and self._bus.falls_short(block) else ("running",)

    def _has_reported_a_stop(self, block: Block, read: Sample) -> bool:
        """Whether its output or its reports have ended, and the aircraft lacks what it gave."""
        bus = self._bus
        if not bus.has_stopped:
            return False
        if not bus.is_reported:
            return block.has_current and bus.has_handed_over
        if not block.has_current:
            return bus.is_called_for(block)
        battery_a = read.current_a or 0.0
        is_needed = (
            self.state == "stopped"  # it has yet to supply in this flight
            or battery_a > _LOST_SHARE * self._usual_a(read)
            or bus.has_handed_over
            or bus.is_called_for(block)
        )
        return is_needed and battery_a > REST_C * self._one_c

    def _by_the_battery(self, block: Block, read: Sample) -> tuple[GeneratorState, ...]:
        """The states that the battery's share supports, if the generator reports nothing.

        Without a battery current, one is inferred from how far the bus has sunk.
        """
        if read.regime in _REGIMES_THAT_SAY_NOTHING or not self._bus.has_stopped:
            return ()
        sunk_a = (self._held_v - block.voltage_v) / self._cell_ohm
        share = (block.current_a if block.has_current else sunk_a) / self._usual_a(read)
        if self.state == "lost":
            # A current sensor that dies reads 0 too, but only a generator lifts the voltage.
            if share > _RUNNING_SHARE or not block.has_current:
                self._lost_v = block.voltage_v
            if block.voltage_v > self._lost_v + SUNK_V:
                return ("running",)
            return ("weak",) if block.has_current and share < _HELPED_SHARE else ()
        if share > _WEAK_SHARE:
            self._lost_v = block.voltage_v
            return ("lost", "weak") if share > _LOST_SHARE else ("weak",)
        if share > _RUNNING_SHARE or not block.has_current:
            return ()
        held_v = self._held_v or block.voltage_v
        self._held_v = lagged(held_v, block.voltage_v, block.duration_s / _HELD_S)
        return ("running",)

    def _usual_a(self, read: Sample) -> float:
        """The whole load in this regime, as far as the operator has given it."""
        hover_a = self._design.hover_a or _GUESSED_HOVER_C * self._one_c
        cruise_a = self._design.cruise_a or _GUESSED_CRUISE_PER_HOVER * hover_a
        return cruise_a if read.regime == "vtol_cruise" else hover_a

    def _judge_airborne(self, block: Block, read: Sample) -> bool:
        """Whether the aircraft flies, by the autopilot.

        If that is silent or only armed, the load decides.
        """
        if read.flight_state not in (None, "take_off"):
            return read.flight_state != "disarmed"
        if not block.has_current:
            return self.is_airborne or read.flight_state == "take_off"
        load_a = block.current_a + (block.generator_current_a or 0.0)
        self._highest_load_a = max(self._highest_load_a, load_a)
        hover_a = self._design.hover_a
        if read.flight_state == "take_off":
            return load_a > _LIFT_OFF_SHARE * (hover_a or _LEAST_HOVER_C * self._one_c)
        return load_a > max(_FLYING_SHARE * (hover_a or self._highest_load_a), REST_C * self._one_c)
