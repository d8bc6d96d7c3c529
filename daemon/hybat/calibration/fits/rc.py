"""Fast OCV with RC branches: the curve and the dynamics in one fit.

Once the time constants, I0, D and the activations (the "shape") are fixed, the voltage is
linear in the curve's steps and in every table of resistance. So an outer search moves the
shape, and non-negative least squares gives the rest. Current is in C and resistance in ohm Ah
throughout, which makes one set of priors right for a pack of any size.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.optimize import least_squares, nnls

from hybat.arrays import Array
from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.curve import Curve
from hybat.battery.model import CellModel, coldness_per_k, hysteresis_along
from hybat.battery.profile import Profile
from hybat.calibration.fits.checks import are_steady
from hybat.calibration.fits.run import MeasuredRun
from hybat.sensing.trust import REST_C

_OCV_KNOTS = (
    np.array([0, 1, 2, 3, 4.5, 6, 8, 10, 12.5, 15, 17.5, *range(20, 96, 5), 97, 98, 99, 100]) / 100
)
_TABLE_KNOTS = np.array([0, 5, 10, 15, 20, 30, 45, 60, 75, 90, 100]) / 100
_TABLES = ("r0_ohm", "r1_ohm", "r2_ohm", "r3_ohm", "transfer_v")
_MAX_ROWS = 6000  # neighbouring blocks say much the same, so a long log is thinned

# The priors' weights, as the volts of residual that one unit of departure costs when the residual
# is typical. They are tuned on simulated packs and measured cells.
_TYPICAL_RESIDUAL_V = 0.005
_OCV_BEND_COST = 2e-5
_OCV_STEP_COST = 0.003
_TABLE_VALUE_COST = 0.005
# The tables may be steeper under 20 % SOC, since resistance does rise towards empty.
_TABLE_STEP_COST = np.where(_TABLE_KNOTS[:-1] < 0.2, 0.015, 0.05)
# How smooth each table is held. The kinetics rise towards empty, and R0 does not. R3 is stiff
# because, under discharge alone, the slow branch and the curve can stand in for each other.
_TABLE_STIFFNESS = (4.0, 0.3, 1.0, 5.0, 0.2)
_SHAPE_COST = 0.17
_HYSTERESIS_SHARES = np.linspace(0, 2.5, 11)  # of the typical
# The model's error grows with the drop, so rows beyond this one count for less.
_LARGE_DROP_V = 0.1

# For flights, whose starts are unknown: the most Gauss-Newton steps, the change of SOC for the
# finite difference, and the shares of a step that are tried.
_ALIGNMENTS, _SLOPE_SOC, _STEP_SHARES = 5, 0.02, (1.0, 0.5, 0.25)
_LARGEST_STEP = np.array([[0.04], [4.0]])  # of SOC, and in kelvins
# The weight of the prior that holds the curve near the typical one, and the SOC over which a
# departure from it decorrelates.
_CURVE_COST, _CURVE_MEMORY_SOC = 0.05, 0.5
_REST_WORTH_C = 0.2  # when rows are thinned, a block at rest counts as this load
_CURVE_POINTS = 16  # at which the fitted curve is compared with the typical one
_TIE_SOC = 0.001  # the standard deviation of the gap between two flights on one charge
_AMBIENT_SIGMA_K = 8.0  # the weather, from one flight to the next
# The misfit wanders slowly, so all the rows together are worth only a few that are independent.
_INDEPENDENT_MISFITS = 6.0
# Student's t for the curve's departures. Some real cells are far from the typical one at any
# capacity, and a Gaussian would shrink such a pack by a fifth to bring it nearer.
_CURVE_DEGREES, _CURVE_SCALE = 6, 8.0


class _Dynamics(NamedTuple):
    """The shape: the parameters in which the voltage is not linear."""

    tau1_s: float
    tau2_s: float
    tau3_s: float
    transfer_current_c: float
    depletion_per_c: float
    quick_depletion: float
    charge_resistance_ratio: float
    ohmic_activation_k: float
    kinetic_activation_k: float
    diffusion_activation_k: float


_LOWEST = _Dynamics(0.3, 2, 30, 0.1, 1e-4, 0.01, 0.5, 500, 1000, 300)
_HIGHEST = _Dynamics(6, 60, 600, 5, 0.2, 3, 2, 8000, 9000, 9000)
# A slow relaxation at 1 C passes for depletion, and would strand far too much at a hover. So the
# prior is a power cell's, which has this share of the built-in cell's.
_USUAL_DEPLETION_SHARE, _USUAL_QUICK_DEPLETION = 0.5, 0.3
# Flights end before the knee, so they do not show the depletion. A cell with thick electrodes has
# more of both that and resistance. So the prior above is scaled by the resistance, over this share
# of the built-in cell's.
_USUAL_RESISTANCE_SHARE = 0.6
# The prior of a Li-ion cell's diffusion activation. Measured ones lie under the built-in cell's,
# which must also serve for pouch cells.
_LI_ION_DIFFUSION_K = 3000.0
# The last so many parameters of the shape are fitted only if the temperatures span this much.
_ACTIVATIONS, _MIN_SPAN_K = 3, 10.0
# The prior standard deviation of each parameter's logarithm.
_LOG_SIGMA = np.array(_Dynamics(1, 1, 1, 1, 0.7, 1, 0.15, 0.6, 0.6, 0.6))


class _Solution(NamedTuple):
    weights: Array  # the curve's first value and its steps, then the tables
    residual_v: Array
    drop_v: Array


def _usual_dynamics(typical: Profile) -> _Dynamics:
    """The prior of the shape."""
    cell = typical.cell
    return _Dynamics(
        cell.tau1_s(0.5),
        cell.tau2_s,
        cell.tau3_s,
        cell.transfer_current_a / typical.capacity_ah,
        _USUAL_DEPLETION_SHARE * CHEMISTRIES[typical.chemistry].depletion_per_c,
        _USUAL_QUICK_DEPLETION,
        cell.charge_resistance_ratio,
        cell.ohmic_activation_k,
        cell.kinetic_activation_k,
        _LI_ION_DIFFUSION_K if typical.chemistry == "liion" else cell.diffusion_activation_k,
    )


def fit_rc(runs: list[MeasuredRun], typical: Profile) -> CellModel:
    """Fits the cell model to runs of known SOC. Where they say nothing, it follows `typical`."""
    # A few steady currents can be fitted exactly by a wrong cell, so their residual proves nothing.
    least_error_v = _TYPICAL_RESIDUAL_V if are_steady(runs, typical.capacity_ah) else 0.0
    problem = _Problem(runs, typical, least_error_v)
    log_shape = problem.typical_log_shape
    for _ in range(2):
        problem.reweigh(log_shape)
        problem.size_hysteresis(log_shape)
        log_shape = problem.search(log_shape)
    return problem.cell(log_shape)


class _Problem:
    """The least-squares problem, with a row for each chosen block and rows for the priors."""

    def __init__(
        self, runs: list[MeasuredRun], typical: Profile, least_error_v: float = 0.0
    ) -> None:
        self.runs, self._capacity_ah, self._least_error_v = runs, typical.capacity_ah, least_error_v
        self._chosen = self._choose_rows()
        self._soc = self._rows([run.soc for run in runs])
        self._measured_v = self._voltage_v = self._rows([run.voltage_v for run in runs])
        self._hysteresis = self._rows([hysteresis_along(run.soc) for run in runs])
        self._typical_hysteresis_v, self._hysteresis_v = typical.cell.hysteresis_v, 0.0
        self._current_c = self._rows([run.current_a for run in runs]) / self._capacity_ah
        self._temperature_c = temperature_c = self._rows([run.temperature_c for run in runs])
        # A little self-heating rises with the charge drawn, and cannot be told from it.
        self._free = slice(None if np.ptp(temperature_c) >= _MIN_SPAN_K else -_ACTIVATIONS)
        self._branch_cache: dict[float, Array] = {}

        cell = typical.cell
        self._units = np.array([self._capacity_ah] * 4 + [1.0])[:, None]
        self._typical_steps_v = np.diff(cell.ocv_v(_OCV_KNOTS), prepend=0.0)
        self._typical_tables = self._units * [getattr(cell, n)(_TABLE_KNOTS) for n in _TABLES]
        self.typical_log_shape: Array = np.log(_usual_dynamics(typical))
        self._row_weights = np.full(len(self._soc), 1 / len(self._soc))
        self._residual_rms_v = self._model_error_v = _TYPICAL_RESIDUAL_V
        self._prior, self._prior_target = _priors(self._typical_steps_v, self._typical_tables)

    def reweigh(self, log_shape: Array) -> None:
        """Weights each row by the residual near its SOC, and the priors by the overall residual."""
        _, residual_v, drop_v = self._solve(log_shape)
        basis = _hats(self._soc.clip(0, 1), _TABLE_KNOTS)
        local_v2 = basis @ (basis.T @ residual_v**2 / (basis.sum(axis=0) + 1e-9))
        variance = (local_v2 + np.median(local_v2) + 1e-10) * (1 + (drop_v / _LARGE_DROP_V) ** 2)
        self._row_weights = 1 / variance / np.sum(1 / variance)

        weights, residual_v, _ = self._solve(log_shape)
        self._residual_rms_v = max(float(np.sqrt(self._row_weights @ residual_v**2)), 1e-4)
        # Sensor noise averages out, so only what lasts from row to row calls for the priors.
        lasting_v2 = float(self._row_weights[1:] @ (residual_v[1:] * residual_v[:-1]))
        least_v = max(0.1 * self._residual_rms_v, self._least_error_v)
        self._model_error_v = math.sqrt(max(lasting_v2, least_v**2))
        middle = (_TABLE_KNOTS > 0.4) & (_TABLE_KNOTS < 1)
        self._size_priors(_tables(weights)[:, middle].sum() / self._typical_tables[:, middle].sum())

    def _size_priors(self, resistance_share: float) -> None:
        """Sets the priors for a cell with this share of the typical resistance.

        They give only the proportions between the tables, whose size is this cell's own.
        """
        prior, target = _priors(self._typical_steps_v, resistance_share * self._typical_tables)
        strength = self._model_error_v / _TYPICAL_RESIDUAL_V
        self._prior, self._prior_target = strength * prior, strength * target

    def size_hysteresis(self, log_shape: Array) -> None:
        """Picks the hysteresis voltage that fits best, if the chemistry has one.

        In other chemistries it would absorb unrelated error.
        """

        def cost(size_v: float) -> float:
            self._voltage_v = self._measured_v - size_v * self._hysteresis
            return float(np.square(self._misfit(log_shape)).sum())

        if self._typical_hysteresis_v:
            self._hysteresis_v = float(
                min(self._typical_hysteresis_v * _HYSTERESIS_SHARES, key=cost)
            )
            self._voltage_v = self._measured_v - self._hysteresis_v * self._hysteresis

    def search(self, log_shape: Array) -> Array:
        """Searches for the shape with the least cost, starting from `log_shape`."""
        start = log_shape[self._free]
        fixed = log_shape[len(start) :]

        def misfit(free: Array) -> Array:
            return self._misfit(np.concatenate([free, fixed]))

        found = least_squares(
            misfit,
            start,
            bounds=(np.log(_LOWEST)[self._free], np.log(_HIGHEST)[self._free]),
            diff_step=np.full_like(start, 1e-3),
            ftol=3e-3,
            max_nfev=12,
        )
        return np.concatenate([found.x, fixed])

    def _misfit(self, log_shape: Array) -> Array:
        """The weighted residuals of the data and of all priors, at this shape's best weights."""
        weights, residual_v, _ = self._solve(log_shape)
        departure = (log_shape - self.typical_log_shape) / _LOG_SIGMA
        parts_v = np.concatenate(
            [
                np.sqrt(self._row_weights) * residual_v,
                self._prior @ weights - self._prior_target,
                _SHAPE_COST * self._model_error_v * departure,
            ]
        )
        return parts_v / self._residual_rms_v

    def cell(self, log_shape: Array) -> CellModel:
        shape, weights = _Dynamics(*np.exp(log_shape).tolist()), self._weights(log_shape)
        tables = _tables(weights) / self._units
        tables[0] = np.maximum(tables[0], 0.01 * tables[:3].sum(axis=0).mean() + 1e-9)
        r0, r1, r2, r3, transfer = (Curve(_TABLE_KNOTS, table) for table in tables)
        return CellModel(
            ocv_v=Curve(_OCV_KNOTS, np.cumsum(weights[: len(_OCV_KNOTS)])),
            r0_ohm=r0,
            r1_ohm=r1,
            r2_ohm=r2,
            r3_ohm=r3,
            transfer_v=transfer,
            tau1_s=Curve.constant(shape.tau1_s),
            tau2_s=shape.tau2_s,
            tau3_s=shape.tau3_s,
            transfer_current_a=shape.transfer_current_c * self._capacity_ah,
            depletion_per_a=shape.depletion_per_c / self._capacity_ah,
            ohmic_activation_k=shape.ohmic_activation_k,
            kinetic_activation_k=shape.kinetic_activation_k,
            diffusion_activation_k=shape.diffusion_activation_k,
            charge_resistance_ratio=shape.charge_resistance_ratio,
            quick_depletion=shape.quick_depletion,
            hysteresis_v=self._hysteresis_v,
        )

    def _weights(self, log_shape: Array) -> Array:
        return self._solve(log_shape).weights

    def _solve(self, log_shape: Array) -> _Solution:
        """Solves for the weights at a fixed shape, by non-negative least squares."""
        design = self._design(_Dynamics(*np.exp(log_shape).tolist()))
        weighted = design.T * self._row_weights
        root = cholesky(weighted @ design + self._prior.T @ self._prior)
        moments = weighted @ self._voltage_v + self._prior.T @ self._prior_target
        weights, _ = nnls(root, solve_triangular(root, moments, trans="T"), maxiter=10_000)
        drop_v = design[:, len(_OCV_KNOTS) :] @ weights[len(_OCV_KNOTS) :]
        return _Solution(weights, design @ weights - self._voltage_v, drop_v)

    def _design(self, shape: _Dynamics, shift: float = 0.0, warmer_k: float = 0.0) -> Array:
        """`CellModel.voltage_v` as a matrix, with a column for each weight."""
        coldness = coldness_per_k(self._temperature_c + warmer_k)
        ohmic, kinetic, diffusion = (np.exp(k * coldness) for k in shape[-_ACTIVATIONS:])
        slow_c = diffusion * self._branch_c(shape.tau3_s)
        surface_soc = self._soc + shift - shape.depletion_per_c * slow_c
        drivers = [
            ohmic
            * self._current_c
            * np.where(self._current_c < 0, shape.charge_resistance_ratio, 1),
            kinetic * self._branch_c(shape.tau1_s),
            diffusion * self._branch_c(shape.tau2_s),
            slow_c,
            np.arcsinh(kinetic * self._current_c / shape.transfer_current_c),
        ]
        quick_soc = shape.depletion_per_c * shape.quick_depletion * drivers[2]
        steps = np.cumsum(_hats(surface_soc - quick_soc, _OCV_KNOTS)[:, ::-1], axis=1)[:, ::-1]
        table = _hats(surface_soc.clip(0, 1), _TABLE_KNOTS)
        return np.hstack([steps, *(-table * driver[:, None] for driver in drivers)])

    def _branch_c(self, tau_s: float) -> Array:
        if tau_s not in self._branch_cache:
            current_a = self._rows([run.branch_current_a(tau_s) for run in self.runs])
            self._branch_cache[tau_s] = current_a / self._capacity_ah
        return self._branch_cache[tau_s]

    def _rows(self, columns: list[Array]) -> Array:
        return np.concatenate(columns)[self._chosen]

    def _choose_rows(self) -> NDArray[np.intp]:
        count = sum(len(run.soc) for run in self.runs)
        return np.arange(0, count, math.ceil(count / _MAX_ROWS))


