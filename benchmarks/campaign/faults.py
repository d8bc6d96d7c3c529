"""The faults, one of which is put into a copy of each flight's log."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .sensors import Columns, Installation


class Injection(NamedTuple):
    """What a fault works on. It changes `log` in place, and returns a number for its size."""

    log: Columns
    after_onset: NDArray[np.bool_]
    installation: Installation
    random: np.random.Generator

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        self.log.update({name: column[kept] for name, column in self.log.items()})


def current_scale(on: Injection) -> float:
    too_low, too_high = on.random.uniform(0.5, 0.85), on.random.uniform(1.2, 1.7)
    gain = float(on.random.choice([too_low, too_high], p=[0.65, 0.35]))
    on.log["current_a"][on.after_onset] *= gain
    return gain


def current_offset(on: Injection) -> float:
    offset_c = float(on.random.choice([-1, 1]) * on.random.uniform(0.08, 0.5))
    on.log["current_a"][on.after_onset] += offset_c * on.installation.capacity_ah
    return offset_c


def current_dead(on: Injection) -> float:
    """The sensor gives only its noise."""
    noise_c = on.random.normal(0, on.installation.current_noise_c, int(on.after_onset.sum()))
    on.log["current_a"][on.after_onset] = on.installation.capacity_ah * noise_c
    return 0.0


def current_stuck(on: Injection) -> float:
    stuck_a = float(on.log["current_a"][on.after_onset][0])
    on.log["current_a"][on.after_onset] = stuck_a
    return stuck_a / on.installation.capacity_ah


def current_clipped(on: Injection) -> float:
    """The sensor's range ends below the current of the flight's last minute."""
    share, current_a = on.random.uniform(0.55, 0.9), on.log["current_a"]
    on.log["current_a"] = current_a.clip(max=share * current_a[-120:].mean())
    return share


def current_one_way(on: Injection) -> float:
    """Most analogue power modules cannot read a charging current."""
    on.log["current_a"] = on.log["current_a"].clip(min=0)
    return 0.0


def voltage_scale(on: Injection) -> float:
    gain = float(1 + on.random.choice([-1, 1]) * on.random.uniform(0.01, 0.03))
    on.log["voltage_v"][on.after_onset] *= gain
    return gain


def voltage_stuck(on: Injection) -> float:
    stuck_v = float(on.log["voltage_v"][on.after_onset][0])
    on.log["voltage_v"][on.after_onset] = stuck_v
    return stuck_v / on.installation.cells


def thermometer_off(on: Injection) -> float:
    """The thermometer reads the air, or the electronics beside it, and not the pack."""
    reading_c = on.random.uniform(10, 50)
    on.log["temperature_c"] = reading_c + on.random.normal(0, 0.1, len(on.after_onset)).round(1)
    return reading_c


def wrong_label(on: Injection) -> float:
    """A smaller pack is aboard than the one configured, so the same voltages need less current."""
    share = on.random.uniform(0.55, 0.8)
    for name in {"current_a", "generator_current_a"} & set(on.log):
        on.log[name] *= share
    return share


def glitches(on: Injection) -> float:
    """Six single readings of the voltage are far off, and six of the current."""
    rows = on.random.choice(len(on.after_onset), 12, replace=False)
    on.log["voltage_v"][rows[:6]] *= on.random.choice([0.0, 0.5, 0.8, 1.3], 6)
    on.log["current_a"][rows[6:]] += on.installation.capacity_ah * on.random.uniform(-10, 25, 6)
    return len(rows)


def dropouts(on: Injection) -> float:
    """The link from the autopilot falls silent four times."""
    time_s, gap_s = on.log["time_s"], on.random.uniform(3, 20)
    kept = np.ones(len(time_s), bool)
    for start_s in on.random.uniform(60, time_s[-1] - 45, 4):
        kept &= (time_s < start_s) | (time_s > start_s + gap_s)
    on.keep_rows(kept)
    return gap_s


def restart(on: Injection) -> float:
    """The companion computer restarts in flight, with nothing remembered."""
    on.keep_rows(on.after_onset)
    return float(on.log["time_s"][0])


class DrawnFault(NamedTuple):
    name: str
    onset_s: float
    size: float


class FaultKind(NamedTuple):
    change: Callable[[Injection], float]
    starts_in_flight: bool = False  # or else it is there from power-on
    reaches_autopilot: bool = True  # or else it strikes the companion computer alone

    def inject(
        self,
        log: Columns,
        on_battery_s: float,
        installation: Installation,
        random: np.random.Generator,
    ) -> DrawnFault:
        """A fault in flight starts from five minutes before `on_battery_s`, to halfway after it."""
        onset_s, end_s = 0.0, log["time_s"][-1]
        if self.starts_in_flight:
            halfway_s = on_battery_s + 0.5 * (end_s - on_battery_s)
            onset_s = random.uniform(max(60, on_battery_s - 300), max(61, halfway_s))
        after_onset = log["time_s"] >= min(onset_s, end_s - 5)
        size = self.change(Injection(log, after_onset, installation, random))
        return DrawnFault(self.change.__name__, onset_s, size)


FAULTS = (
    FaultKind(current_scale),
    FaultKind(current_scale, starts_in_flight=True),
    FaultKind(current_offset),
    FaultKind(current_offset, starts_in_flight=True),
    FaultKind(current_dead, starts_in_flight=True),
    FaultKind(current_stuck, starts_in_flight=True),
    FaultKind(current_clipped),
    FaultKind(current_one_way),
    FaultKind(voltage_scale),
    FaultKind(voltage_stuck, starts_in_flight=True),
    FaultKind(thermometer_off),
    FaultKind(wrong_label),
    FaultKind(glitches),
    FaultKind(dropouts, reaches_autopilot=False),
    FaultKind(restart, starts_in_flight=True, reaches_autopilot=False),
)


def fault_for(seed: int, flight_number: int) -> FaultKind:
    """Every kind comes up equally often, since 7 and their number have no common factor."""
    return FAULTS[(seed + 7 * flight_number) % len(FAULTS)]
