"""A simulated LiPo pack, built on other physics than the estimator's circuit.

Each cell is one spherical particle with diffusion, Butler-Volmer kinetics that weaken towards
empty and full, and an electrolyte that polarises. Beside its losses, the pack has the
reversible heat of its reaction, which the estimator knows nothing of.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybat.arrays import Array, Values

# He et al. (2023), table 4: a 4S LiPo's open-circuit voltage, highest power first.
_OCV_4S = np.array([29.877, -82.283, 69.866, -4.6272, -18.459, 8.3961, 13.951])
# A knee and a tilt are added, which take a cell to 3.0 V at empty and 4.2 V at full.
_KNEE_V, _KNEE_SOC, _TILT_V = 0.49, 0.015, 0.02

# The slowest modes of diffusion in a sphere: the roots of tan(x) = x.
_ROOTS = np.array([4.4934, 7.7253, 10.9041, 14.0662, 17.2208])[:, None]
_DIFFUSION_S = 1800.0
_OHMIC_OHM_AH = 0.016
_ELECTROLYTE_OHM_AH, _ELECTROLYTE_S = 0.008, 25.0
_EXCHANGE_C = 12.0
_THERMAL_V = 0.0257
_HEAT_CAPACITY_J_PER_K_AH, _COOLING_S = 24.0, 600.0
_ENTROPIC_V, _ENTROPIC_SOC = 0.1, 0.7  # a discharge cools the pack above that SOC

# Tabulated, since it is read twice for every sample.
_SOCS = np.linspace(-0.02, 1.05, 10_701)
_OCVS_V = np.polyval(_OCV_4S, _SOCS) / 4 + _TILT_V * _SOCS - _KNEE_V * np.exp(-_SOCS / _KNEE_SOC)


def open_circuit_v(soc: Values) -> Any:
    return np.interp(soc, _SOCS, _OCVS_V)


@dataclass(frozen=True)
class PackSpec:
    """`unevenness` 1 is a used pack: cells about 1 % apart in charge and capacity, and 5 % in
    resistance."""

    cells: int = 12
    capacity_ah: float = 16.0
    soc: float = 0.85
    ambient_c: float = 20.0
    resistance_scale: float = 1.0
    unevenness: float = 1.0


class Pack:
    def __init__(self, spec: PackSpec, random: np.random.Generator) -> None:
        spread = spec.unevenness * random.normal(size=(3, spec.cells))
        spread -= spread.mean(axis=1, keepdims=True)
        self.soc: Array = np.clip(spec.soc + 0.01 * spread[0], 0.0, 1.0)
        self.capacity_ah: Array = spec.capacity_ah * (1 + 0.01 * spread[1])
        self.temperature_c = spec.ambient_c
        self.voltages_v: Array = open_circuit_v(self.soc)
        self._spec = spec
        self._resistance: Array = spec.resistance_scale * (1 + 0.05 * spread[2])
        self._modes = np.zeros((len(_ROOTS), spec.cells))
        self._electrolyte_v = np.zeros(spec.cells)

    @property
    def usable_soc(self) -> float:
        return float(self.soc.min())

    def step(self, current_a: float, duration_s: float) -> None:
        rate_c = current_a / self.capacity_ah
        self.soc = self.soc - rate_c * (duration_s / 3600)
        # By Arrhenius's law: how many times slower the cell's processes are than at 25 °C.
        sluggishness = math.exp(3500 * (1 / (self.temperature_c + 273.15) - 1 / 298.15))

        mode_s = _DIFFUSION_S * sluggishness / _ROOTS**2
        settled = (2 / 3 / 3600) * mode_s * rate_c
        self._modes += (self._modes - settled) * np.expm1(-duration_s / mode_s)
        surface = self.soc - self._modes.sum(axis=0)

        load_c = rate_c * self._resistance
        settled_v = _ELECTROLYTE_OHM_AH * sluggishness * load_c
        self._electrolyte_v += (self._electrolyte_v - settled_v) * math.expm1(
            -duration_s / _ELECTROLYTE_S
        )
        # The electrode is never quite full or empty.
        filled = 0.02 + 0.88 * np.minimum(np.maximum(surface, 0.0), 1.0)
        exchange_c = _EXCHANGE_C / sluggishness * np.sqrt(filled * (1 - filled))
        kinetic_v = 2 * _THERMAL_V * np.arcsinh(load_c / exchange_c)
        ohmic_v = _OHMIC_OHM_AH * math.sqrt(sluggishness) * load_c
        drop_v = kinetic_v + ohmic_v + self._electrolyte_v
        self.voltages_v = open_circuit_v(surface) - drop_v

        # The heat is the current times the overpotential, plus the reaction's reversible heat.
        heat_v = (
            open_circuit_v(self.soc) - self.voltages_v + _ENTROPIC_V * (_ENTROPIC_SOC - self.soc)
        )
        heating = float(heat_v @ rate_c) / len(rate_c) / _HEAT_CAPACITY_J_PER_K_AH
        cooling = (self.temperature_c - self._spec.ambient_c) / _COOLING_S
        self.temperature_c += (heating - cooling) * duration_s
