"""The rotors and the generator that share a bus with the pack.

Powers are in watts for each ampere-hour of one cell, which is volts times a C-rate. The formulas
are smooth, for the solver's sake, and take either numbers or PyBaMM's symbols.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
import pybamm

from .published_cell import NOMINAL_V

TAKE_OFF_S, CLIMB_S = 30.0, 20.0
GENERATOR_STARTS_S = TAKE_OFF_S - 8
IDLE_SHARE = 0.02  # the power on the ground, over the hover's
GUST_WAVES = 10  # the gusts are a sum of so many sine waves
STEPS = "take-off", "level-off", "landing"
NEVER_S, LONG_AGO_S = 1e6, -100.0


def smooth_step(value: Any, edge: Any, width: float, library: ModuleType) -> Any:
    """Rises from 0 to 1 as `value` passes `edge`."""
    return 0.5 + 0.5 * library.tanh((value - edge) / width)


def rotor_power(time_s: Any, given: Callable[[str], Any], library: ModuleType) -> Any:
    """Steps of steady power, with gusts on them. `given` looks up one of `draw_inputs`."""
    level = IDLE_SHARE + sum(
        given(f"{step} size") * smooth_step(time_s, given(f"{step} time"), 0.7, library)
        for step in STEPS
    )
    gust = sum(
        given(f"gust {n} size")
        * library.sin(given(f"gust {n} rate") * time_s + given(f"gust {n} phase"))
        for n in range(GUST_WAVES)
    )
    return given("hover power") * level * (1 + gust)


def power_surplus(c_rate: pybamm.Symbol, cell_v: pybamm.Symbol) -> pybamm.Symbol:
    """What the pack and the generator give, less what the rotors take. The solver holds it at zero.

    The generator regulates the bus's voltage stiffly, up to its rated power.
    """
    given, time_s = pybamm.InputParameter, pybamm.t
    started = smooth_step(time_s, GENERATOR_STARTS_S, 1.5, pybamm)
    failed = smooth_step(time_s, given("failure time"), 0.3, pybamm)
    throttle = smooth_step(given("bus voltage"), cell_v, 0.0125, pybamm)
    generator = given("rated power") * (started - failed) * throttle
    return c_rate * cell_v + generator - rotor_power(time_s, given, pybamm)


def draw_inputs(
    random: np.random.Generator,
    hover_c: float,
    landing_s: float | None,
    failure_s: float | None,
    bus_v: float,
    gust_rms: float | None,
) -> dict[str, float]:
    """The numbers of one flight. Without `failure_s`, it has no generator."""
    hover, climb = hover_c * NOMINAL_V, random.uniform(0.1, 0.35)
    inputs = {
        "hover power": hover,
        "rated power": hover * random.uniform(1.1, 1.35) if failure_s else 0.0,
        "bus voltage": bus_v,
        "failure time": failure_s or LONG_AGO_S,
        "take-off time": TAKE_OFF_S,
        "take-off size": 1 - IDLE_SHARE + climb,
        "level-off time": TAKE_OFF_S + CLIMB_S,
        "level-off size": -climb,
        "landing time": landing_s or NEVER_S,
        "landing size": IDLE_SHARE - 1,
    }
    if gust_rms is None:
        gust_rms = random.uniform(0.03, 0.1)
    periods_s = np.geomspace(5, 90, GUST_WAVES) * random.uniform(0.85, 1.15, GUST_WAVES)
    for n, period_s in enumerate(periods_s):
        inputs[f"gust {n} size"] = gust_rms * (2 / GUST_WAVES) ** 0.5
        inputs[f"gust {n} rate"] = 2 * np.pi / period_s
        inputs[f"gust {n} phase"] = random.uniform(0, 2 * np.pi)
    return inputs
