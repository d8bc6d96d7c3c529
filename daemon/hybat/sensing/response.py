"""Checks that the voltage and the current respond to each other as a resistance makes them.

Each change that stands above the noise casts a vote: 1 if the two moved as they should, 0 if only
one of them moved, and -1 if they moved against each other. Page's CUSUM adds up the votes that
fall short, so an hour of sound flight does not delay the verdict on a sensor that has just died.
Nothing here comes from the estimator, so no fault can teach the monitors to agree with it.
"""

import math
from collections import deque
from typing import NamedTuple

from hybat.battery.profile import Profile
from hybat.scalars import clip
from hybat.sensing import trust
from hybat.sensing.block import BLOCK_PERIOD_S, Block
from hybat.sensing.bus import SUNK_V
from hybat.sensing.channel import Channel
from hybat.sensing.latch import Latch
from hybat.sensing.trust import KNEE_SOC, LONGEST_REPEAT_S, RESISTANCE_SPAN, REST_C
from hybat.snapshot import Doubt

_MAX_SKEW_BLOCKS = math.ceil(LONGEST_REPEAT_S / BLOCK_PERIOD_S)
# A change counts if it stands above these: a cell's voltage has other causes than its current.
_RIPPLE_V, _RIPPLE_PER_DROP, _NOISE_SIGMAS = 0.005, 0.04, 2
_NOISE_BLOCKS = 20  # the memory of the estimate of the noise
_COARSEST_STEP_V = 0.1  # of a logger's pack voltage, until it has shown a finer one

# Divided by the time held, this is how far a voltage must be due to move to be stuck.
_FROZEN_V_S = 0.5
_NEVER_STILL_S = 45.0  # in flight, a finely resolved voltage shows its ripple within this time
_UNLOADED_SAG_V = 0.08  # more than a charged pack settles by, or a regulator lets the bus sink

# The sum of votes at which the current fails, and the largest weights of a change of voltage and of
# current. One step of voltage with no current is forgiven. A large step of current with no voltage
# is not.
_FAILS_AT, _MAX_VOLTAGE_WEIGHT, _MAX_CURRENT_WEIGHT = 10, 2, 10
_PASS_MARK = 0.5  # between a sound sensor's vote and a dead one's
_FORGIVEN_IN_S = 600.0  # suspicion fades within this time, so that rare bad votes do not add up


class Resistance(NamedTuple):
    """The range of one cell's resistance to a step of current, from the profile and LMRLS."""

    least_ohm: float
    likely_ohm: float
    most_ohm: float
    scale: float  # the likely one over the profile's


