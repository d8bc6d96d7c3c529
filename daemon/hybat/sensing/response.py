"""The voltage's answer to each change of current, against the profile's resistance.

Each change that stands above the noise casts a vote: 1 if the two moved as they should, 0 if only
one of them moved, and -1 if they moved against each other. Page's CUSUM adds up the votes that
fall short, so an hour of sound flight does not delay the verdict on a sensor that has just died.
"""

import math
from collections import deque

from hybat.battery.profile import Profile
from hybat.scalars import clip, lagged
from hybat.sensing import trust
from hybat.sensing.block import BLOCK_PERIOD_S, Block
from hybat.sensing.channel import Channel, bend
from hybat.sensing.drop import Drop
from hybat.sensing.resistance import Answer, Resistance
from hybat.snapshot import Doubt

_MAX_SKEW_BLOCKS = math.ceil(trust.LONGEST_REPEAT_S / BLOCK_PERIOD_S)
# A change counts if it stands above these: a cell's voltage has other causes than its current.
_RIPPLE_V, _RIPPLE_PER_SAG, _NOISE_SIGMAS = 0.005, 0.03, 2.0
_NOISE_BLOCKS = 20
_COARSEST_STEP_V = 0.1  # of a logger's pack voltage, until it has shown a finer one
_FROZEN_V_S = 0.5

# Of the change that is due. Half as much will do where cold, wear or the knee may be the reason.
_LEAST_ANSWER = 0.4
_PASS_MARK = 0.5  # between a sound sensor's vote and a dead one's
# One step of voltage that no current explains is forgiven. The other way round it is not.
_FAILS_AT, _MAX_VOLTAGE_WEIGHT, _MAX_CURRENT_WEIGHT = 10.0, 2.0, 5.0
_FORGIVEN_IN_S = 600.0
_LOAD_S = 10.0


