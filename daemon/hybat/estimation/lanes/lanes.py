"""The default filter: a fused lane and two standby lanes, which all step on every block.

The fused lane is an adaptive unscented filter for each of a few hypotheses, weighed by the voltage
as in an interacting multiple model. docs/design/methods.md gives the reasons for the design.
"""

import math
from typing import NamedTuple

import numpy as np

from hybat.battery.model import Elements
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Observation, Prior, missed_load
from hybat.estimation.lanes import hypotheses, selector
from hybat.estimation.lanes.cell import (
    AT,
    SIZE,
    CellState,
    Gaussian,
    elements_of,
    light_share,
    terminal,
)
from hybat.estimation.lanes.first_reading import first_reading
from hybat.estimation.lanes.model_error import ModelError, Past
from hybat.estimation.lanes.noise import MOST_MISFIT_V, Noise
from hybat.estimation.lanes.selector import BY_COUNT, BY_VOLTAGE, FUSED, ONSETS, ROWS
from hybat.estimation.lanes.unscented_bank import (
    BankStep,
    Prediction,
    advanced,
    corrected,
    mixed,
    normal_density,
    voltage_reading,
)
from hybat.sensing import trust
from hybat.sensing.lmrls import Identification, step_resistance_ohm

_UNREAD_C = 3.0  # the standard deviation of an unmeasured current's change in one step
_UNREAD_SOC = 0.035  # the standard deviation of SOC that is added while there is no current
# The standard deviation of LMRLS's log resistance. LMRLS sees only the first second of a step, and
# most of a drop comes later.
_LMRLS_LOG_SIGMA = 0.18
# The most standard deviations by which one identification counts against a hypothesis.
_MOST_SIGMAS = 4
# The standard deviation of a handover's log gain, and the probability density of outliers. Gusts
# and the generator's own sensor cause the scatter. An outlier comes when the load changes at that
# moment, or the generator misreports.
_HANDOVER_LOG_SIGMA, _HANDOVER_OUTLIERS = 0.1, 0.05

_ANSWERED_SHARE = 1 / 3  # of its due change; a voltage that moves less has not answered

# Every hypothesis's state is clipped to these bounds, beyond which the model means nothing.
_MOST_LOG = 2.5
_HIGHEST = np.array([1.01, *[math.inf] * 5, *[_MOST_LOG] * 5, math.inf, 0.5, 1.0])
_LOWEST = np.array(CellState(*-_HIGHEST)._replace(soc=-0.03, light=-0.9))
_USES_CURRENT, _IGNORES_VOLTAGE = 1.0 - np.eye(ROWS)[BY_VOLTAGE], np.arange(ROWS) == BY_COUNT


class Seen(NamedTuple):
    """The leading hypothesis's prediction, Jacobian and residual for one block."""

    expected_v: float
    slopes: CellState
    elements: Elements
    error_v: float  # the model's, as a standard deviation
    left_v: float = 0.0  # the residual after the correction
    # The innovation less the last residual: a rise that was not predicted.
    unforeseen_v: float = 0.0
    is_unanswered: bool = False  # the current has changed, and the voltage has hardly followed


