"""The default filter: an adaptive UKF whose state carries what goes wrong in the field.

Every constant is relative (to capacity, to a voltage drop, to the charge moved), so one set
serves any pack. docs/design/methods.md gives the reasons for the design.
"""

import math

import numpy as np

from hybat.arrays import Array
from hybat.battery.model import Currents, Elements, LinearCircuit, hysteresis_after
from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Observation, Prior
from hybat.estimation.filters.misfit import Misfit
from hybat.estimation.filters.model_error import ModelError
from hybat.estimation.lmrls import Identification, step_resistance_ohm
from hybat.estimation.unscented import UnscentedTransform
from hybat.scalars import clip, lagged
from hybat.sensing.block import Block

# The state. Currents are in amperes, the three scales are logarithms, and the model's error is
# in units of its own standard deviation.
_SOC, _BRANCH2, _BRANCH3, _OFFSET, _FAST, _SWING, _RATE, _ERROR = range(8)
_SIZE = 8

# Standard deviations at the start. Wear takes capacity and adds resistance together, so a pack
# with no history shows some of its loss at its first step of current.
_OFFSET_C = 0.02
_FAST_SCALE, _SWING_SCALE = 0.06, 0.1
_RATE_SCALE, _LABEL_RATE_SCALE = 0.04, 0.08
_WEAR = 0.08, 0.08, 0.06  # of the three scales
_UNSEEN_LOAD_C = 0.1  # the load before the first sample, beyond what that sample suggests

# Random walks: over one capacity's worth of charge, and over one hour.
_SOC_PER_CYCLE = 0.004
_FAST_PER_CYCLE = 0.1
_SWING_PER_CYCLE = 0.05
_RATE_PER_CYCLE = 0.015
_BRANCH_C_PER_HOUR = 0.02
_OFFSET_C_PER_HOUR = 0.002

# A misfit lasts for so many blocks, which therefore count as one reading. A hard load carries
# the pack on to another misfit sooner: in half the time at this rate.
_MISFIT_BLOCKS, _MISFIT_HALVED_AT_C = 90.0, 4.0
_NOISE_PER_MODEL_ERROR = 0.06
_FIRST_NOISE_V = 0.015
_NOISE_KNOWN_BLOCKS = 9

# LMRLS as a measurement of the fast resistance. Each one repeats most of the last one's data.
_LMRLS_LOG_SIGMA = 0.15
_LMRLS_MAX_REPEATS = 90

# The slow branch's current is split into a lasting part and the swing around it.
_LASTING_TAU_S = 350.0
_LASTING_PER_FAST = 0.75  # most of what raises the fast resistances slows the diffusion too

# A voltage that stays under the model by more than its error reopens the question of capacity.
_FULL_SHORTFALL_V = 0.02
_REOPENED_PER_CYCLE = 3.0
_MAX_RATE_SCALE = 0.3
_KNEE_SOC = 0.12  # below which it is the shape of the knee that is in doubt

# With no current sensor: the error of SOC to which the estimate drifts, and how soon.
_BLIND_SOC_RANGE = (0.035, 0.25)
_BLIND_PER_DROP = 0.25
_BLIND_WITHIN_SOC, _BLIND_WITHIN_S = 0.15, 1800.0
_BLIND_SPAN_SOC = 0.1

_MIN_SOC, _MAX_SOC = -0.03, 1.01
# Packs lose capacity. Beyond a sensor's gain error, a seeming surplus is the curve's error.
_MIN_RATE = -0.05
_START_GRID = np.linspace(-0.02, 1.02, 209)