class ResponseMonitor:
    """Finds a stuck voltage, and a current that is stuck, reversed or unrelated to the voltage."""

    def __init__(self, profile: Profile) -> None:
        self.voltage, self.current = Latch(), Latch()
        self._cell, self._capacity_ah = profile.cell, profile.capacity_ah
        self._rest_a = REST_C * profile.capacity_ah
        self._coarsest_v = _COARSEST_STEP_V / profile.cells
        self._volts, self._amperes = Channel(), Channel()
        self._bends: deque[tuple[float, float]] = deque(maxlen=2 * _MAX_SKEW_BLOCKS + 1)
        self._held_at_v = self._noise_v = self._mean_vote = self._shortfall = self._rest_v = 0.0
        self._recovers_after = float(_FAILS_AT)
        self._least_soc: float | None = None  # by the voltage, less what has been drawn since

    @property
    def suspicion(self) -> float:
        """The evidence against the current sensor: from 0, to 1 or more for a failure."""
        return self._shortfall / _FAILS_AT

    def convict(self, cause: Doubt) -> None:
        """Fails the current.

        Each relapse takes twice as long to clear, so the alarm does not flicker.
        """
        self._shortfall = self._recovers_after = 2 * self._recovers_after
        self.current.hear("convicted", cause)

    def skip(self) -> None:
        """Clears the history, so that no change is measured across a stretch without valid data."""
        for history in self._volts.means, self._amperes.means, self._bends:
            history.clear()

    def check(self, block: Block, resistance: Resistance, is_flying: bool) -> None:
        """Runs all checks on one block.

        `is_flying` is the autopilot's word, and is not inferred.
        """
        _, voltages_v, currents_a = block.trace.tolist()
        self._volts.add(voltages_v, block.duration_s, -block.voltage_v)
        self._amperes.add(currents_a, block.duration_s, block.current_a)
        drawn = block.current_a * block.duration_s / (3600 * self._capacity_ah)
        self._check_the_voltage(block, drawn, resistance, is_flying)
        if block.unseen_s or not block.has_current or self.voltage.cause:
            self.skip()
            return
        if not self.current.cause:
            self._shortfall -= min(_FAILS_AT * block.duration_s / _FORGIVEN_IN_S, self._shortfall)
        # At the knee a load moves the voltage without changing, so the two are not compared there.
        rest_v = block.voltage_v + resistance.likely_ohm * block.current_a
        is_at_the_knee = block.current_a > self._rest_a and self._cell.soc_at(rest_v) < KNEE_SOC / 2
        if (self._sags_unloaded(block, drawn, resistance, is_flying) and not is_at_the_knee) or (
            is_flying and self._is_pinned(block)
        ):
            self._tally(0, _MAX_VOLTAGE_WEIGHT)
        # Most analogue modules read exactly 0 for any charge. So such a reading says nothing, for
        # as long as the voltage has not sunk under the rest voltage that the last true one gave.
        self._rest_v = rest_v if block.current_span_a[0] or not self._rest_v else self._rest_v
        if len(self._volts.means) == self._volts.means.maxlen:
            may_be_charging = not block.current_span_a[0] and rest_v > self._rest_v - 2 * SUNK_V
            self._compare(block, resistance, may_vote=not (is_at_the_knee or may_be_charging))

    def _check_the_voltage(
        self, block: Block, drawn: float, resistance: Resistance, is_flying: bool
    ) -> None:
        """Fails a voltage that holds still while the load or the charge should have moved it."""
        volts, ocv_v = self._volts, self._cell.ocv_v.at
        drop_v = resistance.least_ohm * block.current_a
        if not volts.held_s:
            self._held_at_v = drop_v
            if volts.finest_step < math.inf:
                self.voltage.hear("cleared")
            return
        if abs(block.current_a) > self._rest_a:
            self._held_at_v -= drawn * (ocv_v(0.5) - ocv_v(KNEE_SOC)) / (0.5 - KNEE_SOC)
        hidden_v = _RIPPLE_V + _FROZEN_V_S / volts.held_s + 2 * self._step_v
        is_overdue = volts.held_s > LONGEST_REPEAT_S and abs(drop_v - self._held_at_v) > hidden_v
        is_still = is_flying and volts.held_s > _NEVER_STILL_S and volts.finest_step < _RIPPLE_V / 2
        self.voltage.hear(
            "convicted" if is_overdue or is_still else "suspected", trust.VOLTAGE_STUCK
        )

    @property
    def _step_v(self) -> float:
        return min(self._volts.finest_step, self._coarsest_v)

    def _is_pinned(self, block: Block) -> bool:
        """Whether a loaded current keeps its exact value, though it used to show noise.

        A sensor at the end of its range does that. In calm air the voltage would not reveal it.
        """
        amperes, rest_a = self._amperes, self._rest_a
        is_fine = amperes.finest_step < rest_a / RESISTANCE_SPAN < rest_a < abs(block.current_a)
        return is_fine and amperes.held_s > LONGEST_REPEAT_S + self._volts.held_s

    def _sags_unloaded(
        self, block: Block, drawn: float, resistance: Resistance, is_flying: bool
    ) -> bool:
        """Whether, in flight, the voltage is further under the OCV than the current can explain.

        So a sensor that is dead is found even in a calm hover, which has no changes. The voltage
        on the ground or under a load shows the least charge that the pack can hold.
        """
        loaded_v = block.voltage_v + RESISTANCE_SPAN * resistance.most_ohm * abs(block.current_a)
        shown_soc = self._cell.soc_at(block.voltage_v + resistance.least_ohm * block.current_a)
        if not is_flying or self._least_soc is None:
            self._least_soc = shown_soc
        elif block.current_a > self._rest_a:
            self._least_soc = max(self._least_soc, shown_soc)
        self._least_soc -= RESISTANCE_SPAN * max(drawn, 0.0)
        return loaded_v < self._cell.ocv_v.at(self._least_soc) - _UNLOADED_SAG_V

    def _compare(self, block: Block, resistance: Resistance, *, may_vote: bool) -> None:
        """Updates the estimate of the noise, and takes a vote on the latest change."""
        volts, amperes = self._volts, self._amperes
        # What the current leaves unexplained from block to block. Beyond the limit it is a step.
        jitter_v = abs(volts.jitter - resistance.likely_ohm * amperes.jitter)
        jitter_v = min(jitter_v, _NOISE_SIGMAS * self._noise_v + _RIPPLE_V)
        self._noise_v += (jitter_v - self._noise_v) / (
            _NOISE_BLOCKS if len(self._bends) == self._bends.maxlen else len(self._bends) + 1
        )
        self._bends.append((amperes.bend, volts.bend))
        # The channels may be out of step by a filter's lag, and by as long as they repeat.
        repeat_s = max(volts.repeat_s, amperes.repeat_s)
        skew = min(1 + int(repeat_s / BLOCK_PERIOD_S), _MAX_SKEW_BLOCKS)
        if len(self._bends) > skew and volts.held_s < LONGEST_REPEAT_S and may_vote:
            ripple_v = _RIPPLE_V + _RIPPLE_PER_DROP * resistance.most_ohm * abs(block.current_a)
            floor_v = max(ripple_v, _NOISE_SIGMAS * self._noise_v, 2 * self._step_v)
            self._vote(list(self._bends)[-2 * skew - 1 :], -skew - 1, floor_v, resistance)

    def _vote(
        self, near: list[tuple[float, float]], own: int, floor_v: float, resistance: Resistance
    ) -> None:
        """Votes on the change `near[own]`, if it stands above the noise.

        The channel that moved more is compared with the other's best response among the
        neighbouring changes, since the two may be out of step.
        """
        (rise_a, fall_v), (least_ohm, likely_ohm, most_ohm, _) = near[own], resistance
        if likely_ohm * abs(rise_a) > max(abs(fall_v), floor_v):
            weight = min(likely_ohm * abs(rise_a) / floor_v - 1, _MAX_CURRENT_WEIGHT)
            answers = [each_v / (least_ohm * rise_a) for _, each_v in near]
        elif abs(fall_v) > floor_v:
            weight = min(abs(fall_v) / floor_v - 1, _MAX_VOLTAGE_WEIGHT)
            answers = [most_ohm * each_a / fall_v for each_a, _ in near]
        else:
            return
        least = 1 / RESISTANCE_SPAN
        vote, own_vote = ((x > least) - (x < -least) for x in (max(answers), answers[own]))
        self._mean_vote += weight / (weight + _FAILS_AT / 2) * (own_vote - self._mean_vote)
        self._tally(vote, weight)

    def _tally(self, vote: int, weight: float) -> None:
        """Adds a vote to the CUSUM.

        A pass has little weight, so a chance agreement undoes little.
        """
        weight = min(weight, _MAX_VOLTAGE_WEIGHT) if vote > 0 else weight
        shortfall = self._shortfall + weight * (_PASS_MARK - vote)
        self._shortfall = clip(shortfall, 0.0, self._recovers_after)
        if self._shortfall < _FAILS_AT:
            self.current.hear("suspected" if self._shortfall else "cleared")
        elif not self.current.cause:
            self.convict(self._cause())

    def _cause(self) -> Doubt:
        """The kind of fault that the failed current has."""
        if self._amperes.held_s > LONGEST_REPEAT_S:
            return trust.CURRENT_STUCK
        # A sensor that dies as the load rises also moves the wrong way, but shows no charge.
        shows_a_charge = self._amperes.means[-1] < -self._rest_a
        is_reversed = shows_a_charge and self._mean_vote < -_PASS_MARK
        return trust.CURRENT_REVERSED if is_reversed else trust.CURRENT_UNANSWERED
