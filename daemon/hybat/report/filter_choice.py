"""Which filter to fly with, by one log, and whether the difference matters."""

from dataclasses import dataclass

import numpy as np

from hybat.analysis.comparison import FilterTrial
from hybat.report.content import Lead, Level

# A band of two standard deviations should miss a twentieth of the time.
_OFTEN_OUTSIDE_PERCENT, _MOSTLY_OUTSIDE_PERCENT = 20.0, 50.0
_MATTERS_POINTS = 2.0  # A smaller difference is within a power module's own error.
_COUNTED_ALIKE_POINTS = 0.5
_COUNTING = "coulomb"
_ONE_LOG = "One log with sound sensors does not show how a filter copes with a sensor fault."


def rmse_of(trial: FilterTrial) -> float:
    return trial.summary.error.rmse_points if trial.summary.error else np.inf


def band_level(trial: FilterTrial) -> Level:
    """A colour for how well a filter's band holds the reference. It is "info" without one."""
    if (error := trial.summary.error) is None:
        return "info"
    if error.outside_band_percent > _MOSTLY_OUTSIDE_PERCENT:
        return "critical"
    return "warning" if error.outside_band_percent > _OFTEN_OUTSIDE_PERCENT else "good"


@dataclass(frozen=True)
class FilterChoice:
    trials: list[FilterTrial]

    @property
    def most_accurate(self) -> FilterTrial | None:
        """The most accurate filter whose band holds.

        The coulomb counter is left out, since it never recovers from a wrong start.
        """
        honest = [t for t in self.trials if band_level(t) == "good" and t.filter_name != _COUNTING]
        return min(honest, key=rmse_of, default=None)

    @property
    def lead(self) -> Lead:
        if not any(trial.summary.error for trial in self.trials):
            return self._without_reference()
        remarks = " ".join(filter(None, [self._about_counting(), _ONE_LOG]))
        if (best := self.most_accurate) is None:
            reason = "Counting aside, no filter here keeps the reference within its band."
            advice = "Check the label and the reference, or fit a profile, and compare again."
            return Lead("warning", "Rely on none of these filters", reason, advice, remarks)
        default = next((trial for trial in self.trials if trial.filter_name == "default"), None)
        name, figure = best.filter_name, f"{rmse_of(best):.1f} points"
        if default is None:
            reason = f"Its error, {figure}, is the smallest of those whose band holds."
            advice = "Compare it with the default filter before you choose it."
            return Lead("info", f"Of these, {name} does best", reason, advice, remarks)
        gain = rmse_of(default) - rmse_of(best)
        reason = f"The default filter is {rmse_of(default):.1f} points off"
        if band_level(default) == "good" and gain < _MATTERS_POINTS:
            reason += ", and its band holds. "
            reason += (
                "No other whose band holds does better."
                if best is default
                else f"{name} gains {gain:.1f} on it, which is too little to matter."
            )
            return Lead("good", "Keep the default filter", reason, "Change nothing.", remarks)
        reason += "" if band_level(default) == "good" else ", and too often outside its band"
        advice = f'Fit a profile, and compare on more logs, before you set filter = "{name}".'
        title = f"{name} does better on this log"
        return Lead("warning", title, f"{reason}. {name} is {figure} off.", advice, remarks)

    def _without_reference(self) -> Lead:
        ends = [100 * (trial.summary.last.snapshot.soc or 0.0) for trial in self.trials]
        spread = max(ends) - min(ends)
        matters = "too little to matter" if spread < _MATTERS_POINTS else "enough to matter"
        reason = "The log has no soc_ref, the true charge."
        if len(ends) > 1:
            reason += (
                f" The filters end within {spread:.1f} points of each other, which is {matters}."
            )
        advice = (
            "Keep the default filter. To tell them apart, compare on a log from full to the "
            "cut-off, with a soc_ref from a meter of its own."
        )
        return Lead("info", "Cannot tell which filter is best", reason, advice)

    def _about_counting(self) -> str:
        """Says why counting is no candidate. A constant error shows that the reference is a count
        too.
        """
        for trial in self.trials:
            errors = 100 * (trial.track.soc_mean - trial.track.soc_ref)
            if trial.filter_name == _COUNTING and np.isfinite(errors).any():
                if np.nanstd(errors) < _COUNTED_ALIKE_POINTS:
                    return (
                        f"Counting ({_COUNTING}) is no candidate: this reference is itself a "
                        "count of the same current, which flatters it."
                    )
                return (
                    f"Counting ({_COUNTING}) is no candidate, as it never corrects a wrong start."
                )
        return ""
