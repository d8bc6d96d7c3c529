"""A published cell with its electrodes, kinetics, wiring and cooling drawn at random."""

from typing import Any, NamedTuple

import numpy as np
import pybamm

from hybat.arrays import Array

from .published_cell import EMPTY_V, FULL_V, SIDES, air_at, thinned_cell

FARADAY_C_PER_MOL = 96485.3
DENSITY_KG_PER_M3 = 2000.0
LAYERS = (
    "Negative current collector",
    "Negative electrode",
    "Separator",
    "Positive electrode",
    "Positive current collector",
)
START_CONCENTRATIONS = [f"Initial concentration in {s.lower()} electrode [mol.m-3]" for s in SIDES]


class CellKind(NamedTuple):
    chemistry: str  # what its owner would call it
    thickness: tuple[float, float]  # the range of its electrodes', over the published


KINDS = {
    "Ai2020": CellKind("lipo", (0.35, 0.65)),
    "Ecker2015": CellKind("lipo", (0.55, 0.95)),
    "Marquis2019": CellKind("lipo", (0.3, 0.5)),
    "Chen2020": CellKind("liion", (0.25, 0.45)),
    "Mohtat2020": CellKind("liion", (0.4, 0.7)),
    "NCA_Kim2011": CellKind("liion", (0.6, 1.0)),
}
CUT_OFFS_V = {"lipo": [3.2, 3.3], "liion": [3.0, 3.1]}


class UnfitPackError(Exception):
    """The draw gave a pack that nobody would fly, so another is drawn."""


def scaled(parameter: Any, factor: float) -> Any:
    """A multiple of a PyBaMM parameter, which is either a number or a function."""
    if callable(parameter):
        return lambda *arguments: factor * parameter(*arguments)
    return factor * parameter


def electrode_area_m2(values: pybamm.ParameterValues) -> float:
    layers = values["Number of electrodes connected in parallel to make a cell"]
    return float(values["Electrode height [m]"] * values["Electrode width [m]"] * layers)


class LithiumBalance:
    """How the cell's lithium is shared between its electrodes at each state of charge.

    An electrode's stoichiometry is the share of its sites that hold lithium. The cell is empty and
    full where its open-circuit voltage is `EMPTY_V` and `FULL_V`.
    """

    def __init__(self, values: pybamm.ParameterValues) -> None:
        self._most_mol_per_m3 = [
            values[f"Maximum concentration in {side.lower()} electrode [mol.m-3]"] for side in SIDES
        ]
        self._room_ah = [
            most
            * electrode_area_m2(values)
            * values[f"{side} electrode thickness [m]"]
            * values[f"{side} electrode active material volume fraction"]
            * FARADAY_C_PER_MOL
            / 3600
            for most, side in zip(self._most_mol_per_m3, SIDES, strict=True)
        ]
        electrodes = zip(self._room_ah, START_CONCENTRATIONS, self._most_mol_per_m3, strict=True)
        self._lithium_ah = sum(
            room_ah * values[start] / most for room_ah, start, most in electrodes
        )

        def potential_v(side: str, stoichiometry: Array) -> Any:
            inputs = {"sto": pybamm.Vector(stoichiometry)}
            curve = pybamm.FunctionParameter(f"{side} electrode OCP [V]", inputs)
            return values.process_symbol(curve).evaluate().ravel()

        negative = np.linspace(1e-4, 0.999, 4000)
        positive = self._positive(negative)
        is_possible = (positive > 0.01) & (positive < 0.9995)
        self._negative, positive = negative[is_possible], positive[is_possible]
        self._ocv_v = np.maximum.accumulate(
            potential_v("Positive", positive) - potential_v("Negative", self._negative)
        )
        if self._ocv_v[0] > EMPTY_V + 0.05 or self._ocv_v[-1] < FULL_V - 0.03:
            raise UnfitPackError("its voltage does not span the range from empty to full")
        self._empty, self._full = np.interp([EMPTY_V, FULL_V], self._ocv_v, self._negative)
        self.capacity_ah: float = (self._full - self._empty) * self._room_ah[0]

    def _positive(self, negative: Any) -> Any:
        """The positive electrode's stoichiometry, given the negative one's."""
        return (self._lithium_ah - negative * self._room_ah[0]) / self._room_ah[1]

    def soc_at(self, ocv_v: float) -> float:
        negative = np.interp(ocv_v, self._ocv_v, self._negative)
        return float((negative - self._empty) / (self._full - self._empty))

    def concentrations_at(self, soc: float) -> dict[str, float]:
        """The parameters that start a simulation at this state of charge."""
        negative = self._empty + soc * (self._full - self._empty)
        shares = negative, self._positive(negative)
        electrodes = zip(START_CONCENTRATIONS, shares, self._most_mol_per_m3, strict=True)
        return {name: share * most for name, share, most in electrodes}


