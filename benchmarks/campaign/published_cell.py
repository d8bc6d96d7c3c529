"""A published cell in PyBaMM, made fit for a drone. `pybamm_flights.py` uses this too."""

import numpy as np
import pybamm

from hybat.arrays import Array

NOMINAL_V, EMPTY_V, FULL_V = 3.7, 3.0, 4.2
SIDES = "Negative", "Positive"

# The options of PyBaMM's SPMe for a cell that heats itself and has resistance in its wiring.
MODEL_OPTIONS = {"thermal": "lumped", "contact resistance": "true"}
OUTPUTS = (
    "Voltage [V]",
    "Current [A]",
    "Volume-averaged cell temperature [C]",
    "Discharge capacity [A.h]",
)


def thinned_cell(parameter_set: str, thickness: float) -> pybamm.ParameterValues:
    """The cell with `thickness` times its electrodes' thickness. Thin ones give more power."""
    values = pybamm.ParameterValues(parameter_set)
    for side in SIDES:
        values[f"{side} electrode thickness [m]"] *= thickness
    values["Nominal cell capacity [A.h]"] *= thickness
    return values


def air_at(ambient_c: float) -> dict[str, float]:
    """The parameters of a cell that starts at the temperature of the air around it."""
    return dict.fromkeys(("Ambient temperature [K]", "Initial temperature [K]"), 273.15 + ambient_c)


def sample_outputs(solution: pybamm.Solution, times_s: Array) -> list[Array]:
    """Each of `OUTPUTS`, at those of the times that the solution reached."""
    reached_s = times_s[times_s <= solution.t[-1]]
    return [np.interp(reached_s, solution.t, solution[name].entries) for name in OUTPUTS]
