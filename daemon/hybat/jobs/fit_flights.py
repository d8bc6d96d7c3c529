"""`hybat fit --initial-soc auto`: fits a profile to ordinary flights."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hybat.analysis.labelling import open_labelled
from hybat.analysis.season import ReplayJob
from hybat.battery.chemistry import builtin_profile
from hybat.battery.profile import Profile
from hybat.calibration.fits.lesson import ALL_STEPS, Lesson, learn_from
from hybat.calibration.fits.stretches import FlightRuns
from hybat.errors import InputError
from hybat.jobs.progress import ProgressBar
from hybat.logs.choices import Choices
from hybat.logs.source import NotALogError
from hybat.storage.battery_table import Battery
from hybat.storage.learned import load_learned


class Taught(NamedTuple):
    lesson: Lesson
    label: Profile
    replaces: Profile | None  # The profile of this pack that is at `out` now.
    assumptions: list[str]
    warnings: list[str]


def fit_flights(
    jobs: Sequence[ReplayJob],
    choices: Choices,
    battery: Battery,
    out: Path | None,
    progress: ProgressBar,
) -> Taught:
    """Fits the logs. One that cannot be used is left out with a warning, unless it is the
    only one.
    """
    flights, assumptions, warnings, failures, label = [], [], [], [], None
    with progress(len(jobs) + ALL_STEPS) as step:
        for path, is_meant_as_log in jobs:
            step()
            try:
                log, labelled, own = open_labelled(path, choices, battery)
                log.require_current("a fit")
                typical = label or builtin_profile(own.chemistry, own.cells, own.label_ah)
                flights.append(FlightRuns.from_samples(str(path), log.samples(), typical))
            except InputError as error:
                if len(jobs) == 1:
                    raise
                if is_meant_as_log or not isinstance(error, NotALogError):
                    failures.append(str(error))
                continue
            battery, label = labelled, typical  # The first log's label holds for all.
            assumptions += [f"{path}: {assumption}" for assumption in log.assumptions]
            warnings += [f"{path}: {warning}" for warning in log.warnings]
        if label is None:
            raise InputError(
                "\n".join(["no log could be read:", *(failures or ["none was found"])])
            )
        old = load_learned(out, label) if out else None
        lesson = learn_from(flights, label, old or label, step)
    warnings += [f"left out: {failure}" for failure in failures] + lesson.left_out
    warnings += lesson.collapses
    return Taught(lesson, label, old, assumptions, warnings)