class RandomCell:
    def __init__(self, parameter_set: str, random: np.random.Generator) -> None:
        self.chemistry, thickness_range = KINDS[parameter_set]
        thickness = random.uniform(*thickness_range)
        self.values = values = thinned_cell(parameter_set, thickness)
        for side in SIDES:
            values[f"{side} particle radius [m]"] *= thickness**0.5 * random.uniform(0.7, 1.1)
            kinetics = f"{side} electrode exchange-current density [A.m-2]"
            values[kinetics] = scaled(values[kinetics], random.uniform(0.8, 2.5))
        values[START_CONCENTRATIONS[0]] *= random.uniform(0.9, 1.0)  # some lithium has been lost
        self.balance = LithiumBalance(values)
        self.capacity_ah = self.balance.capacity_ah

        heat_capacity_j_per_k = random.uniform(19, 28) * self.capacity_ah
        self._wiring_ohm_ah = random.uniform(0.001, 0.008)
        self._set_heat(heat_capacity_j_per_k, cooling_time_s=random.uniform(200, 1200))
        self.cut_off_v = float(random.choice(CUT_OFFS_V[self.chemistry]))

        # The run's own cut-off ends it, so PyBaMM's are moved out of the way.
        values.update({"Upper voltage cut-off [V]": 4.6, "Lower voltage cut-off [V]": 2.0})
        values.update({"Current function [A]": 0.0})
        # As inputs, these can change between runs without building the model again.
        for name in self.start(soc=1.0, ambient_c=0.0, wear=1.0):
            values[name] = "[input]"

    def _set_heat(self, heat_capacity_j_per_k: float, cooling_time_s: float) -> None:
        thickness_m = sum(self.values[f"{layer} thickness [m]"] for layer in LAYERS)
        volume_m3 = thickness_m * electrode_area_m2(self.values)
        specific_heat = heat_capacity_j_per_k / volume_m3 / DENSITY_KG_PER_M3
        thermal = {
            "Cell volume [m3]": volume_m3,
            "Cell cooling surface area [m2]": 1.0,
            "Total heat transfer coefficient [W.m-2.K-1]": heat_capacity_j_per_k / cooling_time_s,
        }
        for layer in LAYERS:
            thermal[f"{layer} density [kg.m-3]"] = DENSITY_KG_PER_M3
            thermal[f"{layer} specific heat capacity [J.kg-1.K-1]"] = specific_heat
        self.values.update(thermal)

    def start(self, soc: float, ambient_c: float, wear: float) -> dict[str, float]:
        """The inputs of one run. Each 1 % of capacity lost adds 6 % to the contact resistance."""
        contact_ohm = (1 + 6 * (1 - wear)) * self._wiring_ohm_ah / self.capacity_ah
        contact = {"Contact resistance [Ohm]": contact_ohm}
        return air_at(ambient_c) | contact | self.balance.concentrations_at(soc)