class Response:
    def __init__(self, profile: Profile) -> None:
        self._coarsest_v = _COARSEST_STEP_V / profile.cells
        self._one_c = profile.capacity_ah
        rise_v = profile.cell.ocv_v(0.7) - profile.cell.ocv_v(0.3)
        self._volts_per_ah = rise_v / (0.4 * profile.capacity_ah)
        self._voltage, self._current = Channel(), Channel()
        self._bends: deque[tuple[float, float]] = deque(maxlen=2 * _MAX_SKEW_BLOCKS + 1)
        self._frozen_span_v, self._drawn_v = (0.0, 0.0), 0.0
        self._noise_v = self._load_c = self._sag_v = self._mean_vote = 0.0
        self._noises = 0
        self._recovers_after = _FAILS_AT
        self._failure: Doubt | None = None
        self._is_known_frozen = False
        self.shortfall = 0.0
        self.forget_the_pack()

    def forget_the_pack(self) -> None:
        self.resistance = Resistance()
        self.skip()

    def resume(self, failure: Doubt | None, was_frozen: bool) -> None:
        """A failed current has to prove itself again, and a frozen voltage has to move."""
        if failure:
            self._fail(failure)
        self._is_known_frozen = was_frozen

    def skip(self) -> None:
        """For a stretch that has nothing to compare."""
        for history in self._voltage.drops_v, self._current.drops_v, self._bends:
            history.clear()

    @property
    def suspicion(self) -> float:
        """From 0, to 1 for a failure."""
        return self.shortfall / _FAILS_AT

    def check(self, block: Block, drop: Drop, level_fits: bool) -> Doubt | None:
        """A failed sensor is believed again much sooner if its level fits the voltage too."""
        if block.unseen_s:
            self.skip()
        voltage, current = self._voltage, self._current
        _, voltages_v, currents_a = block.trace.tolist()
        voltage.add(voltages_v, block.duration_s, -block.voltage_v)
        current.add(currents_a, block.duration_s, drop.fast_v)
        step_v = min(voltage.finest_step, self._coarsest_v)
        if self._is_frozen(block, drop, step_v):
            self.skip()
            return trust.VOLTAGE_STUCK
        if not self._failure:
            self.shortfall = max(
                self.shortfall - _FAILS_AT * block.duration_s / _FORGIVEN_IN_S, 0.0
            )
        self._hear_noise()
        steps = block.duration_s / _LOAD_S
        self._load_c = lagged(self._load_c, block.current_a / self._one_c, steps)
        self.resistance.meet(self._load_c)
        self._sag_v = lagged(self._sag_v, drop.open_circuit_v - block.voltage_v, steps)
        if voltage.is_full:
            self._bends.append((bend(current.drops_v), bend(voltage.drops_v)))
        # The channels may be out of step by a filter's lag, and by as long as they repeat.
        skew = min(
            1 + int(max(voltage.repeat_s, current.repeat_s) / BLOCK_PERIOD_S), _MAX_SKEW_BLOCKS
        )
        if len(self._bends) > skew and voltage.held_s < trust.LONGEST_REPEAT_S:
            self._vote(block, drop, skew, step_v, level_fits)
        return self._failure

    def _is_frozen(self, block: Block, drop: Drop, step_v: float) -> bool:
        """The longer a reading has kept its value, the less it need have moved by."""
        held_s = self._voltage.held_s
        if abs(block.current_a) > trust.REST_C * self._one_c:
            self._drawn_v += block.current_a * block.duration_s / 3600 * self._volts_per_ah
        expected_v = self.resistance.scale * drop.fast_v + self._drawn_v
        span_v = (*self._frozen_span_v, expected_v) if held_s else (expected_v,)
        self._frozen_span_v = min(span_v), max(span_v)
        self._is_known_frozen &= not self._voltage.has_moved
        if self._is_known_frozen or held_s <= trust.LONGEST_REPEAT_S:
            return self._is_known_frozen
        return max(span_v) - min(span_v) > _RIPPLE_V + _FROZEN_V_S / held_s + 2 * step_v

    def _hear_noise(self) -> None:
        """What the current leaves unexplained from block to block, as it would show in a bend."""
        if len(self._voltage.drops_v) < 3:
            return
        jitter_v = self._voltage.jitter_v - self.resistance.scale * self._current.jitter_v
        most_v = _NOISE_SIGMAS * self._noise_v + _RIPPLE_V  # beyond that it is a step
        self._noises = min(self._noises + 1, _NOISE_BLOCKS)
        self._noise_v += (min(abs(jitter_v), most_v) - self._noise_v) / self._noises

    def _vote(self, block: Block, drop: Drop, skew: int, step_v: float, level_fits: bool) -> None:
        """The channel that moved more, against the other's best answer within the skew."""
        scale, near = self.resistance.scale, list(self._bends)[-2 * skew - 1 :]
        expected_v, seen_v = near[-skew - 1]
        is_loaded = abs(block.current_a) > trust.REST_C * self._one_c
        sag_v = abs(drop.open_circuit_v - block.voltage_v) * is_loaded
        floor_v = max(
            _RIPPLE_V + _RIPPLE_PER_SAG * sag_v, _NOISE_SIGMAS * self._noise_v, 2 * step_v
        )
        if scale * abs(expected_v) > abs(seen_v):
            weight = min(scale * abs(expected_v) / floor_v - 1, _MAX_CURRENT_WEIGHT)
            # At the knee the curve's own fall passes for resistance, so a rise must be proven.
            due_v = min(scale, self.resistance.proven or scale) * expected_v
            answers = [y / due_v for _, y in near]
            least = _LEAST_ANSWER if self.resistance.measured else _LEAST_ANSWER / 2
        elif abs(seen_v) > floor_v:
            weight = min(abs(seen_v) / floor_v - 1, _MAX_VOLTAGE_WEIGHT)
            answers = [scale * x / seen_v for x, _ in near]
            # A pack that sags far more than is due under its load also swings more.
            least = _LEAST_ANSWER / clip(sag_v / (scale * abs(drop.fast_v) + _RIPPLE_V), 2.2, 6.0)
        else:
            return
        if weight <= 0:
            return
        vote, own_vote = ((x > least) - (x < -least) for x in (max(answers), answers[-skew - 1]))
        self._mean_vote += weight / (weight + _FAILS_AT / 2) * (own_vote - self._mean_vote)
        if own_vote > 0:
            answer = Answer(block.time_s, seen_v / expected_v, self._load_c, self._sag_v)
            self.resistance.add(answer, weight, drop.soc)
        self._tally(vote, weight, level_fits)

    def _tally(self, vote: int, weight: float, level_fits: bool) -> None:
        if vote > 0 and not self._failure:  # so that a chance agreement wipes nothing out
            weight = min(weight, _MAX_VOLTAGE_WEIGHT)
        elif vote > 0 and self._failure == trust.CURRENT_UNANSWERED and not level_fits:
            weight /= _FAILS_AT
        shortfall = self.shortfall + weight * (_PASS_MARK - vote)
        self.shortfall = clip(shortfall, 0.0, self._recovers_after)
        if self._failure:
            self._failure = self._failure if self.shortfall else None
        elif self.shortfall >= _FAILS_AT:
            self._fail(self._cause())

    def _fail(self, cause: Doubt) -> None:
        """Each relapse takes twice as long to be forgiven, so that the pilot is not nagged."""
        self.shortfall = self._recovers_after = 2 * self._recovers_after
        self._failure, self.resistance = cause, Resistance()

    def _cause(self) -> Doubt:
        if self._current.held_s > trust.LONGEST_REPEAT_S:
            return trust.CURRENT_STUCK
        # A sensor that dies as the load rises also moves the wrong way, but shows no charge.
        may_be_reversed = self._current.drops_v[-1] < -_RIPPLE_V or not self.resistance.has_answered
        is_reversed = may_be_reversed and self._mean_vote < -_PASS_MARK
        return trust.CURRENT_REVERSED if is_reversed else trust.CURRENT_UNANSWERED
