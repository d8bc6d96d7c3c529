"""Models of the gauges in ArduCopter 4.6 and PX4 1.18, written from how their source behaves.

docs/design/accuracy.md explains their settings.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybat.arrays import Array

from .judging import Readout
from .sensors import Columns
from .truth import PERIOD_S


class OwnerKnowledge(NamedTuple):
    """What the autopilot's owner sets its parameters from."""

    chemistry: str
    cells: int
    capacity_ah: float
    cut_off_v: float
    hover_a: float
    start_soc: float


class ArduPilotSettings(NamedTuple):
    low_margin_v: float  # BATT_LOW_VOLT, for one cell and above its cut-off
    low_soc: float  # BATT_LOW_MAH, over BATT_CAPACITY
    critical_margin_v: float = 0.05  # BATT_CRT_VOLT
    critical_soc: float = 0.1  # BATT_CRT_MAH
    timer_s: float = 10.0  # BATT_LOW_TIMER


class Px4Settings(NamedTuple):
    empty_margin_v: float  # BAT1_V_EMPTY, above the cut-off
    charged_v: float  # BAT1_V_CHARGED
    low_soc: float  # BAT_LOW_THR
    critical_soc: float = 0.07  # BAT_CRIT_THR


# These did best in a search over the 24 packs of `--pack-seed 1`, with sound sensors.
ARDUPILOT_SETTINGS = {
    "lipo": ArduPilotSettings(low_margin_v=0.15, low_soc=0.4),
    "liion": ArduPilotSettings(low_margin_v=0.2, low_soc=0.3),
}
PX4_SETTINGS = {
    "lipo": Px4Settings(empty_margin_v=0.2, charged_v=4.2, low_soc=0.3),
    "liion": Px4Settings(empty_margin_v=0.4, charged_v=4.2, low_soc=0.2),
}

PX4_STEPS_PER_ROW = 5  # it steps at 10 Hz with a digital power module
PX4_STEP_S = PERIOD_S / PX4_STEPS_PER_ROW
PX4_START_UP_S = 2.0


def latched_alarms(
    log: Columns, is_low: NDArray[np.bool_], is_critical: NDArray[np.bool_]
) -> list[set[str]]:
    """Both autopilots act only while armed, and take no warning back until they disarm."""
    is_armed = log["armed"] > 0
    levels = np.maximum.accumulate(is_armed * np.where(is_critical, 2, is_low))
    alarms: list[set[str]] = [set(), {"soc_low"}, {"soc_critical"}]
    return [alarms[level] for level in levels]


def has_held(condition: NDArray[np.bool_], time_s: Array, for_s: float) -> NDArray[np.bool_]:
    """Where the condition has been true without a break for longer than `for_s`."""
    begins = condition & ~np.r_[False, condition[:-1]]
    since_s = np.maximum.accumulate(np.where(begins, time_s, -np.inf))
    return condition & (time_s - since_s > for_s)


def read_ardupilot(log: Columns, owner: OwnerKnowledge, settings: ArduPilotSettings) -> Readout:
    """ArduPilot counts charge, and warns on a low count or a low voltage. It shows no time."""
    time_s, margin_v = log["time_s"], log["voltage_v"] / owner.cells - owner.cut_off_v
    soc = owner.start_soc - np.cumsum(log["current_a"]) * PERIOD_S / 3600 / owner.capacity_ah

    def is_under(least_soc: float, least_margin_v: float) -> NDArray[np.bool_]:
        return (soc < least_soc) | has_held(margin_v < least_margin_v, time_s, settings.timer_s)

    is_low = is_under(settings.low_soc, settings.low_margin_v)
    is_critical = is_under(settings.critical_soc, settings.critical_margin_v)
    return Readout(time_s, soc.clip(0, 1), latched_alarms(log, is_low, is_critical))


