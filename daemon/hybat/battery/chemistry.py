"""Built-in chemistries: a typical cell of each kind, for a pack that has no profile yet.

docs/guide/profiles.md says where each curve comes from.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hybat.battery.curve import Curve
from hybat.battery.model import CellModel
from hybat.battery.profile import ChemistryName, Profile
from hybat.errors import InputError
from hybat.sample import MAX_CELLS
from hybat.scalars import clip

# fmt: off
_OCV_TABLE = np.array([
    #       median OCV, V               spread between cells, mV
    # SOC   lipo   lihv   liion  lfp     (in the same order)
    [0.00,  3.094, 3.150, 2.513, 2.085,  182, 164, 143, 395],
    [0.01,  3.352, 3.358, 2.886, 2.766,  135, 104, 119,  87],
    [0.03,  3.490, 3.534, 3.085, 2.984,  124, 103, 116,  44],
    [0.05,  3.567, 3.640, 3.193, 3.102,   94,  96, 110,  47],
    [0.10,  3.671, 3.679, 3.350, 3.180,   45,  51,  91,  12],
    [0.20,  3.716, 3.737, 3.482, 3.235,   22,  22,  43,  15],
    [0.30,  3.759, 3.770, 3.585, 3.268,   10,  10,  29,  19],
    [0.40,  3.777, 3.796, 3.644, 3.281,    9,   3,  22,  20],
    [0.50,  3.801, 3.838, 3.717, 3.285,   13,   6,  34,  21],
    [0.60,  3.857, 3.913, 3.817, 3.293,   15,   8,  45,  21],
    [0.70,  3.918, 3.997, 3.920, 3.311,    9,  14,  41,  20],
    [0.80,  3.980, 4.101, 4.018, 3.324,   16,  16,  41,  20],
    [0.90,  4.065, 4.208, 4.080, 3.327,   18,  17,  19,  21],
    [0.95,  4.110, 4.265, 4.108, 3.329,   19,  17,  17,  25],
    [0.98,  4.150, 4.304, 4.142, 3.354,   17,  14,  20,  44],
    [1.00,  4.181, 4.329, 4.188, 3.533,   15,   6,  21,  99],
])
# fmt: on

# How resistance rises towards empty, against its value at half charge.
_RISE_SOC = [0.0, 0.05, 0.1, 0.2, 0.5, 1.0]
_USUAL_RISE = Curve(_RISE_SOC, [2.5, 1.7, 1.35, 1.12, 1.0, 1.0])
# A Li-ion cell's curve already falls away early, and measured cells add less to that.
_GENTLE_RISE = Curve(_RISE_SOC, [2.0, 1.5, 1.25, 1.09, 1.0, 1.0])
# A handful of curves can agree by chance, and none of them is a drone pack.
_MIN_SPREAD_V = 0.015
# A pouch pack's label flatters it, where a cylindrical cell's is its maker's measured minimum.
_POUCH_SHARE_OF_LABEL = 0.965
# A maker may rate a cell this far from its chemistry's usual full voltage.
_MOST_RERATED_V = 0.15
_RERATED_ABOVE_SOC = 0.3  # below this, such a cell's curve is the usual one


@dataclass(frozen=True)
class Chemistry:
    """A typical cell. Resistance falls as capacity grows, so it is given as their product.

    `share_of_label` is how much of its label's capacity a new pack usually holds.
    """

    ocv_v: Curve
    spread_v: Curve
    min_cell_v: float
    max_cell_v: float
    resistance_ohm_ah: float
    depletion_per_c: float
    loss_per_cycle: float
    hysteresis_v: float = 0.0
    resistance_rise: Curve = _USUAL_RISE
    share_of_label: float = 1.0

    @property
    def rest_error_v_per_e_fold(self) -> float:
        """The rest voltage's error for each unit of log resistance outside the fitted range.

        In the cold, relaxation slows and hysteresis grows.
        """
        return 0.01 + 1.5 * self.hysteresis_v


def _curves(column: int) -> tuple[Curve, Curve]:
    soc, ocv_v, spread_mv = _OCV_TABLE[:, [0, column, column + 4]].T
    return Curve(soc, ocv_v), Curve(soc, np.hypot(spread_mv / 1000, _MIN_SPREAD_V))


# fmt: off
CHEMISTRIES: dict[ChemistryName, Chemistry] = {
    "lipo":  Chemistry(*_curves(1), 3.0, 4.20, 0.04, depletion_per_c=0.024, loss_per_cycle=7e-4,
                       share_of_label=_POUCH_SHARE_OF_LABEL),
    "lihv":  Chemistry(*_curves(2), 3.0, 4.35, 0.04, depletion_per_c=0.024, loss_per_cycle=1e-3,
                       share_of_label=_POUCH_SHARE_OF_LABEL),
    "liion": Chemistry(*_curves(3), 2.8, 4.20, 0.07, depletion_per_c=0.019, loss_per_cycle=4e-4,
                       resistance_rise=_GENTLE_RISE),
    "lfp":   Chemistry(*_curves(4), 2.5, 3.65, 0.04, depletion_per_c=0.035, loss_per_cycle=1e-4,
                       hysteresis_v=0.01),
}
# fmt: on


def builtin_profile(chemistry: ChemistryName, cells: int, capacity_ah: float) -> Profile:
    """A profile for a pack known only by its label. Estimates from it have a wider band."""
    if chemistry not in CHEMISTRIES:
        raise InputError(f"chemistry {chemistry!r} is not one of {', '.join(CHEMISTRIES)}")
    if not 1 <= cells <= MAX_CELLS:
        raise InputError(f"cells is {cells}; it must be from 1 to {MAX_CELLS}")
    if not 0 < capacity_ah < math.inf:
        raise InputError(f"capacity_ah is {capacity_ah}; it must be a number above 0")

    typical = CHEMISTRIES[chemistry]
    resistance_ohm = typical.resistance_rise.scaled(typical.resistance_ohm_ah / capacity_ah)
    cell = CellModel(
        ocv_v=typical.ocv_v,
        r0_ohm=resistance_ohm.scaled(0.8),
        r1_ohm=resistance_ohm.scaled(0.08),
        r2_ohm=resistance_ohm.scaled(0.15),
        r3_ohm=resistance_ohm.scaled(0.35),
        transfer_v=typical.resistance_rise.scaled(0.15 * typical.resistance_ohm_ah),
        tau1_s=Curve.constant(1.5),
        tau2_s=15.0,
        tau3_s=120.0,
        transfer_current_a=0.5 * capacity_ah,
        depletion_per_a=typical.depletion_per_c / capacity_ah,
        ohmic_activation_k=2000.0,
        kinetic_activation_k=4000.0,
        diffusion_activation_k=4000.0,
        hysteresis_v=typical.hysteresis_v,
    )
    return Profile(chemistry, cells, capacity_ah, cell, typical.spread_v, fit=None)


def usual_capacity_ah(profile: Profile) -> float:
    """The capacity to expect before a flight has shown it: the fitted one, or the label's share."""
    share = 1.0 if profile.fit else CHEMISTRIES[profile.chemistry].share_of_label
    return share * profile.capacity_ah


