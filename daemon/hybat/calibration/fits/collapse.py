"""Finds flights in which the pack gave out under load. It holds no more than it gave in them.

Most give out by one weak cell. The total then looks like that of a pack with charge to spare,
before the plunge and again at rest after it, so no fit of the curve would find the fact by itself.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hybat.battery.chemistry import CHEMISTRIES
from hybat.battery.curve import Curve
from hybat.battery.profile import Profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.sensing.trust import KNEE_SOC, REST_C

# A plunge: the voltage falls by this much within so much charge, and to near the cut-off.
_PLUNGE_V, _PLUNGE_SOC, _NEAR_CUT_OFF_V = 0.25, 0.04, 0.3
_STEADY_LOAD = 1.25  # a load that has grown by more than this explains a fall
_STRANDED_PER_C = 0.006  # the least that a load leaves in a sound cell at its cut-off


class Collapse(NamedTuple):
    """One collapse.

    `capacity_ah` is the charge drawn, corrected for the initial SOC and for the charge that the
    load left unusable.
    """

    capacity_ah: float
    drawn_ah: float
    run: MeasuredRun  # up to the plunge's end


def worst_collapse(runs: list[MeasuredRun], label: Profile) -> Collapse | None:
    found = [collapse for run in runs if (collapse := _collapse_of(run, label))]
    return min(found, key=lambda collapse: collapse.capacity_ah, default=None)


def within(collapse: Collapse, runs: list[MeasuredRun]) -> list[MeasuredRun]:
    """Cuts the runs short: the worst at its collapse, and the others above the knee.

    So only the worst run places the knee.
    """
    kept = []
    for run in runs:
        is_worst = run.blocks[0] is collapse.run.blocks[0]
        end = len(collapse.run.soc) if is_worst else int(np.argmax(np.r_[run.soc, 0] < KNEE_SOC))
        kept += [run.part(0, end)] if end > 1 else []
    return kept


def with_weak_cell(typical: Profile, share: float) -> Profile:
    """The curve to expect where one cell holds this share of the others' charge."""
    ocv_v, others = typical.cell.ocv_v, typical.cells - 1
    total_v = ocv_v.values + others * ocv_v(1 - min(share, 1.0) * (1 - ocv_v.soc))
    cell = replace(typical.cell, ocv_v=Curve(ocv_v.soc, total_v / typical.cells))
    return replace(typical, cell=cell)


def _collapse_of(run: MeasuredRun, label: Profile) -> Collapse | None:
    """The run's collapse, if its voltage plunges to near the cut-off under a steady load."""
    rate_c, drawn_soc = run.current_a / label.capacity_ah, run.soc[0] - run.soc
    before = np.searchsorted(np.maximum.accumulate(drawn_soc), drawn_soc - _PLUNGE_SOC)
    is_low = run.voltage_v < CHEMISTRIES[label.chemistry].min_cell_v + _NEAR_CUT_OFF_V
    is_steady = (rate_c > REST_C) & (rate_c < _STEADY_LOAD * rate_c[before])
    plunging = is_low & is_steady & (run.voltage_v[before] - run.voltage_v > _PLUNGE_V)
    # One block alone may be a glitch.
    if not (plunging & np.r_[False, plunging[:-1]] & (drawn_soc > KNEE_SOC)).any():
        return None
    end = int(np.where(plunging, run.voltage_v, np.inf).argmin())
    drawn_ah = drawn_soc.item(end) * label.capacity_ah
    spent_soc = max(run.soc.item(0) - _STRANDED_PER_C * rate_c.item(before[end]), KNEE_SOC)
    return Collapse(drawn_ah / spent_soc, drawn_ah, run.part(0, end + 1))
