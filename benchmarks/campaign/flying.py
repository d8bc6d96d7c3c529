"""Measures each of a pack's flights twice, and has every gauge read the logs."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .autopilot_gauges import (
    ARDUPILOT_SETTINGS,
    PX4_SETTINGS,
    OwnerKnowledge,
    read_ardupilot,
    read_px4,
)
from .faults import DrawnFault, fault_for
from .hybat_gauge import CommandFailedError, HybatGauge
from .judging import FlightJudge, Score
from .sensors import Columns, Installation
from .truth import TruePack, TrueRun

NO_PROFILE = "none"


@dataclass(frozen=True)
class Trial:
    """One flight, as one set of sensors measured it."""

    name: str
    teaching: str  # the pack's, or NO_PROFILE
    fault: DrawnFault | None
    companion_log: Columns
    autopilot_log: Columns
    owner: OwnerKnowledge
    judge: FlightJudge


@dataclass(frozen=True)
class TrialResult:
    name: str
    teaching: str
    fault: DrawnFault | None
    hours: float
    scores: dict[str, Score]  # by gauge
    failure: str | None  # why hybat has no score


class MeasuredPack:
    """A pack on an aircraft whose sensors and faults `seed` draws."""

    def __init__(self, pack: TruePack, number: int, seed: int) -> None:
        self._pack, self._number, self._seed = pack, number, seed
        self._random = np.random.default_rng([seed, number])
        self.installation = Installation.draw(self._random)
        self.lessons = {name: self._measure(run) for name, run in pack.lessons.items()}

    def trials(self) -> Iterator[Trial]:
        """Each flight with sound sensors, and then with a fault. A third have no profile."""
        flights, reports = self._pack.flights, self.installation.generator_gain is not None
        for index, (name, run) in enumerate(flights.items()):
            has_profile = (index + self._number // 3) % 3 > 0
            teaching = self._pack.teaching if has_profile else NO_PROFILE
            owner = self._owner_knowledge(run, teaching)
            log, judge = self._measure(run), FlightJudge(run, None, reports)
            yield Trial(f"{name}-sound", teaching, None, log, log, owner, judge)

            log, kind = (
                self._measure(run),
                fault_for(self._seed, len(flights) * self._number + index),
            )
            untouched = {title: column.copy() for title, column in log.items()}
            fault = kind.inject(log, run.conditions.on_battery_s, self.installation, self._random)
            autopilot_log = log if kind.reaches_autopilot else untouched
            judge = FlightJudge(run, fault.onset_s, reports)
            yield Trial(f"{name}-{fault.name}", teaching, fault, log, autopilot_log, owner, judge)

    def _measure(self, run: TrueRun) -> Columns:
        return self.installation.measure(run, self._random)

    def _owner_knowledge(self, run: TrueRun, teaching: str) -> OwnerKnowledge:
        """The capacity that hybat's owner knows. The hover's current and the start are exact."""
        installation, conditions = self.installation, run.conditions
        is_measured = teaching in ("bench", "rehearsed")
        hover_c = run.c_rate[run.time_s > conditions.on_battery_s].mean()
        return OwnerKnowledge(
            self._pack.chemistry,
            installation.cells,
            capacity_ah=installation.capacity_ah if is_measured else installation.label_ah,
            cut_off_v=self._pack.cut_off_v,
            hover_a=float(hover_c * installation.capacity_ah * conditions.wear),
            start_soc=float(run.soc[0]),
        )


def fly_pack(pack: TruePack, number: int, seed: int, folder: Path) -> list[TrialResult]:
    measured, folder = MeasuredPack(pack, number, seed), folder / f"seed_{seed}_pack_{number:02}"
    hybat, results = HybatGauge(pack, measured.installation, measured.lessons, folder), []
    for trial in measured.trials():
        log, owner, failure = trial.autopilot_log, trial.owner, None
        readouts = {
            "ArduPilot": read_ardupilot(log, owner, ARDUPILOT_SETTINGS[pack.chemistry]),
            "PX4": read_px4(log, owner, PX4_SETTINGS[pack.chemistry]),
        }
        try:
            has_profile = trial.teaching != NO_PROFILE
            readouts["hybat"] = hybat.read(trial.name, trial.companion_log, has_profile)
        except CommandFailedError as error:
            failure = str(error)
        scores = {gauge: trial.judge.score(readout) for gauge, readout in readouts.items()}
        name, hours = f"{folder.name}/{trial.name}", float(log["time_s"][-1]) / 3600
        results.append(TrialResult(name, trial.teaching, trial.fault, hours, scores, failure))
    return results
