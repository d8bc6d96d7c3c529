"""Fast OCV as He et al. (2023) publish it: U = OCV(SOC) - I R0(SOC), both of sixth order."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev

from hybat.arrays import Array
from hybat.battery.curve import Curve
from hybat.battery.model import CellModel
from hybat.battery.profile import Profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.sensing.lmrls import Lmrls

_ORDER = 6
_OCV_KNOTS = np.linspace(0, 1, 51)
_TABLE_KNOTS = np.linspace(0, 1, 11)
_MIN_IDENTIFICATIONS = 10


def fit_polynomials(soc: Array, voltage_v: Array, current_a: Array) -> tuple[Chebyshev, Chebyshev]:
    """OCV and R0. Chebyshev terms span the same curves as powers do, and are well conditioned."""
    domain = [soc.min(), soc.max()]
    terms = np.array([Chebyshev.basis(order, domain)(soc) for order in range(_ORDER + 1)]).T
    design = np.hstack([terms, -terms * current_a[:, None]])
    ocv, r0 = np.split(np.linalg.lstsq(design, voltage_v, rcond=None)[0], 2)
    return Chebyshev(ocv, domain), Chebyshev(r0, domain)


def fit_published(runs: list[MeasuredRun], typical: Profile) -> CellModel:
    """The polynomial's OCV with LMRLS's Thevenin circuit, or with its own R0 where that fails."""
    soc, voltage_v, current_a = (
        np.concatenate([getattr(run, name) for run in runs])
        for name in ("soc", "voltage_v", "current_a")
    )
    ocv, r0 = fit_polynomials(soc, voltage_v, current_a)
    # A polynomial runs wild outside its data, so the typical curve takes over there.
    seen, typical_v = _OCV_KNOTS.clip(soc.min(), soc.max()), typical.cell.ocv_v
    ocv_v = Curve(_OCV_KNOTS, ocv(seen) + typical_v(_OCV_KNOTS) - typical_v(seen))

    none = Curve.constant(0.0)
    least_ohm = 0.01 * typical.cell.r0_ohm(0.5)
    rint = Curve(_OCV_KNOTS, np.maximum(r0(seen), least_ohm)), none, typical.cell.tau1_s
    r0_ohm, r1_ohm, tau1_s = _thevenin_table(runs, ocv_v, typical.capacity_ah) or rint
    return replace(
        typical.cell,
        ocv_v=ocv_v,
        r0_ohm=r0_ohm,
        r1_ohm=r1_ohm,
        tau1_s=tau1_s,
        r2_ohm=none,
        r3_ohm=none,
        transfer_v=none,
        depletion_per_a=0.0,
        ohmic_activation_k=0.0,
        kinetic_activation_k=0.0,
        diffusion_activation_k=0.0,
    )


def _thevenin_table(
    runs: list[MeasuredRun], ocv_v: Curve, capacity_ah: float
) -> list[Curve] | None:
    """R0, R1 and tau over SOC: the median of what LMRLS identifies nearest to each knot."""
    found: dict[float, list[tuple[float, ...]]] = {knot: [] for knot in _TABLE_KNOTS.tolist()}
    for run in runs:
        lmrls = Lmrls(capacity_ah)
        changes_v = np.diff(ocv_v(run.soc), prepend=ocv_v(run.soc[0]))
        for block, soc, change_v in zip(run.blocks, run.soc, changes_v, strict=True):
            identification = lmrls.update(block, change_v)
            if identification and identification.thevenin:
                found[min(found, key=lambda knot: abs(knot - soc))].append(identification.thevenin)
    knots = [knot for knot, circuits in found.items() if len(circuits) >= _MIN_IDENTIFICATIONS]
    if not knots:
        return None
    medians = np.array([np.median(found[knot], axis=0) for knot in knots])
    return [Curve(_TABLE_KNOTS, np.interp(_TABLE_KNOTS, knots, column)) for column in medians.T]