class FlightsProblem(_Problem):
    """The fit of flights.

    Each run's SOC is known only up to a shift, and so is its temperature if it had no thermometer.
    """

    def __init__(self, runs: list[MeasuredRun], typical: Profile, rows: int) -> None:
        self.typical, self._most_rows = typical, rows
        # Flights have much the same load throughout, so a wrong cell can fit them closely too.
        super().__init__(runs, typical, least_error_v=_TYPICAL_RESIDUAL_V)
        # Which run each row is of, and how far each run has moved: in SOC, and in kelvins.
        self._owner = np.eye(len(runs)).repeat([len(run.soc) for run in runs], axis=0)[self._chosen]
        self._shifts = np.zeros((2, len(runs)))

    def settle(self, log_shape: Array | None = None) -> Array:
        """Moves `runs` on to one curve, and returns the shape that fits them there."""
        log_shape = self.typical_log_shape if log_shape is None else log_shape
        self.reweigh(log_shape)
        self.size_hysteresis(log_shape)
        self._align(log_shape)
        self.reweigh(log_shape)
        log_shape = self.search(log_shape)
        self._align(log_shape)
        return log_shape

    def surprise(self, log_shape: Array) -> float:
        """The negative log likelihood of the residual and of the curve's departure."""
        residual_v = self._solve(log_shape).residual_v
        # The residual is unweighted, so that the knee counts.
        misfit_v = math.hypot(residual_v.std(), _TYPICAL_RESIDUAL_V)
        soc = np.linspace(self._soc.min(), self._soc.max(), _CURVE_POINTS)
        apart_v = self.cell(log_shape).open_circuit_v(soc) - self.typical.cell.open_circuit_v(soc)
        white = _whitened(apart_v / self.typical.error_v(soc), soc)
        oddness = _CURVE_DEGREES / 2 * math.log1p(float(white @ white) / _CURVE_SCALE)
        return _INDEPENDENT_MISFITS * math.log(misfit_v) + oddness

    def _size_priors(self, resistance_share: float) -> None:
        """Also sizes the depletion's prior, and adds one that holds the curve near the typical.

        With the runs' starts free, nothing else keeps the curve from folding up.
        """
        super()._size_priors(resistance_share)
        usual = _usual_dynamics(self.typical)
        depletion_per_c = usual.depletion_per_c * resistance_share / _USUAL_RESISTANCE_SHARE
        self.typical_log_shape = np.log(usual._replace(depletion_per_c=depletion_per_c))
        spread_v = self.typical.error_v(_OCV_KNOTS)
        departures = np.tril(np.ones((len(_OCV_KNOTS),) * 2)) / spread_v[:, None]
        cost = _CURVE_COST * max(self._model_error_v, _TYPICAL_RESIDUAL_V)
        rows = cost * _whitened(departures, _OCV_KNOTS)
        padded = np.pad(rows, ((0, 0), (0, self._typical_tables.size)))
        self._prior = np.vstack([self._prior, padded])
        self._prior_target = np.concatenate([self._prior_target, rows @ self._typical_steps_v])

    def _weights(self, log_shape: Array) -> Array:
        """The weights. Below the flights' range, no resistance may fall towards empty."""
        weights = super()._weights(log_shape)
        unseen = _tables(weights)[:, : np.searchsorted(_TABLE_KNOTS, self._soc.min())]
        unseen[:, ::-1] = np.maximum.accumulate(unseen[:, ::-1], axis=1)
        return weights

    def _align(self, log_shape: Array) -> None:
        """Shifts the runs until they agree on one cell: Gauss-Newton, with the weights free.

        Each run may shift in SOC and, if it had no thermometer, in temperature. Otherwise a cold
        day's sag would pass for an emptier pack, and bend the curve. The curve has corners, so a
        step that makes the fit worse is halved.
        """
        rows, target = self._priors_of_shifts()

        def cost() -> float:
            apart = np.r_[self._misfit(log_shape), rows @ self._shifts.ravel() - target]
            return float(apart @ apart)

        least = cost()
        for _ in range(_ALIGNMENTS):
            start, step = self._shifts, self._step_of_shifts(log_shape, rows, target)
            for share in _STEP_SHARES:
                self._shift_to(start + share * step)
                if (tried := cost()) < least:
                    least = tried
                    break
            else:
                self._shift_to(start)
                return

    def _step_of_shifts(self, log_shape: Array, rows: Array, target: Array) -> Array:
        """One Gauss-Newton step of the shifts, in which the weights may move too."""
        shape = _Dynamics(*np.exp(log_shape).tolist())
        (weights, residual_v, _), design = self._solve(log_shape), self._design(shape)
        above, below = (self._design(shape, by) @ weights for by in (_SLOPE_SOC, -_SLOPE_SOC))
        per_soc_v = (above - below) / (2 * _SLOPE_SOC)
        per_k_v = (self._design(shape, warmer_k=1.0) - design) @ weights
        is_unmeasured = [not run.has_temperature for run in self.runs]
        jacobian = np.hstack(
            [self._owner * per_soc_v[:, None], self._owner * is_unmeasured * per_k_v[:, None]]
        )
        is_free = weights > 0  # one that is at its bound cannot give way
        both, prior = np.hstack([jacobian, design[:, is_free]]), self._prior[:, is_free]
        stiffness = self._residual_rms_v**2 * rows.T
        normal = (both.T * self._row_weights) @ both + block_diag(stiffness @ rows, prior.T @ prior)
        pull = stiffness @ (target - rows @ self._shifts.ravel())
        pull -= (jacobian.T * self._row_weights) @ residual_v
        step: Array = np.linalg.solve(normal, np.pad(pull, (0, is_free.sum())))[: len(pull)]
        return step.reshape(2, -1).clip(-_LARGEST_STEP, _LARGEST_STEP)

    def _priors_of_shifts(self) -> tuple[Array, Array]:
        """Rows that hold each run near its first guess and to the run before, and their targets."""
        count, (ties, gaps) = len(self.runs), self._ties()
        sigmas = [*(run.start_sigma for run in self.runs), *[_AMBIENT_SIGMA_K] * count]
        tied = np.pad(ties, ((0, 0), (0, count))) / _TIE_SOC
        rows = np.vstack([np.diag(np.reciprocal(sigmas)), tied])
        target = np.r_[np.zeros(2 * count), (ties @ self._shifts[0] - gaps) / _TIE_SOC]
        strength = _SHAPE_COST * self._model_error_v / self._residual_rms_v
        return strength * rows, strength * target

    def _shift_to(self, shifts: Array) -> None:
        (fuller, warmer_k), self._shifts = shifts - self._shifts, shifts
        self._soc = self._soc + self._owner @ fuller
        self._temperature_c = self._temperature_c + self._owner @ warmer_k
        self.runs = [
            replace(run, soc=run.soc + by, temperature_c=run.temperature_c + by_k)
            for run, by, by_k in zip(self.runs, fuller, warmer_k, strict=True)
        ]

    def _ties(self) -> tuple[Array, Array]:
        """Finds flights that follow another on one charge: a row for each, and its SOC gap."""
        runs, rest_a = self.runs, REST_C * self._capacity_ah
        # On a plateau, equal voltages do not show that.
        numbers = () if self._typical_hysteresis_v else range(1, len(runs))
        later = [n for n in numbers if runs[n].carries_on_from(runs[n - 1], rest_a)]
        rows = np.diff(np.eye(len(runs)), axis=0, prepend=0.0)[later]
        return rows, np.array([runs[n].soc[0] - runs[n - 1].soc[-1] for n in later])

    def _choose_rows(self) -> NDArray[np.intp]:
        """Thins the rows by load, so that hours of floating do not crowd out minutes of work."""
        rate_c = np.concatenate([abs(run.current_a) for run in self.runs]) / self._capacity_ah
        if len(rate_c) <= self._most_rows:
            return np.arange(len(rate_c))
        progress = np.cumsum(np.minimum(rate_c, 1.0) + _REST_WORTH_C)
        return np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], self._most_rows)))