class AugmentedUkf:
    def __init__(
        self, profile: Profile, initial_soc: float | None, prior: Prior | None = None
    ) -> None:
        self._profile = profile
        self._belief = prior or Prior(soc=initial_soc)
        self._model_error = ModelError(profile)
        self._transform = UnscentedTransform(_SIZE)
        self._state = np.zeros(_SIZE)
        self._covariance = np.eye(_SIZE)
        self._misfit = Misfit()
        self._branch1_a = self._lasting_a = self._hysteresis = 0.0
        self._surface_soc = 0.0
        self._model_voltage_v = math.nan
        self._elements: Elements  # as last read from the tables
        self._repeats = 0
        self._first_a: list[float] = []

    def step(self, observation: Observation) -> Estimate:
        block = observation.block
        self._model_error.follow(observation, self._state.item(_FAST))
        if len(self._first_a) <= _NOISE_KNOWN_BLOCKS:
            self._first_a.append(block.current_a)
        if len(self._first_a) == 1:
            self._start(observation, _FIRST_NOISE_V)
        elif len(self._first_a) == _NOISE_KNOWN_BLOCKS and self._is_noisy():
            self._start(observation, 2 * self._misfit.noise_v)  # the first reading misled it
        else:
            self._drift(block)
            self._update(observation)
        if observation.identification:
            self._measure_resistance(observation.identification)
        if (excess := _MIN_RATE - self._state.item(_RATE)) > 0:
            # Along the covariance, so that the SOC gives back what the surplus gave it.
            self._state += excess * self._covariance[_RATE] / self._covariance[_RATE, _RATE]
        if not _MIN_SOC <= (soc := self._state.item(_SOC)) <= _MAX_SOC:
            self._state[_SOC] = clip(soc, _MIN_SOC, _MAX_SOC)
        return self._estimate(observation)

    def _is_noisy(self) -> bool:
        """Beyond what a load that is changing, on a resistance not yet known, can explain."""
        swing_a = max(self._first_a) - min(self._first_a)
        swing_v = swing_a * self._profile.resistance_ohm / self._profile.cells
        return self._misfit.noise_v > 2 * _FIRST_NOISE_V + swing_v

    def _start(self, observation: Observation, noise_v: float) -> None:
        """Weigh every SOC against the first voltage: one Gaussian cannot span the curve's bends."""
        block = observation.block
        lasting_a = self._belief.lasting_current_a
        self._branch1_a = block.current_a
        self._lasting_a = 0.5 * block.current_a if lasting_a is None else lasting_a
        self._model_voltage_v = block.voltage_v
        points = self._transform.points(*self._prior(observation))
        shifts = np.eye(_SIZE)[:, [_SOC]] * _START_GRID[:, None, None]
        moved = np.stack(
            [self._predict(points + shift, observation)[0] for shift in shifts], axis=1
        )

        means = moved @ self._transform.mean_weights
        spread = moved - means[..., None]
        joint = np.einsum("igk,jgk,k->gij", spread, spread, self._transform.covariance_weights)
        variance_v2 = joint[:, -1, -1] + noise_v**2
        innovation_v = block.voltage_v - means[-1]
        cross = joint[:, :-1, -1]
        states = means[:-1].T + cross * (innovation_v / variance_v2)[:, None]

        log_weights = self._log_prior() - (innovation_v**2 / variance_v2 + np.log(variance_v2)) / 2
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        self._state = weights @ states
        apart = states - self._state
        self._covariance = (
            np.einsum("g,gij->ij", weights, joint[:, :-1, :-1])
            - (cross.T * (weights / variance_v2)) @ cross
            + (apart.T * weights) @ apart
        )
        soc, _, branch3_a = self._state[:_OFFSET].tolist()
        self._elements = self._profile.cell.elements(soc, branch3_a, observation.temperature_c)
        if not block.has_current:  # the load is unknown, and with it the drop
            self._covariance[_SOC, _SOC] += self._blind_soc_sigma(block) ** 2

    def _prior(self, observation: Observation) -> tuple[Array, Array]:
        """For one cell of the grid. A load that is on now has probably been on for a while."""
        current_a, one_c = observation.block.current_a, self._profile.capacity_ah
        mean, sigma = np.zeros(_SIZE), np.ones(_SIZE)
        mean[_BRANCH2], mean[_BRANCH3] = 0.8 * current_a, 0.6 * current_a
        sigma[_SOC] = 0.6 * (_START_GRID[1] - _START_GRID[0])
        sigma[_BRANCH2] = _UNSEEN_LOAD_C * one_c + 0.5 * abs(current_a)
        sigma[_BRANCH3] = _UNSEEN_LOAD_C * one_c + 0.3 * abs(current_a)
        sigma[_OFFSET:_ERROR] = _OFFSET_C * one_c, _FAST_SCALE, _SWING_SCALE, _RATE_SCALE
        belief = self._belief
        mean[_OFFSET] = belief.current_offset_a
        mean[_RATE] = math.log(one_c / (belief.capacity_ah or one_c))
        sigma[_RATE] = belief.capacity_log_sigma or (
            _RATE_SCALE if self._profile.fit else _LABEL_RATE_SCALE
        )
        if belief.resistance_ohm:
            mean[_FAST] = math.log(belief.resistance_ohm / self._profile.resistance_ohm)
        if belief.lasting_current_a is not None:
            mean[_BRANCH3] = belief.lasting_current_a
        covariance = np.diag(sigma**2)
        log_sigma = self._model_error.resistance_log_sigma(
            observation.block.temperature_c is not None
        )
        covariance[_FAST:_RATE, _FAST:_RATE] += log_sigma**2
        if not belief.capacity_log_sigma:
            covariance[_FAST:_ERROR, _FAST:_ERROR] += np.outer(_WEAR, _WEAR)
        return mean, covariance

    def _log_prior(self) -> Array:
        belief = self._belief
        if belief.soc is None:
            return np.zeros_like(_START_GRID)
        bell = np.exp(-(((_START_GRID - belief.soc) / belief.soc_sigma) ** 2) / 2)
        density = bell / (belief.soc_sigma * math.sqrt(math.tau))
        log_density: Array = np.log(1 - belief.soc_trust + belief.soc_trust * density)
        return log_density

    def _drift(self, block: Block) -> None:
        one_c, hours = self._profile.capacity_ah, block.duration_s / 3600
        cycles = abs(block.current_a) * hours / one_c
        lasting_a = abs(self._state.item(_BRANCH3))
        kept = self._model_error.kept(lasting_a * hours / one_c, block.duration_s)
        self._state[_ERROR] *= kept
        self._covariance[_ERROR] *= kept
        self._covariance[:, _ERROR] *= kept
        branch_a2 = (_BRANCH_C_PER_HOUR * one_c) ** 2 * hours
        self._covariance.flat[:: _SIZE + 1] += (
            _SOC_PER_CYCLE**2 * cycles + (block.unseen_s / 3600) ** 2,  # unseen: about 1 C
            branch_a2,
            branch_a2,
            (_OFFSET_C_PER_HOUR * one_c) ** 2 * hours,
            _FAST_PER_CYCLE**2 * cycles + self._model_error.resistance_drift,
            _SWING_PER_CYCLE**2 * cycles,
            _RATE_PER_CYCLE**2 * cycles,
            1 - kept**2,
        )

    def _update(self, observation: Observation) -> None:
        block = observation.block
        current_a = block.current_a - self._state.item(_OFFSET)
        self._lasting_a = lagged(self._lasting_a, current_a, block.duration_s / _LASTING_TAU_S)
        drawn = current_a * block.duration_s / (3600 * self._profile.capacity_ah)
        self._hysteresis = hysteresis_after(self._hysteresis, drawn)
        points = self._transform.points(self._state, self._covariance)
        moved, error_v = self._predict(points, observation)
        tau1_s = self._profile.cell.tau1_s(self._state.item(_SOC))
        self._branch1_a = lagged(self._branch1_a, current_a, block.duration_s / tau1_s)

        mean, joint = self._transform.moments(moved)
        self._model_voltage_v = mean.item(-1)
        self._state = mean[:-1]
        if not block.has_current:  # it came from the voltage, which so has nothing to add
            self._widen_blindly(block, abs(drawn))
            return
        innovation_v = block.voltage_v - self._model_voltage_v
        self._misfit.add(innovation_v)
        self._doubt_capacity(joint, error_v, abs(drawn))
        rate_c = abs(self._state.item(_BRANCH2)) / self._profile.capacity_ah
        lasting_v2 = self._misfit.lasting_v2 + (_NOISE_PER_MODEL_ERROR * error_v) ** 2
        repeats = _MISFIT_BLOCKS / (1 + rate_c / _MISFIT_HALVED_AT_C)
        noise_v2 = 2 * self._misfit.noise_v**2 + repeats * lasting_v2
        self._covariance = joint[:-1, :-1]
        self._correct(joint[:-1, -1], innovation_v, joint.item(-1) + noise_v2)

    def _doubt_capacity(self, joint: Array, error_v: float, moved: float) -> None:
        """Else the adaptive noise would take a badly worn pack for a noisy one."""
        doubt_v = math.sqrt(joint.item(-1) + error_v**2 + self._misfit.bias_noise_v2)
        shortfall_v = -self._misfit.bias_v - self._model_error.shortfall_sigmas * doubt_v
        if shortfall_v > 0 and self._surface_soc > _KNEE_SOC:
            room = max(_MAX_RATE_SCALE**2 - joint[_RATE, _RATE], 0.0)
            added = _REOPENED_PER_CYCLE * moved * min(shortfall_v / _FULL_SHORTFALL_V, 1.0)
            along = joint[_RATE] / joint[_RATE, _RATE]
            joint += np.outer(along, along * min(added, room))

    def _widen_blindly(self, block: Block, moved: float) -> None:
        variance = self._covariance[_SOC, _SOC]
        steps = moved / _BLIND_WITHIN_SOC + block.duration_s / _BLIND_WITHIN_S
        widened = lagged(variance, self._blind_soc_sigma(block) ** 2, steps)
        self._covariance[_SOC, _SOC] = max(variance, widened)

    def _blind_soc_sigma(self, block: Block) -> float:
        """The doubt about the curve and about the drop, over the curve's slope."""
        profile, soc = self._profile, self._state[_SOC]
        spans = np.clip([soc - _BLIND_SPAN_SOC, soc, soc + _BLIND_SPAN_SOC], 0, 1)
        below_v, ocv_v, above_v = profile.cell.ocv_v(spans)
        doubt_v = math.hypot(profile.error_v(soc), _BLIND_PER_DROP * (ocv_v - block.voltage_v))
        slope_v = max((above_v - below_v) / (spans[2] - spans[0]), 1e-3)
        return clip(doubt_v / slope_v, *_BLIND_SOC_RANGE)

    def _predict(self, points: Array, observation: Observation) -> tuple[Array, float]:
        """The points at the block's end with the voltage as a last row, and the model's error."""
        block, cell, one_c = observation.block, self._profile.cell, self._profile.capacity_ah
        current_a = block.current_a - points[_OFFSET]
        scales = np.exp(points[_FAST:_ERROR])
        fast_scale, swing_scale, rate_scale = scales[0], scales[1], scales[2]
        drain = (current_a + cell.loss_a(block.current_a, one_c)) * rate_scale

        # SOC and the two slow branches, at the block's end and when its voltage was read.
        read_s = block.duration_s - block.voltage_age_s
        slopes = points[:_OFFSET] - current_a
        slopes[_SOC] = drain
        shares = np.array([self._shares(block.duration_s), self._shares(read_s)])
        moved = points[:_OFFSET] - slopes * shares[..., None]
        end, soc, branch2_a, branch3_a = moved[0], moved[1, 0], moved[1, 1], moved[1, 2]
        centre_soc = soc.item(0)
        branch1_a = lagged(self._branch1_a, current_a.item(0), read_s / cell.tau1_s(centre_soc))

        # Only the third branch's swing is observable. Were its lasting part given the swing's
        # scale, each misfit in the dynamics would move the voltage's level, and so the SOC.
        slow_a = (branch3_a - self._lasting_a) * swing_scale
        slow_a += self._lasting_a * fast_scale**_LASTING_PER_FAST
        # The tables are read at the central point alone. Their slopes are mostly the fit's
        # noise, and would pass for knowledge of SOC.
        elements = cell.elements(centre_soc, slow_a.item(0), observation.temperature_c)
        self._elements = elements
        currents = Currents(current_a, branch1_a, branch2_a, slow_a)
        voltage_v, _, drop_v = cell.respond(soc, currents, elements, fast_scale)
        error_v = self._model_error.sigma_v(centre_soc, elements, drop_v.item(0), self._lasting_a)
        imbalance_v = observation.imbalance.drop_v(block.voltage_v, drop_v.item(0))
        voltage_v += points[_ERROR] * error_v
        if shift_v := cell.hysteresis_v * self._hysteresis - imbalance_v:
            voltage_v += shift_v
        return np.concatenate([end, points[_OFFSET:], voltage_v[None]]), error_v

    def _shares(self, time_s: float) -> tuple[float, float, float]:
        """How far an ampere moves the SOC, and how much of a step each slow branch has taken."""
        cell, per_a = self._profile.cell, time_s / (3600 * self._profile.capacity_ah)
        return per_a, -math.expm1(-time_s / cell.tau2_s), -math.expm1(-time_s / cell.tau3_s)

    def _measure_resistance(self, found: Identification) -> None:
        circuit = self._circuit(found.current_a, found.swing_a)
        innovation = math.log(found.step_ohm / step_resistance_ohm(circuit))
        # A small swing on a large current shows the slope there, and little of the whole drop.
        sigma = _LMRLS_LOG_SIGMA * math.hypot(1.0, found.current_a / found.swing_a)
        # Beyond any bias of the identification, it is the state that is wrong: a cold or worn pack.
        surprise = max(abs(innovation) - 2 * _LMRLS_LOG_SIGMA, 0.0)
        self._covariance[_FAST, _FAST] += surprise**2
        self._repeats = min(self._repeats + 1, _LMRLS_MAX_REPEATS)
        cross = self._covariance[_FAST].copy()
        self._correct(cross, innovation, cross[_FAST] + self._repeats * sigma**2)

    def _correct(self, cross: Array, innovation: float, variance: float) -> None:
        gain = cross / variance
        self._state = self._state + gain * innovation
        self._covariance = self._covariance - cross[:, None].dot(gain[None])

    def _circuit(self, current_a: float, swing_a: float) -> LinearCircuit:
        soc, scale = self._state.item(_SOC), math.exp(self._state.item(_FAST))
        return self._profile.cell.linearised(soc, self._elements, current_a, swing_a, scale)

    def _estimate(self, observation: Observation) -> Estimate:
        soc, branch2_a, branch3_a, offset_a, fast, _, rate, _ = self._state.tolist()
        one_c = self._profile.capacity_ah
        self._surface_soc = soc - self._elements.depletion_per_a * branch3_a
        variances = self._covariance.diagonal().tolist()
        return Estimate(
            soc=soc,
            soc_sigma=math.sqrt(variances[_SOC] + self._model_error.soc_sigma(soc) ** 2),
            capacity_ah=one_c * math.exp(-rate),
            circuit=self._circuit(0.0, one_c).as_thevenin(),
            surface_soc=self._surface_soc,
            currents=Currents(
                observation.block.current_a - offset_a, self._branch1_a, branch2_a, branch3_a
            ),
            model_voltage_v=self._model_voltage_v,
            current_offset_a=offset_a,
            fast_scale=math.exp(fast),
            lasting_scale=math.exp(_LASTING_PER_FAST * fast),
            resistance_log_sigma=math.hypot(
                math.sqrt(variances[_FAST]), self._model_error.per_drop
            ),
            capacity_log_sigma=math.sqrt(variances[_RATE]),
        )