def with_full_voltage(profile: Profile, full_v: float) -> Profile:
    """The profile for cells that are rated for another full voltage, such as 4.45 V.

    A fitted curve already has its own top. A built-in one is stretched to reach the new one.
    """
    usual_v = CHEMISTRIES[profile.chemistry].max_cell_v
    if not round(abs(full_v - usual_v), 3) <= _MOST_RERATED_V:
        raise InputError(
            f"full_cell_v is {full_v}; for {profile.chemistry} it must be from "
            f"{usual_v - _MOST_RERATED_V:.2f} to {usual_v + _MOST_RERATED_V:.2f} V"
        )
    cell = profile.cell
    if profile.fit is None:
        soc, rise_v = cell.ocv_v.soc, full_v - charge_limit_v(profile)
        raised_v = cell.ocv_v.values + np.interp(soc, [_RERATED_ABOVE_SOC, 1.0], [0.0, rise_v])
        cell = replace(cell, ocv_v=Curve(soc, np.maximum.accumulate(raised_v)))
    return replace(profile, cell=cell, rated_full_v=full_v)


def charge_limit_v(profile: Profile) -> float:
    """The most that hybat charges a cell to. Only the config raises it, and never a fit."""
    return profile.rated_full_v or CHEMISTRIES[profile.chemistry].max_cell_v


def full_cell_v(profile: Profile) -> float:
    """The voltage of a full cell, above which it is overcharged.

    That is the config's. Otherwise it is the chemistry's, or the highest rest voltage of the logs
    that the profile was fitted on, as far as a cell of that chemistry can be made for it.
    """
    limit_v = charge_limit_v(profile)
    if profile.rated_full_v or profile.fit is None:
        return limit_v
    seen_v = profile.cell.ocv_v.at(profile.fit.soc_range[1])
    return clip(seen_v, limit_v, limit_v + _MOST_RERATED_V)
