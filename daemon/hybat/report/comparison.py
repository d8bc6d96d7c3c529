"""The filters' trials on one log: as a table, as JSON and as a report."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hybat.analysis.comparison import FilterTrial, Track
from hybat.analysis.replay import SETTLE_S
from hybat.arrays import Array
from hybat.battery.profile import Profile
from hybat.logs.log import Log
from hybat.report.content import Answer, Notes, Plot, Report, Series, Table, worst
from hybat.report.filter_choice import FilterChoice, band_level, rmse_of
from hybat.report.text import clock, describe_pack, listed, percent, whole_percent


@dataclass(frozen=True)
class Comparison:
    log: Log
    profile: Profile
    trials: list[FilterTrial]

    @property
    def has_reference(self) -> bool:
        return any(trial.summary.error for trial in self.trials)

    @property
    def choice(self) -> FilterChoice:
        return FilterChoice(self.trials)

    @property
    def warnings(self) -> list[str]:
        """All trials' warnings. One that only some filters raised names them."""
        names: dict[str, list[str]] = {}
        for trial in self.trials:
            for warning in dict.fromkeys(trial.summary.warnings):
                names.setdefault(warning, []).append(trial.filter_name)
        return [
            warning if len(met) == len(self.trials) else f"with {', '.join(met)}: {warning}"
            for warning, met in names.items()
        ]

    def describe_log(self) -> str:
        summary = self.trials[0].summary
        return f"{self.log.format_name}, {summary.samples} samples over {clock(summary.duration_s)}"

    def table(self) -> Table:
        errors = ["RMSE", "Worst", "Outside"] * self.has_reference
        header = ["Filter", "SOC at end", *errors, "Residual", "Step"]
        levels = [band_level(trial) for trial in self.trials]
        return Table("Filters", header, [self._row(trial) for trial in self.trials], levels)

    def legend(self) -> list[str]:
        errors = ["The log has no soc_ref, so no error can be given."]
        if self.has_reference:
            errors = [
                "RMSE and Worst are points of SOC; Outside is the time beyond the band.",
                "A ! marks a filter that is outside its own band too often to be relied on.",
                (
                    "A soc_ref that was counted from this log's own current favours the "
                    "coulomb counter."
                ),
            ]
        return [
            *errors,
            "Residual is the RMS for one cell. A small one does not prove the SOC right.",
            "Step is the median time of the engine's whole update, on this computer.",
            f"The first {SETTLE_S:.0f} s are left out, unless the log ends by then.",
        ]

    def as_json(self) -> dict[str, Any]:
        summary, profile = self.trials[0].summary, self.profile
        return {
            "format": self.log.format_name,
            "pack": {key: getattr(profile, key) for key in ("chemistry", "cells", "capacity_ah")},
            "samples": summary.samples,
            "duration_s": round(summary.duration_s, 3),
            "filters": {trial.filter_name: _as_json(trial) for trial in self.trials},
            "assumptions": self.log.assumptions,
            "warnings": self.warnings,
            "verdict": self.choice.lead.as_json(),
        }

    def report(self) -> Report:
        first = self.trials[0].track
        reference = Series("Reference", first.elapsed_s / 60, 100 * first.soc_ref, "dashed")
        socs = [*self._series(lambda track: 100 * track.soc_mean), reference]
        errors = self._series(lambda track: 100 * (track.soc_mean - track.soc_ref))
        residuals = self._series(lambda track: 1000 * track.residual_v)
        hint = "The mean of the cells. Tap a name to hide its line."
        return Report(
            title=Path(self.log.name).name,
            subtitle=f"{self.describe_log()} · {describe_pack(self.profile)}",
            verdict=self.choice.lead,
            verdicts=self._verdicts(),
            sections=[
                Notes("Warnings about this log", self.warnings, "warning"),
                self.table(),
                Notes("Reading the table", self.legend()),
                Plot("State of charge", "Minutes", "%", socs, hint),
                Plot("Error", "Minutes", "Points", errors, "The estimate less the reference."),
                Plot("Voltage residual", "Minutes", "mV", residuals, "Measured less expected."),
                Notes("How the log was read", self.log.assumptions),
            ],
        )

    def _row(self, trial: FilterTrial) -> list[str]:
        last, errors = trial.summary.last.snapshot, ["unknown"] * 3 * self.has_reference
        if trial.summary.error:
            rmse, largest, outside = trial.summary.error
            mark = " !" * (band_level(trial) != "good")
            errors = [f"{rmse:.2f}", f"{largest:.2f}", f"{outside:.0f} %" + mark]
        costs = f"{1000 * trial.residual_v:.1f} mV", f"{1000 * trial.step_s:.2f} ms"
        return [trial.filter_name, percent(last.soc, last.soc_sigma), *errors, *costs]

    def _series(self, values_of: Callable[[Track], Array]) -> list[Series]:
        return [
            Series(trial.filter_name, trial.track.elapsed_s / 60, values_of(trial.track))
            for trial in self.trials
        ]

    def _verdicts(self) -> list[Answer]:
        choice = self.choice
        ends = [trial.summary.last.snapshot.soc or 0.0 for trial in self.trials]
        span = f"{whole_percent(min(ends))} to {whole_percent(max(ends))}"
        answers = [Answer("Charge at the end", span, "From the lowest filter to the highest.")]
        if best := choice.most_accurate:
            text = f"{rmse_of(best):.2f} points, among the filters whose band holds."
            answers.append(Answer("Smallest error", best.filter_name, text))
        if self.has_reference:
            names = [trial.filter_name for trial in self.trials if band_level(trial) != "good"]
            text = f"{listed(names)}: do not rely on the band." if names else "Every band holds."
            level = worst(map(band_level, self.trials))
            answers.append(Answer("Outside their band", str(len(names) or "None"), text, level))
        quickest = min(self.trials, key=lambda trial: trial.step_s)
        text = f"{1000 * quickest.step_s:.2f} ms"
        return [*answers, Answer("Quickest step", quickest.filter_name, text)]


def _as_json(trial: FilterTrial) -> dict[str, Any]:
    summary, error = trial.summary, trial.summary.error
    last = summary.last.snapshot.as_dict()
    return {
        "soc_start": summary.first.snapshot.as_dict()["soc"],
        "soc_end": last["soc"],
        "soc_sigma_end": last["soc_sigma"],
        "soc_error": error and {name: round(x, 3) for name, x in error._asdict().items()},
        "cell_residual_v": round(trial.residual_v, 6),
        "step_s": round(trial.step_s, 7),
    }