class Lanes:
    """Steps all hypotheses and lanes together, as rows of one bank of Kalman filters.

    `belief` is the reported state at the end of the last block. It is the mixture of `rows` in
    these `shares`, as one Gaussian.

    `priors` are the accounts of the start, which the first block weighs.
    """

    def __init__(self, profile: Profile, *priors: Prior) -> None:
        self._profile, self.priors, self.error = profile, list(priors), ModelError(profile)
        self._onsets = hypotheses.jumps(hypotheses.IN_FLIGHT, profile.capacity_ah).covariance
        self._past, self.noise, self._error_v, self._untold_soc = Past(), Noise(), 0.0, 0.0
        self._weights = np.zeros(ROWS)
        self.rows: Gaussian
        self.belief: Gaussian

    def step(self, now: Observation) -> Estimate:
        """Takes in one block. Raises ArithmeticError if the filter has broken down."""
        lane = selector.standby(now.trust)
        self.seen = self._update(now, lane) if self._error_v else self._start(now)
        self._mix(lane, now)
        if not math.isfinite(self.belief.covariance.sum()):
            raise FloatingPointError("the filter's state is not finite")
        # Until a load changes, nothing tells an unknown pack's drop from its SOC, however sure the
        # filter grows. So the band stays as wide as it was at the start.
        is_resting = abs(now.block.current_a) < trust.REST_C * self._profile.capacity_ah
        self._untold_soc *= not (now.identification or is_resting or self._profile.fit)
        return self._estimate(now.block.has_current)

    def _start(self, now: Observation) -> Seen:
        """Initialises every row from the first voltage."""
        rows, weights = first_reading(self._profile, self.error, self.priors, now)
        self._weights[: len(weights)] = weights
        shares = np.tile(selector.published(self._weights, None)[: len(weights)], (ROWS, 1))
        shares[: len(weights)] = np.eye(len(weights))
        self.rows = mixed(rows, shares)
        first = Gaussian(*(each[BY_COUNT] for each in self.rows))
        state, self._untold_soc = first.state, first.sigma(AT.soc)
        reading, elements = self._read(self.rows, self.rows.state, state, now)
        slopes = CellState._make(reading.slopes[:, BY_COUNT].tolist())
        self._error_v = float(self.error.sigma_v(state, slopes, now.temperature_c, self._past))
        return Seen(now.block.voltage_v, slopes, elements, self._error_v)

    def _update(self, now: Observation, lane: int | None) -> Seen:
        """Predicts and corrects every row, and weighs the hypotheses by their innovations."""
        block, state, before = now.block, self.belief.state, self.seen
        rows, when_read = advanced(self._profile, self.rows, self._step_of(now, state))
        reading, elements = self._read(rows, when_read, state, now)
        hysteresis_v = self._profile.cell.hysteresis_v * self._past.hysteresis
        innovation_v = block.voltage_v - hysteresis_v - reading.expected
        leader = int(self._weights[:FUSED].argmax()) if lane is None else lane
        slopes, leading_v = (
            CellState._make(reading.slopes[:, leader].tolist()),
            innovation_v.item(leader),
        )
        # The one sample that ends a gap says little of the gap's mean.
        has_voltage = trust.has_voltage(now.trust) and not block.unseen_s
        has_both = has_voltage and block.has_current

        rate_c = abs(state.branch2_a) / self._profile.capacity_ah
        due_v = slopes.fast - before.slopes.fast  # what the change of load should do to the voltage
        conditions = before.error_v, due_v, rate_c
        # The weights use the noise from before this block. Otherwise a large innovation would raise
        # the noise that it is judged by.
        earlier = self.noise
        self.noise = earlier.after(leading_v, now.blocks) if has_both else Noise()
        noise_v2 = np.where(
            _IGNORES_VOLTAGE | (not has_voltage),
            math.inf,
            self.noise.variance(*conditions) / now.blocks,
        )
        rows, spread_v2 = corrected(rows, reading.slopes, innovation_v, noise_v2, reading.bend)
        if has_both and lane is None:
            # Beyond the profile's loads a misfit is more likely the model's, so a block counts
            # for less: two thirds at one e-fold.
            worth = now.blocks / (1 + self.error.unseen_load(state.branch3_a) / 2)
            self._weights *= earlier.likelihoods(innovation_v, spread_v2, *conditions) ** worth
        if now.identification:
            rows = self._with_resistance(rows, state, now.identification, now.temperature_c)
        if now.handover_gain:
            rows = self._with_handover(rows, math.log(now.handover_gain))
        self.rows = Gaussian(np.minimum(np.maximum(rows.mean, _LOWEST), _HIGHEST), rows.covariance)

        # The term for uneven cells depends on the weakest cell's estimate, so half of it counts as
        # model error.
        error_v = self.error.sigma_v(state, slopes, now.temperature_c, self._past)
        error_v = math.hypot(error_v, now.imbalance.curvature_v / 2)
        left_v = leading_v / (1 + spread_v2.item(leader) / noise_v2.item(leader))
        unforeseen_v = (leading_v - before.left_v) * has_both
        return Seen(
            block.voltage_v - leading_v,
            slopes,
            elements,
            error_v,
            left_v,
            unforeseen_v,
            is_unanswered=abs(due_v)
            > max(MOST_MISFIT_V, abs(due_v + unforeseen_v) / _ANSWERED_SHARE),
        )

    def _step_of(self, now: Observation, state: CellState) -> BankStep:
        """Prepares the prediction step: the current to use, and the process noise."""
        block, one_c, error = now.block, self._profile.capacity_ah, self.error
        gain, sigma_a = math.exp(state.gain), _UNREAD_C * one_c
        true_a = gain * (block.current_a - state.offset_a) if block.has_current else state.current_a
        if block.unseen_s:
            true_a, sigma_a = missed_load(state.branch2_a, true_a)
            self.rows.mean[:, AT.current_a] = true_a
        drawn_soc = true_a * math.exp(state.rate) * block.duration_s / (3600 * one_c)
        beyond = error.novelty(state, now.temperature_c), error.unseen_load(state.branch3_a)
        self._past = self._past.after(drawn_soc, block.duration_s, *beyond)

        # The model's error shrinks with its standard deviation, and any growth is a new error.
        was_v, self._error_v = self._error_v, self.seen.error_v
        fade = error.kept(abs(drawn_soc), block.duration_s) * min(self._error_v / was_v, 1.0)
        drift = error.drift(abs(drawn_soc), block.duration_s, state.branch3_a)
        drift[AT.error_v] = self._error_v**2 - (fade * was_v) ** 2
        uses_reading = _USES_CURRENT * (block.has_current and not block.unseen_s)
        return BankStep(block, uses_reading, sigma_a, fade, drift)

    def _read(
        self, rows: Gaussian, states: CellState, published: CellState, now: Observation
    ) -> tuple[Prediction, Elements]:
        """Predicts each row's voltage.

        All rows read the resistance tables at the reported SOC, so that no wiggle in the tables
        favours a hypothesis.
        """
        cell, at_c = self._profile.cell, now.temperature_c
        at = terminal(cell, states, elements_of(cell, published, at_c), self.error.cold(at_c))
        return voltage_reading(cell, states, at, rows.covariance, now), at.elements

    def _with_resistance(
        self, rows: Gaussian, state: CellState, found: Identification, temperature_c: float
    ) -> Gaussian:
        """Corrects and weighs the rows by the resistance that LMRLS has identified.

        LMRLS uses the current as read, so it measures the fast scale and the sensor's gain
        together.

        Under a light load it cannot tell that scale from `light`, any more than the voltage can.
        """
        cell, elements = self._profile.cell, self.seen.elements
        ohm = step_resistance_ohm(
            cell.linearised(state.soc, elements, found.current_a, found.swing_a)
        )
        share = light_share(ohm * math.hypot(found.current_a, found.swing_a))
        lightened, cold = 1 + share * state.light, self.error.cold(temperature_c)
        by = np.array(CellState(gain=1.0, fast=1.0, cold=cold, light=share / lightened))
        scale = math.log(found.step_ohm / ohm / lightened) + by[AT.light] * state.light
        # A small swing on a large current shows the slope there, and little of the whole drop.
        sigma = _LMRLS_LOG_SIGMA * math.hypot(1.0, found.current_a / found.swing_a)
        innovation, noise = scale - rows.mean.dot(by), found.blocks * sigma**2
        rows, spread = corrected(rows, by[:, None], innovation, noise)
        beyond_bias = np.maximum(abs(innovation) - _LMRLS_LOG_SIGMA, 0.0)
        self._weights *= np.exp(-np.minimum(beyond_bias**2 / (spread + noise), _MOST_SIGMAS**2) / 2)
        return rows

    def _with_handover(self, rows: Gaussian, log_gain: float) -> Gaussian:
        """Takes in the current's scale, as measured when the battery took over the load.

        A hypothesis's gain is as likely due to a pack of another size, which the handover cannot
        show, as to the sensor. And the measurement may be an outlier. So a hypothesis is corrected
        only by the share of the likelihood that its sensor accounts for.
        """
        innovation = log_gain - rows.mean[:, AT.gain]
        variance = rows.covariance[:, AT.gain, AT.gain] + _HANDOVER_LOG_SIGMA**2
        by_sensor = normal_density(innovation, np.sqrt(variance))
        otherwise = normal_density(log_gain, _HANDOVER_LOG_SIGMA) + _HANDOVER_OUTLIERS
        self._weights *= by_sensor + otherwise
        explained = innovation * by_sensor / (by_sensor + otherwise)
        return corrected(rows, np.eye(SIZE)[AT.gain, :, None], explained, _HANDOVER_LOG_SIGMA**2)[0]

    def _mix(self, lane: int | None, now: Observation) -> None:
        """Mixes the rows, as an interacting multiple model does, and forms the reported state."""
        weights = self._weights / self._weights[:FUSED].sum()
        weights[FUSED:] = 1.0
        flow, begun = selector.flows(
            weights, lane, now, self._profile.capacity_ah, is_unanswered=self.seen.is_unanswered
        )
        self._weights = flow.sum(axis=1)
        shares = np.vstack([flow / self._weights[:, None], selector.published(weights, lane)])
        means, covariances = mixed(self.rows, shares)
        covariances[ONSETS] += (begun / self._weights)[ONSETS, None, None] * self._onsets
        self.shares, self.rows = shares[ROWS], Gaussian(means[:ROWS], covariances[:ROWS])
        self.belief = Gaussian(means[ROWS], covariances[ROWS])

    def _estimate(self, has_current: bool) -> Estimate:
        """The reported estimate.

        Capacity and resistance are in the sensor's amperes, at any gain.
        """
        belief, elements, one_c = self.belief, self.seen.elements, self._profile.capacity_ah
        state = belief.state
        surface_soc = state.soc - elements.depletion_per_a * math.exp(state.slow) * state.branch3_a
        hidden_soc = self.error.hidden_soc(state.soc, surface_soc, self._past)
        fast_scale = math.exp(state.gain + state.fast)
        scale = fast_scale * (1 + state.light * light_share(fast_scale * elements.r0_ohm * one_c))
        return Estimate(
            soc=state.soc,
            soc_sigma=math.hypot(
                max(belief.sigma(AT.soc), self._untold_soc),
                hidden_soc,
                _UNREAD_SOC * (not has_current),
            ),
            capacity_ah=one_c * math.exp(-state.rate - state.gain),
            circuit=self._profile.cell.linearised(
                state.soc, elements, 0.0, one_c, scale
            ).as_thevenin(),
            surface_soc=surface_soc,
            currents=state.currents,
            model_voltage_v=self.seen.expected_v,
            current_offset_a=state.offset_a,
            fast_scale=fast_scale,
            resistance_log_sigma=belief.sigma(AT.gain, AT.fast),
            capacity_log_sigma=belief.sigma(AT.gain, AT.rate),
        )
