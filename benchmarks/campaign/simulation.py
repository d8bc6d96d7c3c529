"""Flights and bench runs of one cell, on PyBaMM's single-particle model with electrolyte (SPMe)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pybamm

from hybat.arrays import Array

from .power_bus import TAKE_OFF_S, draw_inputs, power_surplus, rotor_power
from .published_cell import EMPTY_V, MODEL_OPTIONS, OUTPUTS, sample_outputs
from .random_cell import RandomCell, UnfitPackError
from .truth import PERIOD_S, Conditions, TrueRun

# A function of the C-rate and the cell's voltage, which the solver holds at zero.
Constraint = Callable[[pybamm.Symbol, pybamm.Symbol], pybamm.Symbol]

CUT_OFF = "cut-off"
BENCH_AIR_C, BENCH_PEAK_C = 24.0, 3.0


class CellSimulator:
    def __init__(self, cell: RandomCell, random: np.random.Generator) -> None:
        self.cell, self._random = cell, random
        self._on_aircraft = self._build(power_surplus)

    def fly(
        self,
        hover_c: float,
        soc: float,
        ambient_c: float,
        *,
        landing_soc: float | None = None,
        generator_runs_s: float | None = None,
        bus_v: float = 4.0,
        wear: float = 1.0,
        gust_rms: float | None = None,
    ) -> TrueRun:
        """A hover to the cut-off, or to a landing near `landing_soc`. `hover_c` is a new pack's."""
        hover_c /= wear
        landing_s = TAKE_OFF_S + 3600 * (soc - landing_soc) / hover_c if landing_soc else None
        failure_s = TAKE_OFF_S + generator_runs_s if generator_runs_s else None
        conditions = Conditions(wear, ambient_c, TAKE_OFF_S, landing_s, failure_s)
        inputs = draw_inputs(self._random, hover_c, landing_s, failure_s, bus_v, gust_rms)
        inputs[CUT_OFF] = self.cell.cut_off_v
        # No pack gives 1.25 times its capacity, so the cut-off comes before this end.
        end_s = landing_s + 60 if landing_s else conditions.on_battery_s + 4500 / hover_c
        run, is_cut_off = self._solve(
            self._on_aircraft, np.array([0, end_s]), inputs, soc, conditions
        )
        if is_cut_off == bool(landing_s):
            raise UnfitPackError("a flight did not end as planned")
        if not failure_s:
            return run
        rotors_c = rotor_power(run.time_s, inputs.__getitem__, np) / run.cell_v
        generator_c = np.where(run.time_s < failure_s + 2, (rotors_c - run.c_rate).clip(0), 0)
        return replace(run, generator_c=generator_c)

    def bench_run(self) -> TrueRun:
        """Random pulses of discharge and charge from full to empty, as in the fast-OCV routine."""
        random = self._random
        steps = [(20, 0.0), (180, 1.5)]  # seconds and C-rates
        for _ in range(90):
            steps.append((int(random.integers(5, 70)), random.uniform(0.5, BENCH_PEAK_C)))
            steps.append((int(random.integers(5, 40)), -random.uniform(0.0, 1.0)))
        ends_s = np.cumsum([seconds for seconds, _ in steps])
        corners_s = np.c_[np.r_[0, ends_s[:-1] + 0.1], ends_s].ravel()
        wanted_c = pybamm.Interpolant(corners_s, np.repeat([c for _, c in steps], 2), pybamm.t)
        on_bench = self._build(lambda c_rate, _cell_v: c_rate - wanted_c)
        conditions = Conditions(wear=1.0, ambient_c=BENCH_AIR_C)
        run, _ = self._solve(on_bench, corners_s, {CUT_OFF: EMPTY_V}, 1.0, conditions)
        return run

    def _build(self, constraint: Constraint) -> pybamm.Simulation:
        def operating_mode(variables: dict[str, pybamm.Symbol]) -> pybamm.Symbol:
            c_rate = variables["Current [A]"] / self.cell.capacity_ah
            return constraint(c_rate, variables["Voltage [V]"])

        options = {"heat of mixing": "false", "operating mode": operating_mode}
        model = pybamm.lithium_ion.SPMe(MODEL_OPTIONS | options)
        margin_v = model.variables["Voltage [V]"] - pybamm.InputParameter(CUT_OFF)
        model.events.append(pybamm.Event(CUT_OFF, margin_v))
        solver = pybamm.IDAKLUSolver(
            rtol=1e-4, atol=1e-6, output_variables=list(OUTPUTS), options={"dt_max": 1.0}
        )
        mesh = model.default_var_pts | {"x_n": 6, "x_s": 4, "x_p": 6}  # coarse, for speed
        return pybamm.Simulation(
            model, parameter_values=self.cell.values, solver=solver, var_pts=mesh
        )

    def _solve(
        self,
        simulation: pybamm.Simulation,
        stops_s: Array,
        inputs: dict[str, float],
        soc: float,
        conditions: Conditions,
    ) -> tuple[TrueRun, bool]:
        """The run, and whether the cut-off ended it. The solver steps exactly onto `stops_s`."""
        inputs = inputs | self.cell.start(soc, conditions.ambient_c, conditions.wear)
        times_s = np.arange(0, stops_s[-1], PERIOD_S)
        solution = simulation.solve(stops_s, t_interp=times_s, inputs=inputs)
        cell_v, current_a, temperature_c, drawn_ah = sample_outputs(solution, times_s)
        run = TrueRun(
            conditions,
            cell_v,
            c_rate=current_a / self.cell.capacity_ah,
            generator_c=np.zeros_like(cell_v),
            temperature_c=temperature_c,
            soc=soc - drawn_ah / self.cell.capacity_ah,
        )
        return run, CUT_OFF in solution.termination