class Px4Resistance:
    """Recursive least squares on V = OCV − R·I, in only those steps that shrink its covariance."""

    FORGETTING = 0.95

    def __init__(self, cells: int, voltage_v: float) -> None:
        self._ocv_v, self._ohm = voltage_v, 0.005 * cells
        self._covariance = 1.5 * cells, 0.0, 0.1 * cells  # of the OCV, of both, and of R

    def sag_v(self, current_a: float) -> float:
        """PX4 does not correct the voltage of a charging pack."""
        return max(self._ohm, 0.0) * max(current_a, 0.0)

    def update(self, voltage_v: float, current_a: float) -> None:
        of_ocv, of_both, of_ohm = self._covariance
        with_ocv, with_ohm = of_ocv - of_both * current_a, of_both - of_ohm * current_a
        variance = self.FORGETTING + with_ocv - with_ohm * current_a
        covariance = (
            (of_ocv - with_ocv * with_ocv / variance) / self.FORGETTING,
            (of_both - with_ocv * with_ohm / variance) / self.FORGETTING,
            (of_ohm - with_ohm * with_ohm / variance) / self.FORGETTING,
        )
        # The Frobenius norm has the off-diagonal element twice.
        if math.hypot(*covariance, covariance[1]) < math.hypot(*self._covariance, of_both):
            innovation_v = voltage_v - (self._ocv_v - self._ohm * current_a)
            self._ocv_v += with_ocv / variance * innovation_v
            self._ohm += with_ohm / variance * innovation_v
            self._covariance = covariance
        else:
            self._ocv_v = voltage_v + self._ohm * current_a


def px4_low_pass(state: float, reading: float, time_constant_s: float) -> float:
    return state + (reading - state) * PX4_STEP_S / (time_constant_s + PX4_STEP_S)


def px4_resting_cell_v(log: Columns, cells: int) -> Array:
    """The voltage of one cell with its sag added back, at each of PX4's steps."""
    resting_v = []
    rows = zip(*(log[name].tolist() for name in ("time_s", "voltage_v", "current_a")), strict=True)
    for time_s, voltage_v, current_a in rows:
        if time_s <= PX4_START_UP_S:
            resistance = Px4Resistance(cells, voltage_v)
            pack_v = voltage_v + resistance.sag_v(current_a)
        for _ in range(PX4_STEPS_PER_ROW):
            if current_a > 0:
                resistance.update(voltage_v, current_a)
            pack_v = px4_low_pass(pack_v, voltage_v + resistance.sag_v(current_a), 1.0)
            resting_v.append(pack_v / cells)
    return np.array(resting_v)


def read_px4(log: Columns, owner: OwnerKnowledge, settings: Px4Settings) -> Readout:
    """PX4 pulls a count of charge towards a straight line in the resting voltage.

    Its time is the charge that remains, over the battery's mean current of the last 50 s.
    """
    line_v = owner.cut_off_v + settings.empty_margin_v, settings.charged_v
    voltage_socs = np.interp(px4_resting_cell_v(log, owner.cells), line_v, (0, 1))
    by_row = voltage_socs.reshape(-1, PX4_STEPS_PER_ROW).tolist()
    soc, counted_soc, mean_a, shown = 1.0, 1.0, owner.hover_a, []
    columns = (log[name].tolist() for name in ("time_s", "current_a", "armed"))
    for time_s, current_a, is_armed, steps in zip(*columns, by_row, strict=True):
        drawn = current_a * PX4_STEP_S / 3600 / owner.capacity_ah
        for voltage_soc in steps:
            counted_soc -= drawn
            soc += 0.03 * (1 - voltage_soc) * (voltage_soc - soc) - drawn
            soc = voltage_soc if time_s <= PX4_START_UP_S else max(min(soc, counted_soc), 0.0)
            if is_armed:
                mean_a = px4_low_pass(mean_a, max(current_a, 0.0), 50.0)
            if mean_a < 1e-7:  # PX4 starts its mean again when it reaches zero
                mean_a = owner.hover_a
        shown.append((soc, 3600 * soc * owner.capacity_ah / mean_a))
    socs, times_s = np.array(shown).T
    alarms = latched_alarms(log, socs < settings.low_soc, socs < settings.critical_soc)
    return Readout(log["time_s"], socs, alarms, likely_time_s=times_s)