def _whitened(departures: Array, soc: Array) -> Array:
    """Whitens departures from the typical curve, which are in standard deviations.

    A cell that departs from the typical does so over a broad range, so only the part that the
    departure before does not predict is kept. There is a row for each SOC.
    """
    kept = np.exp(-abs(np.diff(soc, prepend=np.inf)) / _CURVE_MEMORY_SOC)
    white: Array = (departures.T - kept * np.roll(departures, 1, axis=0).T) / np.sqrt(1 - kept**2)
    return white.T


def _tables(weights: Array) -> Array:
    return weights[len(_OCV_KNOTS) :].reshape(len(_TABLES), -1)


def _hats(soc: Array, knots: Array) -> Array:
    """Linear interpolation as a matrix. Beyond the knots it extrapolates."""
    left = np.clip(np.searchsorted(knots, soc) - 1, 0, len(knots) - 2)
    share = (soc - knots[left]) / (knots[left + 1] - knots[left])
    basis, rows = np.zeros((len(soc), len(knots))), np.arange(len(soc))
    basis[rows, left], basis[rows, left + 1] = 1 - share, share
    return basis


def _priors(steps_v: Array, tables: Array) -> tuple[Array, Array]:
    """Rows that keep the curve's steps and bends typical, and the tables typical and smooth."""
    steps = np.eye(len(_OCV_KNOTS))[1:]
    bends = np.diff(steps / np.diff(_OCV_KNOTS)[:, None], axis=0)
    curve = np.vstack([_OCV_STEP_COST * steps, _OCV_BEND_COST * bends])
    values = _TABLE_VALUE_COST * np.eye(tables.size)
    table_steps = _TABLE_STEP_COST[:, None] * np.diff(np.eye(len(_TABLE_KNOTS)), axis=0)
    smooth = np.kron(np.diag(_TABLE_STIFFNESS), table_steps)
    target = np.concatenate([curve @ steps_v, values @ tables.ravel(), np.zeros(len(smooth))])
    return block_diag(curve, np.vstack([values, smooth])), target
