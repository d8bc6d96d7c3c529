"""Turns a calibration routine's samples into an updated profile."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from hybat.battery.chemistry import builtin_profile
from hybat.battery.profile import FitMethod, Profile
from hybat.calibration.fits.capacity import Capacity, measure_capacity
from hybat.calibration.fits.profile import fit_profile
from hybat.calibration.fits.quick import refresh_resistance, resistance_shares
from hybat.calibration.fits.recalled import refine
from hybat.calibration.fits.run import MeasuredRun
from hybat.calibration.routines.plans import PhaseKey, RoutineName
from hybat.errors import InputError
from hybat.sample import Sample

_CAPACITY_RANGE = (0.3, 1.5)  # a capacity outside these shares of the rated one is refused
_EDGE_S = 1.0


class RoutineRecord(NamedTuple):
    """A routine's samples, and when each phase ended."""

    name: str
    samples: Iterable[Sample]
    phase_ends_s: Mapping[PhaseKey, float]
    initial_soc: float  # as estimated before the routine


class FitOutcome(NamedTuple):
    profile: Profile
    capacity: Capacity | None
    run: MeasuredRun


def conclude(
    routine: RoutineName, old: Profile, recording: RoutineRecord, method: FitMethod
) -> FitOutcome:
    """Updates `old` with what the routine measured: resistance, capacity, or the whole cell."""
    run = MeasuredRun.from_samples(recording.name, recording.samples, old, recording.initial_soc)
    if routine == "quick":
        return FitOutcome(refresh_resistance(old, run), None, run)

    ends_s = recording.phase_ends_s
    # The rests' last blocks, short of the next phase's first samples.
    first = max(n for n, b in enumerate(run.blocks) if b.time_s < ends_s["full"] - _EDGE_S)
    last = max(n for n, b in enumerate(run.blocks) if b.time_s < ends_s["empty"] - _EDGE_S)
    capacity = measure_capacity(run.blocks[first : last + 1], old.chemistry)
    rated_ah = old.label_ah
    if not _CAPACITY_RANGE[0] < capacity.mean_cell_ah / rated_ah < _CAPACITY_RANGE[1]:
        raise InputError(
            f"the pack gave {capacity.drawn_ah:.2f} Ah, which is too far from its rated "
            f"{rated_ah:g} Ah; check the label and the current sensor"
        )
    measured: dict[str, Any] = {
        "capacity_ah": round(capacity.mean_cell_ah, 3),
        "rated_capacity_ah": rated_ah,
        "capacity_shares": capacity.shares,
    }
    if routine == "capacity":
        return FitOutcome(replace(old, **measured), capacity, run)

    typical = builtin_profile(old.chemistry, old.cells, measured["capacity_ah"])
    drawn_ah = (recording.initial_soc - run.soc) * old.capacity_ah
    run = replace(run, soc=capacity.initial_soc - drawn_ah / typical.capacity_ah)
    if routine == "rehearsal":
        fitted = refine(old, [run], typical)
    else:
        fitted = fit_profile([run], typical, "hppc" if routine == "hppc" else method)
    # Near empty the cells' steps differ by their SOC, and no longer by their resistance.
    shares = resistance_shares(run.part(first, (first + last) // 2))
    return FitOutcome(replace(fitted, **measured, resistance_shares=shares), capacity, run)
