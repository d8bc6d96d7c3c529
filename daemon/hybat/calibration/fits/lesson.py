"""Learns from a set of flights: picks those of one pack, fits a profile, and tests it."""

import math
from collections.abc import Callable
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hybat.arrays import Array
from hybat.battery.model import hysteresis_along
from hybat.battery.profile import Profile
from hybat.calibration.fits.collapse import worst_collapse
from hybat.calibration.fits.learn import STEPS, learn
from hybat.calibration.fits.run import MeasuredRun
from hybat.calibration.fits.stretches import FlightRuns
from hybat.errors import InputError

ALL_STEPS = 2 * STEPS
_LEAST_RANGE = 0.15  # the least span of SOC that the flights must cover together
# A flight is of another pack if its resistance differs from the median by this factor: with a
# thermometer, and without.
_OTHER_PACK, _OTHER_PACK_UNMEASURED = 1.5, 2.2
_SCALE_LOG_SIGMA = 0.5  # the prior of the log resistance scale in `follow`
_BETTER = 0.9  # a profile is better if its error is under this share of the former one's


class ProfileTrial(NamedTuple):
    """The RMS errors of a cell's voltage, on a flight that neither profile was fitted on."""

    flight: str
    new_v: float
    old_v: float

    @property
    def is_better(self) -> bool:
        return self.new_v < _BETTER * self.old_v

    @property
    def errors(self) -> str:
        return f"{1000 * self.new_v:.0f} against {1000 * self.old_v:.0f} mV a cell"


class Lesson(NamedTuple):
    """A learned profile, the runs behind it, and what the user should be told of them."""

    profile: Profile
    runs: list[MeasuredRun]
    left_out: list[str]  # each names a flight, and says why
    trial: ProfileTrial | None  # there is none with a single flight
    collapses: list[str]  # each names a flight in which the pack gave out


def learn_from(
    flights: list[FlightRuns], label: Profile, old: Profile, step: Callable[[], None] = lambda: None
) -> Lesson:
    """Fits a profile to the flights, and tests a second fit on a flight that it leaves out.

    Raises InputError if the flights show too little. `step` is called as the work goes on.
    """
    flights, left_out = _of_one_pack(flights, label)
    if _range(flights) < _LEAST_RANGE:
        cause = f"too little range: a fit needs {100 * _LEAST_RANGE:.0f} points of SOC or more"
        raise InputError("\n".join([cause, *left_out]))
    trial = None
    # The test holds out the longest flight that the others can spare.
    for held in sorted(flights, key=lambda flight: -_range([flight])):
        others = [flight for flight in flights if flight is not held]
        if _range(others) >= max(_BETTER * _range(flights), _LEAST_RANGE):
            without, _ = learn([run for flight in others for run in flight.runs], label, step)
            trial = ProfileTrial(held.name, follow(without, held)[0], follow(old, held)[0])
            break
    profile, runs = learn([run for flight in flights for run in flight.runs], label, step)
    collapses = [
        f"{flight.name}: the pack gave out under load after {collapse.drawn_ah:.2f} Ah, "
        "so the profile promises no more"
        for flight in flights
        if (collapse := worst_collapse(flight.runs, label))
    ]
    return Lesson(profile, runs, left_out, trial, collapses)


def _range(flights: list[FlightRuns]) -> float:
    socs = [run.soc for flight in flights for run in flight.runs]
    return float(np.ptp(np.concatenate(socs))) if socs else 0.0


def _of_one_pack(flights: list[FlightRuns], label: Profile) -> tuple[list[FlightRuns], list[str]]:
    """The flights that seem to be of one pack, and a remark on everything that was left out."""
    left_out = [f"{flight.name}: {remark}" for flight in flights for remark in flight.remarks]
    left_out += [
        f"{f.name}: left out, as it draws too little charge" for f in flights if not f.runs
    ]
    flights = [flight for flight in flights if flight.runs]
    if len(flights) < 3:  # two cannot outvote each other
        return flights, left_out
    scales = [follow(label, flight)[1] for flight in flights]
    kept = []
    for flight, scale in zip(flights, scales, strict=True):
        most = _OTHER_PACK if flight.runs[0].has_temperature else _OTHER_PACK_UNMEASURED
        if abs(math.log(ratio := scale / median(scales))) < math.log(most):
            kept.append(flight)
        else:
            left_out.append(
                f"{flight.name}: left out as another pack, with {ratio:.1f} times the resistance"
            )
    return kept or flights, left_out


def follow(profile: Profile, flight: FlightRuns) -> tuple[float, float]:
    """The profile's RMS voltage error on a flight, and the flight's scale of resistance.

    The initial SOC and that scale are fitted, since a filter would find them in flight.
    """
    run, cell = max(flight.runs, key=lambda run: float(np.ptp(run.soc))), profile.cell
    drawn_ah = np.cumsum([block.current_a * block.duration_s / 3600 for block in run.blocks])
    soc = run.soc[0] - drawn_ah / profile.capacity_ah
    if not run.has_temperature:
        run = replace(run, soc=soc).unmeasured(profile)
    currents, hysteresis_v = run.currents(cell), cell.hysteresis_v * hysteresis_along(soc)

    def residual_v(free: Array) -> Array:
        model_v = cell.voltage_v(soc + free[0], currents, run.temperature_c, math.exp(free[1]))
        found: Array = model_v + hysteresis_v - run.voltage_v
        return found

    def misfit(free: Array) -> Array:
        departures = free / (2 * run.start_sigma, _SCALE_LOG_SIGMA)
        return np.concatenate([residual_v(free) / math.sqrt(len(soc)), 0.001 * departures])

    found = least_squares(misfit, [0.0, 0.0], bounds=([-1, -3], [1, 3]), x_scale=[0.1, 1.0]).x
    return float(np.sqrt(np.mean(residual_v(found) ** 2))), math.exp(found[1])
